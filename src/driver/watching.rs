//! What a build under `watch` is given, and what it tells `watch` in return.

use std::cell::RefCell;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use foldhash::HashSet;

use super::module_states::Known;
use crate::engine;
use crate::engine::{StepRecord, StepReport};
use crate::graph::Graph;
use crate::os::signals::Signals;
use crate::os::stamp::{FileKind, Moment};
use crate::plan::Plan;
use crate::store::{Input, Store};
use crate::watch::preamble::Preambles;

pub struct Watching {
    pub signals: Arc<Signals>,
    pub preambles: Arc<Preambles>,
    pub known: RefCell<Known>,
    /// The last build closed these.
    pub earlier_stores: RefCell<Vec<Store>>,
    /// If not, and it finds nothing to do, the build says nothing.
    pub is_expected: bool,
    pub findings: RefCell<Findings>,
}

#[derive(Default)]
pub struct Findings {
    /// They are closed. Listing their inputs can wait until the command has started.
    pub stores: Vec<Store>,
    /// These are the inputs that the stores may not know of.
    pub inputs: Vec<Input>,
    /// A step may have read these in an older state than `inputs` tells of.
    pub changed_meanwhile: Vec<PathBuf>,
    /// The modules whose records hold.
    pub held: HashSet<OsString>,
    pub holds_selection: bool,
    pub was_silent: bool,
}

impl Watching {
    pub fn take_earlier_store(&self, root: &Path) -> Option<Store> {
        let mut stores = self.earlier_stores.borrow_mut();
        let index = stores.iter().rposition(|store| *store.root == *root)?;
        Some(stores.remove(index))
    }

    pub fn add_inputs(&self, inputs: Vec<Input>) {
        self.findings.borrow_mut().inputs.extend(inputs);
    }

    pub fn add_graph(&self, graph: &Graph) {
        let recorders = graph.modules.node_weights().map(|module| &module.recorder);
        for recorder in recorders.chain([&graph.recorder]) {
            self.add_inputs(recorder.inputs());
        }
    }

    /// Adds what the stores do not know of steps that started after `start`.
    pub fn add_steps(
        &self,
        plan: &Plan,
        stores: &[&Store],
        done: &[Option<Arc<StepRecord>>],
        reports: &[StepReport],
        start: Moment,
    ) {
        let findings = &mut *self.findings.borrow_mut();
        let failed: HashSet<_> = reports
            .iter()
            .filter(|report| report.result.is_err())
            .map(|report| report.step)
            .collect();
        let mut seen = HashSet::default();
        for id in plan.ids() {
            let step = &plan[id];
            let store = stores[plan[id].root.0];
            let (unsure, may_be_gone) = match &done[id.0] {
                Some(record) => (Vec::from_iter(record.run.changed_input()), true),
                None => (engine::inputs_of_undone(step, store, failed.contains(&id)), false),
            };
            for path in unsure.into_iter().filter(|path| seen.insert((step.root, path.clone()))) {
                let input = store.input(&path);
                let has_changed = match store.stamp(&path) {
                    Some(stamp) => stamp.kind != FileKind::Directory && stamp.changed_since(start),
                    None => may_be_gone,
                };
                if has_changed {
                    findings.changed_meanwhile.push(input.path.clone());
                }
                findings.inputs.push(input);
            }
        }
    }
}
