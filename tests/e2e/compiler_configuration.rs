//! The files that configure a compiler are inputs, and so is all that they pull in.

use serde_json::json;

use crate::staleness::{both_ways, gives};
use crate::support::{Project, returning};

/// The cache must not bring back what the state has rightly dropped.
fn gives_even_after_clean(project: &Project, value: i64) {
    gives(project, value);
    project.run("clean a").ok();
    gives(project, value);
}

#[test]
#[ignore = "needs clang"]
fn clangs_configuration_with_what_it_includes() {
    both_ways(|project| {
        project.module("a", &returning("f", "OUTER + INNER + FORCED"), json!({}));
        let config = project.path("config/outer.cfg");
        project.set("CC", "clang").set("CFLAGS", format!("--config {}", config.display()));
        let outer =
            |value: i64| format!("# @comment\n-DOUTER={value}\n@inner.cfg\n-include forced.h\n");
        project.write(&config, outer(1));
        project.write("config/inner.cfg", "-DINNER=10");
        project.write("forced.h", "#define FORCED 100");
        gives(project, 111);
        project.write(&config, outer(2));
        gives_even_after_clean(project, 112);
        project.write("config/inner.cfg", "-DINNER=20");
        gives_even_after_clean(project, 122);
        project.write("forced.h", "#define FORCED 200");
        gives_even_after_clean(project, 222);
    });
}

#[test]
#[ignore = "needs gcc"]
fn the_specs_that_gcc_finds_by_a_prefix() {
    both_ways(|project| {
        let source = format!("#ifndef V\n#define V 0\n#endif\n{}", returning("f", "V"));
        project.module("a", &source, json!({}));
        let prefix = format!("-B{}/", project.path("tools").display());
        project.set("CC", "gcc").set("CFLAGS", prefix);
        gives(project, 0);
        for value in [1, 2] {
            project.shell(&format!("mkdir -p tools; gcc -dumpspecs | sed '/^\\*cpp:/{{n;s/$/ -DV={value}/}}' > tools/specs"));
            gives_even_after_clean(project, value);
        }
    });
}

#[test]
#[ignore = "needs gcc"]
fn a_file_that_specs_include() {
    both_ways(|project| {
        project.module("a", &returning("f", "V"), json!({"cflags": ["-specs=outer.specs"]}));
        project.set("CC", "gcc");
        project.write(
            "outer.specs",
            format!("%include <{}>\n", project.path("inner.specs").display()),
        );
        for value in [1, 2] {
            project.write("inner.specs", format!("*cpp:\n+ -DV={value}\n\n"));
            gives_even_after_clean(project, value);
        }
    });
}
