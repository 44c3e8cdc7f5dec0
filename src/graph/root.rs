//! The root of a module: where its compilers run and its state lives.

use std::ffi::OsString;
use std::path::Path;
use std::sync::Arc;

use foldhash::HashMap;

use super::ModuleSearch;
use crate::manifest;
use crate::nanolang;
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
    let recorder = &Recorder::unrecorded();
    let is_program = nanolang::is_nano_file(&recorder.absolute(argument), recorder);
    root_of_argument(search, argument, is_program)
}

/// The root in which the programs that a PROGRAM argument stands for are built.
pub fn root_of_program(search: &ModuleSearch, argument: &Path) -> Arc<Path> {
    root_of_argument(search, argument, true)
}

fn root_of_argument(search: &ModuleSearch, argument: &Path, is_program: bool) -> Arc<Path> {
    let recorder = &Recorder::unrecorded();
    let cwd = recorder.working_dir();
    let mut roots = Roots::new(search.root.as_deref());
    let Some(mut dir) = recorder.canonical(cwd, argument) else { return roots.of_caller(recorder) };
    if is_program {
        let mut above = dir.ancestors().map(|ancestor| ancestor.join("modules"));
        dir = above.find(|modules| recorder.is_dir(modules)).unwrap_or_else(|| cwd.to_owned());
    }
    if let Some(forced) = roots.forced_for(&dir, true) {
        return forced;
    }
    if recorder.exists(&dir.join(manifest::FILE_NAME)) {
        dir.pop();
    }
    roots.of_children(&dir, recorder)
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
        if let Some(forced) = &self.forced {
            return forced.clone();
        }
        let cwd = recorder.working_dir();
        if let Some(marked) = marked_ancestor(cwd, recorder) {
            return marked.into();
        }
        let mut dir = Some(cwd);
        while let Some(candidate) = dir {
            if recorder.is_dir(&candidate.join("modules")) {
                return candidate.into();
            }
            dir = parent_in_work_tree(candidate, recorder);
        }
        cwd.into()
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

/// The nearest of `start` and its ancestors that has a registry, or that holds `start` in its
/// `modules` directory.
fn marked_ancestor<'a>(start: &'a Path, recorder: &Recorder) -> Option<&'a Path> {
    let mut dir = start;
    while !recorder.is_file(&dir.join(REGISTRY_FILE)) {
        let parent = parent_in_work_tree(dir, recorder)?;
        if dir.ends_with("modules") {
            return Some(parent);
        }
        dir = parent;
    }
    Some(dir)
}

/// `None` at the top of a git work tree.
fn parent_in_work_tree<'a>(dir: &'a Path, recorder: &Recorder) -> Option<&'a Path> {
    let parent = dir.parent()?;
    if recorder.exists(&dir.join(GIT)) { None } else { Some(parent) }
}
