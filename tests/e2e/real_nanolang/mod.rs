//! `run` against nanolang's real tools. NANOBUILD_NANOLANG names a checkout in which they are built.

mod bound;
mod layouts;
mod limits;

use serde_json::json;

use crate::examples::copy_of_examples;
use crate::manual::{Programs, follow};
use crate::support::{Outcome, Project, returning_long};

const ROUTES: [&str; 3] = ["compiler", "interpreter", "vm"];

pub fn with_nanolang(mut project: Project) -> Project {
    let checkout = std::env::var_os("NANOBUILD_NANOLANG").expect("NANOBUILD_NANOLANG is not set");
    project.set("NANOBUILD_NANOLANG", std::fs::canonicalize(checkout).unwrap());
    project
}

/// A program that prints the value of `expression`, after the lines of `head`.
fn program(head: &str, expression: &str) -> String {
    format!(
        "{head}\nfn main() -> int {{\n    unsafe {{ (println {expression}) }}\n    return 0\n}}\n\
         shadow main {{ assert true }}\n"
    )
}

fn run(project: &Project, route: &str) -> Outcome {
    project.run(&format!("run --with {route} main.nano"))
}

#[test]
#[cfg_attr(not(has_nanolang), ignore = "needs a built nanolang in NANOBUILD_NANOLANG")]
fn no_edit_leaves_an_old_executable() {
    let mut project = with_nanolang(Project::new());
    let manifest = |flag: u32| json!({"headers": ["a.h"], "cflags": [format!("-DFLAG={flag}")]});
    let header =
        "#include \"inner.h\"\nstatic inline long inlined(void) { return INNER + FLAG; }\n";
    project.module("a", &returning_long("answer", "1"), manifest(0));
    project.write("modules/a/a.h", header);
    project.write("modules/a/inner.h", "#define INNER 0\n");
    project.write(
        "modules/a/a.nano",
        "extern fn answer() -> int\nextern fn inlined() -> int\nlet MORE: int = 0\n",
    );
    project.write("main.nano", program("import a", "(+ MORE (+ (answer) (inlined)))"));
    let gives = |project: &Project, value: u32| {
        run(project, "compiler").ok().prints_exactly(&format!("{value}\n"));
        assert_eq!(run(project, "compiler").ok().stderr, "");
    };
    gives(&project, 1);
    project.module("a", &returning_long("answer", "2"), manifest(0));
    gives(&project, 2);
    // No source of the module includes this header.
    project.write("modules/a/inner.h", "#ifndef INNER\n#define INNER 10\n#endif\n");
    gives(&project, 12);
    project.write("modules/a/a.nano", project.read("modules/a/a.nano").replace("= 0", "= 100"));
    gives(&project, 112);
    project.module("a", &returning_long("answer", "2"), manifest(1000));
    gives(&project, 1112);
    project.set("NANO_CFLAGS", "-DINNER=20");
    gives(&project, 1122);
    assert!(!project.exists("obj"));
}

#[test]
#[cfg_attr(not(has_nanolang), ignore = "needs a built nanolang in NANOBUILD_NANOLANG")]
fn the_exit_status_is_the_programs_and_a_syntax_error_is_in_nanolangs_words() {
    let project = with_nanolang(Project::new());
    for route in ROUTES {
        project.write("main.nano", "fn main() -> int { return 3 }\nshadow main { assert true }\n");
        run(&project, route).exits(3).prints_exactly("");
        project.write("main.nano", "fn main() -> int { return ((( }\n");
        run(&project, route).exits(1).says("line 1").prints_exactly("");
    }
}

#[test]
#[cfg_attr(not(has_nanolang), ignore = "needs a built nanolang in NANOBUILD_NANOLANG")]
fn the_programs_of_the_manual_print_what_it_shows() {
    let examples = with_nanolang(copy_of_examples());
    examples.shell("ln -s \"$NANOBUILD_NANOLANG\" ../nanolang");
    follow(include_str!("../../../README.md"), &examples, Programs::Run);
    for page in
        [include_str!("../../../docs/walkthrough.md"), include_str!("../../../docs/binding.md")]
    {
        follow(page, &with_nanolang(Project::new()), Programs::Run);
    }
}

#[test]
#[cfg_attr(not(has_nanolang), ignore = "needs a built nanolang in NANOBUILD_NANOLANG")]
fn the_program_that_init_makes_runs_without_a_warning() {
    let project = with_nanolang(Project::new());
    project.run("init modules/ring").ok();
    for route in ROUTES {
        let outcome = project.run(&format!("run -q --with {route} modules/ring_demo.nano")).ok();
        assert_eq!(outcome.prints_exactly("42\n").stderr, "");
    }
}

