//! A root's `.nanobuild` directory: its lock, its temporary files, and its removal.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use super::Places;
use super::starting::{self, StartingProgram};
use crate::diagnostic::Diagnostic;
use crate::os::stamp::{Moment, Stamp};
use crate::os::{files, lock, paths};

const LOG_FILE: &str = "state";
const LOCK_FILE: &str = "lock";
const TEMPORARY_DIR: &str = "tmp";
const PREAMBLE_DIR: &str = "preambles";
const PROGRAM_DIR: &str = "programs";
const RUNTIME_DIR: &str = "runtime";
const STARTING_FILE: &str = "starting";

pub struct StateDir {
    root: Arc<Path>,
    path: PathBuf,
    /// An error here matters only once there is something to write.
    lock: io::Result<File>,
    temporary_dir: OnceLock<PathBuf>,
    /// The list is read once, because nothing is added to it while the lock is held.
    starting: OnceLock<Vec<StartingProgram>>,
    is_removed: AtomicBool,
}

impl StateDir {
    pub(super) fn read_only(root: &Arc<Path>, places: &Places) -> Self {
        let path = places.state_dir(root);
        let lock = Err(ErrorKind::ReadOnlyFilesystem.into());
        Self {
            root: root.clone(),
            path,
            lock,
            temporary_dir: OnceLock::new(),
            starting: OnceLock::new(),
            is_removed: AtomicBool::new(false),
        }
    }

    pub(super) fn lock(root: &Arc<Path>, places: &Places, on_wait: &mut dyn FnMut()) -> Self {
        let mut this = Self::read_only(root, places);
        this.lock = lock::acquire(&this.path.join(LOCK_FILE), on_wait);
        if this.lock.is_ok() {
            // A compiler that outlived a killed build may still be adding files by the old path.
            let aside =
                this.path.join(format!("{}-{:x}", files::TEMPORARY_PREFIX, std::process::id()));
            let _ = fs::rename(this.path.join(TEMPORARY_DIR), aside);
            let _ = this.remove_entries(is_left_over);
            this.remove_earlier_programs();
            if Stamp::of(&this.path.join(paths::IGNORE_FILE)).is_none_or(|stamp| stamp.size == 0) {
                let _ = fs::write(this.path.join(paths::IGNORE_FILE), "*\n");
            }
        }
        this
    }

    pub fn exists(&self) -> bool {
        self.path.is_dir()
    }

    pub(super) fn log_path(&self) -> PathBuf {
        self.path.join(LOG_FILE)
    }

    /// `watch` keeps precompiled headers here.
    pub fn preamble_dir(&self) -> PathBuf {
        self.path.join(PREAMBLE_DIR)
    }

    /// The directory for the generated C, the objects and the executables of programs.
    pub fn program_dir(&self) -> PathBuf {
        self.path.join(PROGRAM_DIR)
    }

    /// The directory for the objects of nanolang's runtime.
    pub fn runtime_dir(&self) -> PathBuf {
        self.path.join(RUNTIME_DIR)
    }

    /// Notes that this process is about to become a program that loads `files`.
    pub fn announce_start(&self, files: &[OsString]) {
        if self.is_writable() {
            starting::announce(&self.path.join(STARTING_FILE), files);
        }
    }

    /// Call this function before `file` is replaced.
    pub fn wait_for_starting_programs(&self, file: &Path, is_cancelled: impl Fn() -> bool) {
        for program in self.starting.get_or_init(|| starting::read(&self.path.join(STARTING_FILE)))
        {
            program.wait_until_loaded(file, &is_cancelled);
        }
    }

    /// Earlier releases named a program's directory by a digest alone.
    fn remove_earlier_programs(&self) {
        for entry in fs::read_dir(self.program_dir()).into_iter().flatten().flatten() {
            if entry.file_name().as_encoded_bytes().iter().all(u8::is_ascii_hexdigit) {
                let _ = fs::remove_dir_all(entry.path());
            }
        }
    }

