//! The events of one save or checkout, and how long to wait for more of them.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use foldhash::HashSet;
use notify::EventKind;
use notify::event::{AccessKind, ModifyKind, RenameMode};

use super::index::WatchIndex;
use super::notifier::Notifier;

/// This is enough for the events of one save, once the file is known to be whole.
const BRIEF: Duration = Duration::from_millis(2);
/// This is for a file that is gone and may come back, and for a checkout of many.
const LONGER: Duration = Duration::from_millis(50);
/// This is for a file that is still open for writing.
const LONGEST: Duration = Duration::from_millis(500);
/// A stream of events that never pauses must not hold back the build for ever.
const LIMIT: Duration = Duration::from_secs(2);
const FEW_FILES: usize = 2;

#[derive(Default)]
pub struct Burst {
    /// The inputs that may have changed.
    pub suspects: HashSet<usize>,
    /// Whether any input may have.
    pub is_general: bool,
    files: HashSet<PathBuf>,
    open: HashSet<PathBuf>,
    gone: HashSet<PathBuf>,
    /// The times of the first and the last event that mattered.
    span: Option<(Instant, Instant)>,
}

impl Burst {
    pub fn add(&mut self, kind: EventKind, path: PathBuf, index: &WatchIndex) {
        let is_about_contents =
            matches!(kind, EventKind::Access(_) | EventKind::Modify(ModifyKind::Data(_)));
        let is_within_file =
            is_about_contents || matches!(kind, EventKind::Modify(ModifyKind::Metadata(_)));
        let files = index.files(&path);
        let listings = if is_within_file { &[] } else { index.listings_with(&path) };
        // A directory's new permissions count too.
        if index.is_on_the_way(&path) && !is_about_contents {
            self.make_general();
        }
        if files.is_empty() && listings.is_empty() {
            return;
        }
        self.suspects.extend(files.iter().chain(listings));
        self.prolong();
        if files.is_empty() {
            return;
        }
        match kind {
            EventKind::Modify(ModifyKind::Data(_)) => {
                self.open.insert(path.clone());
            }
            EventKind::Access(AccessKind::Close(_)) => {
                self.open.remove(&path);
                self.gone.remove(&path);
            }
            EventKind::Modify(ModifyKind::Name(RenameMode::To)) => {
                self.gone.remove(&path);
            }
            // A file that is made is still empty.
            EventKind::Create(_)
            | EventKind::Remove(_)
            | EventKind::Modify(ModifyKind::Name(RenameMode::From)) => {
                self.gone.insert(path.clone());
            }
            _ => {}
        }
        self.files.insert(path);
    }

    pub fn make_general(&mut self) {
        self.is_general = true;
        self.prolong();
    }

    fn prolong(&mut self) {
        let now = Instant::now();
        let first = self.span.map_or(now, |(first, _)| first);
        self.span = Some((first, now));
    }

    /// `None` once there is nothing more to wait for.
    pub fn time_to_wait(&self) -> Option<Duration> {
        let (first, last) = self.span?;
        let pause = if !Notifier::tells_of_closing() {
            LONGER
        } else if !self.open.is_empty() {
            LONGEST
        } else if self.is_general || !self.gone.is_empty() || self.files.len() > FEW_FILES {
            LONGER
        } else {
            BRIEF
        };
        (last + pause).min(first + LIMIT).checked_duration_since(Instant::now())
    }
}
