//! What became of each module in a round.

use std::ops::Index;

use serde::Serialize;

use crate::engine::StepResults;
use crate::graph::{Graph, ModuleId};
use crate::plan::configuration::Configuration;
use crate::plan::{Plan, StepOwner};

/// Variants are ordered by priority: when a module or a program has two statuses, the later variant is reported.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum BuildStatus {
    UpToDate,
    Built,
    /// The build stopped first, or a dependency failed.
    Skipped,
    MissingPackages,
    Failed,
}

impl BuildStatus {
    /// Whether the outputs are up to date.
    pub fn is_current(self) -> bool {
        matches!(self, Self::UpToDate | Self::Built)
    }
}

pub struct ModuleStatuses(Vec<BuildStatus>);

impl ModuleStatuses {
    /// Gives them as they stand before anything runs. A module that can be built is `UpToDate`.
    pub(super) fn new(graph: &Graph, config: &Configuration) -> Self {
        let mut broken: Vec<_> = graph.ids().filter(|&id| graph[id].is_broken()).collect();
        broken.extend(config.without_tools());
        let mut statuses = vec![BuildStatus::Skipped; graph.modules.node_count()];
        for id in graph.unaffected_by(config.blocked().chain(broken.iter().copied())) {
            statuses[id.index()] = BuildStatus::UpToDate;
        }
        for id in config.blocked() {
            statuses[id.index()] = BuildStatus::MissingPackages;
        }
        for id in broken {
            statuses[id.index()] = BuildStatus::Failed;
        }
        Self(statuses)
    }

    pub(super) fn update(&mut self, plan: &Plan, results: &StepResults) {
        for (owner, status) in of_owners(plan, results) {
            if let StepOwner::Module(id) = owner {
                self.0[id.index()] = self[id].max(status);
            }
        }
    }

    pub(super) fn with(&self, status: BuildStatus) -> Vec<ModuleId> {
        (0..self.0.len()).map(ModuleId::new).filter(|&id| self[id] == status).collect()
    }
}

/// The status that each step which is not up to date gives to its owner.
pub(super) fn of_owners(plan: &Plan, results: &StepResults) -> Vec<(StepOwner, BuildStatus)> {
    let mut statuses = Vec::new();
    let waived = results.waived(plan);
    for id in plan.ids() {
        if results.done[id.0].is_none() && !waived.contains(&id) {
            statuses.push((plan[id].owner, BuildStatus::Skipped));
        }
    }
    for report in &results.reports {
        let is_built = report.result.is_ok() || report.is_waived(plan);
        let status = if is_built { BuildStatus::Built } else { BuildStatus::Failed };
        statuses.push((plan[report.step].owner, status));
    }
    statuses
}

impl Index<ModuleId> for ModuleStatuses {
    type Output = BuildStatus;

    fn index(&self, id: ModuleId) -> &BuildStatus {
        &self.0[id.index()]
    }
}
