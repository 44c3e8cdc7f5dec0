//! The build cache, and the other ways of not running a compiler.

use serde_json::json;

use crate::building::diamond;
use crate::faults::run_unprivileged;
use crate::flags::pc_file;
use crate::support::{Outcome, Project, returning};

fn second_checkout(project: &mut Project) {
    project.shell("mkdir ../second && cp -R * ../second && rm -rf ../second/modules/*/.build");
    project.root = project.path("../second");
}

#[test]
fn clean_switching_back_and_a_second_checkout_run_no_compiler() {
    let mut project = Project::cached();
    diamond(&project);
    project.write(
        "modules/top/top.c",
        "#warning kept\n".to_owned() + &project.read("modules/top/top.c"),
    );
    project.build("modules").ran(4, 4);
    let assert_no_compiler = |project: &Project| {
        assert_eq!(
            project.build("modules").says("from the cache").says("kept").compiler_calls,
            [""; 0]
        );
        assert_eq!(project.call("top", "top"), 12);
    };
    project.run("clean").ok();
    assert_no_compiler(&project);
    let original = project.read("modules/base/base.h");
    project.write("modules/base/base.h", "#define bump() 5\n");
    project.build("modules").ran(2, 2);
    project.write("modules/base/base.h", original);
    assert_no_compiler(&project);
    second_checkout(&mut project);
    assert_no_compiler(&project);
    project.assert_same_as_clean_build("in the second checkout");
}

#[test]
fn an_output_that_holds_its_directory_is_not_shared() {
    for hidden_in_wrapper in [false, true] {
        let mut project = Project::cached();
        project.module("a", &returning("f", 1), json!({}));
        let wrapper = project.tool("debug-cc", "exec logging-cc -g \"$@\"");
        if hidden_in_wrapper {
            project.set("CC", wrapper)
        } else {
            project.set("CFLAGS", "-g -gz")
        };
        project.build("modules");
        project.run("clean").ok();
        project.build("modules").ran(0, 0);
        second_checkout(&mut project);
        project.build("modules").ran(1, 1);
        project.assert_same_as_clean_build("with debug information");
    }
}

#[test]
fn a_compile_that_reads_the_clock_is_never_cached() {
    let project = Project::cached();
    project.write("modules/header/when.h", "#define WHEN __DATE__\n");
    project.module("source", "const char *when = __TIME__;", json!({}));
    project.module("header", "#include \"when.h\"\nconst char *when = WHEN;", json!({}));
    project.module("flag", "const char *when = WHEN;", json!({"cflags": ["-DWHEN=__TIMESTAMP__"]}));
    project.build("modules");
    project.run("clean").ok();
    project.build("modules").says("3 compiled");
}

#[test]
fn a_shadowing_header_in_another_checkout_is_a_miss() {
    let mut project = Project::cached();
    project.write("late/v.h", "#define V 1\n");
    project.module(
        "a",
        &format!("#include <v.h>\n{}", returning("f", "V")),
        json!({"cflags": ["-Iearly", "-Ilate"]}),
    );
    project.build("modules");
    second_checkout(&mut project);
    project.write("early/v.h", "#define V 2\n");
    project.build("modules").ran(1, 1);
    assert_eq!(project.call("a", "f"), 2);
}

#[test]
fn damaged_entries_are_replaced() {
    let project = Project::cached();
    diamond(&project);
    project.build("modules");
    for kind in ["blobs", "entries"] {
        project.shell(&format!("for file in ../cache/v3/{kind}/*; do printf X | dd of=$file bs=1 seek=20 conv=notrunc; done; $NANOBUILD clean"));
        project.build("modules").ran(4, 4);
        project.run("clean").ok();
        project.build("modules").ran(0, 0);
    }
}

#[test]
fn concurrent_builds_share_it_safely() {
    let mut project = Project::cached();
    diamond(&project);
    project.shell("for copy in 1 2 3 4; do cp -R . ../$copy; done");
    let builds = ["../1", "../2", "../3", "../4"].map(|copy| project.spawn(copy));
    for build in builds {
        Outcome::from(build.wait_with_output().unwrap()).ok().never_says("warning");
    }
    project.build("modules").ran(0, 0);
    project.root = project.path("../3");
    project.assert_same_as_clean_build("after a race");
}

#[test]
fn the_least_recently_used_results_are_evicted() {
    let mut project = Project::cached();
    project.set("NANOBUILD_CACHE_SIZE", "1M");
    // An object and a library of 140 KB each: three such builds fit, and four do not.
    let build = |version: u8| {
        project.module("a", &format!("char data[140000] = {{{version}}};"), json!({}));
        project.build("modules")
    };
    for version in 1..=3 {
        build(version).ran(1, 1);
    }
    build(1).ran(0, 0);
    build(4).ran(1, 1);
    assert!(project.files("../cache").values().map(Vec::len).sum::<usize>() <= 1 << 20);
    build(1).ran(0, 0);
    build(2).ran(1, 1);
}

