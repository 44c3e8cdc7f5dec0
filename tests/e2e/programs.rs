//! A `.nano` file in place of a module.

use serde_json::json;

use crate::support::{Project, returning};

/// A module whose function `<name>` returns 7, with `<name>.nano` holding `text`.
fn native(project: &Project, name: &str, text: &str) {
    project.module(name, &returning(name, 7), json!({}));
    project.write(format!("modules/{name}/{name}.nano"), text);
}

fn selected(project: &Project, dir: &str, program: &str) -> Vec<String> {
    let graph = project.run_in(dir, &format!("graph --json {program}")).ok().json();
    let modules = graph["modules"].as_array().unwrap().iter();
    let mut names: Vec<_> = modules.map(|module| module["name"].as_str().unwrap().into()).collect();
    names.sort();
    names
}

#[test]
fn a_program_stands_for_what_it_imports() {
    let project = Project::new();
    native(&project, "a", "import \"modules/b/b.nano\"");
    native(&project, "b", "from a import f");
    native(&project, "unused", "");
    project.write("modules/unused/sub/pure.nano", "");
    project.write("lib/util.nano", "pub use a\nimport \"../game.nano\"");
    project.write(
        "game.nano",
        b"\xef\xbb\xbfimport \"lib/util.nano\"\r\n# caf\xe9 import unused\r\nmodule \"unused/sub/pure.nano\"",
    );
    project.run("--dry-run game.nano").ok().prints("b.c").never_says("unused");
    project.build("game.nano").ran(2, 2).prints_exactly("");
    assert_eq!([project.call("a", "a"), project.call("b", "b")], [7, 7]);
    assert!(!project.exists("modules/unused/.build"));

    project.run("flags game.nano").ok().prints("a.o").prints("b.o").never_says("unused");
    project.run("deps game.nano").ok();
    project.run("check game.nano").ok().says("2 manifests");
    project.run("compdb game.nano").ok().says("2 commands");
    project.run("pack game.nano").exits(1).says("is a program");
    project.run("clean game.nano").ok();
    assert!(!project.exists("modules/a/.build") && !project.exists("modules/b/.build"));
}

#[test]
fn scanned_files_are_inputs_like_any_other() {
    let project = Project::new();
    for name in &["a", "b", "c", "d"] {
        native(&project, name, "");
    }
    project.write("game.nano", "import a\nimport \"util.nano\"");
    project.write("modules/util.nano", "");
    project.build("game.nano").ran(1, 1);
    project.settle("game.nano");
    project.write("modules/util.nano", "import b");
    project.build("game.nano").ran(1, 1);
    project.settle("game.nano");
    // A file appears in a place that is searched earlier.
    project.write("util.nano", "import c\nimport \"plain/plain.nano\"");
    project.write("modules/plain/plain.nano", "");
    project.build("game.nano").ran(1, 1).says("2 modules");
    project.settle("game.nano");
    project.module("plain", "int plain;", json!({}));
    project.build("game.nano").ran(1, 1);
    project.remove("modules/c/c.nano");
    project.run("game.nano").exits(1).says("modules/c/c.nano");
}

#[test]
fn imports_are_looked_for_in_nanocs_order() {
    let mut project = Project::new();
    project.set("NANO_MODULE_PATH", project.path("../far/path"));
    project.write("top/modules/keep", "");
    project.write("top/apps/p.nano", "import \"src/m.nano\"");
    project.write("modules/keep", "");
    let places = [
        "top/stdlib",
        "top/modules",
        "top",
        "stdlib",
        "modules",
        ".",
        "../far/stdlib",
        "../far",
        "../home/.nanolang",
        "top/apps",
        "../far/path",
        "../home/.nanolang/modules",
    ];
    for (index, place) in places.iter().enumerate() {
        project.write(format!("{place}/src/m.nano"), "");
        project.write(format!("{place}/src/module.json"), format!(r#"{{"name": "m{index}"}}"#));
    }
    // The home's search path is also reached by trying its parent, which comes earlier.
    for index in [0, 1, 2, 3, 4, 5, 6, 7, 11, 8, 9, 10] {
        assert_eq!(selected(&project, ".", "top/apps/p.nano"), [format!("m{index}")]);
        project.remove(&format!("{}/src/m.nano", places[index]));
    }

    project.write("../far/path/x/x.nano", "");
    project.write("../far/path/x/module.json", r#"{"name": "x"}"#);
    project.write("top/apps/p.nano", "import x");
    assert_eq!(selected(&project, ".", "top/apps/p.nano"), ["x"]);
    assert_eq!(selected(&project, "../far/path", "x/x.nano"), ["x"]);
}

#[test]
fn an_import_that_is_not_found_is_an_error_at_its_line() {
    let project = Project::new();
    native(&project, "sqlite", "\n\nimport \"./besde.nano\"");
    project.write("modules/sqlite/beside.nano", "");
    project.write("game.nano", "import sqlite\nimport sqlit\nimport \"sqlite/sqlite\"");
    for command in ["build", "check"] {
        project
            .run(&format!("{command} game.nano"))
            .exits(1)
            .says("game.nano:2:8")
            .says("did you mean `modules/sqlite/sqlite.nano`?")
            .says("did you mean `sqlite/sqlite.nano`?")
            .says("modules/sqlite/sqlite.nano:3:8")
            .says("did you mean `./beside.nano`?");
    }
    project.run("gane.nano").exits(1).says("did you mean `game.nano`?");
}

#[test]
fn an_archive_is_left_to_nanoc_with_a_note() {
    let project = Project::new();
    native(&project, "a", "");
    project.write("modules/packed.nano.tar.zst", "");
    project.write("game.nano", "import a\nimport \"packed.nano\"");
    for _ in 0..2 {
        project.build("game.nano").says("left to nanoc").never_says("warning");
    }
    project.run("check --deny-warnings game.nano").ok().says("left to nanoc");
}

#[test]
fn a_program_without_native_modules_needs_nothing() {
    let project = Project::new();
    project.write("pure.nano", "fn main() -> int { return 0 }");
    for command in
        ["build", "--install", "-n", "flags", "deps", "graph", "check", "compdb", "clean"]
    {
        project.run(&format!("{command} pure.nano")).ok();
    }
    assert_eq!(Vec::from_iter(project.files(".").into_keys()), ["pure.nano"]);
}

#[test]
fn check_warns_of_imports_that_dependencies_lack() {
    let project = Project::new();
    for name in &["direct", "indirect", "shown"] {
        native(&project, name, "");
    }
    native(&project, "a", "import direct\nimport \"inner/helper.nano\"\nimport direct\nfn main()");
    project.write("modules/a/inner/helper.nano", "import indirect");
    project.write("modules/a/mvp.nano", "import shown\nfn main() -> int { return 0 }");
    project.write("modules/a/test_a.nano", "import shown");
    project.write("modules/a/examples/one.nano", "import shown");
    project
        .run("check")
        .ok()
        .says("modules/a/a.nano:1:8")
        .says(r#"add "direct" to `dependencies` in modules/a/module.json"#)
        .says("`a` imports `indirect`")
        .says("2 warnings");
    project.build("a").never_says("warning");
    project.manifest("a", json!({"dependencies": ["direct"]}));
    project.manifest("direct", json!({"dependencies": ["indirect"]}));
    project.run("check --deny-warnings").ok();
}
