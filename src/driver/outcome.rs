//! What became of each module in a build, and how that is summed up.

use std::sync::Arc;
use std::time::Instant;

use serde_json::{Value, json};

use crate::advice::package_states;
use crate::cli::Exit;
use crate::cli::build::progress::Tally;
use crate::cli::console::{BAD, Console, GOOD, Verbosity};
use crate::cli::flags::Named;
use crate::diagnostic::{Diagnostic, counted, first_few, printable};
use crate::engine::{StepRecord, StepReport};
use crate::graph::{Graph, ModuleId};
use crate::os::paths;
use crate::packages::PackageState;
use crate::plan::configuration::Configuration;
use crate::plan::{Plan, layout};

/// What became of a module. Of two, the later says more.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
enum Status {
    UpToDate,
    Built,
    /// The build stopped first, or a dependency failed.
    Skipped,
    MissingPackages,
    Failed,
}

pub struct Outcome<'a> {
    graph: &'a Graph,
    config: &'a Configuration,
    /// This is indexed by module.
    statuses: Vec<Status>,
}

impl<'a> Outcome<'a> {
    /// Gives the outcome as it stands before anything runs.
    pub fn new(graph: &'a Graph, config: &'a Configuration) -> Self {
        let broken =
            || graph.ids().filter(|&id| graph[id].is_broken()).chain(config.without_tools());
        let mut statuses = vec![Status::Skipped; graph.modules.node_count()];
        let buildable = graph.unaffected_by(config.blocked().chain(broken()));
        for id in &buildable {
            statuses[id.index()] = Status::UpToDate;
        }
        for id in config.blocked() {
            statuses[id.index()] = Status::MissingPackages;
        }
        for id in broken() {
            statuses[id.index()] = Status::Failed;
        }
        Self { graph, config, statuses }
    }

    pub fn buildable(&self) -> Vec<ModuleId> {
        self.with(Status::UpToDate).collect()
    }

    /// `done` has a record for each step whose output is current.
    pub fn record(
        &mut self,
        plan: &Plan,
        done: &[Option<Arc<StepRecord>>],
        reports: &[StepReport],
    ) {
        let undone = plan.ids().filter(|id| done[id.0].is_none()).map(|id| (id, Status::Skipped));
        let ended = reports.iter().map(|report| {
            (report.step, if report.result.is_ok() { Status::Built } else { Status::Failed })
        });
        for (step, status) in undone.chain(ended) {
            let known = &mut self.statuses[plan[step].module.index()];
            *known = status.max(*known);
        }
    }

    pub fn unbuilt(&self) -> impl Iterator<Item = ModuleId> {
        self.graph.ids().filter(|id| self.statuses[id.index()] > Status::Built)
    }

    fn with(&self, status: Status) -> impl Iterator<Item = ModuleId> {
        self.graph.ids().filter(move |id| self.statuses[id.index()] == status)
    }

    pub fn hint_at_causes(&self, console: &Console) {
        for id in self.with(Status::Failed) {
            let suspicions = &self.config.flags.own(id).hidden_paths.suspicions;
            for suspicion in suspicions {
                console.report(suspicion);
            }
        }
        let involved = self.graph.closure(&self.with(Status::Failed).collect::<Vec<_>>());
        let undecided =
            self.config.packages.iter().filter(|package| package.state == PackageState::Unknown);
        let suspects: Vec<_> = undecided
            .filter(|package| package.needed_by.iter().any(|id| involved.contains(id)))
            .collect();
        if !suspects.is_empty() {
            let hint = Diagnostic::warning(
                "the build may have failed for want of a package whose presence could not be checked",
            );
            console.report(&package_states::explain(hint, self.graph, self.config, &suspects));
        }
    }

    pub fn modules_as_json(&self) -> Value {
        let describe = |id: ModuleId| {
            let module = &self.graph[id];
            let status = self.statuses[id.index()];
            let output = |made: bool, path: std::path::PathBuf| {
                if made && status <= Status::Built { Some(paths::shown(&path)) } else { None }
            };
            json!({
                "name": module.name(),
                "path": paths::shown(&module.dir),
                "status": status,
                "object": output(self.config.has_object(id), layout::object(module)),
                "library": output(self.config.has_library(id), layout::library(module, self.config.platform)),
            })
        };
        self.graph.ids().map(describe).collect()
    }
}

/// What all of a build's rounds come to.
#[derive(Default)]
pub struct Summary {
    pub tally: Tally,
    pub named: Option<Named>,
    /// The names of modules.
    failed: Vec<String>,
    lacking_packages: Vec<String>,
}

impl Summary {
    pub fn add(&mut self, outcome: &Outcome<'_>, tally: Tally) {
        let names = |status| outcome.with(status).map(|id| outcome.graph[id].name().to_owned());
        self.failed.extend(names(Status::Failed));
        self.lacking_packages.extend(names(Status::MissingPackages));
        self.tally = tally;
    }

    pub fn exit(&self) -> Exit {
        match (self.failed.is_empty(), self.lacking_packages.is_empty()) {
            (false, _) => Exit::Failed,
            (true, false) => Exit::MissingPackages,
            (true, true) => Exit::Done,
        }
    }

    pub fn print(
        &self,
        console: &Console,
        exit: Exit,
        (done, total): (usize, usize),
        began: Instant,
    ) {
        if console.verbosity == Verbosity::Quiet {
            return;
        }
        let total =
            format!("{} in {:.2}s", counted(total, "module"), began.elapsed().as_secs_f64());
        let mut line = match exit {
            Exit::Done => format!("{GOOD}Finished{GOOD:#} {total}: {}", self.tally),
            Exit::Signal(_) => format!("{BAD}Interrupted:{BAD:#} built {done} of {total}"),
            _ => format!("{BAD}Incomplete:{BAD:#} built {done} of {total}"),
        };
        for (names, cause) in
            [(&self.failed, "failed"), (&self.lacking_packages, "missing packages")]
        {
            if !names.is_empty() {
                line += &format!(
                    "; {cause}: {}",
                    printable(&first_few(names, package_states::MAX_NAMES))
                );
            }
        }
        console.say(line);
    }
}
