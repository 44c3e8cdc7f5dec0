//! Waiting until an input of a build has changed.
//!
//! An event only says where to look. What counts is an input that no longer holds, so a `touch`,
//! an editor's spare files and the build's own writes start nothing. After each build every input
//! is looked at, which makes up for any event that was lost or came too early.

use foldhash::HashSet;
use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant};

use notify::event::ModifyKind;
use notify::{Event, EventKind};

use super::Detection;
use super::burst::Burst;
use super::index::WatchIndex;
use super::inputs::Inputs;
use super::notifier::{Notifier, Unreliable};
use crate::os::files;
use crate::store::{Fact, Store};

const POLL_INTERVAL: Duration = Duration::from_millis(200);
/// Inputs outside the watched trees, such as the system's headers, are looked at this often.
const UNWATCHED_INTERVAL: Duration = Duration::from_secs(2);
/// In a large tree, polling takes no more than this share of the time.
const POLL_SHARE: u32 = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    /// It seldom gives a build anything to do, as when a directory gains or loses a name.
    Indirect,
    File,
}

/// The paths that have changed, each named once.
#[derive(Default)]
pub struct Changes {
    pub files: Vec<PathBuf>,
    pub indirect: Vec<PathBuf>,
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
    inputs: Inputs,
    index: WatchIndex,
    /// `None` when polling.
    notifier: Option<Notifier>,
    reason_to_poll: Option<Unreliable>,
    poll_interval: Duration,
    last_look: Instant,
    roots: HashSet<OsString>,
    waker: Waker,
    messages: Receiver<Message>,
    changes: BTreeMap<PathBuf, Change>,
    /// The files that the last build said had changed under it, and that do not exist.
    vanished: Vec<PathBuf>,
}

impl Monitor {
    pub fn new(detection: Detection) -> Self {
        let (sender, messages) = mpsc::channel();
        let mut this = Self {
            inputs: Inputs::default(),
            index: WatchIndex::default(),
            notifier: None,
            reason_to_poll: None,
            poll_interval: POLL_INTERVAL,
            last_look: Instant::now(),
            roots: HashSet::default(),
            waker: Waker(sender.clone()),
            messages,
            changes: BTreeMap::new(),
            vanished: Vec::new(),
        };
        if detection == Detection::Notices {
            let handler = move |event| {
                let _ = sender.send(Message::Files(event));
            };
            match Notifier::new(handler) {
                Ok(notifier) => this.notifier = Some(notifier),
                Err(reason) => this.fall_back(reason),
            }
        }
        this
    }

    pub fn waker(&self) -> Waker {
        self.waker.clone()
    }

    /// Takes the inputs of a build that has just ended.
    pub fn follow(&mut self, inputs: Inputs) {
        self.roots = inputs.roots().map(OsString::from).collect();
        self.inputs = inputs;
        // A compiler that lists a temporary file would otherwise be run for ever.
        let vanished_before = std::mem::take(&mut self.vanished);
        for index in std::mem::take(&mut self.inputs.changed_meanwhile) {
            let input = &self.inputs.list[index];
            if input.fact == Fact::Absent {
                self.vanished.push(input.path.clone());
                if vanished_before.contains(&input.path) {
                    continue;
                }
            }
            self.mark_input(index);
        }
        while let Ok(message) = self.messages.try_recv() {
            self.take_in(message, &mut Burst::default());
        }
        self.renew_watches();
        self.look_at_all();
    }

    /// The stores of the last build, for the next one. They know of every change that was found.
    pub fn take_stores(&mut self) -> Vec<Store> {
        self.inputs.take_stores()
    }

    /// Returns after any event, or a wake-up. It may find that nothing has changed.
    pub fn wait(&mut self) {
        if self.notifier.is_none() {
            let _ = self.messages.recv_timeout(self.poll_interval);
            self.look_at_all();
            return;
        }
        let mut burst = self.receive_burst();
        if self.time_to_next_look().is_some_and(|time| time.is_zero()) {
            burst.make_general();
        }
        if !burst.is_general {
            for index in self.inputs.changed_among(&burst.suspects) {
                self.mark_input(index);
            }
        }
        // A file may have become a symlink to an equal one, which must be watched from now on.
        let has_symlink =
            burst.suspects.iter().any(|&index| self.inputs.list[index].path.is_symlink());
        if burst.is_general || (has_symlink && !self.is_due()) {
            self.renew_watches();
            self.look_at_all();
        }
    }

    /// `None` where every input is watched.
    fn time_to_next_look(&self) -> Option<Duration> {
        if !Notifier::watches_trees() {
            return None;
        }
        Some(self.poll_interval.max(UNWATCHED_INTERVAL).saturating_sub(self.last_look.elapsed()))
    }

    fn receive_burst(&mut self) -> Burst {
        let mut burst = Burst::default();
        let mut next = match self.time_to_next_look() {
            Some(time) => self.messages.recv_timeout(time).ok(),
            None => self.messages.recv().ok(),
        };
        while let Some(message) = next {
            self.take_in(message, &mut burst);
            next = burst.time_to_wait().and_then(|time| self.messages.recv_timeout(time).ok());
        }
        burst
    }

    pub fn is_due(&self) -> bool {
        !self.changes.is_empty()
    }

    pub fn take_changes(&mut self) -> Changes {
        let mut changes = Changes::default();
        for (path, change) in std::mem::take(&mut self.changes) {
            match change {
                Change::File => changes.files.push(path),
                Change::Indirect => changes.indirect.push(path),
            }
        }
        changes
    }

    pub fn take_reason_to_poll(&mut self) -> Option<String> {
        self.reason_to_poll.take()
    }

    pub fn mark(&mut self, path: PathBuf, change: Change) {
        let known = self.changes.entry(path).or_insert(change);
        if change == Change::File {
            *known = change;
        }
    }

    fn mark_input(&mut self, index: usize) {
        let input = &self.inputs.list[index];
        // The next build makes it again. It starts none, or two builds would undo each other's work.
        if self.inputs.is_output(input) {
            return;
        }
        let change =
            if let Fact::Listing(_) = input.fact { Change::Indirect } else { Change::File };
        self.mark(files::in_real_dir(&input.path), change);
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
        self.index = WatchIndex::new(&self.inputs.list);
        let dirs = if Notifier::watches_trees() { &self.roots } else { &self.index.dirs };
        if let Err(reason) = notifier.watch_only(dirs) {
            self.fall_back(reason);
        }
    }

    fn fall_back(&mut self, reason: Unreliable) {
        self.notifier = None;
        self.reason_to_poll = Some(reason);
    }

    fn look_at_all(&mut self) {
        let began = Instant::now();
        for index in self.inputs.all_changed() {
            self.mark_input(index);
        }
        self.poll_interval = POLL_INTERVAL.max(began.elapsed() * POLL_SHARE);
        self.last_look = Instant::now();
    }
}
