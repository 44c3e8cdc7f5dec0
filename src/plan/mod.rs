//! The steps that build a graph: commands with their inputs and outputs. Planning runs and writes
//! nothing. The build, `--dry-run` and `compdb` all read the same plan.

mod aliases;
mod command;
pub mod configuration;
mod configured;
mod early_probes;
mod header_dirs;
pub mod header_search;
pub mod inspection;
pub mod layout;
pub mod library_search;
mod link;
mod missing_tools;
mod module;
mod named_libraries;
pub mod program;
mod run_paths;
pub mod scratch;
pub mod sources;
pub mod tools;
mod variables;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use foldhash::{HashMap, HashMapExt};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

pub use command::{Command, Role, Words};
use configuration::Configuration;
pub use header_dirs::header_dirs;
use module::{ModulePlan, Planner};

use crate::diagnostic::Diagnostic;
use crate::graph::{Graph, Module, ModuleId, order};
use crate::nanolang::nanoc::{NanocRun, NanocTask};
use crate::os::paths;
use crate::store::StorePath;
use crate::store::digest::Digest;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct StepId(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RootId(pub usize);

/// All that decides a step's result, except the files that it reads. Its parts are kept
/// apart so that a rerun can be explained.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct StepIdentity {
    pub command: Digest,
    pub environment: Digest,
    pub tools: Digest,
}

impl StepIdentity {
    /// The identity of a step that runs no tool, so that `command` alone decides its result.
    fn of_command(command: Digest) -> Self {
        Self { command, ..Self::default() }
    }
}

/// What a step's output is part of. Statuses, messages and `clean` follow the owner.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum StepOwner {
    Module(ModuleId),
    /// nanolang's runtime, which programs share.
    Runtime,
    /// A step that several programs need belongs to the first of them.
    Program(ProgramId),
}

/// A program's index in the list of a build's programs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ProgramId(pub usize);

/// The making of one output. A step names only files; the plan derives the order from them.
pub struct Step {
    pub owner: StepOwner,
    pub root: RootId,
    pub action: Action,
    pub identity: StepIdentity,
    /// The inputs that are known beforehand. Headers and libraries are found when the step runs.
    pub inputs: Vec<StorePath>,
    pub output: StorePath,
    /// Files that must be up to date before the step runs, although the step may not read them.
    pub waits_for: Vec<StorePath>,
    /// The libraries that the step links against. Only their interfaces matter to the step.
    pub links_to: Vec<StorePath>,
    /// A file that declares the output current to another tool. It is removed when the output changes.
    pub invalidates: Option<StorePath>,
    /// The user's file that the step is reported under, if its own files are generated.
    pub label: Option<StorePath>,
    /// Whether a failure is only a warning. No step waits for an optional step.
    pub is_optional: bool,
}

/// The steps that one step depends on.
pub struct Edges {
    /// The steps that make its inputs, and the files that it waits for.
    pub after: Vec<StepId>,
    /// The origin of each element of the step's `links_to`.
    pub libraries: Vec<Origin>,
}

/// Where a dependency's library comes from.
#[derive(Clone, Copy)]
pub enum Origin {
    Step(StepId),
    /// It is up to date.
    Built(Interface),
}

/// All of a shared library that can change another library's link.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Interface {
    /// Digest of the symbols that it defines.
    pub exports: Digest,
    /// Digest of the symbols and libraries that it needs.
    pub needs: Digest,
}

pub enum Action {
    Run(Command),
    Nanoc(Box<NanocRun>),
    /// Run this `ar` to make an archive of the inputs.
    Archive(PathBuf),
    /// Write a generated file with this text.
    Write(Vec<u8>),
    /// The one input is the output: a single object needs no relocatable link.
    Copy,
    /// Write a configured header with this text. The one input is its template.
    Configure(Vec<u8>),
    /// Write nanoc's `source_hashes.json`, with a key for each input.
    HashSources {
        keys: Vec<String>,
        /// `None` makes a file that matches nothing.
        manifest_hash: Option<u64>,
        manifest_file: StorePath,
    },
}

impl Step {
    /// A step without inputs, which the caller adds.
    fn new(
        owner: StepOwner,
        root: RootId,
        action: Action,
        identity: StepIdentity,
        output: StorePath,
    ) -> Self {
        Self {
            owner,
            root,
            action,
            identity,
            inputs: Vec::new(),
            output,
            waits_for: Vec::new(),
            links_to: Vec::new(),
            invalidates: None,
            label: None,
            is_optional: false,
        }
    }

