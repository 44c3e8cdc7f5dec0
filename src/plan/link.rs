//! The shared library's link: which libraries it names, and how it finds them at run time.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use foldhash::HashSet;

use super::configuration::Configuration;
use super::{Origin, layout};
use crate::diagnostic::Diagnostic;
use crate::graph::{Graph, Module, ModuleId};
use crate::os::platform::Platform;
use crate::os::{OsStrExt, paths, words};
use crate::toolchain::options::{self, Opt};
use crate::toolchain::{Feature, Tool};

/// A module's library, as its dependents see it.
pub struct Linked {
    pub origin: Origin,
    pub library: PathBuf,
    pub soname: String,
    build_dir: PathBuf,
    alias_dir: PathBuf,
}

impl Linked {
    pub fn new(module: &Module, platform: Platform, origin: Origin) -> Self {
        let build_dir = module.build_dir.clone();
        let alias_dir = build_dir.join(layout::ALIAS_DIR);
        Self {
            origin,
            library: layout::library(module, platform),
            soname: layout::soname(module, platform),
            build_dir,
            alias_dir,
        }
    }
}

fn own_dir(platform: Platform) -> &'static str {
    if platform == Platform::Macos { "@loader_path" } else { "$ORIGIN" }
}

/// Appends all that follows the objects. `closure` starts with the module that is linked.
pub fn add_libraries(
    words: &mut Vec<OsString>,
    graph: &Graph,
    config: &Configuration,
    tool: &Tool,
    own: &Linked,
    closure: &[(ModuleId, Option<&Linked>)],
) -> Result<(), Diagnostic> {
    let id = closure[0].0;
    let platform = config.platform;
    let module = &graph[id];
    let dependencies: Vec<_> =
        closure[1..].iter().filter_map(|(id, linked)| Some((&graph[*id], (*linked)?))).collect();

    // These come first, so that a static library that a dependency holds is not linked again.
    let libraries =
        dependencies.iter().map(|(_, linked)| paths::argument(&linked.library, &module.root));
    if dependencies.is_empty() || !tool.has(Feature::NoAsNeeded) {
        words.extend(libraries);
    } else if tool.has(Feature::PushState) {
        words.push("-Wl,--push-state,--no-as-needed".into());
        words.extend(libraries);
        words.push("-Wl,--pop-state".into());
    } else {
        words.push("-Wl,--no-as-needed".into());
        words.extend(libraries);
    }

    let ids: Vec<_> = closure.iter().map(|(id, _)| *id).collect();
    let mut options = config.link_options(&ids);
    // A C++ driver adds its own, which `-static-libstdc++` and the like may change.
    let is_implied =
        |library: &&Opt| tool.driver.is_for_cxx() && library.library() != Some("objc".as_ref());
    options.extend(config.flags.own(id).runtime.iter().filter(|library| !is_implied(library)));
    words.extend(options::to_words(options.iter().copied(), &module.root));

    if platform == Platform::Windows {
        // A DLL is loaded by its file name, and has no run path.
        let all: Vec<_> = dependencies.iter().copied().chain([(module, own)]).collect();
        let name = |linked: &Linked| linked.library.file_name().map(OsStr::to_ascii_lowercase);
        for &one in &all {
            check_names_differ(module, one, &all, name)?;
        }
        return Ok(());
    }
    if !(tool.has(Feature::Soname) && tool.has(Feature::RunPath)) {
        return match dependencies.first() {
            Some((dependency, _)) => Err(cannot_load(module, dependency)
                .note("the linker does not take both a soname and a run path")
                .help("choose another toolchain")),
            None => Ok(()),
        };
    }
    let mut run_paths = dependency_run_paths(module, own, &dependencies, platform)?;
    run_paths.extend(manifest_run_paths(graph, config, own, &ids));
    // macOS refuses to load a library that has one run path twice.
    let mut seen: HashSet<_> =
        options.iter().filter_map(|option| option.run_path()).map(OsString::from).collect();
    run_paths.retain(|run_path| seen.insert(run_path.clone().into_os_string()));
    for run_path in run_paths {
        words.extend(Feature::RunPath.with_operand(platform, run_path));
    }
    let prefix = if platform == Platform::Macos { "@rpath/" } else { "" };
    words.extend(Feature::Soname.with_operand(platform, words::concat(prefix, &own.soname)));
    Ok(())
}

/// Gives the directories in which the loader finds the module's dependencies.
fn dependency_run_paths(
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
fn manifest_run_paths(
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

/// A library is found by its soname in `.build` and in its alias directory. That directory also
/// leads to each dependency, which has no alias of its own after nanoc has rebuilt it.
pub fn aliases<'a>(
    own: &'a Linked,
    dependencies: impl Iterator<Item = &'a Linked>,
    platform: Platform,
) -> Vec<(PathBuf, PathBuf)> {
    let mut links = Vec::new();
    if platform == Platform::Windows {
        // Windows looks for a DLL's dependencies in one directory, under their own names.
        for linked in dependencies {
            let name = linked.library.file_name().unwrap_or_default();
            links.push((name.into(), paths::route(&own.build_dir, &linked.library)));
        }
        return links;
    }
    links.push((PathBuf::from(&own.soname), paths::route(&own.build_dir, &own.library)));
    for linked in std::iter::once(own).chain(dependencies) {
        let path = Path::new(layout::ALIAS_DIR).join(&linked.soname);
        links.push((path, paths::route(&own.alias_dir, &linked.library)));
    }
    links
}

/// What follows `$ORIGIN` in each directory of a run path.
fn origin_relative(option: &Opt, platform: Platform) -> impl Iterator<Item = &Path> {
    let list = option.run_path().unwrap_or_default().as_bytes();
    list.split(|&byte| byte == b':').map(paths::from_bytes).filter_map(move |dir| {
        dir.strip_prefix(own_dir(platform)).or_else(|_| dir.strip_prefix("${ORIGIN}")).ok()
    })
}

fn cannot_load(module: &Module, dependency: &Module) -> Diagnostic {
    Diagnostic::error(format!(
        "`{}` cannot load its dependency `{}`",
        module.name(),
        dependency.name()
    ))
    .in_file(&module.manifest.source.path)
}

fn colon_in_run_path(module: &Module, dependency: &Module) -> Diagnostic {
    cannot_load(module, dependency)
        .note(format!(
            "the way to {} holds a `:`, which the dynamic loader takes as a separator",
            paths::shown(&dependency.dir)
        ))
        .help("rename the directory")
}

/// A loader would take two libraries of one `name` for the same.
fn check_names_differ<N: PartialEq>(
    module: &Module,
    (dependency, linked): (&Module, &Linked),
    all: &[(&Module, &Linked)],
    name: impl Fn(&Linked) -> N,
) -> Result<(), Diagnostic> {
    let clashes = |other: &Linked| other.library != linked.library && name(other) == name(linked);
    let Some((namesake, _)) = all.iter().find(|(_, other)| clashes(other)) else { return Ok(()) };
    let first = paths::shown(&namesake.dir);
    let second = paths::shown(&dependency.dir);
    Err(Diagnostic::error(format!(
        "`{}` needs two modules named `{}`",
        module.name(),
        namesake.name()
    ))
    .in_file(&module.manifest.source.path)
    .note(format!("they are {first} and {second}"))
    .help("rename one, or remove one from the module path"))
}
