//! What is wrong with the names of packages in a manifest.

use super::Registry;
use crate::diagnostic::{Diagnostic, ENOUGH_PROBLEMS, nearest};
use crate::graph::{Module, REGISTRY_FILE};
use crate::manifest::Manager;
use crate::manifest::json::Text;

/// The warning for a name that the registry does not have.
pub(super) fn unknown_package(
    module: &Module,
    registry: Registry<'_>,
    name: &Text,
) -> Option<Diagnostic> {
    if !registry.is_readable() {
        return None;
    }
    let help = match probably_meant(registry, &name.value) {
        Some(meant) => format!("did you mean `{meant}`?"),
        None => format!("add it to {REGISTRY_FILE} in the root"),
    };
    let warning = Diagnostic::warning(format!("unknown system package `{}`", name.value))
        .at(&module.manifest.source, &name.span)
        .label("passed to the package manager as it is");
    Some(warning.help(help))
}

/// The logical name of which `name` is a misspelling, or some manager's name.
fn probably_meant<'a>(registry: Registry<'a>, name: &str) -> Option<&'a str> {
    if let Some(similar) = nearest(name, registry.entries().map(|entry| entry.name.as_str())) {
        return Some(similar);
    }
    let entry = Manager::all().find_map(|manager| registry.by_native_name(manager, name))?;
    Some(&entry.name)
}

/// Checks a manifest's package names for every manager, not only this machine's.
pub fn check_names(module: &Module, registry: Registry<'_>) -> Vec<Diagnostic> {
    let manifest = &module.manifest;
    let illegal = |manager: Manager, name: &Text| {
        let problem = manager.name(&name.value).err()?;
        Some(problem.at(&manifest.source, &name.span))
    };
    let mut problems = Vec::new();
    for package in &manifest.native_packages {
        problems.extend(illegal(package.manager, &package.name));
    }
    for (manager, name) in manifest.install_hints.iter().flat_map(|hint| &hint.packages) {
        problems.extend(illegal(*manager, name).map(Diagnostic::downgraded));
    }
    let of_any_platform = manifest.platforms.iter().flat_map(|entry| &entry.system_packages);
    let unknown = manifest
        .system_packages
        .iter()
        .chain(of_any_platform)
        .filter(|name| registry.get(&name.value).is_none());
    for name in unknown.take(ENOUGH_PROBLEMS) {
        if Manager::all().any(|manager| manager.name(&name.value).is_ok()) {
            problems.extend(unknown_package(module, registry, name));
        } else {
            problems.extend(illegal(Manager::Apt, name));
        }
    }
    problems
}
