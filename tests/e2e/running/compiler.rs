//! The compiler's route.

use std::os::unix::process::ExitStatusExt;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::json;

use super::{usual, with_stand_ins, write_program};
use crate::support::{Outcome, Project, Watcher, returning_long, wait_until};

/// Asserts that the program is built again, and that the next `run` is silent and starts only the
/// program. Returns the messages of the first run.
#[track_caller]
fn compiles_and_gives(project: &Project, arguments: &str, value: u32) -> Outcome {
    let command = format!("run main.nano {arguments}");
    let first = project.run(&command).ok().prints_exactly(&format!("{value}\n")).says("Finished");
    project.take_log("nanoc.log");
    project.take_log("cc.log");
    let again = project.run(&command).ok().prints_exactly(&format!("{value}\n"));
    assert_eq!(again.stderr, "");
    assert!(project.take_log("nanoc.log").is_empty() && project.take_log("cc.log").is_empty());
    first
}

/// The program prints `answer()` and a macro from the module's header, which no source includes.
fn with_header() -> Project {
    let project = usual();
    let fields = json!({"headers": ["a.h"], "include_dirs": ["first", "second"]});
    project.module("a", &returning_long("answer", 1), fields);
    project.write("modules/a/a.h", "#include <value.h>\n");
    project.write("modules/a/first/unrelated.h", "");
    project.write("modules/a/second/value.h", "#ifndef VALUE\n#define VALUE 0\n#endif\n");
    let program = project.read("main.nano").replace("answer());", "answer() + VALUE);");
    project.write("main.nano", format!("#c #include \"a.h\"\n{program}"));
    project
}

#[test]
fn the_executable_is_remembered_until_any_input_changes() {
    let mut project = with_header();
    compiles_and_gives(&project, "", 1);
    project.write("modules/a/a.c", returning_long("answer", 2));
    compiles_and_gives(&project, "", 2);
    project.write("modules/a/second/value.h", "#ifndef VALUE\n#define VALUE 10\n#endif\n");
    compiles_and_gives(&project, "", 12);
    project.write("modules/a/first/value.h", "#ifndef VALUE\n#define VALUE 20\n#endif\n");
    compiles_and_gives(&project, "", 22);
    project.set("NANO_CFLAGS", "-DVALUE=30");
    compiles_and_gives(&project, "", 32);
    project.unset("NANO_CFLAGS").set("CPPFLAGS", "-DVALUE=40");
    compiles_and_gives(&project, "", 42);
    for file in
        ["main.nano", "modules/a/a.nano", "../nanolang/src/runtime/gc.c", "../nanolang/bin/nanoc_c"]
    {
        project.shell(&format!("echo '#' >> {file}"));
        compiles_and_gives(&project, "", 42);
    }
    project.shell("chmod a-x .nanobuild/programs/*/run/main");
    compiles_and_gives(&project, "", 42).says(": 1 from the cache");
    project.remove(".nanobuild/programs");
    compiles_and_gives(&project, "", 42);
    compiles_and_gives(&project, "--profile release", 42);

    project.shell("touch main.nano modules/a/a.h modules/a/first/new.txt");
    project.run("run main.nano --profile release").ok().never_says("Finished");
    project.run("clean main.nano").ok();
    assert!(!project.exists(".nanobuild"));
}

#[test]
fn an_archive_that_only_the_program_uses_is_an_input() {
    let project = with_stand_ins(Project::new());
    project.manifest("a", json!({"ldflags": ["-Llib", "-lv"]}));
    write_program(&project, "modules/a/a.nano");
    for value in [1, 2] {
        project.write("lib/v.c", returning_long("answer", value));
        project.shell("cd lib && cc -c v.c && ar rcs libv.a v.o");
        compiles_and_gives(&project, "--no-shared", value);
    }
}

#[test]
fn an_edit_while_nanoc_runs_is_compiled_next_time() {
    let project = usual();
    project
        .write("../during-nanoc", "echo '#' >> $BASE/tree/modules/a/a.nano; rm $BASE/during-nanoc");
    project.run("run main.nano").ok();
    compiles_and_gives(&project, "", 42).says("1 translated");
}

