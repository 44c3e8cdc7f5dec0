//! Puts a graph's questions to the machine: flags, tools, and the state of every package.

use std::cell::LazyCell;
use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use foldhash::HashMap;
use rayon::prelude::*;

use super::configured::ConfiguredTexts;
use super::early_probes::EarlyProbes;
use super::missing_tools::missing_tools;
use super::sources::SourceFile;
use super::tools::{ModuleTools, Toolchains, link_language};
use super::{header_dirs, layout, sources};
use crate::diagnostic::Diagnostic;
use crate::flags::{Defaults, Flags, LinkOptionSource, OwnFlags, Profile};
use crate::graph::{Graph, Module, ModuleId, nano_files};
use crate::manifest::{Condition, Manager};
use crate::os::platform::Platform;
use crate::packages::needs::{Need, Needs};
use crate::packages::presence::{Prober, holds_header};
use crate::packages::survey::NeedFinder;
use crate::packages::{PackageList, PackageState, Registries, SystemPackage, detect, survey};
use crate::store::{Answers, Recorder};
use crate::toolchain;
use crate::toolchain::Tool;
use crate::toolchain::destination::Destination;
use crate::toolchain::options::{Language, Opt};
use crate::toolchain::target::Triple;

/// The machine that is planned for, as the command line describes it.
#[derive(Clone)]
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
    /// This is indexed by module. One that compiles and links nothing has no tools.
    pub tools: Vec<Option<ModuleTools>>,
    pub configured: ConfiguredTexts,
    /// An error here means that the module cannot be built.
    pub failed_probes: Vec<(ModuleId, Diagnostic)>,
    pub packages: Vec<SystemPackage>,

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
        let mut toolchains = Toolchains::new(machine, answers);

        let registries = Registries::new(graph, machine.registry.as_deref());
        // Another machine's packages are installed by this machine's manager.
        let distribution = detect::distribution(machine.platform, machine.manager, recorder);
        let mut finder = NeedFinder::new(graph, &registries, distribution, machine.platform);
        let mut needs = finder.all_needs();
        let mut each_need: Vec<_> =
            needs.iter_mut().flat_map(|(_, needs)| needs.iter_mut()).collect();
        let mut prober =
            settle_destination_then(graph, machine, &mut toolchains, depth, |destination| {
                survey::prober(&mut each_need, destination, distribution.manager, answers)
            })?;
        let destination = toolchains.destination.clone();

        let mut flags = own_flags(graph, machine, destination.platform(), &prober)?;
        let mut sources = Vec::new();
        let mut failed_probes = Vec::new();
        for id in graph.ids() {
            sources.push(choose_sources(&graph[id], &mut flags[id.index()], &mut toolchains));
            failed_probes.extend(toolchains.take_failures(id));
            failed_probes
                .extend(misread_platforms(&graph[id], &destination).map(|error| (id, error)));
        }
        let mut config = Self {
            platform: destination.platform(),
            destination,
            products: toolchains.products,
            manager: distribution.manager,
            flags: Flags::new(flags),
            sources,
            tools: graph.ids().map(|_| None).collect(),
            configured: ConfiguredTexts::default(),
            failed_probes,
            packages: Vec::new(),
            absent_flags: absent_flags(graph, &prober),
            problems: Vec::new(),
        };
        if depth == Depth::Everything {
            config.find_tools(graph, &mut toolchains);
        }

        let mut packages = config.list_missing_tools(graph, &mut finder, &mut prober);
        for (id, mut needs) in needs {
            let mut compilers = config.compilers(id).to_vec();
            if depth == Depth::Flags {
                needs.declared.retain(|need| !need.requests.is_empty());
            } else if compilers.is_empty() {
                // A module that compiles nothing still has a compiler that would find its headers.
                compilers.push(toolchains.c_compiler(&graph[id], config.flags.own(id)));
            }
            for (need, state) in config.judge_needs(graph, id, needs, &compilers, &mut prober) {
                packages.add(id, need.logical, need.method, state);
            }
        }
        config.packages = packages.into_packages();
        if depth == Depth::Everything {
            let (texts, failures) = ConfiguredTexts::new(graph, &config, machine, answers);
            config.configured = texts;
            config.failed_probes.extend(failures);
        }

        for problem in registries.file_problems() {
            config.problems.push((None, problem.clone()));
        }
        config.add_warnings(graph, &toolchains.remarks);
        for (id, problem) in finder.problems {
            config.problems.push((Some(id), problem));
        }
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

    /// A stub is the library of a module without sources. It only refers to the libraries that the
    /// module names, so that the interpreter and the VM load those. Dependents do not link to it.
    pub fn has_stub(&self, id: ModuleId) -> bool {
        self.sources[id.index()].is_empty() && self.tools[id.index()].is_some()
    }

    /// The file that nanolang loads for a module: its library, or its stub if that could be linked.
    pub fn loadable_library(&self, graph: &Graph, id: ModuleId) -> Option<PathBuf> {
        let module = &graph[id];
        let library = layout::library(module, self.platform);
        let has_stub = self.has_stub(id) && module.recorder.exists(&library);
        if self.has_library(id) || has_stub { Some(library) } else { None }
    }

    pub fn has_object(&self, id: ModuleId) -> bool {
        self.sources[id.index()].iter().any(|source| !source.is_shared)
    }

    /// The compiler of each of a module's sources.
    pub fn compilers(&self, id: ModuleId) -> &[Arc<Tool>] {
        match &self.tools[id.index()] {
            Some(tools) => &tools.compilers,
            None => &[],
        }
    }

    /// The options of the link of `closure[0]`'s library.
    pub fn link_options(&self, closure: &[ModuleId]) -> Vec<(LinkOptionSource, &Opt)> {
        let sources = &self.sources[closure[0].index()];
        let mut languages: Vec<_> = sources.iter().map(|source| source.language).collect();
        if languages.is_empty() {
            languages.push(Language::C);
        }
        let mut options = self.flags.link_library(closure, &languages, |id| self.has_library(id));
        let language = link_language(sources);
        options.retain(|(_, option)| !language.is_foreign(option));
        options
    }

    fn find_tools<'a>(&mut self, graph: &'a Graph, toolchains: &mut Toolchains<'a>) {
        // Dependencies matter to a probe only in the few graphs that pass on such an option.
        let mut passed_on = graph.ids().flat_map(|id| self.flags.own(id).link.iter().flatten());
        let dependencies_matter = passed_on.any(toolchain::is_selected_by);
        for id in graph.ids() {
            let module = &graph[id];
            let flags = self.flags.own(id);
            let sources = &self.sources[id.index()];
            if sources.is_empty() {
                self.find_linker_of_stub(graph, id, toolchains);
                continue;
            }
            let mut compilers = Vec::new();
            for source in sources {
                compilers.push(toolchains.compiler(module, source.language, source.options(flags)));
            }
            let closure = if dependencies_matter { graph.closure(&[id]) } else { vec![id] };
            let selecting = self.options_that_select_linker(&closure);
            self.tools[id.index()] =
                Some(toolchains.for_module(module, sources, &compilers, &selecting));
            self.failed_probes.extend(toolchains.take_failures(id));
        }
    }

    /// A module without sources is usable without a stub, so no fault here is an error.
    fn find_linker_of_stub<'a>(
        &mut self,
        graph: &'a Graph,
        id: ModuleId,
        toolchains: &mut Toolchains<'a>,
    ) {
        if !self.needs_stub(graph, id) {
            return;
        }
        let module = &graph[id];
        let selecting = self.options_that_select_linker(&graph.closure(&[id]));
        match toolchains.for_stub(module, &selecting) {
            Ok(tools) => self.tools[id.index()] = Some(tools),
            Err(cause) => {
                let warning = cause.downgraded().note(stub_is_lacking(module));
                self.problems.push((Some(id), warning));
            }
        }
    }

    fn needs_stub(&self, graph: &Graph, id: ModuleId) -> bool {
        // A DLL cannot stand for the libraries that it imports.
        if self.products != Products::All || self.platform == Platform::Windows {
            return false;
        }
        let module = &graph[id];
        let names_anything =
            self.flags.own(id).names_library() || !module.manifest.dependencies.is_empty();
        if !names_anything || nano_files::declared_externs(module).is_empty() {
            return false;
        }
        let brings_code = |id: ModuleId| self.has_library(id) || self.flags.own(id).names_library();
        graph.closure(&[id]).into_iter().any(brings_code)
    }

    /// The options that can change what a probe learns about the link of `closure[0]`.
    fn options_that_select_linker(&self, closure: &[ModuleId]) -> Vec<&Opt> {
        let mut selecting: Vec<_> =
            self.link_options(closure).into_iter().map(|(_, option)| option).collect();
        selecting.retain(|option| toolchain::is_selected_by(option));
        // For link-time optimisation, what matters is how the module's own objects are compiled.
        let flags = self.flags.own(closure[0]);
        for source in &self.sources[closure[0].index()] {
            for option in source.options(flags) {
                if option.affects_link_time_optimisation() {
                    selecting.retain(|earlier| *earlier != option);
                    selecting.push(option);
                }
            }
        }
        selecting
    }

    fn list_missing_tools(
        &self,
        graph: &Graph,
        finder: &mut NeedFinder<'_>,
        prober: &mut Prober<'_>,
    ) -> PackageList {
        let mut packages = PackageList::default();
        if self.destination.is_assumed() {
            return packages;
        }
        for id in graph.ids() {
            for tool in missing_tools(graph, self, id, finder, prober) {
                packages.add(id, &tool.logical, tool.method, tool.state);
            }
        }
        packages
    }

    fn judge_needs<'n>(
        &self,
        graph: &Graph,
        id: ModuleId,
        needs: Needs<'n>,
        compilers: &[Arc<Tool>],
        prober: &mut Prober<'_>,
    ) -> Vec<(Need<'n>, PackageState)> {
        // What is installed here says nothing about another system.
        if self.destination.is_assumed() {
            let all = needs.declared.into_iter().chain(needs.implied);
            return all.map(|need| (need, PackageState::Unknown)).collect();
        }
        let module = &graph[id];
        let dirs = LazyCell::new(|| header_dirs(graph, self, id, compilers));
        let has_header =
            |header: &str| dirs.iter().any(|dir| holds_header(dir, header, &module.recorder));
        survey::judge(module, needs, prober, &has_header)
    }

    /// `toolchain_remarks` concern each module that is compiled.
    fn add_warnings(&mut self, graph: &Graph, toolchain_remarks: &[Diagnostic]) {
        for id in graph.ids() {
            let mut warnings = self.flags.own(id).hidden_paths.warnings.clone();
            if !self.sources[id.index()].is_empty() {
                warnings.extend_from_slice(toolchain_remarks);
            }
            for warning in warnings {
                self.problems.push((Some(id), warning));
            }
        }
    }
}

