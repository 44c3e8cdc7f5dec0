//! Runs a module's compiler or linker on files that are no part of the build, in a directory that
//! goes afterwards.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::{fs, io, process};

use tempfile::TempDir;

use super::Command;

use crate::toolchain::options::{self, Language, Opt};

/// These would spoil the debug information or the messages, or cost time for nothing. They are
/// patterns for `Opt::is_one_of`.
#[rustfmt::skip]
const DISTURBING_OPTIONS: &[&str] = &[
    "-O*", "-g*", "-flto*", "-fdebug-*", "-femit-struct-debug-*", "-fdiagnostics-*",
    "-fcolor-diagnostics", "-fmax-errors=*", "-ferror-limit=*", "-Werror*", "-Wfatal-errors",
    "-pedantic*", "-x*", "-P", "-C",
];

/// With these set, gcc writes a file of its own.
const REMOVED_VARIABLES: [&str; 2] = ["DEPENDENCIES_OUTPUT", "SUNPRO_DEPENDENCIES"];

/// What the tool said when it failed, or why it could not be run.
pub struct Refusal(pub String);

impl From<io::Error> for Refusal {
    fn from(error: io::Error) -> Self {
        Self(format!("error: {error}"))
    }
}

impl Refusal {
    pub fn first_error(&self) -> &str {
        let mut lines = self.0.lines();
        lines.clone().find(|line| line.contains("error")).or(lines.next()).unwrap_or_default()
    }
}

pub struct Scratch<'a> {
    /// The tools run here.
    pub root: &'a Path,
    pub language: Language,
    dir: TempDir,
}

impl<'a> Scratch<'a> {
    pub fn new(root: &'a Path, language: Language) -> Result<Self, Refusal> {
        Ok(Self { root, language, dir: tempfile::Builder::new().prefix("nanobuild-").tempdir()? })
    }

    /// The absolute path of a file in the directory.
    pub fn file(&self, name: &str) -> PathBuf {
        self.root.join(self.dir.path()).join(name)
    }

    #[expect(clippy::disallowed_methods, reason = "the directory's own files are no input")]
    pub fn read(&self, name: &str) -> io::Result<Vec<u8>> {
        fs::read(self.file(name))
    }

    /// Runs `command` with words before and after its own options, and gives its output.
    pub fn run(
        &self,
        command: &Command,
        before: Vec<OsString>,
        after: Vec<OsString>,
    ) -> Result<Vec<u8>, Refusal> {
        let driver = &command.tool.driver;
        let program = driver.program.as_ref().ok_or(io::Error::from(io::ErrorKind::NotFound))?;
        let is_kept = |option: &&Opt| {
            !option.is_one_of(DISTURBING_OPTIONS)
                && !option.has_side_output()
                && !self.language.is_foreign(option)
        };
        let mut process = process::Command::new(program);
        process.args(&driver.command[1..]).args(before);
        process.args(options::to_words(command.options().iter().filter(is_kept), self.root));
        process.args(["-w", "-O0"]).args(after).arg("-o").arg(self.file("output"));
        // The messages are read, so they must be in English.
        process.current_dir(self.root).env("LC_ALL", "C").stdin(Stdio::null());
        for variable in REMOVED_VARIABLES {
            process.env_remove(variable);
        }
        let ended = process.output()?;
        if ended.status.code().is_none() || (!ended.status.success() && ended.stderr.is_empty()) {
            return Err(Refusal(format!(
                "error: {} ended with {}",
                program.display(),
                ended.status
            )));
        }
        if !ended.status.success() {
            return Err(Refusal(String::from_utf8_lossy(&ended.stderr).into()));
        }
        // A linker for Windows adds an extension.
        Ok(self.read("output").or_else(|_| self.read("output.exe"))?)
    }
}
