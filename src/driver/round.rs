//! One round of a build: load, configure, plan, run and record some modules.

use std::sync::Arc;

use anyhow::{Result, bail};

use super::module_states::{
    Built, Observations, Remarks, {self},
};
use super::outcome::Outcome;
use super::{Builder, install};
use crate::advice::{later_nanoc, messages, package_hint, package_states, posix_hint};
use crate::cli::Exit;
use crate::cli::build::progress::Progress;
use crate::cli::build::trace;
use crate::cli::flags::Named;
use crate::diagnostic::{Diagnostic, Limit, counted};
use crate::engine::{StepRecord, StepReport};
use crate::graph::{Graph, ModuleId};
use crate::os::stamp::Moment;
use crate::plan::Plan;
use crate::plan::configuration::{Configuration, Depth};
use crate::store::{Answers, Recorder, Store};

impl Builder<'_> {
    pub(super) fn round(&mut self, graph: &Graph) -> Result<()> {
        let args = self.args;
        let console = self.session.console;
        let mut config = self.configure(graph)?;
        for id in graph.ids() {
            if let Some(warning) = later_nanoc::warning(&graph[id]) {
                console.report(&warning);
                config.problems.push((Some(id), warning));
            }
        }
        let dirs: Vec<_> =
            graph.modules.node_weights().map(|module| module.dir.as_path()).collect();
        self.states.look_up(self.stores.get(self.recorded_root), &dirs);
        let mut outcome = Outcome::new(graph, &config);
        let exports = |id: ModuleId| self.states.exports(&graph[id].dir);
        let plan = Plan::new(graph, &config, &outcome.buildable(), exports)?;
        self.stores.mark_used(&plan);
        let stores: Vec<_> =
            plan.roots.iter().filter_map(|root| self.stores.get(Some(root))).collect();

        let mut progress = Progress::new(console, graph, &plan, self.summary.tally);
        if args.explain && !plan.modules.is_empty() {
            console.say(format!("planned {}", counted(plan.modules.len(), "module")));
            let causes = plan.modules.iter().filter_map(|planned| {
                let file =
                    module_states::changed_input(stores[planned.root.0], &graph[planned.id].dir)?;
                Some((planned.id, file))
            });
            progress.explain(causes.collect());
        }
        let start = self.watching.map(|watching| (watching, Moment::tick_after_start()));
        let done = self.engine.run(&plan, &stores, &mut progress);
        progress.clear();
        let done = done?;

        outcome.record(&plan, &done, &progress.reports);
        for id in outcome.unbuilt() {
            self.states.mark_unbuilt(&graph[id].dir);
        }
        record(&mut self.states, graph, &config, &plan, &done, &stores);
        if self.engine.signal().is_none() {
            let hints = posix_hint::find(graph, &config, &plan, &progress.reports);
            for hint in &hints {
                console.report(hint);
            }
            self.hint_at_packages(graph, &config, &plan, &progress.reports);
            if let Some((watching, start)) = start {
                watching.add_steps(&plan, &stores, &done, &progress.reports, start);
            }
        }
        outcome.hint_at_causes(console);
        self.summary.add(&outcome, progress.tally);
        if let Some(file) = &args.trace {
            trace::write(file, graph, &plan, self.began, &progress.reports)?;
        }
        if args.json {
            self.details.insert("modules".into(), outcome.modules_as_json());
        }
        if let Some(named) = Named::new(graph, &config) {
            self.summary.named = Some(named.with_packages(graph, &config));
        }
        Ok(())
    }

    fn hint_at_packages(
        &self,
        graph: &Graph,
        config: &Configuration,
        plan: &Plan,
        reports: &[StepReport],
    ) {
        for report in reports {
            let step = &plan[report.step];
            let lacks = package_hint::lacks(plan, report);
            if lacks.is_empty() {
                continue;
            }
            let Some(store) = self.stores.get(Some(plan.root_of(step))) else {
                continue;
            };
            let answers = Answers { store, cache: self.cache, recorder: &Recorder::default() };
            for suggestion in config.suggest(graph, &self.machine, answers, step.module, lacks) {
                self.session.console.report(&package_hint::describe(graph, config, &suggestion));
            }
        }
    }

    /// Also installs if asked to, and opens the stores. Without `-k`, any problem ends the build.
    fn configure(&mut self, graph: &Graph) -> Result<Configuration> {
        let session = self.session;
        let args = self.args;
        let unless_keep_going = |result: Result<()>| {
            result.or_else(|error| if args.keep_going { Ok(()) } else { Err(error) })
        };
        unless_keep_going(session.require_none(graph.problems()))?;
        let mut installed = None;
        if args.install.install {
            let configure = || session.configure(graph, &self.machine, Depth::Everything);
            installed =
                Some(install::run(session.console, graph, configure()?, &args.install, configure)?);
            // A registry's test may have decided that a package is there.
            graph.recorder.mark_incomplete();
        }
        let roots = graph.roots();
        self.stores.open(&roots);
        let config = match installed {
            Some(config) => config,
            None => {
                let store = self.stores.get(Some(&roots[0])).expect("every root is open");
                let answers = Answers { store, cache: self.cache, recorder: &graph.recorder };
                session.configure_with(graph, &self.machine, answers, Depth::Everything)?
            }
        };
        if args.json {
            self.details.insert("packages".into(), package_states::to_json(graph, &config));
        }
        let tools_work =
            session.require_none(config.failed_probes.iter().map(|(_, failure)| failure));
        if let Some(missing) = package_states::missing_error(graph, &config) {
            session.console.report(&missing);
            if !args.keep_going {
                bail!(Exit::MissingPackages);
            }
        }
        unless_keep_going(tools_work).map(|()| config)
    }
}

