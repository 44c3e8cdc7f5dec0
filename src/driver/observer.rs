//! How a build tells of what happens while it runs. It prints nothing itself.

use std::path::{Path, PathBuf};

use super::install::InstallPlan;
use super::{Ending, ModuleArguments, Tally, module_record};
use crate::diagnostic::Diagnostic;
use crate::engine::StepObserver;
use crate::graph::Graph;
use crate::plan::{Plan, PlannedModule};
use crate::store::Store;

/// Hears of problems, and answers for the user.
pub trait Reporter {
    fn problems(&self, problems: &[&Diagnostic]);

    fn problem(&self, problem: &Diagnostic) {
        self.problems(&[problem]);
    }

    /// One of the MODULE arguments, at this index, is no module.
    fn bad_argument(&self, arguments: &ModuleArguments, index: usize, problem: Diagnostic);

    /// Shows what a tool has printed outside any step.
    fn tool_messages(&self, messages: &[u8]);

    /// Another nanobuild is at work in `root`.
    fn waits_for(&self, root: &Path);

    fn plans_install(&self, plan: &InstallPlan);

    /// The error says why the install may not go ahead.
    fn ask_to_install(&self) -> Result<(), Diagnostic>;
}

pub trait BuildObserver {
    fn reporter(&self) -> &dyn Reporter;

    /// Gives the observer of one round's steps, which is dropped when they have ended.
    fn follow_steps<'a>(&'a self, round: PlannedRound<'a>) -> Box<dyn StepObserver + 'a>;
}

/// A round whose steps are about to be judged.
#[derive(Clone, Copy)]
pub struct PlannedRound<'a> {
    pub graph: &'a Graph,
    /// The main file of each program of the build.
    pub programs: &'a [PathBuf],
    pub plan: &'a Plan,
    /// The tally of the build's earlier rounds.
    pub earlier: Tally,
    pub(super) stores: &'a [&'a Store],
}

impl PlannedRound<'_> {
    /// A file that the module's flags rest on, and that has changed since it was last planned.
    pub fn changed_input(&self, module: &PlannedModule) -> Option<PathBuf> {
        module_record::changed_input(self.stores[module.root.0], &self.graph[module.id].dir)
    }
}

/// Reports an error, unless the error is an [`Ending`] whose cause has been reported already.
pub fn report_error(error: anyhow::Error, reporter: &dyn Reporter) -> Ending {
    if let Some(ending) = error.downcast_ref() {
        return *ending;
    }
    if let Some(problem) = error.downcast_ref() {
        reporter.problem(problem);
        return Ending::Failed;
    }
    let mut problem = Diagnostic::error(format!("{error:#}"));
    if let Some(cause) = error.downcast_ref() {
        problem = problem.caused_by(cause);
    }
    reporter.problem(&problem);
    Ending::Failed
}
