//! What became of each module in a round.

use std::ops::Index;

use serde::Serialize;

use crate::engine::StepResults;
use crate::graph::{Graph, ModuleId};
use crate::plan::configuration::Configuration;
use crate::plan::{Plan, StepOwner};

/// Of two, the later says more.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum ModuleStatus {
    UpToDate,
    Built,
    /// The build stopped first, or a dependency failed.
    Skipped,
    MissingPackages,
    Failed,
}

impl ModuleStatus {
    /// Whether the module's outputs are right.
    pub fn is_current(self) -> bool {
        matches!(self, Self::UpToDate | Self::Built)
    }
}

pub struct ModuleStatuses(Vec<ModuleStatus>);

impl ModuleStatuses {
    /// Gives them as they stand before anything runs. A module that can be built is `UpToDate`.
    pub(super) fn new(graph: &Graph, config: &Configuration) -> Self {
        let mut broken: Vec<_> = graph.ids().filter(|&id| graph[id].is_broken()).collect();
        broken.extend(config.without_tools());
        let mut statuses = vec![ModuleStatus::Skipped; graph.modules.node_count()];
        for id in graph.unaffected_by(config.blocked().chain(broken.iter().copied())) {
            statuses[id.index()] = ModuleStatus::UpToDate;
        }
        for id in config.blocked() {
            statuses[id.index()] = ModuleStatus::MissingPackages;
        }
        for id in broken {
            statuses[id.index()] = ModuleStatus::Failed;
        }
        Self(statuses)
    }

    pub(super) fn update(&mut self, plan: &Plan, results: &StepResults) {
        let waived = results.waived(plan);
        for id in plan.ids() {
            if results.done[id.0].is_none() && !waived.contains(&id) {
                self.raise(plan[id].owner, ModuleStatus::Skipped);
            }
        }
        for report in &results.reports {
            let is_built = report.result.is_ok() || report.is_waived(plan);
            let status = if is_built { ModuleStatus::Built } else { ModuleStatus::Failed };
            self.raise(plan[report.step].owner, status);
        }
    }

    fn raise(&mut self, owner: StepOwner, status: ModuleStatus) {
        let StepOwner::Module(id) = owner;
        self.0[id.index()] = self[id].max(status);
    }

    pub(super) fn with(&self, status: ModuleStatus) -> Vec<ModuleId> {
        (0..self.0.len()).map(ModuleId::new).filter(|&id| self[id] == status).collect()
    }
}

impl Index<ModuleId> for ModuleStatuses {
    type Output = ModuleStatus;

    fn index(&self, id: ModuleId) -> &ModuleStatus {
        &self.0[id.index()]
    }
}
