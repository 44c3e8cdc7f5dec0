//! The files of an archive, gathered so that no path or symlink leads outside the package.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Component, Path, PathBuf};

use crate::diagnostic::Diagnostic;
use crate::manifest::json::{Reader, Text};
use crate::os::files::real_path;
use crate::os::paths;

#[derive(Clone)]
pub enum EntryContents {
    /// The path is canonical.
    File(PathBuf),
    Made(Vec<u8>),
}

#[derive(Default)]
pub struct Files {
    /// They are sorted by their names in the archive, so the file system's order does not matter.
    pub entries: BTreeMap<PathBuf, EntryContents>,
    /// The names of what [`is_clutter`] kept out.
    pub clutter: BTreeSet<PathBuf>,
}

/// Whether a path is that of a version-control directory or an editor's backup.
pub fn is_clutter(path: &Path) -> bool {
    const VERSION_CONTROL: [&str; 8] =
        [".git", ".hg", ".svn", ".bzr", ".jj", ".pijul", "CVS", "_darcs"];
    const BACKUPS: &str = "{*~,#*#,.#*,.*.sw[a-p],*.swp,*.bak}";
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    VERSION_CONTROL.contains(&&*name) || fast_glob::glob_match(BACKUPS, &*name)
}

/// A listed path without `.` and `..`. `None` if it is absolute or climbs out.
pub fn inside(listed: &str) -> Option<PathBuf> {
    let listed = listed.replace('\\', "/");
    let has_drive = matches!(listed.as_bytes(), [b'a'..=b'z' | b'A'..=b'Z', b':', b'/', ..]);
    let mut path = PathBuf::new();
    for component in Path::new(&listed).components() {
        match component {
            Component::CurDir => {}
            Component::Normal(name) => path.push(name),
            Component::ParentDir if path.pop() => {}
            _ => return None,
        }
    }
    if !has_drive { Some(path) } else { None }
}

pub fn leads_outside(path: &str) -> Diagnostic {
    Diagnostic::error(format!("`{path}` leads outside the package"))
        .help("move the file into the package, and give its path from there")
}

/// Reports a path that is not [`inside`] the package.
pub fn listed_path(reader: &mut Reader, listed: &Text) -> Option<PathBuf> {
    let path = inside(&listed.value);
    if path.is_none() {
        reader.report(&listed.span, leads_outside(&listed.value));
    }
    path
}

/// Copies from the disk into a list of files.
pub struct Gatherer<'a> {
    /// Nothing may lie outside this canonical directory.
    pub boundary: &'a Path,
    /// Takes a name in the archive.
    pub leave_out: &'a dyn Fn(&Path) -> bool,
}

impl<'a> Gatherer<'a> {
    pub fn everything_in(boundary: &'a Path) -> Self {
        Self { boundary, leave_out: &|_| false }
    }

    /// Adds a file, or all below a directory, under `name`. A symlink gives its target's contents.
    /// Clutter within a directory is left out.
    pub fn add(&self, files: &mut Files, from: &Path, name: &Path) -> Vec<Diagnostic> {
        let mut problems = Vec::new();
        // Each with the directories that lead to it, which tell a loop.
        let mut pending = vec![(from.to_owned(), name.to_owned(), Vec::new())];
        while let Some((path, name, mut above)) = pending.pop() {
            if (self.leave_out)(&name) {
                continue;
            }
            if !above.is_empty() && is_clutter(&name) {
                files.clutter.insert(name);
                continue;
            }
            let shown = paths::shown(&path);
            let unreadable = |error| {
                Diagnostic::error(format!("cannot read `{shown}`: {error}"))
                    .help("create or fix it, or stop listing it")
            };
            let unfit = |fault: &str| {
                Diagnostic::error(format!("`{shown}` {fault}")).help("remove it from the package")
            };
            match real_path(&path) {
                Err(error) => problems.push(unreadable(error)),
                Ok(real) if !real.starts_with(self.boundary) => {
                    problems.push(leads_outside(&shown));
                }
                Ok(real) if real.is_file() => {
                    files.entries.insert(name, EntryContents::File(real));
                }
                Ok(real) if !real.is_dir() => {
                    problems.push(unfit("is neither a file nor a directory"));
                }
                Ok(real) if above.contains(&real) => {
                    problems.push(unfit("is a symlink that makes a loop"));
                }
                Ok(real) => {
                    match fs::read_dir(&real).and_then(Iterator::collect::<Result<Vec<_>, _>>) {
                        Err(error) => problems.push(unreadable(error)),
                        Ok(entries) => {
                            above.push(real);
                            let children = entries.iter().map(fs::DirEntry::file_name);
                            pending.extend(children.map(|child| {
                                (path.join(&child), name.join(&child), above.clone())
                            }));
                        }
                    }
                }
            }
        }
        problems.sort_by_cached_key(ToString::to_string);
        problems.into_iter().map(Diagnostic::about_files).collect()
    }

    /// Adds a path that the manifest gives at `span`.
    pub fn add_for(
        &self,
        reader: &mut Reader,
        span: &crate::diagnostic::Span,
        files: &mut Files,
        from: &Path,
        name: &Path,
    ) {
        for problem in self.add(files, from, name) {
            reader.report(span, problem);
        }
    }
}

impl EntryContents {
    pub fn read(&self) -> std::io::Result<Vec<u8>> {
        match self {
            Self::File(path) => fs::read(path),
            Self::Made(bytes) => Ok(bytes.clone()),
        }
    }
}
