//! `nanobuild watch`: what it notices, what it survives, and its command.

use std::io::Write;
use std::os::unix::process::ExitStatusExt;

use rustix::process::{Pid, Signal, test_kill_process};
use serde_json::json;

use crate::flags::pc_file;
use crate::support::{Project, Watcher, returning, wait_until};

const SOURCE: &str = "modules/a/a.c";

pub fn one_module() -> Project {
    let project = Project::new();
    project.module("a", &returning("f", 1), json!({}));
    project
}

/// Waits until the library gives `value`, after a build that compiled.
#[track_caller]
pub fn gives(watcher: &mut Watcher, project: &Project, value: i64) {
    let has_settled = |new: &str| {
        let mut lines = new.lines().rev().take_while(|line| !line.starts_with("Changed"));
        lines.next().is_some_and(|line| line.starts_with("Watching"))
            && lines.any(|line| line.starts_with("Finished"))
    };
    watcher.until(|new| has_settled(new) && project.call("a", "f") == value);
}

#[test]
fn every_way_of_saving_is_noticed() {
    for option in ["", "--poll"] {
        let project = one_module();
        let mut watcher = Watcher::start(&project, &format!("modules {option}"));
        gives(&mut watcher, &project, 1);
        let saves = [
            "cat ../new > modules/a/a.c",
            "cp ../new modules/a/.a.tmp; mv modules/a/.a.tmp modules/a/a.c",
            "mv modules/a/a.c modules/a/a.c~; cp ../new modules/a/a.c; rm modules/a/a.c~",
            "cp -R modules/a ../a; cp ../new ../a/a.c; mv modules/a ../old; mv ../a modules/a",
            "cp ../new modules/a/a.c",
            "cp modules/a/module.json ..; rm -r modules; mkdir -p modules/a; cp ../new modules/a/a.c; cp ../module.json modules/a",
            "mkdir ../real; cp ../new ../real/a.c; ln -sf $BASE/real/a.c modules/a/a.c",
            "cp ../new ../real/a.c",
        ];
        for (value, save) in (2..).zip(saves) {
            project.write("../new", returning("f", value));
            project.shell(save);
            gives(&mut watcher, &project, value);
        }
        assert_eq!(watcher.interrupt().signal(), Some(libc::SIGINT));
        project.settle("modules");
    }
}

#[test]
fn a_slow_writer_is_not_left_with_half_its_file() {
    let project = one_module();
    let mut watcher = Watcher::start(&project, "a");
    watcher.says("Finished");
    let mut file = std::fs::File::create(project.path(SOURCE)).unwrap();
    file.write_all(b"int f(void) { return").unwrap();
    watcher.says("cannot compile");
    file.write_all(b" 2; }").unwrap();
    gives(&mut watcher, &project, 2);
}

#[test]
fn new_files_that_a_search_or_a_glob_would_find_are_noticed() {
    let project = Project::new();
    project.write("last/value.h", "#define VALUE 1");
    let source = "#include <value.h>\nint extra;\nint f(void) { return VALUE + extra; }";
    let settings = json!({"sources": [{"files": ["more/**/*.c"]}]});
    project.module(
        "a",
        source,
        json!({"include_dirs": ["first/deep", "last"], "nanobuild": settings}),
    );
    let mut watcher = Watcher::start(&project, "modules");
    gives(&mut watcher, &project, 1);
    project.write("last/value.h", "#define VALUE 2");
    gives(&mut watcher, &project, 2);
    project.write("first/deep/value.h", "#define VALUE 3");
    gives(&mut watcher, &project, 3);
    project.write(
        "modules/a/more/x/y.c",
        "extern int extra; __attribute__((constructor)) static void set(void) { extra = 10; }",
    );
    gives(&mut watcher, &project, 13);
    project.module("b", &returning("g", 5), json!({}));
    watcher.says("libb.so");
    assert_eq!(project.call("b", "g"), 5);
}

