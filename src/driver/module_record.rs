//! A module's record.
//!
//! It rests on the records of the module's steps, and on all that was observed to load and
//! configure the module and its dependencies. What those export is in its value instead. So an
//! edit inside a dependency's function leaves it holding, and its module is never loaded.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use foldhash::{HashMap, HashSet};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::engine::StepRecord;
use crate::graph::{Graph, Module, ModuleId, order};
use crate::os::paths;
use crate::plan::layout::ALIAS_DIR;
use crate::store::digest::{Digest, Digester};
use crate::store::{Fact, RecordId, Store};

#[derive(Serialize, Deserialize)]
pub struct ModuleRecord {
    /// Digest of all in the command line that can change a plan.
    pub settings: Digest,
    /// Digest of what its library exports.
    pub exports: Digest,
    /// Digest of that, and of what all its dependencies export.
    pub all_exports: Digest,
    /// The length of its longest chain of dependencies.
    pub height: u32,
    /// The directory of each direct dependency, with its `all_exports` then.
    pub dependencies: Vec<(ByteBuf, Digest)>,
    pub remarks: Remarks,
}

impl ModuleRecord {
    pub fn dependencies(&self) -> impl Iterator<Item = (&Path, Digest)> {
        self.dependencies.iter().map(|(dir, exports)| (paths::from_bytes(dir), *exports))
    }
}

/// What a build printed about a module, to be shown again while the module stays as it is.
#[derive(Default, Serialize, Deserialize)]
pub struct Remarks {
    pub warnings: Vec<String>,
    pub messages: Vec<ByteBuf>,
}

/// A module whose steps are all done.
pub struct Built<'a> {
    pub id: ModuleId,
    pub steps: Vec<&'a StepRecord>,
    pub exports: Digest,
    pub remarks: Remarks,
}

/// What `watch` knows when a build starts, which spares that a look at every file.
#[derive(Default)]
pub struct Known {
    /// The modules whose records held when the last build ended.
    pub held: HashSet<OsString>,
    /// Whether the record of which modules are selected did.
    pub held_selection: bool,
    /// All that has changed since.
    pub changed: Vec<PathBuf>,
}

fn key(dir: &Path) -> Digest {
    Digester::default().text("module").text(dir).finish()
}

/// The records that hold, of the modules in `dirs` and all their dependencies.
pub fn holding<'a>(
    store: &Store,
    settings: Digest,
    known: &Known,
    dirs: impl Iterator<Item = &'a Path>,
) -> HashMap<OsString, Box<ModuleRecord>> {
    let mut pending: Vec<_> = dirs.map(OsString::from).collect();
    let mut found = HashMap::default();
    while let Some(dir) = pending.pop() {
        if !found.contains_key(&dir)
            && let Some((id, record)) = store.get::<Box<ModuleRecord>>(key(dir.as_ref()))
            && record.settings == settings
        {
            pending.extend(record.dependencies().map(|(dir, _)| dir.into()));
            found.insert(dir, (id, record));
        }
    }
    let (held, others): (Vec<_>, Vec<_>) =
        found.into_iter().partition(|(dir, _)| known.held.contains(dir));
    let ids =
        |found: &[(OsString, (RecordId, _))]| Vec::from_iter(found.iter().map(|(_, (id, _))| *id));
    let mut verdicts = store.check(&ids(&others));
    if !held.is_empty() {
        verdicts.extend(store.check_against(&ids(&held), &known.changed));
    }
    let judged = others.into_iter().chain(held).zip(verdicts);
    judged.filter_map(|((dir, (_, record)), holds)| holds.then_some((dir, record))).collect()
}

/// The records of what was observed to load and configure a graph.
pub struct Observations<'a> {
    store: &'a Store,
    shared: Option<RecordId>,
    /// Each module's record rests on those of its dependencies.
    own: Vec<Option<RecordId>>,
}

impl<'a> Observations<'a> {
    /// Only a module that lies below the store's root, with all its dependencies, gets a record.
    /// Another's root could change with the modules that `--root` is given for.
    pub fn put(graph: &Graph, store: &'a Store) -> Self {
        let shared = store.put_observations(&graph.recorder, &[]);
        let mut own = vec![None; graph.modules.node_count()];
        for id in order::dependencies_first(&graph.modules, &graph.targets) {
            let module = &graph[id];
            if shared.is_some() && module.root == store.root && module.dir.starts_with(&store.root)
            {
                let below: Option<Vec<_>> =
                    graph.modules.neighbors(id).map(|id| own[id.index()]).collect();
                own[id.index()] =
                    below.and_then(|below| store.put_observations(&module.recorder, &below));
            }
        }
        Self { store, shared, own }
    }

    /// `None` if the module cannot be vouched for.
    pub(super) fn put_module(
        &self,
        id: ModuleId,
        module: &Module,
        steps: &[&StepRecord],
        record: &ModuleRecord,
    ) -> Option<RecordId> {
        let store = self.store;
        let own = self.own[id.index()]?;
        let shared = self.shared?;
        if steps.iter().any(|step| step.run.changed_during_run.is_some()) {
            return None;
        }
        // Making `.build` has changed its stamp, and the next run would list it again.
        store.refresh(store.relative(&module.dir));
        let build_dir = store.relative(&module.build_dir).to_owned();
        let listings =
            [build_dir.join(ALIAS_DIR), build_dir].map(|dir| store.refresh(&dir).version);
        let records: Vec<_> =
            [own, shared].into_iter().chain(steps.iter().map(|step| step.id)).collect();
        Some(store.put(key(&module.dir), &listings, &records, record))
    }
}

/// The first file that has changed since the module in `dir` was last loaded and configured.
pub fn changed_input(store: &Store, dir: &Path) -> Option<PathBuf> {
    let (id, _) = store.get::<ModuleRecord>(key(dir))?;
    let observations = store.records_of(id).into_iter().take(2);
    let mut versions: Vec<_> = observations.flat_map(|id| store.versions_of(id)).collect();
    versions.retain(|&version| matches!(store.describe(version).1, Fact::Bytes(_)));
    Some(store.root.join(store.first_changed(&versions)?.0))
}
