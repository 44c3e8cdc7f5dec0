//! One stale step, on a worker: get its result, put that in place, and record it.

use std::fs;
use std::sync::Arc;

use super::execute::execute;
use super::other_tools;
use super::output::Output;
use super::step_record::Run;
use super::{Failure, Product, ResultSource, Shortcut, StepRecord, Substitute, interface, restore};
use crate::diagnostic::Diagnostic;
use crate::nanolang::source_hashes;
use crate::os::process::Children;
use crate::plan::{Action, Command, Role, Step, StepId};
use crate::store::digest::Digest;
use crate::store::{Cache, Fact, FileState, Store, StorePath};

/// What the scheduler knows that the job needs.
#[derive(Default)]
pub struct JobInputs {
    pub upstream: Digest,
    /// An input of a prerequisite that changed while that ran.
    pub changed_during_run: Option<StorePath>,
    /// The record of an identical compile.
    pub duplicate: Option<Arc<StepRecord>>,
}

pub struct Job<'a> {
    pub id: StepId,
    pub step: &'a Step,
    pub store: &'a Store,
    pub cache: Option<&'a Cache>,
    pub shortcut: Option<&'a dyn Shortcut>,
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
            Action::Run(command) => {
                let result = self.restore_or_run(command, &declared, &output);
                // The build will succeed, so no output from before may stay.
                if result.is_err() && step.is_optional {
                    output.remove()?;
                }
                result?
            }
            Action::Nanoc(nanoc) => {
                (ResultSource::Ran, other_tools::run_nanoc(nanoc, &output, self.children)?)
            }
            Action::Archive(archiver) => {
                (ResultSource::Ran, other_tools::run_archiver(archiver, &output, self.children)?)
            }
            Action::Copy => {
                (ResultSource::Ran, self.derive(&declared, |contents| contents.concat()))
            }
            Action::Configure(text) | Action::Write(text) => {
                (ResultSource::Ran, self.derive(&declared, |_| text.clone()))
            }
            Action::HashSources { keys, manifest_hash, .. } => {
                let hashes =
                    |contents: &[Vec<u8>]| source_hashes::text(keys, contents, *manifest_hash);
                (ResultSource::Ran, self.derive(&declared, hashes))
            }
        };
        store.state_dir.wait_for_starting_programs(&store.absolute(&step.output), || {
            self.children.are_stopping()
        });
        let version = output.commit(&product)?;
        let mut run =
            Run { identity: step.identity, upstream: self.inputs.upstream, ..product.run };
        if step.role() == Some(Role::Link) {
            run.interface = interface::of(&product.bytes);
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
        if let Some(product) = self.copy_of_duplicate() {
            return Ok((ResultSource::Duplicate, product));
        }
        let cache = if restore::is_cacheable(command) { self.cache } else { None };
        let key = restore::cache_key(self.step.identity, self.inputs.upstream, declared);
        if let Some(cache) = cache
            && let Some(product) = restore::from_cache(cache, key, self.store, command)
        {
            return Ok((ResultSource::Cache, product));
        }
        let run =
            |substitute: Option<&Substitute>| execute(command, substitute, output, self.children);
        let product = match self.shortcut {
            Some(shortcut) if command.role == Role::Compile && self.step.module().is_some() => {
                shortcut.compile(self.step, self.store, &run)?
            }
            _ => match run(None) {
                Err(Failure::Command(status, messages))
                    if status.code().is_some() && !command.wanted_symbols.is_empty() =>
                {
                    self.link_without_wanted_symbols(command, output, &messages)?
                }
                result => result?,
            },
        };
        if product.is_reproducible
            && let Some(cache) = cache
        {
            restore::add_to_cache(cache, key, self.store, &product);
        }
        Ok((ResultSource::Ran, product))
    }

    /// An archive's members may be unfit for a shared library, and still serve nanoc.
    fn link_without_wanted_symbols(
        &self,
        command: &Command,
        output: &Output<'_>,
        complaint: &[u8],
    ) -> Result<Product, Failure> {
        let plainer = Command { wanted_symbols: Vec::new(), ..command.clone() };
        let mut product = execute(&plainer, None, output, self.children)?;
        let warning = Diagnostic::warning(format!(
            "{} lacks the functions that only its externs take from an archive",
            self.step.output.display()
        ))
        .note("the interpreter and the VM cannot call those; the linker's reason is above")
        .help("compile the archive with `-fPIC`");
        product.run.messages = [complaint, warning.render().as_bytes(), b"\n"].concat().into();
        Ok(product)
    }

    fn copy_of_duplicate(&self) -> Option<Product> {
        let duplicate = self.inputs.duplicate.as_deref()?;
        if self.shortcut.is_some_and(|shortcut| shortcut.is_wanted_for(self.step, self.store)) {
            return None;
        }
        restore::from_duplicate(self.store, duplicate)
    }

    /// The result of a step that is a function of its inputs' bytes.
    fn derive(&self, declared: &[FileState], make: impl Fn(&[Vec<u8>]) -> Vec<u8>) -> Product {
        let mut contents = Vec::new();
        let mut changed = None;
        for (path, state) in self.step.inputs.iter().zip(declared) {
            let bytes = fs::read(self.store.absolute(path)).unwrap_or_default();
            if changed.is_none() && state.fact != Fact::Bytes(Digest::of(&bytes)) {
                changed = Some(path);
            }
            contents.push(bytes);
        }
        let mut bytes = make(&contents);
        // nanoc must not be told that objects from before an edit match the edited sources.
        if self.step.vouches_for_outputs() {
            changed = changed.or(self.inputs.changed_during_run.as_ref());
            if changed.is_some() {
                bytes = source_hashes::MATCHES_NOTHING.to_vec();
            }
        }
        let mut run = Run::default();
        run.set_changed_input(changed);
        Product::new(bytes, declared.iter().map(|input| input.version).collect(), run)
    }
}
