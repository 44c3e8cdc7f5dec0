//! The root of a module: where its compilers run and its state lives.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use foldhash::HashMap;

use crate::system::REGISTRY_FILE;

#[derive(Default)]
pub struct Roots {
    forced: Option<Arc<Path>>,
    /// Siblings share a root, unless one is the top of a git work tree.
    by_parent: HashMap<PathBuf, Arc<Path>>,
}

pub fn is_work_tree(dir: &Path) -> bool {
    dir.join(".git").exists()
}

impl Roots {
    pub fn new(forced: Option<&Path>) -> Self {
        Self { forced: forced.map(Arc::from), ..Self::default() }
    }

    /// `--root` holds for a module that was asked for, and for all that lie below it.
    pub fn forced_for(&self, dir: &Path, is_target: bool) -> Option<Arc<Path>> {
        self.forced.clone().filter(|root| is_target || dir.starts_with(root))
    }

    /// The root of the modules in `parent`.
    pub fn of_children(&mut self, parent: &Path) -> Arc<Path> {
        if let Some(root) = self.by_parent.get(parent) {
            return root.clone();
        }
        let root = Arc::<Path>::from(marked_ancestor(parent).unwrap_or(parent));
        self.by_parent.insert(parent.to_owned(), root.clone());
        root
    }
}

fn marked_ancestor(parent: &Path) -> Option<&Path> {
    let mut child: Option<&Path> = None;
    for ancestor in parent.ancestors() {
        if child.is_some_and(|child| child.ends_with("modules"))
            || ancestor.join(REGISTRY_FILE).is_file()
        {
            return Some(ancestor);
        }
        if is_work_tree(ancestor) {
            break;
        }
        child = Some(ancestor);
    }
    None
}
