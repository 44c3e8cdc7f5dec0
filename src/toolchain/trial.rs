//! Running a driver on trial, in a directory that goes afterwards.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::{Driver, Feature, MessageReader, compiler_process};
use crate::diagnostic::Diagnostic;
use crate::os::platform::Platform;
use crate::os::{paths, words};
use crate::store::digest::{Digest, Digester};
use crate::store::{Recorder, Store};

const DIR_PREFIX: &str = "nanobuild-probe";
/// The directories in these variables would be mistaken for the compiler's built-in ones.
const HEADER_PATH_VARIABLES: [&str; 3] = ["CPATH", "C_INCLUDE_PATH", "CPLUS_INCLUDE_PATH"];

/// What a command printed.
pub struct TrialOutput {
    pub out: String,
    pub err: String,
}

/// A probe while it runs.
pub struct Trial<'a> {
    driver: &'a Driver,
    root: &'a Path,
    dir: TempDir,
    pub recorder: &'a Recorder,
    /// The programs that do the work, and the files that configure them.
    files: Vec<(PathBuf, Digest)>,
    /// Digest of what the command says when it is checked, if it has to be.
    pub checked: Digest,
    /// The system whose linker options are tried.
    pub platform: Platform,
}

impl<'a> Trial<'a> {
    pub fn new(
        driver: &'a Driver,
        root: &'a Path,
        store: &Store,
        recorder: &'a Recorder,
    ) -> Result<Self, Diagnostic> {
        // A wrapper that runs the compiler in a container may show it nothing but the root.
        let parent = match store.state_dir.temporary_dir() {
            Ok(dir) => store.root.join(dir),
            Err(_) => paths::of_argument(std::env::temp_dir()),
        };
        let dir =
            tempfile::Builder::new().prefix(DIR_PREFIX).tempdir_in(parent).map_err(|error| {
                Diagnostic::error(format!(
                    "cannot make a directory to try the compiler in: {error}"
                ))
                .help("set TMPDIR to a directory where you can write")
            })?;
        Ok(Self {
            driver,
            root,
            dir,
            recorder,
            files: Vec::new(),
            checked: Digest::default(),
            platform: Platform::HOST,
        })
    }

    /// The words that a command prints, apart from those that differ between runs or roots.
    pub fn lasting_words(&self, text: &str) -> Vec<String> {
        // Clang names the directory that it runs in.
        let text = text.replace(&format!("-dir={}", self.root.display()), "").replace('"', "");
        let text = text.replace(&*self.dir.path().to_string_lossy(), DIR_PREFIX);
        // zig has a temporary directory of its own.
        let is_temporary = |word: &&str| word.contains(DIR_PREFIX) || word.ends_with(".o.d");
        text.split_whitespace().filter(|word| !is_temporary(word)).map(String::from).collect()
    }

    /// The path, as an argument, of a file that goes when the probe ends.
    pub fn file(&self, name: &str) -> OsString {
        paths::argument(&self.dir.path().join(name), self.root)
    }

    /// If the write fails, the driver reports the missing file.
    pub fn write(&self, name: &str, text: &str) -> OsString {
        let _ = fs::write(self.dir.path().join(name), text);
        self.file(name)
    }

    /// Reads a file and removes it, so that the next command cannot be credited with it.
    #[expect(clippy::disallowed_methods, reason = "the trial's own files are no input")]
    pub fn take(&self, name: &str) -> Vec<u8> {
        let path = self.dir.path().join(name);
        let bytes = fs::read(&path).unwrap_or_default();
        let _ = fs::remove_file(&path);
        bytes
    }

