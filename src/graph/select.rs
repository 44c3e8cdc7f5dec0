//! From MODULE arguments to the directories of modules.

use std::path::{Path, PathBuf};

use foldhash::{HashMap, HashSet};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::ModuleSearch;
use super::lookup::Lookup;
use super::program::{
    ImportResolver, NanoProgram, {self},
};
use super::root::Roots;
use super::scan::{
    Marker, {self},
};
use crate::diagnostic::{Diagnostic, nearest};
use crate::manifest::{
    Manifest, {self},
};
use crate::os::paths;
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
    Several(Vec<PathBuf>),
}

pub struct Selector<'a> {
    lookup: Lookup<'a>,
    roots: Roots,
    module_path: Vec<PathBuf>,
    recorder: &'a Recorder,
    indexes: HashMap<PathBuf, usize>,
    pub selection: Selection,
    /// These are the errors and notes about the imports of programs.
    pub problems: Vec<Diagnostic>,
}

impl<'a> Selector<'a> {
    pub fn new(search: &ModuleSearch, recorder: &'a Recorder) -> Self {
        let lookup = Lookup::new(search, recorder);
        let roots = Roots::new(search.root.as_deref());
        Self {
            lookup,
            roots,
            recorder,
            indexes: HashMap::default(),
            selection: Selection::default(),
            module_path: search.module_path.clone(),
            problems: Vec::new(),
        }
    }

    /// Adds what a MODULE argument stands for.
    pub fn select(&mut self, argument: &Path) -> Result<(), Diagnostic> {
        match self.find(argument)? {
            Found::One(dir) => self.add_named(dir),
            Found::Several(dirs) => {
                for dir in dirs {
                    self.add(dir);
                }
            }
        }
        Ok(())
    }

    /// Takes out what the arguments stand for. Gives an error for each that is no module.
    pub fn exclude(&mut self, arguments: &[PathBuf]) -> Vec<Diagnostic> {
        let mut excluded = HashSet::default();
        let mut problems = Vec::new();
        for argument in arguments {
            let by_name = self.selected_by_name(argument);
            match if by_name.is_empty() { self.find(argument) } else { Ok(Found::Several(by_name)) }
            {
                Ok(Found::One(dir)) => excluded.extend([dir]),
                Ok(Found::Several(dirs)) => excluded.extend(dirs),
                Err(problem) => problems.push(problem.note("it is an argument of `--exclude`")),
            }
        }
        if !excluded.is_empty() {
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
        problems
    }

    /// The selected modules with this name, wherever the caller stands. A path that exists wins.
    fn selected_by_name(&self, name: &Path) -> Vec<PathBuf> {
        if self.recorder.exists(&paths::join(paths::cwd(), name)) {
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
        let cwd = paths::cwd();
        let path = paths::join(cwd, argument);
        if program::is_nano_file(&path, recorder) {
            return Ok(Found::Several(self.modules_of_program(&path)));
        }
        let is_manifest = path.ends_with(manifest::FILE_NAME) && !recorder.is_dir(&path);
        let parent = if is_manifest { path.parent() } else { None };
        let dir = parent.filter(|dir| scan::has_manifest(dir, recorder)).unwrap_or(&path);
        if let Some(dir) = recorder.canonical(cwd, dir).filter(|dir| recorder.is_dir(dir)) {
            let mut below = Vec::new();
            if !scan::has_manifest(&dir, recorder) {
                below =
                    scan::scan(&dir, recorder, |name| (name == manifest::FILE_NAME).then_some(()));
            }
            if !below.is_empty() {
                return Ok(Found::Several(below.into_iter().map(|(dir, ())| dir).collect()));
            }
            if Marker::of_dir(&dir, recorder).is_some() {
                return Ok(Found::One(dir));
            }
        }
        let is_name = !paths::bytes(argument).contains(&b'/') && argument.file_name().is_some();
        if !is_name {
            return Err(self.not_a_module(argument, &path));
        }
        let Some(name) = argument.to_str() else {
            return Err(self.not_a_module(argument, &path));
        };
        let root = self.roots.of_caller(recorder);
        match self.lookup.find(name, cwd, &root, recorder) {
            Ok(dir) => Ok(Found::One(dir)),
            Err(_) if recorder.exists(&path) || program::has_nano_extension(&path) => {
                Err(self.not_a_module(argument, &path))
            }
            Err(unknown_name) => Err(unknown_name),
        }
    }

    /// A file belongs to the module whose manifest lies beside it, and to no module further up.
    fn modules_of_program(&mut self, file: &Path) -> Vec<PathBuf> {
        let NanoProgram { mut dirs, problems } =
            NanoProgram::scan(file, &ImportResolver::new(&self.module_path, self.recorder), |_| {
                true
            });
        if !problems.is_empty() {
            // A remembered selection would not show them again.
            self.recorder.mark_incomplete();
        }
        self.problems.extend(problems);
        dirs.retain(|dir| scan::has_manifest(dir, self.recorder));
        dirs
    }

    fn add(&mut self, dir: PathBuf) -> usize {
        let dirs = &mut self.selection.dirs;
        *self.indexes.entry(dir).or_insert_with_key(|dir| {
            dirs.push(paths::bytes(dir).to_vec().into());
            dirs.len() - 1
        })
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
