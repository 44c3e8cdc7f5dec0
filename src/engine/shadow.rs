//! Files that could take a header's place. A depfile lists what was found, but not where the
//! compiler looked first and found nothing; this works that out from the search path.

use crate::os::platform::Platform;
use std::borrow::Cow;
use std::ffi::OsString;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use super::spelling::Speller;
use crate::os::paths;
use crate::plan::Command;
use crate::store::digest::{Digest, Digester};
use crate::store::source_scan::SourceScan;
use crate::store::{Fact, FileState, Names, Store, StorePath, VersionId};

#[derive(Default)]
pub struct Shadows {
    /// The files that exist where the compiler may have looked, and that it did not read.
    pub found: Vec<StorePath>,
    /// While these are unchanged, so is `found`.
    pub watched: Vec<VersionId>,
    /// Whether the search reaches into the root by an absolute path.
    pub has_named_root: bool,
}

/// A name that may have been asked for, and how many directories come before its place.
struct Query<'a> {
    name: Cow<'a, Path>,
    earlier_dirs: usize,
    /// Its first component in lower case, unless that is `..` or the like.
    start: Option<OsString>,
}

impl<'a> Query<'a> {
    fn new(name: Cow<'a, Path>, earlier_dirs: usize) -> Self {
        let start = match name.components().next() {
            Some(Component::Normal(start)) => Some(start.to_ascii_lowercase()),
            _ => None,
        };
        Self { name, earlier_dirs, start }
    }
}

/// The search for shadows, while it runs.
struct ShadowSearch<'a> {
    store: &'a Store,
    speller: Speller<'a>,
    found: Vec<StorePath>,
    watched: Vec<VersionId>,
}

impl Shadows {
    /// The source is the first of `inputs`.
    pub fn find(store: &Store, command: &Command, inputs: &[(StorePath, FileState)]) -> Self {
        let mut search = ShadowSearch {
            store,
            speller: Speller::new(store),
            found: Vec::new(),
            watched: Vec::new(),
        };
        let scans: Vec<_> = inputs.iter().map(|(_, state)| store.scan(state)).collect();

        // Which file included which is unknown, so every includer's directory counts as first.
        let mut dirs = Vec::new();
        for ((path, _), scan) in inputs.iter().zip(&scans) {
            if scan.searches_own_dir
                && let Some(dir) = path.parent()
            {
                dirs.push(store.spell(dir));
            }
        }
        dirs.sort_unstable();
        dirs.dedup();
        let includers = dirs.len();
        for dir in command.header_dirs() {
            dirs.push(search.speller.spell(&dir));
        }

        let has_frameworks = command.tool.platform == Platform::Macos;
        let mut queries = Vec::new();
        for (header, _) in inputs.iter().skip(1).filter(|(_, state)| state.fact != Fact::Absent) {
            for (index, dir) in dirs.iter().enumerate().skip(includers) {
                if let Some(name) = name_in(header, dir, &store.root) {
                    if has_frameworks && let Some(other) = other_form(&name) {
                        queries.push(Query::new(other.into(), index));
                    }
                    queries.push(Query::new(name, index));
                }
            }
        }
        for name in scans.iter().flat_map(|scan| &scan.probed) {
            queries.push(Query::new(paths::from_bytes(name).into(), dirs.len()));
        }
        for name in precompiled_names(command, &scans[0]) {
            queries.push(Query::new(name.into(), dirs.len()));
        }

        for (index, dir) in dirs.iter().enumerate() {
            let asked: Vec<_> = queries.iter().filter(|query| index < query.earlier_dirs).collect();
            search.look_in(dir, &asked);
        }
        search.finish(inputs)
    }

    pub fn digest(&self) -> Digest {
        Digester::default().texts(&self.found).finish()
    }
}

impl ShadowSearch<'_> {
    fn look_in(&mut self, dir: &StorePath, queries: &[&Query<'_>]) {
        if queries.is_empty() {
            return;
        }
        let Some(names) = self.list(dir) else { return };
        for query in queries {
            if query.start.as_ref().is_none_or(|start| names.may_include(start)) {
                self.follow(dir, &query.name);
            }
        }
    }

    fn list(&mut self, dir: &StorePath) -> Option<Arc<Names>> {
        let listing = self.store.listing(dir);
        self.watched.push(listing.version);
        listing.names
    }

    /// Walks down as far as the directories go, watching each.
    fn follow(&mut self, dir: &StorePath, name: &Path) {
        let mut path = dir.clone();
        for component in name.components() {
            if let Component::Normal(part) = component {
                let names = self.list(&path);
                if !names.is_some_and(|names| names.may_include(&part.to_ascii_lowercase())) {
                    return;
                }
            }
            path = self.speller.spell(&path.join(component));
        }
        // Listed is not enough: it may be a directory, or a symlink that leads nowhere yet.
        let state = self.store.observe(&path);
        self.watched.push(state.version);
        let is_file = matches!(state.fact, Fact::Bytes(_));
        if is_file || (is_precompiled(&path) && state.fact != Fact::Absent) {
            self.found.push(path);
        }
    }

    fn finish(mut self, inputs: &[(StorePath, FileState)]) -> Shadows {
        self.found.sort_unstable();
        self.found.dedup();
        self.found.retain(|file| inputs.iter().all(|(input, _)| input != file));
        self.watched.sort_unstable();
        self.watched.dedup();
        Shadows {
            found: self.found,
            watched: self.watched,
            has_named_root: self.speller.has_named_root,
        }
    }
}

/// What a compiler reads in place of a source's first header, without a word in its depfile.
fn precompiled_names(command: &Command, source: &SourceScan) -> Vec<PathBuf> {
    let mut headers = command.forced_includes();
    headers.extend(source.includes().map(|name| paths::from_bytes(name).to_owned()));
    let mut names = Vec::new();
    for header in headers {
        names.push(header.with_added_extension("gch"));
        names.push(header.with_added_extension("pch"));
    }
    names
}

/// `<K/K.h>` is found as `K/K.h` in a plain directory, and as `K.framework/Headers/K.h` in one of
/// frameworks. Given one of the two, this gives the other.
fn other_form(name: &Path) -> Option<PathBuf> {
    let mut components = name.components();
    let first = Path::new(components.next()?.as_os_str());
    let rest = components.as_path();
    if first.extension().is_some_and(|extension| extension == "framework") {
        return Some(first.with_extension("").join(rest.strip_prefix("Headers").ok()?));
    }
    rest.file_name()?;
    Some(first.with_added_extension("framework").join("Headers").join(rest))
}

pub fn is_precompiled(path: &Path) -> bool {
    path.extension().is_some_and(|end| end == "gch" || end == "pch")
}

/// The name by which `dir` gives `header`.
fn name_in<'a>(header: &'a StorePath, dir: &StorePath, root: &Path) -> Option<Cow<'a, Path>> {
    let is_header_in_root = header.is_relative();
    if dir.as_os_str().is_empty() {
        return if is_header_in_root { Some(Cow::Borrowed(header)) } else { None };
    }
    if is_header_in_root && dir.is_absolute() {
        // Such a directory gives the header only if it lies above the root.
        return Some(paths::below(root, dir)?.join(header).into());
    }
    paths::below(header, dir).map(Cow::Borrowed)
}
