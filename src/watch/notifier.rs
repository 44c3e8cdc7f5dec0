//! The system's own notices of changes, for a set of directories that changes from build to build.

use std::ffi::OsString;
use std::io::ErrorKind;
use std::path::Path;

use foldhash::{HashMap, HashSet};
use notify::{
    Config, EventHandler, EventKindMask, PathOp, RecommendedWatcher, Watcher, WatcherKind,
};

use crate::os::stamp::Stamp;
use crate::os::{files, paths};

pub struct Notifier {
    watcher: RecommendedWatcher,
    /// Each directory with its inode, since a watch stays with a directory that is moved away.
    watched: HashMap<OsString, u64>,
}

/// Why notices cannot be relied on.
pub type Unreliable = String;

impl Notifier {
    pub fn new(handler: impl EventHandler) -> Result<Self, Unreliable> {
        if !matches!(
            RecommendedWatcher::kind(),
            WatcherKind::Inotify | WatcherKind::Fsevent | WatcherKind::ReadDirectoryChangesWatcher
        ) {
            return Err("this system does not tell of changes to the files in a directory".into());
        }
        let config =
            Config::default().with_event_kinds(EventKindMask::CORE | EventKindMask::ACCESS_CLOSE);
        let watcher = RecommendedWatcher::new(handler, config).map_err(|error| describe(&error))?;
        Ok(Self { watcher, watched: HashMap::default() })
    }

    /// Whether a writer's closing of a file is told.
    pub fn tells_of_closing() -> bool {
        RecommendedWatcher::kind() == WatcherKind::Inotify
    }

    /// FSEvents allows few watches, and on Windows each keeps a directory from being moved. So those
    /// watch only the trees of the build's roots, and what lies outside has to be polled.
    pub fn watches_trees() -> bool {
        RecommendedWatcher::kind() != WatcherKind::Inotify
    }

    /// Its watches have ended, and the same inode may come back under its name.
    pub fn note_removal(&mut self, dir: &Path) {
        if self.watched.contains_key(dir.as_os_str()) {
            self.watched.retain(|other, _| !Path::new(other).starts_with(dir));
        }
    }

    /// After lost events, no watch is known to be alive.
    pub fn distrust(&mut self) {
        for inode in self.watched.values_mut() {
            *inode = 0;
        }
    }

    pub fn watch_only(&mut self, dirs: &HashSet<OsString>) -> Result<(), Unreliable> {
        let inode = |dir: &OsString| Some((dir.clone(), Stamp::of(dir.as_ref())?.inode));
        let wanted: HashMap<_, _> = dirs.iter().filter_map(inode).collect();
        let gone = self.watched.iter().filter(|(dir, inode)| wanted.get(*dir) != Some(inode));
        let mut operations: Vec<_> = gone.map(|(dir, _)| PathOp::unwatch(dir)).collect();
        for (dir, _) in wanted.iter().filter(|(dir, inode)| self.watched.get(*dir) != Some(inode)) {
            if files::is_remote(dir.as_ref()) {
                return Err(format!(
                    "{} is on a file system that may not tell of changes",
                    paths::shown(dir.as_ref())
                ));
            }
            operations.push(if Self::watches_trees() {
                PathOp::watch_recursive(dir)
            } else {
                PathOp::watch_non_recursive(dir)
            });
        }
        self.watched = wanted;
        while !operations.is_empty()
            && let Err(failure) = self.watcher.update_paths(std::mem::take(&mut operations))
        {
            // The directory has just gone, which its parent tells, or only others may look into it.
            let is_harmless = match &failure.source.kind {
                notify::ErrorKind::PathNotFound | notify::ErrorKind::WatchNotFound => true,
                notify::ErrorKind::Io(error) => matches!(
                    error.kind(),
                    ErrorKind::NotFound | ErrorKind::PermissionDenied | ErrorKind::InvalidInput
                ),
                _ => false,
            };
            if !is_harmless {
                return Err(describe(&failure.source));
            }
            operations = failure.remaining;
        }
        Ok(())
    }
}

pub fn describe(error: &notify::Error) -> Unreliable {
    match &error.kind {
        notify::ErrorKind::MaxFilesWatch if Notifier::watches_trees() => {
            "the system's watches have run out; `ulimit -n` sets their number".into()
        }
        notify::ErrorKind::MaxFilesWatch => {
            "the system's watches have run out; `sysctl fs.inotify.max_user_watches` sets their number".into()
        }
        _ => format!("the system cannot tell of changes: {error}"),
    }
}
