//! The shared library's link: which libraries it names, and how it finds them at run time.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use foldhash::HashSet;

use super::configuration::Configuration;
use super::run_paths::{dependency_run_paths, manifest_run_paths};
use super::{Origin, layout};
use crate::diagnostic::Diagnostic;
use crate::graph::{Graph, Module, ModuleId};
use crate::os::platform::Platform;
use crate::os::{paths, words};
use crate::toolchain::options::{self, Opt};
use crate::toolchain::{Feature, Tool};

/// A module's library, as its dependents see it.
pub struct Linked {
    pub origin: Origin,
    pub library: PathBuf,
    pub soname: String,
    pub build_dir: PathBuf,
    pub alias_dir: PathBuf,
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

pub fn cannot_load(module: &Module, dependency: &Module) -> Diagnostic {
    Diagnostic::error(format!(
        "`{}` cannot load its dependency `{}`",
        module.name(),
        dependency.name()
    ))
    .in_file(&module.manifest.source.path)
}

/// A loader would take two libraries of one `name` for the same.
pub fn check_names_differ<N: PartialEq>(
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
