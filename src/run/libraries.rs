//! Which of a program's libraries a tool of nanolang opens by itself, and which it must be given.

use std::path::{Path, PathBuf};

use super::LoadedProgram;
use crate::diagnostic::Diagnostic;
use crate::graph::{Module, ModuleId};
use crate::manifest::json::wide_encoding;
use crate::os::{paths, words};
use crate::plan::layout;

/// The libraries in the order in which the interpreter opens them. It takes one for each imported
/// file, by the name in the manifest beside that.
pub fn opened_by_interpreter(program: &LoadedProgram<'_>) -> Vec<PathBuf> {
    let mut names = Vec::new();
    let mut opened = Vec::new();
    for file in program.sources.imported_files() {
        // It unpacks an archive by itself, into a directory that has no library.
        if program.sources.unpacked.iter().any(|dir| file.place.starts_with(dir)) {
            continue;
        }
        let Some(id) = program.graph.module_in(file.dir()) else { continue };
        let module = &program.graph[id];
        let name = layout::library_name(module, program.config.code.platform);
        let library = module.dir.join(paths::BUILD_DIR).join(&name);
        // It takes a second module of one name for the first.
        if !names.contains(&name)
            && is_readable_by_nanolang(module)
            && program.recorder.exists(&library)
        {
            names.push(name);
            opened.push(library);
        }
    }
    opened
}

fn is_readable_by_nanolang(module: &Module) -> bool {
    let bytes = module.recorder.read(&module.manifest.source.path).unwrap_or_default();
    wide_encoding(&bytes).is_none()
}

/// The modules whose libraries are among `opened`. It fails if one of those is not this build's.
pub fn modules_of(
    program: &LoadedProgram<'_>,
    opened: &[PathBuf],
) -> Result<Vec<ModuleId>, Diagnostic> {
    let recorder = program.recorder;
    let mut modules = Vec::new();
    for file in opened {
        let dir = file.ancestors().nth(2).and_then(|dir| recorder.canonical(Path::new("/"), dir));
        let Some(id) = dir.and_then(|dir| program.graph.module_in(&dir)) else { continue };
        let built = program.config.code.loadable_library(program.graph, id);
        if built.map(|built| recorder.digest(&built)) != Some(recorder.digest(file)) {
            return Err(hidden_by(program, &program.graph[id], file));
        }
        modules.push(id);
    }
    Ok(modules)
}

fn hidden_by(program: &LoadedProgram<'_>, module: &Module, file: &Path) -> Diagnostic {
    let route = program.request.route.title();
    let message =
        format!("{route} would load {}, which this build did not make", paths::shown(file));
    let problem = Diagnostic::error(message)
        .note("it takes a library in `.build` before any that it is given");
    let dir = words::for_shell([paths::argument(&module.dir, paths::cwd())]);
    if module.builds_for_nanoc() {
        return problem.help("remove that file");
    }
    problem.help(format!("leave out `--out-dir`, or run `nanobuild clean {dir}` first"))
}

/// The modules whose libraries have to be loaded in addition to those of `loaded`, so that all of
/// the program's are there. A library brings those of its dependencies, but never a stub.
pub fn lacking(program: &LoadedProgram<'_>, loaded: &[ModuleId]) -> Vec<ModuleId> {
    let graph = program.graph;
    let mut brought = graph.closure(loaded);
    let mut lacking = Vec::new();
    for id in graph.closure(&graph.targets) {
        let is_there =
            loaded.contains(&id) || (brought.contains(&id) && program.config.code.has_library(id));
        // Only the stub of an imported module has externs to serve.
        let is_wanted = program.config.code.has_library(id) || graph.targets.contains(&id);
        if !is_there && is_wanted && program.config.code.loadable_library(graph, id).is_some() {
            lacking.push(id);
            brought.extend(graph.closure(&[id]));
        }
    }
    lacking
}
