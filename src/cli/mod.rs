//! Arguments in; all that is printed, and the exit status, out.

mod args;
mod bind;
mod build;
mod cache;
mod check;
mod clean;
mod compdb;
mod compile;
mod console;
mod deps;
mod dry_run;
mod flags;
mod graph;
mod init;
mod manual;
mod migrate;
mod pack;
mod packages;
mod programs;
mod reporter;
mod run;
mod session;
mod watch;

use std::process::ExitCode;

use anyhow::Result;

use args::{Cli, CliCommand};
use console::Console;
use session::Session;

use crate::driver::{Ending, Make};
use crate::os::stamp::Moment;

pub fn main() -> ExitCode {
    let make = Make::from_environment();
    Moment::begin_build();
    let Cli { command, build, global } = Cli::from_process();
    // With this thread in the pool, short parallel work never waits for another to wake up.
    let _ = rayon::ThreadPoolBuilder::new().use_current_thread().build_global();
    let console = Console::new(&global);
    let command = command.unwrap_or(CliCommand::Build(build));
    let result = Session::new(&global, &command, &console)
        .and_then(|session| dispatch(command, &session, &make));
    ExitCode::from(match console.conclude(result) {
        Ending::Done => 0,
        Ending::Failed => 1,
        Ending::Usage => 2,
        Ending::MissingPackages => 3,
        Ending::Signal(signal) => signal.raise(),
    })
}

fn dispatch(command: CliCommand, session: &Session<'_>, make: &Make) -> Result<Ending> {
    match command {
        CliCommand::Build(args) => return build::run(session, &args, make),
        CliCommand::Run(args) => return run::run(session, args, make),
        CliCommand::Compile(args) => return compile::run(session, args, make),
        CliCommand::Watch(args) => return watch::run(session, &args, make),
        CliCommand::Bind(args) => bind::run(session, &args),
        CliCommand::Flags(args) => flags::run(session, &args),
        CliCommand::Deps(args) => deps::run(session, &args),
        CliCommand::Check(args) => check::run(session, &args),
        CliCommand::Graph(args) => graph::run(session, &args),
        CliCommand::Compdb(args) => compdb::run(session, &args.modules),
        CliCommand::Clean(args) => clean::run(session, &args.modules),
        CliCommand::Init { dir } => init::run(session.console, &dir),
        CliCommand::Migrate { write, modules } => migrate::run(session, &modules, write),
        CliCommand::Pack(args) => pack::run(session, &args),
        CliCommand::Cache(command) => cache::run(session.console, &command),
        CliCommand::Completions { shell } => manual::completions(session.console, shell),
        CliCommand::Man => manual::page(session.console),
    }?;
    Ok(Ending::Done)
}
