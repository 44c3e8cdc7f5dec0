//! A running `nanobuild watch`.

use std::fs::{self, File};
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

use super::Project;

/// A header that takes the compiler some tenths of a second, and says little.
pub fn heavy_header() -> String {
    let functions = (0..12_000)
        .map(|n| format!("static inline int heavy{n}(int x) {{ return x * {n} + 1; }}\n"));
    format!("#ifndef HEAVY_H\n#define HEAVY_H\n{}#endif\n", functions.collect::<String>())
}

pub struct Watcher {
    child: Child,
    log: std::path::PathBuf,
    /// How much of the log has been handed out.
    read: usize,
}

impl Watcher {
    pub fn start(project: &Project, arguments: &str) -> Self {
        let cache = if project.uses_cache { "" } else { "--no-cache" };
        Self::of(project, project.command(&format!("watch {cache} {arguments}")))
    }

    pub fn of(project: &Project, mut command: Command) -> Self {
        let log = project.path("../watch.log");
        let file = File::create(&log).unwrap();
        let child = command.stdout(file.try_clone().unwrap()).stderr(file).spawn().unwrap();
        Self { child, log, read: 0 }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Waits until what is new in the log passes `test`, and gives that.
    #[track_caller]
    pub fn until(&mut self, mut test: impl FnMut(&str) -> bool) -> String {
        let deadline = Instant::now() + Duration::from_secs(120);
        loop {
            let all = fs::read_to_string(&self.log).unwrap();
            let new = &all[self.read..];
            if test(new) {
                self.read = all.len();
                return new.into();
            }
            let is_alive = self.child.try_wait().unwrap().is_none();
            assert!(is_alive && Instant::now() < deadline, "gave up waiting, after:\n{all}");
            std::thread::sleep(Duration::from_millis(5));
        }
    }

    /// Waits for a build that says `text`, and until `watch` has nothing more to do.
    #[track_caller]
    pub fn says(&mut self, text: &str) -> String {
        self.until(|new| new.contains(text) && is_waiting(new))
    }

    /// Waits until `watch` and its background have done nothing at all for a while. It needs
    /// `pgrep`, and Linux's `/proc`.
    #[track_caller]
    pub fn rest(&self) {
        let deadline = Instant::now() + Duration::from_secs(120);
        let mut last_seen = None;
        let mut quiet_looks = 0;
        while quiet_looks < 8 {
            std::thread::sleep(Duration::from_millis(20));
            let log = fs::read_to_string(&self.log).unwrap();
            let seen = self.processor_time_if_idle();
            if seen.is_some() && seen == last_seen && is_waiting(&log) {
                quiet_looks += 1;
            } else {
                quiet_looks = 0;
            }
            last_seen = seen;
            assert!(Instant::now() < deadline, "watch never settles, after:\n{log}");
        }
    }

    /// The nanoseconds that it has run for, if all its threads sleep and it has no child.
    fn processor_time_if_idle(&self) -> Option<u64> {
        let mut total = 0;
        for thread in fs::read_dir(format!("/proc/{}/task", self.id())).unwrap() {
            let dir = thread.ok()?.path();
            let read = |name: &str| fs::read_to_string(dir.join(name)).ok();
            if !read("status")?.contains("S (sleeping)") {
                return None;
            }
            total += read("schedstat")?.split(' ').next()?.parse::<u64>().ok()?;
        }
        let children = Command::new("pgrep").args(["-P", &self.id().to_string()]).output().unwrap();
        if children.stdout.is_empty() { Some(total) } else { None }
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    pub fn interrupt(&mut self) -> ExitStatus {
        self.signal(Signal::INT);
        self.child.wait().unwrap()
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        if self.child.try_wait().unwrap().is_none() {
            self.signal(Signal::CONT);
            self.signal(Signal::TERM);
            self.child.wait().unwrap();
        }
    }
}

fn is_waiting(log: &str) -> bool {
    log.lines().last().is_some_and(|line| line.starts_with("Watching"))
}