#[test]
#[ignore = "needs pkg-config"]
fn a_pc_file_is_noticed_when_it_comes_and_when_it_changes() {
    let mut project = Project::new();
    project.module("a", &returning("f", "VALUE"), json!({"pkg_config": ["late"]}));
    pc_file(&mut project, "other", "1", "");
    let mut watcher = Watcher::start(&project, "a --package-manager pkg");
    watcher.says("missing");
    for value in [1, 2] {
        pc_file(&mut project, "late", "1", &format!("Cflags: -DVALUE={value}"));
        gives(&mut watcher, &project, value);
    }
}

#[test]
fn it_survives_each_kind_of_failure_and_notices_the_mend() {
    let project = one_module();
    project.write("modules/a/module.json", "{");
    let mut watcher = Watcher::start(&project, "a");
    watcher.says("module.json:1");
    project.manifest(
        "a",
        json!({"c_sources": ["a.c"], "include_dirs": ["inc"], "ldflags": ["-Llib"]}),
    );
    gives(&mut watcher, &project, 1);

    // No build has ever read these headers.
    project.write("inc/deep/outer.h", "#include \"sub/inner.h\"\n");
    project.write("inc/deep/sub/other.h", "");
    project.write(SOURCE, "#include <deep/outer.h>\n".to_owned() + &returning("f", "VALUE"));
    watcher.says("inner.h");
    project.write("inc/deep/sub/inner.h", "#define WRONG 2\n");
    watcher.says("VALUE");
    project.write("inc/deep/sub/inner.h", "#define VALUE 2\n");
    gives(&mut watcher, &project, 2);

    project.manifest(
        "a",
        json!({"c_sources": ["a.c"], "include_dirs": ["inc"], "ldflags": ["-Llib -llate"]}),
    );
    watcher.says("cannot link");
    project.shell("mkdir lib; ar rc lib/liblate.a");
    gives(&mut watcher, &project, 2);
}

#[test]
fn an_edit_during_a_build_is_not_lost() {
    // With the second ending, the compile fails.
    for ending in ["", "int g[V - 2];"] {
        let project = one_module();
        project.write("modules/a/v.h", "#define V 1\n");
        let mut watcher = Watcher::start(&project, "a");
        gives(&mut watcher, &project, 1);
        // The hook saves the header once, after the compiler has read it.
        let hook = "rm $BASE/before-compile; cc \"$@\"; status=$?; echo '#define V 7' > modules/a/v.h; exit $status";
        project.write("../before-compile", hook);
        project.write(SOURCE, format!("#include \"v.h\"\n{}{ending}", returning("f", "V")));
        gives(&mut watcher, &project, 7);
    }
}

#[test]
fn what_changes_nothing_starts_nothing_and_no_lock_is_held() {
    let project = one_module();
    let mut watcher = Watcher::start(&project, "modules -- echo ran");
    watcher.says("ran");
    let state = || std::fs::read(project.path(".nanobuild/state")).unwrap();
    let before = state();
    project.shell("touch modules/a/a.c modules/a/.a.c.swp modules/a/a.c~ modules/notes.txt");
    // The new names get a silent look, which would find work if it came after the next build.
    crate::support::wait_until("watch has looked at the new names", || state() != before);
    // Another build takes the lock, and its outputs are not undone.
    project.build("modules --profile debug");
    project.write(SOURCE, returning("f", 2));
    let said = watcher.says("compiled");
    assert_eq!(said.matches("Changed modules/a/a.c\n").count(), 1, "{said}");
    assert!(said.matches("\nran\n").count() <= 2, "{said}");
    project.settle("modules");
}

#[test]
fn a_program_runs_again_after_a_change_of_its_files_or_its_modules() {
    let project = one_module();
    project.write("modules/a/a.nano", "");
    project.write("game.nano", "import \"util.nano\"\n");
    let mut watcher = Watcher::start(&project, "game.nano -- cat util.nano 'not;a$shell'");
    watcher.says("util.nano");
    project.write("util.nano", "# first\n");
    watcher.says("# first\ncat: 'not;a$shell'");
    project.write("util.nano", "import \"modules/a/a.nano\"\n");
    assert!(watcher.says("liba.so").contains("ended with status 1"));
    project.write(SOURCE, "broken");
    assert!(!watcher.says("cannot compile").contains("Running"));
}

