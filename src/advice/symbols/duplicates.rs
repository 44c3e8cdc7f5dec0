//! Two modules of one program that export the same symbol.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use foldhash::HashMap;

use super::MAX_LISTED;
use super::library::{Binding, LibraryFile};
use crate::diagnostic::{Diagnostic, counted, first_few};
use crate::graph::{Graph, Module, ModuleId};
use crate::os::paths;
use crate::plan::configuration::Configuration;
use crate::plan::layout;
use crate::store::Recorder;

/// Some linkers export these from every library.
const LINKER_SYMBOLS: [&str; 5] = ["__bss_start", "_edata", "_end", "_fini", "_init"];

/// Warns of each among `modules`, and what they need, that exports what an earlier one does.
pub fn find(graph: &Graph, config: &Configuration, modules: &[ModuleId]) -> Vec<Diagnostic> {
    let mut closure = graph.closure(modules);
    closure.sort_by_key(|&id| &graph[id].dir);
    let mut first_exporters = HashMap::default();
    let mut shared = BTreeMap::<_, Vec<String>>::new();
    for id in closure.into_iter().filter(|&id| config.code.has_library(id)) {
        for name in strong_exports(&layout::library(&graph[id], config.code.platform)) {
            let first = *first_exporters.entry(name.clone()).or_insert(id);
            if first != id {
                shared.entry((first, id)).or_default().push(name);
            }
        }
    }
    let mut warnings = Vec::new();
    for ((first, second), names) in shared {
        warnings.push(warning(&graph[first], &graph[second], &names));
    }
    warnings
}

fn warning(first: &Module, second: &Module, names: &[String]) -> Diagnostic {
    let count = counted(names.len(), "symbol");
    let listed = first_few(names, MAX_LISTED);
    Diagnostic::warning(format!("`{}` and `{}` both export {count}: {listed}", first.name(), second.name()))
        .in_file(&second.manifest.source.path)
        .note(format!("they are {} and {}", paths::shown(&first.dir), paths::shown(&second.dir)))
        .note("a program that imports both calls whichever was loaded first, or fails to link")
        .help("rename the symbols in one, make them `static`, or move them into a module that both depend on")
}

/// A library that cannot be read has none.
fn strong_exports(file: &Path) -> BTreeSet<String> {
    let bytes = Recorder::unrecorded().read_binary(file).unwrap_or_default();
    let mut names = BTreeSet::new();
    for (name, binding) in LibraryFile::parse(&bytes, file).unwrap_or_default().exports {
        if binding == Binding::Strong && !LINKER_SYMBOLS.contains(&name.as_str()) {
            names.insert(name);
        }
    }
    names
}
