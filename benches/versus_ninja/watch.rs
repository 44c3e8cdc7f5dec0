//! "Save to library": `nanobuild watch` against a build that is started at the instant of saving.

use std::io::{BufRead, BufReader, Lines};
use std::process::{Child, ChildStderr, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use rustix::process::{Pid, Signal, kill_process};

use crate::Case;
use crate::measure::{self, Pair, Sample};
use crate::trees::{Side, Trees};

/// A person takes longer between two saves. `watch` works in the background meanwhile.
const PAUSE: Duration = Duration::from_secs(3);
const UNCOUNTED_EDITS: usize = 2;

struct Watcher {
    child: Child,
    lines: Lines<BufReader<ChildStderr>>,
}

impl Watcher {
    fn start(mut command: Command) -> Result<Self> {
        let mut child = command.stderr(Stdio::piped()).spawn()?;
        let lines = BufReader::new(child.stderr.take().context("no pipe")?).lines();
        Ok(Self { child, lines })
    }

    fn wait_for_build(&mut self) -> Result<()> {
        loop {
            let line = self.lines.next().context("watch has ended")??;
            ensure!(!line.starts_with("Incomplete"), "{line}");
            if line.starts_with("Finished") {
                return Ok(());
            }
        }
    }

    fn peak_bytes(&self) -> Option<u64> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id())).ok()?;
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
        let kilobytes: u64 = peak.split_whitespace().next()?.parse().ok()?;
        Some(1024 * kilobytes)
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        let _ = kill_process(Pid::from_child(&self.child), Signal::TERM);
        let _ = self.child.wait();
    }
}

pub fn compare(trees: &Trees, runs: usize) -> Result<Vec<Pair>> {
    // Without all its packages `watch` would wait for ever, and never say that it has finished.
    let status = trees.command(Side::Ours, Case::Noop).output()?.status;
    ensure!(status.success(), "not all of the tree builds; add `--exclude=MODULE` to `--targets`");
    let their_build = trees.command(Side::Theirs, Case::Watch);
    measure::run(&their_build)?;
    let mut watcher = Watcher::start(trees.command(Side::Ours, Case::Watch))?;
    watcher.wait_for_build()?;

    let mut pairs = Vec::new();
    for round in 0..UNCOUNTED_EDITS + runs {
        std::thread::sleep(PAUSE);
        trees.set_up(Side::Theirs, Case::Watch, round)?;
        let theirs = measure::run(&their_build)?;
        // Both start on a machine that has been idle.
        std::thread::sleep(PAUSE);
        let began = Instant::now();
        trees.set_up(Side::Ours, Case::Watch, round)?;
        watcher.wait_for_build()?;
        let seconds = began.elapsed().as_secs_f64();
        let ours =
            Sample { seconds, peak_bytes: watcher.peak_bytes().unwrap_or(0), ..Sample::default() };
        pairs.push(Pair { ours, theirs });
    }
    ensure!(watcher.child.try_wait()?.is_none(), "watch has ended");
    Ok(pairs.split_off(UNCOUNTED_EDITS))
}
