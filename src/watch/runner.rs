//! The command that `watch` runs after each good build.

use std::ffi::OsString;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::monitor::Waker;
use crate::cli::console::Console;
use crate::diagnostic::Diagnostic;
use crate::os::process::Children;
use crate::os::program::RunningProgram;
use crate::os::words;

/// The thread that hears of signals has a clone, to stop the command by.
#[derive(Clone, Default)]
pub struct Runner {
    program: Arc<Mutex<Option<RunningProgram>>>,
    /// Whether the user has been told that this run of it has ended.
    has_told: Arc<AtomicBool>,
}

impl Runner {
    fn program(&self) -> MutexGuard<'_, Option<RunningProgram>> {
        self.program.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn stop(&self) {
        self.program().take();
    }

    /// Stops the command and this process, as Ctrl-Z asks, and returns when both go on.
    pub fn suspend(&self) {
        let program = self.program();
        if let Some(program) = &*program {
            program.pause();
        }
        Children::default().suspend();
        if let Some(program) = &*program {
            program.resume();
        }
    }

    pub fn is_running(&self) -> bool {
        self.program().is_some() && !self.has_told.load(Ordering::Relaxed)
    }

    pub fn restart(&self, console: &Console, command: &[OsString], waker: Waker) {
        let mut program = self.program();
        program.take();
        self.has_told.store(false, Ordering::Relaxed);
        let shown = words::for_shell(command);
        console.status("Running", &shown);
        match RunningProgram::start(command, move || waker.wake()) {
            Ok(started) => *program = Some(started),
            Err(error) => console.report(
                &Diagnostic::error(format!("cannot run `{shown}`: {error}"))
                    .help("name a program and its arguments; no shell reads them"),
            ),
        }
    }

    /// Says how the command ended, once.
    pub fn take_ending(&self) -> Option<String> {
        let ending = self.program().as_ref()?.ending()?;
        if !self.has_told.swap(true, Ordering::Relaxed) { Some(ending) } else { None }
    }
}
