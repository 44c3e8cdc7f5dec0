//! The command that `watch` runs after each good build.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::monitor::Waker;
use crate::diagnostic::Diagnostic;
use crate::os::program::{Invocation, RunningProgram};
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

    pub fn is_running(&self) -> bool {
        self.program().is_some() && !self.has_told.load(Ordering::Relaxed)
    }

    pub fn start(&self, command: &Invocation, waker: Waker) -> Result<(), Diagnostic> {
        let mut program = self.program();
        self.has_told.store(false, Ordering::Relaxed);
        let started = RunningProgram::start(command, move || waker.wake()).map_err(|error| {
            Diagnostic::error(format!("cannot run `{}`: {error}", words::for_shell(&command.argv)))
                .help("name a program and its arguments; no shell reads them")
        })?;
        *program = Some(started);
        Ok(())
    }

    /// Says how the command ended, once.
    pub fn take_ending(&self) -> Option<String> {
        let ending = self.program().as_ref()?.ending()?;
        let had_told = self.has_told.swap(true, Ordering::Relaxed);
        if had_told { None } else { Some(ending) }
    }
}
