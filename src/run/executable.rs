//! The compiler's route: an executable that nanoc makes, and that is remembered like any output.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::sync::Arc;

use anyhow::Result;

use super::LoadedProgram;
use super::nanoc::{self, NanocRun};
use super::stage::{self, Stage};
use crate::advice::symbols::duplicates;
use crate::diagnostic::Diagnostic;
use crate::engine::delegated::{self, FilesRead};
use crate::engine::{Reason, StepRecord, undone};
use crate::graph::ModuleId;
use crate::nanolang;
use crate::os::signals::Signals;
use crate::os::stamp::FileKind;
use crate::os::{files, paths, words};
use crate::plan::configuration::Machine;
use crate::plan::program::{ProgramPlan, anchored};
use crate::plan::{Action, Command, RootId, Step, StepIdentity};
use crate::store::digest::{Digest, Digester};
use crate::store::{Answers, Recorder, Store};
use crate::toolchain::options::{self, Location, Opt, PathFlag};

/// nanoc reads these, beyond those that choose the compiler and find imports.
const NANOC_VARIABLES: [&str; 5] = [
    "NANO_CFLAGS",
    "NANO_DETERMINISTIC",
    "NANO_GC_THRESHOLD_MB",
    "NANO_VERBOSE_BUILD",
    "NANOLANG_ROOT",
];
/// This file includes what nanoc's own C will, so that the compiler can list the headers.
const HEADER_PROBE: &str = "headers.c";

pub struct Executable<'a> {
    program: &'a LoadedProgram<'a>,
    store: &'a Store,
    plan: ProgramPlan,
    stage: Stage,
    compile: Command,
    link: Command,
    step: Step,
}

impl<'a> Executable<'a> {
    pub fn plan(
        program: &'a LoadedProgram<'a>,
        machine: &Machine,
        answers: Answers<'a>,
    ) -> Result<Self> {
        let store = answers.store;
        let recorder = program.recorder;
        nanoc::require_plain_path(&program.request.nanolang.dir)?;
        let mut plan = ProgramPlan::new(program.graph, program.config, machine, answers)?;
        // nanoc searches the directory of each imported file, and sees only the copies of those.
        let imported_files = program.sources.imported_files();
        let mut imported_dirs: Vec<_> =
            imported_files.iter().map(|file| include_dir(file.dir())).collect();
        imported_dirs.dedup();
        plan.compile_options.splice(0..0, imported_dirs);

        let stage = Stage::of(program);
        let output = output_path(program, store);
        let leading = options_of_nanoc(program);
        let compile = plan.compile_command(&leading, &output.with_file_name(HEADER_PROBE));
        let link = plan.link_command(&leading);

        let inputs = known_inputs(program, &plan);
        let step = Step {
            owner: crate::plan::StepOwner::Module(ModuleId::end()),
            root: RootId(0),
            action: Action::Run(compile.clone()),
            identity: identity(&plan, &stage, &inputs, recorder),
            inputs: inputs.iter().map(|path| store.spell(path)).collect(),
            output: store.spell(output),
            waits_for: Vec::new(),
            invalidates: None,
            links_to: Vec::new(),
            is_optional: false,
        };
        Ok(Self { program, store, plan, stage, compile, link, step })
    }

    pub fn path(&self) -> PathBuf {
        self.store.absolute(&self.step.output)
    }

    /// Gives the executable's record if that holds, or else the reason to compile the program.
    pub fn assess(&self) -> Result<Arc<StepRecord>, Reason> {
        delegated::assess(self.store, &self.step)
    }

    /// Runs nanoc, and hands all that it prints to `show`.
    pub fn compile(
        &self,
        signals: &Signals,
        show: &dyn Fn(&str),
    ) -> Result<Arc<StepRecord>, Diagnostic> {
        // This fails with the right advice where the state cannot be written.
        self.store.state_dir.temporary_dir()?;
        let probe = self.path().with_file_name(HEADER_PROBE);
        let text = header_probe(self.program);
        files::with_parent(&probe, || files::replace(&probe, text.as_bytes()))
            .map_err(|error| Diagnostic::cannot_write(&probe, &error))?;

        let start = delegated::begin(self.store, &self.step);
        let run = NanocRun::prepare(self.program, &self.plan, &self.stage)?;
        let (status, messages) = run.run(signals)?;
        show(&self.stage.with_real_paths(&messages));
        if !status.success() || !run.output().is_file() {
            self.observe_possible_causes();
            return Err(self.failure(status));
        }
        self.put_in_place(&run.output())?;

        let mut headers = undone::headers(&self.compile, &self.store.root);
        // nanoc includes only some of the listed headers, so one of the others may be absent.
        headers.retain(|header| self.store.stamp(header).is_some());
        let has_list = headers.contains(&probe);
        headers.retain(|header| *header != probe);
        let read = FilesRead {
            compile: &self.compile,
            headers: if has_list { Some(headers) } else { None },
            link: &self.link,
            linked: run.linked_files(),
        };
        Ok(delegated::record(self.store, &self.step, start, read))
    }

