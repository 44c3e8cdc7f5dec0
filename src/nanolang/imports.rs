//! Resolves the path in an import to a file, in the order in which nanolang's tools search.
//!
//! That search depends on how the importing file's path is spelled. So the paths here are spelled as
//! nanolang spells them: a relative path is relative to the caller's directory, and is not tidied.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use super::{ARCHIVE_ENDING, Unpacker};
use crate::diagnostic::{Diagnostic, Severity, nearest};
use crate::os::{HOME_VARIABLE, paths};
use crate::store::Recorder;

pub const MODULE_PATH_VARIABLE: &str = "NANO_MODULE_PATH";
/// Imports with these prefixes are resolved against the project root first.
const PROJECT_PREFIXES: [&str; 6] =
    ["examples/", "modules/", "src/", "src_nano/", "std/", "stdlib/"];
/// How many directories of an importer's path nanolang examines to find the project root.
const MAX_PROJECT_DEPTH: usize = 10;

pub enum Imported {
    /// Symlinks are kept, because the file's own imports are relative to where it was found.
    File(PathBuf),
    Archive(PathBuf),
}

pub struct ImportResolver<'a> {
    pub(super) recorder: &'a Recorder,
    search_paths: Vec<PathBuf>,
    unpacker: Option<Unpacker>,
}

/// Splits a value of `NANO_MODULE_PATH` as nanolang does, at both `:` and `;`.
fn split_module_path(list: &OsStr) -> Vec<PathBuf> {
    let mut dirs = Vec::new();
    // The first split knows that a `:` after a Windows drive letter is no separator.
    for part in std::env::split_paths(list) {
        for dir in paths::bytes(&part).split(|&byte| byte == b';') {
            if !dir.is_empty() {
                dirs.push(paths::from_bytes(dir).to_owned());
            }
        }
    }
    dirs
}

/// The directories of `NANO_MODULE_PATH`, as they are written.
pub fn listed_module_dirs(recorder: &Recorder) -> Vec<PathBuf> {
    split_module_path(&recorder.variable(MODULE_PATH_VARIABLE).unwrap_or_default())
}

impl<'a> ImportResolver<'a> {
    /// `module_path` has the directories of `--module-path`.
    pub fn new(
        module_path: &[PathBuf],
        unpacker: Option<Unpacker>,
        recorder: &'a Recorder,
    ) -> Self {
        let mut this = Self::of_tool(None, recorder);
        this.search_paths.splice(0..0, module_path.iter().cloned());
        Self { unpacker, ..this }
    }

    /// The resolver of a tool that is started with this value of `NANO_MODULE_PATH`, or with the
    /// inherited value.
    pub fn of_tool(module_path: Option<&OsStr>, recorder: &'a Recorder) -> Self {
        let mut search_paths = match module_path {
            Some(list) => split_module_path(list),
            None => listed_module_dirs(recorder),
        };
        if search_paths.is_empty() {
            search_paths.push("modules".into());
        } else if let Some(home) = recorder.dir_in(HOME_VARIABLE) {
            search_paths.push(home.join(".nanolang/modules"));
        }
        Self { recorder, search_paths, unpacker: None }
    }

    /// Gives the directory of the archive's module. Where nothing is unpacked, it gives a note.
    pub(super) fn unpack(&self, archive: &Path) -> Result<PathBuf, Diagnostic> {
        if let Some(unpacker) = &self.unpacker {
            return unpacker.unpack(archive, self.recorder);
        }
        let message = "this import is a packed module, which is left to nanoc";
        let note = format!("nanoc or `nanobuild run` unpacks and builds {}", paths::shown(archive));
        Err(Diagnostic::new(Severity::Note, message).note(note))
    }

    /// Finds the import where nanolang would, or else in the places that only nanobuild searches.
    pub fn find(&self, path: &str, importer: &Path) -> Option<Imported> {
        if let Some(found) = self.find_as_nanolang(path, importer) {
            return Some(found);
        }
        let fallbacks = self.fallback_places(path, importer);
        self.first_file(fallbacks.iter().map(|dir| dir.join(path))).map(Imported::File)
    }

    pub(super) fn find_as_nanolang(&self, path: &str, importer: &Path) -> Option<Imported> {
        let as_written = self.places(path, importer).into_iter().map(|dir| dir.join(path));
        if is_anchored(path) {
            return self.first_file(as_written).map(Imported::File);
        }
        let in_search_paths =
            |name: &str| Vec::from_iter(self.search_paths.iter().map(|dir| dir.join(name)));
        let shortened = path.strip_prefix("modules/").map(in_search_paths).unwrap_or_default();
        if let Some(file) = self.first_file(as_written.chain(shortened)) {
            return Some(Imported::File(file));
        }
        let archive = format!("{}{ARCHIVE_ENDING}", path.strip_suffix(".nano").unwrap_or(path));
        let found = self.first_file(in_search_paths(&archive))?;
        Some(Imported::Archive(self.recorder.absolute(found)))
    }

