//! Records what a scratch command read, and where it looked without finding anything.

use std::ffi::{OsStr, OsString};
use std::path::{Component, Path, PathBuf};

use foldhash::{HashMap, HashSet};

use crate::os::paths;
use crate::plan::Command;
use crate::plan::header_search::{HeaderSearch, UnitFile};
use crate::store::source_scan::SourceScan;
use crate::store::{Recorder, StorePath};

/// Observes the inputs of the commands of one scratch directory, each input once.
pub struct ScratchInputs<'a> {
    pub recorder: &'a Recorder,
    root: &'a Path,
    /// The files in these directories exist only for this run, so they are not inputs.
    temporary_dirs: Vec<PathBuf>,
    /// The scan of each file that was observed, or `None` for one that does not exist.
    scans: HashMap<PathBuf, Option<SourceScan>>,
    existing: HashMap<PathBuf, bool>,
    /// The names in each listed directory, in lower case.
    listings: HashMap<PathBuf, HashSet<OsString>>,
}

impl<'a> ScratchInputs<'a> {
    pub fn new(recorder: &'a Recorder, root: &'a Path, temporary_dirs: Vec<PathBuf>) -> Self {
        Self {
            recorder,
            root,
            temporary_dirs,
            scans: HashMap::default(),
            existing: HashMap::default(),
            listings: HashMap::default(),
        }
    }

    /// Observes the files in a compiler's depfile, and the places that were searched for them.
    /// Returns whether all the files exist. A missing header is listed as the source spelled it.
    pub fn add_headers(&mut self, command: &Command, listed: &[PathBuf]) -> bool {
        let listed: Vec<_> = listed.iter().map(|path| StorePath::new(self.root, path)).collect();
        let mut files = Vec::new();
        for path in &listed {
            let scan = self.scan(&self.root.join(path));
            files.push(UnitFile { path, exists: scan.is_some(), scan: scan.unwrap_or_default() });
        }
        let mut search = HeaderSearch::new(command, self.root, &files);
        for missing in files.iter().filter(|file| !file.exists) {
            search.add_unresolved(missing.path.to_path_buf());
        }
        for (dir, names) in search.lookups() {
            let dir = paths::tidy(&self.root.join(dir));
            if !self.is_temporary(&dir) {
                for header in names {
                    self.look_for(&dir, &header.name);
                }
            }
        }
        files.iter().all(|file| file.exists)
    }

    /// Observes the files in a linker's depfile, and the places that were searched for libraries.
    pub fn add_libraries(&mut self, command: &Command, listed: &[PathBuf]) {
        for file in listed.iter().chain(&command.named_inputs()) {
            self.scan(&paths::join(self.root, file));
        }
        let search = command.library_search();
        for name in command.library_names().into_iter().chain(["c".as_ref()]) {
            for candidate in search.candidates(name) {
                let file = paths::join(self.root, candidate);
                // Without a list, any file that exists may be the one that the linker read.
                if self.exists(&file) && listed.is_empty() {
                    self.scan(&file);
                }
            }
        }
    }

    fn is_temporary(&self, path: &Path) -> bool {
        self.temporary_dirs.iter().any(|dir| path.starts_with(dir))
    }

    fn scan(&mut self, file: &Path) -> Option<SourceScan> {
        if self.is_temporary(file) {
            return Recorder::unrecorded().scan(file);
        }
        self.scans.entry(file.to_owned()).or_insert_with(|| self.recorder.scan(file)).clone()
    }

    /// Follows `name` from `dir` as far as the directories exist.
    fn look_for(&mut self, dir: &Path, name: &Path) {
        let mut path = dir.to_owned();
        for component in name.components() {
            if let Component::Normal(part) = component
                && !self.may_contain(&path, part)
            {
                return;
            }
            path.push(component);
        }
        self.scan(&path);
    }

    /// Files come and go in the user's tree, so there only the name itself is observed. Elsewhere
    /// one listing stands for all names, which spares later builds hundreds of look-ups.
    fn may_contain(&mut self, dir: &Path, name: &OsStr) -> bool {
        let is_hidden = name.as_encoded_bytes().starts_with(b".");
        if dir.starts_with(self.root) || self.root.starts_with(dir) || is_hidden {
            return self.exists(&dir.join(name));
        }
        let names = self.listings.entry(dir.to_owned()).or_insert_with(|| {
            self.recorder.entries(dir).iter().map(|(name, _)| name.to_ascii_lowercase()).collect()
        });
        names.contains(&name.to_ascii_lowercase())
    }

    fn exists(&mut self, path: &Path) -> bool {
        *self.existing.entry(path.to_owned()).or_insert_with(|| self.recorder.exists(path))
    }
}
