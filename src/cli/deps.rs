//! `nanobuild deps`.

use anyhow::{Result, bail};
use serde_json::json;

use super::args::DepsArgs;
use super::console::Verbosity;
use super::session::Session;
use super::{Console, packages};
use crate::advice::package_states;
use crate::diagnostic::Diagnostic;
use crate::driver::{Caching, Ending, install};
use crate::graph::Graph;
use crate::manifest::Manager;
use crate::os::platform::Platform;
use crate::packages::install::commands_to_paste;
use crate::plan::configuration::{Configuration, Depth};

pub fn run(session: &Session<'_>, args: &DepsArgs) -> Result<()> {
    let console = session.console;
    let machine = session.machine();
    let consent = args.install.consent();
    if consent.is_some() && machine.platform != Platform::HOST {
        let problem = Diagnostic::error(format!(
            "cannot install packages for {} on this system",
            machine.platform.name()
        ));
        return Err(session.usage_error(&problem.help("leave out `--install` to see the command")));
    }
    let graph = session.sound_graph(&args.modules)?;
    let config = match consent {
        Some(consent) => install::run(&graph, &session.inspector(&machine, Caching::Off), consent)?,
        None => session.configure(&graph, &machine, Depth::Everything)?,
    };
    for (_, failure) in &config.failed_probes {
        console.report(&failure.clone().downgraded());
    }
    print(console, args, &graph, &config)?;
    if consent.is_some()
        && let Some(missing) = package_states::missing_error(&graph, &config)
    {
        console.report(&missing);
        bail!(Ending::MissingPackages);
    }
    Ok(())
}

fn print(console: &Console, args: &DepsArgs, graph: &Graph, config: &Configuration) -> Result<()> {
    let listed: Vec<_> =
        config.packages.iter().filter(|package| args.all || package.is_wanted()).collect();
    let commands = commands_to_paste(config.manager, &listed);
    if args.json {
        return console.json(&json!({
            "manager": config.manager.map(Manager::key),
            "commands": commands,
            "packages": packages::to_json(graph, config),
        }));
    }
    if console.verbosity != Verbosity::Quiet {
        if config.packages.is_empty() {
            console.say("no system packages are needed");
        } else {
            console.say(packages::table(graph, config));
        }
    }
    if !args.install.install {
        for command in commands {
            console.result(format!("{command}\n"))?;
        }
    }
    Ok(())
}
