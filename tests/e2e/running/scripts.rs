//! The routes of the interpreter and the VM.

use std::process::Stdio;
use std::time::Duration;

use serde_json::json;

use super::{usual, with_stand_ins, write_program};
use crate::binding::vendor_library;
use crate::support::{Project, Watcher, returning_long, wait_until};

#[test]
fn a_usual_layout_is_started_just_as_by_hand() {
    let project = usual();
    project
        .run("run --with vm main.nano")
        .ok()
        .says("1 compiled")
        .prints_exactly("[main.nano][--run]\n42\n");
    for _ in 0..2 {
        let outcome = project.run("run --with interpreter main.nano -- 'one word' -v").ok();
        assert_eq!(outcome.prints_exactly("[main.nano][one word][-v]\n42\n").stderr, "");
    }
    project.run("run -v --with interpreter main.nano").never_says("preload");
    project.write("modules/a/a.c", returning_long("answer", 43));
    project.run("run --with interpreter main.nano").ok().prints("43\n");
}

#[test]
fn a_library_out_of_sight_is_loaded_and_no_variable_tells_of_it() {
    let project = with_stand_ins(Project::named("my tree"));
    project.module("../libs/base", &returning_long("base", 42), json!({}));
    project.module(
        "../libs/top",
        "int base(void); long answer(void) { return base(); }",
        json!({"dependencies": ["base"]}),
    );
    write_program(&project, "libs/top/top.nano");
    project.run("run --with vm main.nano").ok().prints_exactly("[main.nano][--run]\n42\n");
    project.run("clean main.nano").ok();
    project
        .run("run --with interpreter --out-dir ../out main.nano")
        .ok()
        .prints_exactly("[main.nano]\n42\n");
}

#[test]
fn a_tool_that_is_a_script_gets_the_libraries_by_a_variable() {
    let mut project = usual();
    project.tool("wrapper", "exec $TOOL \"$@\"");
    project.shell("mv ../bin/wrapper ../nanolang/bin/nano_virt && mv modules libs");
    write_program(&project, "libs/a/a.nano");
    let library = project.path("libs/a/.build/liba.so");
    project.set("LD_PRELOAD", "libm.so.6");
    project
        .run("run --with vm main.nano")
        .ok()
        .prints(&format!("LD_PRELOAD={}:libm.so.6\n42\n", library.display()));
}

#[test]
fn nanolang_is_led_to_the_modules_that_were_built() {
    let project = usual();
    project.write("a/b/c/deep.nano", "import a");
    let deep = project.path("a/b/c/deep.nano");
    project
        .run_in("a/b/c", "run --with interpreter deep.nano")
        .ok()
        .prints(&format!("[{}]", deep.display()));
    let far = project.path("../far");
    project
        .run("run --with vm --module-path ../far main.nano")
        .ok()
        .prints(&format!("NANO_MODULE_PATH={}\n", far.display()));
}

#[test]
fn an_old_library_in_the_tree_is_never_run_in_place_of_out_dirs() {
    let project = usual();
    project.build("a");
    let command = "run --with interpreter --out-dir ../out main.nano";
    project.run(command).ok().prints("42\n");
    project.write("modules/a/a.c", returning_long("answer", 43));
    project.run(command).ok().prints("/view/").prints("43\n");
    project.run("clean modules/a").ok();
    project.run(command).ok().prints_exactly("[main.nano]\n43\n");
    project.write("modules/a/.build/liba.so", "left by something else");
    project.run(command).ok().prints("/view/").prints("43\n");
}

#[test]
fn only_an_extern_within_reach_gets_a_warning_and_that_in_every_run() {
    let project = usual();
    project.write(
        "modules/a/a.nano",
        "extern fn answer() -> int\nextern fn answr() -> int\nfn helper() { (answr) }",
    );
    project.run("run --with vm --deny-warnings main.nano").ok().never_says("warning");
    project.write("main.nano", "import a\nfn main() -> int { (helper) }");
    for _ in 0..2 {
        project
            .run("run --with vm main.nano")
            .ok()
            .says("the VM will not find `answr`")
            .says("modules/a/a.nano:2:11")
            .says("the nearest symbol is `answer`");
        project
            .run("run --with interpreter --deny-warnings main.nano")
            .exits(1)
            .says("was not started")
            .prints_exactly("");
    }
    project.write("modules/a/a.c", returning_long("answr", 1));
    project.run("run --with vm --deny-warnings main.nano").ok();
}

