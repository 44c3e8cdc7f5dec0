//! A step that another tool carries out, as nanoc does for a program. It is judged and recorded
//! like any other.

use std::path::PathBuf;
use std::sync::Arc;

use super::discover::Discovery;
use super::step_record::{Run, StepRecord};
use super::verdict::{self, Reason};
use crate::plan::{Command, Step};
use crate::store::digest::Digest;
use crate::store::{Start, Store};

/// What the tool's compiler and linker have read, with commands that search as they did.
pub struct FilesRead<'a> {
    pub compile: &'a Command,
    /// `None` if the compiler could not list them.
    pub headers: Option<Vec<PathBuf>>,
    pub link: &'a Command,
    pub linked: Vec<PathBuf>,
}

/// Gives the step's record if that holds, or else the reason to carry the step out.
pub fn assess(store: &Store, step: &Step) -> Result<Arc<StepRecord>, Reason> {
    let last = StepRecord::get(store, &step.output);
    if let Some(last) = &last {
        // This looks at all its files at once, which is quicker than one by one.
        store.check(&[last.id]);
    }
    let verdict = verdict::assess(store, step, last.as_ref(), Digest::default(), None);
    // An edit of an input can change the command too, and is the better explanation.
    if let Err(Reason::Command) = verdict
        && let Some(change) = last.and_then(|last| store.first_changed(&last.inputs))
    {
        return Err(Reason::Changed(change.path));
    }
    verdict
}

/// Call this just before the tool starts.
pub fn begin(store: &Store, step: &Step) -> Start {
    for input in &step.inputs {
        store.refresh(input);
    }
    Start::now()
}

/// Call this once the tool's output is in place.
pub fn record(store: &Store, step: &Step, start: Start, read: FilesRead<'_>) -> Arc<StepRecord> {
    let has_headers = read.headers.is_some();
    let found = Discovery::of_delegated(step, store, start, read);
    let mut run =
        Run { identity: step.identity, shadows: found.shadows.digest(), ..Run::default() };
    // Without a list of its headers, no result can be trusted. The output takes the blame, because
    // a change of that starts no build under `watch`.
    let doubtful = if has_headers { found.changed_during_run.as_ref() } else { Some(&step.output) };
    run.set_changed_input(doubtful);
    let output = store.refresh(&step.output).version;
    let inputs = found.inputs.iter().map(|(_, input)| input.version).collect();
    StepRecord::put(store, output, inputs, found.shadows.watched, run)
}
