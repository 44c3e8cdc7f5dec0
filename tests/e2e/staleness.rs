//! After any change a build gives what a clean one would, and redoes only what it must.

use std::fs::{self, File};
use std::time::{Duration, SystemTime};

use serde_json::{Value, json};

use crate::building::diamond;
use crate::flags::pc_file;
use crate::support::{Outcome, Project, returning};

/// The cache must never change a verdict, so each case runs without it and with it.
pub fn both_ways(case: impl Fn(&mut Project)) {
    case(&mut Project::new());
    case(&mut Project::cached());
}

/// The module `a`, whose `f` returns `V` from `header`.
fn value_from(project: &Project, header: &str, fields: Value) {
    project.module("a", &format!("#include {header}\n{}", returning("f", "V")), fields);
}

fn define(project: &Project, header: &str, value: i64) {
    project.write(header, format!("#define V {value}\n"));
}

/// Builds, checks what `f` returns, and checks that a further build has nothing to do.
#[track_caller]
pub fn gives(project: &Project, expected: i64) -> Outcome {
    let outcome = project.build("modules/a");
    assert_eq!(project.call("a", "f"), expected, "{}", outcome.stderr);
    project.settle("modules/a");
    outcome
}

fn set_modified(project: &Project, file: &str, time: SystemTime) {
    File::open(project.path(file)).unwrap().set_modified(time).unwrap();
}

#[test]
fn an_edited_source_or_header() {
    both_ways(|project| {
        define(project, "modules/a/a.h", 1);
        value_from(project, "\"a.h\"", json!({}));
        gives(project, 1);
        define(project, "modules/a/a.h", 2);
        gives(project, 2).ran(1, 1).says("compiled modules/a/a.c: modules/a/a.h changed");
        project.write("modules/a/a.c", returning("f", 3));
        gives(project, 3).says("modules/a/a.c changed");
    });
}

#[test]
fn a_system_header_with_an_awkward_name() {
    both_ways(|project| {
        let header = "../sys tem/a b#c$d:e.h";
        define(project, header, 1);
        value_from(
            project,
            "<a b#c$d:e.h>",
            json!({"cflags": [format!("-isystem '{}'", project.path("../sys tem").display())]}),
        );
        gives(project, 1);
        define(project, header, 2);
        gives(project, 2);
    });
}

#[test]
fn an_edit_that_keeps_the_size_and_the_time() {
    both_ways(|project| {
        value_from(project, "\"a.h\"", json!({}));
        let instant = SystemTime::now();
        for value in 1..6 {
            define(project, "modules/a/a.h", value);
            set_modified(project, "modules/a/a.h", instant);
            project.build("modules/a");
            assert_eq!(project.call("a", "f"), value);
        }
    });
}

#[test]
fn an_older_file_put_back() {
    both_ways(|project| {
        define(project, "old.h", 1);
        set_modified(project, "old.h", SystemTime::UNIX_EPOCH + Duration::from_secs(1000));
        define(project, "modules/a/a.h", 2);
        value_from(project, "\"a.h\"", json!({}));
        gives(project, 2);
        fs::rename(project.path("old.h"), project.path("modules/a/a.h")).unwrap();
        gives(project, 1);
    });
}

#[test]
fn an_edit_during_the_compile() {
    let edits = [
        "echo '#define V 2' > modules/a/a.h",
        "ln -sf two.h modules/a/a.h",
        "echo 'int f(void) { return 2; }' > modules/a/a.c",
    ];
    for (edit, header_is_known) in edits.into_iter().flat_map(|edit| [(edit, false), (edit, true)])
    {
        both_ways(|project| {
            value_from(project, "\"a.h\"", json!({}));
            define(project, "modules/a/two.h", 2);
            if header_is_known {
                define(project, "modules/a/a.h", 0);
                gives(project, 0);
            }
            define(project, "modules/a/a.h", 1);
            project.write("../after-compile", edit);
            project.build("modules/a");
            assert_eq!(project.read("modules/a/.build/source_hashes.json"), "{}");
            project.remove("../after-compile");
            gives(project, 2);
            assert!(project.read("modules/a/.build/source_hashes.json").contains("a.c"));
        });
    }
}

#[test]
fn an_edit_that_is_undone_before_the_compile_ends() {
    both_ways(|project| {
        project.module("a", &returning("f", 1), json!({}));
        project.write(
            "../before-compile",
            "cp modules/a/a.c kept; echo 'int f(void) { return 2; }' > modules/a/a.c",
        );
        project.write("../after-compile", "cat kept > modules/a/a.c");
        project.build("modules/a");
        project.shell("rm ../before-compile ../after-compile");
        gives(project, 1).says("changed during the last build");
    });
}

