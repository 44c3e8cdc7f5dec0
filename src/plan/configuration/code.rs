//! The part of a configuration that says how each module's code is compiled and linked.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use foldhash::HashMap;
use rayon::prelude::*;

use super::{ConfigurationProblems, Depth, Machine, Products};
use crate::diagnostic::Diagnostic;
use crate::flags::{Flags, LinkOptionSource, OwnFlags};
use crate::graph::{Graph, Module, ModuleId, nano_files};
use crate::manifest::Condition;
use crate::os::platform::Platform;
use crate::packages::presence::Prober;
use crate::plan::layout;
use crate::plan::sources::{self, SourceFile};
use crate::plan::tools::{ModuleTools, Toolchains, link_language};
use crate::toolchain::destination::Destination;
use crate::toolchain::options::{Language, Opt};
use crate::toolchain::target::Triple;
use crate::toolchain::{self, Tool};

/// The flags, sources and tools of every module of a graph.
pub struct CodeConfiguration {
    pub destination: Destination,
    pub platform: Platform,
    pub products: Products,
    pub flags: Flags,
    /// The sources, indexed by module.
    pub sources: Vec<Vec<SourceFile>>,
    /// The tools, indexed by module. A module that compiles and links nothing has none.
    pub tools: Vec<Option<ModuleTools>>,
}

impl CodeConfiguration {
    /// `prober` must have the answers of pkg-config for all modules.
    pub(super) fn new(
        graph: &Graph,
        machine: &Machine,
        depth: Depth,
        prober: &Prober<'_>,
        toolchains: &mut Toolchains<'_>,
        found: &mut ConfigurationProblems,
    ) -> Result<Self> {
        let destination = toolchains.known.destination.clone();
        let mut flags = own_flags(graph, machine, destination.platform(), prober)?;
        let mut sources = Vec::new();
        for id in graph.ids() {
            sources.push(choose_sources(&graph[id], &mut flags[id.index()], toolchains));
            found.failed_probes.extend(toolchains.take_failures(id));
            if let Some(error) = misread_platforms(&graph[id], &destination) {
                found.failed_probes.push((id, error));
            }
        }
        let mut this = Self {
            platform: destination.platform(),
            destination,
            products: toolchains.known.products,
            flags: Flags::new(flags),
            sources,
            tools: graph.ids().map(|_| None).collect(),
        };
        if depth == Depth::Everything {
            this.find_tools(graph, toolchains, found);
        }
        Ok(this)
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

    fn find_tools(
        &mut self,
        graph: &Graph,
        toolchains: &mut Toolchains<'_>,
        found: &mut ConfigurationProblems,
    ) {
        // Dependencies matter to a probe only in the few graphs that pass on such an option.
        let mut passed_on = graph.ids().flat_map(|id| self.flags.own(id).link.iter().flatten());
        let dependencies_matter = passed_on.any(toolchain::is_selected_by);
        for id in graph.ids() {
            let module = &graph[id];
            let flags = self.flags.own(id);
            let sources = &self.sources[id.index()];
            if sources.is_empty() {
                self.find_linker_of_stub(graph, id, toolchains, found);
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
            found.failed_probes.extend(toolchains.take_failures(id));
        }
    }

    /// A module without sources is usable without a stub, so no fault here is an error.
    fn find_linker_of_stub(
        &mut self,
        graph: &Graph,
        id: ModuleId,
        toolchains: &mut Toolchains<'_>,
        found: &mut ConfigurationProblems,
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
                found.problems.push((Some(id), warning));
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

/// The host's `cc` is assumed to target the host until it is probed. Returns an error if that mattered.
fn misread_platforms(module: &Module, destination: &Destination) -> Option<Diagnostic> {
    let manifest = &module.manifest;
    let assumed = manifest.target.as_ref()?;
    let actual = destination.target();
    let differs = |when: &Condition| when.holds_for(assumed) != when.holds_for(actual);
    let entry = manifest.platforms.iter().find(|entry| differs(&entry.when))?;
    let triple = Triple::of(actual);
    let error = Diagnostic::error(format!(
        "this entry was evaluated for the host, but the C compiler targets {triple}"
    ));
    Some(error.at(&manifest.source, &entry.span).help(format!("add `--target {triple}`")))
}

/// Chooses a module's sources, and adds to its flags what their groups and languages need.
fn choose_sources(
    module: &Module,
    flags: &mut OwnFlags,
    toolchains: &mut Toolchains<'_>,
) -> Vec<SourceFile> {
    let mut target = toolchains.known.destination.target().clone();
    if module.manifest.groups.iter().any(|group| !group.when.is_empty()) {
        let compiler =
            toolchains.compiler(module, Language::C, flags.with_defaults(Language::C, &[]));
        target = compiler.info.target.clone();
    }
    let takes_c_for_cxx = toolchains.drivers(module).takes_c_for_cxx;
    let mut sources = sources::select(module, flags, &target, takes_c_for_cxx);
    if toolchains.known.products == Products::Objects {
        sources.retain(|source| !source.is_shared);
    }
    let used_groups: BTreeSet<_> = sources.iter().flat_map(|source| &source.groups).collect();
    for &group in used_groups {
        flags.link_group(group);
    }
    flags.runtime = runtime_libraries(module, &sources, flags, toolchains);
    sources
}

fn runtime_libraries(
    module: &Module,
    sources: &[SourceFile],
    flags: &OwnFlags,
    toolchains: &mut Toolchains<'_>,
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