impl Machine {
    pub fn defaults(
        &self,
        root: &Path,
        platform: Platform,
        recorder: &Recorder,
    ) -> Result<Defaults> {
        Defaults::from_environment(platform, self.triple.as_ref(), self.profile, root, recorder)
    }
}

/// Finds out which machine the build is for, and gives that to `work`. In a root's first build,
/// the usual tools are probed meanwhile.
fn settle_destination_then<'a, T>(
    graph: &'a Graph,
    machine: &Machine,
    toolchains: &mut Toolchains<'a>,
    depth: Depth,
    work: impl FnOnce(&Destination) -> T,
) -> Result<T> {
    let Some(first) = graph.modules.node_weights().next() else {
        return Ok(work(&toolchains.destination));
    };
    let answers = toolchains.answers;
    let defaults = &machine.defaults(&first.root, machine.platform, answers.recorder)?;
    let probes_early = depth == Depth::Everything && answers.store.is_new();
    Ok(std::thread::scope(|scope| {
        let early = EarlyProbes { scope, graph, machine, answers, defaults };
        if probes_early {
            early.start(Language::Cxx, toolchains);
        }
        toolchains.settle_destination(&first.root, defaults.compile(Language::C));
        // That has asked the C compiler, so this leaves only its linker.
        if probes_early {
            early.start(Language::C, toolchains);
        }
        work(&toolchains.destination)
    }))
}

