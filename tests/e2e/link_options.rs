//! Which link options stay with their module, and which are passed on.

use serde_json::json;

use crate::support::{Project, call_each, returning};

/// `top` calls `base`, whose version script exports that one function.
fn with_version_script(project: &Project, field: &str, flags: &str) {
    project.write("modules/base/v.map", "BASE_1 { global: base; main; local: *; };");
    project.write("modules/base/outer.rsp", "-Wl,@inner.rsp");
    project.write("modules/base/inner.rsp", "--version-script v.map");
    let source = returning("base", 1) + &returning("inner", 2);
    project.module("base", &source, json!({field: [flags]}));
    let source = "int base(void), from_host(void); int top(void) { return base() + from_host(); }";
    project.module("top", source, json!({"dependencies": ["base"]}));
}

#[test]
fn a_dependencys_version_script_shapes_only_its_own_library() {
    for (field, flags) in [
        ("ldflags", "-Wl,--version-script=v.map -Wl,--no-undefined"),
        ("ldflags", "-Wl,-z,defs,--version-script,modules/base/v.map,-z,now"),
        ("ldflags", "-Xlinker --version-script -Xlinker v.map -z defs"),
        ("cflags", "-Wl,-version-script -Wl,v.map"),
        ("ldflags", "@outer.rsp"),
    ] {
        let project = Project::named("a,b");
        with_version_script(&project, field, flags);
        project.build("top");
        assert_eq!(project.call("top", "top"), 1001, "{flags}");
        project.shell("nm -D modules/base/.build/libbase.so").prints("BASE_1").never_says("inner");
        project.shell("nm -D --defined-only modules/top/.build/libtop.so").never_says("BASE_1");
        project.run("flags top").ok().never_says("v.map").never_says("defs");
    }
}

#[test]
fn a_named_modules_private_options_are_printed_unless_public_ones_are_asked_for() {
    let project = Project::named("a,b");
    with_version_script(&project, "ldflags", "-Wl,--version-script=v.map,-z,now -lm");
    project.build("base").prints("-Wl,--version-script=modules/base/v.map,-z,now -lm\n");
    project
        .run("flags --public base")
        .ok()
        .prints_exactly("modules/base/.build/base.o -Wl,-z,now -lm\n");
    project.write("out/main.c", "int base(void); int main(void) { return base() - 1; }");
    project.shell("cd out && cc main.c $($NANOBUILD flags ../modules/base) -o main && ./main");
}

#[test]
fn public_flags_run_a_dependencys_constructor_first() {
    let project = Project::new();
    let constructor = "__attribute__((constructor)) static void start(void)";
    project.module("base", &format!("int n; {constructor} {{ n = 1; }}"), json!({}));
    let fields = json!({"dependencies": ["base"], "cflags": ["-O2 -DTOP"]});
    project.module("top", &format!("extern int n; {constructor} {{ n *= 7; }}"), fields);
    project.build("top");
    project.run("flags --public --cflags top").ok().prints_exactly("-DTOP\n");
    project.write("main.c", "extern int n; int main(void) { return n != 7; }");
    project.shell("cc main.c $($NANOBUILD flags --public top) -o main && ./main");
}

#[test]
#[ignore = "needs gcc with its OpenMP, coverage and sanitizer libraries"]
fn a_runtime_that_cflags_bring_reaches_the_program() {
    let source = "int base(int n) {\n#pragma omp parallel num_threads(1)\nn += 1;\nreturn n; }";
    for option in ["-fopenmp", "--coverage", "-fsanitize=undefined", "-flto"] {
        let mut project = Project::new();
        project.module("base", source, json!({"cflags": [option]}));
        let source = "int base(int); int top(void) { return base(1); }";
        project.module("top", source, json!({"dependencies": ["base"]}));
        project.set("CC", "gcc").build("top");
        assert_eq!(project.call("top", "top"), 2);
        project.run("flags --public --libs top").ok().prints(option);
        project.write("main.c", "int top(void); int main(void) { return top() != 2; }");
        project.shell("gcc main.c $($NANOBUILD flags --public top) -o main && ./main");
    }
}

#[test]
fn a_dependents_choice_of_linker_wins() {
    let project = Project::new();
    project.module("base", "", json!({"ldflags": ["-fuse-ld=gold"]}));
    project.module("plain", "", json!({"dependencies": ["base"]}));
    project.module("top", "", json!({"dependencies": ["base"], "ldflags": ["-fuse-ld=bfd"]}));
    project.run("flags --public plain").ok().prints("-fuse-ld=gold");
    project.run("flags --public top").ok().prints("-fuse-ld=bfd").never_says("gold");
}

#[test]
fn a_dependencys_extra_object_is_linked_once() {
    let project = Project::new();
    project.write("modules/a/state.c", "static int count; int bump(void) { return ++count; }");
    project.shell("cd modules/a && cc -fPIC -c state.c");
    project.module("a", "", json!({"ldflags": ["state.o"]}));
    project.module("b", "", json!({"dependencies": ["a"]}));
    project.build("b").prints("modules/a/state.o");
    let a = project.library("a");
    let b = project.library("b");
    assert_eq!(call_each(&[(&a, "bump"), (&b, "bump")]), [1, 2]);
}

#[test]
fn options_for_programs_in_the_environment_leave_the_library_alone() {
    for (variable, value) in [
        ("CFLAGS", "-fPIE -pie"),
        ("CPPFLAGS", "-fno-pic"),
        ("CFLAGS", "-fno-pie"),
        ("LDFLAGS", "-fPIE -pie"),
        ("LDFLAGS", "-no-pie"),
        ("LDFLAGS", "-Wl,-z,now,-pie"),
        ("LDFLAGS", "-static"),
    ] {
        let mut project = Project::new();
        project.module("a", &format!("int v = 1; {}", returning("f", "v")), json!({}));
        project.set(variable, value).build("a");
        assert_eq!(project.call("a", "f"), 1, "{variable}={value}");
    }
}
