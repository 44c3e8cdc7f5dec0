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
use super::{Fact, Property, StorePath};
use crate::os::paths;
use crate::os::stamp::{Moment, Stamp};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct PathId(pub(super) u32);

/// Stands for a path with one fact about it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct VersionId(pub(super) u32);

/// Compaction changes ids, so this one cannot be serialised into a key or a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RecordId(pub(super) u32);

impl PathId {
    pub(super) fn index(self) -> usize {
        self.0 as usize
    }
}

impl VersionId {
    pub(super) fn index(self) -> usize {
        self.0 as usize
    }
}

impl RecordId {
    pub(super) fn index(self) -> usize {
        self.0 as usize
    }
}

/// What a record rests on. It holds while all of these do.
#[derive(Clone, Copy, Default)]
pub struct Basis<'a> {
    /// The record's own work wrote these.
    pub outputs: &'a [VersionId],
    pub inputs: &'a [VersionId],
    pub records: &'a [RecordId],
}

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
    /// The bytes are the outputs, the inputs and the records that it rests on, each as a
    /// little-endian `u32`, and then the value.
    Record {
        key: Digest,
        outputs: u32,
        inputs: u32,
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

/// Where a record lies in the bytes. Each of its parts ends where the next starts.
struct RecordPlace {
    key: Digest,
    outputs: u32,
    inputs: u32,
    records: u32,
    value: ByteRange,
    is_superseded: bool,
}

#[derive(Default)]
pub struct Tables {
    /// The log as it was read, followed by the new entries.
    pub bytes: Vec<u8>,
    pub paths: Vec<PathState>,
    pub versions: Vec<(PathId, Fact)>,
    /// What this run has seen, apart from the contents of files.
    pub other_looks: HashMap<(PathId, Property), Fact>,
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
        let mut start = range.start;
        while start < range.end {
            let unread = &self.bytes[start..range.end];
            let (entry, rest) = postcard::take_from_bytes::<LogEntry>(unread).ok()?;
            let (tail, rest) = postcard::take_from_bytes::<&[u8]>(rest).ok()?;
            let end = u32::try_from(range.end - rest.len()).ok()?;
            let tail = end - tail.len() as u32..end;
            self.apply(entry, tail, end as usize - start)?;
            start = end as usize;
        }
        Some(())
    }

    /// `length` is that of the whole entry.
    fn apply(&mut self, entry: LogEntry, tail: ByteRange, length: usize) -> Option<()> {
        let supersedes = match entry {
            LogEntry::Path => {
                self.paths.push(PathState { name: tail, ..PathState::default() });
                false
            }
            LogEntry::Version(path, fact) => {
                let id = VersionId(self.versions.len() as u32);
                let newest = &mut self.paths.get_mut(path.index())?.newest[slot(fact)];
                self.versions.push((path, fact));
                newest.replace(id).is_some()
            }
            LogEntry::Read(read) => {
                let (path, _) = *self.versions.get(read.version.index())?;
                self.paths[path.index()].last_read.replace((read, tail)).is_some()
            }
            LogEntry::Record { key, outputs, inputs, records } => {
                let after = |start: u32, count: u32| start.checked_add(count.checked_mul(4)?);
                let inputs_start = after(tail.start, outputs)?;
                let records_start = after(inputs_start, inputs)?;
                let value_start = after(records_start, records)?;
                self.add_record(RecordPlace {
                    key,
                    outputs: tail.start,
                    inputs: inputs_start,
                    records: records_start,
                    value: value_start..tail.end,
                    is_superseded: false,
                })?
            }
        };
        if supersedes {
            self.garbage += length;
        }
        Some(())
    }

    /// Says whether the record supersedes another, or gives `None` if it is not sound.
    fn add_record(&mut self, place: RecordPlace) -> Option<bool> {
        let id = RecordId(self.records.len() as u32);
        let is_sound = place.value.start <= place.value.end
            && self.ids(place.outputs..place.records).max() < Some(self.versions.len() as u32)
            && self.ids(place.records..place.value.start).max() < Some(id.0);
        if !is_sound {
            return None;
        }
        let older = self.by_key.insert(place.key, id);
        self.records.push(place);
        if let Some(older) = older {
            self.records[older.index()].is_superseded = true;
        }
        Some(older.is_some())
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
        paths::from_bytes(self.slice(&self.paths[id.index()].name))
    }

    pub fn path(&self, id: PathId) -> StorePath {
        StorePath::from_log(self.name(id))
    }

    pub fn intern(&mut self, path: &StorePath) -> PathId {
        self.index_new_paths();
        let hash = self.hasher.hash_one(path.as_os_str());
        let is_it = |id: &PathId| self.name(*id).as_os_str() == path.as_os_str();
        if let Some(&known) = self.by_name.find(hash, is_it) {
            return known;
        }
        self.append(LogEntry::Path, paths::bytes(path));
        PathId(self.paths.len() as u32 - 1)
    }

    fn index_new_paths(&mut self) {
        let mut by_name = std::mem::take(&mut self.by_name);
        let hash = |id: &PathId| self.hasher.hash_one(self.name(*id).as_os_str());
        by_name.reserve(self.paths.len() - by_name.len(), hash);
        for index in by_name.len()..self.paths.len() {
            let id = PathId(index as u32);
            by_name.insert_unique(hash(&id), id, hash);
        }
        self.by_name = by_name;
    }

    pub fn version_ids(&self) -> impl Iterator<Item = VersionId> + use<> {
        (0..self.versions.len() as u32).map(VersionId)
    }

    pub fn version(&self, id: VersionId) -> (PathId, Fact) {
        self.versions[id.index()]
    }

    pub fn intern_version(&mut self, path: PathId, fact: Fact) -> VersionId {
        if let Some(newest) = self.paths[path.index()].newest[slot(fact)]
            && self.version(newest) == (path, fact)
        {
            return newest;
        }
        self.append(LogEntry::Version(path, fact), &[]);
        VersionId(self.versions.len() as u32 - 1)
    }

    pub fn set_last_read(&mut self, read: LastRead, scan: &[u8]) {
        let (path, _) = self.version(read.version);
        let state = &self.paths[path.index()];
        if state.last_read.as_ref().is_none_or(|(last, _)| *last != read) {
            self.append(LogEntry::Read(read), scan);
        }
    }

    pub fn find(&self, key: Digest) -> Option<RecordId> {
        self.by_key.get(&key).copied()
    }

    /// An equal record under the same key is kept, so that those which rest on it still hold.
    pub fn put(&mut self, key: Digest, basis: Basis<'_>, value: &[u8]) -> RecordId {
        let mut tail = Vec::new();
        for version in basis.outputs.iter().chain(basis.inputs) {
            tail.extend(version.0.to_le_bytes());
        }
        for record in basis.records {
            tail.extend(record.0.to_le_bytes());
        }
        tail.extend(value);
        if let Some(old) = self.find(key)
            && self.outputs_of(old).count() == basis.outputs.len()
            && self.records_of(old).count() == basis.records.len()
            && self.value_of(old).len() == value.len()
            && self.whole_record(old) == tail
        {
            return old;
        }
        let entry = LogEntry::Record {
            key,
            outputs: basis.outputs.len() as u32,
            inputs: basis.inputs.len() as u32,
            records: basis.records.len() as u32,
        };
        self.append(entry, &tail);
        RecordId(self.records.len() as u32 - 1)
    }

    pub fn record_ids(&self) -> impl ExactSizeIterator<Item = RecordId> + use<> {
        (0..self.records.len() as u32).map(RecordId)
    }

    fn whole_record(&self, id: RecordId) -> &[u8] {
        let place = &self.records[id.index()];
        self.slice(&(place.outputs..place.value.end))
    }

    pub fn key_of(&self, id: RecordId) -> Digest {
        self.records[id.index()].key
    }

    pub fn outputs_of(&self, id: RecordId) -> impl Iterator<Item = VersionId> {
        let place = &self.records[id.index()];
        self.ids(place.outputs..place.inputs).map(VersionId)
    }

    /// The record's outputs, and then its inputs.
    pub fn versions_of(&self, id: RecordId) -> impl Iterator<Item = VersionId> {
        let place = &self.records[id.index()];
        self.ids(place.outputs..place.records).map(VersionId)
    }

    /// Each is older than the record itself.
    pub fn records_of(&self, id: RecordId) -> impl Iterator<Item = RecordId> {
        let place = &self.records[id.index()];
        self.ids(place.records..place.value.start).map(RecordId)
    }

    pub fn value_of(&self, id: RecordId) -> &[u8] {
        self.slice(&self.records[id.index()].value)
    }

    pub fn is_superseded(&self, id: RecordId) -> bool {
        self.records[id.index()].is_superseded
    }

    pub fn is_worth_compacting(&self) -> bool {
        self.garbage > 4096 + self.bytes.len() / 4
    }

    /// Tables with only the records that `is_kept` marks. It must mark all that those rest on.
    pub fn compacted(&self, is_kept: &[bool]) -> Self {
        let mut new = Self::default();
        let mut new_versions = vec![None; self.versions.len()];
        let mut new_records = vec![RecordId(0); self.records.len()];
        for id in self.record_ids().filter(|id| is_kept[id.index()]) {
            let mut versions = Vec::new();
            for old in self.versions_of(id) {
                let carried =
                    new_versions[old.index()].get_or_insert_with(|| self.carry_over(old, &mut new));
                versions.push(*carried);
            }
            let (outputs, inputs) = versions.split_at(self.outputs_of(id).count());
            let records: Vec<_> = self.records_of(id).map(|old| new_records[old.index()]).collect();
            let basis = Basis { outputs, inputs, records: &records };
            new_records[id.index()] = new.put(self.key_of(id), basis, self.value_of(id));
        }
        new
    }

    fn carry_over(&self, id: VersionId, new: &mut Self) -> VersionId {
        let (path, fact) = self.version(id);
        let new_path = new.intern(&self.path(path));
        let version = new.intern_version(new_path, fact);
        if let Some((read, scan)) = &self.paths[path.index()].last_read
            && self.version(read.version).1 == fact
        {
            new.set_last_read(LastRead { version, ..*read }, self.slice(scan));
        }
        version
    }
}

fn slot(fact: Fact) -> usize {
    match fact.property() {
        Property::Contents => 0,
        Property::Kind => 1,
        Property::Link | Property::Variable | Property::Program | Property::WorkingDir => 2,
    }
}
