//! "Save to library": `nanobuild watch` against a ninja that is started at the instant of saving.

use std::io::{BufRead, BufReader, Lines};
use std::process::{Child, ChildStderr, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use rustix::process::{Pid, Signal, kill_process};

use crate::measure::{self, Sample};

/// A person takes longer between two saves. `watch` works in the background meanwhile.
const PAUSE: Duration = Duration::from_secs(3);
const UNCOUNTED_EDITS: usize = 2;

struct Watcher(Child, Lines<BufReader<ChildStderr>>);

impl Watcher {
    fn wait_for_build(&mut self) -> Result<()> {
        loop {
            let line = self.1.next().context("watch has ended")??;
            ensure!(!line.starts_with("Incomplete"), "{line}");
            if line.starts_with("Finished") {
                return Ok(());
            }
        }
    }

    fn peak_bytes(&self) -> u64 {
        let status =
            std::fs::read_to_string(format!("/proc/{}/status", self.0.id())).unwrap_or_default();
        let peak =
            status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next());
        1024 * peak.and_then(|kilobytes| kilobytes.parse().ok()).unwrap_or(0)
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        let _ = kill_process(Pid::from_child(&self.0), Signal::TERM);
        let _ = self.0.wait();
    }
}

/// `save` edits the source of nanobuild's tree, given 0, or of ninja's, given 1.
pub fn compare(
    [mut watch, ninja]: [Command; 2],
    runs: usize,
    save: impl Fn(usize, usize) -> Result<()>,
) -> Result<Vec<[Sample; 2]>> {
    measure::run(&ninja)?;
    let mut child = watch.stderr(Stdio::piped()).spawn()?;
    let lines = BufReader::new(child.stderr.take().context("no pipe")?).lines();
    let mut watcher = Watcher(child, lines);
    watcher.wait_for_build()?;
    let mut pairs = Vec::new();
    for round in 0..UNCOUNTED_EDITS + runs {
        std::thread::sleep(PAUSE);
        save(1, round)?;
        let theirs = measure::run(&ninja)?;
        // Both start on a machine that has been idle.
        std::thread::sleep(PAUSE);
        let began = Instant::now();
        save(0, round)?;
        watcher.wait_for_build()?;
        let seconds = began.elapsed().as_secs_f64();
        pairs.push([
            Sample { seconds, peak_bytes: watcher.peak_bytes(), ..Sample::default() },
            theirs,
        ]);
    }
    ensure!(watcher.0.try_wait()?.is_none(), "watch has ended");
    Ok(pairs.split_off(UNCOUNTED_EDITS))
}
