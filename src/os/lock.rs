//! The lock by which builds take turns. The system frees it when its holder dies.

use std::fs::{File, TryLockError};
use std::io;
use std::path::Path;

use super::files;

/// Also makes the file and its directory. In a read-only tree an existing file is enough.
pub fn acquire(path: &Path, on_wait: &mut dyn FnMut()) -> io::Result<File> {
    loop {
        let create =
            || File::options().read(true).write(true).create(true).truncate(false).open(path);
        let file = files::with_parent(path, create)
            .or_else(|error| File::open(path).map_err(|_| error))?;
        match file.try_lock() {
            Ok(()) => {}
            // Some file systems have no locks. Like cargo, go on without.
            Err(TryLockError::Error(_)) => return Ok(file),
            Err(TryLockError::WouldBlock) => {
                on_wait();
                file.lock()?;
            }
        }
        // The last holder may have removed the file.
        if files::names_file(path, &file) {
            return Ok(file);
        }
    }
}

/// Takes another program's lock. `None` if that program holds it.
pub fn try_acquire(path: &Path) -> io::Result<Option<File>> {
    let file = files::open_foreign_lock(path)?;
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => Ok(None),
        Ok(()) | Err(TryLockError::Error(_)) => Ok(Some(file)),
    }
}
