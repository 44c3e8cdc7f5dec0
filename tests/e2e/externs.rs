//! `check --symbols`: externs against their C prototypes, and against the routes' limits.

use serde_json::{Value, json};

use crate::support::Project;

const TYPES: &str = "#include <stdbool.h>\n#include <stdint.h>\n\
    typedef struct { int x, y; } point; typedef struct file file; enum colour { RED };\n";
const NANO_TYPES: &str = "opaque type File\nstruct Point { x: int, y: int }\n";

fn findings(project: &Project, arguments: &str, kind: &str) -> Vec<Value> {
    let report = project.run(&format!("check --symbols --json {arguments}")).ok().json();
    let mut findings = report["externs"].as_array().unwrap().clone();
    findings.retain(|finding| finding["kind"] == kind);
    findings
}

/// A module whose header has the prototypes. The function `f` of case N is called `fN`.
fn with_pairs<'a>(project: Project, pairs: impl Iterator<Item = (&'a str, &'a str)>) -> Project {
    let mut header = TYPES.to_owned();
    let mut nano = NANO_TYPES.to_owned();
    for (index, (prototype, signature)) in pairs.enumerate() {
        header += &format!("{};\n", prototype.replacen("f(", &format!("f{index}("), 1));
        nano += &format!("extern fn f{index}{signature}\n");
    }

    project.manifest("a", json!({"headers": ["a.h"]}));
    project.write("modules/a/a.h", header);
    project.write("modules/a/a.nano", nano);
    project
}

/// The causes of each case's finding, or an empty text.
fn causes(findings: &[Value], count: usize) -> Vec<String> {
    let mut causes = vec![String::new(); count];
    for finding in findings {
        let index: usize = finding["name"].as_str().unwrap()[1..].parse().unwrap();
        causes[index] = finding["causes"][0].as_str().unwrap().into();
    }
    causes
}

const MISMATCHES: [(&str, &str, &str); 26] = [
    ("int64_t f(int64_t)", "(a: int) -> int", ""),
    (
        "uint64_t f(char, unsigned short, int, enum colour)",
        "(a: int, b: int, c: bool, d: int) -> int",
        "",
    ),
    ("int f(void)", "() -> void", ""),
    ("double f(double)", "(a: float) -> float", ""),
    ("char *f(const char *, void *)", "(a: string, b: string) -> string", ""),
    ("file *f(file *, void (*)(int))", "(a: File, b: File) -> File", ""),
    ("file *f(file *)", "(a: int) -> int", ""),
    ("bool f(void)", "() -> bool", ""),
    ("int64_t f(void)", "() -> bool", ""),
    ("long f()", "(a: int) -> int", ""),
    ("int f(void)", "() -> int", "narrow-result"),
    ("unsigned char f(void)", "() -> int", "narrow-result"),
    ("enum colour f(void)", "() -> int", "narrow-result"),
    ("bool f(void)", "() -> int", "narrow-result"),
    ("int f(void)", "() -> bool", "narrow-result"),
    ("void f(int, int)", "(a: int) -> void", "parameter-count"),
    ("void f(void)", "(a: int) -> void", "parameter-count"),
    ("void f(float)", "(a: float) -> void", "c-float"),
    ("float f(void)", "() -> float", "c-float"),
    ("void f(double)", "(a: int) -> void", "wrong-type"),
    ("void f(const char *)", "(a: int) -> void", "wrong-type"),
    ("void f(long)", "(a: string) -> void", "wrong-type"),
    ("long double f(void)", "() -> float", "wrong-type"),
    ("void f(point)", "(a: File) -> void", "struct-by-value"),
    ("point f(void)", "() -> void", "struct-by-value"),
    ("void f(const char *, ...)", "(a: string) -> void", "variadic"),
];

fn assert_mismatches(project: Project) {
    let project = with_pairs(project, MISMATCHES.iter().map(|case| (case.0, case.1)));
    let found = causes(&findings(&project, "a", "mismatch"), MISMATCHES.len());
    assert_eq!(found, MISMATCHES.map(|case| case.2));
}

#[test]
fn only_a_difference_that_changes_a_value_is_a_mismatch() {
    assert_mismatches(Project::new());
}

#[test]
#[ignore = "needs clang"]
fn clang_gives_the_same_mismatches() {
    let mut project = Project::new();
    project.set("CC", "clang");
    assert_mismatches(project);
}

#[test]
fn a_warning_quotes_the_prototype_and_gives_the_mend() {
    let pairs = [
        ("double f(const char *path, long in)", "(name: string) -> int"),
        ("int f(file *stream)", "(stream: File) -> int"),
    ];
    let project = with_pairs(Project::new(), pairs.into_iter());
    project
        .run("check --symbols --deny-warnings a")
        .exits(1)
        .says("modules/a/a.nano:3:11")
        .says("modules/a/a.h has `double f0(const char *path, long in)`")
        .says("declare it as `extern fn f0(path: string, argument_2: int) -> float`")
        .says("C's `int` sets only 32")
        .says("`nanobuild bind`");
    project.run("check --deny-warnings a").ok();
}

