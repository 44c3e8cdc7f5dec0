//! Whether an observation still holds. Builds, the cache and `watch` all ask here.

use std::path::PathBuf;

use rayon::prelude::*;

use super::fact::{self, Fact, Property};
use super::tables::{PathId, Tables, VersionId};
use super::{Dir, Store, StorePath};
use crate::os::stamp::Moment;

/// Fewer are not worth another thread.
const STAMPS_PER_TASK: usize = 128;
const LOOKS_PER_TASK: usize = 16;

/// An observation that no longer holds.
pub struct FileChange {
    pub path: StorePath,
    pub then: Fact,
    pub now: Fact,
}

impl Tables {
    /// What this run has seen already, which spares a second look.
    fn seen(&self, path: PathId, property: Property) -> Option<Fact> {
        match (property, self.state(path)) {
            (Property::Contents, state) => Some(state?.fact),
            (Property::Kind, Some(state)) => Some(Fact::Kind(state.stamp.map(|stamp| stamp.kind))),
            _ => self.other_looks.get(&(path, property)).copied(),
        }
    }
}

impl Store {
    pub fn holds(&self, version: VersionId) -> bool {
        let (path, then) = self.tables().version(version);
        self.fact_holds(path, then)
    }

    /// As `holds`, for an observation that is not in this store's log.
    pub fn holds_at(&self, path: &StorePath, then: Fact) -> bool {
        let path = self.tables().intern(path);
        self.fact_holds(path, then)
    }

    /// An observation holds if asking its question again gives the same fact.
    fn fact_holds(&self, path: PathId, then: Fact) -> bool {
        self.current_fact(path, then.property()) == then
    }

    fn current_fact(&self, id: PathId, property: Property) -> Fact {
        let tables = self.tables();
        if let Some(seen) = tables.seen(id, property) {
            return seen;
        }
        let path = tables.path(id);
        drop(tables);
        let fact = match property {
            Property::Contents => return self.observe_interned(id, &path).fact,
            Property::Program => Fact::of_program(fact::find_on_path(&path).as_deref()),
            Property::Kind => Fact::Kind(self.stamp(&path).map(|stamp| stamp.kind)),
            Property::Link => Fact::of_link(self.dir.link_target(&path).as_deref()),
            Property::Variable => Fact::Variable(fact::variable_digest(path.as_os_str())),
            Property::WorkingDir => Fact::of_working_dir(),
        };
        self.tables().other_looks.insert((id, property), fact);
        fact
    }

    /// Says of each version whether it holds, on all cores. Do not call it from a rayon task,
    /// which could be handed another that waits for the lock that this one holds.
    pub fn which_hold(&self, versions: &[VersionId]) -> Vec<bool> {
        let mut tables = self.tables();
        self.compare_stamps(&mut tables, versions);
        let mut unseen = Vec::new();
        for &version in versions {
            let (path, then) = tables.version(version);
            let property = then.property();
            if tables.seen(path, property).is_none() {
                unseen.push((path, property));
            }
        }
        drop(tables);
        unseen.par_iter().with_min_len(LOOKS_PER_TASK).for_each(|&(path, property)| {
            self.current_fact(path, property);
        });
        versions.iter().map(|&version| self.holds(version)).collect()
    }

    /// Counts each path whose stamp has not changed as seen. That is nearly all of them.
    fn compare_stamps(&self, tables: &mut Tables, versions: &[VersionId]) {
        let mut is_listed = vec![false; tables.paths.len()];
        let mut paths = Vec::new();
        for &version in versions {
            let (id, _) = tables.version(version);
            let path = &tables.paths[id.index()];
            if path.last_read.is_some() && path.checked.is_none() && !is_listed[id.index()] {
                is_listed[id.index()] = true;
                paths.push(id);
            }
        }
        let is_unchanged = |&id: &PathId| tables.is_unchanged(id, self.stamp(tables.name(id)));
        let unchanged: Vec<bool> =
            paths.par_iter().with_min_len(STAMPS_PER_TASK).map(is_unchanged).collect();
        let now = Moment::now();
        for (id, is_unchanged) in paths.into_iter().zip(unchanged) {
            if is_unchanged {
                tables.paths[id.index()].checked = Some(now);
            }
        }
    }

    /// The first of `versions` that does not hold.
    pub fn first_changed(&self, versions: &[VersionId]) -> Option<FileChange> {
        let &version = versions.iter().find(|&&version| !self.holds(version))?;
        let (id, then) = self.tables().version(version);
        let now = self.current_fact(id, then.property());
        Some(FileChange { path: self.tables().path(id), then, now })
    }

    pub fn describe(&self, version: VersionId) -> (StorePath, Fact) {
        let tables = self.tables();
        let (path, fact) = tables.version(version);
        (tables.path(path), fact)
    }

    /// As `describe`, in the form that a recorder has: a path is absolute, and a name is bare.
    pub fn describe_absolute(&self, version: VersionId) -> (PathBuf, Fact) {
        let (path, fact) = self.describe(version);
        if fact.is_about_path() { (self.absolute(&path), fact) } else { (path.to_path_buf(), fact) }
    }

    /// Makes the next question about this version's path look at it again.
    pub fn forget_look_at(&mut self, version: VersionId) {
        let mut tables = self.tables();
        let (path, _) = tables.version(version);
        tables.paths[path.index()].checked = None;
        for property in [Property::Kind, Property::Link, Property::Program] {
            tables.other_looks.remove(&(path, property));
        }
    }

    /// Makes the next question about any path look at it again.
    pub fn forget_all_looks(&mut self) {
        // The root may have been replaced too.
        self.dir = Dir::open(&self.root);
        let mut tables = self.tables();
        tables.other_looks.clear();
        for path in &mut tables.paths {
            path.checked = None;
        }
    }
}
