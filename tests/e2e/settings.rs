//! The `nanobuild` key: private flags and source groups.

use serde_json::{Value, json};

use crate::support::{Project, returning};

fn with_groups(project: &Project, groups: Value) {
    project.module("a", "", json!({"nanobuild": {"sources": groups}}));
}

fn compiled_files(project: &Project) -> Vec<String> {
    project.run("compdb").ok();
    let database: Vec<Value> =
        serde_json::from_str(&project.read("compile_commands.json")).unwrap();
    let name = |entry: &Value| entry["file"].as_str()?.split("modules/a/").nth(1).map(String::from);
    database.iter().filter_map(name).collect()
}

#[test]
fn private_flags_build_the_module_and_go_no_further() {
    let project = Project::new();
    project.write("src/config.h", "#error the root's");
    project.write("modules/a/src/config.h", "#define OWN 30\n");
    project.write("modules/a/v.map", "{ global: f; local: *; };");
    let private = json!({"cflags": ["-DN=2"], "include_dirs": ["src"], "ldflags": ["-lm -Wl,--version-script=v.map"]});
    let source = format!("#include <config.h>\nint inner; {}", returning("f", "OWN + N"));
    project.module(
        "a",
        &source,
        json!({"cflags": ["-Werror -DN=1"], "nanobuild": {"private": private}}),
    );
    project.module("b", &returning("g", "N"), json!({"dependencies": ["a"]}));
    project.build("b").never_says("warning");
    assert_eq!([project.call("a", "f"), project.call("b", "g")], [32, 1]);
    project.shell("nm -D modules/a/.build/liba.so").never_says("inner");
    project.run("flags a").ok().prints_exactly("-Werror -DN=1 modules/a/.build/a.o\n");
}

#[test]
fn globs_add_sorted_files_once_each() {
    let project = Project::new();
    for file in [
        "src/z.c",
        "src/b.c",
        "src/main.c",
        "src/.#b.c",
        "src/x/deep.c",
        "src/x/y/deeper.c",
        "src/test/t.c",
        "hid.c",
    ] {
        project.write(format!("modules/a/{file}"), "");
    }
    project.symlink("..", "modules/a/src/loop");
    with_groups(&project, json!([{"files": ["./src/*.c", "a.c"], "exclude": ["src/main.c"]}]));
    assert_eq!(compiled_files(&project), ["a.c", "src/b.c", "src/z.c"]);
    with_groups(
        &project,
        json!([{"files": ["src/**/*.c"], "exclude": ["src/test", "**/[mz]*.c"]}, {"files": ["src/{b,z}.c"]}]),
    );
    assert_eq!(
        compiled_files(&project),
        ["a.c", "src/b.c", "src/x/deep.c", "src/x/y/deeper.c", "src/z.c"]
    );
    let fields = json!({"shared_c_sources": ["hid.c"], "nanobuild": {"sources": [{"files": ["../a/*.c", "src/b.c"]}]}});
    project.module("a", "", fields);
    assert_eq!(compiled_files(&project), ["a.c", "src/b.c", "hid.c"]);
}

#[test]
fn each_groups_flags_come_last_and_in_turn() {
    let project = Project::new();
    for name in ["one", "two"] {
        project.write(format!("modules/a/src/{name}.c"), returning(name, "N + M"));
    }
    let groups = json!([
        {"files": ["src/*.c"], "cflags": ["-DN=1", "-DM=10"]},
        {"files": ["src/two.c", "a.c"], "cflags": ["-DN=2 -pthread"]},
    ]);
    let settings = json!({"private": {"cflags": ["-Werror -DN=0 -DM=0"]}, "sources": groups});
    project.module("a", &returning("f", "N + M"), json!({"nanobuild": settings}));
    project.build("a").ran(3, 1).prints("libs: modules/a/.build/a.o -pthread\n");
    assert_eq!(["f", "one", "two"].map(|function| project.call("a", function)), [2, 11, 12]);
    project.shell("nm modules/a/.build/a.o").prints("T one").prints("T two");
}

#[test]
fn a_file_that_begins_or_ceases_to_match_is_noticed() {
    let project = Project::new();
    project.write("modules/a/src/old/one.c", returning("one", 1));
    with_groups(&project, json!([{"files": ["src/**/*.c", "later/*.c"]}]));
    project.build("a").says("`later/*.c` matches no file");
    for (file, name) in
        [("src/old/two.c", "two"), ("src/new/three.c", "three"), ("later/four.c", "four")]
    {
        project.settle("a");
        project.write(format!("modules/a/{file}"), returning(name, 5));
        project.build("a").ran(1, 1);
        assert_eq!(project.call("a", name), 5);
    }
    project.settle("a");
    project.remove("modules/a/src/old");
    project.build("a").ran(0, 1);
    project.assert_same_as_clean_build("after a removal");
}

