//! `check --symbols`: what modules declare and need, against what libraries export.

pub mod duplicates;
mod library;
mod search;
mod unimported;

use std::path::Path;

use foldhash::HashSet;

use library::Reference;
pub use library::{Binding, LibraryFile};
pub use search::{Libraries, SymbolScope, Unreadable};

use crate::diagnostic::{Diagnostic, counted, first_few};
use crate::graph::{Graph, Module, ModuleId, nano_files};
use crate::nanolang::reserved;
use crate::os::paths;
use crate::os::platform::Platform;
use crate::plan::configuration::Configuration;
use crate::store::Recorder;
use crate::toolchain::options::{Opt, PathFlag};

const MAX_LISTED: usize = 5;

pub struct SymbolCheck<'a> {
    graph: &'a Graph,
    config: &'a Configuration,
    libraries: Libraries<'a>,
    /// What nanolang's interpreter exports, if one was found.
    runtime: HashSet<String>,
}

impl<'a> SymbolCheck<'a> {
    pub fn new(graph: &'a Graph, config: &'a Configuration, interpreter: Option<&Path>) -> Self {
        let mut libraries = Libraries::new(&graph.recorder);
        let mut runtime = HashSet::default();
        if let Some(Ok(scope)) = interpreter.map(|file| libraries.scope_of(file)) {
            runtime.extend(scope.0[0].exports.keys().cloned());
        }
        Self { graph, config, libraries, runtime }
    }

    fn is_in_runtime(&self, name: &str) -> bool {
        self.runtime.contains(name) || reserved::has_exported_prefix(name)
    }

    /// Warns at each of the module's declarations, and each callback adapter, that nothing exports.
    pub fn undefined(&mut self, id: ModuleId) -> Vec<Diagnostic> {
        let module = &self.graph[id];
        let files = nano_files::own_files(module);
        let mut declared = Vec::new();
        for file in &files {
            declared.extend(file.externs.iter().map(|each| (&file.source, &each.name)));
        }
        let manifest = &module.manifest;
        declared.extend(manifest.adapter_symbols.iter().map(|name| (&manifest.source, name)));
        if declared.is_empty() {
            return Vec::new();
        }
        let scope = match self.visible_to(id) {
            Ok(scope) => scope,
            Err(problem) => return vec![problem],
        };
        let mut warnings = Vec::new();
        for (source, name) in declared {
            if scope.exporter_of(&name.value).is_none() && !self.is_in_runtime(&name.value) {
                let message = format!("no library of `{}` exports `{}`", module.name(), name.value);
                let warning = Diagnostic::warning(message)
                    .at(source, &name.span)
                    .note("the interpreter and the VM cannot call a macro, a `static` function or code that is compiled out")
                    .help(fix_for_undefined(&name.value, &scope));
                warnings.push(warning);
            }
        }
        warnings
    }

    /// Warns of each library that needs a symbol which nothing in a program of `modules` supplies.
    pub fn unsupplied(&mut self, modules: &[ModuleId]) -> Vec<Diagnostic> {
        let mut libraries = Vec::new();
        let mut whole = SymbolScope::default();
        for id in self.graph.closure(modules) {
            // An unreadable library may define any symbol. `undefined` reports such a library.
            let Ok(scope) = self.visible_to(id) else { continue };
            whole.append(&scope);
            if self.config.code.has_library(id) {
                libraries.push((id, scope.0[0].clone()));
            }
        }
        let mut warnings = Vec::new();
        for (id, library) in libraries {
            let mut lacking: Vec<&str> = library.imports.iter().map(String::as_str).collect();
            lacking.retain(|name| whole.exporter_of(name).is_none() && !self.is_in_runtime(name));
            if !lacking.is_empty() {
                warnings.push(lacks_symbols(&self.graph[id], lacking));
            }
        }
        warnings
    }

