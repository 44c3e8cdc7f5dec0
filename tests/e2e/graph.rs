//! Finding modules, roots and dependencies, and `nanobuild graph`.

use serde_json::json;

use crate::building::diamond;
use crate::faults::run_unprivileged;
use crate::support::Project;

#[test]
fn a_module_is_a_directory_a_manifest_a_name_or_all_below() {
    let project = Project::new();
    project.manifest("std/json", json!({"name": "std_json", "cflags": ["-DJSON"]}));
    project.write("modules/.hidden/module.json", "broken");
    for argument in
        ["modules/std/json/", "modules/std/json/module.json", "std_json", "json", "modules", ""]
    {
        project.run(&format!("flags {argument}")).ok().prints_exactly("-DJSON\n");
    }
    project.run("modules/std/jsom").exits(1).says("did you mean `modules/std/json`?");
    project.run("std_jsom").exits(1).says("did you mean `std_json`?");
    project.run_in("../tmp", "").exits(1).says("no module.json in or below `.`");
}

#[test]
fn dependencies_are_looked_up_in_order() {
    let mut project = Project::new();
    project.manifest("group/app", json!({"dependencies": ["dep"]}));
    project.set("NANO_MODULE_PATH", project.path("../from-env"));
    let places = [
        ("modules/group/dep", "x"),
        ("../given/dep", "x"),
        ("../from-env/dep", "x"),
        ("modules/dep", "x"),
        ("../home/.nanolang/modules/dep", "x"),
        ("modules/by/name", "dep"),
        ("modules/last/dep", "x"),
    ];
    for (index, (dir, name)) in places.iter().enumerate() {
        project.write(
            format!("{dir}/module.json"),
            json!({"name": name, "cflags": [format!("-DAT={index}")]}).to_string(),
        );
    }
    for (index, (dir, _)) in places.iter().enumerate() {
        project
            .run("flags modules/group/app --module-path ../given")
            .ok()
            .prints_exactly(&format!("-DAT={index}\n"));
        project.remove(dir);
    }
    project
        .run("flags modules/group/app")
        .exits(1)
        .says("cannot find the module `dep`")
        .says("modules/group, ")
        .says("from-env");
    project.write("modules/dep/pure.nano", "");
    project.run("flags modules/group/app").ok().prints_exactly("\n");
}

#[test]
fn two_equal_matches_are_both_named() {
    let project = Project::new();
    project
        .manifest("app", json!({"dependencies": {"modules": ["json"], "nanolang": ["ignored"]}}));
    project.manifest("one/json", json!({}));
    project.manifest("two/json", json!({}));
    project
        .run("modules/app")
        .exits(1)
        .says("found modules/one/json")
        .says("found modules/two/json");
}

#[test]
fn a_cycle_is_printed_whole() {
    let project = Project::new();
    for (name, next) in [("start", "a"), ("a", "b"), ("b", "c"), ("c", "a"), ("alone", "alone")] {
        project.manifest(name, json!({"dependencies": [next]}));
    }
    project
        .run("modules/start")
        .exits(1)
        .says("a -> b -> c -> a")
        .says("modules/c/module.json:3:5");
    project.run("graph modules/alone").exits(1).says("alone -> alone");
}

