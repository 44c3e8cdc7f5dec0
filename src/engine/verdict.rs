//! Whether a step is up to date. One pass gives both the verdict and its explanation.

use std::path::Path;
use std::sync::Arc;

use super::output::has_right_mode;
use super::shadow::Shadows;
use super::step_record::{Run, StepRecord};
use super::{CheckState, Shortcut};
use crate::os::paths;
use crate::plan::{Action, Origin, Plan, Step, StepId};
use crate::store::digest::{Digest, Digester};
use crate::store::{Fact, Store, StorePath};

/// Why a step runs.
#[derive(Clone, Debug)]
pub enum Reason {
    New,
    Command,
    Environment,
    Tools,
    Moved,
    ChangedDuringRun(StorePath),
    Changed(StorePath),
    Deleted(StorePath),
    Appeared(StorePath),
    /// Those of a configured header.
    Values,
    /// The text that the step writes has changed.
    GeneratedText,
    OutputMissing,
    OutputChanged,
    Interface,
    /// An include may now find another file, perhaps this one.
    HeaderSearch(Option<StorePath>),
    /// A shortcut made the output, and no plain compile has confirmed it.
    Unconfirmed,
    /// Only a preview gives this reason.
    PrerequisiteRuns,
}

impl Reason {
    pub fn describe(&self, root: &Path) -> String {
        let shown = |path: &Path| paths::shown(&root.join(path));
        match self {
            Self::New => "it has not been built before".into(),
            Self::Command => "its command changed".into(),
            Self::Environment => "its environment changed".into(),
            Self::Tools => "the toolchain changed".into(),
            Self::Moved => {
                "the tree moved, and the output contains or depends on the old path".into()
            }
            Self::ChangedDuringRun(path) => {
                format!("{} changed during the last build", shown(path))
            }
            Self::Changed(path) => format!("{} changed", shown(path)),
            Self::Deleted(path) => format!("{} was deleted", shown(path)),
            Self::Appeared(path) => format!("{} appeared", shown(path)),
            Self::Values => "its values changed".into(),
            Self::GeneratedText => "its generated text changed".into(),
            Self::OutputMissing => "its output is missing".into(),
            Self::OutputChanged => "its output was changed by something else".into(),
            Self::Interface => {
                "the symbols that a dependency exports changed, or those it needs".into()
            }
            Self::HeaderSearch(Some(path)) => {
                format!("{} appeared on the header search path", shown(path))
            }
            Self::HeaderSearch(None) => "a header left the search path".into(),
            Self::Unconfirmed => "its precompiled preamble was not confirmed".into(),
            Self::PrerequisiteRuns => "an input may change".into(),
        }
    }
}

/// Digest of the interfaces of the libraries that a step links against. `records` is by step.
pub fn upstream_digest(plan: &Plan, id: StepId, records: &[Option<Arc<StepRecord>>]) -> Digest {
    let step = &plan[id];
    // For what a dependency needs, a linker takes members out of archives, and keeps libraries that
    // `--as-needed` would drop.
    let needs_matter = !step.links_to.is_empty() && step.links_outside_code();
    let mut digester = Digester::default();
    for origin in &plan.edges[id.0].libraries {
        let interface = match origin {
            Origin::Step(id) => {
                records[id.0].as_ref().map(|record| record.run.interface).unwrap_or_default()
            }
            Origin::Built(interface) => *interface,
        };
        digester.digest(interface.exports);
        if needs_matter {
            digester.digest(interface.needs);
        }
    }
    digester.finish()
}

/// Gives the record that holds now.
pub fn assess(
    store: &Store,
    step: &Step,
    last: Option<&Arc<StepRecord>>,
    upstream: Digest,
    shortcut: Option<&dyn Shortcut>,
) -> Result<Arc<StepRecord>, Reason> {
    let last = last.ok_or(Reason::New)?;
    let then = last.run.identity;
    let now = step.identity;
    if then.tools != now.tools {
        return Err(Reason::Tools);
    }
    if then.environment != now.environment {
        return Err(Reason::Environment);
    }
    if then.command != now.command && step.command().is_some() {
        return Err(Reason::Command);
    }
    if last.run.is_for_another_root(store) {
        return Err(Reason::Moved);
    }
    if let Some(change) = store.first_changed(&last.inputs) {
        return Err(match (change.then, change.now) {
            (Fact::Absent, _) => Reason::Appeared(change.path),
            (_, Fact::Absent) => Reason::Deleted(change.path),
            _ => Reason::Changed(change.path),
        });
    }
    if then.command != now.command && step.configures_header() {
        return Err(Reason::Values);
    }
    if then.command != now.command {
        if let Action::Write(_) = step.action {
            return Err(Reason::GeneratedText);
        }
        return Err(step
            .definition()
            .map_or(Reason::Command, |file| Reason::Changed(file.clone())));
    }
    if let Some(input) = last.run.changed_input(store) {
        return Err(Reason::ChangedDuringRun(input));
    }
    if let Some(change) = store.first_changed(&[last.output]) {
        return Err(if change.now == Fact::Absent {
            Reason::OutputMissing
        } else {
            Reason::OutputChanged
        });
    }
    if !has_right_mode(step, store) {
        return Err(Reason::OutputChanged);
    }
    if last.run.upstream != upstream {
        return Err(Reason::Interface);
    }
    let record = assess_header_search(store, step, last)?;
    assess_owed_check(store, record, shortcut)
}

fn assess_owed_check(
    store: &Store,
    record: Arc<StepRecord>,
    shortcut: Option<&dyn Shortcut>,
) -> Result<Arc<StepRecord>, Reason> {
    let Some(check) = record.run.owed_check else { return Ok(record) };
    match shortcut.and_then(|shortcut| shortcut.state_of_check(check)) {
        None => Err(Reason::Unconfirmed),
        Some(CheckState::Pending) => Ok(record),
        Some(CheckState::Passed) => {
            let run = Run { owed_check: None, ..record.run.clone() };
            Ok(StepRecord::put(
                store,
                record.output,
                record.inputs.clone(),
                record.watched.clone(),
                run,
            ))
        }
    }
}

/// A new file in a searched directory is seldom a header that matters, so look before rerunning.
fn assess_header_search(
    store: &Store,
    step: &Step,
    last: &Arc<StepRecord>,
) -> Result<Arc<StepRecord>, Reason> {
    let Some(command) = step.command() else { return Ok(last.clone()) };
    if store.first_changed(&last.watched).is_none() {
        return Ok(last.clone());
    }
    let mut inputs = Vec::new();
    for &input in &last.inputs {
        let (path, _) = store.describe(input);
        let state = store.observe(&path);
        inputs.push((path, state));
    }
    let shadows = Shadows::find(store, command, &inputs);
    if shadows.digest() == last.run.shadows {
        let mut run = last.run.clone();
        if shadows.has_named_root {
            run.root_digest = Some(store.root_digest);
        }
        return Ok(StepRecord::put(store, last.output, last.inputs.clone(), shadows.watched, run));
    }
    let mut new_files = shadows.found;
    for &watched in &last.watched {
        if let (known, Fact::Bytes(_)) = store.describe(watched) {
            new_files.retain(|file| *file != known);
        }
    }
    Err(Reason::HeaderSearch(new_files.into_iter().next()))
}