/// The result is indexed by module.
fn own_flags(
    graph: &Graph,
    machine: &Machine,
    platform: Platform,
    prober: &Prober<'_>,
) -> Result<Vec<OwnFlags>> {
    let mut defaults_by_root = HashMap::default();
    for root in graph.roots() {
        let defaults = machine.defaults(&root, platform, &graph.recorder)?;
        defaults_by_root.insert(root.as_os_str().to_owned(), Arc::new(defaults));
    }
    let flags_of = |module: &Module| {
        let requests = module.manifest.pkg_config.iter();
        let libraries: Vec<_> =
            requests.filter_map(|request| prober.library(&request.value.name)).collect();
        let defaults = defaults_by_root[module.root.as_os_str()].clone();
        OwnFlags::new(module, &libraries, defaults, platform)
    };
    let modules: Vec<_> = graph.modules.node_weights().collect();
    Ok(modules.into_par_iter().map(flags_of).collect())
}

/// The machine's own `cc` is taken to build for it, until it is asked.
fn misread_platforms(module: &Module, destination: &Destination) -> Option<Diagnostic> {
    let manifest = &module.manifest;
    let assumed = manifest.target.as_ref()?;
    let actual = destination.target();
    let differs = |when: &Condition| when.holds_for(assumed) != when.holds_for(actual);
    let entry = manifest.platforms.iter().find(|entry| differs(&entry.when))?;
    let triple = Triple::of(actual);
    let error = Diagnostic::error(format!(
        "the compiler builds for {triple}, and this was read for another machine"
    ));
    Some(error.at(&manifest.source, &entry.span).help(format!("add `--target {triple}`")))
}

