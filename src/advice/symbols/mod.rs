//! `check --symbols`: each `extern fn` against what the libraries export.

mod library;
mod search;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};
use library::{Binding, LibraryFile, Reference};
use search::{Libraries, Unreadable};

use crate::diagnostic::{Diagnostic, counted, first_few};
use crate::graph::{Graph, ModuleId, nano_files};
use crate::os::paths;
use crate::plan::configuration::Configuration;
use crate::plan::layout;
use crate::toolchain::options::{Opt, PathFlag};

/// The interpreter and the VM export their runtime, whose functions start in these ways.
const RUNTIME_PREFIXES: [&str; 15] = [
    "___module_",
    "dyn_array_",
    "gc_",
    "get_argc",
    "get_argv",
    "list_int_",
    "list_string_",
    "nano_coro_",
    "nano_scheduler_",
    "nl_cstr_",
    "nl_effect_",
    "nl_list_",
    "nl_os_",
    "nl_regex_",
    "nl_string_",
];
/// They are also linked against these.
const HOST_LIBRARIES: [&str; 2] = ["c", "m"];
/// Some linkers export these from every library.
const LINKER_SYMBOLS: [&str; 5] = ["__bss_start", "_edata", "_end", "_fini", "_init"];
const MAX_LISTED: usize = 5;

pub struct SymbolCheck<'a> {
    graph: &'a Graph,
    config: &'a Configuration,
    libraries: Libraries,
}

impl<'a> SymbolCheck<'a> {
    pub fn new(graph: &'a Graph, config: &'a Configuration) -> Self {
        Self { graph, config, libraries: Libraries::new() }
    }

    /// Warns at each of the module's declarations that nothing exports.
    pub fn undefined(&mut self, id: ModuleId) -> Vec<Diagnostic> {
        let module = &self.graph[id];
        let files = nano_files::own_files(module);
        if files.iter().all(|file| file.externs.is_empty()) {
            return Vec::new();
        }
        let libraries = match self.visible_to(id) {
            Ok(libraries) => libraries,
            Err(problem) => return vec![problem.in_file(&module.manifest.source.path)],
        };
        let exports = libraries.iter().flat_map(|library| &library.exports);
        let exported: HashSet<_> = exports.map(|(name, _)| name.as_str()).collect();
        let is_supplied = |name: &str| {
            exported.contains(name) || RUNTIME_PREFIXES.iter().any(|start| name.starts_with(start))
        };
        let mut warnings = Vec::new();
        for file in &files {
            for name in file.externs.iter().filter(|name| !is_supplied(&name.value)) {
                let help = match nearest_symbol(&name.value, &exported) {
                    Some(similar) => format!(
                        "the nearest symbol is `{similar}`; correct the name, or define it in C"
                    ),
                    None => "define it in C, or remove the declaration".into(),
                };
                let warning = Diagnostic::warning(format!("no library of `{}` exports `{}`", module.name(), name.value))
                    .at(&file.source, &name.span)
                    .note("the interpreter and the VM cannot call a macro, a `static` function or code that is compiled out");
                warnings.push(warning.help(help));
            }
        }
        warnings
    }

    /// The libraries in which the module's declarations are looked up.
    fn visible_to(&mut self, id: ModuleId) -> Result<Vec<Rc<LibraryFile>>, Diagnostic> {
        let graph = self.graph;
        let config = self.config;
        let unchecked = |cause: String, mend: &str| {
            Diagnostic::warning(format!("the symbols of `{}` are not checked", graph[id].name()))
                .note(cause)
                .help(mend)
        };
        let mut references = Vec::new();
        let mut dirs = Vec::new();
        for id in graph.closure(&[id]) {
            let module = &graph[id];
            if config.has_library(id) {
                let library = layout::library(module, config.platform);
                if !library.exists() {
                    return Err(unchecked(
                        format!("{} is not built", paths::shown(&library)),
                        "build the module first",
                    ));
                }
                references.push(Reference::File(library));
                continue;
            }
            if let Some((_, package)) = config.absent_flags.iter().find(|(user, _)| *user == id) {
                return Err(unchecked(
                    format!("pkg-config does not find `{package}`"),
                    "install it with `nanobuild deps --install`",
                ));
            }
            // A module without sources stands for the libraries that it names.
            for option in config.flags.own(id).link.iter().flatten() {
                dirs.extend(option.library_dir().map(|dir| module.root.join(dir)));
                references.extend(option.library().map(|name| Reference::Short(name.into())));
                if let Opt::Path(PathFlag::File, file) = option {
                    references.push(Reference::File(module.root.join(file.as_os_str())));
                }
            }
        }
        references.extend(HOST_LIBRARIES.map(|name| Reference::Short(name.into())));
        self.libraries.reached_from(&references, &dirs).map_err(|Unreadable(file)| {
            unchecked(
                format!("{} is not found, or is no ELF library", paths::shown(&file)),
                "install it, or add its directory to LD_LIBRARY_PATH",
            )
        })
    }

    /// Warns of each among `modules`, and what they need, that exports what an earlier one does.
    pub fn duplicates(&self, modules: &[ModuleId]) -> Vec<Diagnostic> {
        let mut closure = self.graph.closure(modules);
        closure.sort_by_key(|&id| &self.graph[id].dir);
        let mut first_exporters = HashMap::default();
        let mut shared = BTreeMap::<_, Vec<String>>::new();
        for id in closure.into_iter().filter(|&id| self.config.has_library(id)) {
            for name in strong_exports(&layout::library(&self.graph[id], self.config.platform)) {
                let first = *first_exporters.entry(name.clone()).or_insert(id);
                if first != id {
                    shared.entry((first, id)).or_default().push(name);
                }
            }
        }
        shared
            .into_iter()
            .map(|((first, second), names)| self.duplicate(first, second, &names))
            .collect()
    }

    fn duplicate(&self, first: ModuleId, second: ModuleId, names: &[String]) -> Diagnostic {
        let first = &self.graph[first];
        let second = &self.graph[second];
        let listed = first_few(names, MAX_LISTED);
        Diagnostic::warning(format!("`{}` and `{}` both export {}: {listed}", first.name(), second.name(), counted(names.len(), "symbol")))
            .in_file(&second.manifest.source.path)
            .note(format!("they are {} and {}", paths::shown(&first.dir), paths::shown(&second.dir)))
            .note("a program that imports both calls whichever was loaded first, or fails to link")
            .help("rename the symbols in one, make them `static`, or move them into a module that both depend on")
    }
}

/// The names are sorted. A library that cannot be read has none.
fn strong_exports(file: &Path) -> BTreeSet<String> {
    let bytes = std::fs::read(file).unwrap_or_default();
    let exports = LibraryFile::parse(&bytes, file).unwrap_or_default().exports.into_iter();
    let strong = exports.filter(|(name, binding)| {
        *binding == Binding::Strong && !LINKER_SYMBOLS.contains(&name.as_str())
    });
    strong.map(|(name, _)| name).collect()
}

/// This is looser than a spelling check, because a macro often stands for another library's
/// function: `IMG_GetError` for `SDL_GetError`.
fn nearest_symbol<'a>(name: &str, symbols: &HashSet<&'a str>) -> Option<&'a str> {
    let allowed = (name.len() / 3).max(1);
    let plausible = symbols.iter().filter(|symbol| symbol.len().abs_diff(name.len()) <= allowed);
    let (distance, symbol) =
        plausible.map(|symbol| (strsim::osa_distance(name, symbol), *symbol)).min()?;
    if distance <= allowed { Some(symbol) } else { None }
}
