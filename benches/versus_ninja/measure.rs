//! The time and peak memory of one run.
//!
//! A child's peak memory starts from its parent's, and the benchmark holds whole plans. So a
//! fresh copy of this program, which holds nothing, starts each run and reports on it.

use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use wait4::Wait4;

const MEASURE: &str = "--measure-one-run";

#[derive(Clone, Copy, Default, serde::Serialize, serde::Deserialize)]
pub struct Sample {
    pub seconds: f64,
    /// Of the largest process, which is a compiler whenever one runs.
    pub peak_bytes: u64,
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
    let began = Instant::now();
    let child =
        Command::new(program).args(rest).stdout(Stdio::null()).stderr(Stdio::null()).spawn();
    let ended = child
        .with_context(|| format!("cannot run {}; is it installed?", program.display()))?
        .wait4()?;
    let seconds = began.elapsed().as_secs_f64();
    // With 3, nanobuild has built all but the modules that ninja was not given either.
    ensure!(matches!(ended.status.code(), Some(0 | 3)), "{}", ended.status);
    println!("{}", serde_json::to_string(&Sample { seconds, peak_bytes: ended.rusage.maxrss })?);
    std::process::exit(0)
}
