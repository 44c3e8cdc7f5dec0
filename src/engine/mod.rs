//! Runs a plan: decides what is stale, runs it, records it and caches it. The engine knows
//! commands and files, not manifests.

mod aliases;
pub mod clean;
pub mod depfile;
mod discover;
mod execute;
mod ignore_file;
mod interface;
mod job;
pub mod output;
mod queue;
mod restore;
mod schedule;
pub mod shadow;
mod step_record;
mod tracker;
mod undone;
mod verdict;
mod workers;

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
pub use execute::Failure;
use rayon::prelude::*;
pub use step_record::StepRecord;
use tracker::StepTracker;
pub use undone::inputs_of_undone;
pub use verdict::Reason;

use crate::diagnostic::Diagnostic;
use crate::os::signals::{Signal, Signals};
use crate::plan::{Aliases, Plan, PlannedModule, StepId};
use crate::store::{Cache, Places, Store};
use crate::watch::preamble::Preambles;

pub struct EngineOptions<'a> {
    pub jobs: usize,
    /// The limit for all but compiles, which a launcher can send to another machine.
    pub local_jobs: usize,
    pub keep_going: bool,
    pub cache: Option<&'a Cache>,
    pub preambles: Option<&'a Preambles>,
    pub jobserver: Option<jobserver::Client>,
}

/// How a step came by its output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ResultSource {
    Ran,
    Cache,
    /// An identical compile of the same build.
    Duplicate,
}

/// A step that was stale and has ended.
pub struct StepReport {
    pub step: StepId,
    pub reason: Reason,
    pub result: Result<ResultSource, Failure>,
    /// What its command printed, whole.
    pub messages: Vec<u8>,
    pub worker: usize,
    pub started: Instant,
    pub duration: Duration,
}

/// Hears of a build's progress, always on the thread that called [`Engine::run`].
pub trait StepObserver {
    /// A step is up to date. `messages` are those of its last run.
    fn fresh(&mut self, step: StepId, messages: &[u8]);
    /// Work begins. Some of `pending` may yet turn out to be up to date.
    fn begin(&mut self, pending: &[StepId]);
    fn started(&mut self, step: StepId);
    fn finished(&mut self, report: StepReport);
    fn tick(&mut self);
}

pub struct Engine<'a> {
    options: EngineOptions<'a>,
    /// Unless they are given, the first plan that has work to do starts to hold them back.
    signals: Option<Arc<Signals>>,
}

impl<'a> Engine<'a> {
    pub fn new(options: EngineOptions<'a>, signals: Option<Arc<Signals>>) -> Self {
        Self { options, signals }
    }

    /// Takes a store for each of the plan's roots. Gives a record for each step that is now done.
    pub fn run(
        &mut self,
        plan: &Plan,
        stores: &[&Store],
        observer: &mut dyn StepObserver,
    ) -> Result<Vec<Option<Arc<StepRecord>>>> {
        plan.modules.par_iter().try_for_each(
            |PlannedModule { root, build_dir, steps, .. }| {
                let swept = clean::sweep(stores[root.0], build_dir, &plan.steps[steps.clone()]);
                if !steps.is_empty() {
                    ignore_file::add(build_dir);
                }
                swept.map(drop).map_err(|error| Diagnostic::cannot_write(build_dir, &error))
            },
        )?;
        let mut tracker = StepTracker::new(plan, stores);
        let stale = tracker.start(observer);
        if !stale.is_empty() {
            let signals = self.signals.take().map_or_else(|| Signals::start().map(Arc::new), Ok);
            let signals = self.signals.insert(signals.context("cannot watch for signals")?);
            schedule::run(&mut tracker, stale, &self.options, signals, observer)?;
        }
        let due =
            plan.aliases.par_iter().filter(|aliases| tracker.done[aliases.library.0].is_some());
        due.try_for_each(|Aliases { library, build_dir, links }| {
            let dir = plan.root_of(&plan[*library]).join(build_dir);
            aliases::update(&dir, links).map_err(|error| Diagnostic::cannot_write(&dir, &error))
        })?;
        Ok(tracker.done)
    }

    /// A signal that is being held back until the engine is dropped.
    pub fn signal(&self) -> Option<Signal> {
        self.signals.as_ref()?.caught()
    }
}

/// The steps that a build would run, or might once their prerequisites have. Writes nothing.
pub fn preview(plan: &Plan, places: &Places) -> Vec<Option<Reason>> {
    let stores: Vec<_> = plan.roots.iter().map(|root| Store::open_to_read(root, places)).collect();
    let stores = Vec::from_iter(&stores);
    let last = StepTracker::new(plan, &stores).last;
    let mut reasons: Vec<Option<Reason>> = Vec::new();
    for (step, record) in plan.steps.iter().zip(&last) {
        let upstream = verdict::upstream_digest(step, &last);
        let own = verdict::assess(stores[step.root.0], step, record.as_ref(), upstream).err();
        let waits = step.prerequisites().any(|id| reasons[id.0].is_some());
        reasons.push(own.or(waits.then_some(Reason::PrerequisiteRuns)));
    }
    reasons
}
