//! Putting records, getting them, and deciding whether they still hold.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::digest::{Digest, Digester};
use super::tables::{Basis, RecordId, Tables, VersionId};
use super::{Recorder, Store, frame, lock};

impl Tables {
    /// `records` with all that they rest on, oldest first. Superseded ones are left out.
    fn closure(&self, records: &[RecordId]) -> Vec<RecordId> {
        let mut is_reached = vec![false; self.record_ids().len()];
        let mut pending = records.to_vec();
        while let Some(id) = pending.pop() {
            if !self.is_superseded(id) && !is_reached[id.index()] {
                is_reached[id.index()] = true;
                pending.extend(self.records_of(id));
            }
        }
        self.record_ids().filter(|id| is_reached[id.index()]).collect()
    }

    /// Each version that one of `records` observed, once.
    fn versions_of_all(&self, records: &[RecordId]) -> Vec<VersionId> {
        let mut is_observed = vec![false; self.versions.len()];
        for &id in records {
            for version in self.versions_of(id) {
                is_observed[version.index()] = true;
            }
        }
        self.version_ids().filter(|id| is_observed[id.index()]).collect()
    }
}

/// All that the records of a run rest on.
pub struct ReliedOn {
    pub versions: Vec<VersionId>,
    /// Those of them that the records' own work wrote.
    pub outputs: Vec<VersionId>,
}

impl Store {
    /// The newest record under `key`, which may no longer hold.
    pub fn get<T: DeserializeOwned>(&self, key: Digest) -> Option<(RecordId, T)> {
        let tables = self.tables();
        let id = tables.find(key)?;
        let value = postcard::from_bytes(tables.value_of(id)).ok()?;
        Some((id, value))
    }

    /// The record under `key`, if it holds. Any thread may ask.
    pub fn current<T: DeserializeOwned>(&self, key: Digest) -> Option<(RecordId, T)> {
        let (id, value) = self.get(key)?;
        if !self.record_holds(id) {
            return None;
        }
        lock(&self.relied_on).push(id);
        Some((id, value))
    }

    fn record_holds(&self, id: RecordId) -> bool {
        let is_superseded = self.tables().is_superseded(id);
        !is_superseded
            && self.versions_of(id).into_iter().all(|version| self.holds(version))
            && self.records_of(id).into_iter().all(|older| self.record_holds(older))
    }

    pub fn versions_of(&self, id: RecordId) -> Vec<VersionId> {
        self.tables().versions_of(id).collect()
    }

    pub fn records_of(&self, id: RecordId) -> Vec<RecordId> {
        self.tables().records_of(id).collect()
    }

    /// Returns the records that `id` depends on and that [`Self::put_observations`] created.
    pub fn observation_records_of(&self, id: RecordId) -> Vec<RecordId> {
        let tables = self.tables();
        tables.records_of(id).filter(|&older| tables.value_of(older).is_empty()).collect()
    }

    /// The versions of `records`, and of all the records that they rest on.
    pub fn versions_below(&self, records: &[RecordId]) -> Vec<VersionId> {
        let tables = self.tables();
        tables.versions_of_all(&tables.closure(records))
    }

    pub fn put(&self, key: Digest, basis: Basis<'_>, value: &impl Serialize) -> RecordId {
        let value = frame::to_bytes(value);
        let id = self.tables().put(key, basis, &value);
        lock(&self.relied_on).push(id);
        id
    }

    /// All that a recorder saw, even if that does not vouch for what was derived from it.
    pub fn intern_observations(&self, recorder: &Recorder) -> Vec<VersionId> {
        let mut tables = self.tables();
        let mut versions = Vec::new();
        for (path, snapshot) in lock(&recorder.observations).iter() {
            let id = tables.intern(&self.spell(path));
            // The stamp spares the next run a read, but must not replace a later look.
            if snapshot.is_trusted && tables.state(id).is_none() {
                versions.push(tables.note(id, snapshot));
            } else {
                versions.push(tables.intern_version(id, snapshot.fact));
            }
        }
        versions.sort_unstable();
        versions.dedup();
        versions
    }

