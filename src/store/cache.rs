//! Steps' results and tools' answers, shared by all of a user's checkouts.
//!
//! Below `v3/`, which is the format's version:
//!
//! - `blobs/<digest>`: an output, checked against its name whenever it is read;
//! - `entries/<key>`: one frame that lists records, with their paths spelled out;
//! - `usage`: one frame with the running size and counts, locked while it is updated.
//!
//! Files appear by rename and are never changed, so readers need no lock. A file's
//! modification time is its last use.

use std::fs;
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::SystemTime;

use anyhow::{Context, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::digest::Digest;
use super::{Fact, Recorder, frame, lock};
use crate::diagnostic::Diagnostic;
use crate::os::platform::Platform;
use crate::os::{self, files, paths};

const BLOBS: &str = "v3/blobs";
const ENTRIES: &str = "v3/entries";
const USAGE: &str = "v3/usage";
/// The earlier formats missed some inputs, so their files are never served, and are cleared away.
const OLD_DIRS: [&str; 5] = ["v1/blobs", "v1/entries", "v1/answers", "v2/blobs", "v2/entries"];
const OLD_USAGES: [&str; 2] = ["v1/usage", "v2/usage"];
const DEFAULT_LIMIT: u64 = 2 << 30;
/// Results for one key differ in the headers or libraries that they read.
const RESULTS_PER_KEY: usize = 16;
/// A compressed output starts with these bytes, as no object or library does.
const ZSTD_MAGIC: [u8; 4] = [0x28, 0xb5, 0x2f, 0xfd];

#[derive(Serialize, Deserialize)]
pub struct Cached<T> {
    pub observed: Vec<(ByteBuf, Fact)>,
    pub value: T,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Usage {
    pub bytes: u64,
    pub hits: u64,
    pub misses: u64,
}

pub struct Cache {
    pub dir: PathBuf,
    pub limit: u64,
    is_private: bool,
    is_read_only: bool,
    /// This is not yet added to the `usage` file.
    pending: Mutex<Usage>,
    /// After the first failed write, no more are tried.
    failure: std::sync::OnceLock<io::Error>,
}

impl Cache {
    /// `None` if the user has no cache directory.
    pub fn from_environment() -> Result<Option<Self>> {
        let limit = size_limit()?;
        let named = Recorder::unrecorded().dir_in("NANOBUILD_CACHE_DIR");
        let is_private = named.is_none();
        let Some(dir) = named.or_else(default_dir) else { return Ok(None) };
        Ok(Some(Self {
            dir,
            limit,
            is_private,
            is_read_only: false,
            pending: Mutex::default(),
            failure: std::sync::OnceLock::new(),
        }))
    }

    /// A cache that serves what it has, and to which nothing is added.
    pub fn read_only(self) -> Self {
        Self { is_read_only: true, ..self }
    }

    fn file(&self, dir: &str, digest: Digest) -> PathBuf {
        self.dir.join(format!("{dir}/{digest}"))
    }

    /// The newest comes first.
    pub fn results<T: DeserializeOwned>(&self, key: Digest) -> Vec<Cached<T>> {
        read_and_touch(&self.file(ENTRIES, key))
            .and_then(|file| frame::decode(&file))
            .unwrap_or_default()
    }

    pub fn output(&self, digest: Digest) -> Option<Vec<u8>> {
        let stored = read_and_touch(&self.file(BLOBS, digest))?;
        if stored.starts_with(&ZSTD_MAGIC) {
            zstd::decode_all(stored.as_slice()).ok()
        } else {
            Some(stored)
        }
    }

    pub fn count(&self, is_hit: bool) {
        let mut pending = lock(&self.pending);
        pending.hits += u64::from(is_hit);
        pending.misses += u64::from(!is_hit);
    }

    /// Two builds may each add a result and one be lost, which costs only a miss.
    pub fn add<T: Serialize + DeserializeOwned>(&self, key: Digest, result: Cached<T>) {
        let mut results = self.results(key);
        results.truncate(RESULTS_PER_KEY - 1);
        results.insert(0, result);
        self.write(&self.file(ENTRIES, key), &frame::encode(&results));
    }

    /// Says whether it was stored.
    pub fn add_output(&self, digest: Digest, bytes: &[u8]) -> bool {
        let file = self.file(BLOBS, digest);
        if is_mostly_zeros(bytes)
            && let Ok(compressed) = zstd::bulk::compress(bytes, 1)
        {
            return self.write(&file, &compressed);
        }
        self.write(&file, bytes)
    }

    /// Only the user may enter it, unless NANOBUILD_CACHE_DIR names it, perhaps for a team.
    fn make_dir(&self) -> io::Result<()> {
        if self.is_private && !self.dir.is_dir() {
            files::create_private_dir(&self.dir)
        } else {
            Ok(())
        }
    }

    fn write(&self, path: &Path, bytes: &[u8]) -> bool {
        if self.is_read_only || self.failure.get().is_some() || bytes.len() as u64 > self.limit {
            return false;
        }
        let written = self
            .make_dir()
            .and_then(|()| files::with_parent(path, || files::replace(path, bytes)))
            .and_then(|()| {
                lock(&self.pending).bytes += bytes.len() as u64;
                // Trimming in steps keeps a long or killed build from going far past the limit.
                let is_due = lock(&self.pending).bytes > self.limit / 64;
                if is_due { self.account() } else { Ok(()) }
            });
        written.map_err(|error| self.failure.set(error)).is_ok()
    }

    /// Updates the totals, and evicts down to the limit.
    pub fn close(&self) -> Result<(), Diagnostic> {
        let accounted = self.account();
        let Some(error) = self.failure.get().or(accounted.as_ref().err()) else { return Ok(()) };
        Err(Diagnostic::warning(format!(
            "cannot write to the cache in {}: {error}",
            paths::shown(&self.dir)
        ))
        .help("set NANOBUILD_CACHE_DIR to a writable directory, or pass `--no-cache`"))
    }

    fn account(&self) -> io::Result<()> {
        let added = std::mem::take(&mut *lock(&self.pending));
        if added == Usage::default() {
            return Ok(());
        }
        let _ = self.remove(&OLD_DIRS, &OLD_USAGES);
        self.make_dir()?;
        let path = self.dir.join(USAGE);
        let mut file = os::lock::acquire(&path, &mut || {})?;
        // On Windows the lock bars any other handle from reading.
        let mut bytes = Vec::new();
        let known = file.read_to_end(&mut bytes).ok().and_then(|_| frame::decode::<Usage>(&bytes));
        file.rewind()?;
        let old = known.unwrap_or_default();
        let mut usage = Usage {
            bytes: old.bytes.saturating_add(added.bytes),
            hits: old.hits + added.hits,
            misses: old.misses + added.misses,
        };
        if usage.bytes > self.limit || known.is_none() {
            usage.bytes = self.evict();
        }
        file.write_all(&frame::encode(&usage))
    }

    /// Every stored file: its last use, its size and its path.
    fn files(&self, dirs: &[&str]) -> Vec<(SystemTime, u64, PathBuf)> {
        let entries =
            dirs.iter().flat_map(|dir| fs::read_dir(self.dir.join(dir))).flatten().flatten();
        let describe = |entry: fs::DirEntry| {
            let metadata = entry.metadata().ok()?;
            Some((metadata.modified().ok()?, metadata.len(), entry.path()))
        };
        let is_ours = |entry: &fs::DirEntry| {
            let name = entry.file_name().to_string_lossy().into_owned();
            let is_digest = name.len() == 32 && name.bytes().all(|byte| byte.is_ascii_hexdigit());
            is_digest || name.starts_with(files::TEMPORARY_PREFIX)
        };
        entries.filter(is_ours).filter_map(describe).collect()
    }

    /// Gives the size that remains. It goes below the limit, so as not to run at every build.
    fn evict(&self) -> u64 {
        let mut stored = self.files(&[BLOBS, ENTRIES]);
        let mut total: u64 = stored.iter().map(|(_, size, _)| size).sum();
        if total > self.limit {
            stored.sort_unstable();
            for (_, size, path) in stored {
                if total > self.limit / 10 * 9 && files::remove(&path).is_ok() {
                    total -= size;
                }
            }
        }
        total
    }

    /// The number of outputs held, and the usage with the size measured anew.
    pub fn statistics(&self) -> (usize, Usage) {
        let all = self.files(&[&[BLOBS, ENTRIES][..], &OLD_DIRS].concat());
        let bytes = all.iter().map(|(_, size, _)| size).sum();
        let usage = read_usage(&self.dir.join(USAGE)).unwrap_or_default();
        (self.files(&[BLOBS]).len(), Usage { bytes, ..usage })
    }

    pub fn clear(&self) -> io::Result<()> {
        self.remove(&[ENTRIES, BLOBS], &[USAGE])?;
        self.remove(&OLD_DIRS, &OLD_USAGES)
    }

    /// Removes the files of some formats, and then those of their directories that hold no others.
    fn remove(&self, dirs: &[&str], usages: &[&str]) -> io::Result<()> {
        for (.., path) in self.files(dirs) {
            files::remove(&path)?;
        }
        for dir in dirs {
            let _ = fs::remove_dir(self.dir.join(dir));
        }
        for usage in usages {
            let usage = self.dir.join(usage);
            files::remove(&usage)?;
            let _ = fs::remove_dir(usage.with_file_name(""));
        }
        Ok(())
    }
}

fn default_dir() -> Option<PathBuf> {
    if Platform::HOST == Platform::Windows {
        return Some(Recorder::unrecorded().dir_in("LOCALAPPDATA")?.join("nanobuild"));
    }
    // The XDG rules call a relative path invalid.
    if let Some(chosen) = std::env::var_os("XDG_CACHE_HOME").map(PathBuf::from)
        && chosen.is_absolute()
    {
        return Some(chosen.join("nanobuild"));
    }
    let in_home = if Platform::HOST == Platform::Macos { "Library/Caches" } else { ".cache" };
    Some(Recorder::unrecorded().dir_in("HOME")?.join(in_home).join("nanobuild"))
}

fn size_limit() -> Result<u64> {
    let size = std::env::var_os("NANOBUILD_CACHE_SIZE").unwrap_or_default();
    if size.is_empty() {
        return Ok(DEFAULT_LIMIT);
    }
    let size = size.to_string_lossy();
    parse_size(&size).with_context(|| {
        format!(
            "NANOBUILD_CACHE_SIZE is `{size}`, which is not a size; write it as in `500M` or `2G`"
        )
    })
}

fn read_usage(path: &Path) -> Option<Usage> {
    frame::decode(&fs::read(path).ok()?)
}

/// Every nanolang executable has 8 MB of zeros, which are quicker to compress than to write. Other
/// outputs are stored as they are, because compressing them would slow a build down.
fn is_mostly_zeros(bytes: &[u8]) -> bool {
    const BLOCK_SIZE: usize = 4096;
    const MIN_BLOCKS: usize = 256;
    let blocks = bytes.chunks_exact(BLOCK_SIZE);
    let count = blocks.len();
    count >= MIN_BLOCKS && blocks.filter(|block| **block == [0; BLOCK_SIZE]).count() > count / 2
}

fn read_and_touch(path: &Path) -> Option<Vec<u8>> {
    let mut file = files::open_to_touch(path).ok()?;
    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes).ok()?;
    // A read-only cache still serves.
    let _ = file.set_modified(SystemTime::now());
    Some(bytes)
}

fn parse_size(text: &str) -> Option<u64> {
    let text = text.trim().to_ascii_uppercase();
    let (number, unit) =
        text.split_at(text.find(|c: char| c.is_ascii_alphabetic()).unwrap_or(text.len()));
    let power = ["", "K", "M", "G", "T"]
        .iter()
        .position(|known| *known == unit.trim_end_matches("IB").trim_end_matches('B'))?;
    let number: f64 = number.trim().parse().ok().filter(|number| *number >= 0.0)?;
    Some((number * 1024_f64.powi(power as i32)) as u64)
}

#[cfg(test)]
mod tests {
    use super::parse_size;

    #[test]
    fn sizes_take_binary_units() {
        assert_eq!(
            ["123", "4k", "1.5 MiB", "2GB"].map(parse_size),
            [123, 4096, 3 << 19, 2 << 30].map(Some)
        );
        assert_eq!(["big", "-1", "5X"].map(parse_size), [None; 3]);
    }
}
