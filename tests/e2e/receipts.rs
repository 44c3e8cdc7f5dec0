//! A receipt skips planning, so each thing that a plan depends on must void it.

use serde_json::json;

use crate::support::{Outcome, Project, returning};

#[test]
fn a_receipt_repeats_the_output_without_the_state() {
    let project = Project::new();
    project.module("a", "#warning again", json!({"CFLAGS": [], "cflags": ["-DX"]}));
    let first = project.build("a");
    project.settle("a");
    project.remove(".nanobuild/state");
    project
        .build("a")
        .ran(0, 0)
        .says("again")
        .says("did you mean")
        .says("up to date")
        .prints_exactly(&first.stdout);
}

#[test]
fn each_input_of_the_plan_voids_it() {
    let manifest = |dir: &str| {
        format!(
            r#"mkdir -p {dir}; echo '{{"name": "dep", "cflags": ["-DV=2"]}}' > {dir}/module.json"#
        )
    };
    let changes = [
        manifest("modules/far/dep"),
        manifest("modules/group/dep"),
        manifest("../home/.nanolang/modules/dep"),
        format!("{}; ln -s ../elsewhere modules/dep", manifest("elsewhere")),
        "mkdir inc; echo '#define V 2' > inc/v.h".into(),
        "echo '#define V 2' > modules/group/a/v.h".into(),
        // A new root, from which `-Iinc` means another directory.
        manifest("modules/group/dep").replace("-DV=2", "")
            + "; cd modules/group; touch packages.json; mkdir inc; echo '#define V 2' > inc/v.h",
        "echo '#!/bin/sh' > ../early/mine; echo 'exec cc -DV=2 \"$@\"' >> ../early/mine; chmod +x ../early/mine".into(),
    ];
    for change in changes {
        let mut project = Project::new();
        project.tool("mine", "exec logging-cc \"$@\"");
        project.write("../early/empty", "");
        let path = format!(
            "{0}/early:{0}/bin:{1}",
            project.base.display(),
            std::env::var("PATH").unwrap()
        );
        project.set("PATH", path).set("CC", "mine");
        project.manifest("far/dep", json!({}));
        project.write("modules/group/a/inc/v.h", "#ifndef V\n#define V 1\n#endif\n");
        let fields = json!({"dependencies": ["dep"], "headers": ["v.h"], "cflags": ["-Iinc"]});
        project.module("group/a", &format!("#include <v.h>\n{}", returning("f", "V")), fields);
        project.build("modules/group/a");
        project.settle("modules/group/a");
        project.shell(&change);
        project.build("modules/group/a");
        assert_eq!(project.call("group/a", "f"), 2, "{change}");
    }
}

#[test]
fn a_new_module_below_the_directory_is_found() {
    let project = Project::new();
    project.module("a", "", json!({}));
    project.build("modules");
    for name in ["b", "a/nested/c"] {
        project.settle("modules");
        project.module(name, &returning("f", 3), json!({}));
        project.build("modules");
        assert_eq!(project.call(name, "f"), 3);
    }
}

#[test]
fn a_missing_package_is_reported_again_until_it_appears() {
    let project = Project::new();
    project
        .write("packages.json", r#"{"packages": {"sdk": {"detection": {"headers": ["sdk.h"]}}}}"#);
    project.module("a", "", json!({}));
    project.module("b", &returning("f", 4), json!({"system_packages": ["sdk"], "cflags": ["-I."]}));
    for _ in 0..5 {
        Outcome::of(&mut project.build_command("-k modules")).exits(3).says("sdk: missing");
    }
    assert!(project.files(".nanobuild").keys().any(|name| name.starts_with("receipt")));
    project.write("sdk.h", "");
    project.build("-k modules");
    assert_eq!(project.call("b", "f"), 4);
}
