//! A translation unit, and the runs of the compiler on it.

use std::ffi::OsString;
use std::fs;
use std::path::Path;

use super::Preprocessed;
use crate::os::paths;
use crate::plan::Command;
use crate::plan::scratch::{Refusal, Scratch};
use crate::toolchain::options::Language;

pub struct CUnit<'a> {
    command: &'a Command,
    pub scratch: Scratch<'a>,
    /// The options that follow the command's own.
    options: Vec<OsString>,
    /// The text with which the unit's own file starts.
    opening: String,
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
        let scratch = Scratch::new(root, command.language.unwrap_or(Language::C))?;
        Ok(Self { command, scratch, options: Vec::new(), opening: String::new() })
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
        let mut preprocessed = Preprocessed::scan(&output, self.scratch.root);
        for file in &mut preprocessed.files {
            if file.as_ref().is_some_and(|file| file.starts_with(self.scratch.file(""))) {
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
        let input = self.scratch.file("unit");
        fs::write(&input, format!("{}\n{text}", self.opening))?;
        self.run_on_file(&input, options)
    }

    /// Gives the output of the compiler for any file of the unit's language.
    pub fn run_on_file(&self, input: &Path, options: &[&str]) -> Result<Vec<u8>, Refusal> {
        let mut words = self.options.clone();
        words.extend(options.iter().map(OsString::from));
        words.extend(["-x".into(), self.scratch.language.name().into(), input.into()]);
        let result = self.scratch.run(self.command, Vec::new(), words);
        result.map_err(|refusal| Refusal(self.without_own_files(&refusal.0)))
    }

    /// The unit's own file means nothing to a reader, and is gone by then.
    fn without_own_files(&self, messages: &str) -> String {
        let own_file = self.scratch.file("unit").to_string_lossy().into_owned();
        let mut kept = String::new();
        for line in messages.lines() {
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
