//! Gets a nanolang program ready to start on one of nanolang's three routes. It supplies what the
//! route would miss, and warns of what it cannot supply.

mod executable;
mod externs;
mod libraries;
mod nanoc;
mod preload;
mod script;
mod signatures;
mod stage;

use std::ffi::OsString;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

pub use executable::Executable;
pub use script::launch_script;
pub use signatures::signature_warnings;

use crate::diagnostic::{Diagnostic, Limit};
use crate::graph::Graph;
use crate::nanolang::Nanolang;
use crate::nanolang::{NanoProgram, Route};
use crate::os::program::Invocation;
use crate::plan::configuration::Configuration;
use crate::store::Recorder;

/// A program that is to be started once its modules are built.
pub struct ProgramRequest {
    /// It is as the user typed it.
    pub program: PathBuf,
    pub arguments: Vec<OsString>,
    pub route: Route,
    pub nanolang: Nanolang,
    /// The program of nanolang that the route takes.
    pub tool: PathBuf,
    pub denies_warnings: bool,
}

/// How to start a program, and what to say before.
#[derive(Serialize, Deserialize)]
pub struct Launch {
    pub invocation: Invocation,
    /// They are rendered, and name files as seen from the caller's directory.
    pub warnings: Vec<String>,
}

impl Launch {
    pub fn new(invocation: Invocation, warnings: &[Diagnostic]) -> Self {
        let shown = Limit::default().apply(warnings);
        Self { invocation, warnings: shown.iter().map(Diagnostic::render).collect() }
    }
}

/// A program with all its files read, and its modules built and configured.
pub struct LoadedProgram<'a> {
    pub request: &'a ProgramRequest,
    pub sources: &'a NanoProgram,
    pub graph: &'a Graph,
    pub config: &'a Configuration,
    /// The directories of `--module-path`.
    pub module_path: &'a [PathBuf],
    /// It gets all that is observed to start the program.
    pub recorder: &'a Recorder,
}

impl LoadedProgram<'_> {
    /// Refuses a program that no route would run right.
    pub fn require_runnable(&self) -> Result<(), Diagnostic> {
        if let Some(triple) = self.config.code.destination.foreign() {
            let message =
                format!("the modules are built for {triple}, so the program cannot run here");
            return Err(Diagnostic::error(message)
                .help("unset CC, or take the options that choose another machine out of CFLAGS"));
        }
        Ok(())
    }
}
