//! A module whose record holds is not planned, so each thing that a plan rests on must void it.

use std::io::{BufRead, BufReader};

use serde_json::json;

use crate::building::diamond;
use crate::support::{Outcome, Project, returning, wait_until};

#[test]
fn a_module_that_is_not_planned_repeats_its_output() {
    let project = Project::new();
    project.module("a", "#warning again", json!({"CFLAGS": [], "cflags": ["-DX"]}));
    let first = project.build("a");
    project.settle("a");
    project
        .build("a")
        .ran(0, 0)
        .says("again")
        .says("did you mean")
        .says("up to date")
        .prints_exactly(&first.stdout);
    project.build("modules").never_says("planned").says("again").says("did you mean");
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
        project.symlink("logging-cc", "../bin/mine");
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
        project.build("modules/group/a").never_says("planned");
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
    let build = || Outcome::of(&mut project.build_command("-k modules"));
    build().exits(3).says("sdk: missing");
    build().exits(3).says("sdk: missing").says("built 1 of 2").never_says("planned");
    project.write("sdk.h", "");
    project.build("-k modules");
    assert_eq!(project.call("b", "f"), 4);
}

#[test]
fn only_what_changed_is_planned() {
    let project = Project::new();
    diamond(&project);
    project.build("modules").says("planned 4 modules");
    project.settle("modules");
    let rounds = || {
        let stderr = project.build("modules").says("Finished 4 modules").stderr;
        project.settle("modules");
        stderr
            .lines()
            .filter_map(|line| line.strip_prefix("planned "))
            .collect::<Vec<_>>()
            .join(", ")
    };
    project.write("modules/base/base.c", returning("bump", 3));
    assert_eq!(rounds(), "1 module");
    project.write("modules/base/base.c", returning("bump", 4) + &returning("new", 0));
    assert_eq!(rounds(), "1 module, 3 modules");
    project.module(
        "left",
        &returning("left", 1),
        json!({"dependencies": ["base"], "cflags": ["-O1"]}),
    );
    assert_eq!(rounds(), "2 modules");
    project.write("modules/base/.base.c.swp", "");
    assert_eq!(rounds(), "");
    assert_eq!(project.call("top", "top"), 14);
    project.assert_same_as_clean_build("after several rounds");
}

#[test]
#[ignore = "needs strace"]
fn only_what_changed_is_read() {
    let project = Project::new();
    diamond(&project);
    // A file that is read within the clock tick in which it was written has to be read again.
    project.shell("sleep 0.05");
    project.build("modules");
    let manifests_read = || {
        project
            .shell("strace -qq -f -e trace=open,openat -o ../calls $NANOBUILD --no-cache modules");
        project.read("../calls").matches("module.json").count()
    };
    assert_eq!(manifests_read(), 0);
    project.write("modules/base/base.c", returning("bump", 3));
    assert_eq!(manifests_read(), 1);
}

#[test]
fn a_failure_leaves_its_dependents_out_of_the_count() {
    let project = Project::new();
    diamond(&project);
    project.build("modules");
    project.write("modules/left/left.c", "#error\n");
    project.run("-k modules").exits(1).says("built 2 of 4 modules").says("failed: left");
}

#[test]
fn a_dependent_that_was_not_asked_for_relinks_later() {
    let project = Project::new();
    diamond(&project);
    project.build("modules");
    project.write("modules/base/base.c", returning("bump", 4) + &returning("new", 0));
    project.build("left").ran(1, 2);
    project.build("top").ran(0, 2);
    project.assert_same_as_clean_build("after a partial build");
}

#[test]
fn a_dependency_that_moves_behind_a_symlink_is_followed() {
    let project = Project::new();
    diamond(&project);
    project.build("top");
    project
        .shell("mkdir modules/far && mv modules/base modules/far && ln -s far/base modules/base");
    project.build("top");
    assert_eq!(project.call("top", "top"), 12);
    project.shell("readelf -d modules/top/.build/libtop.so").prints("far/base");
}

