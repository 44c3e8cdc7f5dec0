//! `nanobuild check`.

mod symbols;

use anyhow::{Result, bail};
use serde_json::{Value, json};

use super::args::CheckArgs;
use super::session::Session;
use crate::advice::{later_nanoc, lint, nanoc_headers};
use crate::diagnostic::{Diagnostic, Limit, counted};
use crate::driver::Ending;
use crate::graph::{Loader, REGISTRY_FILE, Selector, nano_files};
use crate::manifest;
use crate::os::paths;
use crate::pack::{Located, Purpose, SourcePackage};
use crate::packages::Registries;
use crate::store::Recorder;

pub fn run(session: &Session<'_>, args: &CheckArgs) -> Result<()> {
    let recorder = Recorder::unrecorded();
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
    problems.extend(graph.modules.node_weights().filter_map(lint::lost_on_nanoc));
    problems.extend(graph.modules.node_weights().filter_map(later_nanoc::warning));
    let resolver = session.search.import_resolver(&recorder);
    for id in graph.ids() {
        problems.extend(nano_files::undeclared_imports(&graph, id, &session.search));
        problems.extend(nanoc_headers::unfound(&graph, id, &resolver));
    }
    let mut findings = Vec::new();
    if args.symbols && !problems.iter().any(Diagnostic::stops_build) {
        let report = symbols::check(session, args, &graph)?;
        problems.extend(report.problems);
        findings = report.findings;
    }
    let checked = graph.modules.node_count() + siblings.len() + registries;
    conclude(session, args, checked, problems, &findings)
}

fn conclude(
    session: &Session<'_>,
    args: &CheckArgs,
    checked: usize,
    mut problems: Vec<Diagnostic>,
    findings: &[Value],
) -> Result<()> {
    problems.sort_by_cached_key(Diagnostic::reading_order);
    problems.dedup_by_key(|problem| (problem.reading_order(), problem.to_string()));
    let problems = Limit::default().apply(&problems);
    let errors = problems.iter().filter(|problem| problem.is_error()).count();
    let warnings = problems.iter().filter(|problem| problem.is_warning()).count();
    if args.json {
        let diagnostics: Vec<_> = problems.iter().map(Diagnostic::to_json).collect();
        let mut object = json!({
            "checked": checked,
            "errors": errors,
            "warnings": warnings,
            "diagnostics": diagnostics,
        });
        if args.symbols {
            object["externs"] = findings.into();
        }
        session.console.json(&object)?;
    } else {
        for problem in &problems {
            session.console.say_once(&problem.render());
        }
        let found = format!("{}, {}", counted(errors, "error"), counted(warnings, "warning"));
        session.console.status("Checked", format!("{}: {found}", counted(checked, "manifest")));
    }
    if errors > 0 || (args.deny_warnings && warnings > 0) {
        bail!(Ending::Failed);
    }
    Ok(())
}
