//! One run of nanoc, in a temporary directory that goes afterwards.

use std::ffi::OsString;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};

use tempfile::TempDir;

use super::stage::Stage;
use super::{LoadedProgram, libraries, preload};
use crate::diagnostic::Diagnostic;
use crate::nanolang::generations;
use crate::os::files;
use crate::os::signals::Signals;
use crate::os::{self, paths, process, words};
use crate::plan::program::ProgramPlan;
use crate::toolchain::Feature;
use crate::toolchain::depfile;

/// These are the names of what lies in the temporary directory.
const WORK_DIR: &str = "work";
const COMPILER_SCRIPT: &str = "cc.sh";
const SPARE_ARCHIVE: &str = "spare.a";
const LINK_LIST: &str = "link.d";
const OUTPUT: &str = "program";

/// nanoc puts the real path of its checkout into shell commands without quotes.
pub fn require_plain_path(checkout: &Path) -> Result<(), Diagnostic> {
    if words::is_plain_for_shell(checkout.as_os_str()) {
        return Ok(());
    }
    Err(Diagnostic::error(format!("nanoc cannot compile from {}", checkout.display()))
        .note("it hands that path to a shell without quotes")
        .help("move nanolang to a path of only letters, digits and `-_+.,@`, or use `--with interpreter`"))
}

pub struct NanocRun<'a> {
    program: &'a LoadedProgram<'a>,
    plan: &'a ProgramPlan,
    stage: &'a Stage,
    dir: TempDir,
}

impl<'a> NanocRun<'a> {
    pub fn prepare(
        program: &'a LoadedProgram<'a>,
        plan: &'a ProgramPlan,
        stage: &'a Stage,
    ) -> Result<Self, Diagnostic> {
        let unprepared = |error: io::Error| {
            Diagnostic::error(format!("cannot prepare a directory for nanoc: {error}"))
                .help("set TMPDIR to a directory where you can write")
        };
        let this = Self { program, plan, stage, dir: plain_temporary_dir().map_err(unprepared)? };
        stage.write(&this.file(WORK_DIR)).map_err(unprepared)?;
        fs::write(this.file(COMPILER_SCRIPT), this.compiler_script()).map_err(unprepared)?;
        this.archive_spare_objects()?;
        Ok(this)
    }

    fn file(&self, name: &str) -> PathBuf {
        self.dir.path().join(name)
    }

    pub fn output(&self) -> PathBuf {
        self.file(OUTPUT)
    }

    /// nanoc takes this for its C compiler. NANO_CFLAGS would not do: it reaches only one of nanoc's
    /// commands, and before the program, where a linker has no use for libraries yet.
    fn compiler_script(&self) -> Vec<u8> {
        let plan = self.plan;
        let mut link: Vec<OsString> = plan.objects.iter().map(OsString::from).collect();
        if !plan.spare_objects.is_empty() {
            link.push(self.file(SPARE_ARCHIVE).into());
        }
        link.extend(plan.link_words());
        // nanoc's own `-lm` comes too early for the modules' objects.
        link.push("-lm".into());
        if plan.linker.has(Feature::LinkerDepfile) {
            link.extend(
                Feature::LinkerDepfile.with_operand(plan.linker.platform, self.file(LINK_LIST)),
            );
        }
        let mut compile = b"exec".to_vec();
        compile.extend(words::for_script(&plan.driver_words()));
        compile.extend(b" \"$@\"");
        compile.extend(words::for_script(&plan.compile_words()));

        let mut script = b"for word; do\n    [ \"$word\" = -c ] && ".to_vec();
        script.extend(&compile);
        script.extend(b"\ndone\n");
        script.extend(&compile);
        script.extend(words::for_script(&link));
        script.push(b'\n');
        script
    }

    /// From an archive the linker takes only what nanoc's runtime and the other objects lack.
    fn archive_spare_objects(&self) -> Result<(), Diagnostic> {
        if self.plan.spare_objects.is_empty() {
            return Ok(());
        }
        let mut ar = Command::new("ar");
        ar.arg("qcs").arg(self.file(SPARE_ARCHIVE)).args(&self.plan.spare_objects);
        let cause = match ar.output() {
            Ok(output) if output.status.success() => return Ok(()),
            Ok(output) => String::from_utf8_lossy(&output.stderr).trim().to_owned(),
            Err(error) => error.to_string(),
        };
        Err(Diagnostic::error(format!(
            "`ar` cannot archive the objects of `shared_c_sources`: {cause}"
        ))
        .help("install binutils"))
    }

    /// Gives nanoc's status, and all that it printed.
    pub fn run(&self, signals: &Signals) -> Result<(ExitStatus, Vec<u8>), Diagnostic> {
        let program = self.program;
        let tool = &program.request.tool;
        let file = Path::new(".").join(self.stage.program_file());
        let argv = vec![tool.into(), file.into(), "-o".into(), self.output().into()];
        // For shadow tests it opens the libraries of imported files, and no others.
        let mut opened = Vec::new();
        for file in program.sources.imported_files() {
            opened.extend(program.graph.module_in(file.dir()));
        }
        opened.retain(|&id| program.config.code.loadable_library(program.graph, id).is_some());
        let invocation =
            preload::with_libraries(program, &libraries::lacking(program, &opened), argv)?;

        let mut command = invocation.command();
        command.env("NANO_CC", format!("{} {}", os::SHELL, self.file(COMPILER_SCRIPT).display()));
        command.env("TMPDIR", self.dir.path());
        command.env_remove(generations::BUILD_CACHE_VARIABLE);
        command.current_dir(self.file(WORK_DIR));
        process::run_until_signal(command, signals).map_err(|error| {
            Diagnostic::error(format!("cannot run {}: {error}", paths::shown(tool)))
                .help("build nanolang again")
        })
    }

    /// The lasting files that the linker has read.
    pub fn linked_files(&self) -> Vec<PathBuf> {
        let list = fs::read(self.file(LINK_LIST)).unwrap_or_default();
        let work_dir = self.file(WORK_DIR);
        let mut files = Vec::new();
        for listed in depfile::of_linker(self.plan.linker.platform, &list, |path| {
            work_dir.join(path).exists()
        }) {
            // A relative path of NANO_CFLAGS leads through a symlink to the user's file.
            let file = if listed.is_relative() {
                files::real_path(work_dir.join(listed)).ok()
            } else {
                Some(listed)
            };
            files.extend(file.filter(|file| !file.starts_with(self.dir.path())));
        }
        files
    }
}

/// nanoc hands real paths to a shell without quotes, so TMPDIR may not do.
fn plain_temporary_dir() -> io::Result<TempDir> {
    let usual = files::real_path(std::env::temp_dir()).ok();
    let parent = match usual.filter(|dir| words::is_plain_for_shell(dir.as_os_str())) {
        Some(dir) => dir,
        None => files::real_path(Path::new(os::TEMPORARY_DIR))?,
    };
    tempfile::Builder::new().prefix("nanobuild-").tempdir_in(parent)
}
