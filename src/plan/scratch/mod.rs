//! Runs a module's compiler or linker on files that are no part of the build, in a directory that
//! goes afterwards.

mod inputs;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::{fs, io};

use tempfile::TempDir;

use inputs::ScratchInputs;

use super::{Command, Role, Words};
use crate::store::Recorder;
use crate::toolchain::options::{self, Language, Opt};
use crate::toolchain::{Feature, MessageReader, compiler_process, depfile};

const DEPFILE: &str = "inputs.d";

/// These would spoil the debug information or the messages, or cost time for nothing. They are
/// patterns for `Opt::is_one_of`.
#[rustfmt::skip]
const DISTURBING_OPTIONS: &[&str] = &[
    "-O*", "-g*", "-flto*", "-fdebug-*", "-femit-struct-debug-*", "-fdiagnostics-*",
    "-fcolor-diagnostics", "-fmax-errors=*", "-ferror-limit=*", "-Werror*", "-Wfatal-errors",
    "-pedantic*", "-x*", "-P", "-C",
];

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
    /// Records the commands' inputs. `None` if the commands' results are not remembered.
    inputs: Option<Mutex<ScratchInputs<'a>>>,
}

impl<'a> Scratch<'a> {
    pub fn new(root: &'a Path, language: Language) -> Result<Self, Refusal> {
        let dir = tempfile::Builder::new().prefix("nanobuild-").tempdir()?;
        Ok(Self { root, language, dir, inputs: None })
    }

    /// Makes every later command note its inputs in `recorder`, including the places in which the
    /// command looked for a file and found none. Files in `temporary_dirs` are not inputs.
    pub fn record_in(&mut self, recorder: &'a Recorder, mut temporary_dirs: Vec<PathBuf>) {
        temporary_dirs.push(self.file(""));
        self.inputs = Some(Mutex::new(ScratchInputs::new(recorder, self.root, temporary_dirs)));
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
        let is_kept = |option: &&Opt| {
            !option.is_one_of(DISTURBING_OPTIONS)
                && !option.has_side_output()
                && !self.language.is_foreign(option)
        };
        let mut words = [command.tool.driver.command.clone(), before].concat();
        words.extend(options::to_words(command.options().iter().filter(is_kept), self.root));
        words.extend(["-w".into(), "-O0".into()]);
        words.extend(after);
        let command = Command { words: Words::new(words), ..command.clone() };

        let Some(inputs) = &self.inputs else { return self.output_of(&command, &[]) };
        let mut inputs = inputs.lock().unwrap_or_else(PoisonError::into_inner);
        let _ = fs::remove_file(self.file(DEPFILE));
        if command.role == Role::Compile {
            self.compile_and_record(&command, &mut inputs)
        } else {
            self.link_and_record(&command, &mut inputs)
        }
    }

    fn compile_and_record(
        &self,
        command: &Command,
        inputs: &mut ScratchInputs<'_>,
    ) -> Result<Vec<u8>, Refusal> {
        if !command.lists_inputs() {
            inputs.recorder.mark_incomplete();
            return self.output_of(command, &[]);
        }
        let mut listing = vec!["-MF".into(), self.file(DEPFILE).into()];
        listing.extend(command.tool.option(Feature::LiteralHeaderPaths).map(OsString::from));
        let result = self.output_of(command, &[&["-MD".into()], listing.as_slice()].concat());
        if result.is_err() {
            // A failed compile may write no depfile, so one is made separately. It also lists missing headers.
            listing.extend(["-M".into(), "-MG".into()]);
            let mut words = command.words.to_vec();
            words.retain(|word| word != "-c");
            let _ =
                self.output_of(&Command { words: Words::new(words), ..command.clone() }, &listing);
        }
        let listed = depfile::prerequisites(&self.read(DEPFILE).unwrap_or_default());
        let all_exist = inputs.add_headers(command, &listed);
        // A header that a successful compile has read may have been deleted since.
        if listed.is_empty() || (result.is_ok() && !all_exist) {
            inputs.recorder.mark_incomplete();
        }
        result
    }

    fn link_and_record(
        &self,
        command: &Command,
        inputs: &mut ScratchInputs<'_>,
    ) -> Result<Vec<u8>, Refusal> {
        let platform = command.tool.platform;
        let mut listing = Vec::new();
        if command.lists_inputs() {
            listing = Feature::LinkerDepfile.with_operand(platform, self.file(DEPFILE));
        }
        let result = self.output_of(command, &listing);
        let list = self.read(DEPFILE).unwrap_or_default();
        let exists = |path: &Path| Recorder::unrecorded().exists(&self.root.join(path));
        inputs.add_libraries(command, &depfile::of_linker(platform, &list, exists));
        // The list of a failed link may be incomplete.
        if result.is_err() {
            inputs.add_libraries(command, &[]);
        }
        result
    }

    fn output_of(&self, command: &Command, listing: &[OsString]) -> Result<Vec<u8>, Refusal> {
        let driver = &command.tool.driver;
        let program = driver.program.as_ref().ok_or(io::Error::from(io::ErrorKind::NotFound))?;
        let arguments = command.words[1..].iter().chain(listing);
        let mut process = compiler_process(program, arguments, self.root, MessageReader::Nanobuild);
        let ended = process.arg("-o").arg(self.file("output")).output()?;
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
