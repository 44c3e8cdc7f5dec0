//! From PROGRAM arguments to programs with all their files.

use std::path::{Path, PathBuf};

use foldhash::HashSet;
use rayon::prelude::*;

use super::{Graph, Loader, Module, ModuleSearch, scan};
use crate::diagnostic::{Diagnostic, nearest};
use crate::nanolang::{self, NanoProgram, Outline};
use crate::os::paths;
use crate::store::Recorder;

const NAME_MAIN_FILE: &str = "name the `.nano` file that has `main`";

pub struct SelectedProgram {
    /// The absolute path of the main file.
    pub file: PathBuf,
    /// The path of its executable within an output directory.
    pub name: PathBuf,
    pub sources: NanoProgram,
    /// The directories of the modules that the program's files belong to.
    pub module_dirs: Vec<PathBuf>,
}

/// A main file as the user would type it, with the name of its executable.
struct MainFile {
    spelled: PathBuf,
    name: PathBuf,
}

/// Each argument is a `.nano` file, or a directory that stands for the files under it that define
/// `main`. Problems within a program are left in its sources.
pub fn select(
    arguments: &[PathBuf],
    excluded: &[PathBuf],
    search: &ModuleSearch,
    recorder: &Recorder,
) -> Result<Vec<SelectedProgram>, Vec<Diagnostic>> {
    let mut problems = Vec::new();
    let mut main_files = Vec::new();
    for argument in arguments {
        match main_files_of(argument, recorder) {
            Ok(found) => main_files.extend(found),
            Err(problem) => problems.push(problem),
        }
    }
    let resolver = search.import_resolver(recorder);
    let load = |main: MainFile| {
        let sources = NanoProgram::scan(&main.spelled, &resolver, |_| true);
        let mut module_dirs = sources.dirs.clone();
        module_dirs.retain(|dir| scan::has_manifest(dir, recorder));
        let file = sources
            .files
            .first()
            .map_or_else(|| recorder.absolute(&main.spelled), |file| file.place.clone());
        SelectedProgram { file, name: main.name, sources, module_dirs }
    };
    let mut programs: Vec<_> = main_files.into_par_iter().map(load).collect();
    let mut seen = HashSet::default();
    programs.retain(|program| seen.insert(program.file.clone()));

    let mut left_out = HashSet::default();
    for argument in excluded {
        match excluded_by(argument, &programs, search, recorder) {
            Ok(files) => left_out.extend(files),
            Err(problem) => problems.push(problem),
        }
    }
    programs.retain(|program| !left_out.contains(&program.file));
    if problems.is_empty() { Ok(programs) } else { Err(problems) }
}

fn main_files_of(argument: &Path, recorder: &Recorder) -> Result<Vec<MainFile>, Diagnostic> {
    let path = recorder.absolute(argument);
    if nanolang::is_nano_file(&path, recorder) {
        let name = argument.file_stem().unwrap_or_default().into();
        return Ok(vec![MainFile { spelled: argument.to_owned(), name }]);
    }
    let top = recorder.canonical(Path::new("/"), &path).filter(|dir| recorder.is_dir(dir));
    let Some(top) = top else { return Err(not_a_program(argument, recorder)) };
    let below = scan::scan(&top, recorder, |name| {
        if nanolang::has_nano_extension(name.as_ref()) { Some(name.to_owned()) } else { None }
    });
    if let Some(unlisted) = below.unlisted.first() {
        let dir = paths::shown(&unlisted.dir);
        return Err(Diagnostic::error(format!(
            "cannot look for programs in {dir}: {}",
            unlisted.error
        ))
        .help("make the directory readable, or name the programs one by one"));
    }
    let mut found = Vec::new();
    for (dir, name) in below.found {
        let file = dir.join(&name);
        // A file that cannot be read may be a program, so it is kept for its error.
        if Outline::read(&file, recorder).is_ok_and(|outline| !outline.has_main) {
            continue;
        }
        found.push(match paths::below(&file, &top) {
            Some(rest) => MainFile { spelled: argument.join(rest), name: rest.with_extension("") },
            None => MainFile { name: Path::new(&name).with_extension(""), spelled: file },
        });
    }
    if found.is_empty() {
        let message =
            format!("no `.nano` file in or below `{}` defines `main`", argument.display());
        return Err(Diagnostic::error(message)
            .help("name a program, or build modules with `nanobuild build`"));
    }
    Ok(found)
}

