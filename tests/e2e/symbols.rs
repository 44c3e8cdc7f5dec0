//! `check --symbols`.

use serde_json::json;

use crate::support::{Project, returning};

fn declare(project: &Project, module: &str, names: &[&str]) {
    let text: String =
        names.iter().map(|name| format!("pub pure extern fn {name}() -> int\n")).collect();
    project.write(format!("modules/{module}/{module}.nano"), text + "# extern fn commented()\n");
}

fn warnings(project: &Project, arguments: &str) -> Vec<String> {
    let report = project.run(&format!("check --symbols --json {arguments}")).ok().json();
    let problems = report["diagnostics"].as_array().unwrap().iter();
    let mut messages: Vec<String> =
        problems.map(|problem| problem["message"].as_str().unwrap().into()).collect();
    // These tests declare every function alike, and `externs.rs` has those of types.
    messages.retain(|message| !message.ends_with("disagrees with its C prototype"));
    messages
}

/// Makes `modules/<module>/lib/libouter.so`, which needs a library that exports `inner`.
fn vendor(project: &Project, module: &str) {
    project.write(format!("modules/{module}/lib/inner.c"), returning("inner", 1));
    project.write(
        format!("modules/{module}/lib/outer.c"),
        "int inner(); int outer() { return inner(); }",
    );
    project.shell(&format!(
        "cd modules/{module}/lib; cc -shared -fPIC inner.c -o libinner.so
        cc -shared -fPIC outer.c -o libouter.so -L. -linner '-Wl,-rpath,$ORIGIN'"
    ));
}

#[test]
fn a_declaration_that_nothing_exports_gets_a_warning() {
    let project = Project::new();
    project.module("base", &returning("from_base", 1), json!({}));
    vendor(&project, "a");
    let source = r#"
        #include <stdio.h>
        #define only_a_macro() 1
        int outer(void), only_used(void);
        static int kept_static(void) { return outer() + only_used(); }
        int draw_circle(void) { return kept_static(); }
        __attribute__((constructor)) static void loaded(void) { fopen("loaded", "w"); }"#;
    let ldflags = ["-Llib", "-louter", "-Wl,-rpath,$ORIGIN/../lib"];
    project.module("a", source, json!({"dependencies": ["base"], "ldflags": ldflags}));
    let supplied = ["draw_circle", "from_base", "outer", "inner", "strlen", "cbrt", "nl_os_getenv"];
    let absent = ["draw_circel", "only_a_macro", "kept_static", "only_used"];
    declare(&project, "a", &[&absent[..], &supplied].concat());
    assert_eq!(warnings(&project, "a"), ["the symbols of `a` are not checked"]);

    project.build("a");
    let mut expected = Vec::from(absent.map(|name| format!("no library of `a` exports `{name}`")));
    expected.push("`a` needs 1 symbol that no library supplies: only_used".into());
    expected.push("nanoc alone will not link `base`, which `a` needs".into());
    assert_eq!(warnings(&project, "a"), expected);
    project
        .run("check --symbols --deny-warnings")
        .exits(1)
        .says("modules/a/a.nano:1:20")
        .says("the nearest symbol is `draw_circle`");
    project.run("check --deny-warnings").ok();
    assert!(!project.exists("loaded"));

    // A library that cannot be read may hold any of them.
    project.write("modules/a/lib/libinner.so", "\x7fELF");
    assert_eq!(warnings(&project, "a"), ["the symbols of `a` are not checked"]);
}

#[test]
fn a_module_without_sources_counts_by_the_libraries_that_it_names() {
    let project = Project::new();
    vendor(&project, "a");
    project.write("modules/a/lib/libscript.so", "/* A linker script. */ INPUT(libouter.so -lm)");
    project.manifest("a", json!({"ldflags": ["-Llib"], "system_libs": ["script"]}));
    declare(&project, "a", &["outer", "inner", "absent"]);
    assert_eq!(warnings(&project, "a"), ["no library of `a` exports `absent`"]);
}

#[test]
fn two_modules_of_one_program_must_not_export_the_same_symbol() {
    let project = Project::new();
    for name in ["a", "b"] {
        let source = format!(
            "int same, {name}; __attribute__((weak)) int merged = 1; int init() {{ return 0; }}"
        );
        project.module(name, &source, json!({}));
        declare(&project, name, &[]);
        project.write(format!("{name}.nano"), format!("import {name}"));
    }
    project.write("both.nano", "import a\nimport b");
    project.build("modules");
    for arguments in ["both.nano", "modules", "a b", "a.nano both.nano modules"] {
        assert_eq!(
            warnings(&project, arguments),
            ["`a` and `b` both export 2 symbols: init, same"]
        );
    }
    assert!(warnings(&project, "a.nano b.nano").is_empty());
}

