//! Every problem of a graph, with those that are too slow or too harmless for a build to look for.

use std::path::Path;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use crate::diagnostic::{Diagnostic, ENOUGH_PROBLEMS};
use crate::flags::{Base, Locator, OwnFlags};
use crate::graph::scan::Marker;
use crate::graph::{Graph, Module};
use crate::manifest;
use crate::os::paths;
use crate::os::platform::Platform;
use crate::packages::{self, Registries};
use crate::toolchain::options::{Language, Opt};

pub fn all_problems(graph: &Graph, registries: &Registries<'_>) -> Vec<Diagnostic> {
    let modules: Vec<_> = graph.modules.node_weights().collect();
    let mut problems: Vec<_> =
        modules.par_iter().flat_map_iter(|module| listed_paths(module)).collect();
    problems.extend(graph.problems().cloned());
    problems.extend(shared_names(&modules));
    for module in modules {
        problems.extend(packages::check_names(module, registries.of(&module.root)));
    }
    problems.extend(registries.file_problems().cloned().chain(registries.entry_problems()));
    problems
}

fn listed_paths(module: &Module) -> Vec<Diagnostic> {
    let manifest = &module.manifest;
    let mut problems = manifest::check_letter_case(manifest, &module.dir);
    let in_another_case: HashSet<_> =
        problems.iter().map(|problem| problem.reading_order().1).collect();
    // An absolute one may well be meant for another machine.
    let mut lists = vec![(
        &manifest.include_dirs,
        Base::RootFirst,
        "the root, the module's directory and its ancestors",
    )];
    let of_any_platform = manifest.platforms.iter().map(|entry| &entry.flags);
    for flags in of_any_platform.chain([&manifest.module_flags]) {
        for dirs in [&flags.public.include_dirs, &flags.private.include_dirs] {
            lists.push((dirs, Base::Module, "the module's directory"));
        }
    }
    for (dirs, base, places) in lists {
        let locator = Locator::new(module, base);
        let relative = dirs.iter().filter(|dir| !Path::new(&dir.path).has_root());
        let missing = relative.filter(|dir| {
            locator.find(dir.path.as_ref()).is_none()
                && !in_another_case.contains(&dir.written.span.start)
        });
        for dir in missing.take(ENOUGH_PROBLEMS) {
            let message = format!("the include directory `{}` does not exist", dir.path);
            let problem = Diagnostic::warning(message).at(&manifest.source, &dir.written.span);
            problems.push(problem.note(format!("looked in {places}")).help("correct or remove it"));
        }
    }
    let flags = OwnFlags::new(module, &[], Arc::default(), Platform::HOST);

    problems.extend(flags.hidden_paths.warnings);
    problems
}

/// What a module needs and nanoc, which links programs itself, would leave out.
pub fn lost_on_nanoc(module: &Module) -> Option<Diagnostic> {
    let manifest = &module.manifest;
    let first_glob = manifest.groups.iter().flat_map(|group| &group.files).next();
    if let Some(glob) = first_glob
        && manifest.sources.as_slice().is_empty()
    {
        let problem = Diagnostic::warning("nanoc links no object of a module without `c_sources`")
            .at(&manifest.source, &glob.written.span)
            .note("nanoc knows nothing of `nanobuild`, so run nanobuild before it");
        return Some(
            problem.help("list one of these files in `c_sources` too; it is compiled once"),
        );
    }
    let is_cxx = |path: &str| Language::of_path(path).is_some_and(Language::is_cxx);
    let listed = manifest.sources.iter().find(|source| is_cxx(&source.path));
    let mut groups = manifest.groups.iter().zip(&module.grouped_files);
    let grouped = groups.find(|(_, files)| files.iter().any(|file| is_cxx(file)));
    let place = listed.or_else(|| grouped?.0.files.first())?;
    let flags = OwnFlags::new(module, &[], Arc::default(), Platform::HOST);
    let mut libraries = flags.link.iter().flatten().filter_map(Opt::library);
    let names_runtime = libraries.any(|name| name == "stdc++" || name == "c++");
    let entries = module.recorder.entries(&module.dir);
    let is_imported =
        entries.iter().any(|(name, _)| Marker::of_file(name) == Some(Marker::NanoSource));
    if is_imported && !names_runtime {
        Some(
            Diagnostic::warning("nanoc links no C++ runtime into programs that import this module")
                .at(&manifest.source, &place.written.span)
                .help(r#"add `"ldflags_linux": ["-lstdc++"]` and `"ldflags_macos": ["-lc++"]`"#),
        )
    } else {
        None
    }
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
