//! The compiler route: translates the programs, and then compiles and links them.

use std::fs;

use anyhow::{Context, Result};

use super::{ProgramContext, ProgramStage, ProgramStates, raise};
use crate::advice::symbols::duplicates;
use crate::diagnostic::Diagnostic;
use crate::driver::builder::Builder;
use crate::driver::{BuildStatus, PlannedRound, Work};
use crate::engine::StepResults;
use crate::nanolang::nanoc::{self, Translation};
use crate::os::program::Invocation;
use crate::packages::pkgconfig::Linkage;
use crate::plan::program::{ExecutableKind, PlannedExecutable, PlannedProgram, ProgramPlanner};
use crate::plan::{Plan, Role, StepOwner};
use crate::run::{self, Launch, LoadedProgram, ProgramPurpose};
use crate::store::Answers;

impl ProgramContext<'_> {
    pub(super) fn executable_kind(&self) -> ExecutableKind {
        match (&self.request.purpose, self.options.machine.linkage) {
            (ProgramPurpose::Run(_), _) => ExecutableKind::ToRun,
            (ProgramPurpose::Compile { .. }, Linkage::Dynamic) => ExecutableKind::ToShip,
            (ProgramPurpose::Compile { .. }, Linkage::Static) => ExecutableKind::Static,
        }
    }

    pub(super) fn planner<'p>(
        &'p self,
        plan: &'p mut Plan,
        answers: Answers<'p>,
    ) -> Result<ProgramPlanner<'p>> {
        ProgramPlanner::new(
            plan,
            self.config,
            self.config.context(self.graph, &self.options.machine, answers),
        )
    }
}

pub(super) fn read_translation(program: &PlannedProgram<'_>) -> Result<Translation, Diagnostic> {
    let file = program.layout.translation();
    let bytes = fs::read(&file).map_err(|error| Diagnostic::cannot_read(&file, &error))?;
    Translation::decode(&bytes).ok_or_else(|| {
        Diagnostic::error("the file was changed during the build")
            .in_file(&file)
            .help("build again")
    })
}

impl Builder<'_> {
    pub(super) fn build_executables(
        &mut self,
        stage: &mut ProgramStage<'_, '_>,
        states: &mut ProgramStates,
    ) -> Result<()> {
        let context = stage.context;
        nanoc::require_plain_path(&context.request.nanolang.dir)?;
        let mut programs = Vec::new();
        let viable = states.viable();
        let ProgramStates { selected, statuses, launches } = states;
        for id in viable {
            programs.push(run::planned_program(
                &context.load(&selected[id.0]),
                id,
                self.stores.of(&self.root),
            )?);
        }

        let mut plan = Plan::default();
        let mut planner = context.planner(&mut plan, self.answers(context.recorder))?;
        for program in &programs {
            planner.add_translation(program);
        }
        planner.finish();
        self.run_program_plan(stage, plan, statuses)?;
        if !self.may_go_on()
            || (statuses.contains(&BuildStatus::Failed) && !self.options.keep_going)
        {
            return Ok(());
        }
        programs.retain(|program| statuses[program.id.0].is_current());

        let (plan, executables) = self.plan_executables(context, &programs)?;
        let loaded: Vec<_> =
            programs.iter().map(|program| context.load(&selected[program.id.0])).collect();
        let (results, warnings) = self.run_and_check_signatures(stage, &plan, &loaded)?;
        self.add_program_work(stage, Work { plan, results }, statuses);
        self.explain_failed_links(stage, &programs);
        for ((program, executable), mut warnings) in programs.iter().zip(executables).zip(warnings)
        {
            if !statuses[program.id.0].is_current() || self.engine.signal().is_some() {
                raise(statuses, program.id, BuildStatus::Skipped);
                continue;
            }
            warnings.extend(executable.warnings);
            // The record must notice if the executable loses its permission. `watch` does not
            // follow its own outputs.
            if !context.request.is_watched() {
                context.recorder.kind(&executable.path);
            }
            let invocation = Invocation::of(vec![executable.path.clone().into()]);
            launches[program.id.0] =
                Some(Launch::new(invocation, vec![executable.path], &warnings));
        }
        Ok(())
    }

    /// Reading prototypes takes a compiler, so that is done while the plan runs. Returns the warnings
    /// of each of `programs` too.
    fn run_and_check_signatures(
        &mut self,
        stage: &ProgramStage<'_, '_>,
        plan: &Plan,
        programs: &[LoadedProgram<'_>],
    ) -> Result<(StepResults, Vec<Vec<Diagnostic>>)> {
        let ProgramContext { options, graph, recorder, .. } = stage.context;
        let answers = Answers { store: self.stores.of(&self.root), cache: self.cache, recorder };
        let machine = &options.machine;
        let check = |program| run::signature_warnings(program, machine, answers);
        // The engine uses the global pool while it holds the store's lock, which these tasks need.
        let pool = rayon::ThreadPoolBuilder::new().build().context("cannot start a thread")?;
        let mut warnings = Vec::new();
        let stores = [answers.store];
        let round = PlannedRound {
            graph,
            programs: stage.files,
            plan,
            earlier: self.summary.tally,
            stores: &stores,
        };
        let results = pool.in_place_scope(|scope| {
            scope.spawn(|_| warnings.extend(programs.iter().map(check)));
            self.engine.run(plan, &stores, &mut *self.observer.follow_steps(round))
        })?;
        Ok((results, warnings))
    }

    fn plan_executables(
        &self,
        context: ProgramContext<'_>,
        programs: &[PlannedProgram<'_>],
    ) -> Result<(Plan, Vec<PlannedExecutable>)> {
        let mut plan = Plan::default();
        let mut planner = context.planner(&mut plan, self.answers(context.recorder))?;
        let mut executables = Vec::new();
        for program in programs {
            let executable = planner.add_executable(
                program,
                read_translation(program)?,
                context.executable_kind(),
            )?;
            if let Some(note) = &executable.fallback_note {
                self.reporter.problem(note);
            }
            executables.push(executable);
        }
        planner.finish();
        Ok((plan, executables))
    }

    /// Two modules that export one symbol work on the other routes, so the linker's error surprises.
    fn explain_failed_links(&self, stage: &ProgramStage<'_, '_>, programs: &[PlannedProgram<'_>]) {
        let ProgramContext { graph, config, .. } = stage.context;
        let Some(work) = stage.works.last() else { return };
        for report in work.results.reports.iter().filter(|report| report.result.is_err()) {
            let step = &work.plan[report.step];
            let owner =
                programs.iter().find(|program| step.owner == StepOwner::Program(program.id));
            if let Some(program) = owner
                && step.role() == Some(Role::LinkProgram)
            {
                for duplicate in duplicates::find(graph, config, &program.modules) {
                    self.reporter.problem(&duplicate.note("all modules are linked into one executable, so only one of them may define each symbol"));
                }
            }
        }
    }
}
