//! One look at what a file or a directory holds.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::io::{self, ErrorKind, Read};
use std::path::Path;

use super::Fact;
use super::digest::{Digest, Digester};
use super::source_scan::{SourceScan, is_code};
use crate::os::stamp::{FileKind, Moment, Stamp};
use crate::os::{OsStrExt, files, paths};

/// A larger file, and any code that is larger than its start, is hashed as a stream.
const MAX_TEXT_BYTES: u64 = 64 << 20;
const START_BYTES: u64 = 64 << 10;

/// Editors' swap files and nanobuild's own directories come and go, so listings omit them.
pub fn is_hidden(name: &OsStr) -> bool {
    name.as_bytes().starts_with(b".")
}

#[derive(Clone, Debug)]
pub struct Snapshot {
    pub fact: Fact,
    pub stamp: Option<Stamp>,
    /// Whether an equal stamp proves equal contents. It does not for a file that was written
    /// within the clock tick in which it was read.
    pub is_trusted: bool,
    pub scan: SourceScan,
}

/// A directory's entry. A symlink has the kind `Other`.
pub type DirEntry = (OsString, FileKind);

pub enum Contents {
    Bytes(Vec<u8>),
    /// The entries are sorted.
    Entries(Vec<DirEntry>),
    TooLarge,
}

impl Snapshot {
    /// A fact that no stamp stands for.
    pub fn of_fact(fact: Fact) -> Self {
        Self { fact, stamp: None, is_trusted: false, scan: SourceScan::default() }
    }

    /// The stamp is taken first, so an edit during the read puts it out of date.
    pub fn take(path: &Path) -> (Self, io::Result<Contents>) {
        let tick = Moment::tick();
        let stamp = Stamp::of(path);
        let read = match stamp.map(|stamp| (stamp.kind, stamp.size)) {
            Some((FileKind::Directory, _)) => list(path),
            Some((FileKind::Other, _)) => Err(io::Error::other("it is not a regular file")),
            Some((_, size)) => read(path, size),
            None => Err(fs::metadata(path).err().unwrap_or(ErrorKind::NotFound.into())),
        };
        let (fact, scan) = match &read {
            Ok((fact, Contents::Bytes(bytes))) => (*fact, SourceScan::of(bytes)),
            Ok((fact, _)) => (*fact, SourceScan::default()),
            Err(_) => (Fact::Absent, SourceScan::default()),
        };
        let is_trusted = stamp.is_none_or(|stamp| read.is_ok() && stamp.is_settled_at(tick));
        (Self { fact, stamp, is_trusted, scan }, read.map(|(_, contents)| contents))
    }
}

fn read(path: &Path, size: u64) -> io::Result<(Fact, Contents)> {
    let mut file = files::open_without_blocking(path)?;
    let mut bytes = Vec::with_capacity(size.min(START_BYTES) as usize + 1);
    (&mut file).take(START_BYTES).read_to_end(&mut bytes)?;
    if size > MAX_TEXT_BYTES || (size > START_BYTES && is_code(&bytes)) {
        let digest = blake3::Hasher::new().update(&bytes).update_reader(file)?.finalize();
        return Ok((Fact::Bytes(digest.into()), Contents::TooLarge));
    }
    if bytes.len() as u64 == START_BYTES {
        file.take(MAX_TEXT_BYTES).read_to_end(&mut bytes)?;
    }
    Ok((Fact::Bytes(Digest::of(&bytes)), Contents::Bytes(bytes)))
}

fn list(dir: &Path) -> io::Result<(Fact, Contents)> {
    let mut entries = Vec::new();
    for entry in fs::read_dir(dir)? {
        let entry = entry?;
        let kind = match entry.file_type() {
            Ok(kind) if kind.is_file() => FileKind::File,
            Ok(kind) if kind.is_dir() => FileKind::Directory,
            _ => FileKind::Other,
        };
        entries.push((entry.file_name(), kind));
    }
    // This notices a `.build` that has lost the file, with no `stat` of its own in each build.
    let has_ignore_file = entries.iter().any(|(name, _)| name == paths::IGNORE_FILE);
    entries.retain(|(name, _)| !is_hidden(name));
    entries.sort_unstable_by(|(a, _), (b, _)| a.cmp(b));
    let mut digester = Digester::default();
    digester.bytes(&[has_ignore_file.into()]);
    for (name, kind) in &entries {
        digester.text(name).bytes(&[*kind as u8]);
    }
    Ok((Fact::Listing(digester.finish()), Contents::Entries(entries)))
}
