//! What a root's files hold now. Each is looked at once in a run, and again after a command has
//! read or written it.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use foldhash::HashSet;

use super::snapshot::{Contents, Fact, Snapshot};
use super::source_scan::SourceScan;
use super::tables::{ByteRange, LastRead, PathId, Tables, VersionId};
use super::{Store, frame, is_hidden, lock};
use crate::os::stamp::{Moment, Stamp};

/// What a path held when this run looked.
#[derive(Clone)]
pub struct FileState {
    pub version: VersionId,
    pub fact: Fact,
    pub stamp: Option<Stamp>,
    scan: ByteRange,
    checked: Moment,
}

/// A directory's names in lower case, since the file system may ignore case.
pub struct Names(HashSet<OsString>);

impl Names {
    pub fn may_include(&self, lower_case: &OsStr) -> bool {
        is_hidden(lower_case) || self.0.contains(lower_case)
    }
}

/// The names are `None` for anything but a directory.
pub type Listing = (VersionId, Option<Arc<Names>>);

/// The time at which a command started, by the exact clock and by the one that stamps files.
#[derive(Clone, Copy)]
pub struct Start {
    exact: Moment,
    tick: Moment,
}

impl Start {
    pub fn now() -> Self {
        let tick = Moment::tick_after_start();
        Self { exact: Moment::now(), tick }
    }
}

impl Tables {
    /// `None` until this run has looked at the path.
    pub(super) fn state(&self, id: PathId) -> Option<FileState> {
        let path = &self.paths[id.0 as usize];
        let (LastRead { version, stamp, .. }, scan) = path.last_read.clone()?;
        let fact = self.version(version).1;
        Some(FileState { version, fact, stamp, scan, checked: path.checked? })
    }

    /// Whether `stamp` proves that the path holds what it did when it was last read.
    pub(super) fn is_unchanged(&self, id: PathId, stamp: Option<Stamp>) -> bool {
        let last_read = self.paths[id.0 as usize].last_read.as_ref();
        last_read.is_some_and(|(read, _)| read.is_trusted && read.stamp == stamp)
    }

    pub(super) fn note(&mut self, id: PathId, snapshot: &Snapshot) -> VersionId {
        let Snapshot { fact, stamp, is_trusted, ref scan } = *snapshot;
        let version = self.intern_version(id, fact);
        let scan = if *scan == SourceScan::default() { Vec::new() } else { frame::to_bytes(scan) };
        self.set_last_read(LastRead { version, stamp, is_trusted }, &scan);
        version
    }

    fn mark_checked(&mut self, id: PathId) -> FileState {
        self.paths[id.0 as usize].checked = Some(Moment::now());
        self.state(id).expect("a path is marked only after it is read")
    }
}

impl Store {
    pub fn stamp(&self, path: &Path) -> Option<Stamp> {
        self.dir.stamp(path)
    }

    pub fn observe(&self, path: &Path) -> FileState {
        let (id, state) = self.earlier_state(path);
        state.unwrap_or_else(|| self.look(id, path, Tables::state))
    }

    /// Looks at a path again, after this run may have changed it.
    pub fn refresh(&self, path: &Path) -> FileState {
        self.look(self.earlier_state(path).0, path, |_, _| None)
    }

    fn earlier_state(&self, path: &Path) -> (PathId, Option<FileState>) {
        let mut tables = self.tables();
        let id = tables.intern(path);
        (id, tables.state(id))
    }

    /// `newer` gives a state that another thread found in the meantime, if that is to win.
    fn look(
        &self,
        id: PathId,
        path: &Path,
        newer: fn(&Tables, PathId) -> Option<FileState>,
    ) -> FileState {
        let stamp = self.stamp(path);
        let mut tables = self.tables();
        if tables.is_unchanged(id, stamp) {
            return tables.state(id).unwrap_or_else(|| tables.mark_checked(id));
        }
        drop(tables);
        let snapshot = match stamp {
            Some(_) => Snapshot::take(&self.root.join(path)).0,
            None => Snapshot { is_trusted: true, ..Snapshot::of_fact(Fact::Absent) },
        };
        let mut tables = self.tables();
        newer(&tables, id).unwrap_or_else(|| {
            let earlier = tables.state(id);
            tables.note(id, &snapshot);
            // A job that is still running needs to know since when the file has been like this.
            match earlier {
                Some(same) if (same.fact, same.stamp) == (snapshot.fact, snapshot.stamp) => same,
                _ => tables.mark_checked(id),
            }
        })
    }

