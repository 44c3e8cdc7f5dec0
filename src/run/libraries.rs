//! Which of a program's libraries a tool of nanolang opens by itself, and which it must be given.

use std::path::{Path, PathBuf};

use super::LoadedProgram;
use crate::graph::{Module, ModuleId};
use crate::manifest::json::wide_encoding;
use crate::os::paths;
use crate::plan::layout;

/// The libraries in the order in which the interpreter opens them. It takes one for each imported
/// file, by the name in the manifest beside that.
pub fn opened_by_interpreter(program: &LoadedProgram<'_>) -> Vec<PathBuf> {
    let mut names = Vec::new();
    let mut opened = Vec::new();
    for file in program.sources.imported_files() {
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

/// Returns the modules whose libraries are among `opened`, or `None` if one of those libraries is
/// not part of the program as this build made it.
pub fn modules_of(program: &LoadedProgram<'_>, opened: &[PathBuf]) -> Option<Vec<ModuleId>> {
    let recorder = program.recorder;
    let needed = program.graph.closure(&program.modules);
    let mut modules = Vec::new();
    for file in opened {
        let dir = recorder.canonical(Path::new("/"), file.ancestors().nth(2)?)?;
        let Some(&id) = needed.iter().find(|&&id| program.graph[id].dir == dir) else {
            // An imported directory without a manifest may have a library that the user has built.
            if program.sources.dirs.contains(&dir) {
                continue;
            }
            return None;
        };
        let built = program.config.code.loadable_library(program.graph, id)?;
        if recorder.digest(&built) != recorder.digest(file) {
            return None;
        }
        modules.push(id);
    }
    Some(modules)
}

/// The libraries of `modules`, and those that the loader brings with them.
pub fn loaded_with(program: &LoadedProgram<'_>, modules: &[ModuleId]) -> Vec<PathBuf> {
    let code = &program.config.code;
    let mut loaded = program.graph.closure(modules);
    loaded.retain(|id| code.has_library(*id) || modules.contains(id));
    loaded.into_iter().filter_map(|id| code.loadable_library(program.graph, id)).collect()
}

/// The modules whose libraries have to be loaded in addition to those of `loaded`, so that all of
/// the program's are there. A library brings those of its dependencies, but never a stub.
pub fn lacking(program: &LoadedProgram<'_>, loaded: &[ModuleId]) -> Vec<ModuleId> {
    let graph = program.graph;
    let mut brought = graph.closure(loaded);
    let mut lacking = Vec::new();
    for id in graph.closure(&program.modules) {
        let is_there =
            loaded.contains(&id) || (brought.contains(&id) && program.config.code.has_library(id));
        // Only the stub of an imported module has externs to serve.
        let is_wanted = program.config.code.has_library(id) || program.modules.contains(&id);
        if !is_there && is_wanted && program.config.code.loadable_library(graph, id).is_some() {
            lacking.push(id);
            brought.extend(graph.closure(&[id]));
        }
    }
    lacking
}

/// The program's directories that have lost their manifest, and still have a library of an earlier
/// build. nanolang's tools would find such a library by the name of the directory.
pub fn dirs_with_abandoned_library<'a>(program: &LoadedProgram<'a>) -> Vec<&'a Path> {
    let mut dirs: Vec<_> = program.sources.dirs.iter().map(PathBuf::as_path).collect();
    dirs.retain(|dir| {
        let aliases = dir.join(paths::BUILD_DIR).join(layout::ALIAS_DIR);
        program.graph.module_in(dir).is_none() && program.recorder.is_dir(&aliases)
    });
    dirs
}
