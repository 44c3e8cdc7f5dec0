//! The log's entries in memory. Paths and facts are interned, so a record is a list of small
//! integers. It stays in the log's own bytes, and is decoded only when it is wanted.

use std::hash::BuildHasher;
use std::ops::Range;
use std::path::Path;

use foldhash::HashMap;
use foldhash::fast::RandomState;
use hashbrown::HashTable;
use serde::{Deserialize, Serialize};

use super::digest::Digest;
use super::snapshot::Fact;
use crate::os::paths;
use crate::os::stamp::{Moment, Stamp};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PathId(pub(super) u32);

/// Stands for a path with one fact about it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct VersionId(pub(super) u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct RecordId(pub(super) u32);

/// What a path held when it was last read.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LastRead {
    pub version: VersionId,
    pub stamp: Option<Stamp>,
    pub is_trusted: bool,
}

/// Each is followed by a string of bytes. Ids count the entries of each kind.
#[derive(Serialize, Deserialize)]
enum LogEntry {
    /// The bytes are the path.
    Path,
    Version(PathId, Fact),
    /// The bytes are the file's scan.
    Read(LastRead),
    /// The bytes are the versions, then the records that it rests on, each as a little-endian
    /// `u32`, and then the value.
    Record {
        key: Digest,
        versions: u32,
        records: u32,
    },
}

/// A part of [`Tables::bytes`].
pub type ByteRange = Range<u32>;

#[derive(Default)]
pub struct PathState {
    name: ByteRange,
    /// The newest version for contents, for the kind, and for any other fact.
    newest: [Option<VersionId>; 3],
    pub last_read: Option<(LastRead, ByteRange)>,
    /// The time at which this run found `last_read` to be true.
    pub checked: Option<Moment>,
}

struct RecordPlace {
    key: Digest,
    /// Where its versions, records and value start, and where it ends.
    bounds: [u32; 4],
    is_superseded: bool,
}

#[derive(Default)]
pub struct Tables {
    /// The log as it was read, followed by the new entries.
    pub bytes: Vec<u8>,
    pub paths: Vec<PathState>,
    pub versions: Vec<(PathId, Fact)>,
    records: Vec<RecordPlace>,
    by_key: HashMap<Digest, RecordId>,
    /// Filled on first use, which a build with nothing to do never makes.
    by_name: HashTable<PathId>,
    hasher: RandomState,
    /// About how many of the bytes are superseded.
    garbage: usize,
}

impl Tables {
    /// Takes in the entries at `range`. `None` if one is nonsense or names what does not exist.
    pub fn replay(&mut self, range: Range<usize>) -> Option<()> {
        let mut at = range.start;
        while at < range.end {
            let ((entry, tail), rest): ((LogEntry, &[u8]), _) =
                postcard::take_from_bytes(&self.bytes[at..range.end]).ok()?;
            let end = range.end - rest.len();
            self.apply(entry, u32::try_from(end - tail.len()).ok()?..end as u32, end - at)?;
            at = end;
        }
        Some(())
    }

    fn apply(&mut self, entry: LogEntry, tail: ByteRange, length: usize) -> Option<()> {
        match entry {
            LogEntry::Path => self.paths.push(PathState { name: tail, ..PathState::default() }),
            LogEntry::Version(path, fact) => {
                let id = VersionId(self.versions.len() as u32);
                let older = self.paths.get_mut(path.0 as usize)?.newest[slot(fact)].replace(id);
                self.garbage += older.map_or(0, |_| length);
                self.versions.push((path, fact));
            }
            LogEntry::Read(read) => {
                let (path, _) = *self.versions.get(read.version.0 as usize)?;
                let older = self.paths[path.0 as usize].last_read.replace((read, tail));
                self.garbage += older.map_or(0, |_| length);
            }
            LogEntry::Record { key, versions, records } => {
                let records_start = tail.start.checked_add(versions.checked_mul(4)?)?;
                let value_start = records_start.checked_add(records.checked_mul(4)?)?;
                let id = RecordId(self.records.len() as u32);
                let is_sound = value_start <= tail.end
                    && self.ids(tail.start..records_start).max() < Some(self.versions.len() as u32)
                    && self.ids(records_start..value_start).max() < Some(id.0);
                if !is_sound {
                    return None;
                }
                let bounds = [tail.start, records_start, value_start, tail.end];
                self.records.push(RecordPlace { key, bounds, is_superseded: false });
                if let Some(older) = self.by_key.insert(key, id) {
                    self.records[older.0 as usize].is_superseded = true;
                    self.garbage += length;
                }
            }
        }
        Some(())
    }

    fn append(&mut self, entry: LogEntry, tail: &[u8]) {
        let start = self.bytes.len();
        let entry = (entry, serde_bytes::Bytes::new(tail));
        postcard::to_io(&entry, &mut self.bytes).expect("entries serialise");
        self.replay(start..self.bytes.len()).expect("new entries name only what is interned");
    }

    pub fn slice(&self, span: &ByteRange) -> &[u8] {
        &self.bytes[span.start as usize..span.end as usize]
    }

    fn ids(&self, span: ByteRange) -> impl Iterator<Item = u32> {
        self.slice(&span).as_chunks().0.iter().map(|id| u32::from_le_bytes(*id))
    }

    pub fn name(&self, id: PathId) -> &Path {
        paths::from_bytes(self.slice(&self.paths[id.0 as usize].name))
    }

