//! A step's last successful run, as a record under its output's path.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::os::paths;
use crate::plan::{Interface, StepIdentity};
use crate::store::digest::{Digest, Digester};
use crate::store::{Basis, RecordId, Store, StorePath, VersionId};

/// What a run showed, apart from the files that it touched.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Run {
    pub identity: StepIdentity,
    /// Digest of the files that could take an input's place in the header search.
    pub shadows: Digest,
    /// Digest of the interfaces of the libraries that it linked against.
    pub upstream: Digest,
    /// That of its own library.
    pub interface: Interface,
    /// Digest of the root's path, if the output embeds it or the command names it.
    pub root_digest: Option<Digest>,
    /// An input that changed while the step ran, so that the result proves nothing.
    pub changed_during_run: Option<ByteBuf>,
    /// A shortcut made the output, and has yet to report on the check of this name.
    pub owed_check: Option<Digest>,
    pub messages: ByteBuf,
    pub milliseconds: u32,
}

impl Run {
    pub fn changed_input(&self, store: &Store) -> Option<StorePath> {
        let path = self.changed_during_run.as_ref()?;
        Some(store.spell(paths::from_bytes(path)))
    }

    pub fn set_changed_input(&mut self, path: Option<&StorePath>) {
        self.changed_during_run = path.map(|path| paths::bytes(path).to_vec().into());
    }

    pub fn is_for_another_root(&self, store: &Store) -> bool {
        self.root_digest.is_some_and(|digest| digest != store.root_digest)
    }

    /// Whether a later build may believe the result without judging its step again.
    pub fn is_final(&self) -> bool {
        self.changed_during_run.is_none() && self.owed_check.is_none()
    }
}

pub struct StepRecord {
    pub id: RecordId,
    pub output: VersionId,
    pub inputs: Vec<VersionId>,
    /// Directories and files whose change calls for a new look at the header search.
    pub watched: Vec<VersionId>,
    pub run: Run,
}

fn key(output: &StorePath) -> Digest {
    Digester::default().text("step").text(output).finish()
}

impl StepRecord {
    pub fn get(store: &Store, output: &StorePath) -> Option<Arc<Self>> {
        let (id, (input_count, run)): (_, (usize, _)) = store.get(key(output))?;
        let versions = store.versions_of(id);
        let (output, rest) = versions.split_first()?;
        let (inputs, watched) = rest.split_at_checked(input_count)?;
        Some(Arc::new(Self {
            id,
            output: *output,
            inputs: inputs.into(),
            watched: watched.into(),
            run,
        }))
    }

    pub fn put(
        store: &Store,
        output: VersionId,
        inputs: Vec<VersionId>,
        watched: Vec<VersionId>,
        run: Run,
    ) -> Arc<Self> {
        let (path, _) = store.describe(output);
        let basis = Basis {
            outputs: &[output],
            inputs: &[inputs.as_slice(), &watched].concat(),
            records: &[],
        };
        let id = store.put(key(&path), basis, &(inputs.len(), &run));
        Arc::new(Self { id, output, inputs, watched, run })
    }

    /// Whether the file at `path` is what a step wrote there.
    pub fn is_output(store: &Store, path: &StorePath) -> bool {
        Self::get(store, path).is_some_and(|last| store.holds(last.output))
    }
}
