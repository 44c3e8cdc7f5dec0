//! `watch` follows what its own builds rest on, however that is spelled, and nothing else.

use rustix::process::Signal;
use serde_json::json;

use crate::compaction::state_size;
use crate::support::{Outcome, Project, Watcher, returning, wait_until};
use crate::watch::{gives, one_module};

#[test]
#[ignore = "needs pgrep"]
fn a_header_is_followed_under_each_spelling_and_named_once() {
    for spelling in
        ["ROOT/include", "ROOT/modules/../include", "./include/.", "ROOT/../alias/include"]
    {
        let project = Project::new();
        project.symlink("tree", "../alias");
        project.write("include/v.h", "#define V 1\n");
        project.write("modules/a/other.c", "#include \"../../include/v.h\"\nint other = V;\n");
        let dir = spelling.replace("ROOT", project.root.to_str().unwrap());
        let fields = json!({"include_dirs": [dir], "c_sources": ["a.c", "other.c"]});
        project.module("a", &format!("#include <v.h>\n{}", returning("f", "V")), fields);
        let mut watcher = Watcher::start(&project, "modules");
        gives(&mut watcher, &project, 1);

        project.shell("echo '#define V 2' > ../new.h; mv ../new.h include/v.h");
        watcher.until(|new| new.contains("Finished"));
        watcher.rest();
        assert_eq!(project.call("a", "f"), 2, "{spelling}");
        let log = project.read("../watch.log");
        let headings: Vec<_> = log.lines().filter(|line| line.starts_with("Changed")).collect();
        assert_eq!(headings, ["Changed include/v.h"], "{spelling}");
    }
}

#[test]
fn the_name_of_a_directory_makes_no_source_an_output() {
    for (root, options) in [(".build/checkouts/tree", ""), ("app-20240131", "--out-dir ..")] {
        let project = Project::named(root);
        project.module("a", &returning("f", 1), json!({}));
        let mut watcher = Watcher::start(&project, &format!("modules {options}"));
        watcher.says("1 compiled");
        project.write("modules/a/a.c", returning("f", 2));
        watcher.says("1 compiled");
    }
}

#[test]
#[ignore = "needs pkg-config and pgrep"]
fn a_pc_file_inside_the_root_is_followed_and_lets_watch_rest() {
    for dir in ["", "modules/a"] {
        let mut project = Project::new();
        project.set("PKG_CONFIG_PATH", project.path(dir));
        let write_pc_file = |value: i64| {
            let text = format!("Name: t\nDescription: t\nVersion: 1\nCflags: -DV={value}\n");
            project.write(project.path(dir).join("thing.pc"), text);
        };
        write_pc_file(10);
        project.module("a", &returning("f", "V"), json!({"pkg_config": ["thing"]}));
        let mut watcher = Watcher::start(&project, "modules");
        gives(&mut watcher, &project, 10);
        for round in 1..=3 {
            project.write("modules/a/a.c", returning("f", format!("V + {round}")));
            gives(&mut watcher, &project, 11 * round);
            write_pc_file(10 * (round + 1));
            gives(&mut watcher, &project, 11 * round + 10);
        }
        watcher.rest();
    }
}

#[test]
fn outputs_of_a_build_that_went_first_are_put_right() {
    let mut project = Project::new();
    for name in ["a", "b", "gate"] {
        project.module(name, &returning("f", "V"), json!({}));
    }
    project.set("CFLAGS", "-DV=1");
    let mut watcher = Watcher::start(&project, "a b");
    gives(&mut watcher, &project, 1);

    // A third build holds the root until `watch` waits for it and is stopped there.
    let hold =
        "rm $BASE/before-compile; touch $BASE/held; while [ -e $BASE/held ]; do sleep 0.02; done";
    project.write("../before-compile", hold);
    let mut gate = project.spawn("gate");
    wait_until("the root is held", || project.exists("../held"));
    project.write("modules/b/b.c", returning("f", "V + 10"));
    watcher.until(|new| new.contains("waiting for another"));
    watcher.signal(Signal::STOP);
    project.remove("../held");
    assert!(gate.wait().unwrap().success());
    Outcome::of(project.build_command("a").env("CFLAGS", "-DV=2")).ok();
    assert_eq!(project.call("a", "f"), 2);

    watcher.signal(Signal::CONT);
    watcher.says("Finished");
    assert_eq!([project.call("a", "f"), project.call("b", "f")], [1, 11]);
}

#[test]
#[ignore = "needs pgrep"]
fn after_a_compaction_it_follows_its_own_modules_only() {
    let project = one_module();
    project.module("other", &returning("f", 1), json!({}));
    project.build("modules");
    let mut watcher = Watcher::start(&project, "a");
    watcher.says("Finished");
    for description in 0.. {
        assert!(description < 400, "the state is never compacted");
        let before = state_size(&project);
        project
            .manifest("a", json!({"c_sources": ["a.c"], "description": description.to_string()}));
        watcher.says("Finished");
        if state_size(&project) < before {
            break;
        }
    }
    watcher.rest();
    let log = project.read("../watch.log");
    project.write("modules/other/other.c", returning("f", 2));
    watcher.rest();
    assert_eq!(project.read("../watch.log"), log);

    project.write("modules/a/a.c", returning("f", 3));
    gives(&mut watcher, &project, 3);
}

#[test]
#[ignore = "needs pgrep"]
fn a_compiler_that_lists_no_headers_lets_watch_rest() {
    let mut project = Project::new();
    let compiler =
        project.tool("plain-cc", "case \" $* \" in *\" -M\"*) exit 1 ;; esac; exec cc \"$@\"");
    project.set("CC", compiler);
    project.module("a", &returning("f", 1), serde_json::json!({}));
    let mut watcher = Watcher::start(&project, "modules");
    watcher.says("1 compiled");
    watcher.rest();
    project.write("modules/a/a.c", returning("f", 2));
    watcher.says("1 compiled");
    watcher.rest();
    assert_eq!(project.call("a", "f"), 2);
}
