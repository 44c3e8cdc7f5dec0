//! The main job: what is built, how it loads, and how failures are told.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use serde_json::json;

use crate::support::{Outcome, Project, call_each, returning};

/// `top` needs `left` and `right`, which both count up `base`'s one counter.
pub fn diamond(project: &Project) {
    project.write("modules/base/base.h", "int bump(void);\n");
    project.module(
        "base",
        "static int count; int bump(void) { return ++count; }",
        json!({"headers": ["base.h"]}),
    );
    for side in ["left", "right"] {
        project.module(
            side,
            &format!("#include \"base.h\"\n{}", returning(side, "bump()")),
            json!({"dependencies": ["base"]}),
        );
    }
    let source = "int left(void), right(void); int top(void) { int first = left(); return 10 * first + right(); }";
    project.module("top", source, json!({"dependencies": ["left", "right"]}));
}

#[test]
fn a_diamond_loads_with_one_copy_of_its_base_even_after_a_move() {
    let mut project = Project::new();
    diamond(&project);
    project.build("modules/top").ran(4, 4);
    std::fs::rename(&project.root, project.path("../moved here")).unwrap();
    project.root = project.path("../moved here");
    let top = project.library("top");
    let base = project.library("base");
    assert_eq!(call_each(&[(&top, "top"), (&base, "bump")]), [12, 3]);
    assert_eq!(call_each(&[(&base, "bump"), (&top, "top")]), [1, 23]);
    project.build("modules/top").ran(0, 0);
}

#[test]
fn several_sources_make_one_object_that_links_through_flags() {
    let project = Project::new();
    project.write("src/same.c", returning("outside", 40));
    project
        .write("modules/a/same.c", "int outside(void); int inside(void) { return outside() + 2; }");
    project
        .manifest("a", json!({"name": "other_name", "c_sources": ["same.c", "../../src/same.c"]}));
    project.write("main.c", "int inside(void); int main(void) { return inside() != 42; }");
    project.build("modules/a").prints_exactly("cflags:\nlibs: modules/a/.build/other_name.o\n");
    project.shell("cc main.c $($NANOBUILD flags other_name) -o main && ./main");
}

#[test]
fn shared_sources_are_hidden_and_only_in_the_library() {
    let project = Project::new();
    project.write("modules/a/private.c", returning("private", 5));
    let source =
        "int private(void), from_host(void); int f(void) { return private() + from_host(); }";
    project.module("a", source, json!({"shared_c_sources": ["private.c"]}));
    project.build("modules/a");
    assert_eq!(project.call("a", "f"), 1005);
    project.shell("nm modules/a/.build/a.o").prints("U private");
    project.shell("nm -D modules/a/.build/liba.so").never_says("private");
}

