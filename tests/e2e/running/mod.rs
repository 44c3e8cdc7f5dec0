//! `run`, with stand-ins for nanolang's tools. They record what they are given.

mod archives;
mod compiler;
mod scripts;

use std::path::PathBuf;
use std::sync::OnceLock;

use serde_json::json;

use crate::support::{self, Project, returning_long};

/// It logs its call, keeps a copy of its directory, and leaves a file there as nanoc does. The
/// program's lines that start with `#c ` are C, which it compiles with the compiler that it is told.
const NANOC: &str = r#"
echo "$*" >> "$BASE/nanoc.log"
rm -rf "$BASE/seen" && cp -RP . "$BASE/seen"
mkdir -p obj && : > obj/left.o
if [ -f "$BASE/during-nanoc" ]; then . "$BASE/during-nanoc"; fi
if grep -l syntax-error $(find . -name '*.nano' -type f) >&2; then exit 1; fi
sed -n 's/^#c //p' "$1" > "$TMPDIR/main.c"
$NANO_CC $NANO_CFLAGS "$TMPDIR/main.c" -o "$3"
"#;

/// A tree beside a checkout of stand-ins, which NANOBUILD_NANOLANG names.
fn with_stand_ins(mut project: Project) -> Project {
    static SCRIPT_TOOL: OnceLock<PathBuf> = OnceLock::new();
    let script_tool = SCRIPT_TOOL.get_or_init(|| support::compile("script_tool"));
    project.tool("nanoc_c", NANOC);
    project.write("../nanolang/src/runtime/gc.c", "");
    project.set("TOOL", script_tool).shell(
        "cd ../nanolang && mkdir bin && mv ../bin/nanoc_c bin && cp $TOOL bin/nano && cp $TOOL bin/nano_virt",
    );
    let checkout = project.path("../nanolang");
    project.set("NANOBUILD_NANOLANG", checkout);
    project
}

/// Writes `main.nano`, which imports `file` and prints `answer()`.
fn write_program(project: &Project, file: &str) {
    project.write(file, "extern fn answer() -> int\n");
    let c = "#c #include <stdio.h>\n#c long answer(void);\n#c int main(void) { printf(\"%ld\\n\", answer()); }";
    project.write(
        "main.nano",
        format!("import \"{file}\"\nfn main() -> int {{ return (answer) }}\n{c}\n"),
    );
}

/// The program imports `modules/a`, whose `answer` gives 42.
fn usual() -> Project {
    let project = with_stand_ins(Project::new());
    project.module("a", &returning_long("answer", 42), json!({}));
    write_program(&project, "modules/a/a.nano");
    project
}

#[test]
fn nanolang_is_found_in_each_of_its_places_in_turn() {
    let mut project = usual();
    let finds = |project: &Project, arguments: &str, dir: &str| {
        let tool = project.path(dir).join("bin/nano");
        project
            .run(&format!("run -v --with interpreter main.nano {arguments}"))
            .ok()
            .says(&format!("Running {} ", tool.display()));
    };
    project.shell(
        "for copy in ../named . ../far; do mkdir -p $copy; cp -R ../nanolang/bin $copy; done",
    );
    project.symlink(project.path("../far/bin/nanoc_c"), "../bin/nanoc");
    project.tool("nano", "echo the editor; exit 9");
    finds(&project, "--nanolang ../named", "../named");
    finds(&project, "", "../nanolang");
    project.unset("NANOBUILD_NANOLANG");
    finds(&project, "", "");
    project.remove("bin");
    finds(&project, "", "../far");

    project.remove("../bin/nanoc");
    project
        .run("run --with interpreter main.nano")
        .exits(1)
        .says("cannot find nanolang")
        .says("nanolang#readme");
    project.tool("nanoc", "exit 9");
    project.tool("nano", "echo GNU nano");
    project
        .run("run --with interpreter main.nano")
        .exits(1)
        .says("is the text editor")
        .prints_exactly("");
}

#[test]
fn bad_input_gets_one_message_and_builds_nothing() {
    let project = usual();
    project.remove("../nanolang/bin/nano_virt");
    let cases = [
        ("--with vm main.nano", 1, "bin/nano_virt does not exist"),
        ("--nanolang ../tmp main.nano", 1, "is no checkout of nanolang"),
        ("mian.nano", 1, "did you mean `main.nano`?"),
        ("modules/a", 2, "is not a nanolang program"),
        ("--with vm main.nano -- one", 2, "the VM cannot pass arguments"),
        ("--target aarch64-linux-gnu main.nano", 2, "only on this machine"),
        ("--platform windows main.nano", 2, "another `--platform`"),
        ("--json main.nano", 2, "standard output is the program's"),
        ("--with interpreter --no-shared main.nano", 2, "needs the libraries"),
    ];
    for (arguments, status, text) in cases {
        let outcome =
            project.run(&format!("run {arguments}")).exits(status).says(text).prints_exactly("");
        assert_eq!(outcome.stderr.matches("error:").count(), 1, "{arguments}");
    }
    project.run("run --dry-run main.nano").ok().prints("a.c");
    assert!(!project.exists("modules/a/.build"));
}

#[test]
fn nothing_is_started_after_a_failed_build() {
    let project = usual();
    for route in ["compiler", "interpreter", "vm"] {
        let command = format!("run -k --with {route} main.nano");
        project.module("a", &returning_long("answer", 42), json!({}));
        project.run(&command).ok();
        project.module("a", "oops", json!({}));
        project.run(&command).exits(1).prints_exactly("");
    }
}

#[test]
fn an_extern_within_reach_whose_types_go_wrong_gets_a_warning_without_asking_the_compiler_again() {
    let project = usual();
    let source = "int answer(void) { return 42; } double half(double x) { return x / 2; }";
    project.module("a", source, json!({}));
    project.write(
        "modules/a/a.nano",
        "extern fn answer() -> int\nextern fn half(x: float) -> float\n",
    );
    for route in ["compiler", "interpreter", "vm"] {
        let command = format!("run --with {route} main.nano");
        project
            .run(&command)
            .ok()
            .says("`answer` disagrees with its C prototype")
            .never_says("half");
        project.take_log("cc.log");
        project
            .run(&format!("{command} --deny-warnings"))
            .exits(1)
            .says("`int answer(void)`")
            .prints_exactly("");
        assert!(project.take_log("cc.log").is_empty());
    }
    project.write("main.nano", project.read("main.nano").replace("(answer)", "(half 1.0)"));
    project
        .run("run --with interpreter main.nano")
        .says("the interpreter cannot call `half`")
        .says("it works with `--with compiler`")
        .never_says("disagrees");
    assert!(project.take_log("cc.log").is_empty());
    project.run("run --with vm --deny-warnings main.nano").ok();
}