    /// A failure holds the command and the tool's own words.
    pub fn run(&self, parts: &[&[OsString]]) -> Result<TrialOutput, Diagnostic> {
        let words = parts.concat();
        let program = self.driver.program.as_deref().unwrap_or(self.root);
        let mut command =
            compiler_process(program, &words[1..], self.root, MessageReader::Nanobuild);
        command.env("TMPDIR", self.dir.path());
        for variable in HEADER_PATH_VARIABLES {
            command.env_remove(variable);
        }
        // Files, because a daemon that a wrapper starts would hold a pipe open.
        let create = |name| File::create(self.dir.path().join(name));
        let status =
            create("out").and_then(|out| command.stdout(out).stderr(create("err")?).status());
        let text = |name| String::from_utf8_lossy(&self.take(name)).into_owned();
        let printed = TrialOutput { out: text("out"), err: text("err") };
        let failed = |cause: String| self.failure(&format!("fails when it is tried ({cause})"));
        let mut problem = match status {
            Ok(status) if status.success() => return Ok(printed),
            Ok(status) => failed(status.to_string()),
            Err(error) => failed(error.to_string()).caused_by(&error),
        };
        let said = if printed.err.is_empty() { printed.out } else { printed.err };
        if !said.trim().is_empty() {
            problem = problem.note(format!("it said: {}", said.trim()));
        }
        Err(problem.note(format!("the command was: {}", words::for_shell(&words))))
    }

    pub fn failure(&self, fault: &str) -> Diagnostic {
        Diagnostic::error(format!("`{}` {fault}", words::for_shell(&self.driver.command)))
            .help("fix the toolchain, or choose another with NANO_CC, CC, CXX or `c_compiler`")
    }

    /// The words that put `features` to use.
    pub fn using(&self, features: &[Feature]) -> Vec<OsString> {
        let mut words = Vec::new();
        for &feature in features {
            let option = feature.option(self.platform);
            match feature {
                Feature::Depfile => words.extend([option.into(), "-MF".into(), self.file("d")]),
                Feature::LinkerDepfile => {
                    words.extend(feature.with_operand(self.platform, self.file("d")));
                }
                Feature::ResponseFile => words.push(words::concat(option, self.write("rsp", "-w"))),
                Feature::PushState => words.extend([option.into(), "-Wl,--pop-state".into()]),
                Feature::Soname | Feature::RunPath => {
                    words.extend(feature.with_operand(self.platform, "/probe"));
                }
                Feature::WantedSymbol => words.extend(feature.with_operand(self.platform, "probe")),
                _ => words.push(option.into()),
            }
        }
        words
    }

    /// Those of `features` with which `command` still succeeds.
    pub fn each_accepted(&self, command: &[OsString], features: &[Feature]) -> Vec<Feature> {
        let is_accepted =
            |feature: &Feature| self.run(&[command, &self.using(&[*feature])]).is_ok();
        features.iter().copied().filter(is_accepted).collect()
    }

    /// Finds a program that the driver runs.
    pub fn helper(&mut self, command: &[OsString], name: &str) -> Option<PathBuf> {
        let told = self.run(&[command, &[format!("-print-prog-name={name}").into()]]).ok()?;
        let told = Path::new(told.out.trim());
        // Another could appear in any of the places that the driver searches.
        for dir in self.recorder.dirs_in("COMPILER_PATH") {
            self.recorder.exists(&dir.join(name));
        }
        self.recorder.find_program(name, self.root);
        if let Some(file_name) = told.file_name() {
            self.recorder.find_program(file_name, self.root);
        }
        self.add_program(told.as_os_str())
    }

    pub fn add_program(&mut self, name: &OsStr) -> Option<PathBuf> {
        let program = self.recorder.find_program(name, self.root)?;
        self.add_file(&program);
        Some(program)
    }

    /// Makes a file's contents part of the tool's identity.
    pub fn add_file(&mut self, file: &Path) {
        let is_known = self.files.iter().any(|(known, _)| known == file);
        if !is_known && !file.starts_with(self.dir.path()) {
            self.files.push((file.into(), self.recorder.digest(file)));
        }
    }

    /// Starts an identity with the contents of the files that were added.
    pub fn identity(&self) -> Digester {
        let mut identity = Digester::default();
        identity.digest(self.checked);
        for (_, digest) in &self.files {
            identity.digest(*digest);
        }
        identity
    }
}

pub fn split(text: &str) -> Vec<OsString> {
    text.split(' ').map(OsString::from).collect()
}
