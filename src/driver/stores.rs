//! The stores that a build has open.

use std::path::Path;
use std::sync::Arc;

use super::Reporter;
use crate::os::files;
use crate::plan::Plan;
use crate::store::{Places, Store};

/// A store holds its root, its lock and its log open.
const FILES_PER_STORE: u64 = 3;
const FILES_FOR_JOBS: u64 = 512;

pub struct Stores<'a> {
    places: &'a Places,
    reporter: &'a dyn Reporter,
    /// An earlier build has closed these.
    earlier: Vec<Store>,
    open: Vec<OpenStore>,
    closed: Vec<Store>,
}

struct OpenStore {
    store: Store,
    /// A root that had no state and has no step is left as it was found.
    is_needed: bool,
}

impl<'a> Stores<'a> {
    pub fn new(places: &'a Places, earlier: Vec<Store>, reporter: &'a dyn Reporter) -> Self {
        Self { places, reporter, earlier, open: Vec::new(), closed: Vec::new() }
    }

    pub fn get(&self, root: &Path) -> Option<&Store> {
        self.open.iter().map(|open| &open.store).find(|store| *store.root == *root)
    }

    pub fn of(&self, root: &Path) -> &Store {
        self.get(root).expect("a round opens all its roots")
    }

    pub fn open(&mut self, roots: &[Arc<Path>]) {
        if roots.iter().all(|root| self.get(root).is_some()) {
            return;
        }
        // Everyone locks in one order, so that two builds never wait for each other.
        self.close();
        let mut roots = roots.to_vec();
        roots.sort_unstable();
        files::allow_open(FILES_PER_STORE * roots.len() as u64 + FILES_FOR_JOBS);
        for root in &roots {
            let store = self.lock(root);
            // Until the lock is taken, another build may yet make the state.
            let is_needed = !store.is_new();
            self.open.push(OpenStore { store, is_needed });
        }
    }

    pub fn all_open(&self) -> impl Iterator<Item = &Store> {
        self.open.iter().map(|open| &open.store)
    }

    /// Makes an open root keep its state even if the root has no step.
    pub fn keep(&mut self, root: &Arc<Path>) {
        for open in &mut self.open {
            open.is_needed |= open.store.root == *root;
        }
    }

    pub fn forget_all_looks(&mut self) {
        for open in &mut self.open {
            open.store.forget_all_looks();
        }
    }

    fn lock(&mut self, root: &Arc<Path>) -> Store {
        let mut on_wait = || self.reporter.waits_for(root);
        let Some(newest) = self.earlier.iter().rposition(|store| store.root == *root) else {
            return Store::open(root, self.places, &mut on_wait);
        };
        let store = self.earlier.remove(newest);
        self.earlier.retain(|older| older.root != *root);
        store.reopen(self.places, &mut on_wait)
    }

    pub fn mark_used(&mut self, plan: &Plan) {
        for open in &mut self.open {
            if plan.steps.iter().any(|step| *plan.root_of(step) == *open.store.root) {
                open.is_needed = true;
            }
        }
    }

    fn close(&mut self) {
        for OpenStore { mut store, is_needed } in self.open.drain(..) {
            if !is_needed {
                let _ = store.state_dir.remove();
                store.state_dir.release();
            } else if let Err(warning) = store.close() {
                self.reporter.problem(&warning);
            }
            self.closed.push(store);
        }
    }

    /// Gives every store that the build has had open, in the order in which they were closed.
    pub fn finish(mut self) -> Vec<Store> {
        self.close();
        self.closed
    }
}
