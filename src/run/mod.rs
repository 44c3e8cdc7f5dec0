//! Prepares a nanolang program for one of nanolang's three routes. It supplies what the route would
//! miss, and warns of what it cannot supply.

mod externs;
mod libraries;
mod nanoc;
mod preload;
mod script;
mod signatures;
mod view;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

pub use nanoc::planned_program;
pub use script::{ScriptLaunch, launch_script};
pub use signatures::signature_warnings;

use crate::diagnostic::{Diagnostic, Limit};
use crate::graph::{Graph, ModuleId, ModuleSearch};
use crate::nanolang::Nanolang;
use crate::nanolang::{NanoProgram, Route};
use crate::os::program::Invocation;
use crate::plan::configuration::Configuration;
use crate::store::Recorder;

/// What is to be done with the programs that a build's arguments name.
pub struct ProgramRequest {
    pub route: Route,
    pub nanolang: Nanolang,
    /// The program of nanolang that the route uses.
    pub tool: PathBuf,
    /// The arguments of `--nanolang-option`.
    pub tool_options: Vec<OsString>,
    pub purpose: ProgramPurpose,
}

impl ProgramRequest {
    pub fn is_watched(&self) -> bool {
        matches!(&self.purpose, ProgramPurpose::Run(run) if run.process == ProgramProcess::Child)
    }
}

pub enum ProgramPurpose {
    Run(RunRequest),
    /// `output` is the argument of `-o`.
    Compile {
        output: Option<PathBuf>,
    },
}

pub struct RunRequest {
    pub arguments: Vec<OsString>,
    pub denies_warnings: bool,
    pub process: ProgramProcess,
}

/// The process in which a program will run.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ProgramProcess {
    /// The program replaces nanobuild.
    This,
    /// `watch` starts a child process.
    Child,
}

/// How to start a program, and what to say before.
#[derive(Clone, Serialize, Deserialize)]
pub struct Launch {
    pub invocation: Invocation,
    /// The built files that the program maps into memory as it starts.
    pub loaded_files: Vec<OsString>,
    /// The warnings are rendered, and name files as seen from the caller's directory.
    pub warnings: Vec<String>,
}

impl Launch {
    /// The file that is started.
    pub fn executable(&self) -> &Path {
        self.invocation.argv[0].as_ref()
    }

    pub fn new(
        invocation: Invocation,
        loaded_files: Vec<PathBuf>,
        warnings: &[Diagnostic],
    ) -> Self {
        let shown = Limit::default().apply(warnings);
        Self {
            invocation,
            loaded_files: loaded_files.into_iter().map(OsString::from).collect(),
            warnings: shown.iter().map(Diagnostic::render).collect(),
        }
    }
}

/// A program with all its files read, and its modules built and configured.
pub struct LoadedProgram<'a> {
    pub request: &'a ProgramRequest,
    pub sources: &'a NanoProgram,
    /// The modules that the program's files belong to.
    pub modules: Vec<ModuleId>,
    pub graph: &'a Graph,
    pub config: &'a Configuration,
    pub search: &'a ModuleSearch,
    /// Receives all that is observed to prepare the program.
    pub recorder: &'a Recorder,
}
