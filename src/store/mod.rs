//! What is remembered between runs.
//!
//! There is one rule: a record is a value with the list of what was observed to derive it, and it
//! holds while those observations do. Scans, tools' answers, steps and modules are all records.

mod answers;
mod cache;
pub mod digest;
mod fact;
mod files;
mod frame;
mod log;
mod observations;
mod path;
mod places;
mod recorder;
mod records;
mod snapshot;
pub mod source_scan;
mod starting;
mod state_dir;
mod tables;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use foldhash::HashMap;

pub use answers::Answers;
pub use cache::{Cache, Cached};
use digest::Digest;
pub use fact::{Fact, Property, places_on_path};
pub use files::{FileState, Names, Start};
use log::Log;
pub use path::StorePath;
pub use places::Places;
pub use recorder::Recorder;
use state_dir::StateDir;
use tables::Tables;
pub use tables::{Basis, RecordId, VersionId};

use crate::diagnostic::Diagnostic;
use crate::os::stamp::Dir;

/// One root's records, and what its files hold now.
pub struct Store {
    pub root: Arc<Path>,
    /// Digest of the root's path, for outputs that embed it.
    pub root_digest: Digest,
    pub state_dir: StateDir,
    dir: Dir,
    log: Mutex<Log>,
    tables: Mutex<Tables>,
    /// The records that this run has put, or has found to hold.
    relied_on: Mutex<Vec<RecordId>>,
    listings: Mutex<HashMap<StorePath, files::Listing>>,
}

impl Store {
    pub fn exists_in(root: &Path, places: &Places) -> bool {
        places.state_dir(root).is_dir()
    }

    /// Waits for any other build of this root, after calling `on_wait`.
    pub fn open(root: &Arc<Path>, places: &Places, on_wait: &mut dyn FnMut()) -> Self {
        Self::new(root, StateDir::lock(root, places, on_wait))
    }

    /// Takes no lock, and never writes.
    pub fn open_to_read(root: &Arc<Path>, places: &Places) -> Self {
        Self::new(root, StateDir::read_only(root, places))
    }

    /// As `open`, for a store that was closed. What it has seen of files still counts, unless
    /// another build may have worked here, so the caller must have made it forget what changed.
    pub fn reopen(self, places: &Places, on_wait: &mut dyn FnMut()) -> Self {
        let mut has_waited = false;
        let state_dir = StateDir::lock(&self.root, places, &mut || {
            has_waited = true;
            on_wait();
        });
        let mut log = into_inner(self.log);
        if has_waited || !log.can_resume() {
            return Self::new(&self.root, state_dir);
        }
        Self::of_log(&self.root, state_dir, log, into_inner(self.tables))
    }

    fn new(root: &Arc<Path>, state_dir: StateDir) -> Self {
        let (log, tables) = Log::read(state_dir.log_path());
        Self::of_log(root, state_dir, log, tables)
    }

    fn of_log(root: &Arc<Path>, state_dir: StateDir, log: Log, tables: Tables) -> Self {
        Self {
            root: root.clone(),
            root_digest: Digest::of_path(root),
            state_dir,
            dir: Dir::open(root),
            log: Mutex::new(log),
            tables: Mutex::new(tables),
            relied_on: Mutex::default(),
            listings: Mutex::default(),
        }
    }

    fn tables(&self) -> MutexGuard<'_, Tables> {
        lock(&self.tables)
    }

    /// A relative `path` counts from the root.
    pub fn spell(&self, path: impl AsRef<Path>) -> StorePath {
        StorePath::new(&self.root, path.as_ref())
    }

    pub fn absolute(&self, path: &StorePath) -> PathBuf {
        if path.as_os_str().is_empty() { self.root.to_path_buf() } else { self.root.join(path) }
    }

    /// Whether the log had no entry when it was read, and has none yet.
    pub fn is_new(&self) -> bool {
        lock(&self.log).is_empty()
    }

    /// Appends to the log what was recorded since the last call.
    pub fn save(&self) {
        if self.state_dir.is_writable() {
            lock(&self.log).append(&self.tables());
        }
    }

    /// Saves the records, removes temporary files, and lets the next build in. The store can
    /// still be read afterwards.
    pub fn close(&mut self) -> Result<(), Diagnostic> {
        self.save();
        if lock(&self.log).has_grown() && self.tables().is_worth_compacting() {
            let is_kept = self.records_worth_keeping();
            lock(&self.log).replace(&self.tables().compacted(&is_kept));
        }
        let failure = lock(&self.log).close(&self.tables());
        let has_worked = self.state_dir.has_temporary_dir();
        self.state_dir.release();
        if has_worked && let Some(error) = failure {
            let problem = Diagnostic::cannot_write(&self.state_dir.log_path(), &error);
            return Err(problem.note("the next build will repeat some work").downgraded());
        }
        Ok(())
    }
}

/// A panic in a job is reported, and the other jobs go on.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn into_inner<T>(mutex: Mutex<T>) -> T {
    mutex.into_inner().unwrap_or_else(PoisonError::into_inner)
}