    fn writing(owner: StepOwner, root: RootId, output: StorePath, text: Vec<u8>) -> Self {
        let identity = StepIdentity::of_command(Digest::of(&text));
        Self::new(owner, root, Action::Write(text), identity, output)
    }

    /// The module that the step builds, if its owner is one.
    pub fn module(&self) -> Option<ModuleId> {
        match self.owner {
            StepOwner::Module(id) => Some(id),
            StepOwner::Runtime | StepOwner::Program(_) => None,
        }
    }

    pub fn command(&self) -> Option<&Command> {
        match &self.action {
            Action::Run(command) => Some(command),
            _ => None,
        }
    }

    pub fn role(&self) -> Option<Role> {
        self.command().map(|command| command.role)
    }

    /// Gives the name that JSON uses.
    pub fn kind(&self) -> &'static str {
        match (&self.action, self.role()) {
            (Action::Nanoc(_), _) if self.translates() => "translate",
            (Action::Archive(_), _) => "archive",
            (Action::Write(_), _) => "write",
            (Action::Copy, _) => "copy",
            (Action::Configure(_), _) => "configure",
            (Action::HashSources { .. }, _) => "hashes",
            (_, Some(Role::Compile)) => "compile",
            (_, Some(Role::Combine)) => "combine",
            _ => "link",
        }
    }

    /// The file that names the step to people.
    pub fn subject(&self) -> &StorePath {
        match &self.label {
            Some(label) => label,
            None if self.role() == Some(Role::Compile) => &self.inputs[0],
            None => &self.output,
        }
    }

    /// Whether the step runs a compiler, a linker or nanoc. Progress and tallies count only those.
    pub fn is_counted(&self) -> bool {
        matches!(self.action, Action::Run(_) | Action::Nanoc(_))
    }

    pub fn translates(&self) -> bool {
        matches!(&self.action, Action::Nanoc(run) if matches!(run.task, NanocTask::Translate))
    }

    /// Whether the output is a program that must have the permission to be executed.
    pub fn makes_executable(&self) -> bool {
        match &self.action {
            Action::Nanoc(_) => !self.translates(),
            _ => self.role() == Some(Role::LinkProgram),
        }
    }

    pub fn configures_header(&self) -> bool {
        matches!(self.action, Action::Configure(_))
    }

    /// Whether this step tells nanoc that the module's outputs are current.
    pub fn vouches_for_outputs(&self) -> bool {
        matches!(self.action, Action::HashSources { .. })
    }

    /// The file whose text is this step's identity, for a step that has no command.
    pub fn definition(&self) -> Option<&StorePath> {
        match &self.action {
            Action::HashSources { manifest_file, .. } => Some(manifest_file),
            _ => None,
        }
    }

    /// Whether its command names a library or a file that is no other step's output.
    pub fn links_outside_code(&self) -> bool {
        let Some(command) = self.command() else { return false };
        !command.library_names().is_empty()
            || command.named_inputs().len() > self.inputs.len() + self.links_to.len()
    }
}

/// The symlinks by which the loader finds one module's library, and that library's dependencies.
pub struct Aliases {
    pub library: StepId,
    pub build_dir: PathBuf,
    /// Each link's path below `build_dir`, and its target.
    pub links: Vec<(PathBuf, PathBuf)>,
    /// If so, they must exist before any dependent is linked.
    pub are_read_by_linker: bool,
}

pub struct PlannedModule {
    pub id: ModuleId,
    pub root: RootId,
    /// What a build once made in this absolute directory, and no step makes now, is removed.
    pub build_dir: PathBuf,
    pub steps: std::ops::Range<usize>,
}

#[derive(Default)]
pub struct Plan {
    pub roots: Vec<Arc<Path>>,
    /// Each comes after its dependencies.
    pub modules: Vec<PlannedModule>,
    /// Each comes after its prerequisites.
    pub steps: Vec<Step>,
    /// The edges of each step.
    pub edges: Vec<Edges>,
    pub aliases: Vec<Aliases>,
}

