//! A build's report as `--json` gives it.

use anyhow::Result;
use serde_json::{Map, Value, json};

use crate::cli::packages;
use crate::driver::ProgramOutcome;
use crate::driver::{BuildReport, BuildStatus, Round};
use crate::graph::{Graph, ModuleId};
use crate::os::paths;
use crate::plan::configuration::Configuration;
use crate::plan::layout;

/// A build that loads every module has at most one round.
pub fn add_report(object: &mut Map<String, Value>, report: &BuildReport) -> Result<()> {
    if let Some(Round { graph, config: Some(config), statuses, .. }) = report.rounds.first() {
        object.insert("packages".into(), packages::to_json(graph, config));
        if let Some(statuses) = statuses {
            let modules = graph.ids().map(|id| module(graph, config, id, statuses[id]));
            object.insert("modules".into(), modules.collect());
        }
    }
    if let Some(summary) = &report.summary {
        // With no module selected there was no round to give these.
        for key in ["packages", "modules"] {
            object.entry(key).or_insert(json!([]));
        }
        object.insert("steps".into(), serde_json::to_value(summary.tally)?);
        object.insert("seconds".into(), report.began.elapsed().as_secs_f64().into());
    }
    Ok(())
}

fn module(graph: &Graph, config: &Configuration, id: ModuleId, status: BuildStatus) -> Value {
    let module = &graph[id];
    let mut object = None;
    if status.is_current() && config.code.has_object(id) {
        object = Some(paths::shown(&layout::object(module)));
    }
    let mut library = None;
    if status.is_current() {
        library = config.code.loadable_library(graph, id).map(|file| paths::shown(&file));
    }
    json!({
        "name": module.name(),
        "path": paths::shown(&module.dir),
        "status": status,
        "object": object,
        "library": library,
    })
}

pub fn program(program: &ProgramOutcome) -> Value {
    json!({
        "path": paths::shown(&program.file),
        "status": program.status,
        "executable": program.launch.as_ref().map(|launch| paths::shown(launch.executable())),
    })
}
