//! The priority, propagation and printing of flags.

use serde_json::json;

use crate::support::{Project, returning};

/// Writes a `.pc` file where pkg-config finds it.
pub fn pc_file(project: &mut Project, name: &str, version: &str, rest: &str) {
    project.write(
        format!("../pc/{name}.pc"),
        format!("Name: {name}\nDescription: test\nVersion: {version}\n{rest}\n"),
    );
    project.set("PKG_CONFIG_PATH", project.path("../pc"));
}

#[test]
#[ignore = "needs pkg-config"]
fn the_seven_steps_come_in_order() {
    let mut project = Project::new();
    pc_file(&mut project, "p", "1", "Cflags: -I/pc -DLEVEL=2\nLibs: -L/pc -lpc");
    project.set("CPPFLAGS", "-I/env").set("CFLAGS", "-DLEVEL=1 -O1").set("LDFLAGS", "-L/env");
    let fields = json!({
        "frameworks": ["Seven"], "system_libs": ["six"], "ldflags_macos": ["-lfive_mac"], "ldflags": ["-lfive"],
        "cflags_macos": ["-DMAC"], "cflags_linux": ["-DLINUX"], "cflags": ["-I/four", "-DLEVEL=4"],
        "include_dirs": ["/three"], "pkg_config": ["p"],
    });
    project.module("a", "", fields);
    let expected = "-I/pc -I/three -I/four -DLEVEL=4 -DMAC -L/pc -lpc -lfive -lfive_mac -lsix -framework Seven\n";
    assert_eq!(
        project.run("flags --platform macos a").ok().stdout.replace(" modules/a/.build/a.o", ""),
        expected
    );
    let plan = project.run("-n a").ok().prints(
        "-fPIC -D_POSIX_C_SOURCE=200809L -I/env -O1 -I/pc -I/three -I/four -DLEVEL=4 -DLINUX -c ",
    );
    plan.prints("-L/env -Wl,--no-as-needed -L/pc -lpc -lfive -lsix -Wl,-soname");
}

#[test]
#[ignore = "needs pkg-config"]
fn every_word_of_pkg_config_is_passed_on() {
    let mut project = Project::new();
    let flags = "Cflags: -I\"/a b/café\" -pthread -include x.h -UOLD -DA=b=c -fwrapv\nLibs: /x/liby.a -Xlinker --as-needed -Wl,-rpath,$ORIGIN";
    pc_file(&mut project, "odd", "1", flags);
    pc_file(&mut project, "empty", "1", "");
    project.set("TARGET", "stray").manifest("a", json!({"pkg_config": ["odd >= 1", "empty"]}));
    let printed = project.run("flags --json a").ok().json();
    assert_eq!(
        printed["cflags"],
        json!(["-I/a b/café", "-pthread", "-include", "x.h", "-UOLD", "-DA=b=c", "-fwrapv"])
    );
    assert_eq!(
        printed["libs"],
        json!(["/x/liby.a", "-Xlinker", "--as-needed", "-Wl,-rpath,$ORIGIN"])
    );
}

#[test]
fn dependents_get_what_headers_and_code_need() {
    let project = Project::new();
    let cflags =
        json!(["-O3 -g -Wall -std=c11", "-DBASE", "-DWHO=base", "-isystem /s", "-pthread"]);
    project.module("base", "", json!({"cflags": cflags, "ldflags": ["-lm", "-lbase"]}));
    project.manifest("middle", json!({"dependencies": ["base"], "system_libs": ["middle"]}));
    project.module(
        "top",
        "",
        json!({"dependencies": ["middle"], "cflags": ["-DWHO=top", "-O1"], "ldflags": ["-lm"]}),
    );
    project
        .run("flags --cflags top")
        .ok()
        .prints_exactly("-DWHO=top -O1 -DBASE -isystem /s -pthread\n");
    project.run("flags --libs top").ok().prints_exactly(
        "modules/top/.build/top.o modules/base/.build/base.o -lmiddle -pthread -lm -lbase\n",
    );
    assert!(!project.exists("modules/top/.build") && !project.exists(".nanobuild"));
}

#[test]
fn a_modules_own_header_and_macro_win_without_a_redefinition() {
    let project = Project::new();
    project.write("modules/base/config.h", "#define HEADER 1\n");
    project.write("modules/top/config.h", "#define HEADER 2\n");
    project.manifest("base", json!({"headers": ["config.h"], "cflags": ["-DMACRO=1"]}));
    let fields = json!({"headers": ["config.h"], "dependencies": ["base"], "cflags": ["-Werror", "-DMACRO=2", "-D_POSIX_C_SOURCE=199309L"]});
    project.module(
        "top",
        &format!("#include <config.h>\n{}", returning("f", "10 * HEADER + MACRO")),
        fields,
    );
    project.build("top");
    assert_eq!(project.call("top", "f"), 22);
}

#[test]
fn relative_paths_try_the_root_the_module_and_its_ancestors() {
    let project = Project::new();
    for dir in ["both", "modules/g/a/both", "modules/g/a/own", "modules/g/up"] {
        project.write(format!("{dir}/x.h"), "");
    }
    project.manifest("g/a", json!({"include_dirs": ["both"], "cflags": ["-Iown", "-iquote up", "-Inowhere", "-include own/x.h"], "ldflags": ["-Lown"]}));
    let expected = "-Iboth -Imodules/g/a/own -iquote modules/g/up -Inowhere -include modules/g/a/own/x.h -Lmodules/g/a/own\n";
    project.run("flags a").ok().prints_exactly(expected);
    project.run_in("modules/g/a", "flags --libs").ok().prints_exactly("-Lown\n");
}