#[test]
fn the_command_is_stopped_with_its_descendants() {
    let project = one_module();
    project.tool(
        "stubborn",
        "trap '' TERM INT; sleep 1000 & echo $$ $! >> $BASE/pids; echo started; wait",
    );
    let mut watcher = Watcher::start(&project, "a -- stubborn");
    watcher.until(|new| new.contains("started"));
    let are_gone = |pids: &[String]| {
        let is_gone = |pid: &str| {
            // Where no process reaps orphans, they stay as zombies.
            let status = std::fs::read_to_string(format!("/proc/{pid}/status")).unwrap_or_default();
            status.contains("zombie")
                || test_kill_process(Pid::from_raw(pid.parse().unwrap()).unwrap()).is_err()
        };
        wait_until("they are gone", || pids[0].split(' ').all(is_gone));
    };
    let first = project.take_log("pids");
    project.write(SOURCE, returning("f", 2));
    watcher.until(|new| new.contains("started"));
    are_gone(&first);

    // The signal comes during a compile.
    project.write("../before-compile", "echo $$ > $BASE/compiler; sleep 1000");
    project.write(SOURCE, returning("f", 3));
    wait_until("the compile starts", || {
        project.exists("../compiler") && project.read("../compiler").ends_with('\n')
    });
    assert_eq!(watcher.interrupt().signal(), Some(libc::SIGINT));
    are_gone(&project.take_log("pids"));
    are_gone(&project.take_log("compiler"));
}

#[test]
fn a_slip_in_the_arguments_ends_it_and_a_missing_command_does_not() {
    let project = one_module();
    project.run("watch nowhere").exits(1);
    project.run("watch a --platform windows").exits(2);
    let mut watcher = Watcher::start(&project, "a -- no-such-program");
    watcher.says("cannot run `no-such-program`");
    watcher.signal(Signal::HUP);
}

#[test]
#[ignore = "needs unshare, to lower the number of watches"]
fn it_polls_when_watches_run_out() {
    let project = one_module();
    let mut command = project.program("unshare");
    let script = "echo 3 > /proc/sys/user/max_inotify_watches; exec $0 watch a";
    command.args(["-Ur", "sh", "-ec", script, crate::support::NANOBUILD]);
    let mut watcher = Watcher::of(&project, command);
    watcher.until(|new| new.contains("watches have run out"));
    project.write(SOURCE, returning("f", 2));
    gives(&mut watcher, &project, 2);
}

#[test]
fn the_command_runs_in_a_working_directory_that_was_made_anew() {
    let project = one_module();
    let mut command = project.command("watch . --no-cache -- cat a.c");
    command.current_dir(project.path("modules/a"));
    let mut watcher = Watcher::of(&project, command);
    watcher.says("return 1");
    project.remove("modules/a");
    project.module("a", &returning("f", 2), json!({}));
    watcher.says("return 2");
}

#[test]
#[ignore = "needs ps"]
fn ctrl_z_during_a_build_suspends_the_command_too() {
    use std::os::unix::process::CommandExt;

    let project = one_module();
    project.tool("lasting", "echo $$ > $BASE/command; echo started; exec sleep 1000");
    let mut command = project.command("watch a --no-cache -- lasting");
    command.process_group(0);
    let mut watcher = Watcher::of(&project, command);
    watcher.until(|new| new.contains("started"));
    project.write("../before-compile", "touch $BASE/compiling; sleep 1000");
    project.write(SOURCE, returning("f", 2));
    wait_until("the compile starts", || project.exists("../compiling"));

    let is_suspended = || project.shell("ps -o stat= -p $(cat ../command)").stdout.starts_with('T');
    watcher.signal(Signal::TSTP);
    wait_until("the command is suspended", is_suspended);
    wait_until("the command goes on", || {
        watcher.signal(Signal::CONT);
        !is_suspended()
    });
}
