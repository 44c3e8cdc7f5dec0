//! Which steps are done. Each is judged once its prerequisites are.

use std::path::PathBuf;
use std::sync::Arc;

use foldhash::HashMap;

use super::StepObserver;
use super::job::JobInputs;
use super::step_record::StepRecord;
use super::verdict::{
    Reason, {self},
};
use crate::plan::{Plan, StepId};
use crate::store::Store;

pub struct StepTracker<'a> {
    pub plan: &'a Plan,
    /// Each root has one store.
    pub stores: &'a [&'a Store],
    /// Each step's record, as earlier builds left it.
    pub last: Vec<Option<Arc<StepRecord>>>,
    /// Each step's record, once its output is current.
    pub done: Vec<Option<Arc<StepRecord>>>,
    /// Filled only for steps that had to wait, which in most builds are few.
    waiters: HashMap<StepId, Vec<StepId>>,
    unfinished: Vec<usize>,
    reasons: HashMap<StepId, Reason>,
}

impl<'a> StepTracker<'a> {
    pub fn new(plan: &'a Plan, stores: &'a [&'a Store]) -> Self {
        let get = |id| StepRecord::get(stores[plan[id].root.0], &plan[id].output);
        let last: Vec<_> = plan.ids().map(get).collect();
        // This looks at all their files at once, which is quicker than one by one.
        for (root, store) in stores.iter().enumerate() {
            let in_root = plan.ids().filter(|&id| plan[id].root.0 == root);
            store.check(&Vec::from_iter(in_root.filter_map(|id| Some(last[id.0].as_ref()?.id))));
        }
        let done = vec![None; last.len()];
        let unfinished = vec![0; last.len()];
        Self {
            plan,
            stores,
            last,
            done,
            unfinished,
            waiters: HashMap::default(),
            reasons: HashMap::default(),
        }
    }

    /// Gives the stale steps that can start at once.
    pub fn start(&mut self, observer: &mut dyn StepObserver) -> Vec<StepId> {
        let mut stale = Vec::new();
        for id in self.plan.ids() {
            for earlier in
                self.plan[id].prerequisites().filter(|earlier| self.done[earlier.0].is_none())
            {
                self.waiters.entry(earlier).or_default().push(id);
                self.unfinished[id.0] += 1;
            }
            if self.unfinished[id.0] == 0 && !self.is_fresh(id, observer) {
                stale.push(id);
            }
        }
        stale
    }

    pub fn take_reason(&mut self, id: StepId) -> Reason {
        self.reasons.remove(&id).unwrap_or(Reason::New)
    }

    pub fn job_inputs(&self, id: StepId) -> JobInputs {
        let upstream = verdict::upstream_digest(&self.plan[id], &self.done);
        JobInputs { upstream, changed_during_run: self.changed_upstream(id), duplicate: None }
    }

    /// An input that changed while one of the module's earlier steps ran.
    fn changed_upstream(&self, id: StepId) -> Option<PathBuf> {
        let changed = |earlier: &StepId| {
            self.done[earlier.0]
                .as_ref()?
                .run
                .changed_input()
                .or_else(|| self.changed_upstream(*earlier))
        };
        self.plan[id].after.iter().find_map(changed)
    }

    /// Judges a step whose prerequisites are done.
    fn assess(&self, id: StepId) -> Result<Arc<StepRecord>, Reason> {
        let step = &self.plan[id];
        let inputs = self.job_inputs(id);
        match inputs.changed_during_run {
            Some(input) if step.vouches_for_outputs() => Err(Reason::ChangedDuringRun(input)),
            _ => verdict::assess(
                self.stores[step.root.0],
                step,
                self.last[id.0].as_ref(),
                inputs.upstream,
            ),
        }
    }

    fn is_fresh(&mut self, id: StepId, observer: &mut dyn StepObserver) -> bool {
        match self.assess(id) {
            Ok(record) => {
                observer.fresh(id, &record.run.messages);
                self.done[id.0] = Some(record);
            }
            Err(reason) => {
                self.reasons.insert(id, reason);
            }
        }
        self.done[id.0].is_some()
    }

    /// Gives the stale steps that waited only for this one.
    pub fn finish(
        &mut self,
        id: StepId,
        record: Arc<StepRecord>,
        observer: &mut dyn StepObserver,
    ) -> Vec<StepId> {
        self.done[id.0] = Some(record);
        let mut finished = vec![id];
        let mut stale = Vec::new();
        while let Some(id) = finished.pop() {
            for waiter in self.waiters.remove(&id).unwrap_or_default() {
                self.unfinished[waiter.0] -= 1;
                if self.unfinished[waiter.0] == 0 {
                    let list =
                        if self.is_fresh(waiter, observer) { &mut finished } else { &mut stale };
                    list.push(waiter);
                }
            }
        }
        stale
    }
}
