//! Files that could take the place of a header that a compile has read.
//!
//! The directories of the header search are observed by their listings. When a listing changes, the
//! search is repeated, and the compile is stale only if a file with a relevant name has appeared.

use std::path::{Component, Path};
use std::sync::Arc;

use super::spelling::Speller;
use crate::plan::Command;
use crate::plan::header_search::{HeaderName, HeaderSearch, UnitFile};
use crate::store::digest::{Digest, Digester};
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
        let mut files = Vec::with_capacity(inputs.len());
        for (path, state) in inputs {
            files.push(UnitFile {
                path,
                scan: store.scan(state),
                exists: state.fact != Fact::Absent,
            });
        }
        let headers = HeaderSearch::new(command, &store.root, &files);
        search.speller.has_named_root = headers.has_named_root;
        for (dir, names) in headers.lookups() {
            search.look_in(dir, &names);
        }
        search.finish(inputs)
    }

    pub fn digest(&self) -> Digest {
        Digester::default().texts(&self.found).finish()
    }
}

impl ShadowSearch<'_> {
    fn look_in(&mut self, dir: &StorePath, queries: &[&HeaderName<'_>]) {
        if queries.is_empty() {
            return;
        }
        let Some(names) = self.list(dir) else { return };
        for query in queries {
            if query.first_component.as_ref().is_none_or(|first| names.may_include(first)) {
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

pub fn is_precompiled(path: &Path) -> bool {
    path.extension().is_some_and(|end| end == "gch" || end == "pch")
}
