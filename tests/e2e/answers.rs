//! How often tools are asked, and what their remembered answers rest on.

use serde_json::json;

use crate::flags::pc_file;
use crate::support::{Project, returning};

#[test]
#[ignore = "needs pkg-config"]
fn one_call_gives_the_versions_of_all_packages() {
    let mut project = Project::new();
    project.log_calls_of("pkg-config");
    for (name, version) in [("one", "1.1"), ("two", "1.2"), ("three", "1.3")] {
        pc_file(&mut project, name, version, "Libs: -lm");
    }
    project.module("a", "", json!({"pkg_config": ["one", "two", "three"]}));
    project
        .build("a")
        .prints("one: installed (1.1)")
        .prints("two: installed (1.2)")
        .prints("three: installed (1.3)");
    // Two calls give each package's flags, one the search path, and one the versions.
    assert_eq!(project.take_log("pkg-config.log").len(), 8);
}

#[test]
#[ignore = "needs pkg-config"]
fn a_version_is_right_when_other_packages_get_in_the_way() {
    for other in ["Provides: one = 9", "Requires: absent", "Requires: one"] {
        let mut project = Project::new();
        pc_file(&mut project, "one", "1.1", "");
        pc_file(&mut project, "other", "2", other);
        project.module("a", "", json!({"pkg_config": ["one", "other"]}));
        let packages = &project.run("deps --json a").ok().json()["packages"];
        assert_eq!(packages[0]["version"], "1.1", "{other}");
    }
}

#[test]
#[ignore = "needs pkg-config"]
fn flags_asks_no_tool_twice_even_before_a_build() {
    let mut project = Project::new();
    project.log_calls_of("pkg-config");
    pc_file(&mut project, "one", "1", "Cflags: -DONE");
    project.module("a", &returning("f", 1), json!({"pkg_config": ["one"]}));
    let tool_calls = |project: &Project| {
        project.run("flags a").ok().prints("-DONE");
        project.take_log("cc.log").len() + project.take_log("pkg-config.log").len()
    };
    assert!(tool_calls(&project) > 0);
    assert_eq!(tool_calls(&project), 0);
    assert!(!project.exists(".nanobuild"));

    pc_file(&mut project, "one", "2", "Cflags: -DONE -DTWO");
    project.run("flags a").ok().prints("-DTWO");
}
