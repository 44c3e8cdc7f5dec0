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

use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use command::{Command, Role, Words};
use configuration::Configuration;
pub use header_dirs::header_dirs;
use module::Planner;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::diagnostic::Diagnostic;
use crate::graph::{Graph, ModuleId, order};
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

/// The making of one output.
pub struct Step {
    pub module: ModuleId,
    pub root: RootId,
    pub action: Action,
    pub identity: StepIdentity,
    /// Those known beforehand. Headers and libraries are found when the step runs.
    pub inputs: Vec<StorePath>,
    pub output: StorePath,
    /// Steps that must finish first, such as those that make the inputs.
    pub after: Vec<StepId>,
    /// The libraries that this links against. Only their interfaces matter to it.
    pub links_to: Vec<(Origin, StorePath)>,
    /// Whether its failure is only a warning. No step waits for such a one.
    pub is_optional: bool,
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
    /// The one input is the output: a single object needs no relocatable link.
    Copy,
    /// Write a configured header with this text. The one input is its template.
    Configure(Vec<u8>),
    /// Write nanoc's `source_hashes.json`, with a key for each input.
    HashSources {
        keys: Vec<String>,
        /// `None` makes a file that matches nothing.
        manifest: Option<u64>,
    },
}

impl Step {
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
        if self.role() == Some(Role::Compile) { &self.inputs[0] } else { &self.output }
    }

    pub fn configures_header(&self) -> bool {
        matches!(self.action, Action::Configure(_))
    }

    /// Whether this step tells nanoc that the module's outputs are current.
    pub fn vouches_for_outputs(&self) -> bool {
        matches!(self.action, Action::HashSources { .. })
    }

    /// The file that tells nanoc that this step's output is current.
    pub fn voucher(&self) -> Option<PathBuf> {
        let is_used_by_nanoc = self.role() != Some(Role::Compile)
            && !self.vouches_for_outputs()
            && !self.configures_header();
        if is_used_by_nanoc { Some(self.output.with_file_name(layout::HASHES_FILE)) } else { None }
    }

    /// The file whose text is this step's identity, for a step that has no command.
    pub fn definition(&self) -> Option<PathBuf> {
        if !self.vouches_for_outputs() {
            return None;
        }
        Some(self.output.ancestors().nth(2)?.join(crate::manifest::FILE_NAME))
    }

    /// Whether its command names a library or a file that is no other step's output.
    pub fn links_outside_code(&self) -> bool {
        let Some(command) = self.command() else { return false };
        !command.library_names().is_empty()
            || command.named_inputs().len() > self.inputs.len() + self.links_to.len()
    }

    pub fn prerequisites(&self) -> impl Iterator<Item = StepId> {
        let libraries = self.links_to.iter().filter_map(|(origin, _)| match origin {
            Origin::Step(id) => Some(*id),
            Origin::Built(_) => None,
        });
        self.after.iter().copied().chain(libraries)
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
        let mut planner = Planner::new(graph, config);
        let mut is_planned = vec![false; graph.modules.node_count()];
        for id in order::dependencies_first(&graph.modules, modules) {
            let module = &graph[id];
            let root = RootId(plan.roots.iter().position(|root| *root == module.root).unwrap_or(0));
            let waits =
                graph.modules.neighbors(id).any(|dependency| is_planned[dependency.index()]);
            let interface = if waits { None } else { known_interface(id) };
            let steps = planner.reserve(id, root, interface);
            if interface.is_none() {
                is_planned[id.index()] = true;
                plan.modules.push(PlannedModule {
                    id,
                    root,
                    build_dir: module.build_dir.clone(),
                    steps,
                });
            }
        }
        let planned: Vec<_> =
            plan.modules.par_iter().map(|module| planner.plan(module.id)).collect();
        plan.steps.reserve(planned.iter().flatten().map(|(steps, _)| steps.len()).sum());
        for module in planned {
            let (steps, alias) = module?;
            plan.steps.extend(steps);
            plan.aliases.extend(alias);
        }
        Ok(plan)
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
