//! What a root's files hold now. Each is looked at once in a run, and again after a command has
//! read or written it.

use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::sync::Arc;

use foldhash::HashSet;

use super::snapshot::{Contents, Snapshot, is_hidden};
use super::source_scan::SourceScan;
use super::tables::{ByteRange, LastRead, PathId, Tables, VersionId};
use super::{Fact, Store, StorePath, frame, lock};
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

#[derive(Clone)]
pub struct Listing {
    pub version: VersionId,
    /// Only a directory has them.
    pub names: Option<Arc<Names>>,
}

/// A second look at a file, after a command has read it.
pub struct Confirmation {
    pub state: FileState,
    /// Whether the command may have read something else than what is there now.
    pub has_changed: bool,
}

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

    /// Whether a file with this stamp may have been written since.
    pub fn precedes(self, stamp: Option<Stamp>) -> bool {
        stamp.is_some_and(|stamp| stamp.changed_since(self.tick))
    }
}

impl Tables {
    /// `None` until this run has looked at the path.
    pub(super) fn state(&self, id: PathId) -> Option<FileState> {
        let path = &self.paths[id.index()];
        let checked = path.checked?;
        let (LastRead { version, stamp, .. }, scan) = path.last_read.clone()?;
        let (_, fact) = self.version(version);
        Some(FileState { version, fact, stamp, scan, checked })
    }

    /// Whether `stamp` proves that the path holds what it did when it was last read.
    pub(super) fn is_unchanged(&self, id: PathId, stamp: Option<Stamp>) -> bool {
        let last_read = self.paths[id.index()].last_read.as_ref();
        last_read.is_some_and(|(read, _)| read.is_trusted && read.stamp == stamp)
    }

    pub(super) fn note(&mut self, id: PathId, snapshot: &Snapshot) -> VersionId {
        let version = self.intern_version(id, snapshot.fact);
        let mut scan = Vec::new();
        if snapshot.scan != SourceScan::default() {
            scan = frame::to_bytes(&snapshot.scan);
        }
        let read = LastRead { version, stamp: snapshot.stamp, is_trusted: snapshot.is_trusted };
        self.set_last_read(read, &scan);
        version
    }

    /// Notes what a new look found.
    fn update(&mut self, id: PathId, snapshot: &Snapshot) -> FileState {
        let earlier = self.state(id);
        self.note(id, snapshot);
        match earlier {
            // A job that is still running needs to know since when the file has been like this.
            Some(same) if same.fact == snapshot.fact && same.stamp == snapshot.stamp => same,
            _ => self.mark_checked(id),
        }
    }

    fn mark_checked(&mut self, id: PathId) -> FileState {
        self.paths[id.index()].checked = Some(Moment::now());
        self.state(id).expect("a path is marked only after it is read")
    }
}

impl Store {
    /// A relative path counts from the root. Nothing is remembered of this look.
    pub fn stamp(&self, path: &Path) -> Option<Stamp> {
        self.dir.stamp(path)
    }

    pub fn observe(&self, path: &StorePath) -> FileState {
        let id = self.tables().intern(path);
        self.observe_interned(id, path)
    }

    pub(super) fn observe_interned(&self, id: PathId, path: &StorePath) -> FileState {
        if let Some(state) = self.tables().state(id) {
            return state;
        }
        let snapshot = self.read_if_changed(id, path);
        let mut tables = self.tables();
        // Another thread may have looked meanwhile, and a job may rest on what that one saw.
        match (tables.state(id), snapshot) {
            (Some(state), _) => state,
            (None, Some(snapshot)) => tables.update(id, &snapshot),
            (None, None) => tables.mark_checked(id),
        }
    }

    /// Looks at a path again, after this run may have changed it.
    pub fn refresh(&self, path: &StorePath) -> FileState {
        let id = self.tables().intern(path);
        self.refresh_interned(id, path)
    }

    fn refresh_interned(&self, id: PathId, path: &StorePath) -> FileState {
        let snapshot = self.read_if_changed(id, path);
        let mut tables = self.tables();
        match snapshot {
            Some(snapshot) => tables.update(id, &snapshot),
            None => tables.state(id).unwrap_or_else(|| tables.mark_checked(id)),
        }
    }

    /// `None` if the path's stamp proves that it holds what it did when it was last read.
    fn read_if_changed(&self, id: PathId, path: &StorePath) -> Option<Snapshot> {
        let stamp = self.stamp(path);
        if self.tables().is_unchanged(id, stamp) {
            return None;
        }
        if stamp.is_none() {
            return Some(Snapshot { is_trusted: true, ..Snapshot::of_fact(Fact::Absent) });
        }
        let (snapshot, _) = Snapshot::take(&self.absolute(path));
        Some(snapshot)
    }

    /// Looks at a file again, after a command that began at `start` has read it.
    pub fn confirm(&self, path: &StorePath, start: Start) -> Confirmation {
        let mut tables = self.tables();
        let id = tables.intern(path);
        let before_start = tables.state(id).filter(|earlier| earlier.checked <= start.exact);
        drop(tables);
        let state = self.refresh_interned(id, path);
        let has_changed = match before_start {
            Some(earlier) => {
                let was_rewritten = earlier.stamp != state.stamp && start.precedes(state.stamp);
                earlier.fact != state.fact || was_rewritten
            }
            None => start.precedes(state.stamp) || start.precedes(self.dir.link_stamp(path)),
        };
        Confirmation { state, has_changed }
    }

    /// Notes an output that was just put in place with `modified` as its time. A later write is
    /// stamped from the coarse clock and cannot match that exact time, so the stamp is proof.
    pub fn produced(&self, path: &StorePath, fact: Fact, modified: Moment) -> VersionId {
        let stamp = self.stamp(path);
        let is_trusted =
            stamp.is_some_and(|stamp| stamp.modified == modified && stamp.is_precise());
        let mut tables = self.tables();
        let id = tables.intern(path);
        tables.note(id, &Snapshot { stamp, is_trusted, ..Snapshot::of_fact(fact) });
        tables.mark_checked(id).version
    }

    pub fn listing(&self, dir: &StorePath) -> Listing {
        if let Some(listing) = lock(&self.listings).get(dir) {
            return listing.clone();
        }
        let (snapshot, contents) = Snapshot::take(&self.absolute(dir));
        let mut names = None;
        if let Ok(Contents::Entries(entries)) = contents {
            let lower_case = entries.iter().map(|(name, _)| name.to_ascii_lowercase());
            names = Some(Arc::new(Names(lower_case.collect())));
        }
        let mut tables = self.tables();
        let id = tables.intern(dir);
        tables.note(id, &snapshot);
        let listing = Listing { version: tables.mark_checked(id).version, names };
        lock(&self.listings).entry(dir.clone()).or_insert(listing).clone()
    }

    pub fn scan(&self, file: &FileState) -> SourceScan {
        if file.scan.is_empty() {
            return SourceScan::default();
        }
        postcard::from_bytes(self.tables().slice(&file.scan)).unwrap_or_default()
    }

    /// Every path that the log knows.
    pub fn paths(&self) -> Vec<StorePath> {
        let tables = self.tables();
        (0..tables.paths.len() as u32).map(|id| tables.path(PathId(id))).collect()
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
        for round in 0..20 {
            let name = store.spell(round.to_string());
            std::fs::write(dir.path().join(&name), "old").unwrap();
            store.observe(&name);
            let start = Start::now();
            let has_changed = || store.confirm(&name, start).has_changed;
            assert!(!has_changed() && !has_changed());
            std::fs::write(dir.path().join(&name), "new").unwrap();
            assert!(has_changed() && has_changed());
        }
    }
}
