//! MSYS2's own gcc, linker and make. They read and write the system's code page, not UTF-8.

use serde_json::{Value, json};

use super::{Windows, variable};
use crate::support::{Outcome, returning};

fn with_mingw() -> Windows {
    let mut windows = Windows::new();
    windows.project.set("WINEPATH", r"C:\mingw\bin");
    windows
}

#[test]
#[ignore = "needs what .ci/windows/setup makes"]
fn gcc_gets_accents_in_a_long_command_and_its_headers_are_followed() {
    let windows = with_mingw();
    windows.project.write("../côté/v.h", "#define V 1\n");
    windows.project.write("modules/a/né.c", format!("#include <v.h>\n{}", returning("f", "V")));
    let padding: Vec<_> = (0..700).map(|number| format!("-DPADDING_{number}")).collect();
    let include_dirs = [windows.path("../côté")];
    let fields = json!({"c_sources": ["né.c"], "include_dirs": include_dirs, "cflags": padding});
    windows.project.manifest("a", fields);
    windows.assert_follows_header("../côté/v.h", 1, 2);
}

#[test]
#[ignore = "needs what .ci/windows/setup makes"]
fn a_dll_of_cxx_loads_without_the_compilers_directory() {
    let mut windows = with_mingw();
    let source = "extern \"C\" int f() { try { throw 3; } catch (int value) { return value; } }\n";
    windows.project.write("modules/a/a.cpp", source);
    windows.project.manifest("a", json!({"c_sources": ["a.cpp"]}));
    windows.run("a").ok();
    windows.project.unset("WINEPATH");
    windows.assert_gives("a", 3);
}

#[test]
#[ignore = "needs what .ci/windows/setup makes"]
fn makes_semaphore_limits_the_jobs() {
    let windows = with_mingw();
    let mut sources = Vec::new();
    for number in 0..6 {
        windows.project.write(format!("modules/a/{number}.c"), format!("int v{number};\n"));
        sources.push(format!("{number}.c"));
    }
    windows.project.manifest("a", json!({"c_sources": sources}));
    let nanobuild = variable("NANOBUILD_WINDOWS_EXE");
    windows.project.write("Makefile", format!("all:\n\t+Z:{nanobuild} -j6 --trace trace.json a\n"));
    Outcome::of(windows.project.program("wine").args(["mingw32-make", "-j2"])).ok();
    assert_eq!(most_at_once(&windows.json("trace.json")), 2);
}

fn most_at_once(trace: &Value) -> usize {
    let mut spans = Vec::new();
    for event in trace["traceEvents"].as_array().unwrap() {
        if event["ph"] == "X" && event["cat"] != "plan" {
            let start = event["ts"].as_u64().unwrap();
            spans.push(start..start + event["dur"].as_u64().unwrap());
        }
    }
    let running_at = |time: u64| spans.iter().filter(|span| span.contains(&time)).count();
    spans.iter().map(|span| running_at(span.start)).max().unwrap()
}