#[test]
fn stats_clear_and_no_cache() {
    let mut project = Project::cached();
    project.module("a", "", json!({}));
    project.run("--no-cache").ok();
    assert!(!project.exists("../cache"));
    project
        .shell("$NANOBUILD clean; $NANOBUILD; $NANOBUILD clean; $NANOBUILD; touch ../cache/mine");
    let stats = project.run("cache stats --json").ok().json();
    assert_eq!([&stats["outputs"], &stats["hits"], &stats["misses"]], [2, 2, 2]);
    project.run("cache clear").ok();
    assert_eq!(project.files("../cache").into_keys().collect::<Vec<_>>(), ["mine"]);
    project.unset("NANOBUILD_CACHE_DIR").run("cache stats").ok().prints("/home/.cache/nanobuild\n");
    project.set("NANOBUILD_CACHE_SIZE", "lots").run("").exits(1).says("not a size");
}

#[test]
fn an_unwritable_cache_is_one_warning() {
    let project = Project::cached();
    diamond(&project);
    project.shell("mkdir ../cache && chmod a-w ../cache && chmod -R a+w .");
    assert_eq!(
        run_unprivileged(&project, "modules")
            .ok()
            .stderr
            .matches("cannot write to the cache")
            .count(),
        1
    );
    assert_eq!(project.call("top", "top"), 12);
}

#[test]
fn identical_compiles_run_once() {
    let project = Project::new();
    for name in ["a", "b"] {
        project.manifest(name, json!({"c_sources": ["../../src/common.c"]}));
    }
    for value in [1, 2] {
        project.write("src/common.c", returning("f", value));
        project.build("modules").ran(1, 2).says("1 shared");
        assert_eq!([project.call("a", "f"), project.call("b", "f")], [value; 2]);
    }
    project.build("modules/b").ran(0, 0);
}

#[test]
#[ignore = "needs pkg-config and strace"]
fn a_build_with_nothing_to_do_starts_no_process() {
    let mut project = Project::new();
    pc_file(&mut project, "p", "1", "Cflags: -DP");
    project.write("packages.json", r#"{"packages": {"libc": {"detection": {"pkg-config": "absent", "headers": ["stdio.h"]}}}}"#);
    project.module("a", "", json!({"pkg_config": ["p"], "system_packages": ["libc"]}));
    project.build("modules");
    project
        .shell("strace -f -qq -e trace=execve -o ../calls $NANOBUILD --no-cache modules")
        .says("up to date");
    assert_eq!(project.read("../calls").matches("execve(").count(), 1);
}

#[test]
fn the_xdg_rules_are_honoured() {
    let mut project = Project::cached();
    project.module("a", "", json!({}));
    project.unset("NANOBUILD_CACHE_DIR").set("XDG_CACHE_HOME", "relative").build("a");
    assert!(!project.exists("relative"));
    project.shell("ls -ld ../home/.cache").prints("drwx------");
    project
        .set("XDG_CACHE_HOME", project.path("../xdg"))
        .run("cache stats")
        .ok()
        .prints("/xdg/nanobuild\n");
}

#[test]
fn clean_and_clear_leave_what_is_not_ours() {
    let mut project = Project::cached();
    project.module("a", "", json!({}));
    project.set("NANOBUILD_CACHE_DIR", project.path(".nanobuild/cache")).build("a");
    let mine =
        ["cache/v1/blobs/mine", "cache/v2/blobs/mine", "cache/v3/entries/mine/too", "notes.txt"];
    for name in &mine {
        project.write(format!(".nanobuild/{name}"), "");
    }
    project.shell("$NANOBUILD clean; $NANOBUILD cache clear");
    assert_eq!(
        Vec::from_iter(project.files(".nanobuild").into_keys()),
        [&[".gitignore"][..], &mine].concat()
    );
}

#[test]
fn an_output_of_mostly_zeros_takes_little_room_and_is_restored_whole() {
    let project = Project::cached();
    project.module(
        "a",
        "int table[1 << 20] = {7}; int f(void) { return table[0] + table[999]; }",
        json!({}),
    );
    project.build("a");
    assert!(project.run("cache stats --json").json()["bytes"].as_u64().unwrap() < 100_000);
    project.run("clean a").ok();
    project.build("a").ran(0, 0);
    assert_eq!(project.call("a", "f"), 7);
}
