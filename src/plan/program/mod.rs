//! The steps that turn programs into executables.
//!
//! What there is to compile is known only after nanoc has run, so there are two stages. The first
//! has a translation step for each program. The second reads the translations, and has the ordinary
//! compiles of the generated C and of nanolang's runtime, and a link for each program.

mod compiles;
mod environment_flags;
mod layout;
mod link;
mod options;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use foldhash::HashMap;

pub use layout::{ExecutableKind, ProgramLayout};

use super::configuration::{Configuration, PlanContext};
use super::variables::Variables;
use super::{Action, Plan, ProgramId, RootId, Step, StepIdentity, StepOwner};
use crate::diagnostic::{Diagnostic, Severity};
use crate::flags::Defaults;
use crate::graph::ModuleId;
use crate::nanolang::nanoc::{CompilerWords, NanocCommands, NanocRun, NanocTask, Translation};
use crate::nanolang::{NanoProgram, tool_options};
use crate::os::stamp::Moment;
use crate::store::StorePath;
use crate::store::digest::{Digest, Digester};
use crate::toolchain::options::Opt;

/// A program that is to be compiled.
pub struct PlannedProgram<'a> {
    pub id: ProgramId,
    pub sources: &'a NanoProgram,
    /// The modules that the program's files belong to.
    pub modules: Vec<ModuleId>,
    pub layout: ProgramLayout,
    pub nanoc: NanocRun,
    /// nanoc itself, and the libraries that shadow tests can call.
    pub binaries: Vec<PathBuf>,
}

/// What the link of a program will make.
pub struct PlannedExecutable {
    pub path: PathBuf,
    pub warnings: Vec<Diagnostic>,
    /// Says why nanoc compiles the program by itself, if it does.
    pub fallback_note: Option<Diagnostic>,
}

/// Adds the steps of programs to a plan. Programs share the steps that they have in common.
pub struct ProgramPlanner<'a> {
    context: PlanContext<'a>,
    config: &'a Configuration,
    plan: &'a mut Plan,
    root: &'a Arc<Path>,
    root_id: RootId,
    variables: Arc<Variables>,
    defaults: Defaults,
    /// The options of NANO_CFLAGS.
    environment_flags: Vec<Opt>,
    /// The objects of each runtime that has been planned, by the digest of its compiles.
    runtimes: HashMap<Digest, Vec<StorePath>>,
    /// The digest of each distinct compile of an imported file, by the file's path.
    imported_units: HashMap<OsString, Vec<Digest>>,
}

impl<'a> ProgramPlanner<'a> {
    /// Programs are built in the root of the context's store.
    pub fn new(
        plan: &'a mut Plan,
        config: &'a Configuration,
        context: PlanContext<'a>,
    ) -> Result<Self> {
        let root = &context.answers.store.root;
        let recorder = context.answers.recorder;
        Ok(Self {
            root_id: plan.add_root(root),
            plan,
            context,
            config,
            root,
            variables: context.variables(),
            defaults: context.machine.defaults(root, config.code.platform, recorder)?,
            environment_flags: environment_flags::read(recorder)?,
            runtimes: HashMap::default(),
            imported_units: HashMap::default(),
        })
    }

    /// Derives the edges of the steps that have been added.
    pub fn finish(self) {
        self.plan.derive_edges(&HashMap::default());
    }

    pub fn add_translation(&mut self, program: &PlannedProgram<'_>) {
        let mut step =
            self.nanoc_step(program, program.nanoc.clone(), &program.layout.translation());
        if tool_options::ask_for_report(&program.nanoc.options) {
            self.run_every_time(&mut step);
        }
        self.plan.steps.push(step);
    }

    /// Adds all that follows the program's translation.
    pub fn add_executable(
        &mut self,
        program: &PlannedProgram<'_>,
        translation: Translation,
        kind: ExecutableKind,
    ) -> Result<PlannedExecutable, Diagnostic> {
        match translation {
            Translation::Captured(commands) => self.add_compiles_and_link(program, commands, kind),
            Translation::Unexpected(difference) => {
                self.add_compile_by_nanoc(program, &difference, kind)
            }
        }
    }

