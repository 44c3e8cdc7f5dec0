//! File status as evidence that a file has not changed, and the clock that says when it is
//! good evidence.

use std::path::Path;
use std::sync::atomic::{AtomicI64, Ordering};
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use super::system::status;
pub use super::system::status::Dir;

const SECOND: i64 = 1_000_000_000;

static BUILD_START: AtomicI64 = AtomicI64::new(0);

/// Nanoseconds since the epoch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Moment(#[serde(with = "postcard::fixint::le")] i64);

impl Moment {
    pub(super) fn new(seconds: impl Into<i128>, nanoseconds: impl Into<i128>) -> Self {
        Self((seconds.into() * i128::from(SECOND) + nanoseconds.into()) as i64)
    }

    pub fn now() -> Self {
        let time = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        Self::new(time.as_secs(), time.subsec_nanos())
    }

    /// The earliest time that a write from now on can be stamped with. Kernels stamp files
    /// from a clock that lags by up to one tick.
    pub fn tick() -> Self {
        status::tick()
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
        for _ in 0..250 {
            if Self::tick() > Self::build_start() {
                break;
            }
            std::thread::sleep(Duration::from_micros(200));
        }
        Self::tick()
    }

    pub fn as_system_time(self) -> SystemTime {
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
    pub(super) changed: Moment,
    pub size: u64,
    pub inode: u64,
    pub kind: FileKind,
}

impl Stamp {
    /// Follows symlinks. `None` if there is nothing to be seen.
    pub fn of(path: &Path) -> Option<Self> {
        status::stamp(path)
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