pub fn wrong_kind_of_file(argument: &Path) -> Diagnostic {
    Diagnostic::error(format!("`{}` is not a nanolang program", argument.display()))
        .help(NAME_MAIN_FILE)
}

pub fn not_a_program(argument: &Path, recorder: &Recorder) -> Diagnostic {
    let shown = argument.display();
    let path = recorder.absolute(argument);
    if recorder.exists(&path) {
        return wrong_kind_of_file(argument);
    }
    let siblings = recorder.entries(path.parent().unwrap_or(&path));
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let problem = Diagnostic::error(format!("`{shown}` does not exist"));
    match nearest(&name, siblings.iter().filter_map(|(name, _)| name.to_str())) {
        Some(similar) => {
            problem.help(format!("did you mean `{}`?", argument.with_file_name(similar).display()))
        }
        None => problem.help(NAME_MAIN_FILE),
    }
}

/// Returns the main files of the programs that an argument of `--exclude` stands for.
fn excluded_by(
    argument: &Path,
    programs: &[SelectedProgram],
    search: &ModuleSearch,
    recorder: &Recorder,
) -> Result<Vec<PathBuf>, Diagnostic> {
    let path = recorder.absolute(argument);
    let real_path = recorder.canonical(Path::new("/"), &path);
    let name = Some(argument.as_os_str());
    let is_excluded = |file: &&PathBuf| match &real_path {
        Some(real) => **file == path || file.starts_with(real),
        None => file.file_stem() == name || file.file_name() == name,
    };
    let mut files: Vec<_> =
        programs.iter().map(|program| &program.file).filter(is_excluded).cloned().collect();
    match &real_path {
        Some(real) if scan::has_manifest(real, recorder) => {
            files.extend(programs_that_need(
                |module| module.dir == *real,
                programs,
                search,
                recorder,
            ));
        }
        None if files.is_empty() => {
            let has_name = |module: &Module| {
                module.dir.file_name() == name || argument.as_os_str() == module.name()
            };
            files = programs_that_need(has_name, programs, search, recorder);
        }
        _ => {}
    }
    if files.is_empty() && real_path.is_none() {
        return Err(Diagnostic::error(format!("`--exclude {}` matches no program", argument.display()))
            .help("give a directory, or the path or the name of a program or of a module that a program needs"));
    }
    Ok(files)
}

/// Returns the main files of the programs that import a matching module, or depend on one.
fn programs_that_need(
    matches: impl Fn(&Module) -> bool,
    programs: &[SelectedProgram],
    search: &ModuleSearch,
    recorder: &Recorder,
) -> Vec<PathBuf> {
    let graph = load_modules(programs.iter(), search);
    // The manifests were read with the graph's own recorders.
    recorder.mark_incomplete();
    let unaffected = graph.unaffected_by(graph.ids().filter(|&id| matches(&graph[id])));
    let is_affected =
        |dir: &PathBuf| graph.module_in(dir).is_some_and(|id| !unaffected.contains(&id));
    let affected = programs.iter().filter(|program| program.module_dirs.iter().any(is_affected));
    affected.map(|program| program.file.clone()).collect()
}

/// Loads the modules of `programs`, with their dependencies.
pub fn load_modules<'p>(
    programs: impl Iterator<Item = &'p SelectedProgram>,
    search: &ModuleSearch,
) -> Graph {
    let dirs: Vec<_> =
        programs.flat_map(|program| &program.module_dirs).map(PathBuf::as_path).collect();
    Loader::of(search, &dirs, &[]).with_dependencies()
}