#[test]
fn a_call_that_would_fail_or_reach_another_function_gets_a_warning() {
    let project = usual();
    let warns = |text: &str| {
        project.run("run --with interpreter --deny-warnings main.nano").exits(1).says(text)
    };
    project.module(
        "a",
        "int forgotten(void); long answer(void) { return forgotten(); }",
        json!({}),
    );
    warns("needs 1 symbol that no library supplies: forgotten");

    project.module("base", &returning_long("rand", 4), json!({}));
    project.module(
        "a",
        "int rand(void); long answer(void) { return rand(); }",
        json!({"dependencies": ["base"]}),
    );
    warns("`rand` is taken from").says("--with compiler");

    vendor_library(&project, "lib");
    project.shell("cd lib && cc -shared -o libouter.so -L. -Wl,--no-as-needed -lvendor");
    project.module("a", &returning_long("answer", 1), json!({"ldflags": ["-Llib", "-louter"]}));
    warns("it needs libvendor.so");

    project.module("a", &returning_long("answer", 1), json!({}));
    project.module("first", &returning_long("answer", 2), json!({}));
    project.write("modules/first/first.nano", "");
    project.write("main.nano", format!("import first\n{}", project.read("main.nano")));
    warns("`answer` is taken from modules/first/.build/libfirst.so");

    project.module(
        "../own",
        "char *getenv(const char *name) { return 0; } long answer(void) { return 1; }",
        json!({}),
    );
    project.write("own/own.nano", "extern fn answer() -> int\nfn main() -> int { (answer) }");
    project.run("run --with vm own/own.nano").ok().says("the VM itself will call getenv of `own`");
}

#[test]
fn a_script_without_modules_leaves_no_file() {
    let project = with_stand_ins(Project::new());
    project.write("main.nano", "fn main() -> int { return 0 }");
    assert_eq!(project.run("run --with interpreter main.nano").ok().stderr, "");
    assert_eq!(Vec::from_iter(project.files(".").into_keys()), ["main.nano"]);
}

#[test]
fn watch_runs_it_again_after_an_edit_of_either_language() {
    let project = usual();
    let command = project.command("run --watch --no-cache --with interpreter main.nano");
    let mut watcher = Watcher::of(&project, command);
    watcher.says("\n42\n");
    project.write("modules/a/a.c", returning_long("answer", 43));
    watcher.says("\n43\n");
    project.write("modules/a/a.nano", "extern fn answer() -> int # edited\n");
    watcher.says("\n43\n");
}

#[test]
fn a_tool_that_would_find_another_file_is_given_another_spelling_or_a_view() {
    let project = with_stand_ins(Project::new());
    project.write("main.nano", "import \"lib.nano\"");
    project.write("lib.nano", "");
    let run = || project.run("run --with interpreter main.nano").ok();
    run().prints_exactly("[main.nano]\n");
    project.write("modules/lib.nano", "");
    run().prints_exactly("[./main.nano]\n");

    project.write("lib.nano", "import \"dir/one.nano\"");
    project.write("dir/one.nano", "import \"./two.nano\"");
    for text in ["# first", "# second"] {
        project.write("dir/two.nano", text);
        run().prints("/view/");
        project.shell("cat .nanobuild/programs/*/view/*/two.nano").prints_exactly(text);
    }
    project.remove(".nanobuild/programs");
    run();
    project.shell("cat .nanobuild/programs/*/view/*/one.nano").prints("/view/");
}

#[test]
fn a_later_nanolang_gets_a_view_in_which_it_has_nothing_to_build() {
    let project = usual();
    project.write("../nanolang/src/runtime/module_build_dir.c", "");
    project.run("run --with vm main.nano").ok().prints("/view/").prints("\n42\n");
    let manifest = project.shell("cat .nanobuild/programs/*/view/*/module.json").json();
    assert!(manifest.get("name").is_some() && manifest.get("c_sources").is_none());
}

#[test]
fn a_build_does_not_replace_a_library_that_a_starting_program_has_yet_to_load() {
    let mut project = usual();
    project.write("modules/a/a.c", returning_long("answer", "VALUE"));
    project.tool(
        "slow",
        "touch $BASE/started; until [ -e $BASE/go ]; do sleep 0.02; done; exec $TOOL",
    );
    project.shell("mv ../bin/slow ../nanolang/bin/nano");
    project.set("CFLAGS", "-DVALUE=1");
    let first = project
        .command("run -q --with interpreter main.nano")
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    wait_until("the first program starts", || project.exists("../started"));
    project.take_log("cc.log");
    project.set("CFLAGS", "-DVALUE=2");
    let mut second = project.spawn("-q modules/a");
    let links = || project.exists("../cc.log") && project.read("../cc.log").contains("-soname");
    wait_until("the second build links", links);
    // The link needs this long to finish, after which the library would be replaced.
    std::thread::sleep(Duration::from_millis(300));
    project.write("../go", "");
    assert_eq!(first.wait_with_output().unwrap().stdout, b"\n1\n");
    assert!(second.wait().unwrap().success());
    assert_eq!(project.call("a", "answer"), 2);
}
