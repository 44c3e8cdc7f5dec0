//! The commands other than a plain build.

use std::fs::File;

use serde_json::json;

use super::Windows;
use crate::support::{Watcher, returning};

#[test]
#[ignore = "needs what .ci/windows/setup makes"]
fn the_commands_that_only_look_give_paths_that_tools_take() {
    let windows = Windows::with_two_modules();
    windows
        .run("flags --public top")
        .ok()
        .prints("modules/base/.build/base.o modules/top/.build/top.o");
    windows.run("top --dry-run").ok().prints("-c modules/top/top.c -o modules/top/.build/obj/");
    windows.run("deps top").ok();
    windows.run("compdb").ok();
    let commands = windows.json("compile_commands.json");
    assert_eq!(commands[0]["directory"], windows.path("").trim_end_matches('\\'));
    assert!(!windows.project.exists("modules/top/.build"));
    windows.project.write("main.nano", "");
    windows.run("run main.nano").exits(2).says("WSL");
}

#[test]
#[ignore = "needs what .ci/windows/setup makes"]
fn an_archive_is_the_one_that_linux_writes() {
    let windows = Windows::new();
    windows.project.write("modules/a/include/lib/v.h", "#define V 1\n");
    windows.project.write(
        "modules/a/src/deep/f.c",
        format!("#include <lib/v.h>\n{}", returning("f", "V + W")),
    );
    windows.project.write("modules/a/a.nano", "");
    let settings = json!({"public": {"include_dirs": ["include"]}, "sources": [{"files": ["src/**/*.c"], "cflags": ["-DW=1"]}]});
    windows.project.manifest("a", json!({"nanobuild": settings}));
    windows.run("pack a -o windows.tar.zst").ok();
    windows.project.run("pack a -o linux.tar.zst").ok();
    let contents =
        |name| zstd::decode_all(File::open(windows.project.path(name)).unwrap()).unwrap();
    let text = |name| String::from_utf8_lossy(&contents(name)).replace('\0', "");
    assert_eq!(text("windows.tar.zst"), text("linux.tar.zst"));
}

#[test]
#[ignore = "needs what .ci/windows/setup makes"]
fn watch_follows_an_edit_and_ends_on_ctrl_c() {
    let windows = Windows::with_two_modules();
    let mut watcher = Watcher::of(&windows.project, windows.command("watch top"));
    watcher.says("Finished");
    windows.assert_gives("top", 11);
    windows.set_value(2);
    watcher.says("Finished");
    windows.assert_gives("top", 12);
    // Only the root is watched, so a change outside it has to be found by looking.
    windows.project.write("../outside.h", "#define V 3\n");
    windows.project.write("modules/base/v.h", "#include \"../../../outside.h\"\n");
    watcher.says("Finished");
    windows.project.write("../outside.h", "#define V 4\n");
    watcher.says("Finished");
    windows.assert_gives("top", 14);
    assert!(!watcher.interrupt().success());
}

#[test]
#[ignore = "needs what .ci/windows/setup makes"]
fn a_batch_file_gets_its_arguments_as_text() {
    let mut windows = Windows::new();
    windows.project.write("../tools/wrapper.cmd", "@cc %*\r\n");
    let path = format!(r"C:\tools\bin;{}", windows.path("../tools"));
    windows.project.set("WINEPATH", path).set("CC", "wrapper");
    windows.project.module(
        "a",
        &returning("f", "V"),
        json!({"cflags": ["-DV=7&3", "-DW=a>stray"]}),
    );
    windows.run("a").ok();
    windows.assert_gives("a", 3);
    assert!(!windows.project.exists("stray"));

    windows.project.module("a", &returning("f", "V"), json!({"cflags": ["-DV=1", "'-DW=a\nb'"]}));
    windows.run("a").exits(1).says("cannot be run");
}

#[test]
#[ignore = "needs what .ci/windows/setup makes"]
fn advice_names_only_what_works_on_windows() {
    let windows = Windows::new();
    windows.run("init modules/a").ok().says("try it with `nanobuild build modules/a_demo.nano`");
    windows.run("build modules/a_demo.nano").ok().says("1 compiled");
    windows.run("check --symbols a").ok().says("reads only ELF").never_says("LD_LIBRARY_PATH");
}
