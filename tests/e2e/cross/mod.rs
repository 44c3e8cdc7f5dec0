//! Details of building for other machines.

mod dlls;
mod macos;
mod triples;

use serde_json::json;

use crate::support::{Project, returning};

#[test]
#[ignore = "needs gcc-aarch64-linux-gnu and pkg-config"]
fn a_sysroot_serves_every_tool_whichever_was_given_it() {
    for (variable, start) in
        [("PKG_CONFIG_SYSROOT_DIR", ""), ("CFLAGS", "--sysroot="), ("LDFLAGS", "--sysroot=")]
    {
        let mut project = Project::new();
        project.write("../sys/usr/include/aarch64-linux-gnu/only_here.h", "int g(void);\n");
        project.write("../sys/opt/thing/thing.h", "#include <only_here.h>\n");
        let fields =
            "Name: thing\nDescription: x\nVersion: 1\nCflags: -I/opt/thing\nLibs: -lthing\n";
        project.write("../sys/usr/lib/aarch64-linux-gnu/pkgconfig/thing.pc", fields);
        project.write("g.c", returning("g", 7));
        project.shell(
            "ln -s /usr/aarch64-linux-gnu ../sys/usr
            aarch64-linux-gnu-gcc -shared -fPIC g.c -o ../sys/usr/lib/aarch64-linux-gnu/libthing.so",
        );
        project.module(
            "a",
            &format!("#include <thing.h>\n{}", returning("f", "g()")),
            json!({"pkg_config": ["thing"]}),
        );
        let sysroot = project.path("../sys").canonicalize().unwrap();
        project.unset("CC").set(variable, format!("{start}{}", sysroot.display()));
        project.build("a --target aarch64-linux-gnu").never_says("warning");
    }
}

#[test]
#[ignore = "needs zig"]
fn zig_sanitizes_only_when_asked_and_gets_the_hints_of_other_compilers() {
    let mut project = Project::new();
    project.share_zig_cache().set("CC", "zig cc");
    let source = "int add(int a, int b) { return a + b; }";
    for (cflags, is_sanitized) in [(json!([]), false), (json!(["-fsanitize=undefined"]), true)] {
        project.module("a", source, json!({"cflags": cflags}));
        project.build("a --no-shared");
        assert_eq!(project.shell("nm modules/a/.build/a.o").stdout.contains("ubsan"), is_sanitized);
    }
    project.module("a", "#include <math.h>\ndouble pi = M_PI;", json!({}));
    project.run("a --no-shared").exits(1).says("-D_DEFAULT_SOURCE");
    project.module("a", "double pi = mistyped;", json!({}));
    project.run("a --no-shared").exits(1).never_says("-D_DEFAULT_SOURCE");
}

#[test]
#[ignore = "needs tcc"]
fn tcc_finds_the_dependency_of_a_dependency_in_a_first_build() {
    let mut project = Project::new();
    project.module("a", &returning("h", 1), json!({}));
    project.module("b", &returning("g", "h()"), json!({"dependencies": ["a"]}));
    project.module("c", &returning("f", "g()"), json!({"dependencies": ["b"]}));
    project.set("CC", "tcc").build("c");
    assert_eq!(project.call("c", "f"), 1);
}
