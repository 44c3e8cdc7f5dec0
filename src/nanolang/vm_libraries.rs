//! Where nanolang's VM looks for the libraries of a program's imports.

use std::path::{Path, PathBuf};

use foldhash::HashMap;

use super::NanoProgram;
use crate::os::platform::Platform;
use crate::store::Recorder;

/// The libraries that the VM opens for a program, in order. It derives their paths from those of
/// imports, and resolves them against the caller's directory.
///
/// `spellings` has the VM's spelling of each file's path. An absolute path leads to no library.
pub fn opened_libraries(
    program: &NanoProgram,
    spellings: &HashMap<&Path, PathBuf>,
    recorder: &Recorder,
) -> Vec<PathBuf> {
    let cwd = recorder.working_dir();
    let mut import_paths = Vec::new();
    if let Some(start) = program.files.first() {
        import_paths.extend(start.outline.imports.iter().map(|import| import.value.clone()));
    }
    for file in program.imported_files() {
        if !file.outline.externs.is_empty()
            && let Some(path) = spellings.get(file.place.as_path())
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
