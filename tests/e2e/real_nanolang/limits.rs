//! Cells of the matrix that nanolang makes impossible. Each gets a message that names the cause.

use serde_json::json;

use super::{program, run, with_nanolang};
use crate::support::{Project, returning_long};

fn calls_answer() -> Project {
    let project = with_nanolang(Project::new());
    project.write("modules/a/a.nano", "extern fn answer() -> int\n");
    project.write("main.nano", program("import a", "(answer)"));
    project
}

#[test]
#[cfg_attr(not(has_nanolang), ignore = "needs a built nanolang in NANOBUILD_NANOLANG")]
fn only_the_compiler_calls_a_function_in_a_header() {
    let project = calls_answer();
    project.manifest("a", json!({"headers": ["a.h"]}));
    project.write("modules/a/a.h", format!("static inline {}", returning_long("answer", "42")));
    run(&project, "compiler").ok().prints_exactly("42\n");
    for route in ["interpreter", "vm"] {
        run(&project, route).says("will not find `answer`").says("`--with compiler` can call it");
    }
}

#[test]
#[cfg_attr(not(has_nanolang), ignore = "needs a built nanolang in NANOBUILD_NANOLANG")]
fn only_the_compiler_prefers_a_dependency_to_the_c_library() {
    let project = calls_answer();
    project.module("base", &returning_long("random", "42"), json!({}));
    let source = format!("long random(void); {}", returning_long("answer", "random()"));
    project.module("a", &source, json!({"dependencies": ["base"]}));
    run(&project, "compiler").ok().prints_exactly("42\n");
    for route in ["interpreter", "vm"] {
        run(&project, route).says("`random` is taken from").says("--with compiler");
    }
}

#[test]
#[cfg_attr(not(has_nanolang), ignore = "needs a built nanolang in NANOBUILD_NANOLANG")]
fn the_compiler_cannot_link_two_modules_with_one_symbol() {
    let project = calls_answer();
    project.module(
        "a",
        &(returning_long("helper", "42") + &returning_long("answer", "helper()")),
        json!({}),
    );
    project.module("b", &returning_long("helper", "0"), json!({}));
    project.write("modules/b/b.nano", "");
    project.write("main.nano", program("import b\nimport a", "(answer)"));
    run(&project, "compiler").exits(1).says("`a` and `b` both export 1 symbol: helper");
    for route in ["interpreter", "vm"] {
        run(&project, route).ok().prints_exactly("42\n");
    }
}

#[test]
#[cfg_attr(not(has_nanolang), ignore = "needs a built nanolang in NANOBUILD_NANOLANG")]
fn each_route_passes_over_an_old_library_in_the_tree() {
    let project = calls_answer();
    project.module("a", &returning_long("answer", "1"), json!({}));
    project.build("a");
    project.module("a", &returning_long("answer", "42"), json!({}));
    for route in ["compiler", "interpreter", "vm"] {
        run(&project, &format!("{route} --out-dir ../out")).ok().prints_exactly("42\n");
    }
}

#[test]
#[cfg_attr(not(has_nanolang), ignore = "needs a built nanolang in NANOBUILD_NANOLANG")]
fn no_route_runs_the_library_of_a_module_that_has_lost_its_manifest() {
    let project = calls_answer();
    project.module("a", &returning_long("answer", "42"), json!({}));
    project.build("a");
    project.remove("modules/a/module.json");
    for route in ["interpreter", "vm"] {
        let outcome = run(&project, route).says("will not find `answer`");
        assert!(!outcome.stdout.contains("42"), "{route}");
    }
    run(&project, "compiler").exits(1).says("cannot link main.nano");
}
