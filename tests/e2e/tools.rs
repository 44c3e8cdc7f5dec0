//! The smaller commands, and the forms that output takes.

use std::process::Stdio;

use serde_json::{Value, json};

use crate::building::diamond;
use crate::examples::copy_of_examples;
use crate::support::{Outcome, Project};

#[test]
fn init_makes_a_module_that_builds_and_overwrites_nothing() {
    let project = Project::new();
    project.run("init modules/my-math").ok();
    project.run("check --deny-warnings").ok();
    project.build("my-math").never_says("warning");
    project.write(
        "main.c",
        "#include \"my-math_ffi.h\"\nint main(void) { return my_math_add(2, 3) != 5; }",
    );
    project.shell("cc main.c $($NANOBUILD flags my-math) -o main && ./main");
    project.write("modules/other/other.c", "mine");
    project.run("init modules/other").exits(1).says("exists already");
    assert_eq!(project.files("modules/other").len(), 1);
    project.run("init 'a\"b'").exits(1);
}

#[test]
fn init_takes_any_name_that_can_be_imported_and_adds_a_program() {
    let project = Project::new();
    for (dir, identifier) in [("my lib", "my_lib"), ("2d", "m_2d"), ("café", "caf_"), ("-x", "_x")]
    {
        let program = format!("modules/{identifier}_demo.nano");
        project
            .run(&format!("init 'modules/{dir}'"))
            .ok()
            .says(&format!("nanobuild run {program}"));
        project.build(&program).ran(1, 1);
        project.run(&format!("check --symbols --deny-warnings {program}")).ok();
        assert!(project.exists(&format!("modules/{dir}/.build/lib{identifier}.so")));
    }
    project.write("here/keep", "");
    project.run_in("here", "init .").ok().says("nanobuild run here_demo.nano");
    project.build("here/here_demo.nano").ran(1, 1);
}

#[test]
fn migrate_shows_a_diff_and_changes_only_what_it_must() {
    let project = Project::new();
    let old = "{\r\n\t\"compile_flags\": [\"-DOLD\"],\r\n\t\"name\": \"a\", \"mine\": {\"source_files\": 1.50},\r\n\t\"source_files\": [ ],\r\n\t\"apt_packages\": [\"libsdl2-dev\", \"zlib1g-dev\"],\r\n\t\"cflags\": [\"-DNEW\"],\r\n\t\"brew_packages\": [\"sdl2\"]\r\n}\r\n";
    let new = "{\r\n\t\"cflags\": [\"-DOLD\", \"-DNEW\"],\r\n\t\"name\": \"a\", \"mine\": {\"source_files\": 1.50},\r\n\t\"c_sources\": [ ],\r\n\t\"system_packages\": [\"sdl2\", \"zlib\"]\r\n}\r\n";
    let utf16 = |text: &str| {
        format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()
    };
    project.write("modules/a/module.json", utf16(old));
    let flags = project.run("flags").ok().stdout;
    project.run("migrate").ok().prints("-\t\"source_files\"").prints("+\t\"c_sources\"");
    assert_eq!(project.files("modules/a")["module.json"], utf16(old));
    project.run("migrate --write").ok();
    assert_eq!(project.files("modules/a").into_values().collect::<Vec<_>>(), [utf16(new)]);
    project.run("flags").ok().prints_exactly(&flags);
    project.run("migrate").ok().prints_exactly("");
}

#[test]
fn migrate_loses_no_package() {
    let project = Project::new();
    let migrated = |fields: Value| {
        project.manifest("a", fields);
        project.run("migrate --write").ok();
        serde_json::from_str::<Value>(&project.read("modules/a/module.json")).unwrap()
    };
    let unknown = json!({"apt_packages": ["zlib1g-dev", "libunheard-of-dev"], "name": "a"});
    assert_eq!(migrated(unknown.clone()), unknown);
    project.run("migrate").ok().says("the registry has no such apt package");
    let merged = json!({"system_packages": ["curl", "zlib"], "name": "a"});
    assert_eq!(
        migrated(
            json!({"dnf_packages": ["zlib-devel"], "brew_packages": [], "system_packages": ["curl"]})
        ),
        merged
    );
    assert_eq!(
        migrated(json!({"system_packages": null, "brew_packages": ["curl", "zlib"]})),
        merged
    );
}

#[test]
fn compdb_holds_commands_that_run() {
    let project = Project::new();
    diamond(&project);
    project.run_in("modules/top", "compdb").ok();
    let database: Value = serde_json::from_str(&project.read("compile_commands.json")).unwrap();
    assert_eq!(database.as_array().unwrap().len(), 4);
    let entry = &database[1];
    assert_eq!(entry["file"], json!(project.path("modules/left/left.c")));
    let words: Vec<_> =
        entry["arguments"].as_array().unwrap().iter().map(|word| word.as_str().unwrap()).collect();
    project.shell("mkdir -p modules/left/.build/obj");
    Outcome::of(
        project
            .program(words[0])
            .args(&words[1..])
            .current_dir(entry["directory"].as_str().unwrap()),
    )
    .ok();
    assert!(project.exists(entry["output"].as_str().unwrap()));
}

