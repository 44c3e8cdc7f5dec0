//! The compiler's route.

use std::os::unix::process::ExitStatusExt;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::json;

use super::{usual, with_stand_ins, write_program};
use crate::support::{Project, Watcher, returning_long, wait_until};

/// Asserts that nanoc runs once, and that the next `run` is silent and starts only the program.
#[track_caller]
fn compiles_and_gives(project: &Project, arguments: &str, value: u32) {
    let command = format!("run main.nano {arguments}");
    project.run(&command).ok().prints_exactly(&format!("{value}\n"));
    assert_eq!(project.take_log("nanoc.log").len(), 1);
    project.take_log("cc.log");
    let again = project.run(&command).ok().prints_exactly(&format!("{value}\n"));
    assert_eq!(again.stderr, "");
    assert!(project.take_log("nanoc.log").is_empty() && project.take_log("cc.log").is_empty());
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
    project.remove(".nanobuild/programs");
    compiles_and_gives(&project, "", 42);
    compiles_and_gives(&project, "--profile release", 42);

    project.shell("touch main.nano modules/a/a.h modules/a/first/new.txt");
    project.run("run main.nano --profile release").ok().never_says("Compiling");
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
    project.take_log("nanoc.log");
    compiles_and_gives(&project, "", 42);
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

    assert!(
        project.read("../seen/main.nano").starts_with("import \"./.elsewhere/1/my_lib.nano\"\n")
    );
    let manifest: serde_json::Value =
        serde_json::from_str(&project.read("../seen/.elsewhere/1/module.json")).unwrap();
    assert_eq!(
        Vec::from_iter(manifest.as_object().unwrap().keys()),
        ["name", "headers", "header_priority"]
    );
    assert!(project.exists(&format!(
        "../seen/.elsewhere/1/.build/lib{}.so",
        manifest["name"].as_str().unwrap()
    )));
    assert_eq!(Vec::from_iter(project.files("obj").into_keys()), ["mine"]);
    assert!(!project.exists("hacked") && !project.exists("../seen/hacked"));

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
    watcher.says("nanoc cannot compile");
    project.write("modules/a/first/later.h", "#define VALUE 10\n");
    watcher.says("\n12\n");
    project.write("main.nano", project.read("main.nano").replace("+ VALUE", "* VALUE"));
    watcher.says("\n20\n");
}
