//! Every problem of a graph, with those that are too slow or too harmless for a build to look for.

use foldhash::HashMap;
use rayon::prelude::*;

use super::{Graph, Module};
use crate::diagnostic::Diagnostic;
use crate::system::{self, Registries};
use crate::{flags, manifest, paths};

pub fn all_problems(graph: &Graph, registries: &Registries) -> Vec<Diagnostic> {
    let modules: Vec<_> = graph.modules.node_weights().collect();
    let mut problems: Vec<_> =
        modules.par_iter().flat_map_iter(|module| listed_paths(module)).collect();
    problems.extend(graph.problems().cloned());
    problems.extend(shared_names(&modules));
    for module in modules {
        problems.extend(system::check_names(module, registries.of(&module.root)));
    }
    problems.extend(registries.file_problems().cloned().chain(registries.entry_problems()));
    problems
}

fn listed_paths(module: &Module) -> Vec<Diagnostic> {
    let manifest = &module.manifest;
    let mut problems = manifest::check_letter_case(manifest, &module.dir);
    // An absolute one may well be meant for another machine.
    let relative = manifest.include_dirs.iter().filter(|dir| !dir.path.starts_with('/'));
    for dir in relative.filter(|dir| flags::locate(module, dir.path.as_ref()).is_none()) {
        if !problems.iter().any(|problem| problem.reading_order().1 == dir.written.span.start) {
            let problem =
                Diagnostic::warning(format!("the include directory `{}` does not exist", dir.path))
                    .at(&manifest.source, &dir.written.span)
                    .note("looked in the root, the module's directory and its ancestors");
            problems.push(problem.help("correct or remove it"));
        }
    }
    problems
}

fn shared_names(modules: &[&Module]) -> Vec<Diagnostic> {
    let mut first_with = HashMap::default();
    let mut problems = Vec::new();
    // A module whose name could not be read has only its directory's.
    for module in modules.iter().filter(|module| !module.manifest.name.span.is_empty()) {
        let first = *first_with.entry(module.name()).or_insert(&module.dir);
        if *first != module.dir {
            let problem = Diagnostic::error(format!("two modules are named `{}`", module.name()))
                .at(&module.manifest.source, &module.manifest.name.span)
                .note(format!("the other is {}", paths::shown(first)));
            problems.push(problem.help("give one of them another `name`"));
        }
    }
    problems
}