    fn add_compiles_and_link(
        &mut self,
        program: &PlannedProgram<'_>,
        commands: NanocCommands,
        kind: ExecutableKind,
    ) -> Result<PlannedExecutable, Diagnostic> {
        let NanocCommands { units, included_files, runtime_sources, options } = commands;
        let of_nanoc = self.parse_from_caller(&options);
        let options = self.program_options(program, &of_nanoc)?;
        let link = self.link_inputs(program, &options, kind)?;
        let mut objects = self.add_units(program, &options, units, included_files);
        objects.extend(self.add_runtime(&options, &of_nanoc, &runtime_sources));
        Ok(self.add_link(program, &options, objects, link, kind))
    }

    /// The fallback for a nanoc whose commands are not understood. nanobuild cannot list what such
    /// a compile reads, so the step runs in every build.
    fn add_compile_by_nanoc(
        &mut self,
        program: &PlannedProgram<'_>,
        difference: &str,
        kind: ExecutableKind,
    ) -> Result<PlannedExecutable, Diagnostic> {
        let options = self.program_options(program, &[])?;
        let link = self.link_inputs(program, &options, kind)?;
        let objects = self.add_module_objects(program, &link);
        let compile =
            options.for_unit(self, &[], &program.sources.imported_files(), &program.modules);
        let mut words = CompilerWords {
            driver: options.compiler.driver.words(|_| true),
            compile: options::absolute_words(&compile, self.root),
            link: objects.iter().map(|object| self.root.join(object).into()).collect(),
        };
        words.link.extend(options::absolute_words(&link.options, self.root));
        if let Some(found) = &options.compiler.driver.program {
            words.driver[0] = found.into();
        }
        let path = program.layout.executable(kind);
        let run = NanocRun { task: NanocTask::Compile(words), ..program.nanoc.clone() };
        let mut step = self.nanoc_step(program, run, &path);
        step.inputs.extend(objects);
        self.run_every_time(&mut step);
        self.plan.steps.push(step);
        let note = Diagnostic::new(
            Severity::Note,
            "nanoc compiles this program by itself, which is slower",
        )
        .in_file(&program.sources.files[0].place)
        .note(format!("nanobuild cannot take over the compiles, because {difference}"))
        .note("nanoc compiles its whole runtime, and does so in every build");
        Ok(PlannedExecutable { path, warnings: link.warnings, fallback_note: Some(note) })
    }

    fn nanoc_step(&self, program: &PlannedProgram<'_>, run: NanocRun, output: &Path) -> Step {
        let recorder = self.context.answers.recorder;
        let mut inputs: Vec<_> =
            program.sources.files.iter().map(|file| file.place.clone()).collect();
        inputs.extend_from_slice(&program.binaries);
        inputs.extend(run.other_inputs(recorder));
        let identity = StepIdentity {
            command: Digester::default().digest(run.command_digest()).texts(&inputs).finish(),
            environment: run.environment_digest(recorder),
            // Another nanobuild may encode the translation differently.
            tools: Digest::of_own_program(),
        };
        Step {
            inputs: inputs.iter().map(|path| self.in_root(path)).collect(),
            ..self.step(program, Action::Nanoc(Box::new(run)), identity, output)
        }
    }

    fn run_every_time(&self, step: &mut Step) {
        let build = format!("{:?} {}", Moment::build_start(), std::process::id());
        step.identity.command =
            Digester::default().digest(step.identity.command).text(build).finish();
        self.context.answers.recorder.mark_incomplete();
    }

    fn step(
        &self,
        program: &PlannedProgram<'_>,
        action: Action,
        identity: StepIdentity,
        output: &Path,
    ) -> Step {
        let owner = StepOwner::Program(program.id);
        Step {
            label: Some(self.in_root(&program.sources.files[0].place)),
            ..Step::new(owner, self.root_id, action, identity, self.in_root(output))
        }
    }

    fn in_root(&self, path: &Path) -> StorePath {
        StorePath::new(self.root, path)
    }
}
