//! Signals, damage, full disks, rival builds, and `clean`.

use std::io::{BufRead, BufReader};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, geteuid, kill_process};
use serde_json::json;

use crate::building::diamond;
use crate::support::{NANOBUILD, Outcome, Project, returning, wait_until};

/// Makes the compile of `source` note its process id and wait for `../go`.
fn hold_compile_of(project: &Project, source: &str, setup: &str) {
    let wait = r#"echo $$ > "$BASE/pid"; mv "$BASE/pid" "$BASE/held"; while [ ! -f "$BASE/go" ] && [ -d "$BASE" ]; do sleep 0.02; done"#;
    project
        .write("../before-compile", format!("case \"$*\" in *{source}*) {setup}; {wait} ;; esac"));
}

#[test]
fn a_signal_stops_the_compilers_and_keeps_finished_work() {
    for (signal, setup) in [(Signal::INT, ":"), (Signal::TERM, ":"), (Signal::TERM, "trap '' TERM")]
    {
        let project = Project::new();
        diamond(&project);
        hold_compile_of(&project, "top.c", setup);
        let build = project.spawn("-j2 modules");
        let finished = |name| project.exists(&format!("modules/{name}/.build/source_hashes.json"));
        wait_until("the rest is built", || {
            project.exists("../held") && finished("left") && finished("right")
        });
        kill_process(Pid::from_child(&build), signal).unwrap();
        let outcome = Outcome::from(build.wait_with_output().unwrap())
            .says("Interrupted")
            .never_says("error");
        assert_eq!(outcome.status.signal(), Some(signal.as_raw()));
        let compiler = Pid::from_raw(project.read("../held").trim().parse().unwrap()).unwrap();
        assert!(rustix::process::test_kill_process(compiler).is_err(), "the compiler still runs");
        assert!(!project.exists(".nanobuild/tmp") && project.files("../tmp").is_empty());
        project.remove("../before-compile");
        project.build("modules").ran(1, 1);
    }
}

#[test]
fn a_compiler_that_outlives_a_killed_build_harms_nothing() {
    let project = Project::new();
    project.module("a", &returning("f", 1), json!({}));
    hold_compile_of(&project, "a.c", "trap 'touch \"$BASE/ended\"' EXIT; trap '' PIPE");
    let mut build = project.spawn("modules");
    wait_until("the compile starts", || project.exists("../held"));
    build.kill().unwrap();
    build.wait().unwrap();
    project.remove("../before-compile");
    project.build("modules").ran(1, 1);
    project.write("modules/a/a.c", returning("f", 2));
    project.write("../go", "");
    wait_until("the orphan ends", || project.exists("../ended"));
    assert_eq!(project.call("a", "f"), 1);
    assert!(!project.exists(".nanobuild/tmp"));
}

#[test]
fn a_killed_builds_directory_goes_while_an_orphan_writes_into_it() {
    let project = Project::new();
    project.module("a", &returning("f", 1), json!({}));
    project.write(".nanobuild/tmp/killed/0.o", "");
    let script = "i=0; while true > .nanobuild/tmp/killed/$i.o; do i=$(((i + 1) % 2000)); done";
    let mut orphan = project.program("sh").args(["-c", script]).spawn().unwrap();
    wait_until("the orphan writes", || project.exists(".nanobuild/tmp/killed/1000.o"));
    let outcome = project.run("a");
    orphan.kill().unwrap();
    orphan.wait().unwrap();
    outcome.ok();
    assert!(!project.exists(".nanobuild/tmp"));
}

#[test]
#[ignore = "slow: a hundred builds"]
fn a_hundred_builds_killed_at_random_moments_each_recover() {
    let mut random = fastrand::Rng::with_seed(100);
    let project = Project::cached();
    diamond(&project);
    let edit = |round: i64| {
        project.write(
            "modules/base/base.h",
            format!("int base(void);\n#define bump() (base() + {round})\n"),
        );
        project.write(
            "modules/base/base.c",
            returning("base", round) + &returning(&format!("export{round}"), 0),
        );
    };
    edit(0);
    let began = Instant::now();
    project.build("modules");
    let mut window = began.elapsed();
    let mut round = 0;
    let mut killed = 0;
    while killed < 100 {
        round += 1;
        edit(round);
        let mut build = project.spawn("modules");
        std::thread::sleep(window.mul_f64(random.f64()));
        build.kill().unwrap();
        match build.wait().unwrap().signal() {
            Some(_) => killed += 1,
            None => window = window.mul_f64(0.95).max(Duration::from_millis(5)),
        }
        project.build("modules");
        assert_eq!(project.call("top", "top"), 22 * round);
        assert!(!project.exists(".nanobuild/tmp"));
        project.assert_same_as_clean_build(&format!("round {round}"));
    }
}

