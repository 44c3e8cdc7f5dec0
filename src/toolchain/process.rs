//! The one place in which the process of a compiler or linker is set up.

use std::ffi::OsStr;
use std::path::Path;
use std::process::{Command, Stdio};

/// With one of these variables set, gcc writes a dependency file of its own.
const DEPFILE_VARIABLES: [&str; 2] = ["DEPENDENCIES_OUTPUT", "SUNPRO_DEPENDENCIES"];

/// Who reads the messages of a compiler.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum MessageReader {
    /// The messages are shown, so they are in the user's language.
    User,
    /// The messages are parsed, so they must be in English.
    Nanobuild,
}

/// Returns the process that runs a compiler driver in `dir`, with an empty standard input.
pub fn compiler_process(
    program: &Path,
    arguments: impl IntoIterator<Item = impl AsRef<OsStr>>,
    dir: &Path,
    reader: MessageReader,
) -> Command {
    let mut process = Command::new(program);
    process.args(arguments).current_dir(dir).stdin(Stdio::null());
    // Any change of a variable makes the standard library copy the whole environment, so each
    // change is made only where it is needed. gcc takes the directory for debug information from PWD.
    if !is_inherited("PWD", Some(dir.as_os_str())) {
        process.env("PWD", dir);
    }
    for variable in DEPFILE_VARIABLES {
        if !is_inherited(variable, None) {
            process.env_remove(variable);
        }
    }
    if reader == MessageReader::Nanobuild {
        process.env("LC_ALL", "C");
    }
    process
}

/// Whether a child process would see this value of the variable without a change.
#[expect(clippy::disallowed_methods, reason = "the child gets the same value either way")]
fn is_inherited(variable: &str, value: Option<&OsStr>) -> bool {
    std::env::var_os(variable).as_deref() == value
}