    /// The versions that a recorder saw, unless it is incomplete.
    pub fn versions_in(&self, recorder: &Recorder) -> Option<Vec<VersionId>> {
        if !recorder.is_complete() {
            return None;
        }
        Some(self.intern_observations(recorder))
    }

    /// Puts a record without a value, for other records to depend on. Its key is derived from its
    /// contents, so it is never superseded. The caller must check that `recorder` is complete.
    pub fn put_observations(&self, recorder: &Recorder, records: &[RecordId]) -> RecordId {
        let inputs = self.intern_observations(recorder);
        let key = self.key_of_observations(&inputs, records);
        let existing = self.tables().find(key);
        let basis = Basis { outputs: &[], inputs: &inputs, records };
        existing.unwrap_or_else(|| self.put(key, basis, &()))
    }

    /// It is made of paths, facts and keys. Ids would not do, because compaction changes them.
    fn key_of_observations(&self, versions: &[VersionId], records: &[RecordId]) -> Digest {
        let tables = self.tables();
        let mut observations = Vec::new();
        for &version in versions {
            let (path, fact) = tables.version(version);
            observations.push((tables.name(path).as_os_str(), frame::to_bytes(&fact)));
        }
        observations.sort_unstable();
        let mut key = Digester::default();
        key.text("observations");
        for (path, fact) in observations {
            key.text(path).bytes(&fact);
        }
        for &record in records {
            key.digest(tables.key_of(record));
        }
        key.finish()
    }

    /// Says of each record whether it holds. As with `which_hold`, no rayon task may call it.
    pub fn check(&self, wanted: &[RecordId]) -> Vec<bool> {
        if wanted.is_empty() {
            return Vec::new();
        }
        let holds = self.judge(wanted);
        lock(&self.relied_on).extend(wanted.iter().filter(|id| holds[id.index()]));
        wanted.iter().map(|id| holds[id.index()]).collect()
    }

    /// The result is indexed by record, and covers `wanted` with all that those rest on.
    fn judge(&self, wanted: &[RecordId]) -> Vec<bool> {
        let records = self.tables().closure(wanted);
        let versions = self.tables().versions_of_all(&records);
        let verdicts = self.which_hold(&versions);

        let tables = self.tables();
        let mut version_holds = vec![false; tables.versions.len()];
        for (version, holds) in versions.into_iter().zip(verdicts) {
            version_holds[version.index()] = holds;
        }
        let mut holds = vec![false; tables.record_ids().len()];
        for id in records {
            holds[id.index()] =
                tables.versions_of(id).all(|version| version_holds[version.index()])
                    && tables.records_of(id).all(|older| holds[older.index()]);
        }
        holds
    }

    /// Says of each record whether compaction keeps it.
    pub(super) fn records_worth_keeping(&self) -> Vec<bool> {
        let all: Vec<_> = self.tables().record_ids().collect();
        let holds = self.judge(&all);
        let mut is_kept = vec![false; all.len()];
        for &id in all.iter().rev() {
            let has_value = !self.tables().value_of(id).is_empty();
            if (holds[id.index()] && has_value) || self.vouches_for_outputs(id) {
                is_kept[id.index()] = true;
            }
            if is_kept[id.index()] {
                for older in self.records_of(id) {
                    is_kept[older.index()] = true;
                }
            }
        }
        is_kept
    }

    /// Whether a record stands alone, and its outputs are as it left them. Its inputs may change
    /// back, or turn out to have changed in a way that does not matter.
    fn vouches_for_outputs(&self, id: RecordId) -> bool {
        let tables = self.tables();
        let is_alone = !tables.is_superseded(id) && tables.records_of(id).next().is_none();
        let outputs: Vec<_> = tables.outputs_of(id).collect();
        drop(tables);
        is_alone && !outputs.is_empty() && outputs.into_iter().all(|output| self.holds(output))
    }

    /// What the records rest on that this run has put, or has found to hold.
    pub fn relied_on(&self) -> ReliedOn {
        let tables = self.tables();
        let records = tables.closure(&lock(&self.relied_on));
        let outputs = records.iter().flat_map(|&id| tables.outputs_of(id)).collect();
        ReliedOn { versions: tables.versions_of_all(&records), outputs }
    }
}