#[test]
fn each_route_has_limits_of_its_own() {
    let six = "(a: int, b: int, c: int, d: int, e: int, f: int) -> void";
    let eleven = six.replace(')', ", g: int, h: int, i: int, j: int, k: int)");
    let cases = [
        (
            "void f(long, long, long, long, long)",
            "(a: int, b: int, c: int, d: int, e: int) -> void",
            ["", "", ""],
        ),
        ("void f()", six, ["", "too-many-arguments", ""]),
        ("void f()", &eleven, ["", "too-many-arguments", "too-many-arguments"]),
        ("double f(double)", "(a: float) -> float", ["", "float", ""]),
        ("double f(double, long)", "(a: float, b: int) -> float", ["", "float", "mixed-float"]),
        ("bool f(void)", "() -> bool", ["", "", "bool-result"]),
        ("long f(void)", "() -> bool", ["", "", ""]),
        ("void f(char)", "(a: u8) -> void", ["", "byte-argument", ""]),
        ("void f(void *)", "(a: array<int>) -> void", ["", "array-argument", ""]),
        ("void f(point)", "(a: Point) -> void", ["", "struct", "struct"]),
        ("void f(void *)", "(a: fn(int) -> int) -> void", ["callback"; 3]),
    ];
    let project = with_pairs(Project::new(), cases.iter().map(|case| (case.0, case.1)));
    for (index, route) in ["compiler", "interpreter", "vm"].into_iter().enumerate() {
        let found = causes(&findings(&project, &format!("--with {route} a"), "route"), cases.len());
        assert_eq!(found, cases.map(|case| case.2[index]), "{route}");
    }
    let outcome = project.run("check --symbols a").says("the VM cannot call 5 externs of `a`");
    assert_eq!(outcome.stderr.matches("cannot call 8 externs").count(), 1);
    project.run("check --symbols --with vm a").never_says("the interpreter cannot");
}

#[test]
fn a_prototype_is_found_wherever_the_module_has_it_and_with_its_flags() {
    let project = Project::new();
    project.manifest("base", json!({"headers": ["base.h"]}));
    project.write("modules/base/base.h", "short from_base(void);");
    project.write("modules/a/unlisted.h", "char only_declared(void);");
    project.write(
        "modules/a/other.c",
        "static long hidden(void) { return 0; } RESULT defined(void) { return 0; }",
    );
    let fields = json!({"c_sources": ["a.c", "other.c"], "cflags": ["-DRESULT=int", "-O2", "-flto"], "dependencies": ["base"]});
    project.module(
        "a",
        "#include \"unlisted.h\"\nlong defined(void); int hidden(void) { return 0; }",
        fields,
    );
    let names = ["defined", "hidden", "from_base", "only_declared", "getpid", "unknown"];
    project.write(
        "modules/a/a.nano",
        names.map(|name| format!("extern fn {name}() -> int\n")).concat(),
    );
    project.write("main.nano", "import a\nextern fn atoi(text: string) -> int");
    let found = findings(&project, "main.nano", "mismatch");
    let prototypes =
        Vec::from_iter(found.iter().map(|finding| finding["prototype"].as_str().unwrap()));
    assert_eq!(
        prototypes[..4],
        [
            "int defined(void)",
            "int hidden(void)",
            "short from_base(void)",
            "char only_declared(void)"
        ]
    );
    assert!(prototypes[4].ends_with("getpid(void)") && prototypes[5].starts_with("int atoi("));
    assert_eq!(prototypes.len(), 6);
}

#[test]
fn what_is_learnt_holds_until_the_c_changes() {
    let project = with_pairs(
        Project::new(),
        [("#include \"inner.h\"\nRESULT f(void)", "() -> int")].into_iter(),
    );
    project.write("modules/a/inner.h", "#define RESULT int");
    assert_eq!(findings(&project, "a", "mismatch").len(), 1);
    project.take_log("cc.log");
    assert_eq!(findings(&project, "a", "mismatch").len(), 1);
    assert!(project.take_log("cc.log").is_empty());
    project.write("modules/a/inner.h", "#define RESULT long");
    assert!(findings(&project, "a", "mismatch").is_empty());
    project.write("modules/a/inner.h", "#error not today");
    project.run("check --symbols a").says("some externs of `a` are not checked").says("not today");
}

#[test]
#[ignore = "needs g++"]
fn a_function_of_cxx_with_c_linkage_is_checked() {
    let project = Project::new();
    let source = "#include <string>\nnamespace { int other; }\n\
        extern \"C\" { int length(const char *text) { return std::string(text).size(); } }\n\
        extern \"C\" long none() { return 0; }";
    project.write("modules/a/a.cpp", source);
    project.manifest("a", json!({"c_sources": ["a.cpp"]}));
    project.write(
        "modules/a/a.nano",
        "extern fn length(text: string) -> int\nextern fn none(a: int) -> int",
    );
    let found = findings(&project, "a", "mismatch");
    assert_eq!(
        [&found[0]["causes"][0], &found[1]["causes"][0]],
        ["narrow-result", "parameter-count"]
    );
}
