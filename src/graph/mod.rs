//! Finding modules, and ordering them by their dependencies.

mod installed;
mod load;
mod lookup;
pub mod nano_files;
pub mod order;
pub mod programs;
pub mod render;
mod root;
pub mod scan;
mod select;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use petgraph::graph::{DiGraph, NodeIndex};

pub use load::Loader;
pub use root::{REGISTRY_FILE, likely_root, root_of_program};
pub use select::{Selection, Selector, is_name};

use crate::diagnostic::Diagnostic;
use crate::manifest::template::Template;
use crate::manifest::{ConfigureEntry, Manifest};
use crate::nanolang::{ImportResolver, Unpacker};
use crate::os::paths;
use crate::store::{Places, Recorder};
use crate::toolchain::target::Target;

pub type ModuleId = NodeIndex;

/// Where to look, and where outputs go, as the command line gives it.
#[derive(Clone)]
pub struct ModuleSearch {
    pub root: Option<PathBuf>,
    pub module_path: Vec<PathBuf>,
    pub places: Places,
    pub target: Arc<dyn TargetSource>,
    /// Without this, an imported archive is left to nanoc.
    pub unpacker: Option<Unpacker>,
}

impl ModuleSearch {
    pub fn import_resolver<'a>(&self, recorder: &'a Recorder) -> ImportResolver<'a> {
        ImportResolver::new(&self.module_path, self.unpacker.clone(), recorder)
    }
}

/// Tells which machine the modules are loaded for. Finding that out may take a compiler, so it is
/// asked only for a manifest that depends on it.
pub trait TargetSource: Send + Sync {
    fn target(&self, root: &Arc<Path>) -> Target;
}

#[derive(Debug)]
pub struct Module {
    /// The path is canonical, so it identifies the module.
    pub dir: PathBuf,
    pub root: Arc<Path>,
    /// This holds its outputs.
    pub build_dir: PathBuf,
    pub manifest: Manifest,
    /// The files that each of the manifest's source groups matches.
    pub grouped_files: Vec<Vec<String>>,
    /// There is one for each element of the manifest's `configure`.
    pub templates: Vec<Template>,
    pub problems: Vec<Diagnostic>,
    /// It has all that was observed for this module alone.
    pub recorder: Recorder,
}

impl Module {
    pub fn name(&self) -> &str {
        &self.manifest.name.value
    }

    /// Whether its outputs lie where nanoc takes them from.
    pub fn builds_for_nanoc(&self) -> bool {
        paths::below(&self.build_dir, &self.dir) == Some(paths::BUILD_DIR.as_ref())
    }

    /// The include directory of its public configured headers, or of its private ones.
    pub fn configured_dir(&self, is_public: bool) -> PathBuf {
        self.build_dir.join(paths::CONFIGURED_DIR).join(if is_public {
            "public"
        } else {
            "private"
        })
    }

    pub fn configured_file(&self, entry: &ConfigureEntry) -> PathBuf {
        self.configured_dir(entry.is_public).join(&entry.output.value)
    }

    /// Whether a header lies in the module's directory.
    pub fn holds(&self, header: &str) -> bool {
        !Path::new(header).has_root() && self.recorder.is_file(&self.dir.join(header))
    }

    pub fn is_broken(&self) -> bool {
        self.problems.iter().any(Diagnostic::stops_build)
    }
}

impl render::Described for Module {
    fn name(&self) -> &str {
        self.name()
    }

    fn version(&self) -> Option<&str> {
        self.manifest.version.as_deref()
    }

    fn place(&self) -> String {
        paths::shown(&self.dir)
    }
}

/// The modules that were asked for, and all that they need.
pub struct Graph {
    /// An edge leads from a dependent to its dependency.
    pub modules: DiGraph<Module, ()>,
    pub targets: Vec<ModuleId>,
    /// The targets that were named one by one, not found below a directory.
    pub named: Vec<ModuleId>,
    /// It has all that was observed for several modules at once.
    pub recorder: Recorder,
}

impl Graph {
    pub fn ids(&self) -> impl Iterator<Item = ModuleId> + use<> {
        self.modules.node_indices()
    }

    pub fn problems(&self) -> impl Iterator<Item = &Diagnostic> {
        self.modules.node_weights().flat_map(|module| &module.problems)
    }

    /// `starts` and all that they need, dependents first.
    pub fn closure(&self, starts: &[ModuleId]) -> Vec<ModuleId> {
        order::dependents_first(&self.modules, starts)
    }

    /// The module in a canonical directory.
    pub fn module_in(&self, dir: &Path) -> Option<ModuleId> {
        self.ids().find(|&id| self[id].dir == dir)
    }

    /// The modules that neither are nor need one of `bad`.
    pub fn unaffected_by(&self, bad: impl IntoIterator<Item = ModuleId>) -> Vec<ModuleId> {
        let affected = order::reaching(&self.modules, bad);
        self.ids().filter(|id| !affected[id.index()]).collect()
    }

    /// Each root once. The first has the store for what is known about the machine.
    pub fn roots(&self) -> Vec<Arc<Path>> {
        let mut roots: Vec<Arc<Path>> = Vec::new();
        for module in self.modules.node_weights() {
            if roots.iter().all(|root| root.as_os_str() != module.root.as_os_str()) {
                roots.push(module.root.clone());
            }
        }
        roots
    }
}

impl std::ops::Index<ModuleId> for Graph {
    type Output = Module;

    fn index(&self, id: ModuleId) -> &Module {
        &self.modules[id]
    }
}
