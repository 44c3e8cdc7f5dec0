//! What can be observed of the machine.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::digest::{Digest, Digester};
use crate::os::stamp::FileKind;
use crate::os::{OsStrExt, files, paths};

/// What was observed of a path, a variable or a program's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Fact {
    /// There is nothing that can be read.
    Absent,
    Bytes(Digest),
    /// A directory's entries with their kinds, apart from hidden ones.
    Listing(Digest),
    /// What is there, whatever it holds.
    Kind(Option<FileKind>),
    /// The target of a symlink, or `None` for anything else.
    Link(Option<Digest>),
    /// The value of the variable, or of all whose names fit a name that ends in `*`.
    Variable(Digest),
    /// The file that `PATH` gives for a name. A `PATH` that gives the same one changes nothing.
    Program(Option<Digest>),
    /// The caller's directory.
    WorkingDir(Digest),
}

/// The question that a fact answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Property {
    Contents,
    Kind,
    Link,
    Variable,
    Program,
    WorkingDir,
}

impl Fact {
    pub fn of_link(target: Option<&Path>) -> Self {
        Self::Link(target.map(Digest::of_path))
    }

    pub fn of_program(found: Option<&Path>) -> Self {
        Self::Program(found.map(Digest::of_path))
    }

    pub fn of_working_dir() -> Self {
        Self::WorkingDir(Digest::of_path(paths::cwd()))
    }

    pub fn property(self) -> Property {
        match self {
            Self::Absent | Self::Bytes(_) | Self::Listing(_) => Property::Contents,
            Self::Kind(_) => Property::Kind,
            Self::Link(_) => Property::Link,
            Self::Variable(_) => Property::Variable,
            Self::Program(_) => Property::Program,
            Self::WorkingDir(_) => Property::WorkingDir,
        }
    }

    /// Whether this is about a path, and not about a name.
    pub fn is_about_path(self) -> bool {
        matches!(self.property(), Property::Contents | Property::Kind | Property::Link)
    }
}

pub fn variable_digest(pattern: &OsStr) -> Digest {
    let mut variables: Vec<(OsString, OsString)> = Vec::new();
    if let Some(start) = pattern.as_bytes().strip_suffix(b"*") {
        variables
            .extend(std::env::vars_os().filter(|(name, _)| name.as_bytes().starts_with(start)));
        variables.sort_unstable();
    } else if let Some(value) = std::env::var_os(pattern) {
        variables.push((pattern.into(), value));
    }
    let mut digester = Digester::default();
    for (name, value) in variables {
        digester.text(name).text(value);
    }
    digester.finish()
}

/// The places in which `PATH` looks for a program, in order.
pub fn places_on_path(name: &Path) -> Vec<PathBuf> {
    let list = std::env::var_os("PATH").unwrap_or_default();
    let mut places = Vec::new();
    for dir in std::env::split_paths(&list) {
        if !dir.as_os_str().is_empty() {
            places.extend(files::program_files(&paths::join(paths::cwd(), dir).join(name)));
        }
    }
    places
}

pub fn find_on_path(name: &Path) -> Option<PathBuf> {
    let mut places = places_on_path(name).into_iter();
    places.find(|place| place.exists() && which::which(place).is_ok())
}
