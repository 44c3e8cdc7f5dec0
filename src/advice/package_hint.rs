//! Names the package for a header or a library that a failed command lacked.
//!
//! Messages differ between compilers and languages, so their wording is never read. A name counts
//! if the message mentions it and the command's own search does not find it.

use std::ffi::OsStr;
use std::path::Path;

use super::package_states;
use super::suggest::{Lack, Suggestion};
use crate::diagnostic::Diagnostic;
use crate::engine::{Failure, StepReport};
use crate::graph::{Graph, ModuleId};
use crate::packages::{PackageState, install};
use crate::plan::configuration::Configuration;
use crate::plan::{Command, Plan, Role, Step};
use crate::store::Recorder;

pub fn lacks(plan: &Plan, report: &StepReport) -> Vec<Lack> {
    let step = &plan[report.step];
    let Err(Failure::Command(..)) = &report.result else {
        return Vec::new();
    };
    let Some(command) = step.command() else {
        return Vec::new();
    };
    let text = anstream::adapter::strip_bytes(&report.messages).into_vec();
    let text = String::from_utf8_lossy(&text);
    let is_in_name = |c: char| c.is_ascii_alphanumeric() || "_-+./".contains(c);
    let mut names: Vec<_> =
        text.split(|c| !is_in_name(c)).map(|name| name.trim_end_matches('.')).collect();
    names.sort_unstable();
    names.dedup();
    let root = plan.root_of(step);
    match command.role {
        Role::Compile => {
            names.retain(|name| name.contains(['.', '/']) || text.contains(&format!("<{name}>")));
            headers(step, command, root, &names)
        }
        Role::Link | Role::ImportLibrary | Role::LinkProgram => libraries(command, root, &names),
        Role::Combine => Vec::new(),
    }
}

fn headers(step: &Step, command: &Command, root: &Path, mentioned: &[&str]) -> Vec<Lack> {
    let recorder = &Recorder::unrecorded();
    let source_dir = step.subject().parent().unwrap_or(root);
    let mut lacks = Vec::new();
    for &name in mentioned {
        // A message also names sources and directories, by their paths from the root.
        let is_path = recorder.exists(&root.join(name));
        if !is_path && command.find_header(name.as_ref(), source_dir, root, recorder).is_none() {
            lacks.push(Lack::Header(name.into()));
        }
    }
    lacks
}

fn libraries(command: &Command, root: &Path, mentioned: &[&str]) -> Vec<Lack> {
    let search = command.library_search();
    let mut lacks = Vec::new();
    for name in command.library_names().into_iter().filter_map(OsStr::to_str) {
        let is_mentioned =
            mentioned.iter().any(|word| *word == name || word.strip_prefix("-l") == Some(name));
        if is_mentioned && search.find(name.as_ref(), root, &Recorder::unrecorded()).is_none() {
            lacks.push(Lack::Library(name.into()));
        }
    }
    lacks
}

pub fn describe(graph: &Graph, config: &Configuration, suggestion: &Suggestion) -> Diagnostic {
    let Suggestion { lack, package, lines, spelling, alternatives } = suggestion;
    let name = match lack {
        Lack::Header(name) => name.clone(),
        Lack::Library(name) => format!("-l{name}"),
    };
    let mut hint = Diagnostic::warning(format!(
        "`{name}` belongs to the system package `{}`",
        package.logical
    ))
    .in_file(&graph[package.needed_by[0]].manifest.source.path)
    .note(package_states::summary(package, None));
    if !alternatives.is_empty() {
        hint = hint.note(format!("such a file is also in {}", alternatives.join(", ")));
    }
    let mut steps =
        Vec::from_iter(spelling.iter().map(|meant| format!("include `{meant}` instead")));
    if !lines.is_empty() {
        steps.push(format!("put this in the manifest:\n{}", lines.join(",\n")));
    }
    let commands = install::commands_to_paste(config.manager, &[package]);
    if package.is_wanted() && !commands.is_empty() {
        steps.push(format!("{}:\n{}", package_states::run_this(config), commands.join("\n")));
    }
    if !steps.is_empty() {
        return hint.help(steps.join("\nand "));
    }
    if package.state.is_present() {
        let help = format!(
            "the installed version has no `{name}` where the compiler looks; check the name"
        );
        return hint.help(help);
    }
    hint
}

/// Names the packages behind the `failed` modules whose presence could not be checked.
pub fn undecided(graph: &Graph, config: &Configuration, failed: &[ModuleId]) -> Option<Diagnostic> {
    let involved = graph.closure(failed);
    let mut suspects = Vec::new();
    for package in &config.packages {
        if package.state == PackageState::Unknown
            && package.needed_by.iter().any(|id| involved.contains(id))
        {
            suspects.push(package);
        }
    }
    if suspects.is_empty() {
        return None;
    }
    let hint = Diagnostic::warning(
        "the build may have failed for want of a package whose presence could not be checked",
    );
    Some(package_states::explain(hint, graph, config, &suspects))
}
