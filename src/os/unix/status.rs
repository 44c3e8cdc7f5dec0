//! The status of files, and the clock that stamps them.

use std::fs::File;
use std::path::{Path, PathBuf};

use rustix::fs::{AtFlags, FileType, Stat};
use rustix::time::{ClockId, clock_gettime};

use crate::os::paths;
use crate::os::stamp::{FileKind, Moment, Stamp};

pub fn tick() -> Moment {
    #[cfg(any(target_os = "linux", target_os = "freebsd"))]
    let time = clock_gettime(ClockId::RealtimeCoarse);
    #[cfg(not(any(target_os = "linux", target_os = "freebsd")))]
    let time = clock_gettime(ClockId::Realtime);
    Moment::new(time.tv_sec, time.tv_nsec)
}

pub fn stamp(path: &Path) -> Option<Stamp> {
    rustix::fs::stat(path).ok().map(Stamp::from)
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
        Some(paths::from_bytes(target.as_bytes()).into())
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
