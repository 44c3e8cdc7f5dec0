//! A parallel walk that finds marker files, such as manifests, below a directory.

use std::ffi::OsStr;
use std::io;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use crate::manifest;
use crate::nanolang;
use crate::os::paths;
use crate::os::stamp::FileKind;
use crate::store::Recorder;

/// What makes a directory a module. The stronger sorts first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Marker {
    Manifest,
    NanoSource,
}

impl Marker {
    pub fn of_file(name: &OsStr) -> Option<Self> {
        if name == manifest::FILE_NAME {
            Some(Self::Manifest)
        } else if nanolang::has_nano_extension(name.as_ref()) {
            Some(Self::NanoSource)
        } else {
            None
        }
    }

    /// Looks at one directory, without a scan.
    pub fn of_dir(dir: &Path, recorder: &Recorder) -> Option<Self> {
        if has_manifest(dir, recorder) {
            return Some(Self::Manifest);
        }
        recorder.entries(dir).iter().find_map(|(name, _)| Self::of_file(name))
    }
}

/// A symlink that leads nowhere counts, so that it is reported.
pub fn has_manifest(dir: &Path, recorder: &Recorder) -> bool {
    let path = dir.join(manifest::FILE_NAME);
    recorder.exists(&path) || recorder.link_target(&path).is_some()
}

/// A directory that could hold modules, and whose entries cannot be seen.
pub struct Unlisted {
    pub dir: PathBuf,
    pub error: io::Error,
}

impl Unlisted {
    pub fn describe(&self) -> String {
        format!("cannot look for modules in {}: {}", paths::shown(&self.dir), self.error)
    }
}

pub struct Scan<K> {
    /// Canonical directories, each with what was recognised in it. They are sorted.
    pub found: Vec<(PathBuf, K)>,
    pub unlisted: Vec<Unlisted>,
}

/// Finds the files that `recognise` knows, in and below the canonical `top`. Hidden directories are
/// passed over. Symlinks are followed, each place once.
pub fn scan<K: Ord>(
    top: &Path,
    recorder: &Recorder,
    recognise: impl Fn(&OsStr) -> Option<K>,
) -> Scan<K> {
    let mut found = Vec::new();
    let mut unlisted = Vec::new();
    let mut tops = vec![top.to_owned()];
    let mut level = tops.clone();
    while !level.is_empty() {
        let listings: Vec<_> =
            level.par_iter().with_min_len(8).map(|dir| recorder.list(dir)).collect();
        for (dir, listing) in std::mem::take(&mut level).into_iter().zip(listings) {
            let entries = match listing {
                Ok(entries) => entries,
                Err(error)
                    if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) =>
                {
                    continue;
                }
                Err(error) => {
                    unlisted.push(Unlisted { dir, error });
                    continue;
                }
            };
            for (name, kind) in entries {
                if kind == FileKind::Directory {
                    level.push(dir.join(name));
                } else if let Some(marker) = recognise(&name) {
                    found.push((dir.clone(), marker));
                } else if kind == FileKind::Other
                    && let Some(target) = recorder.canonical(&dir, name.as_ref())
                {
                    let is_covered = tops.iter().any(|top| target.starts_with(top));
                    if recorder.is_dir(&target) && !is_covered && !top.starts_with(&target) {
                        tops.push(target.clone());
                        level.push(target);
                    }
                }
            }
        }
    }
    found.sort_unstable_by(|a, b| (a.0.as_os_str(), &a.1).cmp(&(b.0.as_os_str(), &b.1)));
    found.dedup_by(|a, b| (a.0.as_os_str(), &a.1) == (b.0.as_os_str(), &b.1));
    Scan { found, unlisted }
}

/// As [`scan`], for the files of one name.
pub fn scan_for(file_name: &str, top: &Path, recorder: &Recorder) -> Scan<()> {
    scan(top, recorder, |name| if name == file_name { Some(()) } else { None })
}
