//! Each source is compiled as its language, by that language's driver.

use serde_json::json;

use crate::support::{Project, returning};

const USES_THE_CXX_RUNTIME: &str = "#include <stdexcept>
    extern \"C\" int f() { try { throw std::length_error(\"four\"); }
                           catch (const std::exception &e) { return std::string(e.what()).size(); } }";

#[test]
#[ignore = "needs g++ and clang++"]
fn cxx_loads_and_links_into_a_c_program() {
    // The last has no C++ driver that goes with it.
    for compiler in ["cc", "gcc -std=c11", "clang", "nice clang", "logging-cc"] {
        let mut project = Project::new();
        project.write("modules/a/a.cpp", USES_THE_CXX_RUNTIME);
        project.manifest("a", json!({"c_sources": ["a.cpp"], "cflags": ["-Werror"]}));
        project.manifest("top", json!({"dependencies": ["a"]}));
        project.set("CC", compiler).run("flags top").ok().prints("a.o -lstdc++ -lm\n");
        project.build("top");
        assert_eq!(project.call("a", "f"), 4, "{compiler}");
        project.write("main.c", "int f(void); int main(void) { return f() != 4; }");
        project.shell("cc main.c $($NANOBUILD flags --public top) -o main && ./main");
    }
}

#[test]
#[ignore = "needs g++, clang++ and gobjc"]
fn every_language_gets_only_its_own_options() {
    let sources = [
        ("c.c", "int class = __STDC_VERSION__ / 100; int c(void); int c(void) { return class; }"),
        ("x.cc", "extern \"C\" int x(); int x() { return __cplusplus / 100; }"),
        ("m.m", "int m(void); int m(void) { return @selector(a) != 0; }"),
        ("i.i", "int in_i = 3;"),
        ("ii.ii", "int in_ii = sizeof(bool);"),
        ("s.s", ".data\n.globl in_s\nin_s: .long 5\n.section .note.GNU-stack,\"\",%progbits\n"),
        ("p.S", ".data\n.globl in_p\nin_p: .long N\n.section .note.GNU-stack,\"\",%progbits\n"),
        (
            "sum.c",
            "extern int in_i, in_ii, in_s, in_p; int sum(void); int sum(void) { return in_i + in_ii + in_s + in_p; }",
        ),
    ];
    let cflags = "-Werror -std=c11 -std=c++14 -Wstrict-prototypes -fno-rtti -DN=7 -Ix -pthread -lm";
    for compiler in ["gcc", "clang"] {
        let mut project = Project::new();
        for (name, text) in &sources {
            project.write(format!("modules/a/{name}"), text);
        }
        project
            .manifest("a", json!({"c_sources": sources.map(|(name, _)| name), "cflags": [cflags]}));
        project.set("CC", compiler).build("a").never_says("warning").prints("-lobjc");
        let results = ["c", "x", "m", "sum"].map(|function| project.call("a", function));
        assert_eq!(results, [2011, 2014, 1, 16], "{compiler}");
        project.build("a").says("up to date");
    }
}

#[test]
#[ignore = "needs g++"]
fn cxx_takes_cxxflags_or_else_cflags() {
    let mut project = Project::new();
    project.write("modules/a/x.cpp", format!("extern \"C\" {}", returning("x", "K + BOTH")));
    project.module("a", &returning("c", "K + BOTH"), json!({"c_sources": ["a.c", "x.cpp"]}));
    project.set("CC", "gcc").set("CPPFLAGS", "-DBOTH=10").set("CFLAGS", "-DK=1 -std=c99 -Werror");
    project.build("a");
    assert_eq!([project.call("a", "c"), project.call("a", "x")], [11, 11]);
    project.set("CXXFLAGS", "-DK=2").build("a").says("1 compiled");
    assert_eq!([project.call("a", "c"), project.call("a", "x")], [11, 12]);
}

#[test]
fn preprocessed_sources_build() {
    let project = Project::new();
    project.write("modules/a/a.i", returning("f", 6));
    project.manifest("a", json!({"c_sources": ["a.i"]}));
    project.build("a");
    assert_eq!(project.call("a", "f"), 6);
    project.build("a").ran(0, 0);
}

#[test]
fn any_other_file_is_an_error_unless_its_language_is_named() {
    let project = Project::new();
    for (name, fix) in [("a.h", "`headers`"), ("a.asm", "assemble it"), ("a.txt", "`-x`")] {
        project.write(format!("modules/a/{name}"), returning("f", 2));
        project.manifest("a", json!({"shared_c_sources": [name]}));
        for command in ["check", "build"] {
            project.run(command).exits(1).says(&format!("`{name}` is not in a language")).says(fix);
        }
    }
    project.manifest("a", json!({"c_sources": ["a.txt"], "cflags": ["-x c"]}));
    project.build("a");
    assert_eq!(project.call("a", "f"), 2);
}
