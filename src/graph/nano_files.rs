//! A module's own `.nano` files, and the modules that they import without declaring them.

use std::path::Path;

use super::scan::has_manifest;
use super::{Graph, Module, ModuleId, ModuleSearch};
use crate::diagnostic::Diagnostic;
use crate::manifest::Manifest;
use crate::manifest::json::quote;
use crate::nanolang::{self, Imported, NanoProgram, Outline};
use crate::os::paths;

/// A file with one of these words in its name only shows or tests the module.
const USER_WORDS: [&str; 6] = ["demo", "demos", "example", "examples", "test", "tests"];

/// A name becomes part of file names, which are limited to 255 bytes.
const MAX_NAME_BYTES: usize = 200;

/// The files beside the manifest, apart from programs, examples and tests.
pub fn own_files(module: &Module) -> Vec<Outline> {
    let entry_file = module.manifest.entry_file();
    let mut files = Vec::new();
    for (name, _) in module.recorder.entries(&module.dir) {
        let path = module.dir.join(&name);
        if nanolang::is_nano_file(&path, &module.recorder)
            && let Ok(outline) = Outline::read(&path, &module.recorder)
        {
            let lower = name.to_string_lossy().to_lowercase();
            let is_user = outline.has_main
                || lower.split(['_', '-', '.']).any(|word| USER_WORDS.contains(&word));
            if name == entry_file || !is_user {
                files.push(outline);
            }
        }
    }
    files
}

/// The sorted names of the externs in all files beside the manifest. Those of a program count too,
/// because it belongs to the module in whose directory it lies.
pub fn declared_externs(module: &Module) -> Vec<String> {
    let mut names = Vec::new();
    for (file, _) in module.recorder.entries(&module.dir) {
        let path = module.dir.join(file);
        if nanolang::has_nano_extension(&path)
            && let Ok(outline) = Outline::read(&path, &module.recorder)
        {
            names.extend(outline.externs.into_iter().map(|declared| declared.name.value));
        }
    }
    names.sort_unstable();
    names.dedup();
    names
}

/// Warns once for each module that `id` imports and that building it would leave unbuilt.
pub fn undeclared_imports(graph: &Graph, id: ModuleId, search: &ModuleSearch) -> Vec<Diagnostic> {
    let module = &graph[id];
    let recorder = &graph[id].recorder;
    let files = own_files(module);
    if files.iter().all(|file| file.imports.is_empty()) || !has_manifest(&module.dir, recorder) {
        return Vec::new();
    }
    let resolver = search.import_resolver(recorder);
    let mut known: Vec<_> = graph.closure(&[id]).iter().map(|&id| graph[id].dir.clone()).collect();
    // What another module's files import is that module's concern.
    let is_plain = |dir: &Path| !has_manifest(dir, recorder);
    let mut warnings = Vec::new();
    for Outline { source, imports, .. } in &files {
        for import in imports {
            let Some(Imported::File(file)) = resolver.find(&import.value, &source.path) else {
                continue;
            };
            for dir in NanoProgram::scan(&file, &resolver, is_plain).dirs {
                if !is_plain(&dir) && !known.contains(&dir) {
                    warnings.push(undeclared(module, &dir).at(source, &import.span));
                    known.push(dir);
                }
            }
        }
    }
    warnings
}

fn undeclared(module: &Module, imported: &Path) -> Diagnostic {
    let name = Manifest::load(imported, &module.recorder).0.name.value;
    let manifest = paths::shown(&module.manifest.source.path);
    Diagnostic::warning(format!("`{}` imports `{name}` and does not depend on it", module.name()))
        .note(format!("building `{}` leaves {} unbuilt", module.name(), paths::shown(imported)))
        .help(format!("add {} to `dependencies` in {manifest}", quote(&name)))
}

/// The name for a new module in a directory of this name. nanoc hands it to a shell.
pub fn module_name(dir_name: &str) -> String {
    let identifier = nanolang::identifier(dir_name);
    let is_plain = dir_name.replace('-', "_") == identifier && !dir_name.starts_with('-');
    if is_plain { dir_name.to_owned() } else { identifier }
}

/// Refuses an absolute directory whose name an import could not spell.
pub fn require_importable(dir: &Path) -> Result<(), Diagnostic> {
    let name = dir.file_name().and_then(|name| name.to_str()).unwrap_or_default();
    let cannot_be_imported = |c: char| c == '"' || c == '\\' || c.is_control();
    if !name.is_empty() && name.len() <= MAX_NAME_BYTES && !name.contains(cannot_be_imported) {
        return Ok(());
    }
    let message = format!("nanolang cannot import from the directory {}", paths::shown(dir));
    Err(Diagnostic::error(message).help(format!(
        "choose a name in UTF-8, of at most {MAX_NAME_BYTES} bytes, without quotes, backslashes or control characters"
    )))
}
