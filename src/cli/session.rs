//! The steps that most commands start with: load the graph, then configure it.

use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use anyhow::{Result, bail};

use super::args::{CliCommand, Global, Modules};
use super::console::Console;
use crate::diagnostic::Diagnostic;
use crate::driver::{Caching, Ending, MachineTarget, prepare};
use crate::graph::{Graph, Loader, ModuleSearch};
use crate::os::files;
use crate::os::paths;
use crate::os::platform::Platform;
use crate::packages::pkgconfig::Linkage;
use crate::plan::configuration::{Configuration, Depth, Machine, Products};
use crate::store::{Places, Recorder};

pub struct Session<'a> {
    pub console: &'a Console,
    pub search: ModuleSearch,
    pub registry: Option<PathBuf>,
    machine: Machine,
}

impl<'a> Session<'a> {
    pub fn new(global: &Global, command: &CliCommand, console: &'a Console) -> Result<Self> {
        let variant = command.variant();
        let absolute = |path: &PathBuf| paths::of_argument(path);
        let root = global.root.as_deref().map(existing_root).transpose()?;
        let places = Places {
            target_dir: variant.target.as_ref().map(ToString::to_string),
            out_dir: variant.out_dir.as_deref().map(usable_out_dir).transpose()?,
        };
        let registry = global.registry.as_ref().map(absolute);
        let machine = Machine {
            platform: command.platform().unwrap_or(Platform::HOST),
            triple: variant.target,
            manager: global.package_manager,
            registry: registry.clone(),
            launcher: None,
            profile: variant.profile,
            products: if variant.no_shared { Products::Objects } else { Products::All },
            linkage: Linkage::Dynamic,
        };
        let search = ModuleSearch {
            root,
            module_path: global.module_path.iter().map(absolute).collect(),
            target: Arc::new(MachineTarget { machine: machine.clone(), places: places.clone() }),
            places,
            unpacker: None,
        };
        Ok(Self { console, search, registry, machine })
    }

    pub fn select(&self, modules: &Modules) -> Result<Loader<'_>> {
        let selection = prepare::select(
            &modules.arguments(),
            &self.search,
            &Recorder::unrecorded(),
            self.console,
        )?;
        Ok(Loader::new(&self.search, &selection))
    }

    /// Prints the problems that can affect a build, and fails if one is an error.
    pub fn require_none<'p>(
        &self,
        problems: impl IntoIterator<Item = &'p Diagnostic>,
    ) -> Result<()> {
        Ok(prepare::require_none(problems, self.console)?)
    }

    /// Prints every problem as `check` would, and fails if one is an error.
    pub fn report_all(&self, problems: &mut [Diagnostic]) -> Result<()> {
        problems.sort_by_cached_key(Diagnostic::reading_order);
        self.console.report_all(&*problems);
        if problems.iter().any(Diagnostic::is_error) {
            bail!(Ending::Failed);
        }
        Ok(())
    }

    pub fn sound_graph(&self, arguments: &Modules) -> Result<Graph> {
        let graph = self.select(arguments)?.with_dependencies();
        self.require_none(graph.problems())?;
        Ok(graph)
    }

    pub fn machine(&self) -> Machine {
        self.machine.clone()
    }

    /// For a command that builds nothing.
    pub fn configure(
        &self,
        graph: &Graph,
        machine: &Machine,
        depth: Depth,
    ) -> Result<Configuration> {
        self.inspector(machine, Caching::On).configure(graph, depth)
    }

    pub fn inspector<'s>(
        &'s self,
        machine: &'s Machine,
        caching: Caching,
    ) -> prepare::Inspector<'s> {
        prepare::Inspector { machine, places: &self.search.places, caching, reporter: self.console }
    }

    pub fn usage_error(&self, problem: &Diagnostic) -> anyhow::Error {
        self.console.report(problem);
        Ending::Usage.into()
    }
}

fn existing_root(dir: &Path) -> Result<PathBuf, Diagnostic> {
    files::real_path(dir).ok().filter(|dir| dir.is_dir()).ok_or_else(|| {
        Diagnostic::error(format!("`--root {}` is not a directory", dir.display()))
            .help("name the directory that compilers should run in")
    })
}

/// Resolves symlinks as far as the path exists, since run paths are worked out from it.
fn usable_out_dir(dir: &Path) -> Result<PathBuf, Diagnostic> {
    let mut resolved = PathBuf::new();
    for component in paths::cwd().join(dir).components() {
        if component == Component::ParentDir {
            resolved.pop();
            continue;
        }
        resolved.push(component);
        resolved = files::real_path(&resolved).unwrap_or(resolved);
        if resolved.exists() && !resolved.is_dir() {
            let message = format!("`--out-dir {}` cannot be a directory", dir.display());
            let problem =
                Diagnostic::error(message).note(format!("{} is a file", resolved.display()));
            return Err(problem.help("name a directory, which need not exist yet"));
        }
    }
    Ok(resolved)
}
