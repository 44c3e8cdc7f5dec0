//! What a build is asked to do.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Jobs;
use super::install::Consent;
use crate::engine::Shortcut;
use crate::graph::ModuleSearch;
use crate::manifest::Manager;
use crate::os::signals::Signals;
use crate::plan::configuration::Machine;
use crate::run::ProgramRequest;
use crate::store::digest::{Digest, Digester};
use crate::store::{Cache, Store};

pub struct BuildRequest<'a> {
    pub options: &'a BuildOptions,
    /// A caller that holds back signals itself gives them here.
    pub signals: Option<Arc<Signals>>,
    pub shortcut: Option<&'a dyn Shortcut>,
    /// The stores of an earlier report, which spare this build a read of their logs. The caller
    /// must have made them forget each file that has changed since.
    pub earlier_stores: Vec<Store>,
}

impl<'a> BuildRequest<'a> {
    pub fn new(options: &'a BuildOptions) -> Self {
        Self { options, signals: None, shortcut: None, earlier_stores: Vec::new() }
    }
}

pub struct BuildOptions {
    pub arguments: ModuleArguments,
    pub search: ModuleSearch,
    pub machine: Machine,
    pub jobs: Jobs,
    pub keep_going: bool,
    pub caching: Caching,
    pub loading: Loading,
    /// With this, missing system packages are installed first.
    pub install: Option<Consent>,
    /// If this is set, the arguments name programs, and the modules are those that they import.
    pub programs: Option<ProgramRequest>,
}

/// The MODULE arguments of a command, as they were typed.
#[derive(Clone)]
pub struct ModuleArguments {
    pub modules: Vec<PathBuf>,
    pub excluded: Vec<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Caching {
    Off,
    ReadOnly,
    On,
}

impl Caching {
    /// `None` if it is off, or if the user has no cache directory.
    pub fn open(self) -> anyhow::Result<Option<Cache>> {
        match self {
            Self::Off => Ok(None),
            Self::ReadOnly => Ok(Cache::from_environment()?.map(Cache::read_only)),
            Self::On => Cache::from_environment(),
        }
    }
}

/// The modules that a build loads, and so those that its report describes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Loading {
    Stale,
    /// This adds the modules that were named one by one, with their dependencies.
    StaleAndNamed,
    All,
}

impl BuildOptions {
    /// Digest of all that can change a plan and is neither a file nor a variable.
    pub(super) fn digest(&self, root: &Path) -> Digest {
        let search = &self.search;
        let machine = &self.machine;
        let mut digester = Digester::default();
        digester.digest(Digest::of_own_program());
        digester.text(root);
        digester.texts(&search.root);
        digester.texts(&search.module_path);
        digester.texts(&search.places.out_dir);
        digester.texts(&search.places.target_dir);
        digester.texts(&machine.registry);
        digester.texts(machine.manager.map(Manager::key));
        digester.texts(&machine.launcher);
        digester.text(format!("{:?} {:?}", machine.profile, machine.products));
        digester.finish()
    }
}
