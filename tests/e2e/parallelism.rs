//! Job limits, make's jobserver, and launchers.

use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::process::Child;

use serde_json::json;

use crate::building::diamond;
use crate::support::{Project, returning, wait_until};

/// Eight modules, and a compiler that logs when each compile or link starts and ends.
fn slow_modules() -> Project {
    let mut project = Project::new();
    for index in 0..8 {
        project.module(&format!("m{index}"), &returning("f", index), json!({}));
    }
    let script = r#"case " $* " in *" -c "*) kind=compile ;; *" -shared "*) kind=link ;; *) exec cc "$@" ;; esac
        echo "+$kind" >> "$BASE/jobs.log"; sleep 0.15; cc "$@"; echo "-$kind" >> "$BASE/jobs.log""#;
    let compiler = project.tool("slow-cc", script);
    project.set("CC", compiler);
    project
}

fn most_at_once(log: &[String], kind: &str) -> i32 {
    let running = log.iter().filter(|line| line.ends_with(kind)).scan(0, |running, line| {
        *running += if line.starts_with('+') { 1 } else { -1 };
        Some(*running)
    });
    running.max().unwrap()
}

#[test]
fn jobs_are_limited_by_j_and_links_by_the_cores() {
    let project = slow_modules();
    project.build("-j1 m0 m1");
    assert_eq!(most_at_once(&project.take_log("jobs.log"), ""), 1);
    project.build("-j16");
    let cores = std::thread::available_parallelism().unwrap().get();
    assert!(most_at_once(&project.take_log("jobs.log"), "link") as usize <= cores);
}

#[test]
#[ignore = "needs make"]
fn under_make_j2_no_more_than_two_compilers_run() {
    let shared = "all: one two\none:\n\t+$(NANOBUILD) --no-cache -j8 modules\ntwo:\n\t+$(NANOBUILD) --no-cache ../second\n";
    let alone = "all:\n\t+$(NANOBUILD) --no-cache modules\n";
    let closed = "all:\n\t$(NANOBUILD) --no-cache modules\n";
    for makefile in [shared, alone, closed] {
        let project = slow_modules();
        project.write("Makefile", makefile);
        project.shell("cp -R . ../second; make -j2").never_says("warning").never_says("jobserver");
        assert_eq!(most_at_once(&project.take_log("jobs.log"), ""), 2, "{makefile}");
    }
}

#[test]
fn only_compiles_go_through_a_launcher() {
    let log_and_run = r#"echo "$*" >> "$BASE/launched.log"; exec "$@""#;
    for (variable, value, options) in [
        ("UNUSED", "", "--launcher mine"),
        ("NANOBUILD_LAUNCHER", "mine", ""),
        ("CC", "icecc cc", ""),
    ] {
        let mut project = Project::new();
        diamond(&project);
        for name in ["mine", "icecc"] {
            project.tool(name, log_and_run);
        }
        project.set(variable, value).build(options);
        let launched = project.take_log("launched.log");
        assert!(
            launched.len() == 4 && launched.iter().all(|call| call.contains(" -c ")),
            "{launched:?}"
        );
        assert_eq!(project.call("top", "top"), 12);
    }
}

#[test]
fn only_an_unknown_launcher_makes_outputs_stale() {
    let project = Project::new();
    project.module("a", "", json!({}));
    for name in ["mine", "distcc"] {
        project.tool(name, "exec \"$@\"");
    }
    project.build("");
    project.build("--launcher distcc").ran(0, 0);
    project.build("--launcher mine").ran(1, 0);
    project.run("--launcher absent").exits(3).says("absent: missing");
}

struct Server(Child);

impl Drop for Server {
    fn drop(&mut self) {
        let _ = rustix::process::kill_process(
            rustix::process::Pid::from_child(&self.0),
            rustix::process::Signal::TERM,
        );
        let _ = self.0.wait();
    }
}

