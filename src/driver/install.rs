//! `--install`: show the plan, ask, install, and check again.

use anyhow::Result;

use super::Ending;
use super::prepare::Inspector;
use crate::advice::package_states;
use crate::diagnostic::Diagnostic;
use crate::graph::{Graph, REGISTRY_FILE};
use crate::manifest::Manager;
use crate::os::{paths, words};
use crate::packages::install::{self, Script};
use crate::packages::{PackageState, Remedy, SystemPackage};
use crate::plan::configuration::{Configuration, Depth};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Consent {
    Given,
    ToBeAsked,
}

pub struct InstallPlan {
    /// The packages' logical names.
    pub packages: Vec<String>,
    /// Each describes one command.
    pub lines: Vec<String>,
}

/// Gives the configuration as it is afterwards.
pub fn run(graph: &Graph, inspector: &Inspector<'_>, consent: Consent) -> Result<Configuration> {
    let reporter = inspector.reporter;
    let before = inspector.configure(graph, Depth::Everything)?;
    let mut wanted: Vec<_> = before.packages.iter().filter(|package| package.is_wanted()).collect();
    let plan = InstallPlan::new(before.manager, &wanted)?;
    if plan.lines.is_empty() {
        return Ok(before);
    }
    reporter.plans_install(&plan);
    if consent == Consent::ToBeAsked
        && let Err(refusal) = reporter.ask_to_install()
    {
        if let Some(missing) = package_states::missing_error(graph, &before) {
            reporter.problem(&missing);
        }
        reporter.problem(&refusal);
        return Err(Ending::MissingPackages.into());
    }

    let shown_tests: Vec<_> = wanted.iter().filter_map(|package| deciding_test(package)).collect();
    wanted.retain(|package| !deciding_test(package).is_some_and(Script::passes));
    let failure = run_installers(before.manager, &wanted);

    let mut after = inspector.configure(graph, Depth::Everything)?;
    apply_tests(&mut after, &shown_tests);
    let mut remaining: Vec<_> =
        after.packages.iter_mut().filter(|package| is_still_wanted(package, &wanted)).collect();
    if let Some(failure) = failure {
        if !remaining.is_empty() {
            return Err(failure);
        }
        // An installer's status may concern something else, such as a repository that is down.
        let warning = Diagnostic::warning(format!("{failure:#}"));
        reporter.problem(&warning.note("the packages are there nevertheless"));
    }
    remaining.retain(|package| package.state.stops_build());
    for package in remaining {
        package.method.remedy = Remedy::Advice(format!(
            "the installer succeeded, but the package is still missing; find the package's name here, and give it in {REGISTRY_FILE}"
        ));
    }
    Ok(after)
}

impl InstallPlan {
    fn new(manager: Option<Manager>, wanted: &[&SystemPackage]) -> Result<Self> {
        let mut lines = Vec::new();
        for package in wanted {
            if let Some(test) = deciding_test(package) {
                lines.push(script_line("test for", package, test));
            }
        }
        let calls = install::calls(manager, wanted)?;
        lines.extend(calls.iter().map(|call| words::for_shell(&call.words)));
        if let Some(update) = install::update_after_failure(&calls)? {
            lines.push(format!(
                "if that fails, once more after: {}",
                words::for_shell(&update.words)
            ));
        }
        for package in wanted {
            if let Remedy::Script(script) = &package.method.remedy {
                lines.push(script_line("install", package, script));
            }
        }
        let packages = wanted.iter().map(|package| package.logical.clone()).collect();
        Ok(Self { packages, lines })
    }
}

fn script_line(purpose: &str, package: &SystemPackage, script: &Script) -> String {
    format!("to {purpose} {}, in {}: {}", package.logical, paths::shown(&script.dir), script.text)
}

/// A registry's test may decide only what nothing else can. nanolang's `dpkg -l` test, for
/// one, also passes for a package that has been removed.
fn deciding_test(package: &SystemPackage) -> Option<&Script> {
    let is_undecided = match package.state {
        PackageState::Unknown => true,
        PackageState::Missing { .. } => package.method.remedy != Remedy::Manager,
        PackageState::Present { .. } | PackageState::WrongVersion { .. } => false,
    };
    if is_undecided { package.method.test.as_ref() } else { None }
}

/// Runs them all, and gives the last one's failure.
fn run_installers(manager: Option<Manager>, wanted: &[&SystemPackage]) -> Option<anyhow::Error> {
    let mut last_failure = install::run_manager(manager, wanted).err();
    for package in wanted {
        if let Remedy::Script(script) = &package.method.remedy
            && let Err(failure) = script.run()
        {
            last_failure = Some(failure);
        }
    }
    last_failure
}

/// Lets the tests that the user has agreed to decide their packages' states.
fn apply_tests(config: &mut Configuration, agreed: &[&Script]) {
    for package in &mut config.packages {
        let Some(test) = deciding_test(package).filter(|test| agreed.contains(test)) else {
            continue;
        };
        // No test makes up for flags that pkg-config does not give.
        let lacks_flags = config.absent_flags.iter().any(|(id, _)| package.blocks.contains(id));
        if test.passes() && !lacks_flags {
            package.state = PackageState::PRESENT;
            package.blocks.clear();
        } else {
            package.state = PackageState::MISSING;
            package.blocks = package.needed_by.clone();
        }
    }
}

fn is_still_wanted(package: &SystemPackage, tried: &[&SystemPackage]) -> bool {
    package.is_wanted()
        && matches!(package.method.remedy, Remedy::Manager | Remedy::Script(_))
        && tried.iter().any(|tried| tried.logical == package.logical)
}