#[test]
fn nanoc_gets_plain_copies_and_all_dependencies_and_leaves_nothing() {
    let mut project = with_stand_ins(Project::named("it's $(touch hacked) here"));
    project.write("../odd tmp/keep", "");
    project.set("TMPDIR", project.path("../odd tmp"));

    project.module(
        "base",
        "int base(void) { return 42; }",
        json!({"cflags": ["\"-DTEXT='; touch hacked; '\""]}),
    );
    let fields =
        json!({"name": "a; touch hacked", "dependencies": ["base"], "system_packages": ["gcc"]});
    project.module("my lib", "int base(void); long answer(void) { return base(); }", fields);
    write_program(&project, "modules/my lib/my-lib.nano");
    project.write("obj/mine", "");
    compiles_and_gives(&project, "", 42);

    let seen = project.files("../seen");
    let copy = |ending: &str| seen.iter().find(|(name, _)| name.ends_with(ending)).unwrap();
    let import = format!("/view/{}\"\n", copy("/my_lib.nano").0);
    assert!(String::from_utf8_lossy(copy("/main.nano").1).contains(&import));
    let (place, manifest) = copy("/module.json");
    let manifest: serde_json::Value = serde_json::from_slice(manifest).unwrap();
    assert_eq!(
        Vec::from_iter(manifest.as_object().unwrap().keys()),
        ["name", "headers", "header_priority"]
    );
    let library = format!(".build/lib{}.so", manifest["name"].as_str().unwrap());
    assert!(project.exists(&format!("../seen/{}", place.replace("module.json", &library))));
    assert_eq!(Vec::from_iter(project.files("obj").into_keys()), ["mine"]);
    assert!(!project.exists("hacked"));

    project.write("modules/my lib/my-lib.nano", "syntax-error");
    project
        .run("run main.nano")
        .exits(1)
        .says("modules/my lib/my-lib.nano\n")
        .says("nanoc cannot compile")
        .prints_exactly("");
    project.shell("mv ../nanolang '../nano lang'");
    project
        .run("run --nanolang '../nano lang' main.nano")
        .exits(1)
        .says("to a shell without quotes");
}

#[test]
fn the_program_owns_its_input_arguments_directory_and_status() {
    let project = with_stand_ins(Project::new());
    let c = "#c #include <stdlib.h>\n#c int main(int argc, char **argv) { system(argv[1]); return argc; }";
    project.write("app/main.nano", c);
    project.write("../during-nanoc", "cat");
    let outcome = project
        .shell("cd app; echo typed | $NANOBUILD run main.nano -- 'cat; ls' --help || echo $?");
    outcome.prints_exactly("typed\nmain.nano\n3\n");
    let killed = project.run_in("app", "run main.nano -- 'kill -INT $PPID; kill -TERM $PPID'");
    assert_eq!(killed.status.signal(), Some(Signal::TERM.as_raw()));
}

#[test]
fn a_signal_stops_nanoc_and_removes_its_directory() {
    let project = usual();
    project.write("../during-nanoc", ": > $BASE/started; sleep 100");
    let mut child = project.command("run -q main.nano").spawn().unwrap();
    wait_until("nanoc runs", || project.exists("../started"));
    kill_process(Pid::from_child(&child), Signal::INT).unwrap();
    assert_eq!(child.wait().unwrap().signal(), Some(Signal::INT.as_raw()));
    assert!(project.files("../tmp").is_empty());
}

#[test]
fn out_dir_takes_the_executable_too() {
    let project = usual();
    let before = project.files(".");
    compiles_and_gives(&project, "--out-dir ../out", 42);
    assert_eq!(project.files("."), before);
}

#[test]
fn watch_runs_it_again_after_each_kind_of_edit_and_after_a_failure() {
    let project = with_header();
    let mut watcher = Watcher::of(&project, project.command("run --watch --no-cache main.nano"));
    watcher.says("\n1\n");
    project.write("modules/a/a.c", returning_long("answer", 2));
    watcher.says("\n2\n");
    project.write("modules/a/second/value.h", "#include <later.h>\n");
    watcher.says("cannot compile the C that nanoc generated for main.nano");
    project.write("modules/a/first/later.h", "#define VALUE 10\n");
    watcher.says("\n12\n");
    project.write("main.nano", project.read("main.nano").replace("+ VALUE", "* VALUE"));
    watcher.says("\n20\n");
}

/// The program prints the sum of `answer()` and of a function of the imported `part.nano`.
fn with_imported_file(project: Project) -> Project {
    let project = with_stand_ins(project);
    project.module("a", &returning_long("answer", 40), json!({}));
    write_program(&project, "modules/a/a.nano");
    project.write("part.nano", format!("#c {}", returning_long("part", 2)));
    let program = project.read("main.nano").replace("answer());", "answer() + part());");
    project.write("main.nano", format!("import \"part.nano\"\n#c long part(void);\n{program}"));
    project
}

#[test]
fn only_the_c_that_changed_is_compiled_again() {
    let project = with_imported_file(Project::new());
    compiles_and_gives(&project, "", 42).says("1 translated, 4 compiled, 2 linked");
    project.write("part.nano", format!("#c {}", returning_long("part", 3)));
    compiles_and_gives(&project, "--explain", 43)
        .says("translated main.nano: part.nano changed")
        .says("compiled part.nano")
        .says("1 compiled, 1 linked");
    project.write("part.nano", project.read("part.nano") + "\n# a comment");
    compiles_and_gives(&project, "", 43).says(": 1 translated\n");
    project.write("modules/a/a.c", returning_long("answer", 50));
    compiles_and_gives(&project, "", 53).says("1 compiled, 2 linked");
}

