//! Writing and removing files, so that a reader never sees a part of one.

use std::fs::{self, File, Permissions};
use std::io::{self, Write};
pub use std::os::unix::fs::symlink;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use super::paths;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tempfile::NamedTempFile;

/// Marks our temporary files, so that one left by a killed process can be recognised.
pub const TEMPORARY_PREFIX: &str = ".nanobuild-tmp";

/// A temporary file beside `path`, with the permissions that `path` has or would get.
pub fn temporary_for(path: &Path) -> io::Result<NamedTempFile> {
    let file = tempfile::Builder::new()
        .prefix(TEMPORARY_PREFIX)
        .permissions(Permissions::from_mode(0o666))
        .tempfile_in(path.parent().unwrap_or(Path::new(".")))?;
    if let Ok(existing) = fs::metadata(path) {
        file.as_file().set_permissions(existing.permissions())?;
    }
    Ok(file)
}

/// Readers see the old file or the new one, never a part.
pub fn replace(path: &Path, contents: &[u8]) -> io::Result<()> {
    let mut file = temporary_for(path)?;
    file.as_file_mut().write_all(contents)?;
    file.persist(path)?;
    Ok(())
}

/// Replaces a user's own file, so it follows a symlink and survives a power cut.
pub fn rewrite(path: &Path, contents: &[u8]) -> io::Result<()> {
    let path = fs::canonicalize(path)?;
    let mut file = temporary_for(&path)?;
    file.as_file_mut().write_all(contents)?;
    file.as_file().sync_all()?;
    file.persist(path)?;
    Ok(())
}

/// Makes `link` a symlink to `target`, in place of any file that is there.
pub fn replace_with_symlink(link: &Path, target: &Path) -> io::Result<()> {
    if fs::read_link(link).is_ok_and(|existing| existing == target) {
        return Ok(());
    }
    remove(link)?;
    with_parent(link, || symlink(target, link))
}

/// Runs `write`, and again after making the parent directory if that was missing.
pub fn with_parent<T>(path: &Path, write: impl Fn() -> io::Result<T>) -> io::Result<T> {
    match write() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            create_dirs(path.parent().ok_or(error)?)?;
            write()
        }
        result => result,
    }
}

/// Makes `dir` and its missing parents, but none above a module's `.build`. A module that is
/// deleted while it is built must not come back as an empty shell.
pub fn create_dirs(dir: &Path) -> io::Result<()> {
    let Some(build_dir) = dir.ancestors().find(|above| above.ends_with(paths::BUILD_DIR)) else {
        return fs::create_dir_all(dir);
    };
    let create = || match fs::create_dir(dir) {
        Err(_) if dir.is_dir() => Ok(()),
        result => result,
    };
    if dir == build_dir { create() } else { with_parent(dir, create) }
}

/// Removes a file, which is done already if it is absent. Says whether it was there.
pub fn remove(path: &Path) -> io::Result<bool> {
    match fs::remove_file(path) {
        Ok(()) => Ok(true),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(false),
        Err(error) => Err(error),
    }
}

/// Removes `dir` and its ancestors below `top`, as far as they are empty.
pub fn remove_empty_dirs(dir: &Path, top: &Path) {
    for dir in dir.ancestors().take_while(|dir| *dir != top && dir.starts_with(top)) {
        let _ = fs::remove_dir(dir);
    }
}

/// The path with no symlink or `..` before its last component, as far as that can be found out.
pub fn in_real_dir(path: &Path) -> PathBuf {
    let real_dir = path.parent().and_then(|dir| dir.canonicalize().ok());
    match (real_dir, path.file_name()) {
        (Some(dir), Some(name)) => dir.join(name),
        _ => path.to_owned(),
    }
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
