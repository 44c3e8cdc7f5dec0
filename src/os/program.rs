//! A user's program. It takes nanobuild's place, or runs beside it and can be stopped with all its
//! descendants.

use std::ffi::OsString;
use std::process::Command;

use serde::{Deserialize, Serialize};

pub use super::system::program::RunningProgram;
use super::words;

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
