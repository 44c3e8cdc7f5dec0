//! The time that a build takes before it starts its first command.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Result, bail};
use rustix::process::{Pid, Signal, kill_process};

use crate::measure::Sample;

/// With `-v`, nanobuild prints each command as it starts. The build is ended there.
pub fn run(mut nanobuild: Command) -> Result<Sample> {
    let (reader, writer) = std::io::pipe()?;
    let began = Instant::now();
    let mut child = nanobuild.arg("-v").stdout(Stdio::null()).stderr(writer).spawn()?;
    // It holds the pipe's write end.
    drop(nanobuild);
    let mut seconds = None;
    for line in BufReader::new(reader).lines() {
        if seconds.is_none() && line?.contains(" -c ") {
            seconds = Some(began.elapsed().as_secs_f64());
            kill_process(Pid::from_child(&child), Signal::TERM)?;
        }
    }
    child.wait()?;
    let Some(seconds) = seconds else { bail!("the build compiled nothing") };
    Ok(Sample { seconds, ..Sample::default() })
}