#[test]
fn compdb_renews_the_named_modules_and_keeps_the_others() {
    let project = Project::new();
    for name in ["a", "b", "gone"] {
        project.module(name, "", json!({}));
    }
    let sources_after = |arguments: &str| {
        project.run(&format!("compdb {arguments}")).ok();
        let entries: Vec<Value> =
            serde_json::from_str(&project.read("compile_commands.json")).unwrap();
        let name =
            |entry: &Value| entry["file"].as_str().unwrap().rsplit('/').next().unwrap().to_owned();
        let mut names: Vec<_> = entries.iter().map(name).collect();
        names.sort();
        names.join(" ")
    };
    project.write("compile_commands.json", "damaged");
    assert_eq!(sources_after("modules"), "a.c b.c gone.c");

    project.remove("modules/gone");
    project.write("modules/a/new.c", "");
    project.manifest("a", json!({"c_sources": ["new.c"]}));
    assert_eq!(sources_after("a"), "b.c new.c");
    assert_eq!(sources_after("a --profile debug"), "b.c new.c");
    project.manifest("a", json!({}));
    assert_eq!(sources_after("a"), "b.c");
}

#[test]
#[ignore = "needs clangd and libsdl2-dev"]
fn clangd_resolves_the_examples() {
    let mut project = copy_of_examples();
    project.unset("CC").run("compdb").ok();
    for source in ["text_report/report.c", "sdl_helpers/sdl_helpers.c"] {
        project
            .shell(&format!("clangd --tweaks= --check=modules-example/{source}"))
            .says("Compile command from CDB")
            .says("0 errors");
    }
}

#[test]
fn build_json_tells_each_modules_fate() {
    let project = Project::new();
    diamond(&project);
    let built = project.build("--json left").json();
    assert_eq!(
        (&built["success"], &built["steps"]["compiled"], &built["cflags"]),
        (&json!(true), &json!(2), &json!(["-Imodules/base"]))
    );
    assert_eq!(
        built["modules"][0],
        json!({"name": "left", "path": "modules/left", "status": "built", "object": "modules/left/.build/left.o", "library": "modules/left/.build/libleft.so"})
    );
    project.write("modules/right/right.c", "#error\n");
    let failed = project.run("--json -k").exits(1).json();
    let statuses: Vec<_> =
        failed["modules"].as_array().unwrap().iter().map(|module| &module["status"]).collect();
    assert_eq!(statuses, ["up-to-date", "up-to-date", "failed", "skipped"]);
    let refused = project.run("--json absent").exits(1).json();
    assert_eq!(
        (&refused["success"], &refused["diagnostics"][0]["severity"]),
        (&json!(false), &json!("error"))
    );
}

#[test]
fn a_trace_has_a_slice_for_each_step_and_none_overlap() {
    let project = Project::new();
    diamond(&project);
    project.build("--trace trace.json");
    let trace: Value = serde_json::from_str(&project.read("trace.json")).unwrap();
    let events = trace["traceEvents"].as_array().unwrap();
    assert_eq!(events.iter().filter(|event| event["cat"] == "compile").count(), 4);
    let mut slices: Vec<_> = events
        .iter()
        .filter(|event| event["ph"] == "X")
        .map(|event| ["tid", "ts", "dur"].map(|key| event[key].as_u64().unwrap()))
        .collect();
    slices.sort_unstable();
    assert!(
        slices
            .windows(2)
            .all(|pair| pair[0][0] != pair[1][0] || pair[0][1] + pair[0][2] <= pair[1][1])
    );
}

#[test]
fn colour_and_verbosity() {
    let project = Project::new();
    project.module("a", "#warning tinted", json!({}));
    project
        .build("-v")
        .says("-c modules/a/a.c")
        .says("[1/2] compiled modules/a/a.c")
        .never_says("\u{1b}");
    let coloured = project.run("--color always").ok().stderr;
    assert!(
        coloured.lines().any(|line| line.contains("tinted") && line.contains('\u{1b}')),
        "{coloured}"
    );
    project.write("modules/a/a.c", "");
    assert_eq!(project.run("-q").ok().stderr, "");
}

#[test]
#[ignore = "needs util-linux's script, for a terminal"]
fn a_terminal_gets_live_progress_and_no_color_is_honoured() {
    let mut project = Project::new();
    project.module("a", "#warning tinted", json!({}));
    project.write("../before-compile", "sleep 0.3");
    let on_terminal =
        "$NANOBUILD clean; script -qec 'stty cols 80 rows 24; $NANOBUILD --no-cache' /dev/null";
    project
        .set("TERM", "xterm")
        .shell(on_terminal)
        .prints("[0/2]")
        .prints("\u{1b}[32mFinished")
        .never_says("] compiled");
    let plain = project
        .set("NO_COLOR", "1")
        .shell(on_terminal)
        .prints("[0/2] modules/a/a.c")
        .prints("tinted");
    plain.never_says("\u{1b}[0m").never_says("\u{1b}[m");
}

#[test]
fn a_closed_pipe_is_no_panic() {
    let project = Project::new();
    diamond(&project);
    for command in ["top", "graph", "-n", "check", "man", "completions bash", "flags top"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let status = project
            .command(command)
            .stdout(writer.try_clone().unwrap())
            .stderr(Stdio::from(writer))
            .status();
        assert_eq!(status.unwrap().code(), Some(0), "{command}");
    }
}

#[test]
fn help_completions_and_the_manual() {
    let project = Project::new();
    project.run("--help").ok().prints("Examples:").prints("--keep-going");
    for shell in ["bash", "zsh", "fish"] {
        project.run(&format!("completions {shell}")).ok().prints("deny-warnings");
    }
    project
        .run("man")
        .ok()
        .prints(".TH nanobuild 1")
        .prints("nanobuild cache stats")
        .prints("deny\\-warnings");
    project.run("--no-such-option").exits(2);
    project.run("-j0").exits(2);
    project.manifest("a", json!({}));
    project.run("-v --root . check").ok().says("Checked 1 manifest");
}
