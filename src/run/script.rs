//! The interpreter and the VM, which read the program's own files and load its libraries.

use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

use super::externs::ExternCheck;
use super::{Launch, LoadedProgram, libraries, preload};
use crate::diagnostic::Diagnostic;
use crate::nanolang::{self, vm_libraries};
use crate::nanolang::{Route, project_top};
use crate::os::paths;

const MODULE_PATH: &str = "NANO_MODULE_PATH";

/// The program's own arguments are still to be added. `warnings` are those that are known already.
pub fn launch_script(
    program: &LoadedProgram<'_>,
    mut warnings: Vec<Diagnostic>,
) -> Result<Launch, Diagnostic> {
    let request = program.request;
    program.recorder.digest(&request.tool);
    refuse_quoted_archive(program)?;
    let file = file_argument(program);
    let mut argv = vec![request.tool.clone().into(), paths::as_argument(&file)];
    let opened = if request.route == Route::Vm {
        argv.push("--run".into());
        vm_libraries::opened_libraries(program.sources, &file, program.recorder)
    } else {
        nanolang::refuse_text_editor(&request.tool, program.recorder)?;
        libraries::opened_by_interpreter(program)
    };
    let preloaded = libraries::lacking(program, &libraries::modules_of(program, &opened)?);

    let mut invocation = preload::with_libraries(program, &preloaded, argv)?;
    if let Some(module_path) = module_path(program) {
        invocation.variables.push((MODULE_PATH.into(), module_path));
    }
    warnings.extend(ExternCheck::warnings(program, &opened, &preloaded));
    Ok(Launch::new(invocation, &warnings))
}

/// nanolang looks for the project's top only in the directories that the program's path names. So
/// the path is absolute where a relative one would lead it to other modules than were built.
fn file_argument(program: &LoadedProgram<'_>) -> PathBuf {
    let cwd = program.recorder.working_dir();
    let file = paths::of_argument(&program.request.program);
    let is_top_in_sight =
        project_top(&file, program.recorder).is_none_or(|top| top.starts_with(cwd));
    match paths::below(&file, cwd) {
        Some(relative) if is_top_in_sight => relative.to_owned(),
        _ => file,
    }
}

/// nanolang does not know `--module-path`, so those directories join its own variable.
fn module_path(program: &LoadedProgram<'_>) -> Option<OsString> {
    if program.module_path.is_empty() {
        return None;
    }
    let mut dirs: Vec<OsString> = program.module_path.iter().map(OsString::from).collect();
    dirs.extend(program.recorder.variable(MODULE_PATH).filter(|list| !list.is_empty()));
    Some(dirs.join(OsStr::new(":")))
}

/// The interpreter and the VM unpack an archive with a shell command that has its path between
/// single quotes.
fn refuse_quoted_archive(program: &LoadedProgram<'_>) -> Result<(), Diagnostic> {
    for archive in &program.sources.archives {
        if paths::bytes(archive).contains(&b'\'') {
            let route = program.request.route.title();
            return Err(Diagnostic::error(format!("{route} cannot unpack {}", archive.display()))
                .note("the path contains a `'`, and nanolang passes the path to a shell")
                .help("move the archive, or use `--with compiler`"));
        }
    }
    Ok(())
}