#[test]
#[ignore = "needs distcc"]
fn compiles_reach_a_real_distccd() {
    let mut project = Project::new();
    diamond(&project);
    let port = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap().local_addr().unwrap().port();
    // Started as root, it runs as another user.
    project.shell(
        "mkdir ../home; chmod a+rwx ../tmp; touch ../distccd.log; chmod a+rw ../distccd.log",
    );
    let options = format!(
        "--daemon --no-detach --listen 127.0.0.1 --allow 127.0.0.1/32 --port {port} --jobs 4 --log-level info --log-file"
    );
    let _server = Server(
        project
            .program("distccd")
            .args(options.split(' '))
            .arg(project.path("../distccd.log"))
            .spawn()
            .unwrap(),
    );
    wait_until("distccd listens", || TcpStream::connect((Ipv4Addr::LOCALHOST, port)).is_ok());
    project.set("DISTCC_HOSTS", format!("127.0.0.1:{port}")).set("DISTCC_FALLBACK", "0");
    let compiled = |project: &Project, source: &str| {
        let is_done = |line: &&str| line.contains("COMPILE_OK") && line.contains(source);
        project.read("../distccd.log").lines().filter(is_done).count()
    };
    project.set("CC", "distcc gcc").build("modules");
    wait_until("the log has our compiles", || compiled(&project, "modules/") == 4);
    assert_eq!(project.call("top", "top"), 12);
    project.write("modules/base/base.h", "#define bump() 3\n");
    project.set("CC", "gcc").build("--launcher distcc modules").says("2 compiled");
    wait_until("the log has the recompile", || compiled(&project, "left.c") == 2);
    assert_eq!(project.call("top", "top"), 33);
}

#[test]
#[ignore = "needs sccache"]
fn a_second_checkout_is_served_by_sccache() {
    let port = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap().local_addr().unwrap().port();
    let mut checkouts = [Project::new(), Project::named("second")];
    let shared = checkouts[0].path("../sccache");
    for project in &mut checkouts {
        diamond(project);
        project.set("SCCACHE_SERVER_PORT", port.to_string()).set("SCCACHE_DIR", &shared);
        project.set("CC", "gcc").set("NANOBUILD_LAUNCHER", "sccache");
    }
    let mut server = checkouts[0].program("sccache");
    server.env("SCCACHE_START_SERVER", "1").env("SCCACHE_NO_DAEMON", "1");
    let _server = Server(server.spawn().unwrap());
    wait_until("sccache listens", || TcpStream::connect((Ipv4Addr::LOCALHOST, port)).is_ok());
    let hits = |project: &Project| {
        let stats = project.shell("sccache --show-stats --stats-format json").json();
        stats["stats"]["cache_hits"]["counts"]["C/C++"].as_u64().unwrap_or(0)
    };
    for (project, expected) in checkouts.iter().zip([0, 4]) {
        project.build("modules");
        assert_eq!((project.call("top", "top"), hits(project)), (12, expected));
    }
    // The list of headers was served too.
    checkouts[1].write("modules/base/base.h", "#define bump() 3\n");
    checkouts[1].build("modules");
    assert_eq!(checkouts[1].call("top", "top"), 33);
}

#[test]
#[ignore = "needs ccache"]
fn headers_are_tracked_through_ccache() {
    let mut project = Project::new();
    diamond(&project);
    project.set("CC", "ccache gcc");
    for value in [1, 2, 1] {
        project.write("modules/base/base.h", format!("#define bump() {value}\n"));
        project.build("modules");
        assert_eq!(project.call("top", "top"), 11 * value);
    }
}

#[test]
fn bsd_makes_job_count_is_honoured() {
    let mut project = slow_modules();
    project.set("MAKEFLAGS", " -j 1 -J 15,16").build("m0 m1");
    assert_eq!(most_at_once(&project.take_log("jobs.log"), ""), 1);
}

#[test]
fn under_make_n_nothing_is_built() {
    for (flags, builds) in [
        ("n", false),
        ("kns -j2", false),
        (" -k -n", false),
        (" --no-print-directory -- n=1", true),
        ("name=n", true),
    ] {
        let mut project = Project::new();
        project.module("a", "", json!({}));
        project.set("MAKEFLAGS", flags).build("a");
        assert_eq!(project.exists("modules/a/.build"), builds, "{flags}");
    }
}
