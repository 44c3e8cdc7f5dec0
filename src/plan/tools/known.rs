//! The tools that a configuration has probed, and the keys by which it finds them again.

use std::ffi::OsString;
use std::path::Path;
use std::sync::Arc;

use foldhash::HashMap;

use super::{Combiner, Probed};
use crate::diagnostic::Diagnostic;
use crate::graph::Module;
use crate::plan::configuration::{Machine, Products};
use crate::store::Answers;
use crate::toolchain::destination::Destination;
use crate::toolchain::options::{Language, Opt};
use crate::toolchain::target::Target;
use crate::toolchain::{Choice, CompilerInfo, Drivers, LinkerInfo};

/// A root, with the `c_compiler` of a manifest if there is one. Together they choose the drivers.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct DriverKey {
    pub(super) root: OsString,
    pub(super) declared_compiler: Option<Vec<OsString>>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Question {
    pub(super) drivers: DriverKey,
    pub(super) language: Language,
    pub(super) options: Vec<Opt>,
}

/// The tools that have been chosen and probed so far. A configuration keeps them for later stages.
pub struct KnownTools {
    pub(super) choice: Choice,
    pub destination: Destination,
    pub products: Products,
    pub(super) drivers: HashMap<DriverKey, Arc<Drivers>>,
    pub(super) compilers: HashMap<Question, Arc<Probed<CompilerInfo>>>,
    pub(super) linkers: HashMap<Question, Arc<Probed<LinkerInfo>>>,
    pub(super) combiners: HashMap<Question, (Arc<Combiner>, Option<Diagnostic>)>,
    /// Warnings that apply to every module that is compiled.
    pub remarks: Vec<Diagnostic>,
}

impl KnownTools {
    pub fn new(machine: &Machine, answers: Answers<'_>) -> Self {
        let triple = machine.triple.as_ref();
        let host = Target::host(answers.recorder);
        let mut choice =
            Choice::from_environment(machine.launcher.as_deref(), triple, answers.recorder);
        let destination = match triple {
            Some(triple) if triple.target.fits(&host) => Destination::Native(triple.clone()),
            Some(triple) => {
                choice.look_for_cross_compiler(triple, answers);
                Destination::Cross(triple.clone())
            }
            None if machine.platform == host.platform() => Destination::Host(host),
            None => Destination::Assumed(Target::assumed(machine.platform)),
        };
        Self {
            choice,
            destination,
            products: machine.products,
            drivers: HashMap::default(),
            compilers: HashMap::default(),
            linkers: HashMap::default(),
            combiners: HashMap::default(),
            remarks: Vec::new(),
        }
    }
}

impl DriverKey {
    /// The key of the environment's compiler, which no manifest overrides.
    pub(super) fn of_environment(root: &Path) -> Self {
        Self { root: root.into(), declared_compiler: None }
    }

    pub(super) fn of_module(module: &Module) -> Self {
        Self {
            root: module.root.as_os_str().into(),
            declared_compiler: module.manifest.compiler.clone(),
        }
    }
}

impl Question {
    pub(super) fn new<'o>(
        module: &Module,
        language: Language,
        options: impl Iterator<Item = &'o Opt>,
    ) -> Self {
        Self {
            drivers: DriverKey::of_module(module),
            language,
            options: options.cloned().collect(),
        }
    }
}
