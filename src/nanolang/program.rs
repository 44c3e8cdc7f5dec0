//! nanolang's source files: what they import, directly and through each other.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use foldhash::{HashMap, HashSet};

use super::{ARCHIVE_ENTRY, ImportResolver, Imported, NanoType, Outline};
use crate::diagnostic::{Diagnostic, ENOUGH_PROBLEMS};
use crate::os::paths;
use crate::store::Recorder;

/// All that can be reached from one file by imports.
#[derive(Default)]
pub struct NanoProgram {
    /// The files that could be read, nearest to the start first.
    pub files: Vec<ProgramFile>,
    /// The canonical directory of each file, in the same order.
    pub dirs: Vec<PathBuf>,
    pub problems: Vec<Diagnostic>,
}

pub struct ProgramFile {
    /// The file's name in its canonical directory. It identifies the file.
    pub place: PathBuf,
    pub outline: Outline,
    /// The place of the file that each of the outline's imports stands for.
    pub imported: Vec<Option<PathBuf>>,
}

impl ProgramFile {
    pub fn dir(&self) -> &Path {
        self.place.parent().unwrap_or(&self.place)
    }

    /// The file's name without `.nano`, which is the name that nanolang knows the file by.
    pub fn stem(&self) -> Cow<'_, str> {
        self.place.file_stem().unwrap_or_default().to_string_lossy()
    }
}

impl NanoProgram {
    /// `start` is spelled as the user typed it. A file whose directory is not `followed` is listed and not read.
    pub fn scan(
        start: &Path,
        resolver: &ImportResolver<'_>,
        followed: impl Fn(&Path) -> bool,
    ) -> Self {
        let recorder = resolver.recorder;
        let mut this = Self::default();
        let mut seen = HashSet::default();
        let mut pending = VecDeque::new();
        // nanolang would not look beside a file whose path has no directory.
        let start =
            if paths::has_slash(start) { start.to_owned() } else { Path::new(".").join(start) };
        pending.extend(place_of(&start, recorder).map(|place| (start, place)));
        while let Some((file, place)) = pending.pop_front() {
            if !seen.insert(place.clone()) {
                continue;
            }
            let dir = place.parent().unwrap_or(&place).to_owned();
            if !this.dirs.contains(&dir) {
                this.dirs.push(dir.clone());
            }
            if !followed(&dir) {
                continue;
            }
            let outline = match Outline::read(&recorder.absolute(&file), recorder) {
                Ok(outline) => outline,
                Err(problem) => {
                    this.problems.push(problem);
                    continue;
                }
            };
            let mut imported = Vec::new();
            for found in this.find_imports(&outline, &file, resolver) {
                let found_place = found.as_ref().and_then(|file| place_of(file, recorder));
                pending.extend(found.zip(found_place.clone()));
                imported.push(found_place);
            }
            this.files.push(ProgramFile { place, outline, imported });
        }
        this
    }

    /// The imported files in the order in which nanolang loads them: each after its own imports.
    pub fn imported_files(&self) -> Vec<&ProgramFile> {
        let Some(main) = self.files.first() else { return Vec::new() };
        let mut loaded = self.files_loaded_for(&main.place);
        loaded.pop();
        loaded
    }

    /// The file at `place` and all that it imports, each file after its own imports.
    pub fn files_loaded_for(&self, place: &Path) -> Vec<&ProgramFile> {
        let mut unvisited: HashMap<_, _> =
            self.files.iter().map(|file| (file.place.as_path(), file)).collect();
        let Some(main) = unvisited.remove(place) else { return Vec::new() };
        let mut loaded = Vec::new();
        // Each entry of the depth-first stack has a file and its unvisited imports.
        let mut path = vec![(main, main.imported.iter().flatten())];
        while let Some((file, imports)) = path.last_mut() {
            if let Some(next) = imports.find_map(|place| unvisited.remove(place.as_path())) {
                path.push((next, next.imported.iter().flatten()));
            } else {
                loaded.push(*file);
                path.pop();
            }
        }
        loaded
    }

    /// Repeats the search of a tool that is given the main file as `argument`, and returns the tool's
    /// spelling of each file, by place. Returns `None` if the tool would not load exactly these
    /// files, each once.
    pub fn spellings_by_tool(
        &self,
        argument: &Path,
        resolver: &ImportResolver<'_>,
    ) -> Option<HashMap<&Path, PathBuf>> {
        let mut spellings = HashMap::default();
        spellings.insert(self.files.first()?.place.as_path(), argument.to_owned());
        // Each file comes after one that imports it.
        for file in &self.files {
            let importer = spellings.get(file.place.as_path())?.clone();
            for (import, place) in file.outline.imports.iter().zip(&file.imported) {
                let Imported::File(found) = resolver.find_as_nanolang(&import.value, &importer)?
                else {
                    return None;
                };
                if place_of(&found, resolver.recorder) != *place {
                    return None;
                }
                // The tool loads a file once for each of its spellings.
                let known = spellings.entry(place.as_deref()?).or_insert_with(|| found.clone());
                if known.as_os_str() != found.as_os_str() {
                    return None;
                }
            }
        }
        Some(spellings)
    }

    /// What a type's name stands for, if one of the files declares it.
    pub fn declared_type(&self, name: &str) -> Option<NanoType> {
        self.files.iter().find_map(|file| file.outline.declared_type(name))
    }

    /// Gives an element for each import, unless too many are missing.
    fn find_imports(
        &mut self,
        outline: &Outline,
        spelled: &Path,
        resolver: &ImportResolver<'_>,
    ) -> Vec<Option<PathBuf>> {
        let source = &outline.source;
        let mut files = Vec::new();
        let mut missing = 0;
        for import in &outline.imports {
            let problem = match resolver.find(&import.value, spelled) {
                Some(Imported::File(file)) => {
                    files.push(Some(file));
                    continue;
                }
                Some(Imported::Archive(archive)) => match resolver.unpack(&archive) {
                    Ok(dir) => {
                        files.push(Some(dir.join(ARCHIVE_ENTRY)));
                        continue;
                    }
                    Err(problem) => problem,
                },
                None if missing >= ENOUGH_PROBLEMS => break,
                None => {
                    missing += 1;
                    resolver.not_found(&import.value, spelled)
                }
            };
            self.problems.push(problem.at(source, &import.span));
            files.push(None);
        }
        files
    }
}

/// The name of `file` in its canonical directory.
fn place_of(file: &Path, recorder: &Recorder) -> Option<PathBuf> {
    let cwd = recorder.working_dir();
    let file = paths::join(cwd, file);
    let dir = recorder.canonical(cwd, paths::seen_from(file.parent()?, cwd))?;
    Some(dir.join(file.file_name()?))
}
