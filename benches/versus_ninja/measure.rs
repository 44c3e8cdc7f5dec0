//! The time and peak memory of one run.
//!
//! A child's peak memory starts from its parent's, and the benchmark holds whole plans. So a
//! fresh copy of this program, which holds nothing, starts each run and reports on it.

use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use rustix::process::{Pid, WaitId, WaitIdOptions, waitid};
use wait4::Wait4;

const MEASURE: &str = "--measure-one-run";

#[derive(Clone, Copy, Default, serde::Serialize, serde::Deserialize)]
pub struct Sample {
    pub seconds: f64,
    /// Of the largest process, which is a compiler whenever one runs.
    pub peak_bytes: u64,
    /// The processor time of the tool itself, without its commands'.
    pub own_seconds: f64,
    /// How many processes and threads the machine started meanwhile.
    pub processes: u64,
}

pub struct Pair {
    pub ours: Sample,
    pub theirs: Sample,
}

pub fn run(command: &Command) -> Result<Sample> {
    let mut helper = Command::new(std::env::current_exe()?);
    helper.arg(MEASURE).arg(command.get_program()).args(command.get_args());
    helper.current_dir(command.get_current_dir().context("the command has no directory")?);
    for (variable, value) in command.get_envs() {
        match value {
            Some(value) => helper.env(variable, value),
            None => helper.env_remove(variable),
        };
    }
    let output = helper.stderr(Stdio::inherit()).output()?;
    serde_json::from_slice(&output.stdout).with_context(|| format!("{command:?} failed"))
}

pub fn serve_if_asked() -> Result<()> {
    let arguments: Vec<_> = std::env::args_os().collect();
    let [_, flag, program, rest @ ..] = arguments.as_slice() else { return Ok(()) };
    if flag != MEASURE {
        return Ok(());
    }
    let processes_before = processes_started();
    let began = Instant::now();
    let child =
        Command::new(program).args(rest).stdout(Stdio::null()).stderr(Stdio::null()).spawn();
    let child =
        child.with_context(|| format!("cannot run {}; is it installed?", program.display()))?;
    // Its own time can be read only until it is reaped.
    waitid(WaitId::Pid(Pid::from_child(&child)), WaitIdOptions::EXITED | WaitIdOptions::NOWAIT)?;
    let seconds = began.elapsed().as_secs_f64();
    let own_seconds = own_seconds(child.id());
    let processes = processes_started() - processes_before;
    let ended = child.wait4()?;
    // With 3, nanobuild has built all but the modules that ninja was not given either.
    ensure!(matches!(ended.status.code(), Some(0 | 3)), "{}", ended.status);
    let sample = Sample { seconds, peak_bytes: ended.rusage.maxrss, own_seconds, processes };
    println!("{}", serde_json::to_string(&sample)?);
    std::process::exit(0)
}

/// Zero on a system without Linux's `/proc`.
fn processes_started() -> u64 {
    let stat = std::fs::read_to_string("/proc/stat").unwrap_or_default();
    stat.lines().find_map(|line| line.strip_prefix("processes ")?.parse().ok()).unwrap_or(0)
}

/// Linux counts user and system time in hundredths of a second, in fields 14 and 15.
fn own_seconds(pid: u32) -> f64 {
    let stat = std::fs::read_to_string(format!("/proc/{pid}/stat")).unwrap_or_default();
    let fields = stat.split(' ').skip(13).take(2);
    let ticks: f64 = fields.filter_map(|ticks| ticks.parse::<f64>().ok()).sum();
    ticks / 100.0
}