/// The imported file has a local variable, for which nanoc writes another value on every run.
fn with_imported_file(project: Project) -> Project {
    let project = with_nanolang(project);
    let library = "pub fn length(text: string) -> int {\n    let n: int = (str_length text)\n    return n\n}\nshadow length { assert true }\n";
    project.write("../shared/art.nano", library);
    project.module("a", &returning_long("answer", 40), json!({}));
    project.write("modules/a/a.nano", "extern fn answer() -> int\n");
    project.write(
        "main.nano",
        program("import a\nimport \"../shared/art.nano\"", "(+ (answer) (length \"ab\"))"),
    );
    project
}

#[test]
#[cfg_attr(not(has_nanolang), ignore = "needs a built nanolang in NANOBUILD_NANOLANG")]
fn only_the_c_that_changed_is_compiled_again() {
    let project = with_imported_file(Project::new());
    run(&project, "compiler").ok().prints_exactly("42\n").never_says("warning");
    project.write("modules/a/a.c", returning_long("answer", 41));
    run(&project, "compiler").ok().prints_exactly("43\n").says("1 compiled, 2 linked");
    project.write(
        "../shared/art.nano",
        project.read("../shared/art.nano").replace("return n", "return (+ n 1)"),
    );
    run(&project, "compiler")
        .ok()
        .prints_exactly("44\n")
        .says("art.nano\n")
        .says("1 compiled, 1 linked");
}

#[test]
#[cfg_attr(not(has_nanolang), ignore = "needs a built nanolang in NANOBUILD_NANOLANG")]
fn a_view_is_invisible_on_every_route() {
    let project = with_nanolang(Project::cached());
    // Only nanobuild finds this import beside its importer, so every route needs a view.
    project.write("dir/one.nano", "import \"./art.nano\"\n");
    project.write("dir/art.nano", "pub fn one() -> int { return 1 }\nshadow one { assert true }\n");
    let head = "import \"dir/one.nano\"\nextern fn ___module_path_art() -> string";
    project.write("main.nano", program(head, "(___module_path_art)"));
    for route in ROUTES {
        run(&project, route).ok().prints_exactly("dir/art.nano\n");
    }
    project.write(
        "dir/art.nano",
        "pub fn one() -> int { return (absent 1) }\nshadow one { assert true }\n",
    );
    run(&project, "vm").ok().says("runs the program anyway").says("module 'dir/art.nano'");
    run(&project, "compiler").exits(1).says("module 'dir/art.nano'").never_says("/view/");
    project.write("main.nano", program(head, "(+ 1 true)"));
    for route in ROUTES {
        run(&project, route).exits(1).never_says("/view/").prints_exactly("");
    }
}

#[test]
#[cfg_attr(not(has_nanolang), ignore = "needs a built nanolang in NANOBUILD_NANOLANG")]
fn a_shipped_executable_needs_nothing_of_the_tree() {
    let mut project = with_imported_file(Project::cached());
    project.unset("CC");
    // nanoc runs this test, which calls C through two functions.
    let tested = "fn inner() -> int { unsafe { return (answer) } }\nshadow inner { assert true }\n\
                  fn outer() -> int { return (inner) }\nshadow outer {\n    assert (== (outer) 40)\n}\n";
    project.write("main.nano", project.read("main.nano") + tested);
    project.run("compile -o ../dynamic main.nano").ok();
    project.run("compile --static -o ../static main.nano").ok();
    project.run("compile --no-shared --out-dir ../out -o ../plain main.nano").ok();
    project
        .shell("cd .. && rm -r tree cache shared out && ./dynamic && ./static && ./plain")
        .prints_exactly("42\n42\n42\n");
}

#[test]
#[ignore = "needs a built nanolang in NANOBUILD_NANOLANG, a cross compiler for aarch64, and qemu"]
fn an_executable_for_aarch64_runs_under_qemu() {
    let mut project = with_imported_file(Project::new());
    project.unset("CC").run("compile --target aarch64-linux-gnu -o app main.nano").ok();
    project.shell("qemu-aarch64 -L /usr/aarch64-linux-gnu ./app").prints_exactly("42\n");
}

#[test]
#[cfg_attr(not(has_nanolang), ignore = "needs a built nanolang in NANOBUILD_NANOLANG")]
fn an_option_reaches_nanoc() {
    let project = with_nanolang(Project::cached());
    project.write("modules/a/a.nano", "extern fn abs(_n: int) -> int\n");
    project.write("main.nano", program("unsafe module \"modules/a/a.nano\"", "1"));
    project
        .run("run --nanolang-option --tco --nanolang-option -S main.nano")
        .ok()
        .prints_exactly("1\n");
    assert!(project.read("main.nano.genC").contains("#line 3 \"main.nano\""));
    project.run("run --nanolang-option --forbid-unsafe main.nano").exits(1).prints_exactly("");
}
