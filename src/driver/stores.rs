//! The stores that a build has open.

use std::path::Path;
use std::sync::Arc;

use super::watching::Watching;
use crate::advice::messages;
use crate::cli::console::Console;
use crate::os::files;
use crate::plan::Plan;
use crate::store::{Places, Store};

/// A store holds its root, its lock and its log open.
const FILES_PER_STORE: u64 = 3;
const FILES_FOR_JOBS: u64 = 512;

pub struct Stores<'a> {
    console: &'a Console,
    places: &'a Places,
    watching: Option<&'a Watching>,
    open: Vec<Store>,
    /// The roots that had no state and have no step. They are left as they were found.
    unused: Vec<Arc<Path>>,
}

impl<'a> Stores<'a> {
    pub fn new(console: &'a Console, places: &'a Places, watching: Option<&'a Watching>) -> Self {
        Self { console, places, watching, open: Vec::new(), unused: Vec::new() }
    }

    pub fn get(&self, root: Option<&Path>) -> Option<&Store> {
        self.open.iter().find(|store| Some(&*store.root) == root)
    }

    pub fn open(&mut self, roots: &[Arc<Path>]) {
        if roots.iter().all(|root| self.get(Some(root)).is_some()) {
            return;
        }
        // Everyone locks in one order, so that two builds never wait for each other.
        self.close();
        files::allow_open(FILES_PER_STORE * roots.len() as u64 + FILES_FOR_JOBS);
        let mut roots = roots.to_vec();
        roots.sort_unstable();
        for root in roots {
            if !Store::exists_in(&root, self.places) {
                self.unused.push(root.clone());
            }
            let on_wait = |root: &Path| self.console.say(messages::waiting(root));
            self.open.push(
                match self.watching.and_then(|watching| watching.take_earlier_store(&root)) {
                    Some(earlier) => earlier.reopen(self.places, &on_wait),
                    None => Store::open(&root, self.places, &on_wait),
                },
            );
        }
    }

    pub fn mark_used(&mut self, plan: &Plan) {
        self.unused.retain(|root| plan.steps.iter().all(|step| plan.root_of(step) != &**root));
    }

    pub fn close(&mut self) {
        for mut store in self.open.drain(..) {
            if self.unused.contains(&store.root) {
                let _ = store.state_dir.remove();
                store.state_dir.release();
            } else if let Err(warning) = store.close() {
                self.console.report(&warning);
            }
            if let Some(watching) = self.watching {
                watching.findings.borrow_mut().stores.push(store);
            }
        }
    }
}
