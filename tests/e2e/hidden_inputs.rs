//! Inputs that no depfile lists, and outputs that could be taken for inputs.

use serde_json::json;

use crate::staleness::{both_ways, gives};
use crate::support::{Project, returning};

#[test]
fn a_member_of_a_thin_archive() {
    for ldflags in ["lib/libthin.a", "-Llib -lthin"] {
        both_ways(|project| {
            project.module(
                "a",
                "int v(void); int f(void) { return v(); }",
                json!({"ldflags": [ldflags]}),
            );
            for value in [1, 2] {
                project.write("obj/v.c", returning("v", value));
                project.shell(
                    "cc -fPIC -c obj/v.c -o obj/v.o; mkdir -p lib; ar csrDT lib/libthin.a obj/v.o",
                );
                gives(project, value);
            }
        });
    }
}

#[test]
#[ignore = "needs cc to be gcc"]
fn a_precompiled_header() {
    for (include, cflags, precompiled) in [
        ("// #include <no.h>\n#include \"inc/p.h\"", "", "p.h.gch"),
        ("#include <p.h>", "-Iinc", "p.h.gch/one"),
        ("", "-include inc/p.h", "p.h.gch"),
    ] {
        both_ways(|project| {
            project.module(
                "a",
                &format!("{include}\n{}", returning("f", "V")),
                json!({"cflags": [cflags]}),
            );
            let precompile = |value| {
                project.write("other.h", format!("#define V {value}\n"));
                let file = format!("modules/a/inc/{precompiled}");
                project.shell(&format!("mkdir -p $(dirname {file}); cc -fPIC -D_POSIX_C_SOURCE=200809L other.h -o {file}"));
            };
            project.write("modules/a/inc/p.h", "#define V 1\n");
            gives(project, 1);
            for value in [2, 3] {
                precompile(value);
                gives(project, value);
            }
            project.remove("modules/a/inc/p.h.gch");
            project.write("modules/a/inc/p.h", "#define V 4\n");
            gives(project, 4);
        });
    }
}

#[test]
#[ignore = "needs cc to be gcc"]
fn a_file_that_an_option_writes_is_no_input() {
    for (field, option) in [
        ("ldflags", "-Wl,-Map=made"),
        ("ldflags", "-Xlinker --Map -Xlinker made"),
        ("cflags", "-Wa,-al=made"),
        ("cflags", "-Xassembler -al=made"),
        ("cflags", "-Wa,--noexecstack,-al=made"),
        ("cflags", "-aux-info made"),
        ("cflags", "-O2 -fopt-info-all=made"),
    ] {
        both_ways(|project| {
            for value in [1, 2, 1] {
                project.module("a", &returning("f", value), json!({field: [option]}));
                project.build("a");
                project.build("a").ran(0, 0).says("up to date");
                assert!(
                    project.read("modules/a/.build/source_hashes.json").contains("a.c"),
                    "{option}"
                );
                project.remove("made");
            }
        });
    }
}

#[test]
#[ignore = "needs gold, lld and mold"]
fn each_linkers_depfile_is_read_whatever_the_path() {
    for linker in ["bfd", "gold", "lld", "mold"] {
        let mut project = Project::named("a tree");
        project.module("my #1 $mod", "", json!({"name": "a"}));
        project.set("LDFLAGS", format!("-fuse-ld={linker}")).build("modules");
        project.settle("modules");
    }
}

#[test]
fn a_search_path_in_a_nested_response_file() {
    both_ways(|project| {
        project.module(
            "a",
            &format!("#include <v.h>\n{}", returning("f", "V")),
            json!({"cflags": ["@outer"]}),
        );
        project.write("outer", "@inner");
        project.write("inner", "-Iearly -Ilate");
        for (dir, value) in [("late", 1), ("early", 2), ("other", 3)] {
            project.write(format!("{dir}/v.h"), format!("#define V {value}\n"));
            if dir == "other" {
                project.write("inner", "-Iother");
            }
            gives(project, value);
        }
    });
}

#[test]
fn a_dependencys_new_soname() {
    both_ways(|project| {
        project.write("../vendor/libs/dep/dep.c", returning("dep", 7));
        project
            .write("../vendor/libs/dep/module.json", r#"{"name": "dep", "c_sources": ["dep.c"]}"#);
        project.module(
            "a",
            "int dep(void); int f(void) { return dep(); }",
            json!({"dependencies": ["dep"]}),
        );
        project.set("NANO_MODULE_PATH", project.path("../vendor/libs")).build("a");
        // This moves the dependency's root, and its soname tells its place in the root.
        project.write("../vendor/packages.json", r#"{"packages": {}}"#);
        project.build("a");
        assert_eq!(project.call("a", "f"), 7);
    });
}

#[test]
#[ignore = "needs clang"]
fn an_object_that_holds_its_directory_compressed_is_not_shared() {
    for options in ["-fprofile-instr-generate -fcoverage-mapping", "-g -gz", "-g -flto"] {
        let mut project = Project::cached();
        project.module("a", &returning("f", 1), json!({}));
        project.set("CC", project.tool("hiding-cc", &format!("exec clang {options} \"$@\"")));
        project.shell("cp -R . ../second");
        project.build("modules");
        project.build("../second/modules").says("1 compiled");
    }
}

#[test]
fn what_a_dependency_needs_of_its_dependents_archive() {
    both_ways(|project| {
        project.write("x.c", returning("x", 2));
        project.shell("cc -fPIC -c x.c && ar crs libx.a x.o");
        let fields = json!({"dependencies": ["base"], "ldflags": ["libx.a"]});
        project.module("a", "int g(void); int f(void) { return g(); }", fields);
        project.module("base", &returning("g", 1), json!({}));
        gives(project, 1);
        project.module("base", "int x(void); int g(void) { return x(); }", json!({}));
        gives(project, 2);
    });
}

#[test]
fn a_dependencys_library_under_another_path_is_no_edit_during_the_build() {
    let project = Project::new();
    project.module("base", &returning("g", 1), json!({}));
    let ldflags = format!("-L{} -lbase", project.path("modules/base/.build").display());
    let fields = json!({"dependencies": ["base"], "ldflags": [ldflags]});
    project.module("a", "int g(void); int f(void) { return g(); }", fields);
    // It takes one link to start in the clock tick in which the other ended.
    for _ in 0..5 {
        project.run("clean modules").ok();
        gives(&project, 1);
        assert!(project.read("modules/a/.build/source_hashes.json").contains("a.c"));
    }
}

#[test]
#[ignore = "needs gcc"]
fn the_temporary_objects_of_a_link_are_no_inputs() {
    let mut project = Project::new();
    project.write("tmp/keep", "");
    project.module("a", &returning("f", 1), json!({"cflags": ["-flto"]}));
    project.set("CC", "gcc").set("TMPDIR", "tmp");
    gives(&project, 1);
    assert!(project.read("modules/a/.build/source_hashes.json").contains("a.c"));
}

#[test]
#[ignore = "needs lld"]
fn a_library_that_lld_lists_by_a_wrongly_folded_path() {
    let mut project = Project::new();
    project.module("a", "int v(void); int f(void) { return v(); }", json!({}));
    project.write("real/lib/pkgconfig/keep", "");
    project.symlink("real/lib/pkgconfig", "pc");
    project.set("LDFLAGS", format!("-fuse-ld=lld -L{}/pc/.. -lv", project.root.display()));
    for value in [1, 2] {
        project.write("v.c", returning("v", value));
        project.shell("cc -fPIC -c v.c && ar crs real/lib/libv.a v.o");
        gives(&project, value);
    }
}
