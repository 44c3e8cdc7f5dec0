//! Bad input to `bind` gets one clear error, and leaves every file as it was.

use serde_json::json;

use super::bound;
use crate::support::{Outcome, Project, returning};

#[track_caller]
fn refused(project: &Project, arguments: &str, status: i32) -> Outcome {
    let before = project.files(".");
    let outcome = project.run(&format!("bind {arguments}")).exits(status);
    assert_eq!(project.files("."), before);
    outcome
}

#[test]
fn a_header_that_cannot_be_read_gets_its_cause_and_its_fix() {
    let project = Project::new();
    project.write("needy.h", "static inline FILE *stream(uint8_t n) { return 0; }");
    project.write("broken.h", "\nint f(;");
    project.write("nested.h", "#include <absent/part.h>");
    project.write("typed.hpp", "class Shape { public: int area(); };");
    project.write("odd\"name.h", "");
    project.write("empty.h", "#ifndef EMPTY_H\n#define EMPTY_H\nint f(int, ...);\n#endif");
    project.write("declared.h", "int nowhere(void);");
    let cases = [
        ("--header neddy.h", "cannot find the header `neddy.h`", "did you mean `needy.h`?"),
        (
            "--header needy.h",
            "needs another header first",
            "`--include stdint.h --include stdio.h`",
        ),
        ("--header broken.h", "does not compile", "broken.h:2:"),
        ("--header nested.h", "does not compile", "absent/part.h"),
        ("--header typed.hpp", "is a C++ header", "extern \"C\""),
        ("--header 'odd\"name.h'", "C cannot include", "rename it"),
        ("--header empty.h", "nothing to bind", "variadic"),
        ("--header declared.h", "nothing defines the 1 function", "`--lib NAME`"),
        ("--header declared.h --lib no_such", "cannot link", "no_such"),
        ("--header declared.h --lib=-lz", "is an option", "write `z`"),
        (
            "--header declared.h --only nowehre",
            "`--only nowehre` matches no name",
            "did you mean `nowhere`?",
        ),
        (
            "--header declared.h --exclude 'x*'",
            "`--exclude x*` matches no name",
            "correct or remove",
        ),
        ("--header declared.h --only '[a'", "is not a glob", "close it"),
    ];
    for (arguments, cause, fix) in cases {
        refused(&project, &format!("modules/m {arguments}"), 1).says(cause).says(fix);
        assert!(!project.exists("modules"), "{arguments}");
    }
    refused(&project, "modules/m", 2).says("`--header H`");
    project.run("bind modules/m --header needy.h --include stdint.h --include stdio.h").ok();
    project.build("m");
}

#[test]
#[ignore = "needs g++"]
fn a_header_of_cxx_is_known_by_its_contents() {
    let project = Project::new();
    project.write("text.h", "#include <string>\nstd::string name();");
    refused(&project, "modules/m --header text.h", 1).says("is a C++ header");
}

#[test]
fn no_file_by_hand_is_overwritten_and_a_failure_keeps_the_old_binding() {
    for name in ["m.nano", "m_shim.c", "m_runtime.c"] {
        let project = Project::new();
        project.write(format!("modules/m/{name}"), "mine");
        refused(&project, "modules/m --header stdlib.h", 1).says(name).says("did not write it");
    }
    let project = bound("int f(void);", &returning("f", 1));
    refused(&project, "modules/m --only g", 1);
    project.write("modules/m/m.c", "oops");
    refused(&project, "modules/m", 1).says("cannot compile modules/m/m.c");
    project.manifest("m", json!({"c_sources": "m.c", "nanobuild": {"bind": {"header": []}}}));
    refused(&project, "modules/m --header m.h", 1).says("`c_sources` must be a list");
    project.write("modules/m/module.json", "{\"name\": \"m\",}");
    refused(&project, "modules/m --header m.h", 1).says("trailing comma");
}

#[test]
fn a_missing_package_leads_to_its_install_command() {
    let project = Project::new();
    let entry = json!({"detection": {"pkg-config": "unheard", "headers": ["unheard.h"]}, "install": {"apt": "libunheard-dev"}});
    project.write("packages.json", json!({"packages": {"unheard": entry}}).to_string());
    let arguments = "modules/m --package-manager apt --header unheard.h";
    refused(&project, &format!("{arguments} --pkg-config unheard"), 3).says("libunheard-dev");
    refused(&project, arguments, 1).says("libunheard-dev");
}
