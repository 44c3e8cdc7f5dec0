//! The scheduler. One thread owns its state; workers run a job and report back.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};

use anyhow::Result;
use foldhash::HashMap;

use super::job::Job;
use super::queue::{Queue, is_local};
use super::step_record::StepRecord;
use super::tracker::StepTracker;
use super::workers::{Event, Workers};
use super::{EngineOptions, StepObserver, StepReport};
use crate::os::process::{Children, SIGNAL_INTERVAL, SignalRelay};
use crate::os::signals::Signals;
use crate::plan::{Role, RootId, StepId, StepIdentity};

/// Runs the `stale` steps, and then those that they make stale.
pub fn run(
    tracker: &mut StepTracker<'_>,
    stale: Vec<StepId>,
    options: &EngineOptions<'_>,
    signals: &Signals,
    observer: &mut dyn StepObserver,
) -> Result<()> {
    let (sender, events) = mpsc::channel();
    let mut tokens = None;
    if let Some(client) = &options.jobserver {
        tokens = Tokens::start(client.clone(), sender.clone());
    }
    observer.begin(&Vec::from_iter(tracker.plan.ids().filter(|id| tracker.done[id.0].is_none())));
    let children = &Children::default();
    std::thread::scope(|scope| {
        let mut scheduler = Scheduler {
            queue: Queue::new(tracker),
            workers: Workers::new(scope, sender),
            tracker,
            options,
            observer,
            children,
            tokens,
            duplicates: HashMap::default(),
            local_jobs: 0,
            failed: false,
        };
        for id in stale {
            scheduler.enqueue(id);
        }
        scheduler.run(&events, signals)
    })
}

/// make's jobserver. One job may always run; each further one needs a token.
struct Tokens {
    helper: jobserver::HelperThread,
    held: Vec<jobserver::Acquired>,
    requested: bool,
}

impl Tokens {
    fn start(client: jobserver::Client, events: Sender<Event>) -> Option<Self> {
        let helper = client.into_helper_thread(move |token| {
            let _ = events.send(Event::Token(token.ok()));
        });
        Some(Self { helper: helper.ok()?, held: Vec::new(), requested: false })
    }
}

/// Compiles with the same root and identity give the same object.
enum DuplicateCompile {
    /// The first is queued or running; these wait for it.
    Waiting(Vec<StepId>),
    Finished(Arc<StepRecord>),
}

struct Scheduler<'s, 'scope, 'a, 'p> {
    tracker: &'s mut StepTracker<'p>,
    options: &'a EngineOptions<'a>,
    observer: &'s mut dyn StepObserver,
    workers: Workers<'scope, 'a>,
    children: &'a Children,
    /// How many running jobs are not compiles.
    local_jobs: usize,
    queue: Queue,
    tokens: Option<Tokens>,
    duplicates: HashMap<(RootId, StepIdentity), DuplicateCompile>,
    failed: bool,
}

impl<'a, 'p: 'a> Scheduler<'_, '_, 'a, 'p> {
    fn run(&mut self, events: &Receiver<Event>, signals: &Signals) -> Result<()> {
        let mut relay = SignalRelay::new(self.children, signals);
        loop {
            let is_interrupted = relay.pass_on();
            if !is_interrupted && (self.options.keep_going || !self.failed) {
                self.start_jobs()?;
            }
            if let Some(tokens) = &mut self.tokens {
                tokens.held.truncate(self.workers.busy().saturating_sub(1));
            }
            if self.workers.busy() == 0 {
                return Ok(());
            }
            match (events.recv_timeout(SIGNAL_INTERVAL), &mut self.tokens) {
                (Ok(Event::Finished(report, record)), _) => self.finished(*report, record, signals),
                // After a failure `requested` stays set, which leaves the one job that needs no token.
                (Ok(Event::Token(Some(token))), Some(tokens)) => {
                    tokens.held.push(token);
                    tokens.requested = false;
                }
                _ => {}
            }
            self.observer.tick();
        }
    }

    fn duplicate_key(&self, id: StepId) -> Option<(RootId, StepIdentity)> {
        let step = &self.tracker.plan[id];
        let shareable = step
            .command()
            .is_some_and(|command| command.role == Role::Compile && !command.has_side_outputs);
        if shareable { Some((step.root, step.identity)) } else { None }
    }

    fn enqueue(&mut self, id: StepId) {
        if let Some(key) = self.duplicate_key(id) {
            if let Some(DuplicateCompile::Waiting(waiting)) = self.duplicates.get_mut(&key) {
                waiting.push(id);
                return;
            }
            self.duplicates.entry(key).or_insert(DuplicateCompile::Waiting(Vec::new()));
        }
        self.queue.push(self.tracker.plan, id);
    }

    fn start_jobs(&mut self) -> Result<()> {
        let StepTracker { plan, stores, .. } = *self.tracker;
        loop {
            let local_allowed = self.local_jobs < self.options.local_jobs;
            if self.workers.busy() >= self.options.jobs || !self.queue.has_next(local_allowed) {
                return Ok(());
            }
            if let Some(tokens) =
                self.tokens.as_mut().filter(|tokens| self.workers.busy() > tokens.held.len())
            {
                if !tokens.requested {
                    tokens.requested = true;
                    tokens.helper.request_token();
                }
                return Ok(());
            }
            let Some(id) = self.queue.pop(local_allowed) else { return Ok(()) };
            let mut inputs = self.tracker.job_inputs(id);
            if let Some(DuplicateCompile::Finished(record)) =
                self.duplicate_key(id).and_then(|key| self.duplicates.get(&key))
            {
                inputs.duplicate = Some(record.clone());
            }
            let step = &plan[id];
            let job = Job {
                id,
                step,
                store: stores[step.root.0],
                cache: self.options.cache,
                shortcut: self.options.shortcut,
                children: self.children,
                inputs,
            };
            self.workers.start(job, self.tracker.take_reason(id))?;
            self.local_jobs += usize::from(is_local(plan, id));
            self.observer.started(id);
        }
    }

    fn finished(&mut self, report: StepReport, record: Option<Arc<StepRecord>>, signals: &Signals) {
        let id = report.step;
        self.workers.release(report.worker);
        self.local_jobs -= usize::from(is_local(self.tracker.plan, id));
        let is_waived = report.is_waived(self.tracker.plan);
        // A command that we stopped has not failed.
        if record.is_some() || signals.caught().is_none() {
            self.observer.finished(&report);
            self.tracker.reports.push(report);
        }
        // The duplicates of a failed compile would fail the same way, so they stay undone.
        let Some(record) = record else {
            self.failed |= !is_waived;
            return;
        };
        let duplicates = self.duplicate_key(id).and_then(|key| {
            self.duplicates.insert(key, DuplicateCompile::Finished(record.clone()))
        });
        let mut ready = self.tracker.finish(id, record, self.observer);
        if let Some(DuplicateCompile::Waiting(waiting)) = duplicates {
            ready.extend(waiting);
        }
        for id in ready {
            self.enqueue(id);
        }
    }
}
