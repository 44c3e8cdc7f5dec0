//! The shared library's link: which libraries it names, and how its symbols are bound.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use foldhash::HashSet;

use super::configuration::Configuration;
use super::layout;
use super::named_libraries::{LibraryLocator, NamedLibraries};
use super::run_paths::{self, RunPaths};
use super::variables::Variables;
use crate::diagnostic::Diagnostic;
use crate::flags::LinkOptionSource;
use crate::graph::{Graph, Module, ModuleId, nano_files};
use crate::os::platform::Platform;
use crate::os::{paths, words};
use crate::toolchain::options::{self, Opt};
use crate::toolchain::{Feature, Tool, loader};

/// With one of these options, a manifest decides for itself how the library's symbols are bound.
const BINDING_OPTIONS: [&str; 5] = [
    "Bno-symbolic",
    "Bsymbolic",
    "Bsymbolic-functions",
    "Bsymbolic-non-weak",
    "Bsymbolic-non-weak-functions",
];

/// A module's library, as its dependents see it.
pub struct Linked {
    pub library: PathBuf,
    pub soname: String,
    pub alias_dir: PathBuf,
}

impl Linked {
    pub fn new(module: &Module, platform: Platform) -> Self {
        Self {
            library: layout::library(module, platform),
            soname: layout::soname(module, platform),
            alias_dir: module.build_dir.join(layout::ALIAS_DIR),
        }
    }
}

/// tcc looks for a dependency's own dependencies by their sonames, and follows no run path. It is
/// known as the one linker for ELF that lacks this option.
pub fn searches_sonames(linker: &Tool) -> bool {
    !matches!(linker.platform, Platform::Windows | Platform::Macos)
        && !linker.has(Feature::NoAsNeeded)
}

pub struct LinkWords {
    pub words: Vec<OsString>,
    /// They become those of the link's [`Command`](super::Command).
    pub wanted_symbols: Vec<OsString>,
}

/// The link of one module's library.
pub struct LibraryLink<'a> {
    pub graph: &'a Graph,
    pub config: &'a Configuration,
    pub tool: &'a Tool,
    pub variables: &'a Variables,
    /// Most builds never need these, so they are read on first use.
    pub loader_dirs: &'a OnceLock<Vec<PathBuf>>,
    /// The module that is linked, and then its dependencies.
    pub closure: &'a [ModuleId],
    pub own: &'a Linked,
    /// Those of the dependencies that have a library.
    pub dependencies: &'a [(&'a Module, &'a Linked)],
}

