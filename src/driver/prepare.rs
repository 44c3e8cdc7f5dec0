//! The steps that a build shares with the commands that only look: select, load and configure.

use std::path::Path;
use std::sync::Arc;

use anyhow::Result;

use super::{Caching, Ending, ModuleArguments, Reporter};
use crate::diagnostic::Diagnostic;
use crate::graph::{Graph, ModuleId, ModuleSearch, Selection, Selector};
use crate::os::paths;
use crate::plan::configuration::{Configuration, Depth, Machine};
use crate::plan::inspection::InspectionCommands;
use crate::store::{Answers, Places, Recorder, Store};

/// Reports the problems that can affect a build, and stops if one is an error.
pub fn require_none<'a>(
    problems: impl IntoIterator<Item = &'a Diagnostic>,
    reporter: &dyn Reporter,
) -> Result<(), Ending> {
    let problems: Vec<_> = problems.into_iter().filter(|problem| problem.affects_build()).collect();
    reporter.problems(&problems);
    if problems.into_iter().any(Diagnostic::is_error) {
        return Err(Ending::Failed);
    }
    Ok(())
}

/// Reports every argument that is not a module, before it stops.
pub fn select(
    arguments: &ModuleArguments,
    search: &ModuleSearch,
    recorder: &Recorder,
    reporter: &dyn Reporter,
) -> Result<Selection, Ending> {
    let mut selector = Selector::new(search, recorder);
    let mut has_bad_argument = false;
    for (index, argument) in arguments.modules.iter().enumerate() {
        if let Err(problem) = selector.select(argument) {
            reporter.bad_argument(arguments, index, problem);
            has_bad_argument = true;
        }
    }
    selector.exclude(&arguments.excluded);
    let (selection, problems) = selector.finish();
    require_none(&problems, reporter)?;
    if has_bad_argument {
        return Err(Ending::Failed);
    }
    Ok(selection)
}

pub(super) fn configure(
    graph: &Graph,
    machine: &Machine,
    answers: Answers<'_>,
    depth: Depth,
    reporter: &dyn Reporter,
) -> Result<Configuration> {
    let config = Configuration::new(graph, machine, answers, depth)?;
    require_none(config.problems.iter().map(|(_, problem)| problem), reporter)?;
    Ok(config)
}

/// Configures with what builds have learnt about the machine. It takes no lock, and writes
/// nothing in the root.
pub struct Inspector<'a> {
    pub machine: &'a Machine,
    pub places: &'a Places,
    pub caching: Caching,
    pub reporter: &'a dyn Reporter,
}

impl Inspector<'_> {
    pub fn configure(&self, graph: &Graph, depth: Depth) -> Result<Configuration> {
        self.with_answers(graph, |answers| {
            configure(graph, self.machine, answers, depth, self.reporter)
        })
    }

    /// Configures, and lets `work` run the modules' compilers.
    pub fn with_commands<T>(
        &self,
        graph: &Graph,
        work: impl FnOnce(&Configuration, &InspectionCommands<'_>) -> Result<T>,
    ) -> Result<T> {
        self.with_answers(graph, |answers| {
            let config = configure(graph, self.machine, answers, Depth::Everything, self.reporter)?;
            // With a probe unanswered, a configured header would be wrong.
            let has_headers = |id: ModuleId| !graph[id].manifest.configure.is_empty();
            let failures = config.failed_probes.iter().filter(|(id, _)| has_headers(*id));
            require_none(failures.map(|(_, failure)| failure), self.reporter)?;
            let mut commands =
                InspectionCommands::new(config.context(graph, self.machine, answers));
            commands.stage_unbuilt_headers(&config.configured)?;
            work(&config, &commands)
        })
    }

    fn with_answers<T>(&self, graph: &Graph, work: impl FnOnce(Answers<'_>) -> T) -> T {
        let root = graph.roots().into_iter().next().unwrap_or_else(|| paths::cwd().into());
        self.with_answers_in(&root, &graph.recorder, work)
    }

    pub(super) fn with_answers_in<T>(
        &self,
        root: &Arc<Path>,
        recorder: &Recorder,
        work: impl FnOnce(Answers<'_>) -> T,
    ) -> T {
        let store = Store::open_to_read(root, self.places);
        // Here the cache only saves time, so no fault of it is worth a message.
        let cache = self.caching.open().unwrap_or(None);
        let answers = Answers { store: &store, cache: cache.as_ref(), recorder };
        let value = work(answers);
        if let Some(cache) = &cache {
            let _ = cache.close();
        }
        value
    }
}