    /// Looks at a file again after a command has read it. Also says whether the command may
    /// have read something else than what is there now.
    pub fn confirm(&self, path: &Path, start: Start) -> (FileState, bool) {
        let (id, earlier) = self.earlier_state(path);
        let now = self.look(id, path, |_, _| None);
        let written =
            |stamp: Option<Stamp>| stamp.is_some_and(|stamp| stamp.changed_since(start.tick));
        let has_changed = match earlier.filter(|earlier| earlier.checked <= start.exact) {
            Some(earlier) => {
                earlier.fact != now.fact || (earlier.stamp != now.stamp && written(now.stamp))
            }
            None => written(now.stamp) || written(self.dir.link_stamp(path)),
        };
        (now, has_changed)
    }

    /// Notes an output that was just put in place with `modified` as its time. A later write is
    /// stamped from the coarse clock and cannot match that exact time, so the stamp is proof.
    pub fn produced(&self, path: &Path, fact: Fact, modified: Moment) -> VersionId {
        let stamp = self.stamp(path);
        let is_trusted =
            stamp.is_some_and(|stamp| stamp.modified == modified && stamp.is_precise());
        let mut tables = self.tables();
        let id = tables.intern(path);
        tables.note(id, &Snapshot { stamp, is_trusted, ..Snapshot::of_fact(fact) });
        tables.mark_checked(id).version
    }

    pub fn listing(&self, dir: &Path) -> Listing {
        if let Some(listing) = lock(&self.listings).get(dir.as_os_str()) {
            return listing.clone();
        }
        let (snapshot, contents) = Snapshot::take(&self.root.join(dir));
        let lower = |(name, _): &(OsString, _)| name.to_ascii_lowercase();
        let names = match contents {
            Ok(Contents::Entries(entries)) => {
                Some(Arc::new(Names(entries.iter().map(lower).collect())))
            }
            _ => None,
        };
        let mut tables = self.tables();
        let id = tables.intern(dir);
        tables.note(id, &snapshot);
        let listing = (tables.mark_checked(id).version, names);
        lock(&self.listings).entry(dir.into()).or_insert(listing).clone()
    }

    pub fn scan(&self, file: &FileState) -> SourceScan {
        postcard::from_bytes(self.tables().slice(&file.scan)).unwrap_or_default()
    }

    pub fn describe(&self, version: VersionId) -> (PathBuf, Fact) {
        let tables = self.tables();
        let (path, fact) = tables.version(version);
        (tables.name(path).to_owned(), fact)
    }

    /// The first of `versions` whose contents differ now, with what it held and what it holds.
    pub fn first_changed(&self, versions: &[VersionId]) -> Option<(PathBuf, Fact, Fact)> {
        let is_known_to_hold =
            |&version: &VersionId| self.tables().known_verdict(version) == Some(true);
        versions.iter().filter(|version| !is_known_to_hold(version)).find_map(|&version| {
            let (path, then) = self.describe(version);
            let now = self.observe(&path).fact;
            if now != then { Some((path, then, now)) } else { None }
        })
    }

    /// Every path that the log knows.
    pub fn paths(&self) -> Vec<PathBuf> {
        let tables = self.tables();
        (0..tables.paths.len() as u32).map(|id| tables.name(PathId(id)).to_owned()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_jobs_can_confirm_a_file_that_was_written_just_before_them() {
        let dir = tempfile::tempdir().unwrap();
        let store = Store::open_to_read(&dir.path().into(), &crate::store::Places::default());
        // Most rounds fall within one tick of the clock that stamps files.
        for name in (0..20).map(|round| PathBuf::from(round.to_string())) {
            std::fs::write(dir.path().join(&name), "old").unwrap();
            store.observe(&name);
            let start = Start::now();
            assert!(!store.confirm(&name, start).1 && !store.confirm(&name, start).1);
            std::fs::write(dir.path().join(&name), "new").unwrap();
            assert!(store.confirm(&name, start).1 && store.confirm(&name, start).1);
        }
    }
}
