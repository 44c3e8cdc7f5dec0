//! Compacting the state loses nothing that a later build needs.

use serde_json::json;

use crate::support::{Project, returning};

pub fn state_size(project: &Project) -> u64 {
    project.path(".nanobuild/state").metadata().unwrap().len()
}

/// Edits the module `filler` and builds `arguments`, until the state shrinks.
fn compact(project: &Project, arguments: &str) {
    for round in 0..400 {
        let before = state_size(project);
        project.manifest(
            "filler",
            json!({"c_sources": ["filler.c"], "description": format!("{before} {round}")}),
        );
        project.build(arguments);
        if state_size(project) < before {
            return;
        }
    }
    panic!("the state is never compacted");
}

#[test]
fn a_step_whose_directory_has_changed_is_kept() {
    let project = Project::new();
    project.module("filler", "", json!({}));
    project.write("modules/a/a.h", "");
    project.module("a", "#include \"a.h\"\n#include <stddef.h>", json!({}));
    project.build("modules");
    project.write("modules/a/NEWS", "");
    compact(&project, "filler");
    project.build("a").ran(0, 0);
}

#[test]
fn no_record_takes_the_place_of_another() {
    let project = Project::new();
    let names = ["a", "b", "c", "d"];
    for name in names.into_iter().chain(["filler"]) {
        project.module(name, &returning("f", "V"), json!({"cflags": ["-DV=0"]}));
    }
    project.write("modules/filler/filler.c", "");
    project.build("modules");
    for round in 1..=2 {
        compact(&project, "modules");
        for name in names {
            project
                .write(format!("modules/{name}/{name}.c"), returning("f", format!("V + {round}")));
            project.build("modules");
            project.settle("modules");
        }
    }
    project.remove("modules/a");
    compact(&project, "modules");
    for name in &names[1..] {
        project.manifest(name, json!({"c_sources": [format!("{name}.c")], "cflags": ["-DV=10"]}));
        project.build("modules").says("planned 1 module");
        project.settle("modules");
        assert_eq!(project.call(name, "f"), 12);
    }
}
