//! The library of a module without sources, which only refers to others.

use serde_json::json;

use crate::binding::vendor_library;
use crate::support::{Project, returning};

fn direct(project: &Project) {
    vendor_library(project, "lib");
    project.manifest("direct", json!({"ldflags": ["-Llib"], "system_libs": ["vendor"]}));
    project.write("modules/direct/direct.nano", "extern fn vendor_answer() -> int");
}

#[test]
fn it_leads_to_the_named_library_and_changes_no_flag() {
    let project = Project::new();
    direct(&project);
    project.build("direct").ran(0, 1).prints("libs: -Llib -lvendor\n");
    assert_eq!(project.call("direct", "vendor_answer"), 42);
    assert!(!project.exists("modules/direct/.build/direct.o"));
    project.settle("modules");
    let module = &project.run("--json direct").ok().json()["modules"][0];
    assert_eq!(module["library"], "modules/direct/.build/libdirect.so");
    assert!(module["object"].is_null());
}

#[test]
fn it_comes_and_goes_with_the_externs() {
    let project = Project::new();
    direct(&project);
    project.write("modules/direct/direct.nano", "# extern fn vendor_answer() -> int");
    project.build("modules").ran(0, 0);
    assert!(!project.exists("modules/direct/.build"));
    project.write("modules/direct/more.nano", "extern fn vendor_answer() -> int");
    project.build("modules").ran(0, 1);
    project.remove("modules/direct/more.nano");
    project.build("modules");
    assert!(!project.exists("modules/direct/.build"));
}

#[test]
fn it_leads_to_dependencies_and_holds_archives() {
    let project = Project::new();
    project.module("base", &returning("base", 5), json!({}));
    project.write("lib/one.c", returning("one", 1));
    project.shell("cd lib && cc -fPIC -c one.c && ar rcs libone.a one.o");
    project.manifest("front", json!({"dependencies": ["base"], "ldflags": ["lib/libone.a"]}));
    project.write("modules/front/front.nano", "extern fn base() -> int\nextern fn one() -> int");
    project.build("front");
    assert_eq!([project.call("front", "base"), project.call("front", "one")], [5, 1]);
}

#[test]
fn a_failed_link_is_a_warning_and_leaves_no_old_library() {
    let project = Project::new();
    direct(&project);
    project.build("modules");
    project.remove("lib/libvendor.so");
    project.module("other", &returning("f", 1), json!({}));
    for _ in 0..2 {
        project.build("-j1 modules").says("warning: cannot link").says("`direct` gets no library");
        assert!(!project.library("direct").exists());
    }
    assert_eq!(project.call("other", "f"), 1);
    vendor_library(&project, "lib");
    project.build("modules").never_says("warning");
    assert_eq!(project.call("direct", "vendor_answer"), 42);
}

#[test]
fn without_a_compiler_the_module_still_builds() {
    let mut project = Project::new();
    direct(&project);
    project.set("CC", "no-such-compiler");
    project.build("direct").says("`no-such-compiler` is not installed").prints("-lvendor");
}
