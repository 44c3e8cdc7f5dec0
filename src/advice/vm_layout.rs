//! Warns of the layouts in which nanolang's VM does not find a module's library by itself.

use std::path::Path;

use crate::diagnostic::Diagnostic;
use crate::graph::{Graph, Module, ModuleId, nano_files};
use crate::nanolang::ImportResolver;
use crate::nanolang::NanoProgram;
use crate::nanolang::vm_libraries::opened_libraries;
use crate::os::words;
use crate::plan::configuration::Configuration;

/// Warns of each module with externs whose library the VM would not load for this program.
pub fn unfound_by_program(
    graph: &Graph,
    config: &Configuration,
    program: &NanoProgram,
    program_argument: &Path,
) -> Vec<Diagnostic> {
    let mut opened = Vec::new();
    let resolver = ImportResolver::of_tool(None, &graph.recorder);
    let spellings = program.spellings_by_tool(program_argument, &resolver).unwrap_or_default();
    for file in opened_libraries(program, &spellings, &graph.recorder) {
        let dir =
            file.ancestors().nth(2).and_then(|dir| graph.recorder.canonical(Path::new("/"), dir));
        opened.extend(dir.and_then(|dir| graph.module_in(&dir)));
    }
    let loaded = graph.closure(&opened);
    let mut warnings = Vec::new();
    for file in program.files.iter().filter(|file| !file.outline.externs.is_empty()) {
        if let Some(id) = graph.module_in(file.dir())
            && !loaded.contains(&id)
        {
            warnings.extend(warning(graph, config, id));
        }
    }
    warnings
}

/// Warns of a module with externs whose library the VM would not load for any program.
pub fn unfound_anywhere(graph: &Graph, config: &Configuration, id: ModuleId) -> Option<Diagnostic> {
    let module = &graph[id];
    let has_externs = nano_files::own_files(module).iter().any(|file| !file.externs.is_empty());
    if !has_externs || is_below_modules(module) {
        return None;
    }
    warning(graph, config, id)
}

fn is_below_modules(module: &Module) -> bool {
    module.dir.ancestors().skip(1).any(|dir| dir.ends_with("modules"))
}

/// `None` for a library that is not built, or that `--out-dir` has put out of any tool's sight.
fn warning(graph: &Graph, config: &Configuration, id: ModuleId) -> Option<Diagnostic> {
    let module = &graph[id];
    let library = config.code.loadable_library(graph, id)?;
    if !module.builds_for_nanoc() || !module.recorder.exists(&library) {
        return None;
    }
    let preload = words::for_shell([&library]);
    let warning = Diagnostic::warning(format!(
        "the VM alone will not find the library of `{}`",
        module.name()
    ))
    .in_file(&module.manifest.source.path)
    .note("it looks only below `modules` in the current directory, and by the path of an import")
    .help(format!(
        "use `nanobuild run --with vm`, or put `LD_PRELOAD={preload}` before the VM's command"
    ));
    Some(warning)
}
