//! `nanobuild compdb`.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use foldhash::HashSet;
use serde_json::{Value, json};

use super::args::Modules;
use super::flags;
use super::session::Session;
use crate::diagnostic::counted;
use crate::graph::Graph;
use crate::os::{files, paths, words};
use crate::plan::configuration::Depth;
use crate::plan::{Plan, Role};
use crate::store::Places;

const FILE_NAME: &str = "compile_commands.json";

pub fn run(session: &Session<'_>, args: &Modules) -> Result<()> {
    let graph = session.sound_graph(args)?;
    let config = session.configure(&graph, &session.machine(), Depth::Everything)?;
    flags::warn_of_gaps(session.console, &graph, &config);
    let plan = Plan::new(&graph, &config, &graph.targets, |_| None)?;
    let places = &session.search.places;
    let renewed_dirs = build_dirs(&graph, places);
    for dir in database_dirs(&graph, places) {
        let file = dir.join(FILE_NAME);
        // A copy of a tree has entries for the original's sources.
        let tree = if places.out_dir.is_some() { Path::new("/") } else { dir };
        let mut entries = read_entries(&file);
        entries.retain(|entry| has_source_in(entry, tree) && !has_output_in(entry, &renewed_dirs));
        entries.extend(new_entries(&plan));

        let count = counted(entries.len(), "command");
        let text = format!("{:#}\n", Value::Array(entries));
        let written = files::with_parent(&file, || files::replace(&file, text.as_bytes()));
        written.with_context(|| format!("cannot write {}", paths::shown(&file)))?;
        session.console.status("Wrote", format!("{} with {count}", paths::shown(&file)));
    }
    Ok(())
}

fn database_dirs<'a>(graph: &'a Graph, places: &'a Places) -> Vec<&'a Path> {
    if let Some(out_dir) = &places.out_dir {
        return vec![out_dir];
    }
    let mut roots: Vec<_> = graph.targets.iter().map(|&id| &*graph[id].root).collect();
    roots.sort_unstable();
    roots.dedup();
    roots
}

/// The directories that hold the graph's outputs for any target.
fn build_dirs(graph: &Graph, places: &Places) -> HashSet<PathBuf> {
    let for_any_target = Places { target_dir: None, ..places.clone() };
    let modules = graph.modules.node_weights();
    modules.map(|module| for_any_target.build_dir(&module.dir, &module.root)).collect()
}

fn new_entries(plan: &Plan) -> Vec<Value> {
    let mut entries = Vec::new();
    for step in &plan.steps {
        if let Some(command) = step.command()
            && command.role == Role::Compile
        {
            let root = plan.root_of(step);
            entries.push(json!({
                "directory": root.to_string_lossy(),
                "file": root.join(step.subject()).to_string_lossy(),
                "arguments": words::lossy(command.plain(&step.output)),
                "output": root.join(&step.output).to_string_lossy(),
            }));
        }
    }
    entries
}

/// A file that is absent or is no database has none.
fn read_entries(file: &Path) -> Vec<Value> {
    let bytes = fs::read(file).unwrap_or_default();
    serde_json::from_slice(&bytes).unwrap_or_default()
}

fn path_in(entry: &Value, key: &str) -> Option<PathBuf> {
    let directory = Path::new(entry["directory"].as_str()?);
    Some(directory.join(entry[key].as_str()?))
}

fn has_source_in(entry: &Value, tree: &Path) -> bool {
    let Some(source) = path_in(entry, "file") else { return false };
    let is_in_tree = source.starts_with(tree) || entry["directory"].as_str() == tree.to_str();
    is_in_tree && source.exists()
}

fn has_output_in(entry: &Value, dirs: &HashSet<PathBuf>) -> bool {
    let Some(output) = path_in(entry, "output") else { return false };
    output.ancestors().any(|dir| dirs.contains(dir))
}
