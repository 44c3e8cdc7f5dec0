//! Tools' answers as records, so that a build with nothing to do starts no process. The cache
//! has a copy of each, for a root that has no log yet.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_bytes::ByteBuf;

use super::digest::{Digest, Digester};
use super::snapshot::Snapshot;
use super::{Basis, Cache, Cached, Fact, Recorder, Store, lock};
use crate::os::paths;
use crate::store::Start;

#[derive(Clone, Copy)]
pub struct Answers<'a> {
    pub store: &'a Store,
    pub cache: Option<&'a Cache>,
    /// It also gets all that each answer rests on.
    pub recorder: &'a Recorder,
}

impl Answers<'_> {
    /// The start of a key. It names this very program, since another might ask differently.
    pub fn question(topic: &str) -> Digester {
        let mut key = Digester::default();
        key.text(topic).digest(Digest::of_own_program());
        key
    }

    /// Gives the answer that is remembered, or else runs `ask`.
    pub fn get<T: Serialize + DeserializeOwned + Clone, E>(
        &self,
        key: Digest,
        ask: impl FnOnce(&Recorder) -> Result<T, E>,
    ) -> Result<T, E> {
        match self.recall(key) {
            Some(answer) => Ok(answer),
            None => self.ask(key, Start::now(), ask),
        }
    }

    pub fn recall<T: Serialize + DeserializeOwned>(&self, key: Digest) -> Option<T> {
        if let Some((id, value)) = self.store.current(self.key_in_store(key)) {
            for version in self.store.versions_of(id) {
                let (path, fact) = self.store.describe_absolute(version);
                self.recorder.note(&path, Snapshot::of_fact(fact));
            }
            return Some(value);
        }
        let holds = |(path, fact): &(ByteBuf, Fact)| {
            self.store.holds_at(&self.store.spell(paths::from_bytes(path)), *fact)
        };
        let mut results = self.cache?.results::<T>(key).into_iter();
        let shared = results.find(|result| result.observed.iter().all(holds))?;
        let asked = Recorder::default();
        for (path, fact) in &shared.observed {
            asked.note(paths::from_bytes(path), Snapshot::of_fact(*fact));
        }
        self.keep(key, asked, &shared.value);
        Some(shared.value)
    }

    /// A question names files by their absolute paths, and the store spells those from the root.
    /// So an answer would not be about the same files in a copy of the tree.
    fn key_in_store(&self, key: Digest) -> Digest {
        Digester::default().digest(key).digest(self.store.root_digest).finish()
    }

    /// Runs `ask`, and remembers the answer with what that observed. A failure is not remembered.
    /// No tool whose words go into the answer may have run before `start`.
    pub fn ask<T: Serialize + DeserializeOwned + Clone, E>(
        &self,
        key: Digest,
        start: Start,
        ask: impl FnOnce(&Recorder) -> Result<T, E>,
    ) -> Result<T, E> {
        let asked = Recorder::default();
        let value = ask(&asked).inspect_err(|_| self.recorder.mark_incomplete())?;
        let mut observed = Vec::new();
        for (path, snapshot) in lock(&asked.observations).iter() {
            // The tool may have read an older state of it.
            if start.precedes(snapshot.stamp) {
                asked.mark_incomplete();
            }
            observed.push((paths::bytes(path).to_vec().into(), snapshot.fact));
        }
        if asked.is_complete()
            && let Some(cache) = self.cache
        {
            cache.add(key, Cached { observed, value: value.clone() });
        }
        self.keep(key, asked, &value);
        Ok(value)
    }

    fn keep(&self, key: Digest, asked: Recorder, value: &impl Serialize) {
        if let Some(inputs) = self.store.versions_in(&asked) {
            let basis = Basis { inputs: &inputs, ..Basis::default() };
            self.store.put(self.key_in_store(key), basis, value);
        } else {
            self.recorder.mark_incomplete();
        }
        lock(&self.recorder.observations).append(&mut lock(&asked.observations));
    }
}
