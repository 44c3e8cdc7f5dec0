//! A user's program. It takes nanobuild's place, or runs beside it and can be stopped with all its
//! descendants.

use std::ffi::OsString;
use std::io;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process_group, setsid, waitid};
use rustix::termios::{OptionalActions, Termios, tcgetattr, tcsetattr};

use super::{paths, process, words};
use serde::{Deserialize, Serialize};

/// How long a program has to end by itself once it is asked to.
const GRACE: Duration = Duration::from_secs(1);

/// A program with its arguments, and the variables that it gets beyond nanobuild's own.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Invocation {
    pub argv: Vec<OsString>,
    pub variables: Vec<(String, OsString)>,
}

impl Invocation {
    pub fn of(argv: Vec<OsString>) -> Self {
        Self { argv, variables: Vec::new() }
    }

    pub fn command(&self) -> Command {
        let mut command = Command::new(&self.argv[0]);
        command.args(&self.argv[1..]).envs(self.variables.iter().cloned());
        command
    }

    /// Replaces this process with the program. It returns only if that fails.
    pub fn replace_process(&self) -> io::Error {
        self.command().exec()
    }

    /// The words by which a shell would do the same.
    pub fn words(&self) -> Vec<OsString> {
        let mut all = Vec::new();
        if !self.variables.is_empty() {
            all.push("env".into());
        }
        for (name, value) in &self.variables {
            all.push(words::concat(&format!("{name}="), value));
        }
        all.extend_from_slice(&self.argv);
        all
    }
}

/// Dropping it stops the program.
pub struct RunningProgram {
    /// It is reaped only at the end, so that its group's id cannot be reused before.
    child: Child,
    ended: Receiver<()>,
    terminal: Option<Termios>,
}

impl RunningProgram {
    /// `on_exit` is called on another thread when the program ends.
    #[allow(unsafe_code)]
    pub fn start(
        invocation: &Invocation,
        on_exit: impl FnOnce() + Send + 'static,
    ) -> io::Result<Self> {
        let mut command = invocation.command();
        let terminal = tcgetattr(io::stdin()).ok();
        // In a mere process group of its own, it would be suspended for reading the terminal.
        // SAFETY: `setsid` is a single system call, which is sound between `fork` and `exec`.
        unsafe { command.pre_exec(|| Ok(setsid().map(drop)?)) };
        // The caller's directory may have been deleted and made again since this process entered it.
        let child = command.current_dir(paths::cwd()).spawn()?;
        process::follow_suspension(Pid::from_child(&child));
        let pid = Pid::from_child(&child);
        let (sender, ended) = mpsc::channel();
        let program = Self { child, ended, terminal };
        std::thread::Builder::new().spawn(move || {
            process::wait_without_reaping(pid);
            drop(sender);
            on_exit();
        })?;
        Ok(program)
    }

    /// How it ended, in words, if it has.
    pub fn ending(&self) -> Option<String> {
        let options = WaitIdOptions::EXITED | WaitIdOptions::NOWAIT | WaitIdOptions::NOHANG;
        let status = waitid(WaitId::Pid(Pid::from_child(&self.child)), options).ok()??;
        match status.exit_status() {
            Some(code) => Some(format!("with status {code}")),
            None => Some(format!("by signal {}", status.terminating_signal()?)),
        }
    }

    fn signal(&self, signal: Signal) {
        let _ = kill_process_group(Pid::from_child(&self.child), signal);
    }
}

impl Drop for RunningProgram {
    fn drop(&mut self) {
        self.signal(Signal::TERM);
        let _ = self.ended.recv_timeout(GRACE);
        self.signal(Signal::KILL);
        let _ = self.ended.recv();
        process::stop_following_suspension(Pid::from_child(&self.child));
        let _ = self.child.wait();
        // A program that is killed leaves the terminal in whatever mode it had set.
        let is_changed = |then: &&Termios| {
            tcgetattr(io::stdin()).is_ok_and(|now| now.local_modes != then.local_modes)
        };
        if let Some(terminal) = self.terminal.as_ref().filter(is_changed) {
            let _ = tcsetattr(io::stdin(), OptionalActions::Now, terminal);
        }
    }
}
