//! Puts a graph's questions to the machine: flags, tools, and the state of every package.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use foldhash::HashMap;
use rayon::prelude::*;

use super::sources;
use super::sources::SourceFile;
use super::tools::{ModuleTools, Toolchains, link_language};
use crate::diagnostic::Diagnostic;
use crate::flags::{Defaults, Flags, OwnFlags, Profile};
use crate::graph::{Graph, Module, ModuleId};
use crate::manifest::Manager;
use crate::os::platform::Platform;
use crate::packages::managers::NativeName;
use crate::packages::survey::Resolving;
use crate::packages::{Registries, SystemPackage, detect, survey};
use crate::store::Answers;
use crate::toolchain;
use crate::toolchain::destination::Destination;
use crate::toolchain::options::{Language, Opt};
use crate::toolchain::target::Triple;

/// The machine that is planned for, as the command line describes it.
pub struct Machine {
    pub platform: Platform,
    pub triple: Option<Triple>,
    pub manager: Option<Manager>,
    pub registry: Option<PathBuf>,
    pub launcher: Option<OsString>,
    pub profile: Option<Profile>,
    pub products: Products,
}

/// What is made of each module.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Products {
    /// The object and the shared library.
    All,
    Objects,
}

/// How much a command needs to know.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    /// Flags depend on no linker, and on no package outside `pkg_config`.
    Flags,
    Everything,
}

pub struct Configuration {
    pub destination: Destination,
    pub platform: Platform,
    pub products: Products,
    pub manager: Option<Manager>,
    pub flags: Flags,
    /// This is indexed by module.
    pub sources: Vec<Vec<SourceFile>>,
    /// This is indexed by module. One that compiles nothing has no tools.
    pub tools: Vec<Option<ModuleTools>>,
    /// An error here means that the module cannot be built.
    pub failed_probes: Vec<(ModuleId, Diagnostic)>,
    pub packages: Vec<SystemPackage>,
    /// A package is known by its logical name and its manager's name for it.
    pub package_indexes: HashMap<(String, Option<NativeName>), usize>,
    /// `pkg_config` elements that gave no flags.
    pub absent_flags: Vec<(ModuleId, String)>,
    /// Each with the module that it concerns, if that is only one.
    pub problems: Vec<(Option<ModuleId>, Diagnostic)>,
}

impl Configuration {
    pub fn new(
        graph: &Graph,
        machine: &Machine,
        answers: Answers<'_>,
        depth: Depth,
    ) -> Result<Self> {
        let recorder = answers.recorder;
        let triple = machine.triple.as_ref();
        let defaults_in = |root: &Path, platform| {
            Defaults::from_environment(platform, triple, machine.profile, root, recorder)
        };
        let mut toolchains = Toolchains::new(machine, answers);
        if let Some(module) = graph.modules.node_weights().next() {
            let defaults = defaults_in(&module.root, machine.platform)?;
            toolchains.settle_destination(&module.root, defaults.compile(Language::C));
        }
        let destination = toolchains.destination.clone();
        let platform = toolchains.destination.platform();
        let registries = Registries::new(graph, machine.registry.as_deref());
        // Another machine's packages are installed by this machine's manager.
        let distribution = detect::distribution(machine.platform, machine.manager, recorder);
        let mut resolving = Resolving {
            registries: &registries,
            distribution,
            platform: machine.platform,
            problems: Vec::new(),
        };
        let uses_packages = |id: &ModuleId| {
            let manifest = &graph[*id].manifest;
            !(manifest.pkg_config.is_empty()
                && manifest.system_packages.is_empty()
                && manifest.native_packages.is_empty())
        };
        let mut needs: Vec<_> = graph
            .ids()
            .filter(uses_packages)
            .map(|id| (id, resolving.with(graph, id, |resolver| resolver.needs())))
            .collect();

        let mut prober = survey::prober(&mut needs, &destination, distribution, answers);
        let requests = |id: ModuleId| {
            graph[id].manifest.pkg_config.iter().map(|request| request.value.name.as_str())
        };
        let library = |name: &str| prober.pkg_config.as_ref()?.library(name);
        let mut defaults = HashMap::default();
        for root in graph.roots() {
            let of_root = defaults_in(&root, platform)?;
            defaults.insert(root.as_os_str().to_owned(), Arc::new(of_root));
        }
        let own_flags = |index: usize| {
            let id = ModuleId::new(index);
            OwnFlags::new(
                &graph[id],
                &requests(id).filter_map(library).collect::<Vec<_>>(),
                defaults[graph[id].root.as_os_str()].clone(),
                platform,
            )
        };
        let absent = |id| {
            requests(id)
                .filter(|name| library(name).is_none())
                .map(move |name| (id, name.to_owned()))
        };
        let mut flags: Vec<_> =
            (0..graph.modules.node_count()).into_par_iter().map(own_flags).collect();
        let mut sources = Vec::new();
        let mut failed_probes = Vec::new();
        for id in graph.ids() {
            sources.push(Self::choose_sources(&graph[id], &mut flags[id.index()], &mut toolchains));
            failed_probes.extend(toolchains.failures.drain(..).map(|failure| (id, failure)));
        }
        let mut config = Self {
            destination,
            platform,
            products: toolchains.products,
            manager: distribution.manager,
            flags: Flags::new(flags),
            sources,
            tools: graph.ids().map(|_| None).collect(),
            failed_probes,
            packages: Vec::new(),
            package_indexes: HashMap::default(),
            absent_flags: graph.ids().flat_map(absent).collect(),
            problems: Vec::new(),
        };
        if depth == Depth::Everything {
            config.find_tools(graph, &mut toolchains);
        }
        config.add_missing_tools(graph, &mut resolving, &mut prober);
        for (id, mut needs) in needs {
            if depth == Depth::Flags {
                needs.declared.retain(|need| !need.requests.is_empty());
            }
            for (need, state) in config.states(graph, id, needs, &mut prober) {
                config.add(id, need.logical, need.method, state);
            }
        }
        config.problems.extend(registries.file_problems().map(|problem| (None, problem.clone())));
        for id in graph.ids() {
            let warnings = &config.flags.own(id).hidden_paths.warnings;
            let remarks =
                if config.sources[id.index()].is_empty() { &[] } else { &toolchains.remarks[..] };
            config
                .problems
                .extend(warnings.iter().chain(remarks).map(|warning| (Some(id), warning.clone())));
        }
        config.problems.extend(resolving.problems);
        Ok(config)
    }

