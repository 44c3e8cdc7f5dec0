//! A step's last successful run, as a record under its output's path.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::os::paths;
use crate::plan::StepIdentity;
use crate::store::digest::{Digest, Digester};
use crate::store::{RecordId, Store, VersionId};

/// What a run showed, apart from the files that it touched.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Run {
    pub identity: StepIdentity,
    /// Digest of the files that could take an input's place in the header search.
    pub shadows: Digest,
    /// Digest of what the libraries that it linked against export.
    pub upstream: Digest,
    /// Digest of what its own library exports.
    pub exports: Digest,
    /// Digest of the root's path, if the output embeds it.
    pub root_digest: Option<Digest>,
    /// An input that changed while the step ran, so that the result proves nothing.
    pub changed_during_run: Option<ByteBuf>,
    pub messages: ByteBuf,
    pub milliseconds: u32,
}

impl Run {
    pub fn changed_input(&self) -> Option<PathBuf> {
        self.changed_during_run.as_ref().map(|path| paths::from_bytes(path).into())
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

fn key(output: &Path) -> Digest {
    Digester::default().text("step").text(output).finish()
}

impl StepRecord {
    pub fn get(store: &Store, output: &Path) -> Option<Arc<Self>> {
        let (id, (input_count, run)): (_, (usize, _)) = store.get(key(output))?;
        let versions = store.versions_of(id);
        let (output, rest) = versions.split_first()?;
        let (inputs, watched) = rest.split_at_checked(input_count)?;
        let output = *output;
        let inputs = inputs.into();
        let watched = watched.into();
        Some(Arc::new(Self { id, output, inputs, watched, run }))
    }

    pub fn put(
        store: &Store,
        output: VersionId,
        inputs: Vec<VersionId>,
        watched: Vec<VersionId>,
        run: Run,
    ) -> Arc<Self> {
        let path = store.describe(output).0;
        let versions = [&[output], &*inputs, &watched].concat();
        let id = store.put(key(&path), &versions, &[], &(inputs.len(), &run));
        Arc::new(Self { id, output, inputs, watched, run })
    }

    /// Whether the file at `path` is what a step wrote there.
    pub fn is_output(store: &Store, path: &Path) -> bool {
        Self::get(store, path).is_some_and(|last| store.first_changed(&[last.output]).is_none())
    }
}