#[test]
fn a_retargeted_symlink() {
    for (link, targets, flag) in
        [("inc/v.h", ["../1/v.h", "../2/v.h"], "-I"), ("a-long-name", ["1", "2"], "-isystem")]
    {
        both_ways(|project| {
            define(project, "1/v.h", 1);
            define(project, "2/v.h", 2);
            let dir = project.path(link.trim_end_matches("/v.h"));
            value_from(project, "<v.h>", json!({"cflags": [flag, dir]}));
            project.symlink(targets[0], link);
            gives(project, 1);
            project.symlink(targets[1], link);
            gives(project, 2);
        });
    }
}

#[test]
fn a_deleted_header() {
    both_ways(|project| {
        define(project, "first/v.h", 1);
        define(project, "second/v.h", 2);
        value_from(project, "<v.h>", json!({"include_dirs": ["first", "second"]}));
        gives(project, 1);
        project.remove("first/v.h");
        gives(project, 2).says("first/v.h was deleted");
        project.remove("second/v.h");
        Outcome::of(&mut project.build_command("modules/a")).exits(1).says("v.h");
    });
}

#[test]
fn a_new_header_that_shadows_the_old_one() {
    both_ways(|project| {
        define(project, "last/sub/v.h", 0);
        project.write("middle/sub/other.h", "");
        project.write("outer/outer.h", "#include \"sub/v.h\"\n");
        value_from(
            project,
            "<outer.h>",
            json!({"cflags": ["-Iabsent/yet", "-Imiddle", "-Ilast", "-Iouter", "-Iafter"]}),
        );
        gives(project, 0);
        for (value, dir) in [(1, "middle"), (2, "absent/yet"), (3, "outer")] {
            define(project, &format!("{dir}/sub/v.h"), value);
            gives(project, value)
                .says(&format!("{dir}/sub/v.h appeared on the header search path"));
        }
        project.write("middle/unrelated.h", "");
        define(project, "after/outer.h", 9);
        gives(project, 3).ran(0, 0);
    });
}

#[test]
fn a_new_header_that_shadows_a_system_header() {
    both_ways(|project| {
        project.module(
            "a",
            &format!("#include <errno.h>\n{}", returning("f", "EPERM")),
            json!({"cflags": ["-I."]}),
        );
        gives(project, 1);
        project.symlink("comes-later.h", "errno.h");
        gives(project, 1).ran(0, 0);
        project.write("comes-later.h", "#define EPERM 77\n");
        gives(project, 77);
    });
}

#[test]
fn a_header_that_appears_during_the_compile() {
    both_ways(|project| {
        define(project, "inc/v.h", 1);
        value_from(project, "\"v.h\"", json!({"include_dirs": ["inc"]}));
        project.write("../after-compile", "echo '#define V 2' > modules/a/v.h");
        project.build("modules/a");
        project.remove("../after-compile");
        gives(project, 2);
    });
}

#[test]
fn a_header_that_has_include_asks_for() {
    both_ways(|project| {
        let source = "#if __has_include(<sdk/x.h>)\nint f(void) { return 1; }\n#else\nint f(void) { return 0; }\n#endif";
        project.module("a", source, json!({"include_dirs": ["inc"]}));
        gives(project, 0);
        project.write("inc/sdk/x.h", "");
        gives(project, 1);
        project.remove("inc/sdk/x.h");
        gives(project, 0);
    });
}

#[test]
fn a_file_that_assembly_embeds() {
    both_ways(|project| {
        let source = r#"__asm__(".pushsection .rodata\nblob: .incbin \"data.bin\"\n.popsection");
            extern const char blob[] __attribute__((visibility("hidden"))); int f(void) { return blob[0]; }"#;
        project.module("a", source, json!({}));
        for value in [1, 2] {
            project.write("data.bin", [value as u8]);
            gives(project, value);
        }
    });
}

#[test]
fn flags_from_the_manifest_the_environment_or_a_response_file() {
    both_ways(|project| {
        project.module("a", &returning("f", "V + W + X"), json!({"cflags": ["-DV=1", "@more"]}));
        project.write("more", "-DX=0");
        project.set("CFLAGS", "-DW=0");
        gives(project, 1);
        project.manifest("a", json!({"c_sources": ["a.c"], "cflags": ["-DV=2", "@more"]}));
        gives(project, 2).says("its command changed");
        project.set("CFLAGS", "-DW=10");
        gives(project, 12);
        project.write("more", "-DX=100");
        gives(project, 112).says("more changed");
    });
}

#[test]
fn a_manifests_own_depfile_options_do_not_hide_headers() {
    both_ways(|project| {
        value_from(project, "<v.h>", json!({"cflags": ["-MMD -MP -MF own.d", "-isystem inc"]}));
        for value in [1, 2] {
            define(project, "inc/v.h", value);
            gives(project, value);
        }
    });
}

