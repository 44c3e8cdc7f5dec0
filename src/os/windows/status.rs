//! The status of files, and the clock that stamps them.

use std::fs::File;
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::AsRawHandle;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use windows_sys::Win32::Storage::FileSystem::{
    BY_HANDLE_FILE_INFORMATION, FILE_ATTRIBUTE_DIRECTORY, FILE_BASIC_INFO,
    FILE_FLAG_BACKUP_SEMANTICS, FILE_FLAG_OPEN_REPARSE_POINT, FILE_READ_ATTRIBUTES, FileBasicInfo,
    GetFileInformationByHandle, GetFileInformationByHandleEx,
};

use super::files;
use crate::os::stamp::{FileKind, Moment, Stamp};

/// The clock that stamps files moves 64 times a second.
const LONGEST_TICK: Duration = Duration::from_millis(16);
/// Windows counts from 1601, in units of 100 ns.
const UNITS_BEFORE_EPOCH: i128 = 116_444_736_000_000_000;

pub fn tick() -> Moment {
    let time = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().saturating_sub(LONGEST_TICK);
    Moment::new(time.as_secs(), time.subsec_nanos())
}

fn moment(units: i64) -> Moment {
    Moment::new(0, (i128::from(units) - UNITS_BEFORE_EPOCH) * 100)
}

pub fn stamp(path: &Path) -> Option<Stamp> {
    stamp_with(path, 0)
}

fn stamp_with(path: &Path, flags: u32) -> Option<Stamp> {
    let mut options = File::options();
    // Without this flag a directory cannot be opened.
    options.access_mode(FILE_READ_ATTRIBUTES).custom_flags(flags | FILE_FLAG_BACKUP_SEMANTICS);
    let mut stamp = of_open(&options.open(path).ok()?)?;
    if stamp.kind == FileKind::File && files::is_program(path) {
        stamp.kind = FileKind::Executable;
    }
    Some(stamp)
}

/// The standard library tells neither a file's identity nor the time of its last change.
pub(super) fn of_open(file: &File) -> Option<Stamp> {
    let handle = file.as_raw_handle();
    let mut general = BY_HANDLE_FILE_INFORMATION::default();
    let mut times = FILE_BASIC_INFO::default();
    // SAFETY: the handle is open, and each call writes one value of the type that it is given.
    let is_told = unsafe {
        GetFileInformationByHandle(handle, &mut general) != 0
            && GetFileInformationByHandleEx(
                handle,
                FileBasicInfo,
                (&raw mut times).cast(),
                size_of_val(&times) as u32,
            ) != 0
    };
    if !is_told {
        return None;
    }
    let joined = |high: u32, low: u32| u64::from(high) << 32 | u64::from(low);
    let is_dir = general.dwFileAttributes & FILE_ATTRIBUTE_DIRECTORY != 0;
    // FAT keeps no time of the last change.
    let changed = if times.ChangeTime == 0 { times.LastWriteTime } else { times.ChangeTime };
    Some(Stamp {
        modified: moment(times.LastWriteTime),
        changed: moment(changed),
        size: joined(general.nFileSizeHigh, general.nFileSizeLow),
        inode: joined(general.nFileIndexHigh, general.nFileIndexLow),
        kind: if is_dir { FileKind::Directory } else { FileKind::File },
    })
}

/// A directory to look up paths from. It is not held open, which would keep others from moving it.
pub struct Dir(PathBuf);

impl Dir {
    pub fn open(path: &Path) -> Self {
        Self(path.to_owned())
    }

    /// Follows symlinks. The empty path is the directory itself.
    pub fn stamp(&self, path: &Path) -> Option<Stamp> {
        stamp(&self.0.join(path))
    }

    /// The stamp of a symlink itself.
    pub fn link_stamp(&self, path: &Path) -> Option<Stamp> {
        let path = self.0.join(path);
        if path.is_symlink() { stamp_with(&path, FILE_FLAG_OPEN_REPARSE_POINT) } else { None }
    }

    pub fn link_target(&self, path: &Path) -> Option<PathBuf> {
        self.0.join(path).read_link().ok()
    }
}
