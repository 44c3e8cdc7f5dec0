//! Headers that nanobuild finds for a module and nanoc does not. nanoc includes a module's
//! `headers` in the program, and searches fewer directories for what those include.

use std::path::Path;
use std::path::PathBuf;
use std::sync::Arc;

use crate::diagnostic::Diagnostic;
use crate::flags::OwnFlags;
use crate::graph::{Graph, Module, ModuleId, nano_files};
use crate::manifest::includes;
use crate::manifest::json::quote;
use crate::nanolang::{ImportResolver, NanoProgram};
use crate::os::paths;
use crate::os::platform::Platform;
use crate::store::Recorder;
use crate::toolchain::options::{self, Language, Opt, PathFlag};

/// Warns of the first header of the module that only nanobuild finds.
pub fn unfound(graph: &Graph, id: ModuleId, resolver: &ImportResolver<'_>) -> Option<Diagnostic> {
    let module = &graph[id];
    if module.manifest.headers.is_empty() {
        return None;
    }
    let files = nano_files::own_files(module);
    if files.is_empty() {
        return None;
    }
    let mut imported_dirs = Vec::new();
    for file in &files {
        imported_dirs.extend(NanoProgram::scan(&file.source.path, resolver, |_| true).dirs);
    }
    let mut our_dirs = Vec::new();
    let mut nanocs_dirs = imported_dirs.clone();
    for other in graph.closure(&[id]) {
        our_dirs.extend(include_dirs(&graph[other]));
        if imported_dirs.contains(&graph[other].dir) {
            nanocs_dirs.extend(dirs_that_nanoc_finds(&graph[other]));
        }
    }
    let (name, dir) = first_unfound(module, &our_dirs, &nanocs_dirs)?;
    let from_root = quote(&paths::seen_from(&dir, &module.root).to_string_lossy());
    let message = format!(
        "nanoc alone will not find `{name}`, which the headers of `{}` need",
        module.name()
    );
    let warning = Diagnostic::warning(message)
        .in_file(&module.manifest.source.path)
        .note("nanoc counts `include_dirs` from the root, and takes none from `dependencies` or `nanobuild`")
        .help(format!("add {from_root} to `include_dirs`"));
    Some(warning)
}

fn include_dirs(module: &Module) -> Vec<PathBuf> {
    let flags = OwnFlags::new(module, &[], Arc::default(), Platform::HOST);
    let mut dirs = Vec::new();
    for option in flags.of_source(Language::C, &[]) {
        if let Opt::Path(PathFlag::Include, dir) = option {
            dirs.push(PathBuf::from(dir.as_os_str()));
        }
    }
    dirs
}

/// nanoc tries a relative directory from each directory above the module, and not from the module.
fn dirs_that_nanoc_finds(module: &Module) -> Vec<PathBuf> {
    let manifest = &module.manifest;
    let mut written: Vec<PathBuf> =
        manifest.include_dirs.iter().map(|dir| (&dir.path).into()).collect();
    let cflags = manifest.cflags.on(Platform::HOST).map(|word| &word.value);
    for option in options::parse(cflags) {
        if let Opt::Path(PathFlag::Include, dir) = option {
            written.push(dir.as_os_str().into());
        }
    }
    let mut dirs = Vec::new();
    for dir in written {
        dirs.extend(module.dir.ancestors().skip(1).map(|above| above.join(&dir)));
    }
    dirs
}

/// Follows the includes of the listed headers within the tree. Gives a name with its directory.
fn first_unfound(
    module: &Module,
    our_dirs: &[PathBuf],
    nanocs_dirs: &[PathBuf],
) -> Option<(String, PathBuf)> {
    let mut pending: Vec<(String, PathBuf)> = Vec::new();
    for header in &module.manifest.headers {
        pending.push((header.path.clone(), module.dir.clone()));
    }
    let mut seen = Vec::new();
    while let Some((name, beside)) = pending.pop() {
        let holds_it = |dir: &&PathBuf| Recorder::unrecorded().is_file(&dir.join(&name));
        let Some(dir) = [&beside].into_iter().chain(nanocs_dirs).find(holds_it) else {
            if let Some(dir) = our_dirs.iter().find(holds_it) {
                return Some((name, dir.clone()));
            }
            continue;
        };
        let Some(file) = Recorder::unrecorded().canonical(Path::new("/"), &dir.join(&name)) else {
            continue;
        };
        if file.starts_with(&module.root) && !seen.contains(&file) {
            let own_dir = file.parent().unwrap_or(dir).to_owned();
            for include in includes::find(&Recorder::unrecorded().read(&file).unwrap_or_default()) {
                pending.push((include.name, own_dir.clone()));
            }
            seen.push(file);
        }
    }
    None
}
