//! `--install`: show the plan, ask, install, and check again.

use std::io::{IsTerminal, Write};

use anyhow::{Result, bail};

use super::Exit;
use crate::advice::package_states;
use crate::cli::args::InstallArgs;
use crate::cli::console::Console;
use crate::diagnostic::{Diagnostic, printable};
use crate::graph::{Graph, REGISTRY_FILE};
use crate::os::{paths, words};
use crate::packages::install::{
    Call, Script, {self},
};
use crate::packages::{PackageState, Remedy, SystemPackage};
use crate::plan::configuration::Configuration;

/// A registry's test may decide only what nothing else can. nanolang's `dpkg -l` test, for
/// one, also passes for a package that has been removed.
fn deciding_test(package: &SystemPackage) -> Option<&Script> {
    let undecided = match package.state {
        PackageState::Unknown => true,
        PackageState::Missing { .. } => package.method.remedy != Remedy::Manager,
        PackageState::Present { .. } | PackageState::WrongVersion { .. } => false,
    };
    if undecided { package.method.test.as_ref() } else { None }
}

fn install_script(package: &SystemPackage) -> Option<&Script> {
    match &package.method.remedy {
        Remedy::Script(script) => Some(script),
        _ => None,
    }
}

/// Gives the configuration as it is afterwards.
pub fn run(
    console: &Console,
    graph: &Graph,
    config: Configuration,
    args: &InstallArgs,
    again: impl Fn() -> Result<Configuration>,
) -> Result<Configuration> {
    let mut wanted: Vec<_> = config.packages.iter().filter(|package| package.is_wanted()).collect();
    let plan = describe(&config, &wanted)?;
    if plan.is_empty() {
        return Ok(config);
    }
    let names: Vec<_> = wanted.iter().map(|package| package.logical.as_str()).collect();
    console
        .say(printable(&format!("To install {}, nanobuild will run:\n{plan}", names.join(", "))));
    if let Some(refusal) = ask(args) {
        if let Some(missing) = &package_states::missing_error(graph, &config) {
            console.report(missing);
        }
        console.report(&refusal);
        bail!(Exit::MissingPackages);
    }
    let shown: Vec<_> = wanted.iter().filter_map(|package| deciding_test(package)).collect();
    wanted.retain(|package| !deciding_test(package).is_some_and(Script::passes));
    // An installer's status may concern something else, such as a repository that is down.
    let calls = install::calls(config.manager, &wanted)?;
    let scripts = wanted.iter().filter_map(|package| install_script(package));
    let results: Vec<_> = calls.iter().map(Call::run).chain(scripts.map(Script::run)).collect();
    let mut after = again()?;
    for package in &mut after.packages {
        let Some(test) = deciding_test(package).filter(|test| shown.contains(test)) else {
            continue;
        };
        // No test makes up for flags that pkg-config does not give.
        let lacks_flags = after.absent_flags.iter().any(|(id, _)| package.blocks.contains(id));
        (package.state, package.blocks) = if test.passes() && !lacks_flags {
            (PackageState::PRESENT, Vec::new())
        } else {
            (PackageState::MISSING, package.needed_by.clone())
        };
    }
    let was_tried = |package: &&mut SystemPackage| {
        package.is_wanted()
            && matches!(package.method.remedy, Remedy::Manager | Remedy::Script(_))
            && wanted.iter().any(|tried| tried.logical == package.logical)
    };
    let remaining: Vec<_> = after.packages.iter_mut().filter(was_tried).collect();
    match results.into_iter().filter_map(Result::err).last() {
        Some(failure) if !remaining.is_empty() => return Err(failure),
        Some(failure) => {
            console.report(
                &Diagnostic::warning(format!("{failure:#}"))
                    .note("the packages are there nevertheless"),
            );
        }
        None => {}
    }
    for package in remaining.into_iter().filter(|package| package.state.stops_build()) {
        package.method.remedy = Remedy::Advice(format!(
            "the install ended well and did not bring it; find the package's name here, and give it in {REGISTRY_FILE}"
        ));
    }
    Ok(after)
}

fn describe(config: &Configuration, wanted: &[&SystemPackage]) -> Result<String> {
    let line = |purpose: &str, package: &SystemPackage, script: &Script| {
        format!(
            "  to {purpose} {}, in {}: {}\n",
            package.logical,
            paths::shown(&script.dir),
            script.text
        )
    };
    let tests = wanted
        .iter()
        .filter_map(|package| Some(line("test for", package, deciding_test(package)?)));
    let calls = install::calls(config.manager, wanted)?
        .into_iter()
        .map(|call| format!("  {}\n", words::for_shell(&call.words)));
    let scripts = wanted
        .iter()
        .filter_map(|package| Some(line("install", package, install_script(package)?)));
    Ok(tests.chain(calls).chain(scripts).collect())
}

/// Gives the reason if the install may not go ahead.
fn ask(args: &InstallArgs) -> Option<Diagnostic> {
    if args.yes {
        return None;
    }
    if !std::io::stdin().is_terminal() {
        let refusal =
            Diagnostic::error("nothing was installed, because there is no terminal to ask on");
        return Some(refusal.help("add `--yes` to install without asking"));
    }
    let _ = std::io::stderr().write_all(b"Go ahead? [y/N] ");
    let mut answer = String::new();
    let agreed = std::io::stdin().read_line(&mut answer).is_ok()
        && ["y", "yes"].contains(&answer.trim().to_lowercase().as_str());
    if !agreed { Some(Diagnostic::error("nothing was installed")) } else { None }
}
