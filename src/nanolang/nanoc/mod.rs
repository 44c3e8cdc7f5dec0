//! Runs nanoc on a view of a program.
//!
//! nanoc has no option to stop after it has written C. It calls `$NANO_CC` through a shell, so
//! nanobuild names a script there that only keeps the arguments and the C files.

// `capture` and `workspace` read only nanoc's temporary directory, which no record depends on.
#[allow(clippy::disallowed_methods)]
mod capture;
mod generated_c;
mod translation;
#[allow(clippy::disallowed_methods)]
mod workspace;

use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::sync::Arc;

pub use translation::{GeneratedSource, GeneratedUnit, NanocCommands, Translation};
use workspace::Workspace;

use super::{ProgramView, generations};
use crate::diagnostic::Diagnostic;
use crate::os::process::Children;
use crate::os::program::Invocation;
use crate::os::{self, paths, words};
use crate::store::Recorder;
use crate::store::digest::{Digest, Digester};

/// nanoc passes this variable to its shell. nanobuild applies the flags itself.
pub const FLAGS_VARIABLE: &str = "NANO_CFLAGS";
/// The variables that change what nanoc writes, in the pinned version or in a later one.
const VARIABLES: [&str; 5] = [
    "NANO_DETERMINISTIC",
    "NANO_GC_THRESHOLD_MB",
    "NANO_LDFLAGS",
    "NANO_SHADOW_TIMEOUT_SECONDS",
    "NANO_VERBOSE_BUILD",
];
/// nanolang's tools read constants from a listed header that is in one of these directories.
const CONSTANT_HEADER_DIRS: [&str; 3] =
    ["/opt/homebrew/include", "/usr/local/include", "/usr/include"];

/// One run of nanoc.
#[derive(Clone)]
pub struct NanocRun {
    /// The command that starts nanoc, without nanoc's arguments.
    pub invocation: Invocation,
    pub checkout: PathBuf,
    pub view: Arc<ProgramView>,
    /// The arguments of `--nanolang-option`.
    pub options: Vec<OsString>,
    pub caller_dir: PathBuf,
    /// The generated C names files relative to this directory, in which it is compiled.
    pub root: Arc<Path>,
    pub task: NanocTask,
}

#[derive(Clone)]
pub enum NanocTask {
    /// The result is an encoded [`Translation`].
    Translate,
    /// nanoc runs the C compiler too, and the result is the executable.
    Compile(CompilerWords),
}

/// The C compiler that nanoc runs, and what is added to nanoc's own arguments. All paths are absolute.
#[derive(Clone)]
pub struct CompilerWords {
    pub driver: Vec<OsString>,
    pub compile: Vec<OsString>,
    pub link: Vec<OsString>,
}

pub struct NanocOutcome {
    /// The result of the task, or the status with which nanoc failed.
    pub result: Result<Vec<u8>, ExitStatus>,
    /// What nanoc printed. It names the user's files, relative to the caller's directory.
    pub messages: Vec<u8>,
}

impl NanocRun {
    pub fn execute(&self, children: &Children) -> Result<NanocOutcome, Diagnostic> {
        let workspace = Workspace::create(self).map_err(|error| cannot_use_workspace(&error))?;
        let mut command = self.invocation.command();
        command.arg(workspace.view_dir().join(self.view.main_file()));
        command.arg("-o").arg(workspace.output()).args(&self.options);
        command.env("NANO_CC", format!("{} {}", os::SHELL, workspace.compiler_script().display()));
        command.env("TMPDIR", workspace.temporary_dir());
        command.env_remove(FLAGS_VARIABLE).env_remove(generations::BUILD_CACHE_VARIABLE);
        command.current_dir(workspace.working_dir());
        let (status, printed) = children.run(command).map_err(|error| {
            let tool = self.invocation.argv.last().map(Path::new).unwrap_or(Path::new("nanoc"));
            Diagnostic::error(format!("cannot run {}: {error}", paths::shown(tool)))
                .help("build nanolang again")
        })?;
        let result =
            self.result(&workspace, status).map_err(|error| cannot_use_workspace(&error))?;
        Ok(NanocOutcome { result, messages: workspace.with_callers_paths(&printed) })
    }

    fn result(
        &self,
        workspace: &Workspace<'_>,
        status: ExitStatus,
    ) -> io::Result<Result<Vec<u8>, ExitStatus>> {
        workspace.deliver_new_files()?;
        let result = match self.task {
            NanocTask::Translate => {
                capture::read(self, workspace, status)?.map(|found| found.encode())
            }
            NanocTask::Compile(_) if status.success() => workspace.read_output(),
            NanocTask::Compile(_) => None,
        };
        Ok(result.ok_or(status))
    }

    /// The command as a user would type it. The real one names the view and a temporary output.
    pub fn shown_words(&self) -> Vec<OsString> {
        let mut words = Vec::from_iter(self.invocation.argv.last().cloned());
        words.extend(
            self.view.copies().next().map(|(main, _)| paths::argument(main, &self.caller_dir)),
        );
        words.extend_from_slice(&self.options);
        words
    }

    /// Digest of the arguments, and of the text of every file that nanoc is given.
    pub fn command_digest(&self) -> Digest {
        let mut digester = Digester::default();
        digester.texts(self.invocation.words()).texts(&self.options).digest(self.view.digest());
        if let NanocTask::Compile(words) = &self.task {
            digester.texts(&words.driver).texts(&words.compile).texts(&words.link);
        }
        digester.text(&*self.root).finish()
    }

    pub fn environment_digest(&self, recorder: &Recorder) -> Digest {
        Digester::default().digest(recorder.environment(&VARIABLES)).text(&self.caller_dir).finish()
    }

    /// The files that nanoc may read or run, other than the program's own files and libraries.
    pub fn other_inputs(&self, recorder: &Recorder) -> Vec<PathBuf> {
        let mut inputs = vec![self.checkout.join("scripts/generate_list.sh")];
        inputs.extend(recorder.find_command("sdl2-config"));
        for header in self.view.modules().iter().flat_map(|(module, _)| &module.headers) {
            inputs.extend(CONSTANT_HEADER_DIRS.map(|dir| Path::new(dir).join(header)));
        }
        // An operand such as that of `--pgo` names a file.
        for option in self.options.iter().filter(|option| !words::starts_with(option, "-")) {
            let path = paths::join(&self.caller_dir, option);
            if !recorder.is_dir(&path) {
                inputs.push(path);
            }
        }
        inputs
    }
}

fn cannot_use_workspace(error: &io::Error) -> Diagnostic {
    Diagnostic::error(format!("cannot use a temporary directory for nanoc: {error}"))
        .help("set TMPDIR to a directory where you can write")
}

/// nanoc puts the real path of its checkout into shell commands without quotes.
pub fn require_plain_path(checkout: &Path) -> Result<(), Diagnostic> {
    if words::is_plain_for_shell(checkout.as_os_str()) {
        return Ok(());
    }
    Err(Diagnostic::error(format!("nanoc cannot compile from {}", checkout.display()))
        .note("nanoc passes that path to a shell without quotes")
        .help("move nanolang to a path of only letters, digits and `-_+.,@`, or use `--with interpreter`"))
}
