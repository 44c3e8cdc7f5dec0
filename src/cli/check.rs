//! `nanobuild check`.

use anyhow::{Result, bail};
use serde_json::json;

use super::Exit;
use super::args::Check;
use super::session::Session;
use crate::diagnostic::{Diagnostic, counted};
use crate::graph::{Loader, lint};
use crate::paths;
use crate::system::{REGISTRY_FILE, Registries};

pub fn run(session: &Session<'_>, args: &Check) -> Result<()> {
    let mut loader = Loader::new(&session.search);
    let mut problems = Vec::new();
    let mut checked = 0;
    for path in &args.paths {
        if path.ends_with(REGISTRY_FILE) {
            problems.extend(Registries::check_file(&paths::join(paths::cwd(), path)));
            checked += 1;
        } else {
            problems.extend(loader.select(path).err());
        }
    }
    let graph = loader.with_dependencies();
    checked += graph.modules.node_count();
    problems
        .extend(lint::all_problems(&graph, &Registries::new(&graph, session.registry.as_deref())));
    conclude(session, args, checked, problems)
}

fn conclude(
    session: &Session<'_>,
    args: &Check,
    checked: usize,
    mut problems: Vec<Diagnostic>,
) -> Result<()> {
    problems.sort_by_cached_key(Diagnostic::reading_order);
    problems.dedup_by_key(|problem| (problem.reading_order(), problem.to_string()));
    let errors = problems.iter().filter(|problem| problem.is_error()).count();
    let warnings = problems.len() - errors;
    if args.json {
        let diagnostics: Vec<_> = problems.iter().map(Diagnostic::to_json).collect();
        session.console.json(&json!({"checked": checked, "errors": errors, "warnings": warnings, "diagnostics": diagnostics}))?;
    } else {
        problems.iter().for_each(|problem| session.console.report(problem));
        let counts =
            [counted(checked, "manifest"), counted(errors, "error"), counted(warnings, "warning")];
        session.console.status("Checked", format!("{}: {}, {}", counts[0], counts[1], counts[2]));
    }
    if errors > 0 || (args.deny_warnings && warnings > 0) {
        bail!(Exit::Failed);
    }
    Ok(())
}
