//! A translation unit, and the runs of the compiler on it in a directory that goes afterwards.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::{fs, io, process};

use tempfile::TempDir;

use super::Preprocessed;
use crate::os::paths;
use crate::plan::Command;
use crate::toolchain::options::{self, Language, Opt};

/// These would spoil the debug information or the messages, or cost time for nothing. They are
/// patterns for `Opt::is_one_of`.
const DISTURBING_OPTIONS: &str = "-O* -g* -flto* -fdebug-* -femit-struct-debug-* -fdiagnostics-* \
    -fcolor-diagnostics -fmax-errors=* -ferror-limit=* -Werror* -Wfatal-errors -pedantic* -x* -P -C";

/// With these set, gcc writes a file of its own.
const REMOVED_VARIABLES: [&str; 2] = ["DEPENDENCIES_OUTPUT", "SUNPRO_DEPENDENCIES"];

/// What the compiler said when it failed, or why it could not be run.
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

pub struct CUnit<'a> {
    command: &'a Command,
    root: &'a Path,
    pub language: Language,
    /// The options that follow the command's own.
    options: Vec<OsString>,
    /// The text with which the unit's own file starts.
    opening: String,
    dir: TempDir,
}

impl<'a> CUnit<'a> {
    /// `includes` are `#include` lines. They are read as they would be in a file in `dir`.
    pub fn of_headers(
        command: &'a Command,
        root: &'a Path,
        dir: &Path,
        includes: &str,
    ) -> Result<Self, Refusal> {
        let mut this = Self::empty(command, root)?;
        this.options = vec!["-iquote".into(), paths::argument(dir, root)];
        this.opening = includes.to_owned();
        Ok(this)
    }

    pub fn of_source(command: &'a Command, root: &'a Path, source: &Path) -> Result<Self, Refusal> {
        let mut this = Self::empty(command, root)?;
        this.options = vec!["-include".into(), source.into()];
        Ok(this)
    }

    pub fn empty(command: &'a Command, root: &'a Path) -> Result<Self, Refusal> {
        let dir = tempfile::Builder::new().prefix("nanobuild-").tempdir()?;
        let language = command.language.unwrap_or(Language::C);
        Ok(Self { command, root, language, options: Vec::new(), opening: String::new(), dir })
    }

    /// The path of a file that goes with this unit.
    pub fn file(&self, name: &str) -> PathBuf {
        paths::of_argument(self.dir.path().join(name))
    }

    pub fn preprocess(&self) -> Result<Preprocessed, Refusal> {
        self.preprocess_with(&[])
    }

    /// Headers can tell that from the macro `__OPTIMIZE__`.
    pub fn preprocess_as_if_optimising(&self) -> Result<Preprocessed, Refusal> {
        self.preprocess_with(&["-O2"])
    }

    fn preprocess_with(&self, options: &[&str]) -> Result<Preprocessed, Refusal> {
        let output = self.run_on("", &[&["-E", "-dD"], options].concat())?;
        let mut preprocessed = Preprocessed::scan(&output, self.root);
        for file in &mut preprocessed.files {
            if file.as_ref().is_some_and(|file| file.starts_with(self.file(""))) {
                *file = None;
            }
        }
        Ok(preprocessed)
    }

    /// Compiles the unit with `text` at its end, and gives the object.
    pub fn compile(&self, text: &str, options: &[&str]) -> Result<Vec<u8>, Refusal> {
        self.run_on(text, &[&["-c"], options].concat())
    }

    fn run_on(&self, text: &str, options: &[&str]) -> Result<Vec<u8>, Refusal> {
        let input = self.file("unit");
        fs::write(&input, format!("{}\n{text}", self.opening))?;
        self.run_on_file(&input, options)
    }

    /// Gives the output of the compiler for any file of the unit's language.
    pub fn run_on_file(&self, input: &Path, options: &[&str]) -> Result<Vec<u8>, Refusal> {
        let mut words = self.options.clone();
        words.extend(options.iter().map(OsString::from));
        words.extend(["-x".into(), self.language.name().into(), input.into()]);
        self.run(self.command, Vec::new(), words)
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
        let output = self.file("output");
        let mut process = process::Command::new(program);
        process.args(&driver.command[1..]).args(before);
        process.args(options::to_words(command.options().iter().filter(is_kept), self.root));
        process.args(["-w", "-O0"]).args(after).arg("-o").arg(&output);
        // The messages are read, so they must be in English.
        process.current_dir(self.root).env("LC_ALL", "C").stdin(Stdio::null());
        for variable in REMOVED_VARIABLES {
            process.env_remove(variable);
        }
        let ended = process.output()?;
        if !ended.status.success() {
            return Err(Refusal(self.without_own_files(&ended.stderr)));
        }
        // A linker for Windows adds an extension.
        Ok(fs::read(&output).or_else(|_| fs::read(output.with_extension("exe")))?)
    }

    /// The unit's own file means nothing to a reader, and is gone by then.
    fn without_own_files(&self, messages: &[u8]) -> String {
        let own_file = self.file("unit").to_string_lossy().into_owned();
        let mut kept = String::new();
        for line in String::from_utf8_lossy(messages).lines() {
            if !(line.contains(&own_file) && line.contains(" from ")) {
                kept += &line.replace(&own_file, "<headers>");
                kept.push('\n');
            }
        }
        kept
    }
}

/// The line that includes a header by this name. `None` if no line can, since C has no escapes there.
pub fn include_line(name: &str) -> Option<String> {
    // `??/` is a backslash where trigraphs are on.
    if name.contains(['"', '\\']) || name.contains(char::is_control) || name.contains("??") {
        return None;
    }
    Some(format!("#include \"{name}\"\n"))
}
