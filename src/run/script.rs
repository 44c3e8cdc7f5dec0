//! The interpreter and the VM, which read `.nano` files and load libraries as the program starts.
//!
//! Such a tool is given the user's own files if its search would find exactly the files and the
//! libraries of the build. Otherwise the tool is given a view of the program.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use super::externs::ExternCheck;
use super::view::view_of;
use super::{Launch, LoadedProgram, libraries, preload};
use crate::diagnostic::Diagnostic;
use crate::graph::ModuleId;
use crate::nanolang::{
    self, ImportResolver, MODULE_PATH_VARIABLE, ProgramView, Route, ShadowTests, vm_libraries,
};
use crate::os::paths;

pub struct ScriptLaunch {
    /// The program's own arguments are still to be added.
    pub launch: Launch,
    /// A view that has to be written before the launch.
    pub view: Option<ProgramView>,
}

/// The main file's path as it is passed to the tool, and the libraries that the tool loads by itself.
struct ToolInput {
    main_file: PathBuf,
    opened_files: Vec<PathBuf>,
    opened_modules: Vec<ModuleId>,
}

/// A view, if one is needed, is to be written in `view_dir`. `warnings` are those known already.
pub fn launch_script(
    program: &LoadedProgram<'_>,
    view_dir: &Path,
    mut warnings: Vec<Diagnostic>,
) -> Result<ScriptLaunch, Diagnostic> {
    let request = program.request;
    program.recorder.digest(&request.tool);
    let module_path = module_path(program);
    let mut view = None;
    let input = if let Some(input) = own_files(program, module_path.as_deref()) {
        input
    } else {
        nanolang::require_importable_view(view_dir)?;
        let main_file = view_dir.join(view.insert(view_of(program, ShadowTests::All)).main_file());
        ToolInput { main_file, opened_files: Vec::new(), opened_modules: Vec::new() }
    };

    let mut argv = vec![request.tool.clone().into()];
    if request.route == Route::Vm {
        argv.extend([paths::as_argument(&input.main_file), "--run".into()]);
        argv.extend_from_slice(&request.tool_options);
    } else {
        nanolang::refuse_text_editor(&request.tool, program.recorder)?;
        argv.extend_from_slice(&request.tool_options);
        argv.push(paths::as_argument(&input.main_file));
    }
    let preloaded = libraries::lacking(program, &input.opened_modules);
    let mut invocation = preload::with_libraries(program, &preloaded, argv)?;
    if let Some(module_path) = module_path {
        invocation.variables.push((MODULE_PATH_VARIABLE.into(), module_path));
    }
    warnings.extend(ExternCheck::warnings(program, &input.opened_files, &preloaded));
    let loaded = libraries::loaded_with(program, &[input.opened_modules, preloaded].concat());
    Ok(ScriptLaunch { launch: Launch::new(invocation, loaded, &warnings), view })
}

/// Returns `None` if the tool would load other files or libraries, however it is given the main file.
fn own_files(program: &LoadedProgram<'_>, module_path: Option<&OsStr>) -> Option<ToolInput> {
    let recorder = program.recorder;
    if needs_view_for_later_nanolang(program)
        || !libraries::dirs_with_abandoned_library(program).is_empty()
    {
        return None;
    }
    let resolver = ImportResolver::of_tool(module_path, recorder);
    let absolute = &program.sources.files[0].outline.source.path;
    let mut candidates = Vec::new();
    if let Some(relative) = paths::below(absolute, recorder.working_dir()) {
        candidates
            .extend([PathBuf::from(paths::as_argument(relative)), Path::new(".").join(relative)]);
    }
    candidates.push(absolute.clone());
    candidates.into_iter().find_map(|main_file| {
        let spellings = program.sources.spellings_by_tool(&main_file, &resolver)?;
        let opened_files = if program.request.route == Route::Vm {
            vm_libraries::opened_libraries(program.sources, &spellings, recorder)
        } else {
            libraries::opened_by_interpreter(program)
        };
        let opened_modules = libraries::modules_of(program, &opened_files)?;
        Some(ToolInput { main_file, opened_files, opened_modules })
    })
}

/// A later nanolang searches in another order, and builds modules with its own flags. A view prevents
/// both, but callback adapters work only in a module that nanolang builds itself.
fn needs_view_for_later_nanolang(program: &LoadedProgram<'_>) -> bool {
    let has_adapters = |&id: &ModuleId| !program.graph[id].manifest.adapted_externs.is_empty();
    program.sources.files.len() > 1
        && program.request.nanolang.is_later_version(program.recorder)
        && !program.modules.iter().any(has_adapters)
}

/// nanolang does not know `--module-path`, so those directories are added to its own variable.
fn module_path(program: &LoadedProgram<'_>) -> Option<OsString> {
    if program.search.module_path.is_empty() {
        return None;
    }
    let mut dirs: Vec<OsString> = program.search.module_path.iter().map(OsString::from).collect();
    dirs.extend(program.recorder.variable(MODULE_PATH_VARIABLE).filter(|list| !list.is_empty()));
    Some(dirs.join(OsStr::new(":")))
}
