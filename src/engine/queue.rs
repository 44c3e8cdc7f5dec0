//! Stale steps that are ready to run, the longest way to the end of the build first.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::tracker::StepTracker;
use crate::plan::{Plan, Role, StepId};

pub struct Queue {
    /// A step's priority is the milliseconds from its start to the end of all that waits for it.
    priorities: Vec<u64>,
    compiles: BinaryHeap<(u64, Reverse<StepId>)>,
    local: BinaryHeap<(u64, Reverse<StepId>)>,
}

impl Queue {
    pub fn new(tracker: &StepTracker<'_>) -> Self {
        let StepTracker { plan, stores, last, .. } = tracker;
        let estimate = |id: StepId| match (&last[id.0], plan[id].role()) {
            (Some(record), _) => u64::from(record.run.milliseconds),
            // With no history, a source's size is the best guess.
            (None, Some(Role::Compile)) => {
                let size =
                    stores[plan[id].root.0].stamp(&plan[id].inputs[0]).map(|stamp| stamp.size);
                20 + size.unwrap_or(0) / 200
            }
            (None, Some(_)) => 10,
            (None, None) => 0,
        };
        let mut priorities = vec![0; plan.steps.len()];
        for id in plan.ids().rev() {
            priorities[id.0] += estimate(id);
            for earlier in plan.prerequisites(id) {
                priorities[earlier.0] = priorities[earlier.0].max(priorities[id.0]);
            }
        }
        Self { priorities, compiles: BinaryHeap::new(), local: BinaryHeap::new() }
    }

    pub fn push(&mut self, plan: &Plan, id: StepId) {
        let heap = if is_local(plan, id) { &mut self.local } else { &mut self.compiles };
        heap.push((self.priorities[id.0], Reverse(id)));
    }

    pub fn has_next(&self, local_allowed: bool) -> bool {
        !self.compiles.is_empty() || (local_allowed && !self.local.is_empty())
    }

    pub fn pop(&mut self, local_allowed: bool) -> Option<StepId> {
        let heap = if local_allowed && self.local.peek() > self.compiles.peek() {
            &mut self.local
        } else {
            &mut self.compiles
        };
        heap.pop().map(|(_, Reverse(id))| id)
    }
}

pub fn is_local(plan: &Plan, id: StepId) -> bool {
    plan[id].role() != Some(Role::Compile)
}
