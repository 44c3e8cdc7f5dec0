//! Which steps are done. Each is judged once its prerequisites are.

use std::sync::Arc;

use foldhash::HashMap;

use super::job::JobInputs;
use super::step_record::StepRecord;
use super::verdict::{self, Reason};
use super::{Shortcut, StepObserver, StepReport};
use crate::plan::{Plan, StepId};
use crate::store::{Store, StorePath};

pub struct StepTracker<'a> {
    pub plan: &'a Plan,
    /// Each root has one store.
    pub stores: &'a [&'a Store],
    /// Each step's record, as earlier builds left it.
    pub last: Vec<Option<Arc<StepRecord>>>,
    /// Each step's record, once its output is current.
    pub done: Vec<Option<Arc<StepRecord>>>,
    /// There is one for each step that was stale and has ended.
    pub reports: Vec<StepReport>,
    shortcut: Option<&'a dyn Shortcut>,
    /// Filled only for steps that had to wait, which in most builds are few.
    waiters: HashMap<StepId, Vec<StepId>>,
    unfinished: Vec<usize>,
    reasons: HashMap<StepId, Reason>,
}

impl<'a> StepTracker<'a> {
    pub fn new(
        plan: &'a Plan,
        stores: &'a [&'a Store],
        shortcut: Option<&'a dyn Shortcut>,
    ) -> Self {
        let mut last = Vec::with_capacity(plan.steps.len());
        let mut records_by_root = vec![Vec::new(); stores.len()];
        for step in &plan.steps {
            let record = StepRecord::get(stores[step.root.0], &step.output);
            if let Some(record) = &record {
                records_by_root[step.root.0].push(record.id);
            }
            last.push(record);
        }
        // This looks at all their files at once, which is quicker than one by one.
        for (store, records) in stores.iter().zip(records_by_root) {
            store.check(&records);
        }
        Self {
            plan,
            stores,
            last,
            done: vec![None; plan.steps.len()],
            reports: Vec::new(),
            shortcut,
            waiters: HashMap::default(),
            unfinished: vec![0; plan.steps.len()],
            reasons: HashMap::default(),
        }
    }

    /// Gives the stale steps that can start at once.
    pub fn start(&mut self, observer: &mut dyn StepObserver) -> Vec<StepId> {
        let mut stale = Vec::new();
        for id in self.plan.ids() {
            for earlier in
                self.plan.prerequisites(id).filter(|earlier| self.done[earlier.0].is_none())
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
        let upstream = verdict::upstream_digest(self.plan, id, &self.done);
        JobInputs { upstream, changed_during_run: self.changed_upstream(id), duplicate: None }
    }

    /// An input that changed while one of the module's earlier steps ran.
    fn changed_upstream(&self, id: StepId) -> Option<StorePath> {
        let store = self.stores[self.plan[id].root.0];
        for &earlier in &self.plan.edges[id.0].after {
            let Some(record) = &self.done[earlier.0] else { continue };
            let changed =
                record.run.changed_input(store).or_else(|| self.changed_upstream(earlier));
            if changed.is_some() {
                return changed;
            }
        }
        None
    }

    /// Judges a step whose prerequisites are done.
    fn assess(&self, id: StepId) -> Result<Arc<StepRecord>, Reason> {
        let step = &self.plan[id];
        let inputs = self.job_inputs(id);
        if step.vouches_for_outputs()
            && let Some(input) = inputs.changed_during_run
        {
            return Err(Reason::ChangedDuringRun(input));
        }
        let last = self.last[id.0].as_ref();
        verdict::assess(self.stores[step.root.0], step, last, inputs.upstream, self.shortcut)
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

    /// The store of another root may have looked at a configured header before it was written.
    fn tell_other_roots(&self, id: StepId) {
        let step = &self.plan[id];
        if !step.configures_header() {
            return;
        }
        let file = self.plan.root_of(step).join(&step.output);
        for (index, store) in self.stores.iter().enumerate() {
            if index != step.root.0 {
                store.refresh(&store.spell(&file));
            }
        }
    }

    /// Gives the stale steps that waited only for this one.
    pub fn finish(
        &mut self,
        id: StepId,
        record: Arc<StepRecord>,
        observer: &mut dyn StepObserver,
    ) -> Vec<StepId> {
        self.done[id.0] = Some(record);
        self.tell_other_roots(id);
        let mut finished = vec![id];
        let mut stale = Vec::new();
        while let Some(id) = finished.pop() {
            for waiter in self.waiters.remove(&id).unwrap_or_default() {
                self.unfinished[waiter.0] -= 1;
                if self.unfinished[waiter.0] > 0 {
                    continue;
                }
                if self.is_fresh(waiter, observer) {
                    finished.push(waiter);
                } else {
                    stale.push(waiter);
                }
            }
        }
        stale
    }
}