#[test]
fn damaged_state_costs_only_work() {
    let project = Project::new();
    diamond(&project);
    project.build("modules");
    let whole = std::fs::read(project.path(".nanobuild/state")).unwrap();
    let mut flipped = whole.clone();
    flipped[whole.len() / 2] ^= 0x40;
    let damaged = [
        Vec::new(),
        whole[..whole.len() * 2 / 3].to_vec(),
        flipped,
        vec![0; 4096],
        b"nanobuild state 99\nnewer".to_vec(),
    ];
    for (step, state) in (2..).zip(damaged) {
        project.write(".nanobuild/state", &state);
        project.write("modules/base/base.c", returning("bump", step));
        project.build("modules");
        assert_eq!(project.call("top", "top"), 11 * step);
        project.build("modules").ran(0, 0);
    }
}

#[test]
fn the_state_does_not_grow_without_bound() {
    let project = Project::new();
    for index in 0..60 {
        project.write(format!("modules/a/{index}.h"), "");
    }
    let includes: String = (0..60).map(|index| format!("#include \"{index}.h\"\n")).collect();
    project.module("a", &includes, json!({}));
    let size_after_touching = |_| {
        project.shell("touch modules/a/*.h; sleep 0.02");
        project.build("modules");
        project.path(".nanobuild/state").metadata().unwrap().len()
    };
    let sizes: Vec<_> = (0..16).map(size_after_touching).collect();
    assert!(sizes.windows(2).any(|pair| pair[1] < pair[0]), "{sizes:?}");
    project.build("modules").ran(0, 0);
}

#[test]
fn writes_that_fail_part_way_leave_a_tree_that_recovers() {
    let project = Project::cached();
    diamond(&project);
    project.build("modules");
    for (step, blocks) in (2..).zip([0, 1, 4, 16]) {
        project.write("modules/base/base.c", returning("bump", step));
        project
            .shell(&format!("trap '' XFSZ; ulimit -f {blocks}; $NANOBUILD modules || [ $? = 1 ]"));
        project.build("modules");
        assert_eq!(project.call("top", "top"), 11 * step);
    }
}