    pub fn blocked(&self) -> impl Iterator<Item = ModuleId> {
        self.packages.iter().flat_map(|package| package.blocks.iter().copied())
    }

    /// The modules whose toolchain does not work.
    pub fn without_tools(&self) -> impl Iterator<Item = ModuleId> {
        self.failed_probes.iter().filter(|(_, failure)| failure.is_error()).map(|(id, _)| *id)
    }

    pub fn has_library(&self, id: ModuleId) -> bool {
        self.products == Products::All && !self.sources[id.index()].is_empty()
    }

    pub fn has_object(&self, id: ModuleId) -> bool {
        self.sources[id.index()].iter().any(|source| !source.is_shared)
    }

    /// The options of the link of `closure[0]`'s library.
    pub fn link_options(&self, closure: &[ModuleId]) -> Vec<&Opt> {
        let sources = &self.sources[closure[0].index()];
        let languages: Vec<_> = sources.iter().map(|source| source.language).collect();
        let mut options = self.flags.link_library(closure, &languages, |id| self.has_library(id));
        let language = link_language(sources);
        options.retain(|option| !language.is_foreign(option));
        options
    }

    /// Chooses a module's sources, and adds to its flags what their languages need.
    fn choose_sources<'a>(
        module: &'a Module,
        flags: &mut OwnFlags,
        toolchains: &mut Toolchains<'a>,
    ) -> Vec<SourceFile> {
        let groups = &module.manifest.groups;
        let mut target = toolchains.destination.target().clone();
        if groups.iter().any(|group| !group.when.is_empty()) {
            let options =
                flags.defaults.compile(Language::C).chain(flags.of_source(Language::C, &[]));
            target.clone_from(&toolchains.compiler(module, Language::C, options).info.target);
        }
        let takes_c_for_cxx = toolchains.drivers(module).takes_c_for_cxx;
        let mut sources = sources::select(module, flags, &target, takes_c_for_cxx);
        sources.retain(|source| toolchains.products == Products::All || !source.is_shared);
        let used: BTreeSet<_> = sources.iter().flat_map(|source| &source.groups).collect();
        for &group in used {
            flags.link_group(group);
        }
        let mut runtime = Vec::new();
        for source in sources.iter().filter(|source| source.language.front_end() != Language::C) {
            let compiler = toolchains.compiler(module, source.language, source.options(flags));
            for library in compiler.info.runtime.iter().map(|name| Opt::Library(name.into())) {
                if !runtime.contains(&library) {
                    runtime.push(library);
                }
            }
        }
        flags.runtime = runtime;
        sources
    }

    fn find_tools<'a>(&mut self, graph: &'a Graph, toolchains: &mut Toolchains<'a>) {
        // Dependencies matter to a probe only in the few graphs that pass on such an option.
        let passed_on = graph.ids().flat_map(|id| self.flags.own(id).link.iter().flatten());
        let dependencies_matter = passed_on.into_iter().any(toolchain::is_selected_by);
        for id in graph.ids() {
            let module = &graph[id];
            let flags = self.flags.own(id);
            let sources = &self.sources[id.index()];
            if sources.is_empty() {
                continue;
            }
            let compilers: Vec<_> = (sources.iter())
                .map(|source| toolchains.compiler(module, source.language, source.options(flags)))
                .collect();
            let closure = if dependencies_matter { graph.closure(&[id]) } else { vec![id] };
            let mut selecting = self.link_options(&closure);
            selecting.retain(|option| toolchain::is_selected_by(option));
            // What matters is how the module's own objects are compiled.
            for option in sources.iter().flat_map(|source| source.options(flags)) {
                if option.affects_link_time_optimisation() {
                    selecting.retain(|earlier| *earlier != option);
                    selecting.push(option);
                }
            }
            self.tools[id.index()] =
                Some(toolchains.for_module(module, sources, &compilers, &selecting));
            self.failed_probes.extend(toolchains.failures.drain(..).map(|failure| (id, failure)));
        }
    }
}
