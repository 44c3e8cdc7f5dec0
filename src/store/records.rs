//! Putting records, getting them, and deciding whether they still hold.

use std::path::{Path, PathBuf};

use foldhash::HashSet;
use rayon::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::digest::Digest;
use super::snapshot::{
    Fact, {self},
};
use super::tables::{PathId, RecordId, Tables, VersionId};
use super::{Recorder, Store, frame, lock};
use crate::os::paths;
use crate::os::stamp::Moment;

/// Fewer are not worth another thread.
const STAMPS_PER_TASK: usize = 128;

impl Tables {
    /// Whether a version holds, if this run has looked at its path already.
    pub(super) fn known_verdict(&self, version: VersionId) -> Option<bool> {
        let (path, then) = self.version(version);
        let now = self.state(path)?;
        match then {
            Fact::Kind(kind) => Some(kind == now.stamp.map(|stamp| stamp.kind)),
            _ => then.is_of_contents().then_some(then == now.fact),
        }
    }

    /// `records` with all that they rest on, oldest first.
    pub(super) fn closure(&self, records: &[RecordId]) -> Vec<RecordId> {
        let mut has_record = vec![false; self.record_ids().len()];
        let mut pending = records.to_vec();
        while let Some(id) = pending.pop() {
            if !self.is_superseded(id) && !std::mem::replace(&mut has_record[id.0 as usize], true) {
                pending.extend(self.records_of(id));
            }
        }
        self.record_ids().filter(|id| has_record[id.0 as usize]).collect()
    }

    /// Each version that one of `records` observed, once.
    pub(super) fn versions_of_all(&self, records: &[RecordId]) -> Vec<VersionId> {
        let mut has_version = vec![false; self.versions.len()];
        for &id in records {
            for version in self.versions_of(id) {
                has_version[version.0 as usize] = true;
            }
        }
        (0..has_version.len() as u32)
            .filter(|&id| has_version[id as usize])
            .map(VersionId)
            .collect()
    }
}

impl Store {
    /// The newest record under `key`, which may no longer hold.
    pub fn get<T: DeserializeOwned>(&self, key: Digest) -> Option<(RecordId, T)> {
        let tables = self.tables();
        let id = tables.find(key)?;
        Some((id, postcard::from_bytes(tables.value_of(id)).ok()?))
    }

    /// The record under `key`, if it holds.
    pub fn current<T: DeserializeOwned>(&self, key: Digest) -> Option<(RecordId, T)> {
        self.get(key).filter(|(id, _)| self.check(&[*id])[0])
    }

    pub fn versions_of(&self, id: RecordId) -> Vec<VersionId> {
        self.tables().versions_of(id).collect()
    }

    pub fn records_of(&self, id: RecordId) -> Vec<RecordId> {
        self.tables().records_of(id).collect()
    }

    /// The record holds while each of `versions` and `records` does.
    pub fn put(
        &self,
        key: Digest,
        versions: &[VersionId],
        records: &[RecordId],
        value: &impl Serialize,
    ) -> RecordId {
        let value = frame::to_bytes(value);
        let id = self.tables().put(key, versions, records, &value);
        lock(&self.relied_on).push(id);
        id
    }

    /// The versions that a recorder saw, unless it is incomplete.
    pub fn versions_in(&self, recorder: &Recorder) -> Option<Vec<VersionId>> {
        if !recorder.is_complete() {
            return None;
        }
        let mut tables = self.tables();
        let mut versions = Vec::new();
        for (path, snapshot) in lock(&recorder.observations).iter() {
            let id = tables.intern(self.relative(path));
            // The stamp spares the next run a read, but must not replace a later look.
            let is_news = snapshot.is_trusted && tables.state(id).is_none();
            versions.push(if is_news {
                tables.note(id, snapshot)
            } else {
                tables.intern_version(id, snapshot.fact)
            });
        }
        versions.sort_unstable();
        versions.dedup();
        Some(versions)
    }

    /// A record without a value, for other records to rest on.
    pub fn put_observations(&self, recorder: &Recorder, records: &[RecordId]) -> Option<RecordId> {
        let versions = self.versions_in(recorder)?;
        let key = Digest::of(&frame::to_bytes(&("observations", &versions, records)));
        Some(self.put(key, &versions, records, &()))
    }

