//! The settings for vendored libraries: `public`, `platforms` and `configure`.

mod archives;
mod configured;

use serde_json::json;

use crate::examples::copy_of_examples;
use crate::support::{Project, returning};

#[test]
fn public_flags_reach_every_dependent_and_private_ones_do_not() {
    let project = Project::new();
    project.write("modules/lib/include/lib.h", "#define FROM_HEADER 1\n");
    // A directory of this name in the root must not be taken.
    project.write("include/lib.h", "#define FROM_HEADER 9\n");
    let fields = |flag: u32| {
        json!({"nanobuild": {
            "public": {"include_dirs": ["include"], "cflags": [format!("-DFLAG={flag}")]},
            "private": {"cflags": ["-DHIDDEN"]},
        }})
    };
    project.module("lib", &returning("own", "FLAG"), fields(10));
    project.manifest("middle", json!({"dependencies": ["lib"]}));
    let source = "#include <lib.h>\n#ifdef HIDDEN\n#error\n#endif\n".to_owned()
        + &returning("f", "FROM_HEADER + FLAG");
    project.module("top", &source, json!({"dependencies": ["middle"]}));
    project.build("modules/top");
    project.settle("modules/top");
    assert_eq!(project.call("top", "f"), 11);
    project
        .run("flags --public top")
        .ok()
        .prints("-Imodules/lib/include -DFLAG=10")
        .never_says("HIDDEN");

    project.module("lib", &returning("own", "FLAG"), fields(20));
    project.build("modules/top");
    assert_eq!(project.call("top", "f"), 21);
}

fn with_platforms() -> Project {
    let project = Project::new();
    project.module("unix_only", &returning("from_dependency", 100), json!({}));
    let platforms = json!([
        {"when": {"family": "unix"}, "dependencies": ["unix_only"], "cflags": ["-DA=1"], "system_libs": ["m"]},
        {"when": {"not": {"os": "windows"}}, "private": {"cflags": ["-DB=10"]}},
        {"when": {"os": "solaris"}, "pkg_config": ["absent"], "dependencies": ["absent"], "cflags": ["-DA=2"]},
        {"when": {"family": "windows"}, "cflags": ["-DA=3", "-DB=0", "-D'from_dependency()=0'"]},
    ]);
    let source = "#ifndef _WIN32\nint from_dependency(void);\n#endif\n".to_owned()
        + &returning("f", "A + B + from_dependency()");
    project.module(
        "a",
        &source,
        json!({"cflags_windows": ["-DWINDOWS"], "nanobuild": {"platforms": platforms}}),
    );
    project
}

#[test]
fn only_the_platforms_that_hold_add_to_the_manifest() {
    let project = with_platforms();
    project.build("modules/a").never_says("absent").never_says("WINDOWS").prints("-lm");
    assert_eq!(project.call("a", "f"), 111);
}

#[test]
#[ignore = "needs gcc-mingw-w64-x86-64"]
fn platforms_follow_the_target_whether_an_option_or_the_compiler_names_it() {
    let mut project = with_platforms();
    project.manifest(
        "native",
        json!({"apt_packages": ["no-such-package"], "c_sources": ["../unix_only/unix_only.c"]}),
    );
    project.unset("CC");
    project
        .build("a native --target x86_64-pc-windows-gnu")
        .prints("-DWINDOWS")
        .prints("-DA=3")
        .never_says("libunix_only");
    project.set("CC", "x86_64-w64-mingw32-gcc");
    project.build("a").prints("-DA=3").never_says("unix_only");
}

#[test]
#[ignore = "needs gcc-mingw-w64-x86-64 and wine"]
fn the_example_runs_under_wine() {
    let mut project = copy_of_examples();
    project
        .unset("CC")
        .build("modules-example/pages --target x86_64-pc-windows-gnu")
        .never_says("warning");
    project.shell(
        "x86_64-w64-mingw32-gcc modules-example/pages/demo.c -o demo.exe $($NANOBUILD flags --public modules-example/pages --target x86_64-pc-windows-gnu)
        export WINEPREFIX=$BASE/wine WINEDEBUG=-all; wine demo.exe; wineserver -w",
    ).prints("take 2 pages");
}

#[test]
fn a_name_in_braces_that_matches_nothing_gets_a_warning() {
    let project = Project::new();
    project.write("modules/a/one.c", returning("f", 1));
    project.manifest("a", json!({"nanobuild": {"sources": [{"files": ["{one,tow}.c"]}]}}));
    project.build("a").says("warning").says("tow");
}
