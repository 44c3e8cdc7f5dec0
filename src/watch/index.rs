//! From inputs to the directories that must be watched for them, and from an event's path back.

use std::ffi::{OsStr, OsString};
use std::path::{Component, Path, PathBuf};

use foldhash::{HashMap, HashSet};

use super::inputs::Input;
use crate::store::Fact;

/// The limit that Linux sets.
const MAX_SYMLINKS: usize = 40;

/// Its paths have no symlink before their last component, like those of events.
#[derive(Default)]
pub struct WatchIndex {
    pub dirs: HashSet<OsString>,
    /// The inputs that are reached under each path.
    files: HashMap<OsString, Vec<usize>>,
    /// The inputs that are the listing of each directory.
    listings: HashMap<OsString, Vec<usize>>,
    /// Directories and symlinks on the way to an input. Their change can affect any input.
    on_the_way: HashSet<OsString>,
    /// Where each directory of an input really is, if it exists.
    resolved: HashMap<OsString, Option<PathBuf>>,
}

impl WatchIndex {
    pub fn new(inputs: &[Input]) -> Self {
        let mut index = Self::default();
        for (number, input) in inputs.iter().enumerate() {
            if let Fact::Listing(_) = input.fact {
                if let Some(dir) = index.enter(&input.path, MAX_SYMLINKS) {
                    index.listings.entry(dir.into()).or_default().push(number);
                }
            } else {
                for file in input.files() {
                    index.add_file(file, number);
                }
            }
        }
        Self { resolved: HashMap::default(), ..index }
    }

    pub fn is_on_the_way(&self, path: &Path) -> bool {
        self.on_the_way.contains(path.as_os_str())
    }

    pub fn files(&self, path: &Path) -> &[usize] {
        self.files.get(path.as_os_str()).map_or(&[], Vec::as_slice)
    }

    /// The inputs that change if `path` comes or goes.
    pub fn listings_with(&self, path: &Path) -> &[usize] {
        let dir = path.parent().map_or(OsStr::new(""), Path::as_os_str);
        self.listings.get(dir).map_or(&[], Vec::as_slice)
    }

    /// Follows a symlink, since a change of its target counts as one of the link does.
    fn add_file(&mut self, mut path: PathBuf, number: usize) {
        for hops in (0..=MAX_SYMLINKS).rev() {
            let Some((parent, name)) = path.parent().zip(path.file_name()) else {
                self.enter(&path, hops);
                return;
            };
            let Some(dir) = self.enter(parent, hops) else { return };
            let file = dir.join(name);
            let target = file.read_link();
            self.files.entry(file.into()).or_default().push(number);
            let Ok(target) = target else { return };
            path = dir.join(target);
        }
    }

    /// Gives a directory's real path, and notes all that decides it.
    fn enter(&mut self, dir: &Path, hops: usize) -> Option<PathBuf> {
        if let Some(known) = self.resolved.get(dir.as_os_str()) {
            return known.clone();
        }
        let real = self.resolve(dir, hops);
        self.dirs.extend(real.clone().map(OsString::from));
        self.resolved.insert(dir.into(), real.clone());
        real
    }

    fn resolve(&mut self, dir: &Path, hops: usize) -> Option<PathBuf> {
        let Some(parent) = dir.parent() else { return Some(dir.into()) };
        let parent = self.enter(parent, hops)?;
        let Component::Normal(name) = dir.components().next_back()? else {
            return Some(parent.parent().unwrap_or(&parent).into());
        };
        let path = parent.join(name);
        self.on_the_way.insert(path.clone().into());
        match path.read_link() {
            Ok(target) => self.enter(&parent.join(target), hops.checked_sub(1)?),
            Err(_) if path.is_dir() => Some(path),
            Err(_) => None,
        }
    }
}