    fn failure(&self, status: ExitStatus) -> Diagnostic {
        let program = self.program;
        let file = paths::shown(&program.sources.files[0].place);
        let mut problem = Diagnostic::error(format!("nanoc cannot compile {file} ({status})"));
        let duplicates = duplicates::find(program.graph, program.config, &program.graph.targets);
        for duplicate in &duplicates {
            problem = problem.note(duplicate.to_string());
        }
        if duplicates.is_empty() {
            return problem.help("its own messages are above");
        }
        problem
            .note(
                "nanoc links all modules into one executable, which can have each symbol only once",
            )
            .help(
                "rename the symbols in one module, or move them into a module that both depend on",
            )
    }

    /// A failure leaves no record, and `watch` has to know which changes might mend it.
    fn observe_possible_causes(&self) {
        let mut paths = undone::known_inputs(&self.step, self.store);
        paths.extend(undone::inputs_of_failed(&self.step, self.store));
        for path in paths {
            self.program.recorder.digest(&self.store.absolute(&path));
        }
    }

    /// A run of the old executable is not disturbed, because the new one comes by rename.
    fn put_in_place(&self, written: &Path) -> Result<(), Diagnostic> {
        let path = self.path();
        let partial = path.with_added_extension("part");
        fs::copy(written, &partial)
            .and_then(|_| fs::rename(&partial, &path))
            .map_err(|error| Diagnostic::cannot_write(&path, &error))
    }
}

fn identity(
    plan: &ProgramPlan,
    stage: &Stage,
    inputs: &[PathBuf],
    recorder: &Recorder,
) -> StepIdentity {
    let StepIdentity { command, environment, tools } = plan.identity();
    let variables = recorder.environment(&NANOC_VARIABLES);
    StepIdentity {
        command: Digester::default().digest(command).digest(stage.digest()).texts(inputs).finish(),
        environment: Digester::default().digest(environment).digest(variables).finish(),
        // Another nanobuild may give nanoc other things.
        tools: Digester::default().digest(tools).digest(Digest::of_own_program()).finish(),
    }
}

fn include_dir(dir: &Path) -> Opt {
    Opt::Path(PathFlag::Include, Location::Resolved(dir.to_owned()))
}

/// Each program has a directory of its own, and its executable has the program's name.
fn output_path(program: &LoadedProgram<'_>, store: &Store) -> PathBuf {
    let place = &program.sources.files[0].place;
    let name = nanolang::identifier(&place.file_stem().unwrap_or_default().to_string_lossy());
    let dir = Digest::of_path(&store.spell(place)).to_string();
    store.state_dir.program_dir().join(dir).join(name)
}

/// Those options of nanoc's own command that decide which files are read.
fn options_of_nanoc(program: &LoadedProgram<'_>) -> Vec<Opt> {
    let recorder = program.recorder;
    let mut words = vec!["-std=c99".into()];
    words.extend(
        words::split(&recorder.variable("NANO_CFLAGS").unwrap_or_default()).unwrap_or_default(),
    );
    let parsed = options::parse(&words);
    let mut leading = anchored(parsed.iter().collect(), recorder.working_dir(), recorder);
    leading.push(include_dir(&program.request.nanolang.source_dir()));
    leading
}

/// The program's own file comes first.
fn known_inputs(program: &LoadedProgram<'_>, plan: &ProgramPlan) -> Vec<PathBuf> {
    let mut inputs: Vec<_> = program.sources.files.iter().map(|file| file.place.clone()).collect();
    inputs.extend_from_slice(&plan.objects);
    inputs.extend_from_slice(&plan.spare_objects);
    // nanoc runs shadow tests, which may call into the libraries.
    for id in program.graph.ids() {
        inputs.extend(program.config.code.loadable_library(program.graph, id));
    }
    inputs.push(program.request.tool.clone());
    add_c_files(&program.request.nanolang.source_dir(), program.recorder, &mut inputs);
    inputs
}

/// Which of nanolang's sources make up its runtime differs between versions, so all of them count.
fn add_c_files(dir: &Path, recorder: &Recorder, files: &mut Vec<PathBuf>) {
    for (name, kind) in recorder.entries(dir) {
        let path = dir.join(name);
        if kind == FileKind::Directory {
            add_c_files(&path, recorder, files);
        } else if path.extension().is_some_and(|extension| extension == "c" || extension == "h") {
            files.push(path);
        }
    }
}

fn header_probe(program: &LoadedProgram<'_>) -> String {
    let graph = program.graph;
    let mut modules = graph.targets.clone();
    modules.sort_by_key(|&id| std::cmp::Reverse(graph[id].manifest.header_priority));
    let mut text = String::from("#include <stdio.h>\n#include \"nanolang.h\"\n");
    for id in modules {
        for header in stage::c_headers(&graph[id]) {
            text += &format!("#include \"{header}\"\n");
        }
    }
    text
}
