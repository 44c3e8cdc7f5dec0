//! A build whose arguments are programs.
//!
//! Such a build has one round, which loads and configures the modules of all the programs. After the
//! modules' steps, the round has the steps of the route. The result is a record: while the record and
//! those of the modules are valid, nothing has to be loaded.

mod destinations;
mod executables;
mod preview;
mod record;
mod script;

use std::path::PathBuf;

use anyhow::{Result, bail};

pub use preview::{PlanPreview, preview_programs};

use super::builder::Builder;
use super::{
    BuildOptions, BuildStatus, Ending, ProgramOutcome, Reporter, Round, Work, prepare, statuses,
};
use crate::diagnostic::Diagnostic;
use crate::graph::Graph;
use crate::graph::programs::{self, SelectedProgram};
use crate::nanolang::{self, Route};
use crate::os::paths;
use crate::plan::configuration::Configuration;
use crate::plan::{Plan, ProgramId, StepOwner};
use crate::run::{Launch, LoadedProgram, ProgramProcess, ProgramPurpose, ProgramRequest};
use crate::store::Recorder;

/// The programs of a build, and how far each has got.
struct ProgramStates {
    selected: Vec<SelectedProgram>,
    statuses: Vec<BuildStatus>,
    launches: Vec<Option<Launch>>,
}

impl ProgramStates {
    /// The programs that nothing has stopped so far.
    fn viable(&self) -> Vec<ProgramId> {
        (0..self.selected.len())
            .filter(|&index| self.statuses[index].is_current())
            .map(ProgramId)
            .collect()
    }
}

fn raise(statuses: &mut [BuildStatus], id: ProgramId, status: BuildStatus) {
    statuses[id.0] = statuses[id.0].max(status);
}

/// All that the programs of a round have in common.
#[derive(Clone, Copy)]
struct ProgramContext<'a> {
    request: &'a ProgramRequest,
    options: &'a BuildOptions,
    graph: &'a Graph,
    config: &'a Configuration,
    recorder: &'a Recorder,
}

impl<'a> ProgramContext<'a> {
    fn load(&self, program: &'a SelectedProgram) -> LoadedProgram<'a> {
        let Self { request, options, graph, config, recorder } = *self;
        LoadedProgram {
            request,
            sources: &program.sources,
            modules: program.module_dirs.iter().filter_map(|dir| graph.module_in(dir)).collect(),
            graph,
            config,
            search: &options.search,
            recorder,
        }
    }

    /// Refuses a destination for which no program could be compiled or run.
    fn require_usable_destination(&self) -> Result<(), Diagnostic> {
        let Some(triple) = self.config.code.destination.foreign() else { return Ok(()) };
        if let ProgramPurpose::Compile { .. } = self.request.purpose {
            return nanolang::require_supported_target(triple);
        }
        Err(Diagnostic::error(format!(
            "the modules are built for {triple}, so the program cannot run here"
        ))
        .help("unset CC, or remove the cross-compilation options, such as `--target`, from CFLAGS"))
    }
}

/// Reports the problems of the arguments, and fails if there are any.
fn select(
    options: &BuildOptions,
    recorder: &Recorder,
    reporter: &dyn Reporter,
) -> Result<Vec<SelectedProgram>, Ending> {
    let arguments = &options.arguments;
    programs::select(&arguments.modules, &arguments.excluded, &options.search, recorder).map_err(
        |problems| {
            reporter.problems(&Vec::from_iter(&problems));
            Ending::Failed
        },
    )
}

impl Builder<'_> {
    pub(super) fn build_programs(
        &mut self,
        request: &ProgramRequest,
        recorder: &Recorder,
    ) -> Result<()> {
        if let Some(record) = self.current_programs(request) {
            self.look_up(&Vec::from_iter(record.module_dirs()));
            if self.states.due().is_empty() {
                return self.deliver(request, record.into_outcomes(), recorder);
            }
        }
        let selected = select(self.options, recorder, self.reporter)?;
        if let ProgramPurpose::Compile { output: Some(output) } = &request.purpose {
            let programs: Vec<_> =
                selected.iter().map(|program| (&*program.file, &*program.name)).collect();
            destinations::choose(output, &programs)?;
        }
        let mut statuses = Vec::new();
        for program in &selected {
            let is_sound = prepare::require_none(&program.sources.problems, self.reporter).is_ok();
            statuses.push(if is_sound { BuildStatus::UpToDate } else { BuildStatus::Failed });
            if !program.sources.problems.is_empty() {
                // A record would not show the problems again.
                recorder.mark_incomplete();
            }
        }
        if statuses.contains(&BuildStatus::Failed) && !self.options.keep_going {
            bail!(Ending::Failed);
        }
        let mut states = ProgramStates { launches: vec![None; selected.len()], selected, statuses };
        let viable = states.viable().into_iter().map(|id| &states.selected[id.0]);
        let mut round = Round::new(programs::load_modules(viable, &self.options.search));
        let result = self.run_round_with_programs(request, &mut round, &mut states, recorder);
        self.rounds.push(round);
        self.deliver(request, result?, recorder)
    }

