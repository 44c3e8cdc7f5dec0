//! From MODULE arguments to the directories of modules.

use std::path::{Path, PathBuf};

use foldhash::{HashMap, HashSet};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::ModuleSearch;
use super::lookup::Lookup;
use super::root::Roots;
use super::scan::{self, Marker, Unlisted};
use crate::diagnostic::{Diagnostic, nearest};
use crate::manifest::{self, Manifest};
use crate::nanolang::{self, NanoProgram};
use crate::os::{paths, words};
use crate::store::Recorder;

/// The modules that a command is for, each once.
#[derive(Default, Serialize, Deserialize)]
pub struct Selection {
    dirs: Vec<ByteBuf>,
    /// Indexes of those that were named one by one, not found below a directory.
    named: Vec<usize>,
}

impl Selection {
    /// They are canonical.
    pub fn dirs(&self) -> impl Iterator<Item = &Path> {
        self.dirs.iter().map(|dir| paths::from_bytes(dir))
    }

    pub fn named(&self) -> impl Iterator<Item = &Path> {
        self.named.iter().map(|&index| paths::from_bytes(&self.dirs[index]))
    }
}

/// The canonical directories that one argument stands for.
enum Found {
    /// It is named by itself.
    One(PathBuf),
    /// There may be more in the directories that cannot be listed.
    Several(Vec<PathBuf>, Vec<Unlisted>),
}

pub struct Selector<'a> {
    lookup: Lookup<'a>,
    roots: Roots,
    search: &'a ModuleSearch,
    recorder: &'a Recorder,
    indexes: HashMap<PathBuf, usize>,
    selection: Selection,
    problems: Vec<Diagnostic>,
    /// These lie below a selected directory, and are not excluded.
    unlisted: Vec<Unlisted>,
}

impl<'a> Selector<'a> {
    pub fn new(search: &'a ModuleSearch, recorder: &'a Recorder) -> Self {
        let lookup = Lookup::new(search, recorder);
        let roots = Roots::new(search.root.as_deref());
        Self {
            lookup,
            roots,
            recorder,
            indexes: HashMap::default(),
            selection: Selection::default(),
            search,
            problems: Vec::new(),
            unlisted: Vec::new(),
        }
    }

    /// Gives the selection, and all that is amiss apart from the errors of `select`.
    pub fn finish(mut self) -> (Selection, Vec<Diagnostic>) {
        for unlisted in &self.unlisted {
            let argument = words::for_shell([paths::shown(&unlisted.dir)]);
            let help =
                format!("make the directory readable, or leave it out with `--exclude {argument}`");
            self.problems.push(Diagnostic::error(unlisted.describe()).help(help));
        }
        if !self.problems.is_empty() {
            // A remembered selection would not show them again.
            self.recorder.mark_incomplete();
        }
        (self.selection, self.problems)
    }

    /// Adds what a MODULE argument stands for.
    pub fn select(&mut self, argument: &Path) -> Result<(), Diagnostic> {
        match self.find(argument)? {
            Found::One(dir) => self.add_named(dir),
            Found::Several(dirs, unlisted) => {
                for dir in dirs {
                    self.add(dir);
                }
                self.unlisted.extend(unlisted);
            }
        }
        Ok(())
    }

    /// Takes out what the arguments stand for.
    pub fn exclude(&mut self, arguments: &[PathBuf]) {
        let mut excluded = HashSet::default();
        for argument in arguments {
            let by_name = self.selected_by_name(argument);
            if !by_name.is_empty() {
                excluded.extend(by_name);
                continue;
            }
            match self.find(argument) {
                Ok(Found::One(dir)) => {
                    excluded.insert(dir);
                }
                Ok(Found::Several(dirs, unlisted)) => {
                    excluded.extend(dirs);
                    excluded.extend(unlisted.into_iter().map(|unlisted| unlisted.dir));
                }
                Err(problem) => {
                    self.problems.push(problem.note("it is an argument of `--exclude`"));
                }
            }
        }
        if excluded.is_empty() {
            return;
        }
        self.unlisted.retain(|unlisted| !excluded.contains(&unlisted.dir));
        let all = std::mem::take(&mut self.selection);
        self.indexes.clear();
        let is_kept = |dir: &&Path| !excluded.contains(*dir);
        for dir in all.dirs().filter(is_kept) {
            self.add(dir.into());
        }
        for dir in all.named().filter(is_kept) {
            self.add_named(dir.into());
        }
    }

