//! The root of a module: where its compilers run and its state lives.

use std::ffi::OsString;
use std::path::Path;
use std::sync::Arc;

use foldhash::HashMap;

use super::{ModuleSearch, program};
use crate::manifest;
use crate::os::paths;
use crate::store::Recorder;

#[derive(Default)]
pub struct Roots {
    forced: Option<Arc<Path>>,
    /// Siblings share a root, unless one is the top of a git work tree.
    by_parent: HashMap<OsString, Arc<Path>>,
}

/// The registry of system packages, which also marks a root.
pub const REGISTRY_FILE: &str = "packages.json";
/// Marks the top of a git work tree.
pub const GIT: &str = ".git";

/// The root that a MODULE argument will probably turn out to have, without reading a manifest.
pub fn likely_root(search: &ModuleSearch, argument: &Path) -> Arc<Path> {
    let recorder = &Recorder::default();
    let cwd = paths::cwd();
    let mut roots = Roots::new(search.root.as_deref());
    let Some(mut dir) = recorder.canonical(cwd, argument) else {
        return roots.of_caller(recorder);
    };
    if program::is_nano_file(&dir, recorder) {
        let mut above = dir.ancestors().map(|ancestor| ancestor.join("modules"));
        dir = above.find(|modules| recorder.is_dir(modules)).unwrap_or_else(|| cwd.to_owned());
    }
    let parent = if recorder.exists(&dir.join(manifest::FILE_NAME)) { dir.parent() } else { None };
    roots
        .forced_for(&dir, true)
        .unwrap_or_else(|| roots.of_children(parent.unwrap_or(&dir), recorder))
}

impl Roots {
    pub fn new(forced: Option<&Path>) -> Self {
        Self { forced: forced.map(Arc::from), ..Self::default() }
    }

    /// `--root` holds for a module that was asked for, and for all that lie below it.
    pub fn forced_for(&self, dir: &Path, is_target: bool) -> Option<Arc<Path>> {
        self.forced.clone().filter(|root| is_target || dir.starts_with(root))
    }

    /// The root whose `modules` directory is searched for a name on the command line.
    pub fn of_caller(&self, recorder: &Recorder) -> Arc<Path> {
        let cwd = paths::cwd();
        let has_modules = |dir: &Path| recorder.is_dir(&dir.join("modules"));
        let found = || {
            marked_ancestor(cwd, recorder)
                .or_else(|| ancestors_in_work_tree(cwd, recorder).find(|dir| has_modules(dir)))
        };
        self.forced.clone().unwrap_or_else(|| found().unwrap_or(cwd).into())
    }

    /// The root of the modules in `parent`.
    pub fn of_children(&mut self, parent: &Path, recorder: &Recorder) -> Arc<Path> {
        if let Some(root) = self.by_parent.get(parent.as_os_str()) {
            return root.clone();
        }
        let root = Arc::<Path>::from(marked_ancestor(parent, recorder).unwrap_or(parent));
        self.by_parent.insert(parent.into(), root.clone());
        root
    }
}

fn marked_ancestor<'a>(parent: &'a Path, recorder: &Recorder) -> Option<&'a Path> {
    let mut child: Option<&Path> = None;
    ancestors_in_work_tree(parent, recorder).find(|&ancestor| {
        child.replace(ancestor).is_some_and(|child| child.ends_with("modules"))
            || recorder.is_file(&ancestor.join(REGISTRY_FILE))
    })
}

/// `dir` and its ancestors, up to the top of a git work tree.
fn ancestors_in_work_tree<'a>(
    dir: &'a Path,
    recorder: &Recorder,
) -> impl Iterator<Item = &'a Path> {
    let mut child: Option<&Path> = None;
    dir.ancestors().take_while(move |&ancestor| {
        !child.replace(ancestor).is_some_and(|child| recorder.exists(&child.join(GIT)))
    })
}
