//! What `bind` chooses, and how it treats a module's directory and manifest.

use serde_json::{Value, json};

use super::{assert_has, bound, call, library};
use crate::support::{Project, returning};

fn manifest(project: &Project, module: &str) -> Value {
    serde_json::from_str(&project.read(&format!("modules/{module}/module.json"))).unwrap()
}

#[test]
fn the_same_input_gives_the_same_bytes_wherever_the_tree_lies() {
    let trees = ["one", "the other"].map(|name| {
        let project = Project::named(name);
        project.write(
            "include/calc.h",
            "struct s { int a; };\nstatic inline int neg(int n) { return -n; }",
        );
        let header = project.path("include/calc.h");
        project
            .run(&format!("bind modules/m --header '{}'", header.display()))
            .ok()
            .says("Bound 1 function,");
        project
    });
    let [project, other] = &trees;
    let files = project.files("modules");
    assert_eq!(files, other.files("modules"));
    assert_eq!(
        Vec::from_iter(files.keys()),
        ["m/m.nano", "m/m_runtime.c", "m/m_shim.c", "m/module.json"]
    );
    assert_eq!(
        manifest(project, "m")["nanobuild"]["bind"],
        json!({"headers": ["../../include/calc.h"]})
    );
    assert!(!project.exists(".nanobuild"));
    project.run_in("modules/m", "bind .").ok();
    project.run("bind modules/m --check").ok();
    assert_eq!(project.files("modules"), files);
    call(project, "SHOW(CALL(neg, 1));").prints_exactly("-1 ");
    project.run("check --symbols --deny-warnings").ok();
}

#[test]
fn a_binding_that_is_out_of_date_fails_the_check_and_never_gives_an_old_constant() {
    let project = bound("#define LIMIT 10\nint f(void);", &returning("f", 1));
    project.build("m");
    project.write("modules/m/m.h", "#define LIMIT 20\nint f(void);");
    let before = project.files("modules");
    project
        .run("bind modules/m --check")
        .exits(1)
        .says("m.nano would change")
        .says("nanobuild bind modules/m");
    assert_eq!(project.files("modules"), before);
    project.run("m").exits(1).says("LIMIT has changed; run `nanobuild bind`");
    project.run("bind modules/m").ok();
    project.build("m");
    project.run("bind modules/m").ok();
    project.settle("m");

    project.write("modules/m/m.h", "#define LIMIT 20\ndouble f(void);");
    project.write("modules/m/m.c", "double f(void) { return 0.5; }");
    project.run("m").exits(1).says("m_shim.c");
    project.remove("modules/m/m_shim.c");
    project.run("bind modules/m --check").exits(1);
    project.run("bind modules/m").ok();
    call(&project, "SHOW(CALL(f) == bits(0.5));").prints_exactly("1 ");
}

#[test]
fn an_existing_module_gives_its_flags_and_dependencies_and_keeps_its_layout() {
    let project = Project::new();
    project.write("modules/base/base.h", "int base(void);");
    project.module("base", &returning("base", 4), json!({"headers": ["base.h"]}));
    library(
        &project,
        "#include <base.h>\n#if EXTRA\nint extra(void);\n#endif",
        &returning("extra", 5),
    );
    let text = "\u{feff}{\r\n\t\"name\": \"m\",\r\n\t\"mine\": [1,2],\r\n\t\"dependencies\": [\"base\"],\r\n\
        \t\"cflags\": [\"-DEXTRA=1\", \"-std=c99\", \"-pedantic\", \"-Wall\", \"-Wconversion\", \"-Werror\", \"-fvisibility=hidden\"],\r\n\
        \t\"c_sources\": [\r\n\t\t\"m.c\"\r\n\t]\r\n}\r\n";
    project.write("modules/m/module.json", text);
    project
        .run("bind modules/m --header modules/m/m.h --header base.h")
        .ok()
        .says("Bound 2 functions");
    let added = "\"m.c\",\r\n\t\t\"m_shim.c\",\r\n\t\t\"m_runtime.c\"\r\n\t],\r\n\
        \t\"nanobuild\": {\r\n\t\t\"bind\": {\"headers\": [\"m.h\", \"base.h\"]}\r\n\t}";
    assert_eq!(project.read("modules/m/module.json"), text.replace("\"m.c\"\r\n\t]", added));
    call(&project, "SHOW(CALL(base)); SHOW(CALL(extra));").prints_exactly("4 5 ");
}

