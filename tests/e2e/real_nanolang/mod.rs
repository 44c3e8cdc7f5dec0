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
