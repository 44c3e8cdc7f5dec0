//! Files, where Unix has its own ways.

use std::fs::{self, File, Permissions};
use std::io;
pub use std::os::unix::fs::symlink;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

/// Whether any user may make a symlink.
pub const HAS_SYMLINKS: bool = true;

/// The absolute path without symlinks, in its true letter case.
pub fn real_path(path: impl AsRef<Path>) -> io::Result<PathBuf> {
    fs::canonicalize(path)
}

/// The files that a program's name may stand for, in order.
pub fn program_files(name: &Path) -> Vec<PathBuf> {
    vec![name.to_owned()]
}

/// A temporary file would otherwise be its owner's alone.
pub(in crate::os) fn give_usual_permissions(builder: &mut tempfile::Builder<'_, '_>) {
    builder.permissions(Permissions::from_mode(0o666));
}

/// Opens or makes another program's lock file, and follows no symlink there.
pub(in crate::os) fn open_foreign_lock(path: &Path) -> io::Result<File> {
    let mut options = File::options();
    options.read(true).write(true).create(true).truncate(false);
    options.mode(0o600).custom_flags(libc::O_NOFOLLOW).open(path)
}

/// Whether `path` still names the open `file`.
pub(in crate::os) fn names_file(path: &Path, file: &File) -> bool {
    let inode = |metadata: io::Result<fs::Metadata>| metadata.ok().map(|metadata| metadata.ino());
    inode(fs::metadata(path)) == inode(file.metadata())
}

/// Opens a file to read it and to set its time.
pub fn open_to_touch(path: &Path) -> io::Result<File> {
    File::open(path)
}

/// Whether a file could not be replaced because a program has it open. That never hinders Unix.
pub fn is_in_use(_: &Path, _: &io::Error) -> bool {
    false
}

/// Creates or empties a file.
pub fn create(path: &Path, is_executable: bool) -> io::Result<File> {
    let mode = if is_executable { 0o777 } else { 0o666 };
    File::options().write(true).create(true).truncate(true).mode(mode).open(path)
}

/// A pipe that has taken the file's place cannot hang this.
pub fn open_without_blocking(path: &Path) -> io::Result<File> {
    File::options().read(true).custom_flags(libc::O_NONBLOCK).open(path)
}

/// Makes a directory, and any missing parent, that only its owner can enter.
pub fn create_private_dir(path: &Path) -> io::Result<()> {
    fs::DirBuilder::new().recursive(true).mode(0o700).create(path)
}

/// The number of the user who owns `path`, if that is not the one who runs this.
pub fn other_owner(path: &Path) -> Option<u32> {
    let owner = fs::metadata(path).ok()?.uid();
    if owner != rustix::process::geteuid().as_raw() { Some(owner) } else { None }
}

pub fn are_too_many_open(error: &io::Error) -> bool {
    matches!(error.raw_os_error(), Some(libc::EMFILE | libc::ENFILE))
}

/// Raises the limit on open files to `count` if the system allows. Children inherit it, so it
/// is raised no further than that.
pub fn allow_open(count: u64) {
    let limit = getrlimit(Resource::Nofile);
    if limit.current.is_some_and(|current| current < count) {
        let current = Some(count.min(limit.maximum.unwrap_or(u64::MAX)));
        let _ = setrlimit(Resource::Nofile, Rlimit { current, ..limit });
    }
}

/// Whether another machine can change `dir` without this one's kernel hearing of it.
#[cfg(target_os = "linux")]
pub fn is_remote(dir: &Path) -> bool {
    // NFS, SMB, CIFS, SMB2, 9P, FUSE and virtiofs, Ceph, AFS, and VirtualBox's shared folders.
    const KINDS: [u32; 9] = [
        0x6969,
        0x517b,
        0xff53_4d42,
        0xfe53_4d42,
        0x0102_1997,
        0x6573_5546,
        0x00c3_6400,
        0x5346_414f,
        0x786f_4256,
    ];
    rustix::fs::statfs(dir).is_ok_and(|status| KINDS.contains(&(status.f_type as u32)))
}

#[cfg(not(target_os = "linux"))]
pub fn is_remote(dir: &Path) -> bool {
    let is_local = |flags: u64| flags & libc::MNT_LOCAL as u64 != 0;
    rustix::fs::statfs(dir).is_ok_and(|status| !is_local(status.f_flags as u64))
}
