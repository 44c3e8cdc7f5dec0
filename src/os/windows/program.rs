//! A user's program, in a job of its own.

use std::io;
use std::os::windows::io::AsHandle;
use std::process::Child;
use std::sync::{Mutex, PoisonError};

use super::process::{self, ProcessTree};
use crate::os::paths;
use crate::os::process::Stopping;
use crate::os::program::Invocation;

impl Invocation {
    /// Runs the program and ends with its status. It returns only if that fails.
    pub fn replace_process(&self) -> io::Error {
        match self.command().status() {
            Ok(status) => std::process::exit(status.code().unwrap_or(1)),
            Err(error) => error,
        }
    }
}

/// Dropping it stops the program.
pub struct RunningProgram {
    child: Mutex<Child>,
    tree: ProcessTree,
}

impl RunningProgram {
    /// `on_exit` is called on another thread when the program ends.
    pub fn start(
        invocation: &Invocation,
        on_exit: impl FnOnce() + Send + 'static,
    ) -> io::Result<Self> {
        let mut found = invocation.clone();
        // The standard library would look only for an `.exe`.
        if let Ok(program) = which::which(&invocation.argv[0]) {
            found.argv[0] = program.into();
        }
        let (child, tree) = ProcessTree::spawn(found.command().current_dir(paths::cwd()), false)?;
        let handle = child.as_handle().try_clone_to_owned()?;
        std::thread::Builder::new().spawn(move || {
            process::wait_for_end(&handle);
            on_exit();
        })?;
        Ok(Self { child: Mutex::new(child), tree })
    }

    /// How it ended, in words, if it has.
    pub fn ending(&self) -> Option<String> {
        let status =
            self.child.lock().unwrap_or_else(PoisonError::into_inner).try_wait().ok()??;
        Some(format!("with status {}", status.code()?))
    }
}

impl Drop for RunningProgram {
    fn drop(&mut self) {
        self.tree.stop(Stopping::ByForce);
        let _ = self.child.get_mut().unwrap_or_else(PoisonError::into_inner).wait();
    }
}