    /// The selected modules with this name, wherever the caller stands. A path that exists wins.
    fn selected_by_name(&self, name: &Path) -> Vec<PathBuf> {
        if self.recorder.exists(&paths::of_argument(name)) {
            return Vec::new();
        }
        let has_name = |dir: &&Path| {
            dir.file_name() == Some(name.as_os_str())
                || *name.as_os_str() == *Manifest::load(dir, self.recorder).0.name.value
        };
        self.selection.dirs().filter(has_name).map(Path::to_owned).collect()
    }

    fn find(&mut self, argument: &Path) -> Result<Found, Diagnostic> {
        let recorder = self.recorder;
        let path = paths::of_argument(argument);
        if nanolang::is_nano_file(&path, recorder) {
            return Ok(Found::Several(self.modules_of_program(argument), Vec::new()));
        }
        if let Some(found) = self.find_at(&path) {
            return Ok(found);
        }
        let name = argument.to_str().filter(|_| is_name(argument));
        let Some(name) = name else { return Err(self.not_a_module(argument, &path)) };
        let exists = recorder.exists(&path);
        if exists {
            // It would be remembered as what the path stands for, which is no module.
            recorder.mark_incomplete();
        }
        let root = self.roots.of_caller(recorder);
        match self.lookup.find(name, recorder.working_dir(), &root, recorder) {
            Ok(found) => {
                self.problems.extend(found.warnings);
                Ok(Found::One(found.dir))
            }
            Err(_) if exists || nanolang::has_nano_extension(&path) => {
                Err(self.not_a_module(argument, &path))
            }
            Err(unknown_name) => Err(unknown_name),
        }
    }

    /// The module that an absolute `path` names, or else those below it.
    fn find_at(&self, path: &Path) -> Option<Found> {
        let recorder = self.recorder;
        let is_manifest = path.ends_with(manifest::FILE_NAME) && !recorder.is_dir(path);
        let dir = match path.parent() {
            Some(parent) if is_manifest && scan::has_manifest(parent, recorder) => parent,
            _ => path,
        };
        let dir = recorder.canonical(Path::new("/"), dir)?;
        if !recorder.is_dir(&dir) {
            return None;
        }
        if scan::has_manifest(&dir, recorder) {
            return Some(Found::One(dir));
        }
        let below = scan::scan_for(manifest::FILE_NAME, &dir, recorder);
        if !below.found.is_empty() || !below.unlisted.is_empty() {
            let dirs = below.found.into_iter().map(|(dir, ())| dir).collect();
            return Some(Found::Several(dirs, below.unlisted));
        }
        Marker::of_dir(&dir, recorder).map(|_| Found::One(dir))
    }

    /// A file belongs to the module whose manifest lies beside it, and to no module further up.
    fn modules_of_program(&mut self, file: &Path) -> Vec<PathBuf> {
        let resolver = self.search.import_resolver(self.recorder);
        let NanoProgram { mut dirs, problems, .. } = NanoProgram::scan(file, &resolver, |_| true);
        self.problems.extend(problems);
        dirs.retain(|dir| scan::has_manifest(dir, self.recorder));
        dirs
    }

    fn add(&mut self, dir: PathBuf) -> usize {
        if let Some(&index) = self.indexes.get(&dir) {
            return index;
        }
        let index = self.selection.dirs.len();
        self.selection.dirs.push(paths::bytes(&dir).to_vec().into());
        self.indexes.insert(dir, index);
        index
    }

    fn add_named(&mut self, dir: PathBuf) {
        let index = self.add(dir);
        if !self.selection.named.contains(&index) {
            self.selection.named.push(index);
        }
    }

    fn not_a_module(&self, argument: &Path, path: &Path) -> Diagnostic {
        let shown = argument.display();
        if self.recorder.is_dir(path) {
            return Diagnostic::error(format!("no module.json in or below `{shown}`"))
                .help("name a module's directory, or start a module with `nanobuild init NAME`");
        }
        let help = "give a module's directory, its module.json, its name, or a .nano file";
        if self.recorder.exists(path) {
            return Diagnostic::error(format!("`{shown}` is not a module")).help(help);
        }
        let siblings = self.recorder.entries(path.parent().unwrap_or(path));
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let similar = nearest(&name, siblings.iter().filter_map(|(name, _)| name.to_str()));
        let suggestion = similar.map(|similar| {
            format!("did you mean `{}`?", argument.with_file_name(similar).display())
        });
        Diagnostic::error(format!("`{shown}` does not exist"))
            .help(suggestion.unwrap_or(help.into()))
    }
}

/// Whether an argument may be a module's name, and not only a path.
pub fn is_name(argument: &Path) -> bool {
    !paths::has_slash(argument) && argument.file_name().is_some()
}
