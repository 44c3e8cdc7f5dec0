//! Turning the paths that a command used into the store's.

use std::path::Path;

use crate::store::{Store, StorePath};

pub struct Speller<'a> {
    store: &'a Store,
    /// Whether the command reached into the root by an absolute path. In a copy of the tree it
    /// would still read the original, so its result holds for this root only.
    pub has_named_root: bool,
}

impl<'a> Speller<'a> {
    pub fn new(store: &'a Store) -> Self {
        Self { store, has_named_root: false }
    }

    pub fn spell(&mut self, path: &Path) -> StorePath {
        let spelled = self.store.spell(path);
        if path.is_absolute() && spelled.is_relative() {
            self.has_named_root = true;
        }
        spelled
    }
}
