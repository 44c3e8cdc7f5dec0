//! Runs a plan: decides what is stale, runs it, records it and caches it. The engine knows
//! commands and files, not manifests.

mod aliases;
pub mod clean;
mod copies;
mod discover;
mod execute;
mod ignore_file;
mod interface;
mod job;
mod long_command;
mod other_tools;
mod output;
mod queue;
mod restore;
mod runtime_dlls;
mod schedule;
mod shadow;
mod shortcut;
mod spelling;
mod step_record;
mod tracker;
pub mod undone;
mod verdict;
mod workers;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use rayon::prelude::*;

pub use execute::Failure;
pub use output::Product;
pub use shadow::Shadows;
pub use shortcut::{CheckState, RunCompile, Shortcut, Substitute};
pub use step_record::StepRecord;
use tracker::StepTracker;
pub use verdict::Reason;

use crate::diagnostic::Diagnostic;
use crate::os::files;
use crate::os::signals::{Signal, Signals};
use crate::plan::{Aliases, Plan, PlannedModule, StepId};
use crate::store::{Cache, Places, Start, Store};

pub struct EngineOptions<'a> {
    pub jobs: usize,
    /// The limit for all but compiles, which a launcher can send to another machine.
    pub local_jobs: usize,
    pub keep_going: bool,
    pub cache: Option<&'a Cache>,
    pub shortcut: Option<&'a dyn Shortcut>,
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

impl StepReport {
    pub fn is_waived(&self, plan: &Plan) -> bool {
        plan[self.step].is_optional && matches!(self.result, Err(Failure::Command(..)))
    }
}

/// Hears of a build's progress, always on the thread that called [`Engine::run`].
pub trait StepObserver {
    /// A step is up to date. `messages` are those of its last run.
    fn fresh(&mut self, step: StepId, messages: &[u8]);
    /// Work begins. Some of `pending` may yet turn out to be up to date.
    fn begin(&mut self, pending: &[StepId]);
    fn started(&mut self, step: StepId);
    fn finished(&mut self, report: &StepReport);
    fn tick(&mut self);
}

/// What became of a plan's steps.
pub struct StepResults {
    /// Each step's record, if its output is current.
    pub done: Vec<Option<Arc<StepRecord>>>,
    pub reports: Vec<StepReport>,
    /// The time before the first command, if any step was stale.
    pub start: Option<Start>,
    /// Each link, with the copies of other libraries that lie beside its output and their originals.
    pub copied: Vec<(StepId, Vec<PathBuf>)>,
}

impl StepResults {
    /// The optional steps whose commands failed. Their modules count as built without them.
    pub fn waived(&self, plan: &Plan) -> Vec<StepId> {
        let waived = self.reports.iter().filter(|report| report.is_waived(plan));
        waived.map(|report| report.step).collect()
    }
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

    /// Takes a store for each of the plan's roots.
    pub fn run(
        &mut self,
        plan: &Plan,
        stores: &[&Store],
        observer: &mut dyn StepObserver,
    ) -> Result<StepResults> {
        plan.modules
            .par_iter()
            .try_for_each(|module| prepare_build_dir(plan, module, stores[module.root.0]))?;

        let mut tracker = StepTracker::new(plan, stores, self.options.shortcut);
        let stale = tracker.start(observer);
        let mut start = None;
        if !stale.is_empty() {
            let signals = self.hold_back_signals()?;
            for early in plan
                .aliases
                .iter()
                .filter(|aliases| aliases.are_read_by_linker && files::HAS_SYMLINKS)
            {
                aliases::put_in_place(plan, early)?;
            }
            start = Some(Start::now());
            schedule::run(&mut tracker, stale, &self.options, &signals, observer)?;
        }

        let linked =
            plan.aliases.par_iter().filter(|aliases| tracker.done[aliases.library.0].is_some());
        let place =
            |aliases: &Aliases| Ok((aliases.library, aliases::put_in_place(plan, aliases)?));
        let copied = linked.map(place).collect::<Result<_, Diagnostic>>()?;
        Ok(StepResults { done: tracker.done, reports: tracker.reports, start, copied })
    }

    /// From now on a signal is only noted, until the engine is dropped.
    pub fn hold_back_signals(&mut self) -> Result<Arc<Signals>> {
        if let Some(signals) = &self.signals {
            return Ok(signals.clone());
        }
        let signals = Arc::new(Signals::start().context("cannot watch for signals")?);
        self.signals = Some(signals.clone());
        Ok(signals)
    }

    /// A signal that is being held back until the engine is dropped.
    pub fn signal(&self) -> Option<Signal> {
        self.signals.as_ref()?.caught()
    }
}

/// Removes what no step makes any more, and keeps the rest out of git.
fn prepare_build_dir(plan: &Plan, module: &PlannedModule, store: &Store) -> Result<(), Diagnostic> {
    let steps = &plan.steps[module.steps.clone()];
    let swept = clean::sweep(store, &module.build_dir, steps);
    swept.map_err(|error| Diagnostic::cannot_write(&module.build_dir, &error))?;
    if !steps.is_empty() {
        ignore_file::add(&module.build_dir);
    }
    Ok(())
}

/// The steps that a build would run, or might once their prerequisites have. Writes nothing.
pub fn preview(plan: &Plan, places: &Places) -> Vec<Option<Reason>> {
    let stores: Vec<_> = plan.roots.iter().map(|root| Store::open_to_read(root, places)).collect();
    let stores = Vec::from_iter(&stores);
    let last = StepTracker::new(plan, &stores, None).last;
    let mut reasons: Vec<Option<Reason>> = Vec::new();
    for (id, record) in plan.ids().zip(&last) {
        let step = &plan[id];
        let upstream = verdict::upstream_digest(plan, id, &last);
        let mut reason =
            verdict::assess(stores[step.root.0], step, record.as_ref(), upstream, None).err();
        if reason.is_none() && plan.prerequisites(id).any(|earlier| reasons[earlier.0].is_some()) {
            reason = Some(Reason::PrerequisiteRuns);
        }
        reasons.push(reason);
    }
    reasons
}