    pub fn relative<'a>(&self, path: &'a Path) -> &'a Path {
        let is_root = path.as_os_str() == self.root.as_os_str();
        if is_root { Path::new("") } else { paths::below(path, &self.root).unwrap_or(path) }
    }

    /// Says of each record whether it holds. Do not call it from a rayon task, which could be
    /// handed another that waits for the lock that this one holds.
    pub fn check(&self, wanted: &[RecordId]) -> Vec<bool> {
        if wanted.is_empty() {
            return Vec::new();
        }
        let mut tables = self.tables();
        let records = tables.closure(wanted);
        let versions = tables.versions_of_all(&records);
        self.check_stamps(&mut tables, &versions);
        let mut version_holds = vec![false; tables.versions.len()];
        let mut unknown = Vec::new();
        for version in versions {
            match tables.known_verdict(version) {
                Some(verdict) => version_holds[version.0 as usize] = verdict,
                None => {
                    let (path, fact) = tables.version(version);
                    unknown.push((version, tables.name(path).to_owned(), fact));
                }
            }
        }
        drop(tables);
        let verdicts =
            unknown.par_iter().with_min_len(16).map(|(_, path, fact)| self.holds(path, *fact));
        for ((version, ..), verdict) in unknown.iter().zip(verdicts.collect::<Vec<_>>()) {
            version_holds[version.0 as usize] = verdict;
        }
        self.verdicts(wanted, records, &version_holds)
    }

    /// As `check`, for records that held when all but `changed` was last as it is now. It looks
    /// at no file.
    pub fn check_against(&self, wanted: &[RecordId], changed: &[PathBuf]) -> Vec<bool> {
        let mut tables = self.tables();
        let changed: HashSet<_> =
            changed.iter().map(|path| tables.intern(self.relative(path)).0).collect();
        let version_holds =
            Vec::from_iter(tables.versions.iter().map(|(path, _)| !changed.contains(&path.0)));
        let records = tables.closure(wanted);
        drop(tables);
        self.verdicts(wanted, records, &version_holds)
    }

    /// `records` is the closure of `wanted`.
    fn verdicts(
        &self,
        wanted: &[RecordId],
        records: Vec<RecordId>,
        version_holds: &[bool],
    ) -> Vec<bool> {
        let tables = self.tables();
        let mut holds = vec![false; tables.record_ids().len()];
        for id in records {
            holds[id.0 as usize] =
                tables.versions_of(id).all(|version| version_holds[version.0 as usize])
                    && tables.records_of(id).all(|older| holds[older.0 as usize]);
        }
        lock(&self.relied_on).extend(wanted.iter().filter(|id| holds[id.0 as usize]));
        wanted.iter().map(|id| holds[id.0 as usize]).collect()
    }

    /// Marks as checked those of the versions' paths whose stamps have not changed.
    fn check_stamps(&self, tables: &mut Tables, versions: &[VersionId]) {
        let mut is_listed = vec![false; tables.paths.len()];
        let mut paths: Vec<PathId> = versions.iter().map(|&id| tables.version(id).0).collect();
        paths.retain(|id| {
            let path = &tables.paths[id.0 as usize];
            path.last_read.is_some()
                && path.checked.is_none()
                && !std::mem::replace(&mut is_listed[id.0 as usize], true)
        });
        let is_unchanged = |&id: &PathId| tables.is_unchanged(id, self.stamp(tables.name(id)));
        let unchanged: Vec<_> =
            paths.par_iter().with_min_len(STAMPS_PER_TASK).map(is_unchanged).collect();
        let now = Some(Moment::now());
        for (id, _) in paths.iter().zip(unchanged).filter(|(_, is_unchanged)| *is_unchanged) {
            tables.paths[id.0 as usize].checked = now;
        }
    }

    /// Whether one observation is still true.
    pub fn holds(&self, path: &Path, then: Fact) -> bool {
        then == match then {
            Fact::Absent | Fact::Bytes(_) | Fact::Listing(_) => self.observe(path).fact,
            Fact::Kind(_) => Fact::Kind(self.stamp(path).map(|stamp| stamp.kind)),
            Fact::Link(_) => Fact::of_link(self.dir.link_target(path).as_deref()),
            Fact::Variable(_) => Fact::Variable(snapshot::variable_digest(path.as_os_str())),
        }
    }
}