#[test]
fn a_symbol_that_a_library_needs_must_come_from_somewhere_in_the_program() {
    let project = Project::new();
    let source = "int given(void), dyn_array_new(void), puts(const char *);
        int f(void) { return given() + dyn_array_new() + puts(\"\"); }";
    project.module("a", source, json!({}));
    project.module("b", &returning("given", 1), json!({}));
    declare(&project, "a", &["f"]);
    declare(&project, "b", &[]);
    project.write("alone.nano", "import a");
    project.write("both.nano", "import a\nimport b");
    project.build("modules");
    assert_eq!(
        warnings(&project, "alone.nano"),
        ["`a` needs 1 symbol that no library supplies: given"]
    );
    assert!(warnings(&project, "both.nano").is_empty());
}

#[test]
fn a_dependency_that_nanoc_would_not_link_gets_the_import_to_add() {
    let project = Project::new();
    project.module("base", &returning("base", 1), json!({}));
    project.module("unused", &returning("unused", 1), json!({}));
    vendor(&project, "named");
    project.manifest("named", json!({"ldflags": ["-Llib", "-louter"]}));
    let source = "int base(void), outer(void); int f(void) { return base() + outer(); }";
    project.module("top", source, json!({"dependencies": ["base", "unused", "named"]}));
    for module in ["base", "unused", "named", "top"] {
        declare(&project, module, &[]);
    }
    project.build("modules");
    project
        .run("check --symbols top")
        .ok()
        .says(r#"add `import "modules/base/base.nano"` to modules/top/top.nano"#)
        .says("will not link `named`")
        .says("2 warnings");
    project.write("main.nano", "import top\nimport base\nimport named");
    assert!(warnings(&project, "main.nano").is_empty());
    project.write("modules/top/top.nano", "import base\nimport named");
    assert!(warnings(&project, "top").is_empty());
}

#[test]
fn a_header_that_only_nanobuild_finds_gets_the_directory_to_add() {
    let project = Project::new();
    let fields = |dir: &str| json!({"headers": ["top.h"], "include_dirs": [dir]});
    project.module("top", "#include \"top.h\"", fields("vendor/inc"));
    project.write("modules/top/vendor/inc/inner.h", "");
    project.write("modules/top/top.h", "#include <stdint.h>\n");
    declare(&project, "top", &[]);
    project.run("check --deny-warnings").ok();
    project.write("modules/top/top.h", "#include <stdint.h>\n # include <inner.h>\n");
    project
        .run("check")
        .says("nanoc alone will not find `inner.h`")
        .says(r#"add "modules/top/vendor/inc" to `include_dirs`"#);
    project.module("top", "#include \"top.h\"", fields("modules/top/vendor/inc"));
    project.run("check --deny-warnings").ok();
}

#[test]
fn a_library_that_the_vm_cannot_find_is_named() {
    let project = Project::new();
    project.module("../libs/outside", &returning("f", 1), json!({}));

    project.write("libs/outside/outside.nano", "extern fn f() -> int");
    project.module("group/nested", &returning("g", 1), json!({"name": "other"}));
    project.write("modules/group/nested/nested.nano", "extern fn g() -> int");
    project.write(
        "main.nano",
        "import \"libs/outside/outside.nano\"\nimport \"modules/group/nested/nested.nano\"",
    );
    project.build("main.nano");
    let expected = ["the VM alone will not find the library of `outside`"];
    assert_eq!(warnings(&project, "main.nano"), expected);
    assert_eq!(warnings(&project, "libs modules"), expected);
    project.run_in("libs", "check --symbols ../main.nano").says("the library of `other`");
}

#[test]
fn libraries_below_out_dir_and_callback_adapters_are_checked() {
    let project = Project::new();
    let adapters = json!({"f": {"symbol": "adapted"}, "g": {"symbol": "adapetd"}, "odd": 1});
    project.module("a", "int adapted;", json!({"callback_adapters": adapters}));
    project.build("--out-dir ../out a");
    assert_eq!(warnings(&project, "--out-dir ../out a"), ["no library of `a` exports `adapetd`"]);
    assert!(!project.exists(".nanobuild"));
}

#[test]
fn an_extern_with_an_adapter_may_take_a_function() {
    let project = Project::new();
    project.write("modules/a/a.nano", "extern fn submit(job: fn() -> int) -> int\n");
    let source = "long submit(void *job) { return 0; } long adapted(void *job) { return 0; }";
    let adapters = json!({"submit": {"symbol": "adapted"}});
    for (fields, is_limited) in [(json!({}), true), (json!({"callback_adapters": adapters}), false)]
    {
        project.module("a", source, fields);
        project.build("a");
        assert_eq!(
            project.run("check --symbols a").ok().stderr.contains("passes no function"),
            is_limited
        );
    }
}
