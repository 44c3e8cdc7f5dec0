//! Writing and removing files, so that a reader never sees a part of one.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::paths;
pub use super::system::files::*;

/// Marks our temporary files, so that one left by a killed process can be recognised.
pub const TEMPORARY_PREFIX: &str = ".nanobuild-tmp";

/// A temporary file beside `path`, with the permissions that `path` has or would get.
pub fn temporary_for(path: &Path) -> io::Result<NamedTempFile> {
    let mut builder = tempfile::Builder::new();
    give_usual_permissions(&mut builder);
    let file =
        builder.prefix(TEMPORARY_PREFIX).tempfile_in(path.parent().unwrap_or(Path::new(".")))?;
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
    let path = real_path(path)?;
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
        // A read-only file system refuses the call before it looks for the file.
        Err(_) if is_absent(path) => Ok(false),
        Err(error) => Err(error),
    }
}

fn is_absent(path: &Path) -> bool {
    fs::symlink_metadata(path).is_err_and(|error| error.kind() == io::ErrorKind::NotFound)
}

/// Removes `dir` and its ancestors below `top`, as far as they are empty.
pub fn remove_empty_dirs(dir: &Path, top: &Path) {
    for dir in dir.ancestors().take_while(|dir| *dir != top && dir.starts_with(top)) {
        let _ = fs::remove_dir(dir);
    }
}

/// The path with no symlink or `..` before its last component, as far as that can be found out.
pub fn in_real_dir(path: &Path) -> PathBuf {
    let real_dir = path.parent().and_then(|dir| real_path(dir).ok());
    match (real_dir, path.file_name()) {
        (Some(dir), Some(name)) => dir.join(name),
        _ => path.to_owned(),
    }
}
