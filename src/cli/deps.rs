//! `nanobuild deps`.

use anyhow::{Result, bail};
use serde_json::json;

use super::Exit;
use super::args::DepsArgs;
use super::console::Verbosity;
use super::session::Session;
use crate::advice::package_states;
use crate::diagnostic::Diagnostic;
use crate::driver::install;
use crate::os::platform::Platform;
use crate::packages::managers::Manager;
use crate::plan::configuration::Depth;

pub fn run(session: &Session<'_>, args: &DepsArgs) -> Result<()> {
    let console = session.console;
    let machine = session.machine(args.platform.platform, None);
    if args.install.install && machine.platform != Platform::HOST {
        let problem = Diagnostic::error(format!(
            "cannot install packages for {} on this system",
            machine.platform.name()
        ));
        return Err(session.usage_error(&problem.help("leave out `--install` to see the command")));
    }
    let graph = session.sound_graph(&args.modules)?;
    let configure = || session.configure(&graph, &machine, Depth::Everything);
    let mut config = configure()?;
    if args.install.install {
        config = install::run(console, &graph, config, &args.install, configure)?;
    }
    for (_, failure) in &config.failed_probes {
        console.report(&failure.clone().downgraded());
    }
    let listed: Vec<_> =
        config.packages.iter().filter(|package| args.all || package.is_wanted()).collect();
    let commands = crate::packages::install::commands_to_paste(config.manager, &listed);
    if args.json {
        let packages = package_states::to_json(&graph, &config);
        console.json(&json!({"manager": config.manager.map(Manager::key), "commands": commands, "packages": packages}))?;
    } else {
        match (console.verbosity, config.packages.is_empty()) {
            (Verbosity::Quiet, _) => {}
            (_, true) => console.say("no system packages are needed"),
            (_, false) => console.say(package_states::table(&graph, &config)),
        }
        if !args.install.install {
            console.result(
                commands.iter().map(|command| format!("{command}\n")).collect::<String>(),
            )?;
        }
    }
    if args.install.install
        && let Some(missing) = package_states::missing_error(&graph, &config)
    {
        console.report(&missing);
        bail!(Exit::MissingPackages);
    }
    Ok(())
}
