//! Which modules a build has to load and plan. A record for each module spares it the rest.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use foldhash::{HashMap, HashSet};

use super::module_record::ModuleRecord;
pub use super::module_record::{Built, Known, Observations, Remarks, changed_input};
use crate::graph::{Graph, ModuleId};
use crate::os::paths;
use crate::store::Store;
use crate::store::digest::{Digest, Digester};

/// Of two, the later outweighs the earlier.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Freshness {
    UpToDate,
    /// What its dependencies export has changed.
    Relink,
    /// A dependency is stale, or could not be built.
    Waiting,
}

enum ModuleState {
    /// Its own inputs are unchanged, or it was built in this run.
    Current(Box<ModuleRecord>, Freshness),
    Stale,
    /// This run tried it, and it failed or was left out.
    Unbuilt,
}

/// What this run knows of each module that it needs.
pub struct ModuleStates {
    settings: Digest,
    /// Modules keep the order in which they were first met.
    states: Vec<(PathBuf, ModuleState)>,
    indexes: HashMap<OsString, usize>,
    known: Known,
    /// These were built in this run, and got no record.
    unrecorded: HashSet<usize>,
}

impl ModuleStates {
    pub fn new(settings: Digest, known: Known) -> Self {
        Self {
            settings,
            states: Vec::new(),
            indexes: HashMap::default(),
            known,
            unrecorded: HashSet::default(),
        }
    }

    pub fn known(&self) -> &Known {
        &self.known
    }

    /// Adds those of the modules that are new, and the dependencies that their records list.
    /// Without a store, each is stale.
    pub fn look_up(&mut self, store: Option<&Store>, dirs: &[&Path]) {
        let mut next = self.states.len();
        for dir in dirs {
            self.index(dir);
        }
        let new = self.states[next..].iter().map(|(dir, _)| dir.as_path());
        let mut records = store
            .map(|store| super::module_record::holding(store, self.settings, &self.known, new))
            .unwrap_or_default();
        while let Some((dir, _)) = self.states.get(next) {
            if let Some(record) = records.remove(dir.as_os_str()) {
                for (dir, _) in record.dependencies() {
                    self.index(dir);
                }
                self.states[next].1 = ModuleState::Current(record, Freshness::UpToDate);
            }
            next += 1;
        }
        self.judge();
    }

    fn index(&mut self, dir: &Path) -> usize {
        self.indexes.get(dir.as_os_str()).copied().unwrap_or_else(|| {
            self.indexes.insert(dir.into(), self.states.len());
            self.states.push((dir.to_owned(), ModuleState::Stale));
            self.states.len() - 1
        })
    }

    fn current(&self, dir: &Path) -> Option<(&ModuleRecord, Freshness)> {
        match &self.states[*self.indexes.get(dir.as_os_str())?].1 {
            ModuleState::Current(record, verdict) => Some((record, *verdict)),
            _ => None,
        }
    }

    /// Holds each current module against its dependencies, from the bottom up.
    pub fn judge(&mut self) {
        let height = |(index, (_, state)): (usize, &(_, ModuleState))| match state {
            ModuleState::Current(record, _) => Some((record.height, index)),
            _ => None,
        };
        let mut order: Vec<_> = self.states.iter().enumerate().filter_map(height).collect();
        order.sort_unstable();
        for (_, index) in order {
            let ModuleState::Current(record, _) = &self.states[index].1 else { continue };
            let verdicts = record.dependencies().map(|(dir, then)| match self.current(dir) {
                Some((now, Freshness::UpToDate)) if now.all_exports != then => Freshness::Relink,
                Some((_, verdict)) => verdict,
                None => Freshness::Waiting,
            });
            let worst = verdicts.max().unwrap_or(Freshness::UpToDate);
            if let ModuleState::Current(_, verdict) = &mut self.states[index].1 {
                *verdict = worst;
            }
        }
    }

    /// The modules to load next.
    pub fn due(&self) -> Vec<PathBuf> {
        let is_due = |state: &ModuleState| {
            matches!(state, ModuleState::Stale | ModuleState::Current(_, Freshness::Relink))
        };
        self.states.iter().filter(|(_, state)| is_due(state)).map(|(dir, _)| dir.clone()).collect()
    }

    /// What a module's library exports, if it and its dependencies need no work.
    pub fn exports(&self, dir: &Path) -> Option<Digest> {
        let (record, verdict) = self.current(dir)?;
        if verdict == Freshness::UpToDate { Some(record.exports) } else { None }
    }

    /// How many modules are up to date, and how many there are.
    pub fn counts(&self) -> (usize, usize) {
        let is_done = |(_, state): &&(_, ModuleState)| {
            matches!(state, ModuleState::Current(_, Freshness::UpToDate))
        };
        (self.states.iter().filter(is_done).count(), self.states.len())
    }

    /// The remarks of the modules that this run did not plan.
    pub fn remarks(&self) -> impl Iterator<Item = &Remarks> {
        self.states.iter().filter_map(|(_, state)| match state {
            ModuleState::Current(record, _) => Some(&record.remarks),
            _ => None,
        })
    }

    /// The modules whose records hold.
    pub fn held(&self) -> HashSet<OsString> {
        let holds = |&(index, (_, state)): &(usize, &(PathBuf, ModuleState))| {
            matches!(state, ModuleState::Current(..)) && !self.unrecorded.contains(&index)
        };
        self.states.iter().enumerate().filter(holds).map(|(_, (dir, _))| dir.into()).collect()
    }

    pub fn mark_unbuilt(&mut self, dir: &Path) {
        let index = self.index(dir);
        self.states[index].1 = ModuleState::Unbuilt;
    }

    /// Notes a module whose steps are done, after its dependencies, and records it if that is sound.
    pub fn finish(&mut self, graph: &Graph, built: Built<'_>, observations: &Observations<'_>) {
        let dir = &graph[built.id].dir;
        let current = |id: ModuleId| Some((&graph[id].dir, self.current(&graph[id].dir)?.0));
        let Some(dependencies) =
            graph.modules.neighbors(built.id).map(current).collect::<Option<Vec<_>>>()
        else {
            return self.mark_unbuilt(dir);
        };
        let all_exports =
            dependencies.iter().map(|(_, record)| record.all_exports).chain([built.exports]);
        let listed = |(dir, record): &(&PathBuf, &ModuleRecord)| {
            (paths::bytes(dir).to_vec().into(), record.all_exports)
        };
        let mut record = ModuleRecord {
            settings: self.settings,
            exports: built.exports,
            all_exports: all_exports.fold(&mut Digester::default(), Digester::digest).finish(),
            height: dependencies.iter().map(|(_, record)| record.height + 1).max().unwrap_or(0),
            dependencies: dependencies.iter().map(listed).collect(),
            remarks: built.remarks,
        };
        let index = self.index(dir);
        if observations.put_module(built.id, &graph[built.id], &built.steps, &record).is_none() {
            self.unrecorded.insert(index);
        }
        // They were shown as it was built.
        record.remarks = Remarks::default();
        self.states[index].1 = ModuleState::Current(Box::new(record), Freshness::UpToDate);
    }
}