#[test]
fn a_directory_that_cannot_be_listed_is_not_taken_for_empty() {
    let project = Project::new();
    project.write("modules/a/src/open.c", "int open_part;");
    project.write("modules/a/src/shut/shut.c", "int shut_part;");
    with_groups(&project, json!([{"files": ["src/**/*.c"]}]));
    project.shell("chmod 0 modules/a/src/shut");
    let outcome = crate::faults::run_unprivileged(&project, "-n modules/a");
    project.shell("chmod 755 modules/a/src/shut");
    outcome.exits(1).says("cannot read modules/a/src/shut").says("module.json:");
}

#[test]
fn when_refers_to_the_target() {
    let project = Project::new();
    let arch = std::env::consts::ARCH;
    let os = std::env::consts::OS;
    let conditions = [
        ("both", json!({"arch": ["m68k", arch], "os": os})),
        ("other_arch", json!({"arch": "m68k", "os": os})),
        ("windows", json!({"os": ["windows"]})),
    ];
    for (name, _) in &conditions {
        project.write(format!("modules/a/{name}.c"), "");
    }
    with_groups(
        &project,
        conditions.map(|(name, when)| json!({"files": [format!("{name}.c")], "when": when})).into(),
    );
    assert_eq!(compiled_files(&project), ["a.c", "both.c"]);
    project.run("-n --platform windows a").ok().prints("windows.c").never_says("both.c");
}

#[test]
#[ignore = "needs clang"]
fn the_compiler_says_what_the_target_is() {
    let mut project = Project::new();
    project.write("modules/a/riscv.c", "");
    let group = json!({"files": ["riscv.c"], "when": {"arch": "riscv64", "os": "freebsd"}});
    project.manifest("a", json!({"nanobuild": {"sources": [group]}}));
    project.build("a").prints("libs:\n");
    project.set("CC", "clang --target=riscv64-freebsd");
    project.run("flags a").ok().prints_exactly("modules/a/.build/a.o\n");
}

#[test]
fn mistakes_in_the_settings_are_named() {
    let project = Project::new();
    project.write("modules/a/notes.txt", "");
    for (settings, message) in [
        (json!({"privat": {}}), "did you mean `private`?"),
        (json!({"private": {"defines": []}}), "unknown key `defines` in `private`"),
        (json!({"sources": ["*.c"]}), "must be an object with `files`"),
        (json!({"sources": [{}]}), "`files` is missing"),
        (json!({"sources": [{"files": ["[a.c"]}]}), "is not a glob"),
        (json!({"sources": [{"files": ["*.txt"]}]}), "`notes.txt` is not in a language"),
        (json!({"sources": [{"files": ["a.c"], "when": {"cpu": "x86"}}]}), "unknown key `cpu`"),
    ] {
        project.module("a", "", json!({"nanobuild": settings}));
        project.run("check").exits(1).says(message).says("module.json:");
        project.run("a").exits(1).says(message);
    }
    with_groups(
        &project,
        json!([{"files": ["a.c"], "exclude": ["b.c"], "when": {"arch": "arm64"}}]),
    );
    project.run("check").ok().says("did you mean `aarch64`?").says("`b.c` excludes no file");
}

#[test]
fn check_says_what_nanoc_would_leave_out() {
    let project = Project::new();
    project.write("modules/a/x.cpp", "");
    project.manifest("a", json!({"nanobuild": {"sources": [{"files": ["*.cpp"]}]}}));
    project.run("check").ok().says("nanoc links no object");
    project.manifest("a", json!({"c_sources": ["x.cpp"]}));
    project.run("check --deny-warnings").ok();
    project.write("modules/a/a.nano", "");
    project.run("check").ok().says("nanoc links no C++ runtime");
    project.manifest("a", json!({"c_sources": ["x.cpp"], "system_libs": ["stdc++"]}));
    project.run("check --deny-warnings").ok();
}

#[test]
fn pack_refuses_a_grouped_source_from_outside_whatever_its_target() {
    let project = Project::new();
    project.write("src/far.c", "");
    with_groups(&project, json!([{"files": ["../../src/*.c"], "when": {"os": "windows"}}]));
    project.run("pack modules/a").exits(1).says("`../../src/far.c` lies outside");
}

#[test]
fn a_path_that_the_root_hides_gets_a_warning() {
    let project = Project::new();
    for dir in ["", "modules/a/"] {
        project.write(format!("{dir}include/x.h"), "");
        project.write(format!("{dir}v.map"), "{ global: *; };");
    }
    for (field, value, fix) in [
        ("include_dirs", "include", "modules/a/include"),
        ("cflags", "-isystem include", "modules/a/include"),
        ("ldflags", "-Wl,--version-script=v.map", "modules/a/v.map"),
    ] {
        project.module("a", "", json!({field: [value]}));
        for command in ["check", "build"] {
            project.run(command).ok().says(&format!("for the module's own, write `{fix}`"));
        }
    }
    project.module("a", "#include <include/y.h>", json!({"cflags": ["-I."]}));
    project.write("modules/a/include/y.h", "");
    project.run("check --deny-warnings").ok();
    project.run("a").exits(1).says("for the module's own, write `modules/a`");
    project.module("a", "", json!({"include_dirs": ["modules/a/include", "include"]}));
    project.run("check --deny-warnings").ok();
}
