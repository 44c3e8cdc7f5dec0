//! `nanobuild check`.

use anyhow::{Result, bail};
use foldhash::HashSet;
use serde_json::json;

use super::Exit;
use super::args::CheckArgs;
use super::session::Session;
use crate::advice::symbols::SymbolCheck;
use crate::advice::{later_nanoc, lint};
use crate::diagnostic::{Diagnostic, Limit, counted};
use crate::graph::{Graph, Loader, REGISTRY_FILE, Selector, nano_files, program};
use crate::manifest;
use crate::os::paths;
use crate::pack::{Located, Purpose, SourcePackage};
use crate::packages::Registries;
use crate::plan::configuration::Depth;
use crate::store::Recorder;

pub fn run(session: &Session<'_>, args: &CheckArgs) -> Result<()> {
    let recorder = Recorder::default();
    let mut selector = Selector::new(&session.search, &recorder);
    let forced = args.kind.kind;
    let mut problems = Vec::new();
    let mut siblings = Vec::new();
    let mut registries = 0;
    for path in &args.paths {
        if path.ends_with(REGISTRY_FILE) && forced.is_none() {
            problems.extend(Registries::check_file(&paths::of_argument(path)));
            registries += 1;
            continue;
        }
        let not_a_module = match Located::at(path, forced) {
            Ok(Some(located)) => {
                siblings.push(located);
                continue;
            }
            Ok(None) => selector.select(path).err(),
            Err(not_of_that_kind) => Some(not_of_that_kind),
        };
        let is_module = path.join(manifest::FILE_NAME).exists();
        let below = if is_module { Vec::new() } else { Located::below(path, forced) };
        if below.is_empty() {
            problems.extend(not_a_module);
        }
        siblings.extend(below);
    }
    selector.exclude(&args.excluded.exclude);
    let (selection, selection_problems) = selector.finish();
    problems.extend(selection_problems);
    for located in &siblings {
        problems.extend(SourcePackage::read(located, &session.search, Purpose::Inspect).problems);
    }
    let graph = Loader::new(&session.search, &selection).with_dependencies();
    problems
        .extend(lint::all_problems(&graph, &Registries::new(&graph, session.registry.as_deref())));
    problems.extend(graph.modules.node_weights().filter_map(later_nanoc::warning));
    problems.extend(
        graph.ids().flat_map(|id| nano_files::undeclared_imports(&graph, id, &session.search)),
    );
    if args.symbols && !problems.iter().any(Diagnostic::stops_build) {
        problems.extend(symbol_problems(session, args, &graph)?);
    }
    conclude(session, args, graph.modules.node_count() + siblings.len() + registries, problems)
}

fn symbol_problems(
    session: &Session<'_>,
    args: &CheckArgs,
    graph: &Graph,
) -> Result<Vec<Diagnostic>> {
    let config = session.configure(graph, &session.machine(None), Depth::Flags)?;
    let mut check = SymbolCheck::new(graph, &config);
    let mut problems: Vec<_> = graph.ids().flat_map(|id| check.undefined(id)).collect();
    // Each program stands alone. The other arguments are taken as the modules of one program.
    let recorder = Recorder::default();
    let (programs, others): (Vec<_>, Vec<_>) = args
        .paths
        .iter()
        .partition(|path| program::is_nano_file(&paths::of_argument(path), &recorder));
    for group in programs.chunks(1).chain([others.as_slice()]) {
        let mut selector = Selector::new(&session.search, &recorder);
        // Their faults are among the problems already.
        for path in group {
            let _ = selector.select(path);
        }
        let (selection, _) = selector.finish();
        let dirs: HashSet<_> = selection.dirs().collect();
        let modules = graph.targets.iter().copied().filter(|&id| dirs.contains(&*graph[id].dir));
        problems.extend(check.duplicates(&Vec::from_iter(modules)));
    }
    Ok(problems)
}

fn conclude(
    session: &Session<'_>,
    args: &CheckArgs,
    checked: usize,
    mut problems: Vec<Diagnostic>,
) -> Result<()> {
    problems.sort_by_cached_key(Diagnostic::reading_order);
    problems.dedup_by_key(|problem| (problem.reading_order(), problem.to_string()));
    let problems = Limit::default().apply(&problems);
    let errors = problems.iter().filter(|problem| problem.is_error()).count();
    let warnings = problems.iter().filter(|problem| problem.is_warning()).count();
    if args.json {
        let diagnostics: Vec<_> = problems.iter().map(Diagnostic::to_json).collect();
        session.console.json(&json!({
            "checked": checked,
            "errors": errors,
            "warnings": warnings,
            "diagnostics": diagnostics,
        }))?;
    } else {
        for problem in &problems {
            session.console.say_once(&problem.render());
        }
        let found = format!("{}, {}", counted(errors, "error"), counted(warnings, "warning"));
        session.console.status("Checked", format!("{}: {found}", counted(checked, "manifest")));
    }
    if errors > 0 || (args.deny_warnings && warnings > 0) {
        bail!(Exit::Failed);
    }
    Ok(())
}
