//! Planning reads the machine only through a recorder, which notes each answer. Clippy bans the
//! direct calls elsewhere, so that no read can be forgotten.

use std::ffi::OsString;
use std::io::{self, ErrorKind, Read};
use std::path::{Component, Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use super::digest::{Digest, Digester};
use super::snapshot::{Contents, DirEntry, Snapshot};
use super::source_scan::SourceScan;
use super::{Fact, fact, lock};
use crate::os::stamp::{FileKind, Stamp};
use crate::os::{files, paths};

/// The limit that Linux sets.
const MAX_SYMLINKS: usize = 40;

/// Takes absolute paths.
#[derive(Debug, Default)]
pub struct Recorder {
    pub(super) observations: Mutex<Vec<(PathBuf, Snapshot)>>,
    is_incomplete: AtomicBool,
}

impl Recorder {
    /// A recorder whose observations are thrown away, for a read that no record depends on: one
    /// that only serves a message, or that inspects nanobuild's own temporary files.
    pub fn unrecorded() -> Self {
        Self::default()
    }

    pub(super) fn note(&self, name: &Path, snapshot: Snapshot) {
        lock(&self.observations).push((name.to_owned(), snapshot));
    }

    /// Notes an answer that no file or variable stands for, such as a script's. Nothing that is
    /// derived from it is remembered.
    pub fn mark_incomplete(&self) {
        self.is_incomplete.store(true, Ordering::Relaxed);
    }

    pub fn is_complete(&self) -> bool {
        !self.is_incomplete.load(Ordering::Relaxed)
    }

    /// A digest of the variables. A name that ends in `*` stands for all that start so.
    pub fn environment(&self, names: &[&str]) -> Digest {
        let mut digester = Digester::default();
        for name in names {
            let digest = fact::variable_digest(name.as_ref());
            self.note(name.as_ref(), Snapshot::of_fact(Fact::Variable(digest)));
            digester.digest(digest);
        }
        digester.finish()
    }

    pub fn variable(&self, name: &str) -> Option<OsString> {
        self.environment(&[name]);
        std::env::var_os(name)
    }

    /// The elements of a variable that lists directories, as they are written.
    pub fn list_in(&self, variable: &str) -> Vec<PathBuf> {
        let list = self.variable(variable).filter(|list| !list.is_empty());
        list.iter().flat_map(std::env::split_paths).collect()
    }

    /// The non-empty elements of such a variable, made absolute from the caller's directory.
    pub fn dirs_in(&self, variable: &str) -> Vec<PathBuf> {
        let mut dirs = self.list_in(variable);
        dirs.retain(|dir| !dir.as_os_str().is_empty());
        dirs.iter().map(|dir| self.absolute(dir)).collect()
    }

    /// A non-empty variable that holds one path, made absolute from the caller's directory.
    pub fn dir_in(&self, variable: &str) -> Option<PathBuf> {
        let dir = self.variable(variable).filter(|dir| !dir.is_empty())?;
        Some(self.absolute(dir))
    }

    pub fn working_dir(&self) -> &'static Path {
        self.note(Path::new(""), Snapshot::of_fact(Fact::of_working_dir()));
        paths::cwd()
    }

    /// Makes a path of the caller's absolute.
    pub fn absolute(&self, path: impl AsRef<Path>) -> PathBuf {
        let path = path.as_ref();
        if path.is_absolute() { paths::tidy(path) } else { paths::join(self.working_dir(), path) }
    }

    pub fn kind(&self, path: &Path) -> Option<FileKind> {
        let kind = Stamp::of(path).map(|stamp| stamp.kind);
        self.note(path, Snapshot::of_fact(Fact::Kind(kind)));
        kind
    }

    pub fn exists(&self, path: &Path) -> bool {
        self.kind(path).is_some()
    }

    pub fn is_file(&self, path: &Path) -> bool {
        matches!(self.kind(path), Some(FileKind::File | FileKind::Executable))
    }

    pub fn is_dir(&self, path: &Path) -> bool {
        self.kind(path) == Some(FileKind::Directory)
    }

    pub fn link_target(&self, path: &Path) -> Option<PathBuf> {
        let target = path.read_link().ok();
        self.note(path, Snapshot::of_fact(Fact::of_link(target.as_deref())));
        target
    }

    /// The path without symlinks, from a `base` that has none.
    pub fn canonical(&self, base: &Path, path: &Path) -> Option<PathBuf> {
        let mut links_left = MAX_SYMLINKS;
        self.follow_links(&mut base.to_owned(), path, &mut links_left)?;
        let path = base.join(path);
        // Only the system knows the true letter case.
        self.kind(&path).and_then(|_| files::real_path(&path).ok())
    }

    fn follow_links(&self, at: &mut PathBuf, path: &Path, links_left: &mut usize) -> Option<()> {
        for component in path.components() {
            if component == Component::ParentDir {
                at.pop();
                continue;
            }
            at.push(component);
            if matches!(component, Component::Normal(_))
                && let Some(target) = self.link_target(at)
            {
                *links_left = links_left.checked_sub(1)?;
                at.pop();
                self.follow_links(at, &target, links_left)?;
            }
        }
        Some(())
    }

    fn take(&self, path: &Path) -> (Fact, io::Result<Contents>) {
        let (snapshot, contents) = Snapshot::take(path);
        let fact = snapshot.fact;
        self.note(path, snapshot);
        (fact, contents)
    }

    pub fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        match self.take(path).1? {
            Contents::Bytes(bytes) => Ok(bytes),
            Contents::Entries(_) => Err(io::Error::other("it is not a regular file")),
            Contents::TooLarge => Err(ErrorKind::FileTooLarge.into()),
        }
    }

    /// Reads a program or a library, which [`Self::read`] refuses if the file is large.
    pub fn read_binary(&self, path: &Path) -> io::Result<Vec<u8>> {
        match self.take(path).1? {
            Contents::Bytes(bytes) => Ok(bytes),
            Contents::Entries(_) | Contents::TooLarge => std::fs::read(path),
        }
    }

    /// Observes the contents of a source or a header. Returns `None` if the file does not exist.
    pub fn scan(&self, path: &Path) -> Option<SourceScan> {
        let (snapshot, contents) = Snapshot::take(path);
        let scan = contents.ok().map(|_| snapshot.scan.clone());
        self.note(path, snapshot);
        scan
    }

    /// The digest of a program. One that cannot be read counts as empty.
    pub fn digest(&self, path: &Path) -> Digest {
        match self.take(path).0 {
            Fact::Bytes(digest) => digest,
            _ => Digest::default(),
        }
    }

    /// A directory's entries, sorted and without the hidden ones.
    pub fn list(&self, dir: &Path) -> io::Result<Vec<DirEntry>> {
        match self.take(dir).1? {
            Contents::Entries(entries) => Ok(entries),
            _ => Err(ErrorKind::NotADirectory.into()),
        }
    }

    /// As `list`, where what cannot be listed counts as empty.
    pub fn entries(&self, dir: &Path) -> Vec<DirEntry> {
        self.list(dir).unwrap_or_default()
    }

    /// Looks on `PATH`, or from `base` for a name with a slash. Symlinks are kept, because
    /// drivers act on the name that they are called by.
    pub fn find_program(&self, name: impl AsRef<Path>, base: &Path) -> Option<PathBuf> {
        let name = name.as_ref();
        if !paths::has_slash(name) {
            let found = fact::find_on_path(name);
            self.note(name, Snapshot::of_fact(Fact::of_program(found.as_deref())));
            return found;
        }
        let path = paths::join(base, name);
        let file = files::program_files(&path).into_iter().find(|file| self.exists(file))?;
        which::which(file).ok()
    }

    /// As `find_program`, where a name with a slash counts from the caller's directory.
    pub fn find_command(&self, name: impl AsRef<Path>) -> Option<PathBuf> {
        let name = name.as_ref();
        let is_relative_path = name.is_relative() && paths::has_slash(name);
        let base = if is_relative_path { self.working_dir() } else { Path::new("/") };
        self.find_program(name, base)
    }

    /// Whether a program's answers can rest on anything at all. The caller must note its digest.
    pub fn is_script(&self, program: &Path) -> bool {
        let mut start = [0; 4];
        let read = files::open_without_blocking(program).and_then(|mut file| file.read(&mut start));
        paths::is_batch_file(program) || (read.is_ok() && start.starts_with(b"#!"))
    }
}
