//! The routes of the interpreter and the VM.

use serde_json::json;

use super::{usual, with_stand_ins, write_program};
use crate::binding::vendor_library;
use crate::support::{Project, Watcher, returning_long};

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
    project.run(command).exits(1).says("nanobuild clean modules/a").prints_exactly("");
    project.run("clean modules/a").ok();
    project.run(command).ok().prints("43\n");
    project.write("modules/a/.build/liba.so", "left by something else");
    project.run(command).exits(1);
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
