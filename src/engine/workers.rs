//! The threads that run jobs and report back.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::Scope;
use std::time::Instant;

use anyhow::{Context, Result};

use super::StepReport;
use super::execute::Failure;
use super::job::Job;
use super::step_record::StepRecord;
use super::verdict::Reason;
use crate::diagnostic::Diagnostic;

pub enum Event {
    Finished(Box<StepReport>, Option<Arc<StepRecord>>),
    /// `None` if the jobserver has gone.
    Token(Option<jobserver::Acquired>),
}

/// The worker threads, started as they are needed.
pub struct Workers<'scope, 'a> {
    scope: &'scope Scope<'scope, 'a>,
    sender: Sender<Event>,
    threads: Vec<Sender<(Job<'a>, Reason)>>,
    idle: Vec<usize>,
}

impl<'scope, 'a> Workers<'scope, 'a> {
    pub fn new(scope: &'scope Scope<'scope, 'a>, sender: Sender<Event>) -> Self {
        Self { scope, sender, threads: Vec::new(), idle: Vec::new() }
    }

    pub fn release(&mut self, worker: usize) {
        self.idle.push(worker);
    }

    pub fn busy(&self) -> usize {
        self.threads.len() - self.idle.len()
    }

    pub fn start(&mut self, job: Job<'a>, reason: Reason) -> Result<()> {
        let worker = self.idle.pop().unwrap_or(self.threads.len());
        if worker == self.threads.len() {
            let (sender, jobs) = mpsc::channel();
            let events = self.sender.clone();
            let spawned = std::thread::Builder::new()
                .spawn_scoped(self.scope, move || work(worker, &jobs, &events));
            spawned.context("cannot start a thread; try a lower `-j`")?;
            self.threads.push(sender);
        }
        self.threads[worker].send((job, reason)).ok().context("a worker thread has ended")
    }
}

fn work(worker: usize, jobs: &Receiver<(Job<'_>, Reason)>, events: &Sender<Event>) {
    for (job, reason) in jobs {
        let started = Instant::now();
        // Without a report the scheduler would wait for ever.
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| job.run()));
        let bug =
            || Diagnostic::error("nanobuild has a bug; please report the message above").into();
        let outcome = outcome.unwrap_or_else(|_| Err(bug()));
        let record = outcome.as_ref().ok().map(|(_, record)| record.clone());
        let messages = match &outcome {
            Ok((_, record)) => record.run.messages.to_vec(),
            Err(Failure::Command(_, messages)) => messages.clone(),
            Err(Failure::Other(_)) => Vec::new(),
        };
        let result = outcome.map(|(source, _)| source);
        let report = StepReport {
            step: job.id,
            reason,
            result,
            messages,
            worker,
            started,
            duration: started.elapsed(),
        };
        let _ = events.send(Event::Finished(Box::new(report), record));
    }
}