    fn run_round_with_programs(
        &mut self,
        request: &ProgramRequest,
        round: &mut Round,
        states: &mut ProgramStates,
        recorder: &Recorder,
    ) -> Result<Vec<ProgramOutcome>> {
        round.programs = states.selected.iter().map(|program| program.file.clone()).collect();
        self.run_round(round)?;
        let Round { graph, config: Some(config), statuses: Some(modules), works, programs } = round
        else {
            bail!(Ending::Failed);
        };
        // A script without modules leaves no state behind.
        if request.route == Route::Compiler || !graph.targets.is_empty() {
            self.stores.keep(&self.root);
        }
        if works.iter().any(|work| !work.results.reports.is_empty()) {
            // The store of one root does not know what the build has written in another.
            self.stores.forget_all_looks();
        } else if self.summary.ending().is_done()
            && let Some(record) = self.current_programs(request)
        {
            return Ok(record.into_outcomes());
        }
        let context = ProgramContext { request, options: self.options, graph, config, recorder };
        context.require_usable_destination()?;
        for id in states.viable() {
            let needed = graph.closure(&context.load(&states.selected[id.0]).modules);
            if !self.may_go_on() || needed.iter().any(|&module| !modules[module].is_current()) {
                raise(&mut states.statuses, id, BuildStatus::Skipped);
            }
        }
        let first_own_work = works.len();
        let mut stage = ProgramStage { context, files: programs, works };
        if request.route == Route::Compiler {
            self.build_executables(&mut stage, states)?;
        } else {
            self.prepare_scripts(&mut stage, states)?;
        }
        let mut outcomes = Vec::new();
        for (index, program) in states.selected.iter().enumerate() {
            let launch = states.launches[index].take();
            let status = if launch.is_some() {
                states.statuses[index]
            } else {
                states.statuses[index].max(BuildStatus::Skipped)
            };
            outcomes.push(ProgramOutcome {
                file: program.file.clone(),
                name: program.name.clone(),
                status,
                launch,
            });
        }
        self.put_programs(context, &outcomes, &works[first_own_work..]);
        Ok(outcomes)
    }

    /// Does the final work that needs the root's lock: copies the executables, or announces a start.
    fn deliver(
        &mut self,
        request: &ProgramRequest,
        outcomes: Vec<ProgramOutcome>,
        recorder: &Recorder,
    ) -> Result<()> {
        self.programs = outcomes;
        let result = match &request.purpose {
            ProgramPurpose::Compile { output: Some(output) } => {
                self.copy_executables(output, recorder)
            }
            ProgramPurpose::Compile { output: None } => Ok(()),
            ProgramPurpose::Run(run) => {
                for launch in self.programs.iter_mut().filter_map(|program| program.launch.as_mut())
                {
                    launch.invocation.argv.extend_from_slice(&run.arguments);
                    if run.process == ProgramProcess::This && !launch.loaded_files.is_empty() {
                        for store in self.stores.all_open() {
                            store.state_dir.announce_start(&launch.loaded_files);
                        }
                    }
                }
                Ok(())
            }
        };
        self.summary.programs = self.programs.len();
        for program in &self.programs {
            if program.status.is_current() {
                self.summary.programs_done += 1;
            } else if program.status == BuildStatus::Failed {
                self.summary.failed.push(paths::shown(&program.file));
            }
        }
        result
    }
}

/// The part of a round that follows the modules' steps.
struct ProgramStage<'a, 'w> {
    context: ProgramContext<'a>,
    /// The main file of each program.
    files: &'a [PathBuf],
    /// The round's work so far, to which the stage adds its own.
    works: &'w mut Vec<Work>,
}

impl Builder<'_> {
    /// Runs a plan of programs, and raises the status of each program that owns a step.
    fn run_program_plan(
        &mut self,
        stage: &mut ProgramStage<'_, '_>,
        plan: Plan,
        statuses: &mut [BuildStatus],
    ) -> Result<()> {
        let results = self.run_plan(stage.context.graph, stage.files, &plan)?;
        self.add_program_work(stage, Work { plan, results }, statuses);
        Ok(())
    }

    fn add_program_work(
        &mut self,
        stage: &mut ProgramStage<'_, '_>,
        work: Work,
        statuses: &mut [BuildStatus],
    ) {
        for (owner, status) in statuses::of_owners(&work.plan, &work.results) {
            match owner {
                StepOwner::Program(id) => raise(statuses, id, status),
                StepOwner::Runtime if status == BuildStatus::Failed => {
                    self.summary.add_failed_runtime();
                }
                StepOwner::Runtime | StepOwner::Module(_) => {}
            }
        }
        self.summary.tally.add(&work.plan, &work.results);
        stage.works.push(work);
    }
}
