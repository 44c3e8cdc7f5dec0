//! A module's record.
//!
//! The record depends on the records of the module's steps, and on all that was observed to load and
//! configure the module and its dependencies. Their interfaces are in its value instead. So an
//! edit inside a dependency's function leaves it holding, and its module is never loaded.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use foldhash::{HashMap, HashMapExt};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::diagnostic::{Diagnostic, Limit};
use crate::engine::StepRecord;
use crate::graph::{Graph, Module, ModuleId, order};
use crate::os::paths;
use crate::plan::Interface;
use crate::plan::layout::ALIAS_DIR;
use crate::store::digest::{Digest, Digester};
use crate::store::{Basis, Fact, RecordId, Recorder, Store};

#[derive(Serialize, Deserialize)]
pub struct ModuleRecord {
    /// Digest of all in the command line that can change a plan.
    pub settings: Digest,
    /// That of its library.
    pub interface: Interface,
    /// Digest of that, and of the interfaces of all its dependencies.
    pub all_interfaces: Digest,
    /// The length of its longest chain of dependencies.
    pub height: u32,
    /// The directory of each direct dependency, with its `all_interfaces` then.
    pub dependencies: Vec<(ByteBuf, Digest)>,
    pub remarks: Remarks,
    /// False if the module depends on an answer that cannot be verified, such as a script's. The
    /// record then only serves `--explain`.
    pub is_reusable: bool,
}

impl ModuleRecord {
    pub fn dependencies(&self) -> impl Iterator<Item = (&Path, Digest)> {
        self.dependencies.iter().map(|(dir, interfaces)| (paths::from_bytes(dir), *interfaces))
    }
}

/// What a build printed about a module, to be shown again while the module stays as it is.
#[derive(Default, Serialize, Deserialize)]
pub struct Remarks {
    /// They are rendered, and name files as seen from the caller's directory.
    pub warnings: Vec<String>,
    /// What its commands printed. They name files as seen from `root`.
    pub messages: Vec<ByteBuf>,
    root: ByteBuf,
}

impl Remarks {
    pub(super) fn new(warnings: &[&Diagnostic], steps: &[&StepRecord], root: &Path) -> Self {
        let shown = warnings.iter().copied().filter(|warning| warning.affects_build());
        let mut remarks = Self {
            warnings: Limit::default().apply(shown).iter().map(Diagnostic::render).collect(),
            ..Self::default()
        };
        for step in steps {
            if !step.run.messages.is_empty() {
                remarks.messages.push(step.run.messages.clone());
                remarks.root = paths::bytes(root).to_vec().into();
            }
        }
        remarks
    }

    pub fn root(&self) -> &Path {
        paths::from_bytes(&self.root)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.warnings.is_empty() && self.messages.is_empty()
    }
}

fn key(dir: &Path) -> Digest {
    Digester::default().text("module").text(dir).finish()
}

/// The records that hold, of the modules in the `pending` directories and all their dependencies.
pub fn holding(
    store: &Store,
    settings: Digest,
    mut pending: Vec<OsString>,
) -> HashMap<OsString, Box<ModuleRecord>> {
    let mut found = HashMap::default();
    while let Some(dir) = pending.pop() {
        if !found.contains_key(&dir)
            && let Some((id, record)) = store.get::<Box<ModuleRecord>>(key(dir.as_ref()))
            && record.settings == settings
            && record.is_reusable
        {
            pending.extend(record.dependencies().map(|(dir, _)| dir.into()));
            found.insert(dir, (id, record));
        }
    }
    let ids: Vec<_> = found.values().map(|(id, _)| *id).collect();
    let verdicts = store.check(&ids);
    let mut holding = HashMap::with_capacity(found.len());
    for ((dir, (_, record)), holds) in found.into_iter().zip(verdicts) {
        if holds {
            holding.insert(dir, record);
        }
    }
    holding
}

/// The records of what was observed to load and configure a graph.
pub struct Observations<'a> {
    store: &'a Store,
    shared: RecordId,
    /// Indexed by module.
    own: Vec<Option<ModuleObservations>>,
}

#[derive(Clone, Copy)]
struct ModuleObservations {
    /// This record depends on those of the module's dependencies.
    record: RecordId,
    /// Whether every answer for the module and its dependencies can be verified later.
    is_complete: bool,
}

impl<'a> Observations<'a> {
    /// Only a module that is under the store's root, with all its dependencies, gets a record.
    /// With `--root`, the root of any other module depends on whether the command line names that module.
    pub fn put(graph: &Graph, store: &'a Store) -> Self {
        let shared = store.put_observations(&graph.recorder, &[]);
        let mut own: Vec<Option<ModuleObservations>> = vec![None; graph.modules.node_count()];
        for id in order::dependencies_first(&graph.modules, &graph.targets) {
            let module = &graph[id];
            if module.root != store.root || !module.dir.starts_with(&store.root) {
                continue;
            }
            let dependencies: Option<Vec<_>> =
                graph.modules.neighbors(id).map(|id| own[id.index()]).collect();
            let Some(dependencies) = dependencies else { continue };
            let records: Vec<_> = dependencies.iter().map(|observed| observed.record).collect();
            own[id.index()] = Some(ModuleObservations {
                record: store.put_observations(&module.recorder, &records),
                is_complete: graph.recorder.is_complete()
                    && module.recorder.is_complete()
                    && dependencies.iter().all(|observed| observed.is_complete),
            });
        }
        Self { store, shared, own }
    }

    /// Does nothing for a module that gets no record, or whose steps must be judged again.
    pub(super) fn put_module(
        &self,
        id: ModuleId,
        module: &Module,
        steps: &[&StepRecord],
        record: &mut ModuleRecord,
    ) {
        let store = self.store;
        let Some(own) = self.own[id.index()] else { return };
        if !steps.iter().all(|step| step.run.is_final()) {
            return;
        }
        record.is_reusable = own.is_complete;
        let mut records = vec![own.record, self.shared];
        records.extend(steps.iter().map(|step| step.id));

        // Making `.build` has changed its stamp, and the next run would list it again.
        store.refresh(&store.spell(&module.dir));
        let build_dirs = [module.build_dir.join(ALIAS_DIR), module.build_dir.clone()];
        let outputs = build_dirs.map(|dir| store.refresh(&store.spell(dir)).version);

        // From another directory the warnings have to be worded anew.
        let wording = Recorder::default();
        if !record.remarks.warnings.is_empty() {
            wording.working_dir();
        }
        let inputs = store.intern_observations(&wording);
        store.put(
            key(&module.dir),
            Basis { outputs: &outputs, inputs: &inputs, records: &records },
            record,
        );
    }
}

/// The first file that has changed since the module in `dir` and its dependencies were last
/// loaded and configured.
pub fn changed_input(store: &Store, dir: &Path) -> Option<PathBuf> {
    let (id, _) = store.get::<ModuleRecord>(key(dir))?;
    let mut versions = store.versions_below(&store.observation_records_of(id));
    versions.retain(|&version| matches!(store.describe(version), (_, Fact::Bytes(_))));
    let change = store.first_changed(&versions)?;
    Some(store.absolute(&change.path))
}
