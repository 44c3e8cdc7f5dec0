//! One round of a build: configure, plan, run and record some modules.

use std::path::PathBuf;

use anyhow::Result;

use super::builder::Builder;
use super::statuses::ModuleStatuses;
use super::{BuildStatus, Caching, Ending, PlannedRound, Round, Work, install, prepare};
use crate::advice::suggest::Suggester;
use crate::advice::{package_hint, package_states, posix_hint, template_hint};
use crate::diagnostic::Diagnostic;
use crate::engine::{StepReport, StepResults};
use crate::graph::{Graph, ModuleId};
use crate::nanolang::generations;
use crate::os::files;
use crate::plan::configuration::{Configuration, Depth};
use crate::plan::{Plan, layout};
use crate::store::{Answers, Recorder};

impl Builder<'_> {
    /// Fills in `round` as far as it gets.
    pub(super) fn run_round(&mut self, round: &mut Round) -> Result<()> {
        let graph = &round.graph;
        self.unless_keep_going(prepare::require_none(graph.problems(), self.reporter))?;
        let config = round.config.insert(self.configure(graph)?);
        self.unless_keep_going(self.require_tools_and_packages(graph, config))?;
        let (work, statuses) = self.plan_and_run(graph, config)?;
        self.summary.add_modules(graph, &statuses);
        self.summary.tally.add(&work.plan, &work.results);
        round.statuses = Some(statuses);
        round.works.push(work);
        Ok(())
    }

    fn unless_keep_going(&self, result: Result<(), Ending>) -> Result<(), Ending> {
        if self.options.keep_going { Ok(()) } else { result }
    }

    /// Also installs if asked to, and opens the stores.
    fn configure(&mut self, graph: &Graph) -> Result<Configuration> {
        let options = self.options;
        let mut roots = graph.roots();
        if options.programs.is_some() && !roots.contains(&self.root) {
            roots.push(self.root.clone());
        }
        if let Some(consent) = options.install {
            let inspector = prepare::Inspector {
                machine: &options.machine,
                places: &options.search.places,
                caching: Caching::Off,
                reporter: self.reporter,
            };
            // The user may take long to answer, so no lock is held yet.
            let config = install::run(graph, &inspector, consent)?;
            // A registry's test may have decided that a package is there.
            graph.recorder.mark_incomplete();
            self.stores.open(&roots);
            return Ok(config);
        }
        self.stores.open(&roots);
        let answers = Answers {
            store: self.stores.of(&roots[0]),
            cache: self.cache,
            recorder: &graph.recorder,
        };
        prepare::configure(graph, &options.machine, answers, Depth::Everything, self.reporter)
    }

    fn require_tools_and_packages(
        &self,
        graph: &Graph,
        config: &Configuration,
    ) -> Result<(), Ending> {
        let failures = config.failed_probes.iter().map(|(_, failure)| failure);
        let tools_work = prepare::require_none(failures, self.reporter);
        if let Some(missing) = package_states::missing_error(graph, config) {
            self.reporter.problem(&missing);
            return Err(Ending::MissingPackages);
        }
        tools_work
    }

    fn plan_and_run(
        &mut self,
        graph: &Graph,
        config: &mut Configuration,
    ) -> Result<(Work, ModuleStatuses)> {
        let dirs: Vec<_> =
            graph.modules.node_weights().map(|module| module.dir.as_path()).collect();
        self.look_up(&dirs);
        let mut statuses = ModuleStatuses::new(graph, config);
        let buildable = statuses.with(BuildStatus::UpToDate);
        let plan =
            Plan::new(graph, config, &buildable, |id| self.states.interface(&graph[id].dir))?;
        let results = self.run_plan(graph, &[], &plan)?;
        let stores: Vec<_> = plan.roots.iter().map(|root| self.stores.of(root)).collect();
        let earlier = self.summary.tally;
        let round = PlannedRound { graph, programs: &[], plan: &plan, earlier, stores: &stores };
        statuses.update(&plan, &results);

        if self.engine.signal().is_none() {
            let mut hints = posix_hint::find(graph, config, &plan, &results, &stores);
            hints.extend(template_hint::find(graph, &plan, &results, &stores));
            for (id, hint) in hints {
                self.reporter.problem(&hint);
                config.problems.push((Some(id), hint));
            }
            self.hint_at_packages(round, config, &results.reports);
        }
        self.hint_at_causes(graph, config, &statuses.with(BuildStatus::Failed));

        for id in graph.ids() {
            if !statuses[id].is_current() {
                self.states.mark_unbuilt(&graph[id].dir);
            }
        }
        for planned in &plan.modules {
            if statuses[planned.id].is_current()
                && let Err(warning) = hand_over_to_later_nanolang(graph, config, planned.id)
            {
                self.reporter.problem(&warning);
                // The next build has to try again.
                graph[planned.id].recorder.mark_incomplete();
            }
        }
        self.states.record(round, config, &results);
        Ok((Work { plan, results }, statuses))
    }

    pub(super) fn run_plan(
        &mut self,
        graph: &Graph,
        programs: &[PathBuf],
        plan: &Plan,
    ) -> Result<StepResults> {
        self.stores.mark_used(plan);
        let stores: Vec<_> = plan.roots.iter().map(|root| self.stores.of(root)).collect();
        let round =
            PlannedRound { graph, programs, plan, earlier: self.summary.tally, stores: &stores };
        self.engine.run(plan, &stores, &mut *self.observer.follow_steps(round))
    }

    fn hint_at_packages(
        &self,
        round: PlannedRound<'_>,
        config: &Configuration,
        reports: &[StepReport],
    ) {
        let graph = round.graph;
        for report in reports {
            let lacks = package_hint::lacks(round.plan, report);
            if lacks.is_empty() {
                continue;
            }
            let step = &round.plan[report.step];
            let Some(module) = step.module() else { continue };
            let answers = Answers {
                store: round.stores[step.root.0],
                cache: self.cache,
                recorder: &Recorder::unrecorded(),
            };
            let suggester =
                Suggester { graph, config, machine: &self.options.machine, answers, module };
            for suggestion in suggester.suggest(lacks) {
                self.reporter.problem(&package_hint::describe(graph, config, &suggestion));
            }
        }
    }

    fn hint_at_causes(&self, graph: &Graph, config: &Configuration, failed: &[ModuleId]) {
        for &id in failed {
            for suspicion in &config.code.flags.own(id).hidden_paths.suspicions {
                self.reporter.problem(suspicion);
            }
        }
        if let Some(hint) = package_hint::undecided(graph, config, failed) {
            self.reporter.problem(&hint);
        }
    }
}

/// Makes a later nanolang load the outputs of a module that is up to date. The caller reports
/// an error as a warning.
fn hand_over_to_later_nanolang(
    graph: &Graph,
    config: &Configuration,
    id: ModuleId,
) -> Result<(), Diagnostic> {
    let module = &graph[id];
    let has_library = config.code.has_library(id) || config.code.has_stub(id);
    if !has_library
        || !module.builds_for_nanoc()
        || !config.code.destination.is_this_machine()
        || !files::HAS_SYMLINKS
    {
        return Ok(());
    }
    let mut outputs = vec![layout::library(module, config.code.platform)];
    // The library finds its dependencies through this directory beside it.
    outputs.push(module.build_dir.join(layout::ALIAS_DIR));
    if config.code.has_object(id) {
        outputs.push(layout::object(module));
    }
    generations::hand_over(&module.dir, &outputs, &module.recorder)
}