impl LibraryLink<'_> {
    fn module(&self) -> &Module {
        &self.graph[self.closure[0]]
    }

    /// Gives all that follows the objects.
    pub fn words(&self) -> Result<LinkWords, Diagnostic> {
        let module = self.module();
        let search = LibraryLocator {
            root: &module.root,
            tool: self.tool,
            variables: self.variables,
            dependencies: self.dependencies.iter().map(|(_, linked)| &*linked.library).collect(),
            recorder: &module.recorder,
        };
        let mut options = self.options();
        // Only a linker for ELF takes this option, and only it records paths in that way.
        if self.tool.has(Feature::NoAsNeeded) {
            options = search.without_relative_libraries(options);
        }
        let named = search.named_by(&options);

        // These come first, so that a static library that a dependency holds is not linked again.
        let mut words = self.dependency_words();

        words.extend(self.alias_search_words());
        words.extend(self.binding_option(&options).map(OsString::from));
        words.extend(options::to_words(&options, &module.root));
        if self.config.code.platform == Platform::Windows {
            self.check_dll_names()?;
            words.extend(self.export_option(&options).map(OsString::from));
        } else {
            words.extend(self.loader_words(&options, &named)?);
        }
        let wanted_symbols = if named.has_archive { self.wanted_symbols() } else { Vec::new() };
        Ok(LinkWords { words, wanted_symbols })
    }

    fn dependency_words(&self) -> Vec<OsString> {
        let mut words = Vec::new();
        for (_, linked) in self.dependencies {
            words.push(paths::argument(&linked.library, &self.module().root));
        }
        if words.is_empty() || !self.tool.has(Feature::NoAsNeeded) {
            return words;
        }
        if self.tool.has(Feature::PushState) {
            words.insert(0, "-Wl,--push-state,--no-as-needed".into());
            words.push("-Wl,--pop-state".into());
        } else {
            words.insert(0, "-Wl,--no-as-needed".into());
        }
        words
    }

    fn alias_search_words(&self) -> Vec<OsString> {
        let mut words = Vec::new();
        if searches_sonames(self.tool) && self.dependencies.len() > 1 {
            for (_, linked) in self.dependencies {
                words.push(words::concat(
                    "-L",
                    paths::argument(&linked.alias_dir, &self.module().root),
                ));
            }
        }
        words
    }

    /// Without this, one `dllexport` would hide all other functions. A manifest may list its own.
    fn export_option(&self, options: &[Opt]) -> Option<&'static str> {
        let lists_exports = |option: &Opt| {
            option.is_linker_option(&["export-all-symbols", "exclude-all-symbols"])
                || option
                    .file()
                    .and_then(Path::extension)
                    .is_some_and(|extension| extension == "def")
        };
        if options.iter().any(lists_exports) { None } else { self.tool.option(Feature::ExportAll) }
    }

    fn options(&self) -> Vec<Opt> {
        let flags = self.config.code.flags.own(self.closure[0]);
        let merged = self.config.code.link_options(self.closure);
        let last_from_environment =
            merged.iter().rposition(|(source, _)| *source == LinkOptionSource::Environment);
        let manifests_start = last_from_environment.map_or(0, |index| index + 1);
        let mut options: Vec<Opt> = merged.into_iter().map(|(_, option)| option.clone()).collect();

        // An extern may call a library that no C source uses, so each named one has to stay.
        if options[manifests_start..].iter().any(Opt::links_code)
            && let Some(word) = self.tool.option(Feature::NoAsNeeded)
        {
            options.splice(manifests_start..manifests_start, options::parse(&[word.into()]));
        }
        for library in &flags.runtime {
            // A C++ driver adds its own, which `-static-libstdc++` and the like may change.
            let is_implied =
                self.tool.driver.is_for_cxx() && library.library() != Some("objc".as_ref());
            if !is_implied {
                options.push(library.clone());
            }
        }
        options
    }

    /// A linker takes from an archive only what is asked for, and no C source asks for an extern.
    fn wanted_symbols(&self) -> Vec<OsString> {
        let mut words = Vec::new();
        if self.tool.has(Feature::WantedSymbol) {
            for name in nano_files::declared_externs(self.module()) {
                words.extend(Feature::WantedSymbol.with_operand(self.config.code.platform, name));
            }
        }
        words
    }

    /// Without this, a function of the same name that was loaded earlier would get the library's
    /// calls to its own.
    fn binding_option(&self, options: &[Opt]) -> Option<&'static str> {
        if options.iter().any(|option| option.is_linker_option(&BINDING_OPTIONS)) {
            return None;
        }
        self.tool.option(Feature::OwnFunctions).or(self.tool.option(Feature::OwnSymbols))
    }

    /// A DLL is loaded by its file name, and has no run path.
    fn check_dll_names(&self) -> Result<(), Diagnostic> {
        let all = [self.dependencies, &[(self.module(), self.own)]].concat();
        let name = |linked: &Linked| linked.library.file_name().map(OsStr::to_ascii_lowercase);
        for &one in &all {
            run_paths::check_names_differ(self.module(), one, &all, name)?;
        }
        Ok(())
    }

    /// The run paths and the soname.
    fn loader_words(
        &self,
        options: &[Opt],
        named: &NamedLibraries,
    ) -> Result<Vec<OsString>, Diagnostic> {
        let module = self.module();
        let platform = self.config.code.platform;
        if !(self.tool.has(Feature::Soname) && self.tool.has(Feature::RunPath)) {
            let Some((dependency, _)) = self.dependencies.first() else { return Ok(Vec::new()) };
            return Err(run_paths::cannot_load(module, dependency)
                .note("the linker does not take both a soname and a run path")
                .help("choose another toolchain"));
        }
        let mut run_paths = RunPaths::new(module, platform);
        run_paths.add_dependencies(self.own, self.dependencies)?;
        for &id in self.closure {
            run_paths.add_from_manifest(&self.graph[id], self.config.code.flags.own(id));
        }
        if self.config.code.destination.is_this_machine() && !named.shared.is_empty() {
            let loader_dirs =
                self.loader_dirs.get_or_init(|| loader::own_dirs(&self.graph.recorder));
            for dir in named.private_dirs(loader_dirs, &module.recorder) {
                run_paths.add_library_dir(&dir);
            }
        }

        // macOS refuses to load a library that has one run path twice.
        let mut seen: HashSet<_> = options.iter().filter_map(Opt::run_path).collect();
        let mut words = Vec::new();
        for run_path in run_paths.list() {
            if seen.insert(run_path.as_os_str()) {
                words.extend(Feature::RunPath.with_operand(platform, run_path));
            }
        }
        let prefix = if platform == Platform::Macos { "@rpath/" } else { "" };
        let name = words::concat(prefix, &self.own.soname);
        words.extend(Feature::Soname.with_operand(platform, name));
        Ok(words)
    }
}
