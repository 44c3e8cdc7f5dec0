//! `nanobuild compdb`.

use std::path::Path;

use anyhow::{Context, Result};
use serde_json::{Value, json};

use super::args::Modules;
use super::flags;
use super::session::Session;
use crate::diagnostic::counted;
use crate::os::{files, paths, words};
use crate::plan::configuration::Depth;
use crate::plan::{Plan, Role, Step};

pub fn run(session: &Session<'_>, args: &Modules) -> Result<()> {
    let graph = session.sound_graph(args)?;
    let config = session.configure(&graph, &session.machine(None), Depth::Everything)?;
    flags::warn_of_gaps(session.console, &graph, &config);
    let plan = Plan::new(&graph, &config, &graph.targets, |_| None)?;
    let entry = |step: &Step| {
        let command = step.command().filter(|command| command.role == Role::Compile)?;
        let root = plan.root_of(step);
        Some(json!({
            "directory": root.to_string_lossy(),
            "file": root.join(step.subject()).to_string_lossy(),
            "arguments": words::lossy(command.plain(&step.output)),
            "output": root.join(&step.output).to_string_lossy(),
        }))
    };
    let entries: Vec<_> = plan.steps.iter().filter_map(entry).collect();
    let count = counted(entries.len(), "command");
    let text = format!("{:#}\n", Value::Array(entries));
    let mut dirs: Vec<&Path> = match &session.search.places.out_dir {
        Some(out_dir) => vec![out_dir],
        None => graph.targets.iter().map(|&id| &*graph[id].root).collect(),
    };
    dirs.sort_unstable();
    dirs.dedup();
    for file in dirs.iter().map(|dir| dir.join("compile_commands.json")) {
        files::with_parent(&file, || files::replace(&file, text.as_bytes()))
            .with_context(|| format!("cannot write {}", paths::shown(&file)))?;
        session.console.status("Wrote", format!("{} with {count}", paths::shown(&file)));
    }
    Ok(())
}
