//! How nanobuild writes to disk: files replaced whole, and values in checksummed frames.
//!
//! A frame is a little-endian `u32` length, the CRC-32 of the payload, and the payload in
//! postcard's encoding.

use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use serde::{Deserialize, Serialize};
use tempfile::NamedTempFile;

/// Marks our temporary files, so that one left by a killed process can be recognised.
pub const TEMPORARY_PREFIX: &str = ".nanobuild-tmp";

pub fn frame(value: &impl Serialize) -> Vec<u8> {
    let mut frame = postcard::to_extend(value, vec![0; 8]).expect("stored types serialise");
    let (length, checksum) = ((frame.len() - 8) as u32, crc32fast::hash(&frame[8..]));
    frame[..4].copy_from_slice(&length.to_le_bytes());
    frame[4..8].copy_from_slice(&checksum.to_le_bytes());
    frame
}

/// The payload of the frame that `bytes` starts with, and what follows it.
pub fn payload(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (length, rest) = bytes.split_first_chunk()?;
    let (checksum, rest) = rest.split_first_chunk()?;
    let (payload, rest) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
    (crc32fast::hash(payload) == u32::from_le_bytes(*checksum)).then_some((payload, rest))
}

/// The value in a file of one frame. `None` if it is absent or damaged.
pub fn read<T: for<'de> Deserialize<'de>>(path: &Path) -> Option<T> {
    decode(&fs::read(path).ok()?)
}

pub fn decode<T: for<'de> Deserialize<'de>>(frame: &[u8]) -> Option<T> {
    postcard::from_bytes(payload(frame)?.0).ok()
}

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

/// Like [`replace`], for a user's own file: it follows a symlink and survives a power cut.
pub fn rewrite(path: &Path, contents: &[u8]) -> io::Result<()> {
    let path = fs::canonicalize(path)?;
    let mut file = temporary_for(&path)?;
    file.as_file_mut().write_all(contents)?;
    file.as_file().sync_all()?;
    file.persist(path)?;
    Ok(())
}

/// Runs `write`, and again after making the parent directory if that was missing.
pub fn with_parent<T>(path: &Path, write: impl Fn() -> io::Result<T>) -> io::Result<T> {
    match write() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            fs::create_dir_all(path.parent().ok_or(error)?)?;
            write()
        }
        result => result,
    }
}

/// Removes a file, which is done already if it is absent. Says whether it was there.
pub fn remove(path: &Path) -> io::Result<bool> {
    match fs::remove_file(path) {
        Ok(()) => Ok(true),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(false),
        Err(error) => Err(error),
    }
}
