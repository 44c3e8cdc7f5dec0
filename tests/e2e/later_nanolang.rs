//! What versions of nanolang after commit 33513130 leave, look for and accept. None of them is run.

use std::fs::File;

use serde_json::json;

use crate::support::{Project, call_each, returning};

/// Leaves in `dir` what a later nanoc leaves after it has built a module.
fn publish_generation(project: &Project, dir: &str) {
    project.write(format!("{dir}/.nano-gen-aaaaaa/liba.so"), "theirs");
    project.symlink(".nano-gen-aaaaaa", &format!("{dir}/current"));
}

#[test]
fn only_a_good_build_for_this_machine_removes_nanocs_link() {
    let project = Project::new();
    let link = "modules/a/.build/current";
    project.module("a", "oops", json!({}));
    publish_generation(&project, "modules/a/.build");
    project.run("modules").exits(1);
    project.module("a", &returning("f", 1), json!({}));
    for arguments in ["--dry-run modules", "--out-dir ../out modules", "--no-shared modules"] {
        project.run(arguments).ok();
        assert!(project.exists(link), "{arguments}");
    }
    project.run("check").ok().says("hide nanobuild's").says("nanobuild build modules/a");

    for _ in 0..2 {
        project.build("modules").never_says("warning");
        assert!(!project.exists(link));
        project.settle("modules");
        publish_generation(&project, "modules/a/.build");
    }
    project.run("clean").ok();
    assert_eq!(project.read("modules/a/.build/current/liba.so"), "theirs");
    assert!(project.exists("modules/a/.build/.build.lock"));
}

#[test]
fn the_link_stays_while_nanoc_holds_its_lock() {
    let project = Project::new();
    project.module("a", &returning("f", 1), json!({}));
    publish_generation(&project, "modules/a/.build");
    let lock = File::create(project.path("modules/a/.build/.build.lock")).unwrap();
    lock.lock().unwrap();
    project.build("modules").says("nanoc is building this module");
    assert!(project.exists("modules/a/.build/current"));
    lock.unlock().unwrap();
    project.build("modules").never_says("warning").ran(0, 0);
    assert!(!project.exists("modules/a/.build/current"));
}

#[test]
fn a_library_loads_from_the_build_cache_with_all_that_it_needs() {
    let mut project = Project::new();
    crate::binding::vendor_library(&project, "lib");
    let source = "int vendor_answer(void); int base(void) { return vendor_answer(); }";
    project.module("base", source, json!({"ldflags": ["-Llib", "-lvendor"]}));
    project.module(
        "a",
        "int base(void); int f(void) { return base(); }",
        json!({"dependencies": ["base"]}),
    );
    project.build("modules");

    project.set("NANO_BUILD_CACHE", "obj/cache");
    let hash = project.shell("printf %s \"$PWD/modules/a\" | sha256sum | cut -c 1-64").stdout;
    let dir = format!("obj/cache/v2-{}", hash.trim());
    let library = project.path(format!("{dir}/liba.so"));
    project.build("modules");
    assert_eq!(call_each(&[(&library, "f")]), [42]);
    project.settle("modules");

    publish_generation(&project, &dir);
    project.build("modules");
    assert!(!project.exists(&format!("{dir}/current")));
    project.remove("obj");
    project.build("modules").ran(0, 0);
    assert_eq!(call_each(&[(&library, "f")]), [42]);
}

#[test]
fn a_dot_import_counts_from_the_current_directory_and_then_from_the_importer() {
    let project = Project::new();
    for name in ["a", "b"] {
        project.module(name, &returning("f", 1), json!({}));
        project.write(format!("modules/{name}/{name}.nano"), "");
    }
    project.write("app/main.nano", "import \"./helper.nano\"");
    project.write("app/helper.nano", "import a");
    project.run("graph app/main.nano").ok().prints_exactly("a (modules/a)\n");
    project.write("helper.nano", "import b");
    project.run("graph app/main.nano").ok().prints_exactly("b (modules/b)\n");
}

fn install(project: &Project, name: &str, version: &str, source: &str, dependencies: &[&str]) {
    let dir = format!("nano_packages/{name}@{version}");
    let manifest = json!({"name": name, "c_sources": ["a.c"], "dependencies": dependencies});
    project.write(format!("{dir}/module.json"), manifest.to_string());
    project.write(format!("{dir}/a.c"), source);
}

#[test]
fn an_installed_package_is_taken_in_the_version_that_the_lock_file_pins() {
    let project = Project::new();
    install(
        &project,
        "middle",
        "1.0.0",
        "int base(void); int middle(void) { return base(); }",
        &["base"],
    );
    install(&project, "base", "1.0.0", &returning("base", 1), &[]);
    project.module(
        "app",
        "int middle(void); int f(void) { return middle(); }",
        json!({"dependencies": ["middle"]}),
    );
    project.build("modules");
    assert_eq!(project.call("app", "f"), 1);

    install(&project, "base", "2.0.0", &returning("base", 2), &[]);
    project.run("modules").exits(1).says("more than one module matches `base`");
    for version in [2, 1] {
        let lock = json!({"packages": {"base": format!("{version}.0.0"), "middle": "1.0.0"}});
        project.write("nano.lock", lock.to_string());
        project.build("modules");
        assert_eq!(project.call("app", "f"), version);
    }
    project.remove("nano_packages/base@1.0.0");
    project.run("modules").exits(1).says("`base@1.0.0` is not installed").says("nanoc install");
    project.write("nano.lock", "{");
    project.run("modules").exits(1).says("cannot tell which version of `middle` is meant");
}

#[test]
fn the_advice_for_a_dependency_with_a_slash_leads_to_it() {
    let project = Project::new();
    project.write("../far/std/json/module.json", r#"{"name": "std_json"}"#);
    project.manifest("app", json!({"dependencies": ["std/json"]}));
    project.run("check").exits(1).says("add the directory that it starts from");
    project.run("check --module-path ../far").ok();
}