    pub fn intern(&mut self, path: &Path) -> PathId {
        let mut by_name = std::mem::take(&mut self.by_name);
        let hash = |path: &Path| self.hasher.hash_one(paths::bytes(path));
        let rehash = |id: &PathId| hash(self.name(*id));
        by_name.reserve(self.paths.len() - by_name.len(), rehash);
        for id in (by_name.len() as u32..self.paths.len() as u32).map(PathId) {
            by_name.insert_unique(rehash(&id), id, rehash);
        }
        let is_it = |id: &PathId| self.name(*id).as_os_str() == path.as_os_str();
        let known = by_name.find(hash(path), is_it).copied();
        self.by_name = by_name;
        known.unwrap_or_else(|| {
            self.append(LogEntry::Path, paths::bytes(path));
            PathId(self.paths.len() as u32 - 1)
        })
    }

    pub fn version(&self, id: VersionId) -> (PathId, Fact) {
        self.versions[id.0 as usize]
    }

    pub fn intern_version(&mut self, path: PathId, fact: Fact) -> VersionId {
        let newest = self.paths[path.0 as usize].newest[slot(fact)];
        newest.filter(|&newest| self.version(newest).1 == fact).unwrap_or_else(|| {
            self.append(LogEntry::Version(path, fact), &[]);
            VersionId(self.versions.len() as u32 - 1)
        })
    }

    pub fn set_last_read(&mut self, read: LastRead, scan: &[u8]) {
        let state = &self.paths[self.version(read.version).0.0 as usize];
        if state.last_read.as_ref().is_none_or(|(last, _)| *last != read) {
            self.append(LogEntry::Read(read), scan);
        }
    }

    pub fn find(&self, key: Digest) -> Option<RecordId> {
        self.by_key.get(&key).copied()
    }

    /// An equal record under the same key is kept, so that those which rest on it still hold.
    pub fn put(
        &mut self,
        key: Digest,
        versions: &[VersionId],
        records: &[RecordId],
        value: &[u8],
    ) -> RecordId {
        let is_equal = |&old: &RecordId| {
            self.versions_of(old).eq(versions.iter().copied())
                && self.records_of(old).eq(records.iter().copied())
                && self.value_of(old) == value
        };
        if let Some(old) = self.find(key).filter(is_equal) {
            return old;
        }
        let ids = versions.iter().map(|id| id.0).chain(records.iter().map(|id| id.0));
        let tail: Vec<_> = ids.flat_map(u32::to_le_bytes).chain(value.iter().copied()).collect();
        let versions = versions.len() as u32;
        let records = records.len() as u32;
        self.append(LogEntry::Record { key, versions, records }, &tail);
        RecordId(self.records.len() as u32 - 1)
    }

    pub fn record_ids(&self) -> impl ExactSizeIterator<Item = RecordId> + use<> {
        (0..self.records.len() as u32).map(RecordId)
    }

    fn part(&self, id: RecordId, index: usize) -> ByteRange {
        let bounds = self.records[id.0 as usize].bounds;
        bounds[index]..bounds[index + 1]
    }

    pub fn versions_of(&self, id: RecordId) -> impl Iterator<Item = VersionId> {
        self.ids(self.part(id, 0)).map(VersionId)
    }

    /// Each is older than the record itself.
    pub fn records_of(&self, id: RecordId) -> impl Iterator<Item = RecordId> {
        self.ids(self.part(id, 1)).map(RecordId)
    }

    pub fn value_of(&self, id: RecordId) -> &[u8] {
        self.slice(&self.part(id, 2))
    }

    pub fn is_superseded(&self, id: RecordId) -> bool {
        self.records[id.0 as usize].is_superseded
    }

    pub fn is_worth_compacting(&self) -> bool {
        self.garbage > 4096 + self.bytes.len() / 4
    }

    /// Tables with only the records that `holds` marks. What those rest on holds too.
    pub fn compacted(&self, holds: &[bool]) -> Self {
        let mut new = Self::default();
        let mut new_versions = vec![None; self.versions.len()];
        let mut new_records = vec![RecordId(0); self.records.len()];
        for id in self.record_ids().filter(|id| holds[id.0 as usize]) {
            let carry = |old: VersionId| {
                *new_versions[old.0 as usize].get_or_insert_with(|| self.carry_over(old, &mut new))
            };
            let versions: Vec<_> = self.versions_of(id).map(carry).collect();
            let records: Vec<_> =
                self.records_of(id).map(|old| new_records[old.0 as usize]).collect();
            let key = self.records[id.0 as usize].key;
            new_records[id.0 as usize] = new.put(key, &versions, &records, self.value_of(id));
        }
        new
    }

    fn carry_over(&self, id: VersionId, new: &mut Self) -> VersionId {
        let (path, fact) = self.version(id);
        let new_path = new.intern(self.name(path));
        let version = new.intern_version(new_path, fact);
        if let Some((read, scan)) = &self.paths[path.0 as usize].last_read
            && self.version(read.version).1 == fact
        {
            new.set_last_read(LastRead { version, ..*read }, self.slice(scan));
        }
        version
    }
}

fn slot(fact: Fact) -> usize {
    match fact {
        Fact::Absent | Fact::Bytes(_) | Fact::Listing(_) => 0,
        Fact::Kind(_) => 1,
        Fact::Link(_) | Fact::Variable(_) => 2,
    }
}
