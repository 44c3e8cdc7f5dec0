//! What a build has to tell when it is over.

use std::path::PathBuf;
use std::time::Instant;

use serde::Serialize;

use super::Ending;
use super::module_record::Remarks;
use super::statuses::{ModuleStatus, ModuleStatuses};
use crate::diagnostic::Diagnostic;
use crate::engine::{ResultSource, StepResults};
use crate::graph::Graph;
use crate::plan::configuration::Configuration;
use crate::plan::{Plan, Role};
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
    /// A good build has this if it was asked for a program.
    pub launch: Option<Launch>,
    /// An error to print last, because it refers to the warnings of the launch.
    pub closing_error: Option<Diagnostic>,
    pub has_compiled_program: bool,
    /// An input of the program that changed while nanoc ran.
    pub changed_under_nanoc: Option<PathBuf>,
    pub began: Instant,
}

impl BuildReport {
    /// Whether any step of a module was stale.
    pub fn has_built_modules(&self) -> bool {
        let mut works = self.rounds.iter().filter_map(|round| round.work.as_ref());
        works.any(|work| !work.results.reports.is_empty())
    }

    pub fn has_worked(&self) -> bool {
        self.has_built_modules() || self.has_compiled_program
    }
}

/// Some modules, as far as the build got with them.
pub struct Round {
    pub graph: Graph,
    pub config: Option<Configuration>,
    pub work: Option<Work>,
}

pub struct Work {
    pub plan: Plan,
    pub results: StepResults,
    pub statuses: ModuleStatuses,
}

/// What all of a build's rounds come to.
#[derive(Default)]
pub struct Summary {
    pub tally: Tally,
    /// How many modules the build needed, and how many of those are up to date now.
    pub modules: usize,
    pub modules_done: usize,
    /// The names of modules.
    pub failed: Vec<String>,
    pub lacking_packages: Vec<String>,
}

impl Summary {
    pub(super) fn add(&mut self, graph: &Graph, work: &Work) {
        for id in graph.ids() {
            let name = graph[id].name();
            match work.statuses[id] {
                ModuleStatus::Failed => self.failed.push(name.into()),
                ModuleStatus::MissingPackages => self.lacking_packages.push(name.into()),
                ModuleStatus::UpToDate | ModuleStatus::Built | ModuleStatus::Skipped => {}
            }
        }
        self.tally.add(&work.plan, &work.results);
    }

    pub(super) fn ending(&self) -> Ending {
        if !self.failed.is_empty() {
            Ending::Failed
        } else if !self.lacking_packages.is_empty() {
            Ending::MissingPackages
        } else {
            Ending::Done
        }
    }
}

/// The small steps that copy an object or write hashes are not counted.
#[derive(Clone, Copy, Default, Serialize)]
pub struct Tally {
    pub configured: usize,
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
        self.compiled + self.linked + self.cached + self.shared + self.failed
    }

    fn add(&mut self, plan: &Plan, results: &StepResults) {
        let mut was_stale = vec![false; plan.steps.len()];
        for report in &results.reports {
            was_stale[report.step.0] = true;
            if plan[report.step].configures_header() && report.result.is_ok() {
                self.configured += 1;
            }
            let Some(role) = plan[report.step].role() else { continue };
            match report.result {
                Err(_) => self.failed += 1,
                Ok(ResultSource::Cache) => self.cached += 1,
                Ok(ResultSource::Duplicate) => self.shared += 1,
                Ok(ResultSource::Ran) if role == Role::Compile => self.compiled += 1,
                Ok(ResultSource::Ran) => self.linked += 1,
            }
        }
        for id in plan.ids() {
            if plan[id].command().is_some() && results.done[id.0].is_some() && !was_stale[id.0] {
                self.up_to_date += 1;
            }
        }
    }
}