#[test]
#[ignore = "needs pkg-config"]
fn a_changed_pc_file() {
    both_ways(|project| {
        project.module("a", &returning("f", "V"), json!({"pkg_config": ["outer"]}));
        pc_file(project, "outer", "1", "Requires: inner");
        for value in [1, 2] {
            pc_file(project, "inner", "1", &format!("Cflags: -DV={value}"));
            project.set("PKG_CONFIG_PATH", format!("{0}/early:{0}/pc", project.base.display()));
            gives(project, value);
        }
        project.write("../early/inner.pc", "Name: i\nDescription: i\nVersion: 1\nCflags: -DV=3\n");
        gives(project, 3);
    });
}

#[test]
fn a_compiler_replaced_under_the_same_name() {
    both_ways(|project| {
        project.module("a", &returning("f", "V"), json!({}));
        project.tool("outer", "exec inner \"$@\"");
        project.set("CC", project.tool("inner", "exec cc -DV=1 \"$@\""));
        gives(project, 1);
        project.tool("inner", "exec cc -DV=2 \"$@\"");
        gives(project, 2).says("the toolchain changed");
        // Behind a wrapper that stays the same, only what the driver runs can be seen.
        project.set("CC", "outer");
        gives(project, 2);
        project.tool("as", &format!("exec {} \"$@\"", which::which("as").unwrap().display()));
        gives(project, 2).says("the toolchain changed");
    });
}

#[test]
fn search_path_variables() {
    for variable in ["CPATH", "C_INCLUDE_PATH"] {
        both_ways(|project| {
            value_from(project, "<v.h>", json!({}));
            for value in [1, 2] {
                define(project, &format!("{value}/v.h"), value);
                project.set(variable, format!("{0}/early:{0}/{value}", project.root.display()));
                gives(project, value);
            }
            define(project, "early/v.h", 3);
            gives(project, 3);
        });
    }
}

#[test]
fn what_the_linker_read() {
    both_ways(|project| {
        let archive = |project: &Project, dir: &str, value| {
            project.write(format!("{dir}/v.c"), returning("v", value));
            project.shell(&format!("cd '{dir}' && cc -fPIC -c v.c && ar rc libv.a v.o"));
        };
        project.module(
            "a",
            "int v(void); int f(void) { return v(); }",
            json!({"ldflags": ["-Learly", "'-Llib s'", "-lv"]}),
        );
        archive(project, "lib s", 1);
        gives(project, 1);
        archive(project, "lib s", 2);
        gives(project, 2).ran(0, 1).says("lib s/libv.a changed");
        archive(project, "early", 3);
        gives(project, 3).says("early/libv.a appeared");
    });
}

#[test]
fn the_library_path_variable() {
    both_ways(|project| {
        project.module(
            "a",
            "int v(void); int f(void) { return v(); }",
            json!({"system_libs": ["v"]}),
        );
        for (value, dir) in [(1, "one"), (2, "two"), (3, "early")] {
            project.write(format!("{dir}/v.c"), returning("v", value));
            project.shell(&format!("cd {dir} && cc -fPIC -c v.c && ar rc libv.a v.o"));
            if dir != "early" {
                project.set("LIBRARY_PATH", format!("early:{dir}"));
            }
            gives(project, value);
        }
    });
}

#[test]
fn a_linker_script() {
    both_ways(|project| {
        project.module(
            "a",
            &(returning("f", 1) + &returning("g", 2)),
            json!({"ldflags": ["-Wl,--version-script=exports"]}),
        );
        project.write("exports", "{ global: f; local: *; };");
        gives(project, 1);
        project.write("exports", "{ global: f; g; local: *; };");
        gives(project, 1);
        assert_eq!(project.call("a", "g"), 2);
    });
}

#[test]
fn an_output_that_was_deleted_damaged_or_rewritten() {
    both_ways(|project| {
        diamond(project);
        project.build("modules");
        let good = project.files("modules");
        for (name, bytes) in good.iter().filter(|(name, _)| name.starts_with("base/.build/")) {
            let file = format!("modules/{name}");
            project.settle("modules");
            project.remove(&file);
            project.build("modules");
            assert!(project.files("modules") == good, "after deleting {name}");
            project.settle("modules");
            // An edited one is the user's.
            if name.ends_with(".gitignore") {
                continue;
            }
            if name.contains("/link/") {
                project.remove(&file);
            }
            project.write(&file, vec![b'x'; bytes.len()]);
            project.build("modules");
            assert!(project.files("modules") == good, "after damaging {name}");
        }
        // As nanoc does it.
        project.shell("cd modules/base && cc -c -fPIC -O2 base.c -o .build/base.o && cc -shared .build/base.o -o .build/libbase.so");
        project.build("modules").says("its output was changed by something else");
        assert!(project.files("modules") == good);
    });
}

