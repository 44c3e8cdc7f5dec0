//! File status as evidence that a file has not changed, and the clock that says when it is
//! good evidence.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicI64, Ordering};
use std::time::Duration;

use rustix::fs::{AtFlags, FileType, Stat};
use rustix::time::{ClockId, clock_gettime};
use serde::{Deserialize, Serialize};

const SECOND: i64 = 1_000_000_000;

static BUILD_START: AtomicI64 = AtomicI64::new(0);

/// Nanoseconds since the epoch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Moment(#[serde(with = "postcard::fixint::le")] i64);

impl Moment {
    fn new(seconds: impl Into<i128>, nanoseconds: impl Into<i128>) -> Self {
        Self((seconds.into() * i128::from(SECOND) + nanoseconds.into()) as i64)
    }

    fn read(clock: ClockId) -> Self {
        let time = clock_gettime(clock);
        Self::new(time.tv_sec, time.tv_nsec)
    }

    pub fn now() -> Self {
        Self::read(ClockId::Realtime)
    }

    /// The earliest time that a write from now on can be stamped with. Kernels stamp files
    /// from a clock that lags by up to one tick.
    pub fn tick() -> Self {
        #[cfg(any(target_os = "linux", target_os = "freebsd"))]
        return Self::read(ClockId::RealtimeCoarse);
        #[cfg(not(any(target_os = "linux", target_os = "freebsd")))]
        return Self::now();
    }

    /// The program calls this at start-up, and `watch` before each build.
    pub fn begin_build() {
        BUILD_START.store(Self::now().0, Ordering::Relaxed);
    }

    pub fn build_start() -> Self {
        Self(BUILD_START.load(Ordering::Relaxed))
    }

    /// Gives a tick that is later than every write made before this build started. That takes at
    /// most one tick, once, and keeps "saved just before the build" apart from "saved during it".
    pub fn tick_after_start() -> Self {
        // Bounded, in case the clock is set back.
        for _ in 0..100 {
            if Self::tick() > Self::build_start() {
                break;
            }
            std::thread::sleep(Duration::from_micros(200));
        }
        Self::tick()
    }

    pub fn as_system_time(self) -> std::time::SystemTime {
        std::time::UNIX_EPOCH + Duration::from_nanos(self.0.max(0) as u64)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum FileKind {
    File,
    /// A file that someone may run.
    Executable,
    Directory,
    Other,
}

/// Compared for equality only: an older file put back differs as much as a newer one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Stamp {
    pub modified: Moment,
    changed: Moment,
    pub size: u64,
    pub inode: u64,
    pub kind: FileKind,
}

impl Stamp {
    /// Follows symlinks. `None` if there is nothing to be seen.
    pub fn of(path: &Path) -> Option<Self> {
        rustix::fs::stat(path).ok().map(Self::from)
    }

    /// How far the true time of the last change may lie after the stamped one. A round
    /// time is the mark of a file system that keeps seconds, or two as FAT does.
    fn slack(&self) -> i64 {
        if self.changed.0 % (SECOND / 100) == 0 { 2 * SECOND } else { 0 }
    }

    pub fn is_precise(&self) -> bool {
        self.slack() == 0
    }

    /// Whether every write after `tick` must change this stamp.
    pub fn is_settled_at(&self, tick: Moment) -> bool {
        self.changed.0.saturating_add(self.slack()) < tick.0
    }

    /// Whether the file may have been written between `tick` and now. A time far in the
    /// future comes from another clock and says nothing.
    pub fn changed_since(&self, tick: Moment) -> bool {
        !self.is_settled_at(tick) && self.changed.0 <= Moment::now().0.saturating_add(SECOND)
    }
}

/// A directory to look up paths from, which is quicker than from `/`.
pub struct Dir(Option<File>);

impl Dir {
    /// One that cannot be opened holds nothing.
    pub fn open(path: &Path) -> Self {
        Self(File::open(path).ok())
    }

    /// Follows symlinks. The empty path is the directory itself.
    pub fn stamp(&self, path: &Path) -> Option<Stamp> {
        let path = if path.as_os_str().is_empty() { Path::new(".") } else { path };
        rustix::fs::statat(self.0.as_ref()?, path, AtFlags::empty()).ok().map(Stamp::from)
    }

    /// The stamp of a symlink itself.
    pub fn link_stamp(&self, path: &Path) -> Option<Stamp> {
        let stat = rustix::fs::statat(self.0.as_ref()?, path, AtFlags::SYMLINK_NOFOLLOW).ok()?;
        if FileType::from_raw_mode(stat.st_mode).is_symlink() { Some(stat.into()) } else { None }
    }

    pub fn link_target(&self, path: &Path) -> Option<PathBuf> {
        let target = rustix::fs::readlinkat(self.0.as_ref()?, path, Vec::new()).ok()?;
        Some(super::paths::from_bytes(target.as_bytes()).into())
    }
}

impl From<Stat> for Stamp {
    // The field types differ between systems.
    #[allow(clippy::unnecessary_cast)]
    fn from(stat: Stat) -> Self {
        Self {
            modified: Moment::new(stat.st_mtime, stat.st_mtime_nsec),
            changed: Moment::new(stat.st_ctime, stat.st_ctime_nsec),
            size: stat.st_size as u64,
            inode: stat.st_ino as u64,
            kind: match FileType::from_raw_mode(stat.st_mode) {
                FileType::RegularFile if stat.st_mode & 0o111 != 0 => FileKind::Executable,
                FileType::RegularFile => FileKind::File,
                FileType::Directory => FileKind::Directory,
                _ => FileKind::Other,
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn changed_at(nanoseconds: i64) -> Stamp {
        let changed = Moment(nanoseconds);
        Stamp { modified: changed, changed, size: 0, inode: 1, kind: FileKind::File }
    }

    #[test]
    fn a_stamp_from_the_current_tick_is_not_settled() {
        assert!(!changed_at(5 * SECOND + 7).is_settled_at(Moment(5 * SECOND + 7)));
        assert!(changed_at(5 * SECOND + 7).is_settled_at(Moment(5 * SECOND + 8)));
    }

    #[test]
    fn whole_second_stamps_settle_after_two_seconds() {
        assert!(!changed_at(4 * SECOND).is_settled_at(Moment(5 * SECOND + 9)));
        assert!(changed_at(4 * SECOND).is_settled_at(Moment(6 * SECOND + 1)));
    }

    #[test]
    fn a_stamp_from_a_skewed_clock_is_no_sign_of_an_edit() {
        let future = changed_at(Moment::now().0 + 3600 * SECOND);
        assert!(!future.is_settled_at(Moment::now()));
        assert!(!future.changed_since(Moment::now()));
    }
}