#[test]
fn nanocs_hash_file_has_every_source_and_the_manifest() {
    let project = Project::new();
    project.write("modules/a/a.c", "");
    project.write("modules/a/module.json", r#"{"name":"a","c_sources":["./a.c"]}"#);
    project.build("modules/a");
    let hash = |text: &str| {
        text.bytes().fold(14695981039346656037_u64, |hash, byte| {
            (hash ^ u64::from(byte)).wrapping_mul(1099511628211)
        })
    };
    let expected = json!({"./a.c": "14695981039346656037", "module.json": hash(&project.read("modules/a/module.json")).to_string()});
    assert_eq!(project.read("modules/a/.build/source_hashes.json"), expected.to_string());
    assert_eq!(project.read(".nanobuild/.gitignore"), "*\n");
}

#[test]
fn a_module_does_not_shadow_the_system_library_of_its_name() {
    let project = Project::new();
    project.write("../system/curl.c", returning("real_curl", 7));
    project.shell("cc -shared -fPIC ../system/curl.c -o ../system/libcurl.so");
    let run_path = format!("-Wl,-rpath,{}", project.path("../system").display());
    project.module(
        "curl",
        "int real_curl(void); int wrapped(void) { return real_curl() + 10; }",
        json!({"ldflags": ["-L../system", "-lcurl", run_path]}),
    );
    let source =
        "int real_curl(void), wrapped(void); int f(void) { return real_curl() * wrapped(); }";
    project.module("user", source, json!({"dependencies": ["curl"]}));
    project.build("modules/user");
    assert_eq!(project.call("user", "f"), 7 * 17);
}

#[test]
fn a_dependencys_origin_run_path_works_however_it_is_loaded() {
    let project = Project::new();
    project.write("modules/deep/a/lib/v.c", returning("vendored", 3));
    project.shell("cd modules/deep/a/lib && cc -shared -fPIC v.c -o libv.so");
    let ldflags = json!(["-Llib", "-lv", "-Wl,-rpath,$ORIGIN/../lib"]);
    project.module(
        "deep/a",
        "int vendored(void); int a(void) { return vendored(); }",
        json!({"ldflags": ldflags}),
    );
    project.module(
        "b",
        "int a(void); int b(void) { return a() + 1; }",
        json!({"dependencies": ["a"]}),
    );
    project.module(
        "c",
        "int b(void), vendored(void); int c(void) { return b() * vendored(); }",
        json!({"dependencies": ["b"]}),
    );
    project.build("modules/c");
    assert_eq!(
        [project.call("deep/a", "a"), project.call("b", "b"), project.call("c", "c")],
        [3, 4, 12]
    );
}

#[test]
fn a_private_origin_run_path_works_when_a_dependent_loads_the_library() {
    let project = Project::new();
    project.write("modules/a/lib/v.c", returning("vendored", 3));
    project.shell("cd modules/a/lib && cc -shared -fPIC v.c -o libv.so");
    let private = json!({"ldflags": ["-Llib", "-lv", "-Wl,-rpath,$ORIGIN/../lib"]});
    project.module(
        "a",
        "int vendored(void); int a(void) { return vendored(); }",
        json!({"nanobuild": {"private": private}}),
    );
    project.module(
        "b",
        "int a(void); int b(void) { return a() + 1; }",
        json!({"dependencies": ["a"]}),
    );
    project.build("b");
    assert_eq!([project.call("b", "b"), project.call("a", "a")], [4, 3]);
}

#[test]
fn a_dependencys_static_library_is_not_linked_twice() {
    for ldflags in ["libstate.a", "-Wl,--whole-archive libstate.a -Wl,--no-whole-archive"] {
        let project = Project::new();
        project.write("modules/a/state.c", "static int count; int bump(void) { return ++count; }");
        project.shell("cd modules/a && cc -fPIC -c state.c && ar rc libstate.a state.o");
        project.module(
            "a",
            "int bump(void); int a(void) { return bump(); }",
            json!({"ldflags": [ldflags]}),
        );
        project.module(
            "b",
            "int bump(void); int b(void) { return bump(); }",
            json!({"dependencies": ["a"]}),
        );
        project.build("modules/b");
        assert_eq!(
            call_each(&[(&project.library("a"), "a"), (&project.library("b"), "b")]),
            [1, 2]
        );
        project.shell("nm -D modules/b/.build/libb.so").prints("U bump");
    }
}

#[test]
fn the_callers_directory_changes_only_the_printed_paths() {
    let project = Project::named("a tree: #1 $HOME, it's");
    diamond(&project);
    project.build("modules/top");
    let inside = project.run_in("modules/top", "--no-cache").ok().says("up to date");
    inside
        .prints("libs: .build/top.o /")
        .prints(r"/a\ tree:\ \#1\ $HOME,\ it\'s/modules/left/.build/left.o");
    assert_eq!(project.call("top", "top"), 12);
}

#[test]
fn odd_directory_names_build() {
    let project = Project::new();
    for name in [&b"-dash"[..], b"@at", b"a,b", b"caf\xe9"] {
        let dir = std::path::Path::new(OsStr::from_bytes(name));
        project.write(dir.join("module.json"), r#"{"name": "odd", "c_sources": ["-o.c", "@x.c"]}"#);
        project.write(dir.join("-o.c"), returning("f", 9));
        project.write(dir.join("@x.c"), "");
        Outcome::of(project.command("build --").arg(dir)).ok();
        assert_eq!(call_each(&[(&project.path(dir.join(".build/libodd.so")), "f")]), [9]);
    }
}

#[test]
fn a_dependency_in_another_tree_builds_in_its_own_root() {
    let mut project = Project::new();
    project.write("../other/inc/v.h", "#define V 6\n");
    project
        .write("../other/modules/far/far.c", format!("#include <v.h>\n{}", returning("far", "V")));
    project.write(
        "../other/modules/far/module.json",
        r#"{"name": "far", "c_sources": ["far.c"], "cflags": ["-Iinc"]}"#,
    );
    project.module(
        "a",
        "#include <v.h>\nint far(void); int f(void) { return far() * V; }",
        json!({"dependencies": ["far"]}),
    );
    project.set("NANO_MODULE_PATH", project.path("../other/modules"));
    project.build("modules/a").ran(2, 2);
    assert!(project.exists("../other/.nanobuild/state"));
    project.build("../other/modules/far").ran(0, 0);
    std::fs::create_dir(project.path("../deeper")).unwrap();
    std::fs::rename(&project.root, project.path("../deeper/tree")).unwrap();
    project.root = project.path("../deeper/tree");
    assert_eq!(project.call("a", "f"), 36);
}

#[test]
fn a_source_does_not_wait_for_another_module() {
    let project = Project::new();
    project.module("base", &returning("base", 1), json!({}));
    project.module("top", &returning("top", 2), json!({"dependencies": ["base"]}));
    // Each compile waits until the other has started, and gives up if it never does.
    let meet = r#"touch "$BASE/tmp/started-$$"; n=0
        while [ "$(ls "$BASE"/tmp/started-* | wc -l)" -lt 2 ]; do n=$((n + 1)); [ $n -lt 3000 ] || exit 1; sleep 0.02; done"#;
    project.write("../before-compile", meet);
    project.build("-j2 modules/top").ran(2, 2);
}

#[test]
fn each_jobs_output_is_printed_whole() {
    let project = Project::new();
    diamond(&project);
    project.write("../before-compile", r#"for i in 1 2 3; do echo "job $$" >&2; sleep 0.02; done"#);
    let stderr = project.build("-j4 modules").stderr;
    let lines: Vec<_> = stderr.lines().filter(|line| line.starts_with("job ")).collect();
    assert_eq!(lines.chunk_by(|a, b| a == b).map(<[_]>::len).collect::<Vec<_>>(), [3; 4]);
}

#[test]
fn a_failure_shows_the_message_the_module_and_the_command() {
    let project = Project::new();
    diamond(&project);
    project.write("modules/left/left.c", "int left(void) { return oops; }\n");
    let outcome = project
        .run("-k modules")
        .exits(1)
        .says("modules/left/left.c:1:")
        .says("oops")
        .says("of the module `left`");
    outcome.says("-c modules/left/left.c -o ").says("built 2 of 4 modules").says("failed: left");
    assert_eq!(project.call("right", "right"), 1);
    assert!(!project.library("top").exists());
    project.run_in("modules", "left").exits(1).says("\nleft/left.c:1:").says("(cd ");
}

#[test]
fn without_keep_going_nothing_starts_after_a_failure() {
    let project = Project::new();
    for name in ["a", "b", "c"] {
        project.module(name, &format!("#error {name}"), json!({}));
    }
    assert_eq!(project.run("-j1 modules").exits(1).stderr.matches("cannot compile").count(), 1);
    assert_eq!(project.run("-j1 -k modules").exits(1).stderr.matches("cannot compile").count(), 3);
}

#[test]
fn keep_going_passes_over_a_broken_manifest() {
    let project = Project::new();
    diamond(&project);
    project.write("modules/left/module.json", "{");
    project.run("modules").exits(1);
    assert!(!project.exists(".nanobuild"));
    project.run("-k modules").exits(1).says("built 2 of 4 modules");
    project.build("modules/right").never_says("left");
}

#[test]
fn the_compiler_is_chosen_in_order() {
    let mut project = Project::new();
    for (index, name) in ["declared", "by-cc", "by-nano-cc"].into_iter().enumerate() {
        project.tool(name, &format!("exec cc -DWHO={index} \"$@\""));
    }
    project.module("a", &returning("f", "WHO"), json!({"c_compiler": "declared"}));
    project.unset("CC");
    for (expected, variable, value) in
        [(0, "UNUSED", ""), (1, "CC", "by-cc"), (2, "NANO_CC", "../bin/by-nano-cc -O1")]
    {
        project.set(variable, value).build("modules/a");
        assert_eq!(project.call("a", "f"), expected);
    }
}

#[test]
#[ignore = "needs g++ and clang++"]
fn a_cxx_module_is_not_broken_by_cc() {
    let mut project = Project::new();
    let source = "#include <string>\nextern \"C\" int f() { return std::string(\"four\").size(); }";
    project.module("a", source, json!({"c_compiler": "c++", "cflags": ["-Werror"]}));
    project.build("modules/a").ran(0, 0);
    assert_eq!(project.call("a", "f"), 4);
    project.set("CXX", "clang++").build("modules/a").says("toolchain changed");
    assert_eq!(project.call("a", "f"), 4);
}

#[test]
#[ignore = "needs clang, lld and gold"]
fn every_toolchain_builds_incrementally() {
    let toolchains = [
        ("clang", ""),
        ("clang", "-fuse-ld=lld"),
        ("gcc", "-fuse-ld=gold"),
        ("gcc", "-flto"),
        ("gcc", "-g --coverage"),
    ];
    for (compiler, flags) in toolchains {
        let mut project = Project::named("with space");
        project.set("CC", compiler).set("CFLAGS", flags);
        diamond(&project);
        project.write("modules/base/more $1.c", returning("more", 1));
        project
            .manifest("base", json!({"c_sources": ["base.c", "more $1.c"], "headers": ["base.h"]}));
        project.build("modules");
        project.build("modules").says("up to date");
        project.write(
            "modules/base/base.c",
            "static int count; int bump(void) { return count += 2; }",
        );
        project.build("modules").says("1 compiled, 2 linked");
        assert_eq!(project.call("top", "top"), 24, "{compiler} {flags}");
    }
}

#[test]
fn a_dry_run_writes_nothing_and_lists_what_would_run() {
    let project = Project::new();
    diamond(&project);
    let before = project.files(".");
    project
        .run("-n modules/top")
        .ok()
        .prints("cflags: -Imodules/base\n")
        .prints("-c modules/left/left.c -o ");
    assert!(project.files(".") == before && !project.exists("../cache"));
    project.build("modules");
    project.run("-n modules").ok().prints("everything is up to date");
    project.write("modules/left/left.c", returning("left", 0));
    project
        .run("-n --explain modules")
        .ok()
        .prints("# modules/left/left.c changed")
        .never_says("right.c");
}

#[test]
fn other_platforms_are_planned_and_not_built() {
    let project = Project::new();
    diamond(&project);
    let macos = project.run("-n --platform macos modules/left").ok().never_says("_POSIX_C_SOURCE");
    macos
        .prints("-dynamiclib -undefined dynamic_lookup")
        .prints("-o modules/left/.build/libleft.dylib")
        .prints("@loader_path/");
    project
        .run("-n --platform windows modules/left")
        .ok()
        .prints("libleft.dll")
        .never_says("rpath");
    project.run("--platform macos modules/left").exits(2).says("--dry-run");
}

#[test]
#[ignore = "needs git"]
fn outputs_keep_themselves_out_of_git() {
    let project = Project::new();
    project.module("good", &returning("f", 1), json!({}));
    project.module("half", "#error", json!({"c_sources": ["half.c", "../good/good.c"]}));
    project.shell("git init -q . && git add -A");
    project.run("-k modules").exits(1);
    project.shell("git ls-files --others --exclude-standard").prints_exactly("");

    project.write("modules/half/.build/.gitignore", "mine\n");
    project.run("-k modules").exits(1);
    project.run("clean modules").ok();
    assert!(!project.exists("modules/good/.build"));
    assert_eq!(project.read("modules/half/.build/.gitignore"), "mine\n");
}

#[test]
fn a_dry_runs_commands_make_every_object_that_its_flags_name() {
    let project = Project::new();
    project.module("a", &returning("a", 7), json!({}));
    let printed = project.run("-n a").ok().prints("libs: modules/a/.build/a.o").stdout;
    let commands = printed.split_once("commands:\n").unwrap().1;
    project.shell(&format!("mkdir -p modules/a/.build/obj\n{commands}"));
    assert!(project.exists("modules/a/.build/a.o"));
    assert_eq!(project.call("a", "a"), 7);
}