    /// The libraries in which the module's declarations are looked up. Its own comes first.
    fn visible_to(&mut self, id: ModuleId) -> Result<SymbolScope, Diagnostic> {
        let graph = self.graph;
        let config = self.config;
        let unchecked = |cause: String, fix: &str| {
            Diagnostic::warning(format!("the symbols of `{}` are not checked", graph[id].name()))
                .in_file(&graph[id].manifest.source.path)
                .note(cause)
                .help(fix)
        };
        if !Platform::HOST.uses_elf() {
            let cause = "nanobuild reads only ELF libraries, and this system has others".to_owned();
            return Err(unchecked(cause, "run this check on Linux or FreeBSD"));
        }
        let mut references = Vec::new();
        let mut dirs = Vec::new();
        for id in graph.closure(&[id]) {
            let module = &graph[id];
            if let Some(library) = config.code.loadable_library(graph, id) {
                if !module.recorder.exists(&library) {
                    let cause = format!("{} is not built", paths::shown(&library));
                    return Err(unchecked(cause, "build the module first"));
                }
                references.push(Reference::File(library));
                continue;
            }
            if let Some((_, package)) = config.absent_flags.iter().find(|(user, _)| *user == id) {
                let cause = format!("pkg-config does not find `{package}`");
                return Err(unchecked(cause, "install it with `nanobuild deps --install`"));
            }
            // Until a module without sources is built, it stands for the libraries that it names.
            for option in config.code.flags.own(id).link.iter().flatten() {
                dirs.extend(option.library_dir().map(|dir| module.root.join(dir)));
                references.extend(option.library().map(|name| Reference::Short(name.into())));
                if let Opt::Path(PathFlag::File, file) = option {
                    references.push(Reference::File(module.root.join(file.as_os_str())));
                }
            }
            dirs.extend(Recorder::unrecorded().dirs_in("LIBRARY_PATH"));
        }
        let unreadable = |Unreadable(file)| {
            let cause = format!("{} is not found, or is no ELF library", paths::shown(&file));
            unchecked(cause, "install it, or add its directory to LD_LIBRARY_PATH")
        };
        let mut scope = self.libraries.reached_from(&references, &dirs).map_err(unreadable)?;
        scope.append(&self.libraries.of_host().map_err(unreadable)?);
        Ok(scope)
    }
}

/// The warning for a library that needs these symbols, which nothing supplies.
pub fn lacks_symbols(module: &Module, mut names: Vec<&str>) -> Diagnostic {
    names.sort_unstable();
    let count = counted(names.len(), "symbol");
    let listed = first_few(&names, MAX_LISTED);
    Diagnostic::warning(format!("`{}` needs {count} that no library supplies: {listed}", module.name()))
        .in_file(&module.manifest.source.path)
        .note("the library fails to load, or the program stops at the first such call")
        .help(r#"name what defines them, as in `"system_libs": ["NAME"]` or `"dependencies": ["MODULE"]`"#)
}

/// What to do about a declared name that no library of `scope` exports.
pub fn fix_for_undefined(name: &str, scope: &SymbolScope) -> String {
    match nearest_symbol(name, scope) {
        Some(similar) => {
            format!("the nearest symbol is `{similar}`; correct the name, or define it in C")
        }
        None => "define it in C, or remove the declaration".into(),
    }
}

/// This is looser than a spelling check, because a macro often stands for another library's
/// function: `IMG_GetError` for `SDL_GetError`.
fn nearest_symbol<'a>(name: &str, scope: &'a SymbolScope) -> Option<&'a str> {
    let allowed = (name.len() / 3).max(1);
    let symbols = scope.0.iter().flat_map(|library| library.exports.keys());
    let plausible = symbols.filter(|symbol| symbol.len().abs_diff(name.len()) <= allowed);
    let distances = plausible.map(|symbol| (strsim::osa_distance(name, symbol), symbol.as_str()));
    let (distance, symbol) = distances.min()?;
    if distance <= allowed { Some(symbol) } else { None }
}