#[test]
fn the_root_is_the_nearest_marked_ancestor_within_the_work_tree() {
    let project = Project::new();
    project.write("outer/lib/a/module.json", r#"{"name": "a", "cflags": ["-Inowhere"]}"#);
    let root_is = |dir: &str, options| {
        project
            .run(&format!("flags outer/lib/a {options}"))
            .ok()
            .prints_exactly(&format!("-I{dir}nowhere\n"))
    };
    root_is("outer/lib/", "");
    project.write("packages.json", r#"{"packages": {}}"#);
    root_is("", "");
    project.write("outer/.git", "");
    root_is("outer/lib/", "");
    root_is("outer/", "--root outer");
    project.run("flags outer/lib/a --root absent").exits(1).says("not a directory");
}

#[test]
fn the_graph_prints_in_three_formats() {
    let project = Project::new();
    diamond(&project);
    let tree = "top (modules/top)\n├── left (modules/left)\n│   └── base (modules/base)\n└── right (modules/right)\n    └── base (modules/base)\n";
    project.run("graph").ok().prints_exactly(tree);
    let modules = &project.run("graph --format json top").ok().json()["modules"];
    assert_eq!(
        (&modules[0]["name"], &modules[3]["dependencies"]),
        (&json!("base"), &json!(["left", "right"]))
    );
    project.manifest("base", json!({"name": "b\"; x"}));
    project.run("graph --format dot left").ok().prints(r#""left" -> "b\"; x";"#);
}

#[test]
fn a_chain_of_ten_thousand_does_not_overflow() {
    let project = Project::new();
    for index in 0..10_000 {
        project
            .manifest(&format!("m{index}"), json!({"dependencies": [format!("m{}", index + 1)]}));
    }
    project.manifest("m10000", json!({"ldflags": ["-lend"]}));
    project.run("modules/m0").ok().prints("libs: -lend\n");
    assert_eq!(project.run("graph modules/m0").ok().stdout.lines().count(), 10_001);
    project.manifest("m10000", json!({"dependencies": ["m0"]}));
    project.run("check modules").exits(1).says("m9999 -> m10000 -> m0");
}

#[test]
fn symlinks_are_followed_once() {
    let project = Project::new();
    project.manifest("a", json!({}));
    project.write("../elsewhere/b/module.json", r#"{"name": "b"}"#);
    project.symlink("..", "modules/a/up");
    project.symlink("self", "modules/self");
    project.symlink("a", "modules/again");
    project.symlink(project.path("../elsewhere"), "modules/out");
    project.symlink(project.path("modules"), "../elsewhere/back");
    project.run("check modules").ok().says("2 manifests");
}

#[test]
fn an_excluded_module_is_left_out_unless_another_needs_it() {
    let project = Project::new();
    project.module("base", "int base;", json!({}));
    project.module("top", "int top;", json!({"dependencies": ["base"]}));
    project.module("deep/dir", "#error", json!({"name": "broken", "cflags": 1}));
    for name in
        ["broken", "dir", "modules/deep/dir", "modules/deep/dir/module.json", "modules/deep"]
    {
        project.build(&format!("modules --exclude {name}")).says("2 modules");
        project.run(&format!("check --exclude {name}")).ok().says("2 manifests");
    }
    project.run_in("../tmp", "../tree/modules --exclude broken").ok();
    project.build("modules/top modules/deep/dir --exclude broken --exclude base").says("2 modules");
    project.run("modules").exits(1);
    project.run("modules --exclude brokn").exits(1).says("did you mean `broken`");
    for command in ["build", "-n", "flags", "deps", "graph", "compdb", "check", "clean"] {
        project.run(&format!("{command} top --exclude top")).ok();
    }
    assert_eq!(project.run("top --exclude top --json").ok().json()["modules"], json!([]));
}

#[test]
fn dot_shows_a_name_as_it_is_written() {
    let project = Project::new();
    project.manifest("a", json!({"name": "R&amp;\"D\""}));
    project.run("graph --format dot").ok().prints(r#""R&amp;amp;\"D\"";"#);
}

#[test]
fn the_graph_needs_no_listed_file() {
    let project = Project::new();
    let settings = json!({"sources": [{"files": ["made/*.c"]}]});
    project.manifest("a", json!({"c_sources": ["made.c"], "nanobuild": settings}));
    assert_eq!(project.run("graph").ok().prints("a (modules/a)").stderr, "");
    project.run("check").exits(1);

    use crate::sibling_rules::{epm, jetpack, nexus_app, nxs};
    for (fixture, pointer, value) in [
        (nxs(), "/files", json!(["index.html", "dist/app.js"])),
        (nexus_app(), "/build/replace", json!([{"from": "a", "to": "b", "at": ["dist.js"]}])),
        (jetpack(), "/main", json!("unbuilt")),
        (jetpack(), "/lib", json!("unbuilt")),
        (jetpack(), "/icon", json!("unbuilt.png")),
        (epm(), "/sources", json!(["./unbuilt.sol"])),
    ] {
        fixture.save_with(pointer, value);
        fixture.project.run(&format!("check {}", fixture.manifest_path)).exits(1);
        fixture.project.run(&format!("graph {}", fixture.manifest_path)).ok().prints("(pkg");
    }
}

#[test]
fn a_name_is_found_from_any_directory_below_its_root() {
    let project = Project::new();
    project.module("a", "int a;", json!({}));
    project.write("examples/deep/main.c", "");
    project.run_in("examples/deep", "--no-cache a").ok().prints("/tree/modules/a/.build/a.o");
    project.run_in("examples/deep", "--no-cache a").ok().says("up to date");
    assert!(project.exists(".nanobuild") && !project.exists("examples/deep/.nanobuild"));
    project.write("examples/.git", "");
    project.run_in("examples/deep", "flags a").exits(1).says("cannot find the module");
}

#[test]
fn a_search_tells_of_a_directory_that_it_cannot_list() {
    let project = Project::new();
    project.manifest("top", json!({"dependencies": ["dep"]}));
    project.manifest("open/dep", json!({}));
    project.manifest("closed/inner", json!({}));
    project.shell("chmod -R a+rwX .; chmod 0 modules/closed");
    let run = |arguments| run_unprivileged(&project, arguments);
    for _ in 0..2 {
        run("--no-cache modules")
            .exits(1)
            .says("cannot look for modules in modules/closed")
            .says("--exclude modules/closed");
        run("--no-cache modules/top").ok().says("might be the `dep` that is meant");
    }
    run("--no-cache modules --exclude modules/closed").ok();
    run("--no-cache inner").exits(1).says("cannot look for modules in modules/closed");
    project.shell("chmod a+rx modules/closed");
    run("--no-cache modules").ok().says("3 modules").never_says("cannot look");
}
