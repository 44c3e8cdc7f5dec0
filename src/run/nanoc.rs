//! The compiler route: how nanoc is started for a program.

use std::sync::Arc;

use super::view::view_of;
use super::{LoadedProgram, libraries, preload};
use crate::diagnostic::Diagnostic;
use crate::nanolang::ShadowTests;
use crate::nanolang::nanoc::{NanocRun, NanocTask};
use crate::plan::ProgramId;
use crate::plan::configuration::Products;
use crate::plan::program::{PlannedProgram, ProgramLayout};
use crate::store::Store;

/// The program's outputs go into the state directory of `store`.
pub fn planned_program<'a>(
    program: &LoadedProgram<'a>,
    id: ProgramId,
    store: &Store,
) -> Result<PlannedProgram<'a>, Diagnostic> {
    let LoadedProgram { request, graph, config, .. } = *program;
    let can_load_libraries =
        config.code.destination.is_this_machine() && config.code.products == Products::All;
    let mut binaries = vec![request.tool.clone()];
    let mut preloaded = Vec::new();
    if can_load_libraries {
        let library_of = |id| config.code.loadable_library(graph, id);
        binaries.extend(graph.closure(&program.modules).into_iter().filter_map(library_of));
        // For shadow tests, nanoc opens the libraries of imported files, and no others.
        let imported = program.sources.imported_files();
        let mut opened: Vec<_> =
            imported.iter().filter_map(|file| graph.module_in(file.dir())).collect();
        opened.retain(|&id| library_of(id).is_some());
        preloaded = libraries::lacking(program, &opened);
    }
    let shadow_tests =
        if can_load_libraries { ShadowTests::All } else { ShadowTests::WithoutExterns };
    let nanoc = NanocRun {
        invocation: preload::with_libraries(
            program,
            &preloaded,
            vec![request.tool.clone().into()],
        )?,
        checkout: request.nanolang.dir.clone(),
        view: Arc::new(view_of(program, shadow_tests)),
        options: request.tool_options.clone(),
        caller_dir: program.recorder.working_dir().to_owned(),
        root: store.root.clone(),
        task: NanocTask::Translate,
    };
    Ok(PlannedProgram {
        id,
        sources: program.sources,
        modules: program.modules.clone(),
        layout: ProgramLayout::new(&program.sources.files[0].place, store, &program.search.places),
        nanoc,
        binaries,
    })
}
