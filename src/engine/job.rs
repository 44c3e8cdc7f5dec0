//! One stale step, on a worker: get its result, put that in place, and record it.

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;

use super::execute::{Failure, execute};
use super::output::{Output, Product};
use super::step_record::{Run, StepRecord};
use super::{ResultSource, interface, restore};
use crate::os::paths;
use crate::os::process::Children;
use crate::plan::{Action, Command, Role, Step, StepId};
use crate::store::digest::{Digest, fnv1a};
use crate::store::{Cache, Fact, FileState, Store};
use crate::watch::preamble::Preambles;

/// What the scheduler knows that the job needs.
#[derive(Default)]
pub struct JobInputs {
    pub upstream: Digest,
    /// An input of a prerequisite that changed while that ran.
    pub changed_during_run: Option<PathBuf>,
    /// The record of an identical compile.
    pub duplicate: Option<Arc<StepRecord>>,
}

pub struct Job<'a> {
    pub id: StepId,
    pub step: &'a Step,
    pub store: &'a Store,
    pub cache: Option<&'a Cache>,
    pub preambles: Option<&'a Preambles>,
    pub children: &'a Children,
    pub inputs: JobInputs,
}

impl Job<'_> {
    pub fn run(&self) -> Result<(ResultSource, Arc<StepRecord>), Failure> {
        let step = self.step;
        let store = self.store;
        let declared: Vec<_> = step.inputs.iter().map(|path| store.observe(path)).collect();
        let output = Output { store, step, id: self.id };
        let (source, product) = match &step.action {
            Action::Run(command) => self.restore_or_run(command, &declared, &output)?,
            Action::Copy => {
                (ResultSource::Ran, self.derive(&declared, |contents| contents.concat()))
            }
            Action::HashSources { keys, manifest } => {
                let hashes = |contents: &[Vec<u8>]| source_hashes(keys, contents, *manifest);
                (ResultSource::Ran, self.derive(&declared, hashes))
            }
        };
        let version = output.commit(&product)?;
        let mut run =
            Run { identity: step.identity, upstream: self.inputs.upstream, ..product.run };
        if step.role() == Some(Role::Link) {
            run.exports = interface::digest(&product.bytes);
        }
        let record = StepRecord::put(store, version, product.inputs, product.watched, run);
        // Only a command's work is worth a write of its own, in case the build is killed.
        if source == ResultSource::Ran && step.command().is_some() {
            store.save();
        }
        Ok((source, record))
    }

    fn restore_or_run(
        &self,
        command: &Command,
        declared: &[FileState],
        output: &Output<'_>,
    ) -> Result<(ResultSource, Product), Failure> {
        // A copy of what a preamble gave would escape the check of it.
        let may_share =
            self.preambles.is_none_or(|preambles| !preambles.is_edited(self.step, self.store));
        let duplicate = if may_share { self.inputs.duplicate.as_deref() } else { None };
        if let Some(product) =
            duplicate.and_then(|record| restore::from_duplicate(self.store, record))
        {
            return Ok((ResultSource::Duplicate, product));
        }
        let cache = if restore::is_cacheable(command) { self.cache } else { None };
        let key = restore::cache_key(self.step.identity, self.inputs.upstream, declared);
        if let Some(product) =
            cache.and_then(|cache| restore::from_cache(cache, key, self.store, command))
        {
            return Ok((ResultSource::Cache, product));
        }
        let (product, is_reproducible) = match self.preambles {
            Some(preambles) => self.execute_with(preambles, command, output)?,
            None => execute(command, None, output, self.children)?,
        };
        if is_reproducible && let Some(cache) = cache {
            restore::add_to_cache(cache, key, self.store, &product);
        }
        Ok((ResultSource::Ran, product))
    }

    /// As `execute`. Errors always come from a plain compile.
    fn execute_with(
        &self,
        preambles: &Preambles,
        command: &Command,
        output: &Output<'_>,
    ) -> Result<(Product, bool), Failure> {
        let step = self.step;
        let store = self.store;
        let mut failed = None;
        if let Some(preamble) = preambles.find(step, command, store) {
            match execute(command, Some(&preamble), output, self.children) {
                Ok((product, _)) if !preamble.affects(&product.run.messages) => {
                    preambles.note(step, command, store, &product, Some(&preamble));
                    return Ok((product, false));
                }
                Ok(_) => {}
                Err(_) => failed = Some(preamble),
            }
        }
        let (product, is_reproducible) = execute(command, None, output, self.children)?;
        if product.run.changed_during_run.is_none()
            && let Some(preamble) = &failed
        {
            preambles.refuse(preamble);
        }
        preambles.note(step, command, store, &product, None);
        Ok((product, is_reproducible))
    }

    /// The result of a step that is a function of its inputs' bytes.
    fn derive(&self, declared: &[FileState], make: impl Fn(&[Vec<u8>]) -> Vec<u8>) -> Product {
        let read = |path| fs::read(self.store.root.join(path)).unwrap_or_default();
        let contents: Vec<_> = self.step.inputs.iter().map(read).collect();
        let is_edited =
            |index: &usize| declared[*index].fact != Fact::Bytes(Digest::of(&contents[*index]));
        let mut changed = (0..contents.len()).find(is_edited).map(|index| &self.step.inputs[index]);
        let mut bytes = make(&contents);
        // nanoc must not be told that objects from before an edit match the edited sources.
        if self.step.vouches_for_outputs() {
            changed = changed.or(self.inputs.changed_during_run.as_ref());
            if changed.is_some() {
                bytes = b"{}".to_vec();
            }
        }
        let changed_during_run = changed.map(|path| paths::bytes(path).to_vec().into());
        let inputs = declared.iter().map(|input| input.version).collect();
        Product::new(bytes, inputs, Run { changed_during_run, ..Run::default() })
    }
}

fn source_hashes(keys: &[String], contents: &[Vec<u8>], manifest: Option<u64>) -> Vec<u8> {
    let Some(manifest) = manifest else { return b"{}".to_vec() };
    let hashes = keys.iter().cloned().zip(contents.iter().map(|bytes| fnv1a(bytes)));
    let members = hashes
        .chain([("module.json".to_owned(), manifest)])
        .map(|(key, hash)| (key, hash.to_string().into()));
    serde_json::Value::Object(members.collect()).to_string().into_bytes()
}
