//! Running commands, and stopping them with all their descendants.

use std::io;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::signals::Signals;
use super::system::process::ProcessTree;
pub use super::system::process::{
    MAX_COMMAND_BYTES, is_superuser, shell_command, suspend_all, without_standard_input,
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stopping {
    /// The command may clean up after itself, where the system can ask for that.
    Gently,
    ByForce,
}

#[derive(Default)]
struct Running {
    trees: Vec<ProcessTree>,
    stopping: Option<Stopping>,
}

#[derive(Default)]
pub struct Children {
    running: Mutex<Running>,
    is_in_background: bool,
}

impl Children {
    /// Its commands give way to any other work.
    pub fn in_background() -> Self {
        Self { is_in_background: true, ..Self::default() }
    }

    fn running(&self) -> MutexGuard<'_, Running> {
        self.running.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs a command with an empty standard input. Returns the exit status, and both output
    /// streams in the order written.
    pub fn run(&self, mut command: Command) -> io::Result<(ExitStatus, Vec<u8>)> {
        let (reader, writer) = io::pipe()?;
        command.stdin(Stdio::null()).stdout(writer.try_clone()?).stderr(writer);
        let (mut child, tree) = ProcessTree::spawn(&mut command, self.is_in_background)?;
        // It holds the pipe's write end.
        drop(command);
        {
            let mut running = self.running();
            running.trees.push(tree.clone());
            if let Some(how) = running.stopping {
                tree.stop(how);
            }
        }
        let messages = tree.read_to_end(reader, &child);
        {
            let mut running = self.running();
            running.trees.retain(|other| *other != tree);
            if running.stopping.is_some() {
                tree.stop(Stopping::ByForce);
            }
        }
        tree.release();
        let status = child.wait()?;
        Ok((status, messages?))
    }

    pub fn are_stopping(&self) -> bool {
        self.running().stopping.is_some()
    }

    pub fn terminate(&self) {
        self.stop(Stopping::Gently);
    }

    pub fn kill(&self) {
        self.stop(Stopping::ByForce);
    }

    /// Stops every command that runs now or starts later, with all its descendants.
    fn stop(&self, how: Stopping) {
        let mut running = self.running();
        running.stopping = Some(how);
        for tree in &running.trees {
            tree.stop(how);
        }
    }
}

/// How often a waiting thread looks whether a signal has come.
pub const SIGNAL_INTERVAL: Duration = Duration::from_millis(40);
/// How long a command has to clean up after itself before it is killed.
const GRACE: Duration = Duration::from_secs(1);

/// Passes on to commands the signals that are being held back.
pub struct SignalRelay<'a> {
    children: &'a Children,
    signals: &'a Signals,
    interrupted: Option<Instant>,
}

impl<'a> SignalRelay<'a> {
    pub fn new(children: &'a Children, signals: &'a Signals) -> Self {
        Self { children, signals, interrupted: None }
    }

    /// Call this at short intervals. It says whether a signal has asked for the end.
    pub fn pass_on(&mut self) -> bool {
        if self.signals.take_suspension() {
            suspend_all();
        }
        if self.signals.caught().is_none() {
            return false;
        }
        match self.interrupted {
            None => {
                self.children.terminate();
                self.interrupted = Some(Instant::now());
            }
            Some(when) if when.elapsed() > GRACE => self.children.kill(),
            Some(_) => {}
        }
        true
    }
}
