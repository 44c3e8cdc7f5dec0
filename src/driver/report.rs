//! What a build has to tell when it is over.

use std::path::PathBuf;
use std::time::Instant;

use serde::Serialize;

use super::Ending;
use super::module_record::Remarks;
use super::statuses::{BuildStatus, ModuleStatuses};
use crate::diagnostic::Diagnostic;
use crate::engine::{ResultSource, StepResults};
use crate::graph::Graph;
use crate::plan::configuration::Configuration;
use crate::plan::{Action, Plan, Role};
use crate::run::Launch;
use crate::store::{Recorder, Store};

pub struct BuildReport {
    pub ending: Ending,
    /// `None` if a problem stopped the build before or between its steps.
    pub summary: Option<Summary>,
    /// A build with nothing to do may have none.
    pub rounds: Vec<Round>,
    /// What was once printed about the modules that this build did not plan.
    pub remarks: Vec<Remarks>,
    /// They are closed. Of two with one root, the later is the newer.
    pub stores: Vec<Store>,
    /// It has what was observed to find the modules and to start the program, beyond what the
    /// stores know.
    pub recorder: Recorder,
    pub programs: Vec<ProgramOutcome>,
    /// An error to print last, because it refers to the warnings of the launch.
    pub closing_error: Option<Diagnostic>,
    pub began: Instant,
}

impl BuildReport {
    /// Whether any step was stale.
    pub fn has_worked(&self) -> bool {
        self.works().any(|work| !work.results.reports.is_empty())
    }

    /// Whether any step was stale that does more than write a generated file.
    pub fn has_built(&self) -> bool {
        self.works().any(|work| {
            let mut stale = work.results.reports.iter().map(|report| &work.plan[report.step]);
            stale.any(|step| !matches!(step.action, Action::Write(_)))
        })
    }

    pub fn works(&self) -> impl Iterator<Item = &Work> {
        self.rounds.iter().flat_map(|round| &round.works)
    }

    /// How to start each program that is ready.
    pub fn launches(&self) -> impl Iterator<Item = &Launch> {
        self.programs.iter().filter_map(|program| program.launch.as_ref())
    }
}

pub struct ProgramOutcome {
    /// The absolute path of the main file.
    pub file: PathBuf,
    /// The path of the executable within an output directory.
    pub name: PathBuf,
    pub status: BuildStatus,
    /// `None` if the program is not ready. On the compiler route, the command is the executable.
    pub launch: Option<Launch>,
}

/// Some modules, and perhaps programs, as far as the build got with them.
pub struct Round {
    pub graph: Graph,
    /// The main file of each program.
    pub programs: Vec<PathBuf>,
    pub config: Option<Configuration>,
    pub statuses: Option<ModuleStatuses>,
    /// The plans that were run, in order. The first is that of the modules.
    pub works: Vec<Work>,
}

impl Round {
    pub(super) fn new(graph: Graph) -> Self {
        Self { graph, programs: Vec::new(), config: None, statuses: None, works: Vec::new() }
    }
}

pub struct Work {
    pub plan: Plan,
    pub results: StepResults,
}

/// What all of a build's rounds come to.
#[derive(Default)]
pub struct Summary {
    pub tally: Tally,
    /// How many modules the build needed, and how many of those are up to date now.
    pub modules: usize,
    pub modules_done: usize,
    pub programs: usize,
    pub programs_done: usize,
    /// The names of modules, and the paths of programs.
    pub failed: Vec<String>,
    pub lacking_packages: Vec<String>,
}

impl Summary {
    pub(super) fn add_modules(&mut self, graph: &Graph, statuses: &ModuleStatuses) {
        for id in graph.ids() {
            let name = graph[id].name();
            match statuses[id] {
                BuildStatus::Failed => self.failed.push(name.into()),
                BuildStatus::MissingPackages => self.lacking_packages.push(name.into()),
                BuildStatus::UpToDate | BuildStatus::Built | BuildStatus::Skipped => {}
            }
        }
    }

    pub(super) fn add_failed_runtime(&mut self) {
        let name = String::from("nanolang's runtime");
        if !self.failed.contains(&name) {
            self.failed.push(name);
        }
    }

    pub(super) fn ending(&self) -> Ending {
        if !self.failed.is_empty() {
            Ending::Failed
        } else if !self.lacking_packages.is_empty() {
            Ending::MissingPackages
        } else if self.programs_done < self.programs {
            Ending::Failed
        } else {
            Ending::Done
        }
    }
}

/// The small steps that copy an object or write hashes are not counted.
#[derive(Clone, Copy, Default, Serialize)]
pub struct Tally {
    pub configured: usize,
    pub translated: usize,
    pub compiled: usize,
    pub linked: usize,
    pub cached: usize,
    pub shared: usize,
    pub up_to_date: usize,
    pub failed: usize,
}

impl Tally {
    /// How many commands were stale and have ended.
    pub fn ended(self) -> usize {
        self.translated + self.compiled + self.linked + self.cached + self.shared + self.failed
    }

    pub(super) fn add(&mut self, plan: &Plan, results: &StepResults) {
        let mut was_stale = vec![false; plan.steps.len()];
        for report in &results.reports {
            was_stale[report.step.0] = true;
            if plan[report.step].configures_header() && report.result.is_ok() {
                self.configured += 1;
            }
            let step = &plan[report.step];
            if !step.is_counted() {
                continue;
            }
            match report.result {
                Err(_) => self.failed += 1,
                Ok(ResultSource::Cache) => self.cached += 1,
                Ok(ResultSource::Duplicate) => self.shared += 1,
                Ok(ResultSource::Ran) if step.translates() => self.translated += 1,
                Ok(ResultSource::Ran) if step.role() == Some(Role::Compile) => self.compiled += 1,
                Ok(ResultSource::Ran) => self.linked += 1,
            }
        }
        for id in plan.ids() {
            if plan[id].is_counted() && results.done[id.0].is_some() && !was_stale[id.0] {
                self.up_to_date += 1;
            }
        }
    }
}
