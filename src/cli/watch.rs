//! `nanobuild watch`.

use std::cell::RefCell;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};

use super::Exit;
use super::args::WatchArgs;
use super::session::Session;
use crate::diagnostic::{Diagnostic, Severity, first_few};
use crate::driver;
use crate::driver::jobs::Make;
use crate::driver::module_states::Known;
use crate::driver::watching::Watching;
use crate::graph::Selector;
use crate::os::paths;
use crate::os::signals::{Signal, Signals};
use crate::os::stamp::Moment;
use crate::store::{Recorder, Store};
use crate::watch::monitor::{Change, Monitor};
use crate::watch::preamble::Preambles;
use crate::watch::runner::Runner;

/// A build that waits for another's lock does not notice a signal, so it is ended after this long.
const PATIENCE: Duration = Duration::from_secs(2);

pub fn run(session: &Session<'_>, mut args: WatchArgs, make: &Make) -> Result<Exit> {
    if args.build.dry_run || make.is_dry_run {
        return driver::run(session, &args.build, make.clone(), None);
    }
    require_modules(session, &args)?;
    let mut watcher = Watcher {
        session,
        monitor: Monitor::new(session.search.places.clone(), args.poll),
        signals: Arc::new(Signals::start().context("cannot watch for signals")?),
        preambles: Arc::new(Preambles::new()),
        runner: Runner::default(),
    };
    watcher.react_to_signals().context("cannot watch for signals")?;
    let preambles = watcher.preambles.clone();
    let waker = watcher.monitor.waker();
    let background = std::thread::Builder::new().spawn(move || preambles.serve(|| waker.wake()));
    let background = background.context("cannot start a thread")?;
    let exit = watcher.build_and_wait(&mut args, make);
    watcher.preambles.stop();
    watcher.runner.stop();
    let _ = background.join();
    exit
}

/// An argument that is no module is a slip, which no later edit would mend.
fn require_modules(session: &Session<'_>, args: &WatchArgs) -> Result<()> {
    let recorder = Recorder::default();
    let mut selector = Selector::new(&session.search, &recorder);
    if args.build.modules.modules.iter().any(|argument| selector.select(argument).is_err()) {
        session.selection(&args.build.modules, &recorder)?;
    }
    Ok(())
}

struct Watcher<'a> {
    session: &'a Session<'a>,
    monitor: Monitor,
    signals: Arc<Signals>,
    preambles: Arc<Preambles>,
    runner: Runner,
}

impl Watcher<'_> {
    fn react_to_signals(&self) -> std::io::Result<()> {
        let signals = self.signals.clone();
        let waker = self.monitor.waker();
        let runner = self.runner.clone();
        let preambles = self.preambles.clone();
        self.signals.on_each(move || {
            waker.wake();
            if let Some(signal) = signals.caught() {
                preambles.stop();
                runner.stop();
                std::thread::sleep(PATIENCE);
                runner.stop();
                signal.raise();
            }
        })
    }

    fn build_and_wait(&mut self, args: &mut WatchArgs, make: &Make) -> Result<Exit> {
        let console = self.session.console;
        let mut known = Known::default();
        let mut is_expected = true;
        let mut owes_status = false;
        let mut stores = Vec::new();
        loop {
            Moment::begin_build();
            let signals = self.signals.clone();
            let preambles = self.preambles.clone();
            let watching = Watching {
                signals,
                preambles,
                known: known.into(),
                earlier_stores: stores.into(),
                is_expected,
                findings: RefCell::default(),
            };
            let exit = driver::run(self.session, &args.build, make.clone(), Some(&watching))?;
            let findings = watching.findings.take();
            let is_good = matches!(exit, Exit::Done);
            console.start_over(None);
            if let Some(signal) = self.signals.caught() {
                return Ok(Exit::Signal(signal));
            } else if let Exit::Usage = exit {
                return Ok(exit);
            }
            args.build.install.install = false;
            if is_good && !findings.was_silent && !args.command.is_empty() {
                self.runner.restart(console, &args.command, self.monitor.waker());
            }
            stores = findings.stores;
            let stored = stores.iter().flat_map(Store::inputs);
            self.monitor
                .follow(stored.chain(findings.inputs).collect(), findings.changed_meanwhile);
            self.preambles.resume();
            // What a running command prints is not to be interrupted.
            owes_status |= !(findings.was_silent || (is_good && self.runner.is_running()));
            if !self.monitor.is_due() && std::mem::take(&mut owes_status) {
                console.status("Watching", "for changes; Ctrl-C ends this");
            }
            if let Some(signal) = self.wait() {
                return Ok(Exit::Signal(signal));
            }
            let changes = self.monitor.take_changes();
            let files = changes.iter().filter(|(_, change)| *change == Change::File);
            let files = Vec::from_iter(files.map(|(path, _)| path.clone()));
            is_expected = !is_good || !files.is_empty();
            self.preambles.set_edited(files);
            console.start_over(Some(heading(&changes)));
            known = Known {
                held: findings.held,
                held_selection: findings.holds_selection,
                changed: changes.into_iter().map(|(path, _)| path).collect(),
            };
        }
    }

    /// Returns when a build is due, or with the signal that ends `watch`.
    fn wait(&mut self) -> Option<Signal> {
        let console = self.session.console;
        loop {
            if let Some(reason) = self.monitor.take_reason_to_poll() {
                let note =
                    Diagnostic::new(Severity::Note, "looking for changes a few times a second");
                console.report(&note.note(reason));
            }
            if self.signals.take_suspension() {
                self.runner.suspend();
            }
            if let Some(signal) = self.signals.caught() {
                return Some(signal);
            }
            if let Some(ending) = self.runner.take_ending() {
                console.status("Watching", format!("for changes; the command ended {ending}"));
            }
            for object in self.preambles.take_removed() {
                self.monitor.mark(object, Change::File);
            }
            if self.monitor.is_due() {
                return None;
            }
            self.monitor.wait();
        }
    }
}

fn heading(changes: &[(PathBuf, Change)]) -> String {
    let weightiest = changes.iter().map(|(_, change)| *change).max();
    let shown = changes.iter().filter(|(_, change)| Some(*change) == weightiest);
    first_few(&Vec::from_iter(shown.map(|(path, _)| paths::shown(path))), 3)
}
