//! `nanobuild check`.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use foldhash::HashSet;
use serde_json::json;

use super::Exit;
use super::args::CheckArgs;
use super::session::Session;
use crate::advice::symbols::{SymbolCheck, duplicates};
use crate::advice::{later_nanoc, lint, nanoc_headers, vm_layout};
use crate::diagnostic::{Diagnostic, Limit, counted};
use crate::graph::program::{self, ImportResolver, NanoProgram, Route};
use crate::graph::{Graph, Loader, ModuleId, REGISTRY_FILE, Selector, likely_root, nano_files};
use crate::manifest;
use crate::os::paths;
use crate::pack::{Located, Purpose, SourcePackage};
use crate::packages::Registries;
use crate::plan::configuration::Depth;
use crate::run::Nanolang;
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
    let resolver = ImportResolver::new(&session.search.module_path, &recorder);
    for id in graph.ids() {
        problems.extend(nano_files::undeclared_imports(&graph, id, &session.search));
        problems.extend(nanoc_headers::unfound(&graph, id, &resolver));
    }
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
    let config = session.configure(graph, &session.machine(None), Depth::Everything)?;
    let root = likely_root(&session.search, &args.paths[0]);
    let interpreter =
        Nanolang::find(None, &root).and_then(|nanolang| nanolang.tool(Route::Interpreter));
    let mut check = SymbolCheck::new(graph, &config, interpreter.ok().as_deref());
    let mut problems = Vec::new();
    for id in graph.ids() {
        problems.extend(check.undefined(id));
    }

    // Each program stands alone. The other arguments are taken as the modules of one program.
    let recorder = Recorder::default();
    let resolver = ImportResolver::new(&session.search.module_path, &recorder);
    let mut others = Selector::new(&session.search, &recorder);
    for argument in &args.paths {
        let file = paths::of_argument(argument);
        if !program::is_nano_file(&file, &recorder) {
            // Its fault is among the problems already.
            let _ = others.select(argument);
            continue;
        }
        let program = NanoProgram::scan(&file, &resolver, |_| true);
        let modules = targets_in(graph, program.dirs.iter().map(PathBuf::as_path));
        problems.extend(duplicates::find(graph, &config, &modules));
        problems.extend(check.unsupplied(&modules));
        problems.extend(vm_layout::unfound_by_program(graph, &config, &program, argument));
        for id in modules {
            problems.extend(check.unimported(id, Some(&program), &resolver));
        }
    }
    let (selection, _) = others.finish();
    let modules = targets_in(graph, selection.dirs());
    problems.extend(duplicates::find(graph, &config, &modules));
    problems.extend(check.unsupplied(&modules));
    for id in modules {
        problems.extend(vm_layout::unfound_anywhere(graph, &config, id));
        problems.extend(check.unimported(id, None, &resolver));
    }
    Ok(problems)
}

fn targets_in<'a>(graph: &Graph, dirs: impl Iterator<Item = &'a Path>) -> Vec<ModuleId> {
    let dirs: HashSet<_> = dirs.collect();
    graph.targets.iter().copied().filter(|&id| dirs.contains(&*graph[id].dir)).collect()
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
