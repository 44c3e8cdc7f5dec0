//! Builds again whenever an input changes, and runs a command after each good build.

mod burst;
mod index;
mod inputs;
mod monitor;
mod notifier;
mod preamble;
mod runner;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};

use inputs::Inputs;
use monitor::{Change, Monitor};
use preamble::Preambles;
use runner::Runner;

use crate::driver::{self, BuildObserver, BuildOptions, BuildReport, BuildRequest};
use crate::os::process;
use crate::os::program::Invocation;
use crate::os::signals::{Signal, Signals};
use crate::os::stamp::Moment;

/// A build that waits for another's lock does not notice a signal, so it is ended after this long.
const PATIENCE: Duration = Duration::from_secs(2);

pub struct WatchRequest {
    pub options: BuildOptions,
    pub detection: Detection,
    /// This is run after each good build that has no program of its own to start.
    pub command: Option<Invocation>,
}

/// How changes are found.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Detection {
    /// The system tells of them. Where it cannot, `watch` polls.
    Notices,
    Polling,
}

pub trait WatchObserver: BuildObserver {
    fn event(&self, event: WatchEvent<'_>);
}

pub enum WatchEvent<'a> {
    /// A build starts because of these paths.
    Changed(&'a [PathBuf]),
    /// A build starts because of these paths, and will probably have nothing to do.
    MayHaveChanged(&'a [PathBuf]),
    Built(&'a BuildReport),
    /// The build after `MayHaveChanged` had nothing to do.
    NothingChanged,
    Waiting,
    /// The system's notices have failed, for this reason.
    Polling(&'a str),
    CommandStarts(&'a Invocation),
    /// It ended by itself, in the way that the text describes.
    CommandEnded(&'a str),
}

/// Goes on until a signal ends it, and gives that.
pub fn watch(request: WatchRequest, observer: &dyn WatchObserver) -> Result<Signal> {
    let mut watcher = Watcher {
        monitor: Monitor::new(request.detection),
        signals: Arc::new(Signals::start().context("cannot watch for signals")?),
        preambles: Arc::new(Preambles::new()),
        runner: Runner::default(),
        request,
        observer,
        is_good: false,
        owes_status: false,
    };
    watcher.react_to_signals().context("cannot watch for signals")?;
    let preambles = watcher.preambles.clone();
    let waker = watcher.monitor.waker();
    let background = std::thread::Builder::new().spawn(move || preambles.serve(|| waker.wake()));
    let background = background.context("cannot start a thread")?;

    let signal = watcher.build_and_wait();
    watcher.preambles.stop();
    watcher.runner.stop();
    let _ = background.join();
    Ok(signal)
}

struct Watcher<'a> {
    request: WatchRequest,
    observer: &'a dyn WatchObserver,
    monitor: Monitor,
    signals: Arc<Signals>,
    preambles: Arc<Preambles>,
    runner: Runner,
    /// Whether the last build succeeded.
    is_good: bool,
    /// Whether the user has yet to be told that `watch` is waiting.
    owes_status: bool,
}

/// Whether the user expects to hear of a build, even if it finds nothing to do.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Expectation {
    Expected,
    Unexpected,
}

impl Watcher<'_> {
    fn react_to_signals(&self) -> std::io::Result<()> {
        let signals = self.signals.clone();
        let waker = self.monitor.waker();
        let runner = self.runner.clone();
        let preambles = self.preambles.clone();
        self.signals.on_each(move || {
            if signals.take_suspension() {
                process::suspend_all();
            }
            if let Some(signal) = signals.caught() {
                waker.wake();
                preambles.stop();
                runner.stop();
                std::thread::sleep(PATIENCE);
                runner.stop();
                signal.raise();
            }
        })
    }

    fn build_and_wait(&mut self) -> Signal {
        let mut expectation = Expectation::Expected;
        loop {
            self.build(expectation);
            if let Some(signal) = self.wait() {
                return signal;
            }
            expectation = self.announce_changes();
        }
    }

    fn build(&mut self, expectation: Expectation) {
        Moment::begin_build();
        let request = BuildRequest {
            options: &self.request.options,
            signals: Some(self.signals.clone()),
            shortcut: Some(&*self.preambles),
            earlier_stores: self.monitor.take_stores(),
        };
        let report = driver::build(request, self.observer);
        self.request.options.install = None;
        self.is_good = report.ending.is_done();

        let is_news = expectation == Expectation::Expected || !self.is_good || report.has_worked();
        self.observer.event(if is_news {
            WatchEvent::Built(&report)
        } else {
            WatchEvent::NothingChanged
        });
        if self.signals.caught().is_some() {
            return;
        }
        if is_news {
            let launched = report.launches().next().map(|launch| &launch.invocation);
            if self.is_good
                && let Some(command) = launched.or(self.request.command.as_ref())
            {
                self.restart(command);
            }
            // What a running command prints is not to be interrupted.
            self.owes_status |= !(self.is_good && self.runner.is_running());
        }
        self.monitor.follow(Inputs::of(report, &self.request.options.search.places));
        self.preambles.resume();
    }

    fn restart(&self, command: &Invocation) {
        self.runner.stop();
        self.observer.event(WatchEvent::CommandStarts(command));
        if let Err(problem) = self.runner.start(command, self.monitor.waker()) {
            self.observer.reporter().problem(&problem);
        }
    }

    /// Returns when a build is due, or with the signal that ends `watch`.
    fn wait(&mut self) -> Option<Signal> {
        loop {
            if let Some(signal) = self.signals.caught() {
                return Some(signal);
            }
            if let Some(reason) = self.monitor.take_reason_to_poll() {
                self.observer.event(WatchEvent::Polling(&reason));
            }
            self.note_ended_checks();
            if self.monitor.is_due() {
                return None;
            }
            if let Some(ending) = self.runner.take_ending() {
                self.observer.event(WatchEvent::CommandEnded(&ending));
            } else if self.owes_status {
                self.observer.event(WatchEvent::Waiting);
            }
            self.owes_status = false;
            self.monitor.wait();
        }
    }

    /// It takes a build to replace an object that failed its check, or to record one that passed.
    fn note_ended_checks(&mut self) {
        for check in self.preambles.take_ended_checks() {
            // After a failed build, another would only repeat the errors.
            if !check.has_passed || self.is_good {
                self.monitor.mark(check.output, Change::Indirect);
            }
        }
    }

    fn announce_changes(&mut self) -> Expectation {
        let changes = self.monitor.take_changes();
        if !changes.files.is_empty() {
            self.observer.event(WatchEvent::Changed(&changes.files));
            self.preambles.set_edited(changes.files);
            return Expectation::Expected;
        }
        self.preambles.set_edited(Vec::new());
        if !self.is_good {
            self.observer.event(WatchEvent::Changed(&changes.indirect));
            return Expectation::Expected;
        }
        self.observer.event(WatchEvent::MayHaveChanged(&changes.indirect));
        Expectation::Unexpected
    }
}
