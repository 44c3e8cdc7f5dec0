//! A parallel walk that finds marker files, such as manifests, below a directory.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use crate::manifest;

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
        } else {
            name.as_bytes().ends_with(b".nano").then_some(Self::NanoSource)
        }
    }

    pub fn of_dir(dir: &Path) -> Option<Self> {
        if dir.join(manifest::FILE_NAME).symlink_metadata().is_ok() {
            return Some(Self::Manifest);
        }
        fs::read_dir(dir).ok()?.flatten().find_map(|entry| Self::of_file(&entry.file_name()))
    }
}

struct Listing<K> {
    markers: Vec<K>,
    dirs: Vec<PathBuf>,
    links: Vec<PathBuf>,
}

/// The directories at and below the canonical `top` that hold a file which `recognise`
/// knows, sorted. Hidden directories are passed over. Symlinks are followed, each place once.
pub fn scan<K: Ord + Send>(
    top: &Path,
    recognise: impl Fn(&OsStr) -> Option<K> + Sync,
) -> Vec<(PathBuf, K)> {
    let mut found = Vec::new();
    let mut tops = vec![top.to_owned()];
    let mut level = tops.clone();
    while !level.is_empty() {
        let listings: Vec<_> = level.par_iter().map(|dir| list(dir, &recognise)).collect();
        for (dir, listing) in std::mem::take(&mut level).into_iter().zip(listings) {
            found.extend(listing.markers.into_iter().map(|marker| (dir.clone(), marker)));
            level.extend(listing.dirs);
            for target in listing.links.iter().filter_map(|link| fs::canonicalize(link).ok()) {
                let covered = tops.iter().any(|top| target.starts_with(top));
                if target.is_dir() && !covered && !top.starts_with(&target) {
                    tops.push(target.clone());
                    level.push(target);
                }
            }
        }
    }
    found.sort_unstable_by(|a, b| (a.0.as_os_str(), &a.1).cmp(&(b.0.as_os_str(), &b.1)));
    found.dedup();
    found
}

fn list<K: Ord>(dir: &Path, recognise: impl Fn(&OsStr) -> Option<K>) -> Listing<K> {
    let mut listing = Listing { markers: Vec::new(), dirs: Vec::new(), links: Vec::new() };
    for entry in fs::read_dir(dir).into_iter().flatten().flatten() {
        let (name, Ok(kind)) = (entry.file_name(), entry.file_type()) else { continue };
        if name.as_bytes().starts_with(b".") {
            continue;
        }
        match recognise(&name) {
            _ if kind.is_dir() => listing.dirs.push(dir.join(name)),
            Some(marker) if !listing.markers.contains(&marker) => listing.markers.push(marker),
            None if kind.is_symlink() => listing.links.push(dir.join(name)),
            _ => {}
        }
    }
    listing
}