    /// Removes the outputs that belong to no module of the tree. Returns how many were of programs.
    pub fn remove_outputs(&self) -> usize {
        let _ = fs::remove_dir_all(self.path.join(super::places::UNPACKED_DIR));
        let _ = fs::remove_dir_all(self.preamble_dir());
        let _ = files::remove(&self.path.join(STARTING_FILE));
        let mut removed = 0;
        for dir in [self.program_dir(), self.runtime_dir()] {
            removed += count_files(&dir);
            let _ = fs::remove_dir_all(dir);
        }
        removed
    }

    pub(super) fn is_writable(&self) -> bool {
        self.lock.is_ok()
    }

    pub(super) fn has_temporary_dir(&self) -> bool {
        self.temporary_dir.get().is_some()
    }

    /// A path from the root. The directory is this build's alone, so a compiler that outlived a
    /// killed build cannot write into it.
    pub fn temporary_dir(&self) -> Result<&Path, Diagnostic> {
        if let Some(dir) = self.temporary_dir.get() {
            return Ok(dir);
        }
        let failed = |error: &io::Error| Diagnostic::cannot_write(&self.path, error);
        self.lock.as_ref().map_err(failed)?;
        let started = Moment::build_start().as_system_time().duration_since(std::time::UNIX_EPOCH);
        let name =
            format!("{:x}-{:x}", std::process::id(), started.unwrap_or_default().subsec_nanos());
        let dir = paths::seen_from(&self.path, &self.root).join(TEMPORARY_DIR).join(name);
        fs::create_dir_all(self.root.join(&dir)).map_err(|error| failed(&error))?;
        Ok(self.temporary_dir.get_or_init(|| dir))
    }

    /// Removes this build's temporary files, and lets the next build in.
    pub fn release(&mut self) {
        if let Some(dir) = self.temporary_dir.take() {
            let _ = fs::remove_dir_all(self.root.join(dir));
            let _ = fs::remove_dir(self.path.join(TEMPORARY_DIR));
        }
        self.lock = Err(ErrorKind::ReadOnlyFilesystem.into());
        // On Windows a removed file stays in its directory until it is closed.
        if std::mem::take(self.is_removed.get_mut()) {
            let _ = fs::remove_dir(&self.path);
        }
    }

    fn remove_entries(&self, is_ours: impl Fn(&OsStr) -> bool) -> io::Result<()> {
        for entry in fs::read_dir(&self.path)?.flatten().filter(|entry| is_ours(&entry.file_name()))
        {
            fs::remove_dir_all(entry.path()).or_else(|_| files::remove(&entry.path()).map(drop))?;
        }
        Ok(())
    }

    /// Removes nanobuild's own files, and then the directory unless it holds others.
    pub fn remove(&self) -> Result<(), Diagnostic> {
        let failed = |error| Diagnostic::cannot_write(&self.path, &error);
        self.remove_entries(|name| name == LOG_FILE || name == STARTING_FILE || is_left_over(name))
            .map_err(failed)?;
        if fs::read_dir(&self.path).map_err(failed)?.count() <= 2 {
            files::remove(&self.path.join(paths::IGNORE_FILE)).map_err(failed)?;
        }
        // The lock goes last, because a waiting build may then make the directory anew.
        files::remove(&self.path.join(LOCK_FILE)).map_err(failed)?;
        let _ = fs::remove_dir(&self.path);
        self.is_removed.store(true, Ordering::Relaxed);
        Ok(())
    }
}

impl Drop for StateDir {
    fn drop(&mut self) {
        self.release();
    }
}

/// Whether a killed build left this, or it is a file of the state's first format.
fn is_left_over(name: &OsStr) -> bool {
    let name = name.to_string_lossy();
    let is_receipt = name.strip_prefix("receipt-").is_some_and(|slot| slot.parse::<u8>().is_ok());
    name == TEMPORARY_DIR
        || name.starts_with(files::TEMPORARY_PREFIX)
        || name == "answers"
        || is_receipt
}

fn count_files(dir: &Path) -> usize {
    let mut count = 0;
    for entry in fs::read_dir(dir).into_iter().flatten().flatten() {
        let is_dir = entry.file_type().is_ok_and(|kind| kind.is_dir());
        count += if is_dir { count_files(&entry.path()) } else { 1 };
    }
    count
}