#[test]
fn the_runtime_is_shared_by_programs_and_checkouts_unless_the_abi_differs() {
    let project = with_imported_file(Project::cached());
    compiles_and_gives(&project, "", 42).says("gc.c");
    project.write("other.nano", project.read("main.nano").replace("answer() +", "1 +"));
    project.run("run other.nano").prints_exactly("3\n").says("1 translated, 1 compiled, 1 linked");
    project.module("a", &returning_long("answer", 40), json!({"cflags": ["-O2", "-DOWN"]}));
    compiles_and_gives(&project, "", 42).never_says("gc.c");

    project.shell("mkdir ../copy && cp -R *.nano modules ../copy");
    project.run_in("../copy", "run main.nano").prints_exactly("42\n").never_says("compiled");
    project.module("a", &returning_long("answer", 40), json!({"cflags": ["-fshort-enums"]}));
    compiles_and_gives(&project, "", 42).says("gc.c");
}

#[test]
fn the_trace_and_the_dry_run_have_the_programs_steps() {
    let project = with_imported_file(Project::new());
    project.run("run --trace ../trace.json main.nano").ok();
    let trace: serde_json::Value = serde_json::from_str(&project.read("../trace.json")).unwrap();
    let of_main = trace["traceEvents"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|event| event["name"] == "main.nano");
    assert_eq!(
        Vec::from_iter(of_main.map(|event| &event["cat"])),
        ["translate", "compile", "link"]
    );
    project.run("run --dry-run main.nano").ok().prints("everything is up to date");
    project.write("part.nano", format!("#c {}", returning_long("part", 3)));
    project
        .run("run --dry-run --explain main.nano")
        .ok()
        .prints("part.nano changed")
        .prints("run/main\n");
}

#[test]
fn messages_and_the_generated_c_name_the_users_files() {
    let project = with_imported_file(Project::new());
    project.write("odd \"dir\"/keep", "");
    project.write("part.nano", "#c long part(void) { return undeclared; }");
    project.run("run main.nano").exits(1).says("part.nano:1:").never_says("nanobuild-");
    project
        .run_in("odd \"dir\"", "run ../main.nano")
        .exits(1)
        .says(&format!("{}:1:", project.path("part.nano").display()));
    project.write(
        "odd \"dir\"/own.nano",
        "#c int puts(const char *);\n#c int main(void) { puts(__FILE__); }",
    );
    project.run("run 'odd \"dir\"/own.nano'").ok().prints_exactly("odd \"dir\"/own.nano\n");
}

#[test]
fn relative_paths_mean_what_they_mean_in_the_callers_directory() {
    let mut project = with_header();
    project.write("../outside/value.h", "#define VALUE 100\n");
    project.write("obj/generated/value.h", "#define VALUE 200\n");
    for (flags, value) in [("-I../outside", 101), ("-I obj/generated", 201)] {
        project.set("NANO_CFLAGS", flags);
        compiles_and_gives(&project, "", value);
    }
    project.write("main.nano", project.read("main.nano") + "# \"../outside\"\n");
    project
        .write("../during-nanoc", "cat ../outside/value.h obj/generated/value.h > new.txt || exit");
    compiles_and_gives(&project, "", 201);
    assert_eq!(project.read("new.txt"), "#define VALUE 100\n#define VALUE 200\n");
}

#[test]
fn nano_cflags_is_expanded_in_every_run() {
    let mut project = with_header();
    project.set("NANO_CFLAGS", "-DVALUE=$LEVEL+$(cat level)");
    for (variable, file, sum) in [("1", "1", "3\n"), ("2", "1", "4\n"), ("2", "5", "8\n")] {
        project.set("LEVEL", variable).write("level", file);
        project.run("run main.nano").ok().prints_exactly(sum);
    }
    project.set("NANO_CFLAGS", "'-DVALUE=$");
    project.run("run main.nano").exits(1).says("cannot split the NANO_CFLAGS variable");
}

#[test]
fn a_nanoc_with_other_commands_compiles_by_itself_and_is_never_stale() {
    let project = with_header();
    let in_two_steps = r#"sed -n 's/^#c //p' "$1" > $TMPDIR/m.c
        $NANO_CC -c -o $TMPDIR/m.o $TMPDIR/m.c && $NANO_CC -o "$3" $TMPDIR/m.o; exit"#;
    project.write("../during-nanoc", in_two_steps);
    for value in [10, 20] {
        project.write("modules/a/second/value.h", format!("#define VALUE {value}\n"));
        project
            .run("run main.nano")
            .ok()
            .prints_exactly(&format!("{}\n", value + 1))
            .says("nanoc compiles this program by itself")
            .says("does not link generated C");
    }
}

#[test]
fn the_program_inherits_ignored_signals_and_the_limit_on_open_files() {
    let project = with_stand_ins(Project::new());
    project.write("main.nano", "#c #include <stdlib.h>\n#c int main(void) { return system(\"ulimit -Sn; kill -PIPE $PPID; kill -INT $$; echo alive\"); }");
    project
        .shell("ulimit -Sn 200; trap '' PIPE INT; $NANOBUILD run main.nano")
        .prints_exactly("200\nalive\n");
}