#[test]
fn only_the_named_headers_are_bound_unless_a_filter_chooses() {
    let project = Project::new();
    project.write("modules/m/m_types.h", "#define INNER 1\n#define everyday long_name");
    library(
        &project,
        "#include <stdlib.h>\n#include \"m_types.h\"\n#define A_ONE 1\n#define A_TWO 2\nint long_name(void);",
        &returning("long_name", 0),
    );
    let bound_names = |arguments: &str| {
        project.run(&format!("bind modules/m {arguments}")).ok();
        let nano = project.read("modules/m/m.nano");
        let mut names = vec!["INNER", "everyday", "A_ONE", "A_TWO", "long_name", "atoi"];
        names.retain(|name| {
            nano.contains(&format!("let {name}:")) || nano.contains(&format!("fn {name}("))
        });
        names.join(" ")
    };
    assert_eq!(bound_names("--header m.h"), "everyday A_ONE A_TWO long_name");
    assert_eq!(bound_names("--only 'A_*' --only atoi"), "A_ONE A_TWO atoi");
    assert_eq!(bound_names("--exclude '*TWO'"), "A_ONE atoi");
    assert_eq!(bound_names(""), "A_ONE atoi");
    assert_eq!(bound_names("--header m_types.h --include m.h"), "INNER everyday");
}

#[test]
fn an_installed_header_brings_its_parts() {
    let mut project = Project::new();
    project.write(
        "../include/kit.h",
        "#include <kit_part.h>\n#include <kit/deep.h>\n#include <kitten.h>",
    );
    project.write("../include/kit_part.h", "#define PART 1");
    project.write("../include/kit/deep.h", "#define DEEP 2");
    project.write("../include/kitten.h", "#define OTHER 3");
    project.set("CPATH", project.path("../include"));
    project.run("bind modules/my-kit --header kit.h").ok().says("2 constants");
    assert_has(
        &project.read("modules/my-kit/my_kit.nano"),
        &["let PART: int = 1\nlet DEEP: int = 2\n"],
    );
    assert_eq!(manifest(&project, "my-kit")["source_file"], "my_kit.nano");
}

#[test]
fn a_module_that_is_too_large_for_the_vm_gets_a_warning() {
    let project = Project::new();
    let header: String =
        (0..500).map(|n| format!("static inline int f{n}(void) {{ return 0; }}\n")).collect();
    project.write("many.h", header);
    project
        .run("bind modules/m --header many.h")
        .ok()
        .says("too large for the VM")
        .says("`--only GLOB`");
    project.run("bind modules/m --only 'f1*'").ok().never_says("warning");
}

#[test]
#[ignore = "needs lld and mold"]
fn each_linker_tells_of_all_the_functions_that_are_absent() {
    for linker in ["bfd", "gold", "lld", "mold"] {
        let mut project = Project::new();
        project.set("LDFLAGS", format!("-fuse-ld={linker}"));
        let header: String = (0..50).map(|n| format!("int f{n}(void);\n")).collect();
        library(&project, &header, &returning("f49", 0));
        project
            .run("bind modules/m --header m.h")
            .ok()
            .says("Bound 1 function,")
            .says("49  not exported");
    }
}

#[test]
#[ignore = "needs gcc, clang, libsqlite3-dev and libsdl2-dev"]
fn the_shims_of_real_libraries_compile_without_warnings() {
    for compiler in ["gcc", "clang"] {
        let mut project = Project::new();
        project.set("CC", compiler);
        project
            .run("bind modules/m --header sqlite3.h --pkg-config sqlite3")
            .ok()
            .never_says("warning");
        project.run("bind modules/sdl2 --header SDL.h --pkg-config sdl2").ok();
        project.set("CFLAGS", "-O1 -Wall -Wextra");
        project.build("modules").never_says("warning");
        let statements = r#"
            int64_t out = CALL(m_pointer_new, 1);
            SHOW(CALL(sqlite3_open, TEXT(":memory:"), out));
            SHOW(CALL(sqlite3_exec, CALL(m_pointer_get, out, 0), TEXT("nonsense"), 0, 0, 0));"#;
        call(&project, statements).prints_exactly("0 1 ");
    }
}
