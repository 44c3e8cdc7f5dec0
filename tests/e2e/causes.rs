//! Messages name the real cause of a failure, and a fix that works.

use serde_json::json;

use crate::faults::run_unprivileged;
use crate::support::{Outcome, Project, returning};

fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
}

fn one_module() -> Project {
    let project = Project::new();
    project.module("a", &returning("a", 1), json!({}));
    project
}

#[test]
fn a_file_in_utf16_is_named() {
    let project = one_module();
    project.write("modules/a/a.c", utf16("int a;\n"));
    project.run("a").exits(1).says("modules/a/a.c is saved as UTF-16").says("save it as UTF-8");

    project.write("modules/a/a.c", "#include \"a.h\"\n");
    project.write("modules/a/a.h", utf16("int a;\n"));
    project.run("a").exits(1).says("UTF-16").never_says("a.c is saved");

    project.write("modules/a/a.nano", "");
    project.write("main.nano", utf16("import \"modules/a/a.nano\"\n"));
    project.run("main.nano").exits(1).says("saved as UTF-16").says("main.nano");
}

#[test]
fn a_root_that_cannot_be_written_leads_to_another() {
    let project = Project::new();
    project.write("alone/module.json", r#"{"name": "alone", "c_sources": ["a.c"]}"#);
    project.write("alone/a.c", "int a;");
    project.shell("chmod 777 alone; chmod 555 .");
    let refused = run_unprivileged(&project, "--no-cache alone");
    let fixed = run_unprivileged(&project, "--no-cache alone --root alone");
    project.shell("chmod 755 .");
    refused.exits(1).says("state is kept in the root").says("`--root DIR`");
    fixed.ok();
}

#[test]
#[ignore = "needs root"]
fn what_a_build_with_sudo_left_is_named() {
    let project = one_module();
    project.shell("chown -R 65534 .");
    project.build("a");
    project.write("modules/a/a.c", returning("a", 2));
    for dir in [".nanobuild", "modules/a/.build"] {
        run_unprivileged(&project, "--no-cache a")
            .exits(1)
            .says("another user (uid 0)")
            .says(&format!("`sudo chown -R \"$USER\" {dir}`"));
        project.shell(&format!("chown -R 65534 {dir}"));
    }
    run_unprivileged(&project, "--no-cache a").ok();
    assert_eq!(project.call("a", "a"), 2);
}

#[test]
#[ignore = "needs root"]
fn the_command_to_take_files_over_can_be_pasted() {
    let project = Project::new();
    project.module("a b", "int a;", json!({}));
    project.shell("chown -R 65534 .; mkdir 'modules/a b/.build'; touch 'modules/a b/.build/x'");
    run_unprivileged(&project, "--no-cache modules")
        .exits(1)
        .says("\"$USER\" 'modules/a b/.build'`");
}

#[test]
fn the_limit_on_open_files_is_raised_or_named() {
    let project = Project::new();
    for index in 0..30 {
        let manifest = json!({"name": format!("m{index}"), "c_sources": ["a.c"]});
        project.write(format!("t{index}/modules/m/module.json"), manifest.to_string());
        project.write(format!("t{index}/modules/m/a.c"), "int a;");
    }
    let with_limit = |option: &str| {
        let script = format!("ulimit {option} 50; exec \"$0\" --no-cache");
        Outcome::of(project.program("sh").args(["-c", &script, crate::support::NANOBUILD]))
    };
    with_limit("-n").exits(1).says("`ulimit -n`");
    with_limit("-Sn").ok().says("30 compiled");
}

#[test]
fn a_variable_before_the_compiler_leads_to_env() {
    let mut project = one_module();
    project.set("CC", "X=1 cc").run("a").exits(3).says("write `env X=1 ...`");
    project.set("CC", "env X=1 cc").build("a");
    assert_eq!(project.call("a", "a"), 1);
}

#[test]
fn a_mistyped_command_is_offered() {
    let project = one_module();
    project.run("biuld a").exits(1).says("did you mean the command `build`?");
    project.run("chekc --deny-warnings").exits(2).says("did you mean the command `check`?");
    project.run("a --deny-warnings").exits(2).never_says("the command");
    project.module("biuld", "int b;", json!({}));
    project.run("biuld").ok();
}