impl Plan {
    /// Plans `modules` and their dependencies, except those whose interface is known.
    pub fn new(
        graph: &Graph,
        config: &Configuration,
        modules: &[ModuleId],
        known_interface: impl Fn(ModuleId) -> Option<Interface>,
    ) -> Result<Self, Diagnostic> {
        let mut plan = Self { roots: graph.roots(), ..Self::default() };
        let mut is_planned = vec![false; graph.modules.node_count()];
        let mut planned_ids = Vec::new();
        let mut interfaces = HashMap::default();
        let needed = order::dependencies_first(&graph.modules, modules);
        for &id in &needed {
            let waits =
                graph.modules.neighbors(id).any(|dependency| is_planned[dependency.index()]);
            if !waits && let Some(interface) = known_interface(id) {
                interfaces
                    .insert(layout::library(&graph[id], config.code.platform).into(), interface);
            } else {
                is_planned[id.index()] = true;
                planned_ids.push((id, plan.root_id(&graph[id].root)));
            }
        }
        let planner = Planner::new(graph, config, &needed);
        let planned: Vec<_> =
            planned_ids.par_iter().map(|&(id, root)| planner.plan(id, root)).collect();
        for ((id, root), module_plan) in planned_ids.into_iter().zip(planned) {
            plan.add_module(id, root, &graph[id], module_plan?);
        }
        plan.derive_edges(&interfaces);
        Ok(plan)
    }

    fn root_id(&self, root: &Path) -> RootId {
        RootId(self.roots.iter().position(|known| **known == *root).unwrap_or(0))
    }

    /// A plan that writes `files`, which have absolute paths.
    pub fn of_files(root: &Arc<Path>, owner: StepOwner, files: Vec<(PathBuf, Vec<u8>)>) -> Self {
        let mut plan = Self::default();
        let root_id = plan.add_root(root);
        for (path, text) in files {
            plan.steps.push(Step::writing(owner, root_id, StorePath::new(root, &path), text));
        }
        plan.derive_edges(&HashMap::default());
        plan
    }

    fn add_root(&mut self, root: &Arc<Path>) -> RootId {
        if !self.roots.contains(root) {
            self.roots.push(root.clone());
        }
        self.root_id(root)
    }

    fn add_module(&mut self, id: ModuleId, root: RootId, module: &Module, planned: ModulePlan) {
        let start = self.steps.len();
        self.steps.extend(planned.steps);
        let steps = start..self.steps.len();
        if let Some(link) =
            steps.clone().find(|&index| self.steps[index].role() == Some(Role::Link))
        {
            self.aliases.push(Aliases {
                library: StepId(link),
                build_dir: paths::seen_from(&module.build_dir, &module.root).to_owned(),
                links: planned.alias_links,
                are_read_by_linker: planned.linker_reads_aliases,
            });
        }
        self.modules.push(PlannedModule { id, root, build_dir: module.build_dir.clone(), steps });
    }

    /// Connects each step to the earlier steps whose outputs it names. `interfaces` has the
    /// libraries that are up to date, by their absolute paths.
    fn derive_edges(&mut self, interfaces: &HashMap<OsString, Interface>) {
        let mut producers = HashMap::with_capacity(self.steps.len());
        for (index, step) in self.steps.iter().enumerate() {
            let absolute = |path: &StorePath| self.roots[step.root.0].join(path).into_os_string();
            let mut edges = Edges { after: Vec::new(), libraries: Vec::new() };
            for path in step.inputs.iter().chain(&step.waits_for) {
                edges.after.extend(producers.get(&absolute(path)));
            }
            edges.after.sort_unstable();
            edges.after.dedup();
            for library in step.links_to.iter().map(absolute) {
                edges.libraries.push(match producers.get(&library) {
                    Some(&link) => Origin::Step(link),
                    None => Origin::Built(interfaces.get(&library).copied().unwrap_or_default()),
                });
            }
            producers.insert(absolute(&step.output), StepId(index));
            // The steps of an earlier stage have their edges already.
            if index == self.edges.len() {
                self.edges.push(edges);
            }
        }
    }

    /// The steps that must finish before the step `id` starts.
    pub fn prerequisites(&self, id: StepId) -> impl Iterator<Item = StepId> {
        let edges = &self.edges[id.0];
        let links = edges.libraries.iter().filter_map(|origin| match origin {
            Origin::Step(link) => Some(*link),
            Origin::Built(_) => None,
        });
        edges.after.iter().copied().chain(links)
    }

    pub fn ids(&self) -> impl DoubleEndedIterator<Item = StepId> + use<> {
        (0..self.steps.len()).map(StepId)
    }

    pub fn root_of(&self, step: &Step) -> &Path {
        &self.roots[step.root.0]
    }
}

impl std::ops::Index<StepId> for Plan {
    type Output = Step;

    fn index(&self, id: StepId) -> &Step {
        &self.steps[id.0]
    }
}
