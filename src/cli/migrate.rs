//! `nanobuild migrate`.

use anyhow::{Context, Result};
use diffy::{DiffOptions, PatchFormatter};

use super::args::Modules;
use super::session::Session;
use crate::diagnostic::counted;
use crate::manifest::json::Document;
use crate::manifest::migrate;
use crate::os::{files, paths};
use crate::packages::Registries;
use crate::store::Recorder;

pub fn run(session: &Session<'_>, args: &Modules, write: bool) -> Result<()> {
    let graph = session.select(args)?.targets_only();
    let registries = Registries::new(&graph, session.registry.as_deref());
    let mut changed = 0;
    let mut problems = Vec::new();
    for module in graph.modules.node_weights() {
        let path = &module.manifest.source.path;
        let registry = registries.of(&module.root);
        session.require_none(registries.file_problems())?;
        let document = match Document::load(path, &Recorder::unrecorded()) {
            Ok(document) => document,
            Err(problem) => {
                problems.push(problem);
                continue;
            }
        };
        let logical_name =
            |manager, name: &str| Some(registry.by_native_name(manager, name)?.name.as_str());
        let (text, left_alone) = migrate::migrate(&document, &logical_name);
        problems.extend(left_alone);
        if text == document.source.text {
            continue;
        }
        changed += 1;
        let shown = paths::shown(path);
        session.console.result(unified_diff(&shown, &document.source.text, &text))?;
        if write {
            files::rewrite(path, &document.encoding.encode(&text))
                .with_context(|| format!("cannot write {shown}"))?;
        }
    }
    let result = session.require_none(&problems);
    let count = counted(changed, "manifest");
    if changed == 0 {
        session.console.status("Nothing", "to migrate");
    } else if write {
        session.console.status("Migrated", count);
    } else {
        session.console.status("Would migrate", format!("{count}; add `--write` to do it"));
    }
    result
}

fn unified_diff(path: &str, old: &str, new: &str) -> String {
    let mut options = DiffOptions::new();
    options.set_original_filename(path.to_owned()).set_modified_filename(path.to_owned());
    let patch = options.create_patch(old, new);
    PatchFormatter::new().suppress_blank_empty(false).fmt_patch(&patch).to_string()
}
