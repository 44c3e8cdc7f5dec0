//! The run paths by which the loader finds what a library needs.

use std::path::{Path, PathBuf};

use super::configuration::Configuration;
use super::layout;
use super::link::{Linked, cannot_load, check_names_differ};
use crate::diagnostic::Diagnostic;
use crate::graph::{Graph, Module, ModuleId};
use crate::os::platform::Platform;
use crate::os::{OsStrExt, paths};
use crate::toolchain::options::Opt;

fn own_dir(platform: Platform) -> &'static str {
    if platform == Platform::Macos { "@loader_path" } else { "$ORIGIN" }
}

/// Gives the directories in which the loader finds the module's dependencies.
pub fn dependency_run_paths(
    module: &Module,
    own: &Linked,
    dependencies: &[(&Module, &Linked)],
    platform: Platform,
) -> Result<Vec<PathBuf>, Diagnostic> {
    let origin = Path::new(own_dir(platform));
    let mut run_paths = Vec::new();
    // Dependencies come first, so that each is found in its own directory, not a dependent's.
    for (dependency, linked) in dependencies.iter().rev() {
        // The loader takes `$ORIGIN` as `.build` or as the alias directory, whichever it came by.
        for start in [&own.build_dir, &own.alias_dir] {
            let run_path = origin.join(paths::route(start, &linked.alias_dir));
            if paths::bytes(&run_path).contains(&b':') {
                return Err(colon_in_run_path(module, dependency));
            }
            run_paths.push(run_path);
        }
        // Another tree may stay behind when this one moves.
        if dependency.root != module.root {
            // Sonames are unique within a tree, but two trees can hold a module at the same place.
            let all = [dependencies, &[(module, own)]].concat();
            check_names_differ(module, (dependency, linked), &all, |linked| linked.soname.clone())?;
            run_paths.push(linked.alias_dir.clone());
        }
    }
    // These spellings reach the module's own alias directory and never `.build` itself, where
    // `libcurl.so` would shadow the system's.
    if !dependencies.is_empty() && module.builds_for_nanoc() {
        run_paths.extend(["", ".."].map(|route| origin.join(route).join(layout::ALIAS_DIR)));
    }
    Ok(run_paths)
}

/// A manifest's `$ORIGIN` means that module's `.build`. The loader takes it as the directory of
/// whichever library asks, and as the alias's directory when that is how it was found.
pub fn manifest_run_paths(
    graph: &Graph,
    config: &Configuration,
    own: &Linked,
    closure: &[ModuleId],
) -> Vec<PathBuf> {
    let origin = Path::new(own_dir(config.platform));
    let mut run_paths = Vec::new();
    for &id in closure {
        let module = &graph[id];
        let flags = config.flags.own(id);
        let is_own = id == closure[0];
        let private = if is_own { &flags.private_link[..] } else { &[] };
        let options = flags.link.iter().flatten().chain(private);
        for rest in options.flat_map(|option| origin_relative(option, config.platform)) {
            // A path that leaves `.build` leads into the sources, wherever the outputs are.
            let meant = if rest.starts_with("..") {
                paths::join(&module.dir.join(paths::BUILD_DIR), rest)
            } else {
                paths::join(&module.build_dir, rest)
            };
            let is_written = is_own && meant == paths::join(&own.build_dir, rest);
            if !is_written {
                run_paths.push(origin.join(paths::route(&own.build_dir, &meant)));
            }
            run_paths.push(origin.join(paths::route(&own.alias_dir, &meant)));
        }
    }
    run_paths
}

/// What follows `$ORIGIN` in each directory of a run path.
fn origin_relative(option: &Opt, platform: Platform) -> impl Iterator<Item = &Path> {
    let list = option.run_path().unwrap_or_default().as_bytes();
    list.split(|&byte| byte == b':').map(paths::from_bytes).filter_map(move |dir| {
        dir.strip_prefix(own_dir(platform)).or_else(|_| dir.strip_prefix("${ORIGIN}")).ok()
    })
}

fn colon_in_run_path(module: &Module, dependency: &Module) -> Diagnostic {
    cannot_load(module, dependency)
        .note(format!(
            "the way to {} holds a `:`, which the dynamic loader takes as a separator",
            paths::shown(&dependency.dir)
        ))
        .help("rename the directory")
}