fn absent_flags(graph: &Graph, prober: &Prober<'_>) -> Vec<(ModuleId, String)> {
    let mut absent = Vec::new();
    for id in graph.ids() {
        for request in &graph[id].manifest.pkg_config {
            if prober.library(&request.value.name).is_none() {
                absent.push((id, request.value.name.clone()));
            }
        }
    }
    absent
}

/// Chooses a module's sources, and adds to its flags what their groups and languages need.
fn choose_sources<'a>(
    module: &'a Module,
    flags: &mut OwnFlags,
    toolchains: &mut Toolchains<'a>,
) -> Vec<SourceFile> {
    let mut target = toolchains.destination.target().clone();
    if module.manifest.groups.iter().any(|group| !group.when.is_empty()) {
        let compiler =
            toolchains.compiler(module, Language::C, flags.with_defaults(Language::C, &[]));
        target = compiler.info.target.clone();
    }
    let takes_c_for_cxx = toolchains.drivers(module).takes_c_for_cxx;
    let mut sources = sources::select(module, flags, &target, takes_c_for_cxx);
    if toolchains.products == Products::Objects {
        sources.retain(|source| !source.is_shared);
    }
    let used_groups: BTreeSet<_> = sources.iter().flat_map(|source| &source.groups).collect();
    for &group in used_groups {
        flags.link_group(group);
    }
    flags.runtime = runtime_libraries(module, &sources, flags, toolchains);
    sources
}

fn runtime_libraries<'a>(
    module: &'a Module,
    sources: &[SourceFile],
    flags: &OwnFlags,
    toolchains: &mut Toolchains<'a>,
) -> Vec<Opt> {
    let mut libraries = Vec::new();
    for source in sources {
        if source.language.front_end() == Language::C {
            continue;
        }
        let compiler = toolchains.compiler(module, source.language, source.options(flags));
        for name in &compiler.info.runtime {
            let library = Opt::Library(name.into());
            if !libraries.contains(&library) {
                libraries.push(library);
            }
        }
    }
    libraries
}

/// What it means that a module's stub could not be linked.
pub fn stub_is_lacking(module: &Module) -> String {
    format!(
        "`{}` gets no library, so the interpreter and the VM cannot call its externs",
        module.name()
    )
}
