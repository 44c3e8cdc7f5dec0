//! The steps that most commands start with: load the graph, then configure it.

use std::ffi::OsString;
use std::path::{Component, Path, PathBuf};

use anyhow::{Result, bail};

use super::Exit;
use super::args::{Global, Modules, Variant, command_tip};
use super::console::Console;
use crate::diagnostic::Diagnostic;
use crate::graph::{Graph, Loader, ModuleSearch, Selection, Selector};
use crate::os::paths;
use crate::os::platform::Platform;
use crate::pack::Located;
use crate::packages::managers::Manager;
use crate::plan::configuration::{Configuration, Depth, Machine, Products};
use crate::store::{Answers, Places, Recorder, Store};

pub struct Session<'a> {
    pub console: &'a Console,
    pub search: ModuleSearch,
    pub registry: Option<PathBuf>,
    manager: Option<Manager>,
    variant: Variant,
}

impl<'a> Session<'a> {
    pub fn new(global: &Global, variant: Variant, console: &'a Console) -> Result<Self> {
        let absolute = |path: &PathBuf| paths::join(paths::cwd(), path);
        let root = global.root.as_deref().map(existing_root).transpose()?;
        let places = Places {
            target_dir: variant.target.as_ref().map(ToString::to_string),
            out_dir: variant.out_dir.as_deref().map(usable_out_dir).transpose()?,
        };
        let search = ModuleSearch {
            root,
            module_path: global.module_path.iter().map(absolute).collect(),
            places,
        };
        Ok(Self {
            console,
            search,
            registry: global.registry.as_ref().map(absolute),
            manager: global.package_manager,
            variant,
        })
    }

    pub fn select(&self, arguments: &Modules) -> Result<Loader<'_>> {
        Ok(Loader::new(&self.search, &self.selection(arguments, &Recorder::default())?))
    }

    /// Reports every argument that is not a module, before it fails.
    pub fn selection(&self, arguments: &Modules, recorder: &Recorder) -> Result<Selection> {
        let mut selector = Selector::new(&self.search, recorder);
        // This runs only after a failure, so that a build never looks at the other formats.
        let explain = |argument: &PathBuf, problem: Diagnostic| match (
            Located::at(argument, None),
            command_tip(argument),
        ) {
            (Ok(Some(located)), _) => located.not_buildable(),
            (_, Some(tip)) if *argument == arguments.modules[0] => problem.help(tip),
            _ => problem,
        };
        let mut problems: Vec<_> = arguments
            .modules
            .iter()
            .filter_map(|argument| Some(explain(argument, selector.select(argument).err()?)))
            .collect();
        problems.extend(selector.exclude(&arguments.excluded.exclude));
        self.require_none(problems.iter().chain(&selector.problems))?;
        Ok(selector.selection)
    }

    /// Prints the problems that can affect a build, and fails if one is an error.
    pub fn require_none<'p>(
        &self,
        problems: impl IntoIterator<Item = &'p Diagnostic>,
    ) -> Result<()> {
        self.report_and_judge(Vec::from_iter(
            problems.into_iter().filter(|problem| problem.affects_build()),
        ))
    }

    /// Prints every problem as `check` would, and fails if one is an error.
    pub fn report_all(&self, problems: &mut [Diagnostic]) -> Result<()> {
        problems.sort_by_cached_key(Diagnostic::reading_order);
        self.report_and_judge(problems.iter().collect())
    }

    fn report_and_judge(&self, problems: Vec<&Diagnostic>) -> Result<()> {
        self.console.report_all(problems.iter().copied());
        if problems.into_iter().any(Diagnostic::is_error) {
            bail!(Exit::Failed);
        }
        Ok(())
    }

    pub fn sound_graph(&self, arguments: &Modules) -> Result<Graph> {
        let graph = self.select(arguments)?.with_dependencies();
        self.require_none(graph.problems())?;
        Ok(graph)
    }

    pub fn machine(&self, platform: Option<Platform>, launcher: Option<OsString>) -> Machine {
        Machine {
            platform: platform.unwrap_or(Platform::HOST),
            triple: self.variant.target.clone(),
            manager: self.manager,
            registry: self.registry.clone(),
            launcher,
            profile: self.variant.profile,
            products: if self.variant.no_shared { Products::Objects } else { Products::All },
        }
    }

    /// Uses what builds have learnt about the machine, and stores nothing.
    pub fn configure(
        &self,
        graph: &Graph,
        machine: &Machine,
        depth: Depth,
    ) -> Result<Configuration> {
        let root = graph.roots().into_iter().next().unwrap_or_else(|| paths::cwd().into());
        let store = &Store::open_to_read(&root, &self.search.places);
        self.configure_with(
            graph,
            machine,
            Answers { store, cache: None, recorder: &graph.recorder },
            depth,
        )
    }

    pub fn configure_with(
        &self,
        graph: &Graph,
        machine: &Machine,
        answers: Answers<'_>,
        depth: Depth,
    ) -> Result<Configuration> {
        let config = Configuration::new(graph, machine, answers, depth)?;
        self.require_none(config.problems.iter().map(|(_, problem)| problem))?;
        Ok(config)
    }

    pub fn usage_error(&self, problem: &Diagnostic) -> anyhow::Error {
        self.console.report(problem);
        Exit::Usage.into()
    }
}

fn existing_root(dir: &Path) -> Result<PathBuf, Diagnostic> {
    dir.canonicalize().ok().filter(|dir| dir.is_dir()).ok_or_else(|| {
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
        resolved = resolved.canonicalize().unwrap_or(resolved);
        if resolved.exists() && !resolved.is_dir() {
            let message = format!("`--out-dir {}` cannot be a directory", dir.display());
            let problem =
                Diagnostic::error(message).note(format!("{} is a file", resolved.display()));
            return Err(problem.help("name a directory, which need not exist yet"));
        }
    }
    Ok(resolved)
}
