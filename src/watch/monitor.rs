//! Waiting until an input of a build has changed.
//!
//! An event only says where to look. What counts is an input that no longer holds, so a `touch`,
//! an editor's spare files and the build's own writes start nothing. After each build every input
//! is looked at, which makes up for any event that was lost or came too early.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::mpsc::{
    Receiver, Sender, {self},
};
use std::time::{Duration, Instant};

use foldhash::HashSet;
use notify::event::ModifyKind;
use notify::{Event, EventKind};
use rayon::prelude::*;

use super::burst::Burst;
use super::index::WatchIndex;
use super::notifier::{Notifier, Unreliable};
use crate::store::{Fact, Input, Places};

const POLL_INTERVAL: Duration = Duration::from_millis(200);
/// In a large tree, polling takes no more than this share of the time.
const POLL_SHARE: u32 = 10;

/// Of two, the later says more.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Change {
    /// The next build makes it again. It starts none, or two builds would undo each other's work.
    Output,
    /// A directory has gained or lost a name, which seldom matters.
    Listing,
    File,
}

enum Message {
    Files(notify::Result<Event>),
    Wake,
}

/// Ends a [`Monitor::wait`] from another thread.
#[derive(Clone)]
pub struct Waker(Sender<Message>);

impl Waker {
    pub fn wake(&self) {
        let _ = self.0.send(Message::Wake);
    }
}

pub struct Monitor {
    places: Places,
    inputs: Vec<Input>,
    index: WatchIndex,
    /// `None` when polling.
    notifier: Option<Notifier>,
    reason_to_poll: Option<Unreliable>,
    poll_interval: Duration,
    waker: Waker,
    messages: Receiver<Message>,
    changes: BTreeMap<PathBuf, Change>,
    /// The files that the last build said had changed under it, and that do not exist.
    vanished: Vec<PathBuf>,
}

impl Monitor {
    pub fn new(places: Places, polls: bool) -> Self {
        let (sender, messages) = mpsc::channel();
        let waker = Waker(sender.clone());
        let notifier = if !polls {
            Some(Notifier::new(move |event| drop(sender.send(Message::Files(event)))))
        } else {
            None
        };
        let (notifier, reason_to_poll) = match notifier.transpose() {
            Ok(notifier) => (notifier, None),
            Err(reason) => (None, Some(reason)),
        };
        Self {
            places,
            inputs: Vec::new(),
            index: WatchIndex::default(),
            notifier,
            reason_to_poll,
            poll_interval: POLL_INTERVAL,
            waker,
            messages,
            changes: BTreeMap::new(),
            vanished: Vec::new(),
        }
    }

    pub fn waker(&self) -> Waker {
        self.waker.clone()
    }

    /// Takes the inputs of a build that has just ended, and those that changed while it ran.
    pub fn follow(&mut self, mut inputs: Vec<Input>, changed_meanwhile: Vec<PathBuf>) {
        // Of the same fact twice, keep the one that spares a read.
        inputs.sort_by_key(|input| input.proof.is_none());
        let mut seen = HashSet::default();
        inputs.retain(|input| {
            !matches!(input.fact, Fact::Variable(_))
                && seen.insert((input.path.as_os_str().to_owned(), input.fact))
        });
        self.inputs = inputs;
        // A compiler that lists a temporary file would otherwise be run for ever.
        let before = std::mem::take(&mut self.vanished);
        for path in changed_meanwhile {
            let exists = path.exists();
            if exists || !before.contains(&path) {
                let change =
                    if self.places.is_output(&path) { Change::Output } else { Change::File };
                self.mark(path.clone(), change);
            }
            if !exists {
                self.vanished.push(path);
            }
        }
        while let Ok(message) = self.messages.try_recv() {
            self.take_in(message, &mut Burst::default());
        }
        self.renew_watches();
        self.look_at_all();
    }

    /// Returns after any event, or a wake-up. It may find that nothing has changed.
    pub fn wait(&mut self) {
        if self.notifier.is_none() {
            let _ = self.messages.recv_timeout(self.poll_interval);
            return self.look_at_all();
        }
        let mut burst = Burst::default();
        let mut next = self.messages.recv().ok();
        while let Some(message) = next {
            self.take_in(message, &mut burst);
            next = burst.time_to_wait().and_then(|time| self.messages.recv_timeout(time).ok());
        }
        if burst.is_general {
            self.renew_watches();
            return self.look_at_all();
        }
        let changed: Vec<_> =
            burst.suspects.iter().copied().filter(|&index| !self.inputs[index].holds()).collect();
        for index in changed {
            self.mark_input(index);
        }
        // A file may have become a symlink to an equal one, which must be watched from now on.
        if !self.is_due()
            && burst.suspects.iter().any(|&index| self.inputs[index].path.is_symlink())
        {
            self.renew_watches();
            self.look_at_all();
        }
    }

    pub fn is_due(&self) -> bool {
        self.changes.values().any(|change| *change > Change::Output)
    }

    pub fn take_changes(&mut self) -> Vec<(PathBuf, Change)> {
        std::mem::take(&mut self.changes).into_iter().collect()
    }

    pub fn take_reason_to_poll(&mut self) -> Option<String> {
        self.reason_to_poll.take()
    }

    pub fn mark(&mut self, path: PathBuf, change: Change) {
        let known = self.changes.entry(path).or_insert(change);
        *known = change.max(*known);
    }

    fn mark_input(&mut self, index: usize) {
        let Input { path, fact, .. } = &self.inputs[index];
        let change = match fact {
            _ if self.places.is_output(path) => Change::Output,
            Fact::Listing(_) => Change::Listing,
            _ => Change::File,
        };
        self.mark(path.clone(), change);
    }

    fn take_in(&mut self, message: Message, burst: &mut Burst) {
        let Message::Files(event) = message else { return };
        let Some(notifier) = &mut self.notifier else { return };
        match event {
            Ok(event) if event.need_rescan() => {
                notifier.distrust();
                burst.make_general();
            }
            Ok(Event { kind, paths, .. }) => {
                for path in paths {
                    if let EventKind::Remove(_) | EventKind::Modify(ModifyKind::Name(_)) = kind {
                        notifier.note_removal(&path);
                    }
                    burst.add(kind, path, &self.index);
                }
            }
            Err(error) => self.fall_back(super::notifier::describe(&error)),
        }
    }

    fn renew_watches(&mut self) {
        let Some(notifier) = &mut self.notifier else { return };
        self.index = WatchIndex::new(&self.inputs);
        if let Err(reason) = notifier.watch_only(&self.index.dirs) {
            self.fall_back(reason);
        }
    }

    fn fall_back(&mut self, reason: Unreliable) {
        (self.notifier, self.reason_to_poll) = (None, Some(reason));
    }

    fn look_at_all(&mut self) {
        let began = Instant::now();
        let verdicts: Vec<_> =
            self.inputs.par_iter_mut().with_min_len(256).map(Input::holds).collect();
        for index in (0..verdicts.len()).filter(|&index| !verdicts[index]) {
            self.mark_input(index);
        }
        self.poll_interval = POLL_INTERVAL.max(began.elapsed() * POLL_SHARE);
    }
}