    fn first_file(&self, candidates: impl IntoIterator<Item = PathBuf>) -> Option<PathBuf> {
        candidates.into_iter().find(|file| self.recorder.is_file(&self.recorder.absolute(file)))
    }

    /// The directories in which nanolang looks for `path` as it is written, in order. The empty
    /// path is the caller's directory.
    fn places(&self, path: &str, importer: &Path) -> Vec<PathBuf> {
        if is_anchored(path) {
            return vec![PathBuf::new()];
        }
        let mut places = Vec::new();
        if has_project_prefix(path) {
            let mut roots = Vec::new();
            roots.extend(self.first_project_root(named_dirs(importer).take(MAX_PROJECT_DEPTH)));
            roots.extend(self.first_project_root([".", "..", "../.."].map(Path::new)));
            roots.extend(self.search_paths.iter().filter_map(|dir| named_dirs(dir).next()));
            places.extend(roots.into_iter().flat_map(places_in_project));
        }
        places.extend(named_dirs(importer).next().map(Path::to_owned));
        places.extend(places_in_project(Path::new("")));
        places.extend(self.search_paths.iter().cloned());
        places
    }

    /// The directories that nanobuild searches for an import that nanolang would not find.
    fn fallback_places(&self, path: &str, importer: &Path) -> Vec<PathBuf> {
        let importer = self.recorder.absolute(importer);
        if is_anchored(path) {
            // A later nanolang resolves `./` against the importing file.
            return Vec::from_iter(importer.parent().map(Path::to_owned));
        }
        if has_project_prefix(path)
            && let Some(root) = self.first_project_root(named_dirs(&importer))
        {
            return places_in_project(root).into();
        }
        Vec::new()
    }

    /// A project root is a directory that contains `modules` or `examples`.
    fn first_project_root<'p>(&self, dirs: impl IntoIterator<Item = &'p Path>) -> Option<&'p Path> {
        let has = |dir: &Path, name| self.recorder.is_dir(&self.recorder.absolute(dir.join(name)));
        dirs.into_iter().find(|dir| has(dir, "modules") || has(dir, "examples"))
    }

    /// The error for a path that [`Self::find`] does not find.
    pub fn not_found(&self, path: &str, importer: &Path) -> Diagnostic {
        let mut places = Vec::new();
        for place in [self.places(path, importer), self.fallback_places(path, importer)].concat() {
            let place = self.recorder.absolute(place);
            if !places.contains(&place) && self.recorder.is_dir(&place) {
                places.push(place);
            }
        }
        let help = match places.iter().find_map(|place| self.corrected(place, path)) {
            Some(similar) => format!("did you mean `{similar}`?"),
            None => "check the path, or add the directory that it starts from to NANO_MODULE_PATH"
                .to_owned(),
        };
        let searched: Vec<_> = places.iter().map(|place| paths::shown(place)).collect();
        Diagnostic::error(format!("cannot find the import `{path}`"))
            .note(format!("looked in: {}", searched.join(", ")))
            .help(help)
    }

    /// Replaces each part of `path` that is absent with the nearest name, if that leads to a file.
    fn corrected(&self, place: &Path, path: &str) -> Option<String> {
        let mut dir = if path.starts_with('/') { PathBuf::from("/") } else { place.into() };
        let mut parts = Vec::new();
        for part in path.split('/') {
            let entries = self.recorder.entries(&dir);
            let names = || entries.iter().filter_map(|(name, _)| name.to_str());
            let found = if self.recorder.exists(&dir.join(part)) {
                part
            } else {
                nearest(part, names()).or_else(|| nearest(&format!("{part}.nano"), names()))?
            };
            dir.push(found);
            parts.push(found.to_owned());
        }
        if self.recorder.is_file(&dir) { Some(parts.join("/")) } else { None }
    }
}

/// Whether the path is used as written, and is not looked for in the search paths.
fn is_anchored(path: &str) -> bool {
    path.starts_with('/') || path.starts_with("./")
}

fn has_project_prefix(path: &str) -> bool {
    PROJECT_PREFIXES.iter().any(|prefix| path.starts_with(prefix))
}

/// The directories that the spelling of `path` names, innermost first.
fn named_dirs(path: &Path) -> impl Iterator<Item = &Path> {
    path.ancestors().skip(1).filter(|dir| !dir.as_os_str().is_empty())
}

fn places_in_project(root: &Path) -> [PathBuf; 3] {
    [root.join("stdlib"), root.join("modules"), root.into()]
}
