//! System packages in words.

use crate::diagnostic::{Diagnostic, counted, first_few, printable};
use crate::graph::{Graph, ModuleId};
use crate::packages::{PackageState, Remedy, SystemPackage, install};
use crate::plan::configuration::Configuration;

pub const MAX_NAMES: usize = 6;

pub fn names(graph: &Graph, modules: &[ModuleId]) -> String {
    first_few(&Vec::from_iter(modules.iter().map(|&id| graph[id].name())), MAX_NAMES)
}

pub fn native(package: &SystemPackage) -> Option<&str> {
    package.method.native.as_ref().map(|name| name.as_str())
}

pub fn state_in_words(state: &PackageState) -> String {
    match state {
        PackageState::Present { version: Some(version) } => format!("installed ({version})"),
        PackageState::Present { version: None } => "installed".into(),
        PackageState::Unknown => "unknown".into(),
        PackageState::Missing { fault } if fault.is_installed => "installed, but not found".into(),
        PackageState::Missing { .. } => "missing".into(),
        PackageState::WrongVersion { found, wanted, .. } => {
            let fault = if wanted.wants_newer_than(found) { "too old" } else { "wrong version" };
            format!("{fault} (found {found}, need {wanted})")
        }
    }
}

fn title(package: &SystemPackage) -> String {
    match native(package).filter(|native| *native != package.logical) {
        Some(native) => format!("{} ({native})", package.logical),
        None => package.logical.clone(),
    }
}

pub fn state_line(package: &SystemPackage) -> String {
    format!("system package {}: {}\n", title(package), state_in_words(&package.state))
}

/// A line for each package that one of `modules` needs.
pub fn states(config: &Configuration, modules: &[ModuleId]) -> String {
    let needed = config
        .packages
        .iter()
        .filter(|package| package.needed_by.iter().any(|id| modules.contains(id)));
    printable(&needed.map(state_line).collect::<String>())
}

/// What there is to say besides the package manager's command.
pub fn other_remedies(package: &SystemPackage) -> Vec<String> {
    let remedy = match &package.method.remedy {
        Remedy::Manager => None,
        Remedy::Script(script) => {
            Some(format!("`--install` would run the registry's command: {}", script.text))
        }
        Remedy::Advice(advice) | Remedy::Unlisted(advice) => Some(advice.clone()),
    };
    let mut lines = package.state.fault().map(|fault| fault.details.clone()).unwrap_or_default();
    if !package.state.fault().is_some_and(|fault| fault.is_installed) {
        lines.extend(remedy.into_iter().chain(package.method.message.clone()));
    }
    lines
}

/// What a package is, in what state, and on further lines what can be done.
pub fn summary(package: &SystemPackage, needed_by: Option<String>) -> String {
    let mut lines = vec![format!("{}: {}", title(package), state_in_words(&package.state))];
    if let Some(names) = needed_by {
        lines[0] += &format!("; needed by {names}");
    }
    if !package.state.is_present() {
        lines.extend(other_remedies(package));
    }
    lines.join("\n")
}

/// The words that lead to an install command.
pub fn run_this(config: &Configuration) -> &'static str {
    if config.manager.is_some_and(install::needs_update) {
        "run this (after updating apt's package lists, which are empty)"
    } else {
        "run this"
    }
}

/// Adds to `problem` what each package is, who needs it, and one command for them all.
pub fn explain(
    mut problem: Diagnostic,
    graph: &Graph,
    config: &Configuration,
    packages: &[&SystemPackage],
) -> Diagnostic {
    for package in packages {
        let needers = if package.blocks.is_empty() { &package.needed_by } else { &package.blocks };
        problem = problem.note(summary(package, Some(names(graph, needers))));
    }
    let wanted: Vec<_> = packages.iter().copied().filter(|package| package.is_wanted()).collect();
    let commands = install::commands_to_paste(config.manager, &wanted);
    if commands.is_empty() {
        return problem;
    }
    problem.help(format!("add `--install`, or {}:\n{}", run_this(config), commands.join("\n")))
}

pub fn missing_error(graph: &Graph, config: &Configuration) -> Option<Diagnostic> {
    let missing: Vec<_> =
        config.packages.iter().filter(|package| package.state.stops_build()).collect();
    if missing.is_empty() {
        return None;
    }
    let is_absent = |package: &&SystemPackage| {
        matches!(package.state, PackageState::Missing { .. }) && package.is_wanted()
    };
    let fault = if missing.iter().all(is_absent) { "missing" } else { "missing or unsuitable" };
    let error = Diagnostic::error(format!("{} {fault}", counted(missing.len(), "system package")));
    Some(explain(error, graph, config, &missing))
}
