//! Configures a module graph: determines the flags, probes the tools and checks the system packages.

mod code;
mod packages;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::Result;
use foldhash::HashMap;

pub use code::{CodeConfiguration, stub_is_lacking};
use packages::PackageCheck;

use super::configured::ConfiguredTexts;
use super::early_probes::EarlyProbes;
use super::tools::{KnownTools, Toolchains};
use super::variables::Variables;
use crate::diagnostic::Diagnostic;
use crate::flags::{Defaults, Profile};
use crate::graph::{Graph, ModuleId};
use crate::manifest::Manager;
use crate::os::platform::Platform;
use crate::packages::pkgconfig::Linkage;
use crate::packages::survey::NeedFinder;
use crate::packages::{Registries, SystemPackage, detect, survey};
use crate::store::{Answers, Recorder};
use crate::toolchain::destination::Destination;
use crate::toolchain::options::Language;
use crate::toolchain::target::Triple;

/// The machine that is planned for, as the command line describes it.
#[derive(Clone)]
pub struct Machine {
    pub platform: Platform,
    pub triple: Option<Triple>,
    pub manager: Option<Manager>,
    pub registry: Option<PathBuf>,
    pub launcher: Option<OsString>,
    pub profile: Option<Profile>,
    pub products: Products,
    pub linkage: Linkage,
}

/// What is made of each module.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Products {
    /// The object and the shared library.
    All,
    Objects,
}

/// How much a command needs to know.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    /// Flags depend on no linker, and on no package outside `pkg_config`.
    Flags,
    Everything,
}

pub struct Configuration {
    pub code: CodeConfiguration,
    pub manager: Option<Manager>,
    pub packages: Vec<SystemPackage>,
    /// `pkg_config` elements that gave no flags.
    pub absent_flags: Vec<(ModuleId, String)>,
    /// The flags of each `pkg_config` name for a static link, if one is planned.
    pub static_libs: HashMap<String, Vec<OsString>>,
    pub configured: ConfiguredTexts,
    /// An error here means that the module cannot be built.
    pub failed_probes: Vec<(ModuleId, Diagnostic)>,
    /// The diagnostics, each paired with its module if it concerns exactly one.
    pub problems: Vec<(Option<ModuleId>, Diagnostic)>,
    known_tools: Mutex<KnownTools>,
}

/// The problems that the stages of configuring have found so far.
#[derive(Default)]
struct ConfigurationProblems {
    failed_probes: Vec<(ModuleId, Diagnostic)>,
    problems: Vec<(Option<ModuleId>, Diagnostic)>,
}

/// Everything that is needed to derive more commands for a configured graph, such as those of a
/// probe or of a program.
#[derive(Clone, Copy)]
pub struct PlanContext<'a> {
    pub graph: &'a Graph,
    pub code: &'a CodeConfiguration,
    pub machine: &'a Machine,
    pub answers: Answers<'a>,
    known_tools: &'a Mutex<KnownTools>,
}

impl PlanContext<'_> {
    /// Gives `work` access to the configuration's toolchains, which probe each command only once.
    pub(super) fn with_toolchains<T>(&self, work: impl FnOnce(&mut Toolchains<'_>) -> T) -> T {
        let mut known = self.known_tools.lock().unwrap_or_else(PoisonError::into_inner);
        work(&mut Toolchains::new(&mut known, self.answers))
    }

    pub(super) fn variables(&self) -> Arc<Variables> {
        Arc::new(Variables::read(self.answers.recorder))
    }
}