#[test]
fn options_that_change_the_plan_void_the_records() {
    let project = Project::new();
    project.module("a", &returning("f", "V"), json!({"dependencies": ["dep"]}));
    for value in [1, 2] {
        let manifest = json!({"name": "dep", "cflags": [format!("-DV={value}")]});
        project.write(format!("lib{value}/dep/module.json"), manifest.to_string());
        project.write("packages.json", r#"{"packages": {}}"#);
    }
    for value in [1, 2, 1] {
        project.build(&format!("--module-path lib{value} a"));
        assert_eq!(project.call("a", "f"), value);
    }
}

#[test]
fn another_nanobuild_plans_again() {
    let project = Project::new();
    diamond(&project);
    project.build("modules");
    project
        .shell("cp $NANOBUILD ../other && ../other --explain modules")
        .says("planned 4")
        .says("up to date");
}

#[test]
fn a_module_without_sources_looks_for_headers_with_its_own_compiler() {
    let mut project = Project::new();
    project.write("../sdk/thing.h", "");
    project.write(
        "packages.json",
        r#"{"packages": {"thing": {"detection": {"headers": ["thing.h"]}}}}"#,
    );
    let with_sdk = format!("cc -isystem {}", project.path("../sdk").display());
    project.module("a", "", json!({"c_compiler": with_sdk}));
    project.manifest("h", json!({"system_packages": ["thing"]}));
    project.unset("CC");
    project.run("modules").exits(3).says("needed by h");

    project.set("CC", with_sdk);
    for arguments in ["h", "modules"] {
        project.build(arguments);
    }
}

#[test]
fn another_directory_or_a_path_that_finds_the_same_tools_plans_nothing() {
    let mut project = Project::new();
    project.unset("CC");
    diamond(&project);
    project.write("modules/base/base.c", "#warning kept\n".to_owned() + &returning("bump", 1));
    project.build("modules");
    project
        .run_in("modules/base", "--explain ..")
        .ok()
        .never_says("planned")
        .says("base.c:1")
        .never_says("modules/base");

    let path = std::env::var("PATH").unwrap();
    project.set("PATH", format!("{0}/bin:{path}:{0}/tmp", project.base.display()));
    project.build("modules").never_says("planned").says("modules/base/base.c:1");
    project.tool("cc", "exit 1");
    project.run("modules").exits(1);
}

#[test]
fn explain_names_the_response_file_of_a_dependency() {
    let mut project = Project::new();
    project.module("a", &returning("f", "V"), json!({"cflags": ["@a.rsp"]}));
    project.module("b", &returning("g", "V"), json!({"dependencies": ["a"]}));
    project.write("a.rsp", "-DV=1");
    project.build("modules");
    project.write("a.rsp", "-DV=2");
    project.build("modules").says("compiled modules/b/b.c: its command changed; a.rsp changed");
    // A script's answers are not remembered, so no module has a record that can be reused.
    let wrapper = project.tool("wrapper", "exec cc \"$@\"");
    project.set("CC", wrapper).build("modules");
    project.write("a.rsp", "-DV=3");
    project.build("modules").says("compiled modules/b/b.c: its command changed; a.rsp changed");
}

#[test]
fn a_stored_warning_keeps_its_hint() {
    let project = Project::cached();
    let source = "#include <string.h>\nint f(char **s) { return strsep(s, \",\") != 0; }";
    project.module("a", source, json!({"cflags": ["-Wno-error=implicit-function-declaration"]}));
    for change in ["true", "true", "$NANOBUILD clean a", "echo > modules/a/NEWS"] {
        project.shell(change);
        project.build("modules").says("implicit-function-declaration").says("_DEFAULT_SOURCE");
    }
}

#[test]
fn a_build_without_steps_leaves_the_state_that_it_waited_for() {
    let project = Project::new();
    project.module("a", &returning("f", 1), json!({}));
    project.manifest("headers_only", json!({}));
    project.write(
        "../before-compile",
        "touch $BASE/held; while [ -e $BASE/held ]; do sleep 0.02; done",
    );
    let mut first = project.spawn("a");
    wait_until("the root is held", || project.exists("../held"));
    let mut second = project.spawn("headers_only");
    let mut said = BufReader::new(second.stderr.take().unwrap()).lines();
    assert!(said.next().unwrap().unwrap().starts_with("waiting"));
    project.remove("../held");
    assert!(first.wait().unwrap().success() && second.wait().unwrap().success());
    project.settle("a");
}