#[test]
#[ignore = "needs root, to mount a small file system"]
fn a_full_disk_and_a_build_directory_on_another_one() {
    let project = Project::new();
    diamond(&project);
    let script = r#"
        mkdir ../small modules/top/.build && mount -t tmpfs -o size=1m none ../small && cp -R modules ../small && cd ../small
        for room in 0 8 24 48; do
            rm -rf .nanobuild modules/*/.build
            head -c ${room}k /dev/zero > room; cat /dev/zero > filler 2>/dev/null || rm room
            if $NANOBUILD --no-cache modules; then exit 1; fi
            rm filler
            $NANOBUILD --no-cache modules
            cp -R modules "$BASE/after-$room"
        done
        cd ../tree && mount -t tmpfs none modules/top/.build && $NANOBUILD --no-cache modules && cp -R modules ../expected"#;
    Outcome::of(
        project.program("unshare").env("NANOBUILD", NANOBUILD).args(["-m", "sh", "-ec", script]),
    )
    .ok()
    .says("No space left");
    for room in [0, 8, 24, 48] {
        assert!(
            project.files(&format!("../after-{room}")) == project.files("../expected"),
            "with {room} KiB free"
        );
    }
}

#[test]
fn two_builds_take_turns() {
    let project = Project::new();
    diamond(&project);
    hold_compile_of(&project, "top.c", ":");
    let first = project.spawn("modules");
    wait_until("the first build runs", || project.exists("../held"));
    let mut second = project.spawn("modules");
    let mut lines = BufReader::new(second.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.next().unwrap().starts_with("waiting for another nanobuild"));
    project.write("../go", "");
    Outcome::from(first.wait_with_output().unwrap()).ok().says("4 compiled");
    assert!(lines.next().unwrap().ends_with("up to date") && second.wait().unwrap().success());
}

/// Runs as a user whom permissions bind, which root is not.
pub fn run_unprivileged(project: &Project, arguments: &str) -> Outcome {
    project.shell("[ -f ../nanobuild ] || cp $NANOBUILD ../nanobuild; touch ../cc.log; chmod a+rwx ../tmp ../cc.log");
    let mut command = project.program(project.path("../nanobuild"));
    if geteuid().is_root() {
        command.uid(65534).gid(65534);
    }
    Outcome::of(command.args(shlex::split(arguments).unwrap()))
}

#[test]
#[ignore = "needs root and unshare, to mount a tree read-only"]
fn a_read_only_mount_is_no_error_for_a_build_that_plans_and_has_no_work() {
    let mut project = Project::new();
    diamond(&project);
    let wrapper = project.tool("wrapper", "exec cc \"$@\"");
    project.set("CC", wrapper).build("modules");
    let script =
        "mount --bind $PWD $PWD && mount -o remount,bind,ro $PWD && cd $PWD && $NANOBUILD modules";
    project.shell(&format!("unshare -m sh -ec '{script}'")).says("up to date");
}

#[test]
fn a_read_only_tree_gets_a_clear_error_if_there_is_work() {
    let project = Project::new();
    diamond(&project);
    let read_only = |arguments| {
        project.shell("chmod -R a-w .");
        let outcome = run_unprivileged(&project, arguments);
        project.shell("chmod -R u+w .");
        outcome
    };
    read_only("--no-cache modules").exits(1).says("cannot write .nanobuild").says("read-only");
    project.build("modules/left");
    read_only("--no-cache modules/left").ok().says("up to date").never_says("warning");
    read_only("--no-cache modules").exits(1).says("read-only");
}

#[test]
fn a_command_too_long_for_the_system_still_runs() {
    let project = Project::new();
    let padding = "x".repeat(1000);
    let mut cflags: Vec<_> = (0..80).map(|index| format!("-DPAD{index}={padding}")).collect();
    cflags.push(r#"'-DTEXT="a b"'"#.into());
    project.module("a", &returning("f", "sizeof TEXT"), json!({"cflags": cflags}));
    assert!(project.build("modules/a").compiler_calls.iter().any(|call| call.starts_with('@')));
    assert_eq!(project.call("a", "f"), 4);
}

#[test]
#[ignore = "slow: three thousand compiles"]
fn thousands_of_sources_in_one_module() {
    let mut project = Project::new();
    // Long enough that the objects' names pass Linux's limit of 2 MiB for a command.
    let dir = format!("{0}/{0}/{0}/a", "d".repeat(240));
    let sources: Vec<_> = (0..3000).map(|index| format!("s{index}.c")).collect();
    for (index, source) in sources.iter().enumerate() {
        project.write(format!("modules/{dir}/{source}"), returning(&format!("f{index}"), index));
    }
    project.manifest(&dir, json!({"c_sources": sources}));
    project.unset("CC").run("-q --no-cache modules").ok();
    assert_eq!(project.call(&dir, "f2999"), 2999);
}

#[test]
fn clean_removes_only_what_builds_made() {
    let project = Project::new();
    diamond(&project);
    project.write("modules/left/.build/notes.txt", "mine");
    project.write("modules/left/.build/obj/mine.o", "mine");
    let before = project.files(".");
    project.build("modules");
    project.run("clean left").ok();
    assert_eq!(project.files("modules/left/.build").len(), 2);
    project.build("modules").ran(1, 1);
    project.run("clean").ok();
    assert!(
        project.files(".") == before
            && !project.exists("modules/top/.build")
            && !project.exists(".nanobuild")
    );
    project.build("modules");
    project.remove(".nanobuild");
    project.run("clean").ok();
    assert!(project.files(".") == before);
}

#[test]
fn the_hashes_never_vouch_for_another_object() {
    let project = Project::new();
    let write =
        |source: &str| project.module("a", source, json!({"ldflags": ["-Wl,--no-undefined"]}));
    write(&returning("f", 1));
    project.build("a");
    let good = project.files("modules/a/.build");
    write("int nope(void); int f(void) { return nope(); }");
    project.run("-k a").exits(1);
    assert!(!project.exists("modules/a/.build/source_hashes.json"));
    write(&returning("f", 1));
    project.build("a");
    assert!(project.files("modules/a/.build") == good);
}

#[test]
#[ignore = "needs ps"]
fn ctrl_z_stops_the_compilers_too() {
    let project = Project::new();
    project.module("a", &returning("f", 1), json!({}));
    hold_compile_of(&project, "a.c", ":");
    let build = project.spawn("a");
    wait_until("the compile starts", || project.exists("../held"));
    // A shell that is stopped while it starts a child waits for that child, which is stopped.
    let is_stopped = |pid: &str| {
        project.shell(&format!("ps -o stat= -p {pid} --ppid {pid}")).stdout.contains('T')
    };
    let is_itself_stopped =
        || project.shell(&format!("ps -o stat= -p {}", build.id())).stdout.starts_with('T');
    kill_process(Pid::from_child(&build), Signal::TSTP).unwrap();
    wait_until("both have stopped", || {
        is_stopped(project.read("../held").trim()) && is_itself_stopped()
    });
    project.write("../go", "");
    kill_process(Pid::from_child(&build), Signal::CONT).unwrap();
    Outcome::from(build.wait_with_output().unwrap()).ok();
    assert_eq!(project.call("a", "f"), 1);
}

#[test]
fn a_wrappers_daemon_does_not_hold_the_build() {
    let project = Project::new();
    project.module("a", "#warning heard", json!({}));
    let daemon = "(n=0; while [ -d $BASE ] && [ $n -lt 600 ]; do n=$((n + 1)); sleep 0.1; done; touch $BASE/ended) &";
    project.write("../before-compile", daemon);
    project.build("a").says("heard");
    assert!(!project.exists("../ended"));
}

#[test]
#[ignore = "needs strace"]
fn a_file_system_without_locks() {
    let project = Project::cached();
    diamond(&project);
    let build = "strace -f -qq -o /dev/null -e trace=flock -e inject=flock:error=ENOLCK $NANOBUILD";
    project.shell(build).never_says("warning");
    project.shell(build).says("up to date");
    assert_eq!(project.call("top", "top"), 12);
}

#[test]
fn a_module_that_is_deleted_during_its_build_stays_deleted() {
    let project = Project::new();
    project.module("a", "int a;", json!({"c_sources": ["a.c", "b.c"]}));
    project.write("modules/a/b.c", "int b;");
    project.write("../after-compile", "rm -rf modules/a");
    project.run("-k -j1 modules").exits(1);
    assert!(!project.exists("modules/a"));
}