#[test]
fn flags_are_split_like_a_shell_and_never_reach_one() {
    let project = Project::new();
    let cflags = json!([r#"-DTEXT='"a b; touch x $HOME"' -DN=2"#]);
    project.module("a", &returning("f", "sizeof TEXT + N"), json!({"cflags": cflags}));
    project.build("a").prints(r#"cflags: -DTEXT=\"a\ b\;\ touch\ x\ $HOME\" -DN=2"#);
    assert_eq!(project.call("a", "f"), 21);
    project.manifest("a", json!({"cflags": ["$(sdl2-config --cflags)"], "ldflags": ["`touch x`"]}));
    assert_eq!(project.run("a").exits(1).stderr.matches("`pkg_config`").count(), 2);
    assert!(!project.exists("x"));
}

#[test]
fn headers_come_by_priority_then_dependency_order() {
    let project = Project::new();
    project.manifest("gl", json!({"headers": ["gl.h"]}));
    project.manifest(
        "glew",
        json!({"headers": ["glew.h"], "header_priority": 5, "dependencies": ["gl"]}),
    );
    project.manifest("late", json!({"headers": ["late.h"], "header_priority": 3}));
    project.manifest("glfw", json!({"headers": ["glfw.h"]}));
    project.manifest(
        "app",
        json!({"headers": ["app.h", "gl.h"], "dependencies": ["late", "glew", "glfw"]}),
    );
    project.run("flags --headers app").ok().prints_exactly("glew.h gl.h glfw.h app.h late.h\n");
}

#[test]
#[ignore = "needs pkg-config"]
fn relative_directories_for_pkg_config_count_from_the_caller() {
    for (variable, value, cflags) in [
        ("PKG_CONFIG_LIBDIR", "../../../pc", "-I${pcfiledir}/../sdk/inc"),
        ("PKG_CONFIG_SYSROOT_DIR", "../../../sdk", "-I/inc"),
    ] {
        let mut project = Project::new();
        pc_file(&mut project, "k", "1", &format!("Cflags: {cflags}"));
        if variable == "PKG_CONFIG_LIBDIR" {
            project.unset("PKG_CONFIG_PATH");
        }
        project.write("../sdk/inc/k.h", "#define K 5\n");
        let source = format!("#include <k.h>\n{}", returning("f", "K"));
        project.module("a", &source, json!({"pkg_config": ["k"]}));
        project.set(variable, value).run_in("modules/a", "build").ok();
        assert_eq!(project.call("a", "f"), 5);
    }
}

#[test]
fn a_name_that_the_posix_default_hides_gets_its_mend() {
    let project = Project::new();
    let fix = "add `-D_DEFAULT_SOURCE`";
    let constant = "#include <math.h>\nint f(void) { return M_PI; }";
    project.module("a", constant, json!({}));
    project.run("-q a").exits(1).says(fix);
    project.module("a", constant, json!({"cflags": ["-D_DEFAULT_SOURCE"]}));
    project.build("a").never_says("warning");
    assert_eq!(project.call("a", "f"), 3);
    let function = "#include <string.h>\nint f(char **s) { return !strsep(s, \",\"); }";
    project.module("a", function, json!({}));
    project.run("a").says(fix);
    project.module("a", "int f(void) { return oops; }", json!({}));
    project.run("a").exits(1).never_says(fix);
}

#[test]
fn a_field_that_only_looks_as_if_it_worked_gets_its_mend() {
    let project = Project::new();
    for (field, fix) in [
        ("system_libs_linux", "`ldflags_linux`, as `-lname`"),
        ("include_dirs_darwin", "`cflags_macos`, as `-Idir`"),
        ("c_sources_freebsd", r#""when": {"os": "freebsd"}"#),
        ("cflags_win32", "did you mean `cflags_windows`?"),
        ("cflags_darwin", "did you mean `cflags_macos`?"),
        ("pkg_config_linux", r#"{"when": {"os": "linux"}, "pkg_config""#),
        ("headers_linux", "takes no system's name"),
        ("CXXFLAGS", r#""private": {"cxxflags""#),
        ("defines", "`-DNAME=value`"),
        ("defines_linux", "`-DNAME=value`"),
        ("cpp_sources", "`c_sources`"),
    ] {
        project.manifest("a", json!({field: ["x"]}));
        project.build("a").says(&format!("unknown field `{field}` is ignored")).says(fix);
    }
    project.manifest("a", json!({"private": true, "notes_linux": "x", "tested_on_linux": []}));
    project.run("check --deny-warnings").ok();
}

#[test]
fn an_option_without_its_argument_takes_none_of_the_next_list() {
    let project = Project::new();
    project.manifest("a", json!({"ldflags": ["-Xlinker", "-L", "-L"], "system_libs": ["m"]}));
    let printed = project.run("flags --libs a").ok().says("`-L` lacks its argument");
    assert_eq!(printed.stdout.matches("-L").count(), 1, "{}", printed.stdout);
    printed.prints("-lm");
}
