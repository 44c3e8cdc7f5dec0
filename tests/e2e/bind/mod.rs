//! `bind`. CI has no nanolang, so these tests call the shim from C, as the `.nano` file does.

mod bad_input;
mod memory;
mod modules;
pub mod scalars;
pub mod traps;

use serde_json::json;

use crate::support::{Outcome, Project};

/// What a C program needs to call the functions of `modules/m`.
const CALLER: &str = include_str!("caller.h");

/// `modules/m` has the header `m.h` and one source, which includes that.
pub fn library(project: &Project, header: &str, source: &str) {
    project.write("modules/m/m.h", header);
    project.module("m", &format!("#include \"m.h\"\n{source}"), json!({}));
}

pub fn bound(header: &str, source: &str) -> Project {
    let project = Project::new();
    library(&project, header, source);
    project.run("bind modules/m --header m.h").ok();
    project
}

/// Builds `modules/m`, and a program `caller` whose `main` has these statements.
fn build_caller(project: &Project, statements: &str) {
    project.build("m").never_says("warning");
    project.write(
        "caller.c",
        format!("{CALLER}\nint main(int argc, char **argv) {{\n{statements}\nreturn 0;\n}}\n"),
    );
    project.shell(
        "cc caller.c modules/m/.build/libm.so -w -lm -Wl,-rpath,$PWD/modules/m/.build -o caller",
    );
}

fn call(project: &Project, statements: &str) -> Outcome {
    build_caller(project, statements);
    Outcome::of(&mut project.program(project.path("caller")))
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no {part:?} in:\n{text}");
    }
}
