//! From the path in an import to a file, in the order in which nanoc looks.

use std::path::{Path, PathBuf};

use super::{ARCHIVE_ENDING, Unpacker};
use crate::diagnostic::Severity;
use crate::diagnostic::{Diagnostic, nearest};
use crate::os::{HOME_VARIABLE, paths};
use crate::store::Recorder;

/// A path with one of these starts is looked for from the project's top first.
const PROJECT_PREFIXES: [&str; 6] =
    ["examples/", "modules/", "src/", "src_nano/", "std/", "stdlib/"];

pub enum Imported {
    /// Symlinks are kept, because the file's own imports count from where it was found.
    File(PathBuf),
    Archive(PathBuf),
}

pub struct ImportResolver<'a> {
    pub(super) recorder: &'a Recorder,
    search_paths: Vec<PathBuf>,
    /// The parent of each search path that the user gave.
    search_parents: Vec<PathBuf>,
    unpacker: Option<Unpacker>,
}

impl<'a> ImportResolver<'a> {
    pub fn new(
        module_path: &[PathBuf],
        unpacker: Option<Unpacker>,
        recorder: &'a Recorder,
    ) -> Self {
        let listed = recorder.dirs_in("NANO_MODULE_PATH");
        let mut search_paths = [module_path, &listed].concat();
        if !listed.is_empty() {
            search_paths
                .extend(recorder.dir_in(HOME_VARIABLE).map(|home| home.join(".nanolang/modules")));
        }
        let search_parents =
            search_paths.iter().filter_map(|dir| Some(dir.parent()?.into())).collect();
        if listed.is_empty() {
            search_paths.push(recorder.absolute("modules"));
        }
        Self { recorder, search_paths, search_parents, unpacker }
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

    pub fn find(&self, path: &str, importer: &Path) -> Option<Imported> {
        let as_written =
            self.places(path, importer).into_iter().map(|dir| paths::tidy(&dir.join(path)));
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
        self.first_file(in_search_paths(&archive)).map(Imported::Archive)
    }

    fn first_file(&self, candidates: impl IntoIterator<Item = PathBuf>) -> Option<PathBuf> {
        candidates.into_iter().find(|candidate| self.recorder.is_file(candidate))
    }

    /// The directories from which `path` is tried as it is written, in order.
    fn places(&self, path: &str, importer: &Path) -> Vec<PathBuf> {
        let cwd = self.recorder.working_dir();
        if is_anchored(path) {
            // A later nanolang counts `./` from the importing file.
            let mut places = vec![cwd.to_owned()];
            places.extend(importer.parent().map(Path::to_owned));
            return places;
        }
        let below = |top: &Path| [top.join("stdlib"), top.join("modules"), top.into()];
        let mut places = Vec::new();
        if PROJECT_PREFIXES.iter().any(|prefix| path.starts_with(prefix)) {
            let is_top = |dir: &&Path| is_project_top(dir, self.recorder);
            let tops = [project_top(importer, self.recorder), cwd.ancestors().take(3).find(is_top)];
            let parents = self.search_parents.iter().map(PathBuf::as_path);
            places.extend(tops.into_iter().flatten().chain(parents).flat_map(below));
        }
        places.extend(importer.parent().map(Path::to_owned));
        places.extend(below(cwd));
        places.extend(self.search_paths.iter().cloned());
        places
    }

    /// The error for a path that [`Self::find`] does not find.
    pub fn not_found(&self, path: &str, importer: &Path) -> Diagnostic {
        let mut places = Vec::new();
        for place in self.places(path, importer) {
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

fn is_project_top(dir: &Path, recorder: &Recorder) -> bool {
    recorder.is_dir(&dir.join("modules")) || recorder.is_dir(&dir.join("examples"))
}

/// The nearest directory above an absolute `file` that holds `modules` or `examples`.
pub fn project_top<'a>(file: &'a Path, recorder: &Recorder) -> Option<&'a Path> {
    file.ancestors().skip(1).find(|dir| is_project_top(dir, recorder))
}