/// Notes each planned module whose steps are done, and whose dependencies are.
fn record(
    states: &mut module_states::ModuleStates,
    graph: &Graph,
    config: &Configuration,
    plan: &Plan,
    done: &[Option<Arc<StepRecord>>],
    stores: &[&Store],
) {
    if plan.modules.is_empty() {
        return states.judge();
    }
    let mut warnings: Vec<Vec<_>> =
        graph.modules.node_weights().map(|module| Vec::from_iter(&module.problems)).collect();
    let failed_probes = config.failed_probes.iter().map(|(id, failure)| (Some(*id), failure));
    for (id, problem) in
        config.problems.iter().map(|(id, problem)| (*id, problem)).chain(failed_probes)
    {
        match id {
            Some(id) => warnings[id.index()].push(problem),
            // No module's record would show it again.
            None => graph.recorder.mark_incomplete(),
        }
    }
    let observations: Vec<_> = stores.iter().map(|store| Observations::put(graph, store)).collect();
    for planned in &plan.modules {
        let id = planned.id;
        let root = planned.root.0;
        let steps =
            done[planned.steps.clone()].iter().map(Option::as_deref).collect::<Option<Vec<_>>>();
        let Some(steps) = steps else { continue };
        let messages =
            steps.iter().map(|step| &step.run.messages).filter(|messages| !messages.is_empty());
        let shown = warnings[id.index()].iter().copied().filter(|warning| warning.affects_build());
        let remarks = Remarks {
            warnings: Limit::default().apply(shown).iter().map(Diagnostic::render).collect(),
            messages: messages
                .map(|text| messages::for_caller(text, &plan.roots[root]).into())
                .collect(),
        };
        // A library's step follows the compiles. Any other step exports nothing.
        let exports = steps.get(config.sources[id.index()].len()).map(|link| link.run.exports);
        states.finish(
            graph,
            Built { id, steps, exports: exports.unwrap_or_default(), remarks },
            &observations[root],
        );
    }
    states.judge();
}
