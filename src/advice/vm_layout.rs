//! Where nanolang's VM looks for a library, and the layouts in which it finds none by itself.

use std::path::{Path, PathBuf};

use crate::diagnostic::Diagnostic;
use crate::graph::program::NanoProgram;
use crate::graph::{Graph, Module, ModuleId, nano_files};
use crate::os::files;
use crate::os::platform::Platform;
use crate::os::{paths, words};
use crate::plan::configuration::Configuration;
use crate::store::Recorder;

/// The libraries that the VM opens for a program, in order. It derives their paths from those of
/// imports, and counts them from the caller's directory.
///
/// `program_argument` is the program's path as the VM gets it. From an absolute one, the paths of
/// indirect imports become absolute too, and lead to no library.
pub fn opened_libraries(
    program: &NanoProgram,
    program_argument: &Path,
    recorder: &Recorder,
) -> Vec<PathBuf> {
    let cwd = recorder.working_dir();
    let mut import_paths = Vec::new();
    if let Some(start) = program.files.first() {
        import_paths.extend(start.outline.imports.iter().map(|import| import.value.clone()));
    }
    for file in program.imported_files() {
        if program_argument.is_relative()
            && !file.outline.externs.is_empty()
            && let Some(path) = paths::below(&file.outline.source.path, cwd)
        {
            import_paths.push(path.to_string_lossy().into_owned());
        }
    }
    let mut opened = Vec::new();
    for path in import_paths {
        let mut files = candidates(&path).into_iter().map(|file| cwd.join(file));
        if let Some(file) = files.find(|file| recorder.exists(file))
            && !opened.contains(&file)
        {
            opened.push(file);
        }
    }
    opened
}

/// For `modules/a/b/f.nano` these are the libraries `f` of `a/b/f`, `a_b` of `a/b` and `a` of `a`.
fn candidates(import: &str) -> Vec<String> {
    let path = import.trim_start_matches("./");
    let path = path.strip_prefix("modules/").unwrap_or(path);
    let path = path.strip_suffix(".nano").unwrap_or(path);
    let extension = Platform::HOST.library_extension();
    let library = |dir: &str, name: &str| format!("modules/{dir}/.build/lib{name}.{extension}");
    let Some((parent, leaf)) = path.rsplit_once('/') else { return vec![library(path, path)] };
    let top = parent.split('/').next().unwrap_or(parent);
    vec![library(path, leaf), library(parent, &parent.replace('/', "_")), library(top, top)]
}

/// Warns of each module with externs whose library the VM would not load for this program.
pub fn unfound_by_program(
    graph: &Graph,
    config: &Configuration,
    program: &NanoProgram,
    program_argument: &Path,
) -> Vec<Diagnostic> {
    let mut opened = Vec::new();
    for file in opened_libraries(program, program_argument, &graph.recorder) {
        let dir = file.ancestors().nth(2).and_then(|dir| files::real_path(dir).ok());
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
    if !module.builds_for_nanoc() || !library.exists() {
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
