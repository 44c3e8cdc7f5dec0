//! A user's program, in nanobuild's place or in a session of its own.

use std::io;
use std::os::unix::process::CommandExt;
use std::process::Child;
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use rustix::process::{Pid, WaitId, WaitIdOptions, setsid, waitid};
use rustix::termios::{OptionalActions, Termios, tcgetattr, tcsetattr};

use super::inherited;
use super::process::{self, ProcessTree};
use crate::os::paths;
use crate::os::process::Stopping;
use crate::os::program::Invocation;

impl Invocation {
    /// Replaces this process with the program. It returns only if that fails.
    pub fn replace_process(&self) -> io::Error {
        let mut command = self.command();
        inherited::restore_for(&mut command);
        command.exec()
    }
}

/// How long a program has to end by itself once it is asked to.
const GRACE: Duration = Duration::from_secs(1);

/// Dropping it stops the program.
pub struct RunningProgram {
    /// It is reaped only at the end, so that its group's id cannot be reused before.
    child: Child,
    tree: ProcessTree,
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
        inherited::restore_for(&mut command);
        let terminal = tcgetattr(io::stdin()).ok();
        // In a mere process group of its own, it would be suspended for reading the terminal.
        // SAFETY: `setsid` is a single system call, which is sound between `fork` and `exec`.
        unsafe { command.pre_exec(|| Ok(setsid().map(drop)?)) };
        // The caller's directory may have been deleted and made again since this process entered it.
        let child = command.current_dir(paths::cwd()).spawn()?;
        let tree = ProcessTree::led_by(&child);
        let pid = Pid::from_child(&child);
        let (sender, ended) = mpsc::channel();
        let program = Self { child, tree, ended, terminal };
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
}

impl Drop for RunningProgram {
    fn drop(&mut self) {
        self.tree.stop(Stopping::Gently);
        let _ = self.ended.recv_timeout(GRACE);
        self.tree.stop(Stopping::ByForce);
        let _ = self.ended.recv();
        self.tree.release();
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