#[test]
fn a_dropped_source_or_a_new_name_leaves_nothing_behind() {
    both_ways(|project| {
        project.write("modules/a/gone.c", returning("gone", 1));
        project.module("a", &returning("f", 1), json!({"c_sources": ["gone.c", "a.c"]}));
        gives(project, 1);
        project.manifest("a", json!({"c_sources": ["a.c"]}));
        gives(project, 1).ran(0, 1);
        project
            .shell("nm modules/a/.build/a.o modules/a/.build/liba.so; ls -R modules/a/.build")
            .never_says("gone");
        project.manifest("a", json!({"name": "b", "c_sources": ["a.c"]}));
        project.build("modules/a").ran(0, 1);
        project.assert_same_as_clean_build("after a rename");
        project.manifest("a", json!({}));
        project.build("modules/a");
        assert!(!project.exists("modules/a/.build"));
    });
}

#[test]
fn old_outputs_go_even_when_the_state_is_lost() {
    let project = Project::new();
    project.write("modules/a/gone.c", returning("gone", 1));
    project.module("a", &returning("f", 1), json!({"c_sources": ["gone.c", "a.c"]}));
    project.build("modules");
    for fields in [
        json!({"name": "b", "c_sources": ["a.c"]}),
        json!({"name": "b", "shared_c_sources": ["a.c"]}),
        json!({}),
    ] {
        project.remove(".nanobuild/state");
        project.manifest("a", fields);
        project.build("modules");
        project.assert_same_as_clean_build("with no state");
    }
}

#[test]
fn a_moved_tree_recompiles_only_what_holds_its_path() {
    both_ways(|project| {
        project.module("a", &returning("f", 1), json!({"cflags": ["-g"]}));
        project.module("b", &returning("f", 1), json!({}));
        project.build("modules");
        fs::rename(&project.root, project.path("../moved")).unwrap();
        project.root = project.path("../moved");
        project.build("modules").ran(1, 1).says("the tree moved");
        project.assert_same_as_clean_build("after a move");
    });
}

#[test]
fn touching_and_rewriting_and_describing_compile_nothing() {
    let project = Project::new();
    diamond(&project);
    project.build("modules");
    project.shell("touch modules/*/* ../bin/logging-cc modules/*/.build/*.so");
    project.build("modules").ran(0, 0);
    project.shell("for file in modules/*/*; do cp $file copy && mv copy $file; done");
    project.build("modules").ran(0, 0);
    let hashes = project.read("modules/base/.build/source_hashes.json");
    project.manifest(
        "base",
        json!({"description": "new", "c_sources": ["base.c"], "headers": ["base.h"]}),
    );
    project.build("modules").ran(0, 0).says("modules/base/module.json changed");
    assert_ne!(project.read("modules/base/.build/source_hashes.json"), hashes);
}

#[test]
fn an_object_that_comes_out_the_same_relinks_nothing() {
    let project = Project::new();
    diamond(&project);
    project.build("modules");
    project.write("modules/base/base.h", "/* A comment. */ int bump(void);\n");
    project.build("modules").ran(2, 0);
}

#[test]
fn a_dependent_relinks_only_when_exports_change() {
    let project = Project::new();
    diamond(&project);
    project.build("modules");
    let base =
        "#include <stdlib.h>\nstatic int count; int bump(void) { return count += atoi(\"3\"); }\n";
    project.write("modules/base/base.c", base);
    project.build("modules").ran(1, 1);
    assert_eq!(project.call("top", "top"), 36);
    project.assert_same_as_clean_build("after an edit inside a function");
    project.write("modules/base/base.c", base.to_owned() + &returning("new", 0));
    project.build("modules").ran(1, 4).says("the symbols that a dependency exports changed");
}

#[test]
fn warnings_are_shown_again_until_they_are_mended() {
    both_ways(|project| {
        project.module("a", "#warning look here", json!({}));
        project.build("modules/a").says("look here");
        project.build("modules/a").ran(0, 0).says("look here");
        project.write("modules/a/a.c", "");
        project.build("modules/a").never_says("look here");
    });
}

#[test]
fn a_failed_compile_is_tried_again_and_keeps_the_old_library() {
    both_ways(|project| {
        project.module("a", &returning("f", 1), json!({}));
        gives(project, 1);
        project.write("modules/a/a.c", "#error no\n");
        for _ in 0..2 {
            Outcome::of(&mut project.build_command("modules/a")).exits(1).says("#error no");
            assert_eq!(project.call("a", "f"), 1);
        }
    });
}
