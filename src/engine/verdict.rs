//! Whether a step is up to date. One pass gives both the verdict and its explanation.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::shadow::Shadows;
use super::step_record::StepRecord;
use crate::os::paths;
use crate::plan::{Origin, Step};
use crate::store::digest::{Digest, Digester};
use crate::store::{Fact, Store};

/// Paths are relative to the step's root.
#[derive(Clone, Debug)]
pub enum Reason {
    New,
    Command,
    Environment,
    Tools,
    Moved,
    ChangedDuringRun(PathBuf),
    Changed(PathBuf),
    Deleted(PathBuf),
    Appeared(PathBuf),
    OutputMissing,
    OutputChanged,
    Interface,
    /// An include may now find another file, perhaps this one.
    HeaderSearch(Option<PathBuf>),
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
            Self::Moved => "the tree moved, and the output holds its path".into(),
            Self::ChangedDuringRun(path) => {
                format!("{} changed during the last build", shown(path))
            }
            Self::Changed(path) => format!("{} changed", shown(path)),
            Self::Deleted(path) => format!("{} was deleted", shown(path)),
            Self::Appeared(path) => format!("{} appeared", shown(path)),
            Self::OutputMissing => "its output is missing".into(),
            Self::OutputChanged => "its output was changed by something else".into(),
            Self::Interface => "the symbols that a dependency exports changed".into(),
            Self::HeaderSearch(Some(path)) => {
                format!("{} appeared on the header search path", shown(path))
            }
            Self::HeaderSearch(None) => "a header left the search path".into(),
            Self::PrerequisiteRuns => "an input may change".into(),
        }
    }
}

/// Digest of what the libraries that `step` links against export. `records` is by step.
pub fn upstream_digest(step: &Step, records: &[Option<Arc<StepRecord>>]) -> Digest {
    let exports = step.links_to.iter().map(|(origin, _)| match origin {
        Origin::Step(id) => {
            records[id.0].as_ref().map(|record| record.run.exports).unwrap_or_default()
        }
        Origin::Built(exports) => *exports,
    });
    exports.fold(&mut Digester::default(), Digester::digest).finish()
}

/// Gives the record that holds now.
pub fn assess(
    store: &Store,
    step: &Step,
    last: Option<&Arc<StepRecord>>,
    upstream: Digest,
) -> Result<Arc<StepRecord>, Reason> {
    let last = last.ok_or(Reason::New)?;
    let then = last.run.identity;
    let now = step.identity;
    let differences = [
        (then.tools != now.tools, Reason::Tools),
        (then.environment != now.environment, Reason::Environment),
        (then.command != now.command && step.command().is_some(), Reason::Command),
        (last.run.root_digest.is_some_and(|digest| digest != store.root_digest), Reason::Moved),
    ];
    if let Some((_, reason)) = differences.into_iter().find(|(differs, _)| *differs) {
        return Err(reason);
    }
    match store.first_changed(&last.inputs) {
        None if then.command != now.command => {
            return Err(step.definition().map_or(Reason::Command, Reason::Changed));
        }
        None => {}
        Some((path, Fact::Absent, _)) => return Err(Reason::Appeared(path)),
        Some((path, _, Fact::Absent)) => return Err(Reason::Deleted(path)),
        Some((path, ..)) => return Err(Reason::Changed(path)),
    }
    if let Some(input) = last.run.changed_input() {
        return Err(Reason::ChangedDuringRun(input));
    }
    match store.first_changed(&[last.output]) {
        None if last.run.upstream != upstream => Err(Reason::Interface),
        None => assess_header_search(store, step, last),
        Some((.., Fact::Absent)) => Err(Reason::OutputMissing),
        Some(_) => Err(Reason::OutputChanged),
    }
}

/// A new file in a searched directory is seldom a header that matters, so look before rerunning.
fn assess_header_search(
    store: &Store,
    step: &Step,
    last: &Arc<StepRecord>,
) -> Result<Arc<StepRecord>, Reason> {
    let Some(command) = step.command() else {
        return Ok(last.clone());
    };
    let Some(_) = store.first_changed(&last.watched) else {
        return Ok(last.clone());
    };
    let inputs = last.inputs.iter().map(|&input| store.describe(input).0);
    let inputs: Vec<_> = inputs.map(|path| (path.clone(), store.observe(&path))).collect();
    let shadows = Shadows::find(store, command, &inputs);
    if shadows.digest() == last.run.shadows {
        let inputs = last.inputs.clone();
        let run = last.run.clone();
        return Ok(StepRecord::put(store, last.output, inputs, shadows.watched, run));
    }
    let known: Vec<_> = last.watched.iter().map(|&watched| store.describe(watched)).collect();
    let is_new = |file: &PathBuf| {
        !known.iter().any(|(path, fact)| path == file && matches!(fact, Fact::Bytes(_)))
    };
    Err(Reason::HeaderSearch(shadows.found.into_iter().find(is_new)))
}
