//! Libraries that load right: what they need, where they find it, and whose functions they call.

use serde_json::json;

use crate::flags::pc_file;
use crate::support::{Project, call_each, returning};

/// Makes `<dir>/libvendor.so`, which has no soname, and whose `vendor_answer` gives 42.
pub fn vendor_library(project: &Project, dir: &str) {
    project.write(format!("{dir}/vendor.c"), returning("vendor_answer", 42));
    project.shell(&format!("cd '{dir}' && cc -shared -fPIC vendor.c -o libvendor.so"));
}

const CALLS_VENDOR: &str = "int vendor_answer(void); int f(void) { return vendor_answer(); }";

#[test]
fn a_librarys_calls_reach_its_own_functions_unless_it_opts_out() {
    let project = Project::new();
    let source = "int from_host(void) { return 4; } int f(void) { return from_host(); }";
    project.module("own", source, json!({}));
    project.module("open", source, json!({"ldflags": ["-Wl,-Bno-symbolic"]}));
    project.build("modules");
    assert_eq!([project.call("own", "f"), project.call("open", "f")], [4, 1000]);
}

#[test]
fn a_named_library_stays_needed_whatever_the_environment_says() {
    let mut project = Project::new();
    project.set("LDFLAGS", "-Wl,--as-needed");
    vendor_library(&project, "lib");
    project.module("a", "int unrelated;", json!({"ldflags": ["-Llib"], "system_libs": ["vendor"]}));
    project.build("a");
    assert_eq!(project.call("a", "vendor_answer"), 42);
}

#[test]
fn an_extern_is_taken_out_of_an_archive_that_no_source_uses() {
    let project = Project::new();
    project.write("lib/one.c", returning("one", 1));
    project.write("lib/two.c", returning("two", 2));
    project.shell("cd lib && cc -fPIC -c one.c two.c && ar rcs libboth.a one.o two.o");
    project.module("a", "int unrelated;", json!({"ldflags": ["-Llib", "-lboth"]}));
    project.write("modules/a/a.nano", "extern fn one() -> int");
    project.build("modules");
    assert_eq!(project.call("a", "one"), 1);
    project.settle("modules");

    project.write("modules/a/more.nano", "extern fn two() -> int");
    project.build("modules").ran(0, 1);
    assert_eq!(project.call("a", "two"), 2);
}

#[test]
fn an_archive_that_is_unfit_for_a_library_costs_only_its_externs() {
    let project = Project::new();
    project.write("lib/one.c", "extern int missing __attribute__((visibility(\"hidden\"))); int one(void) { return missing; }");
    project.shell("cd lib && cc -fno-pic -c one.c && ar rcs libone.a one.o");
    project.module("a", &returning("f", 7), json!({"ldflags": ["lib/libone.a"]}));
    project.write("modules/a/a.nano", "extern fn one() -> int");
    for _ in 0..2 {
        project
            .build("modules")
            .says("lacks the functions that only its externs take")
            .says("-fPIC");
    }
    assert_eq!(project.call("a", "f"), 7);
    project.settle("modules");
}

#[test]
fn a_library_in_the_tree_is_found_however_it_is_named_and_after_a_move() {
    let mut project = Project::new();
    vendor_library(&project, "third party");
    project.module("by_name", CALLS_VENDOR, json!({"ldflags": ["-L'third party'", "-lvendor"]}));
    project.module("by_path", CALLS_VENDOR, json!({"ldflags": ["'third party/libvendor.so'"]}));
    project.module(
        "top",
        "int f(void); int g(void) { return f(); }",
        json!({"dependencies": ["by_name"]}),
    );
    project.build("modules").never_says("warning");
    project.shell("mv ../tree ../moved");
    project.root = project.path("../moved");
    assert_eq!(project.call("by_name", "f"), 42);
    assert_eq!(project.call("by_path", "f"), 42);
    assert_eq!(project.call("top", "g"), 42);
}

#[test]
fn a_library_outside_the_tree_is_found_and_no_flag_tells_of_it() {
    let mut project = Project::new();
    vendor_library(&project, "../prefix/real");
    project.symlink("../real/libvendor.so", "../prefix/lib/libvendor.so");
    project.set("LIBRARY_PATH", project.path("../prefix/lib"));
    project.module("a", CALLS_VENDOR, json!({"system_libs": ["vendor"]}));
    project.build("a").never_says("rpath");
    assert_eq!(project.call("a", "f"), 42);
}

#[test]
#[ignore = "needs pkg-config"]
fn a_library_from_a_private_prefix_is_found_also_below_out_dir() {
    let mut project = Project::new();
    vendor_library(&project, "prefix");
    let libs = format!("Libs: -L{} -lvendor", project.path("prefix").display());
    pc_file(&mut project, "vendor", "1", &libs);
    project.module("a", CALLS_VENDOR, json!({"pkg_config": ["vendor"]}));
    let report = project.run("--json --out-dir ../out a").ok().json();
    let library = report["modules"][0]["library"].as_str().unwrap().replace("/out/", "/far/away/");
    project.shell("mkdir ../far && mv ../out ../far/away");
    assert_eq!(call_each(&[(library.as_ref(), "f")]), [42]);
}

#[test]
fn a_directory_of_the_loaders_own_gets_no_run_path() {
    let project = Project::new();
    let dirs =
        ["-L/usr/lib", "-L/lib", "-L/usr/lib/x86_64-linux-gnu", "-L/usr/lib/aarch64-linux-gnu"];
    project.module("a", "int a;", json!({"ldflags": dirs, "system_libs": ["m"]}));
    project.run("--dry-run a").ok().never_says("rpath");
}

#[test]
fn dependencies_load_where_the_build_directory_is_a_symlink() {
    let project = Project::new();
    project.module("base", &returning("base", 7), json!({}));
    project.module(
        "top",
        "int base(void); int f(void) { return base(); }",
        json!({"dependencies": ["base"]}),
    );
    project.build("modules");
    project.settle("modules");
    for module in ["top", "base"] {
        let disk = format!("$BASE/disk/of/{module}");
        project.shell(&format!(
            "mkdir -p $BASE/disk/of; mv modules/{module}/.build {disk}; ln -s {disk} modules/{module}/.build"
        ));
        project.build("modules");
        assert_eq!(project.call("top", "f"), 7);
        project.settle("modules");
    }
}

#[test]
fn the_name_that_the_vm_looks_for_leads_to_the_library() {
    let project = Project::new();
    project.module("group/folder", &returning("f", 3), json!({"name": "other"}));
    project.build("modules");
    let for_vm = "modules/group/folder/.build/libgroup_folder.so";
    assert_eq!(call_each(&[(&project.path(for_vm), "f")]), [3]);

    project.module("group/folder", &returning("f", 4), json!({"name": "group_folder"}));
    project.build("modules");
    assert_eq!(call_each(&[(&project.path(for_vm), "f")]), [4]);
    assert!(!project.path(for_vm).is_symlink());

    project.module("group/folder", &returning("f", 5), json!({"name": "third"}));
    project.build("modules");
    assert_eq!(call_each(&[(&project.path(for_vm), "f")]), [5]);
    project.symlink("libthird.so", "modules/group/folder/.build/libmine.so");
    project.run("clean").ok();
    assert_eq!(
        Vec::from_iter(project.files("modules/group/folder/.build").into_keys()),
        ["libmine.so"]
    );
}
