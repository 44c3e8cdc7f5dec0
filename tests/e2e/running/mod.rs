//! `run` and `compile`, with stand-ins for nanolang's tools. They record what they are given.

mod archives;
mod compiler;
mod scripts;
mod shipping;

use std::path::PathBuf;
use std::sync::OnceLock;

use serde_json::json;

use crate::support::{self, Project, returning_long};

/// Stands in for nanoc, and calls the C compiler in the same way. The lines of a `.nano` file that
/// start with `#c ` are its C. The script logs its call, keeps a copy of the view, and leaves a file
/// in its working directory as nanoc does.
const NANOC: &str = r#"
echo "$*" >> "$BASE/nanoc.log"
checkout=$(cd "$(dirname "$0")/.." && pwd -P)
rm -rf "$BASE/seen" && cp -RP "$(dirname "$1")/.." "$BASE/seen"
mkdir -p obj/nano_modules && : > obj/left.o
if [ -f "$BASE/during-nanoc" ]; then . "$BASE/during-nanoc"; fi
imports=$(sed -n 's/^import "\(.*\)"$/\1/p' "$1")
if grep -l syntax-error "$1" $imports >&2; then exit 1; fi
c_of() { printf '#line 1 "%s"\n' "$1"; sed -n 's/^#c //p' "$1"; }
for file in $imports; do
    grep -q '^#c ' $file || continue
    module=$(sed -n 's/.*"name":"\([^"]*\)".*/\1_nano_/p' $(dirname $file)/module.json 2> /dev/null)
    object=obj/nano_modules/$module$(basename $file .nano).o objects="$objects $object"
    c_of $file > $object.c && $NANO_CC -c -o $object $object.c && rm $object.c || exit
done
c_of "$1" > "$TMPDIR/nanoc_$$.c"
$NANO_CC $NANO_CFLAGS -o "$3" "$TMPDIR/nanoc_$$.c" $objects "$checkout"/src/runtime/*.c -lm
"#;

/// A tree beside a checkout of stand-ins, which NANOBUILD_NANOLANG names.
pub fn with_stand_ins(mut project: Project) -> Project {
    static SCRIPT_TOOL: OnceLock<PathBuf> = OnceLock::new();
    let script_tool = SCRIPT_TOOL.get_or_init(|| support::compile("script_tool"));
    project.tool("nanoc_c", NANOC);
    project.write("../nanolang/src/runtime/gc.c", returning_long("in_runtime", 0));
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
pub fn usual() -> Project {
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
        ("--nanolang-option -o main.nano", 2, "replaces the output"),
        ("--with vm --nanolang-option=--emit-nvm main.nano", 2, "replaces the output"),
        ("--nanolang-option '-I;ls' main.nano", 2, "to a shell"),
        ("--json main.nano", 2, "standard output is the program's"),
        ("--with interpreter --no-shared main.nano", 2, "needs the libraries"),
    ];
    for (arguments, status, text) in cases {
        let outcome =
            project.run(&format!("run {arguments}")).exits(status).says(text).prints_exactly("");
        assert_eq!(outcome.stderr.matches("error:").count(), 1, "{arguments}");
    }
    project.run("run --dry-run main.nano").ok().prints("a.c").prints("nanoc_c main.nano");
    assert!(!project.exists("modules/a/.build") && !project.exists(".nanobuild"));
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

#[test]
fn an_extern_of_the_program_is_checked_against_the_headers_of_its_modules() {
    let project = usual();
    let source = format!("{}\nint negative(void) {{ return -1; }}", returning_long("answer", 1));
    project.module("a", &source, json!({"headers": ["a.h"]}));
    project.write("modules/a/a.h", "int negative(void);");
    project.write(
        "main.nano",
        "import a\nextern fn negative() -> int\nfn main() -> int { (negative) }",
    );
    project.run("run --with vm main.nano").ok().says("`negative` disagrees").says("main.nano:2");
    project.run("check --symbols main.nano").says("`negative` disagrees");
}

#[test]
fn options_reach_the_tool_of_each_route() {
    let project = usual();
    let run = |route: &str| {
        project.run(&format!("run --with {route} --nanolang-option --tco main.nano")).ok()
    };
    run("interpreter").prints("[--tco][main.nano]");
    run("vm").prints("[main.nano][--run][--tco]");
    project.run("run main.nano").ok();
    project.take_log("nanoc.log");
    for _ in 0..2 {
        run("compiler");
    }
    assert!(matches!(&project.take_log("nanoc.log")[..], [call] if call.ends_with(" --tco")));

    project.write("../during-nanoc", "echo report > $5");
    for _ in 0..2 {
        project
            .run("run --nanolang-option=--llm-diags-json --nanolang-option d.json main.nano")
            .ok();
        assert_eq!(project.read("d.json"), "report\n");
        project.remove("d.json");
    }
}

#[test]
fn imports_are_found_where_nanolang_finds_them() {
    let mut project = with_stand_ins(Project::new());
    let gives = |project: &Project, value: &str| {
        project.run_in("a/b/game", "run main.nano").ok().prints_exactly(value);
    };
    let library = |value| format!("#c {}", returning_long("answer", value));
    write_program(&project, "src/util.nano");
    project.write("a/b/game/main.nano", project.read("main.nano"));
    project.write("examples/keep", "");
    project.write("src/util.nano", library(1));
    // nanolang does not look so far up, so that project root is only the last resort.
    gives(&project, "1\n");
    project.write("far/listed/src/util.nano", library(2));
    project.set("NANO_MODULE_PATH", format!("nowhere;{}", project.path("far/listed").display()));
    gives(&project, "2\n");
    project.write("a/b/game/src/util.nano", library(3));
    gives(&project, "3\n");
}