impl Configuration {
    /// Configures in three stages: the modules' code, the system packages, and the headers.
    pub fn new(
        graph: &Graph,
        machine: &Machine,
        answers: Answers<'_>,
        depth: Depth,
    ) -> Result<Self> {
        let mut known_tools = KnownTools::new(machine, answers);
        let mut toolchains = Toolchains::new(&mut known_tools, answers);
        let registries = Registries::new(graph, machine.registry.as_deref());
        // Another machine's packages are installed by this machine's manager.
        let distribution =
            detect::distribution(machine.platform, machine.manager, answers.recorder);
        let mut finder = NeedFinder::new(graph, &registries, distribution, machine.platform);
        let mut needs = finder.all_needs();
        let mut each_need: Vec<_> =
            needs.iter_mut().flat_map(|(_, needs)| needs.iter_mut()).collect();
        let mut prober =
            settle_destination_then(graph, machine, &mut toolchains, depth, |destination| {
                survey::prober(
                    &mut each_need,
                    destination,
                    distribution.manager,
                    machine.linkage,
                    answers,
                )
            })?;

        let mut found = ConfigurationProblems::default();
        let code =
            CodeConfiguration::new(graph, machine, depth, &prober, &mut toolchains, &mut found)?;
        let check = PackageCheck { graph, code: &code, depth };
        let packages = check.packages(needs, &mut finder, &mut prober, &mut toolchains);

        for problem in registries.file_problems() {
            found.problems.push((None, problem.clone()));
        }
        found.add_warnings(graph, &code, &known_tools.remarks);
        for (id, problem) in finder.problems {
            found.problems.push((Some(id), problem));
        }

        let known_tools = Mutex::new(known_tools);
        let mut configured = ConfiguredTexts::default();
        if depth == Depth::Everything {
            let context =
                PlanContext { graph, code: &code, machine, answers, known_tools: &known_tools };
            let unbuildable = blocked_by(&packages).chain(failed_in(&found.failed_probes));
            let (texts, failures) = ConfiguredTexts::new(context, unbuildable);
            configured = texts;
            found.failed_probes.extend(failures);
        }
        Ok(Self {
            code,
            manager: distribution.manager,
            packages,
            absent_flags: packages::absent_flags(graph, &prober),
            static_libs: packages::static_libs(graph, &prober),
            configured,
            failed_probes: found.failed_probes,
            problems: found.problems,
            known_tools,
        })
    }

    /// `graph` and `machine` must be those that this configuration was made for.
    pub fn context<'a>(
        &'a self,
        graph: &'a Graph,
        machine: &'a Machine,
        answers: Answers<'a>,
    ) -> PlanContext<'a> {
        PlanContext { graph, code: &self.code, machine, answers, known_tools: &self.known_tools }
    }

    /// The modules that lack a system package.
    pub fn blocked(&self) -> impl Iterator<Item = ModuleId> {
        blocked_by(&self.packages)
    }

    /// The modules whose toolchain does not work.
    pub fn without_tools(&self) -> impl Iterator<Item = ModuleId> {
        failed_in(&self.failed_probes)
    }
}

fn blocked_by(packages: &[SystemPackage]) -> impl Iterator<Item = ModuleId> {
    packages.iter().flat_map(|package| package.blocks.iter().copied())
}

fn failed_in(probes: &[(ModuleId, Diagnostic)]) -> impl Iterator<Item = ModuleId> {
    probes.iter().filter(|(_, failure)| failure.is_error()).map(|(id, _)| *id)
}

impl ConfigurationProblems {
    /// `toolchain_remarks` concern each module that is compiled.
    fn add_warnings(
        &mut self,
        graph: &Graph,
        code: &CodeConfiguration,
        toolchain_remarks: &[Diagnostic],
    ) {
        for id in graph.ids() {
            let mut warnings = code.flags.own(id).hidden_paths.warnings.clone();
            if !code.sources[id.index()].is_empty() {
                warnings.extend_from_slice(toolchain_remarks);
            }
            for warning in warnings {
                self.problems.push((Some(id), warning));
            }
        }
    }
}

impl Machine {
    pub fn defaults(
        &self,
        root: &Path,
        platform: Platform,
        recorder: &Recorder,
    ) -> Result<Defaults> {
        Defaults::from_environment(platform, self.triple.as_ref(), self.profile, root, recorder)
    }
}

/// Finds out which machine the build is for, and gives that to `work`. In a root's first build,
/// the usual tools are probed meanwhile.
fn settle_destination_then<T>(
    graph: &Graph,
    machine: &Machine,
    toolchains: &mut Toolchains<'_>,
    depth: Depth,
    work: impl FnOnce(&Destination) -> T,
) -> Result<T> {
    let Some(first) = graph.modules.node_weights().next() else {
        return Ok(work(&toolchains.known.destination));
    };
    let answers = toolchains.answers;
    let defaults = &machine.defaults(&first.root, machine.platform, answers.recorder)?;
    let probes_early = depth == Depth::Everything && answers.store.is_new();
    Ok(std::thread::scope(|scope| {
        let early = EarlyProbes { scope, graph, machine, answers, defaults };
        if probes_early {
            early.start(Language::Cxx, toolchains);
        }
        toolchains.settle_destination(&first.root, defaults.compile(Language::C));
        // Finding the target has probed the C compiler, so only the linker remains to be probed.
        if probes_early {
            early.start(Language::C, toolchains);
        }
        work(&toolchains.known.destination)
    }))
}
