//! The precompiled preambles of `watch`.

use rustix::process::Signal;
use serde_json::json;

use crate::support::{Project, Watcher, heavy_header, returning, wait_until};

const PREAMBLE: &str = "#include <heavy.h>\n#include \"own.h\"\n";

const CHANGES_WHEN_INCLUDED_TWICE: &str =
    "#ifdef OWN\n#undef OWN\n#define OWN 200\n#else\n#define OWN 100\n#endif\n";

struct Editing {
    /// It comes first, so that it ends before its tree goes.
    watcher: Watcher,
    project: Project,
}

impl Editing {
    fn start(compiler: &str, cflags: &str) -> Self {
        let mut project = Project::cached();
        let script = format!(
            "echo \"$*\" >> $BASE/cc.log; [ -f $BASE/hook ] && . $BASE/hook; exec {compiler} \"$@\""
        );
        project.set("CC", project.tool("logged", &script));
        project.write("inc/heavy.h", heavy_header());
        project.write("modules/a/own.h", "#define OWN 0\n");
        project.module("a", "", json!({"include_dirs": ["first", "inc"], "cflags": [cflags]}));
        let mut watcher = Watcher::start(&project, "modules");
        watcher.says("Finished");
        Self { watcher, project }
    }

    /// Says whether the build's own compile used a preamble.
    fn save(&mut self, file: &str, text: &str) -> bool {
        self.project.take_log("cc.log");
        self.project.write(file, text);
        self.watcher.says("a.c\n");
        self.watcher.rest();
        let calls = self.project.take_log("cc.log");
        calls.iter().any(|call| call.contains("precompiled.h") && call.contains(".nanobuild/tmp"))
    }

    fn edit(&mut self, expression: &str) -> bool {
        self.save("modules/a/a.c", &format!("{PREAMBLE}{}", returning("f", expression)))
    }

    fn value(&self) -> i64 {
        self.project.call("a", "f")
    }

    fn end(mut self) {
        self.watcher.interrupt();
        assert!(!self.project.exists(".nanobuild/preambles"));
        self.project.build("modules").says("up to date");
        self.project.assert_same_as_clean_build("after watch");
    }
}

#[test]
#[ignore = "needs gcc, clang and pgrep"]
fn a_preamble_is_used_while_its_inputs_hold() {
    for (compiler, cflags) in [("gcc", "-g"), ("clang", "-O1")] {
        let mut editing = Editing::start(compiler, cflags);
        assert!(!editing.edit("1 + OWN") && editing.edit("2 + OWN"), "{compiler}");
        assert_eq!(editing.value(), 2);
        // The object still depends on the headers that the preamble stood for.
        assert!(!editing.save("modules/a/own.h", "#define OWN 10\n"));
        assert_eq!(editing.value(), 12);
        assert!(!editing.edit("3 + OWN") && editing.edit("4 + OWN"));
        assert!(!editing.save("first/heavy.h", "#include_next <heavy.h>\n#define SHADOW 100\n"));
        assert!(!editing.edit("5 + SHADOW") && editing.edit("6 + SHADOW"));

        // An error costs the preamble nothing, and `clean` costs only the preamble.
        editing.edit("undeclared");
        assert!(editing.edit("7 + SHADOW"));
        editing.project.run("clean a").ok();
        assert!(!editing.project.exists(".nanobuild"));
        assert!(!editing.edit("8 + SHADOW") && editing.edit("9 + SHADOW"));
        assert_eq!(editing.value(), 109);
        editing.end();
    }
}

#[test]
#[ignore = "needs gcc and pgrep"]
fn a_preamble_that_changes_the_object_is_given_up_whenever_that_shows() {
    for (first, is_tried) in [("1 + OWN", false), ("1", true)] {
        let mut editing = Editing::start("gcc", "-O0");
        editing.project.write("modules/a/own.h", CHANGES_WHEN_INCLUDED_TWICE);
        assert!(!editing.edit(first));
        assert_eq!(editing.edit("2 + OWN"), is_tried);
        assert_eq!(editing.value(), 102);
        assert!(!editing.edit("3 + OWN") && !editing.edit("4 + OWN"));
        editing.end();
    }
}

#[test]
#[ignore = "needs gcc and pgrep"]
fn warnings_are_those_of_a_plain_compile() {
    let mut editing = Editing::start("gcc", "-Wall");
    editing.edit("1");
    editing
        .project
        .write("modules/a/a.c", format!("{PREAMBLE}int f(void) {{ return heavy1(\"text\"); }}"));
    let said = editing.watcher.says("In file included from modules/a/a.c:1");
    assert!(!said.contains("preamble"), "{said}");
    assert!(editing.edit("2"));
    editing.end();
}

#[test]
#[ignore = "slow, and needs pgrep"]
fn only_a_few_are_kept() {
    let mut editing = Editing::start("cc", "-O0");
    let names = ["a", "b", "c", "d", "e", "f"].map(|name| format!("{name}a.c"));
    for name in &names {
        editing.project.write(format!("modules/a/{name}"), "");
    }
    editing.project.manifest("a", json!({"c_sources": names, "include_dirs": ["inc"]}));
    editing.watcher.says("6 compiled");
    for name in &names {
        editing.save(&format!("modules/a/{name}"), PREAMBLE);
    }
    let kept = editing.project.files(".nanobuild/preambles");
    assert_eq!(kept.keys().filter(|name| name.ends_with(".gch")).count(), 4);
}

/// Leaves `watch` just after a build, with a wrong object whose check is still owed. The
/// right one gives 102.
fn with_an_unchecked_object() -> Editing {
    let mut editing = Editing::start("gcc", "-O0");
    editing.project.write("modules/a/own.h", CHANGES_WHEN_INCLUDED_TWICE);
    editing.edit("1");
    // The check is the only compile whose output has this name.
    let hold = "case \"$*\" in *plain.o*) touch $BASE/held; while [ -e $BASE/held ]; do sleep 0.02; done;; esac";
    editing.project.write("../hook", hold);
    editing.project.write("modules/a/a.c", format!("{PREAMBLE}{}", returning("f", "2 + OWN")));
    wait_until("the check starts", || editing.project.exists("../held"));
    editing.project.remove("../hook");
    assert_eq!(editing.value(), 202);
    editing
}

#[test]
#[ignore = "needs gcc and pgrep"]
fn an_owed_check_survives_the_end_of_watch() {
    for signal in [Signal::INT, Signal::KILL] {
        let Editing { watcher, project } = with_an_unchecked_object();
        watcher.signal(signal);
        drop(watcher);
        project.remove("../held");
        project.build("modules").says("preamble was not confirmed");
        assert_eq!(project.call("a", "f"), 102);
    }
}

#[test]
#[ignore = "needs gcc and pgrep"]
fn an_owed_check_survives_a_touch_of_the_source() {
    let editing = with_an_unchecked_object();
    editing.project.shell("touch modules/a/a.c; rm ../held");
    wait_until("the object is replaced", || editing.value() == 102);
    editing.watcher.rest();
    editing.end();
}
