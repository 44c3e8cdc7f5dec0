//! `nanobuild run`.

use anyhow::{Result, bail};
use serde_json::Map;

use super::args::{BuildArgs, Excluded, Modules, RunArgs};
use super::build::{self, BuildPrinter, Closing};
use super::console::Verbosity;
use super::session::Session;
use super::{dry_run, programs, watch};
use crate::diagnostic::Diagnostic;
use crate::driver::{self, BuildRequest, Ending, Make};
use crate::graph::programs::{not_a_program, wrong_kind_of_file};
use crate::nanolang::{self, Route};
use crate::os::platform::Platform;
use crate::os::{paths, words};
use crate::run::{ProgramProcess, ProgramPurpose, ProgramRequest, RunRequest};
use crate::store::Recorder;
use crate::watch::WatchRequest;

pub fn run(session: &Session<'_>, args: RunArgs, make: &Make) -> Result<Ending> {
    if let Err(problem) = check_usage(&args) {
        return Err(session.usage_error(&problem));
    }
    if !paths::of_argument(&args.program).is_file() {
        bail!(not_a_program(&args.program, &Recorder::unrecorded()));
    }
    let modules = Modules { modules: vec![args.program], excluded: Excluded::default() };
    let build_args = BuildArgs { modules, settings: args.settings };
    let purpose = ProgramPurpose::Run(RunRequest {
        arguments: args.arguments,
        denies_warnings: args.deny_warnings,
        process: if args.watch { ProgramProcess::Child } else { ProgramProcess::This },
    });
    let request = programs::request(session, &build_args, args.nanolang, args.route, purpose);
    if build_args.settings.dry_run || make.is_dry_run {
        return show_plan(session, &build_args, make, request);
    }
    let options = programs::options(session, &build_args, make, request?)?;
    let console = session.console;
    let printer = BuildPrinter { console, args: &build_args, closing: Closing::SummaryOfWork };
    if args.watch {
        let request =
            WatchRequest { options, detection: watch::detection(args.poll), command: None };
        return watch::watch_until_signal(request, &printer);
    }

    let report = driver::build(BuildRequest::new(&options), &printer);
    let exit = printer.print(&report)?;
    let Some(launch) = report.launches().next().filter(|_| report.ending.is_done()) else {
        return Ok(exit);
    };
    if console.verbosity == Verbosity::Verbose {
        console.status("Running", words::for_shell(launch.invocation.words()));
    }
    let error = launch.invocation.replace_process();
    let program = launch.invocation.argv[0].display();
    bail!(
        Diagnostic::error(format!("cannot start {program}: {error}"))
            .help("check that it is a program for this machine, and that you may run it")
    )
}

/// A dry run also works without nanolang, and for another system. It then shows only the modules.
fn show_plan(
    session: &Session<'_>,
    args: &BuildArgs,
    make: &Make,
    request: Result<ProgramRequest, Diagnostic>,
) -> Result<Ending> {
    match request {
        Ok(request)
            if request.route == Route::Compiler && session.machine().platform == Platform::HOST =>
        {
            let options = build::options(session, args, make)?;
            dry_run::run_for_programs(session, args, &options, &request, &mut Map::new())?;
            Ok(Ending::Done)
        }
        Ok(_) => build::run(session, args, make),
        Err(problem) => {
            session.console.report(&problem.downgraded().note("the plan shows only the modules"));
            build::run(session, args, make)
        }
    }
}

/// Refuses what the route cannot honour.
fn check_usage(args: &RunArgs) -> Result<(), Diagnostic> {
    let settings = &args.settings;
    let route = args.route.title();
    programs::check_usage(&args.nanolang, args.route)?;
    if !nanolang::has_nano_extension(&args.program) {
        return Err(wrong_kind_of_file(&args.program));
    }
    if let Some(triple) = &settings.variant.target {
        return Err(Diagnostic::error(format!("cannot run a program with `--target {triple}`"))
            .note("nanolang's tools run programs only on this machine")
            .help(
                "leave the option out, or make an executable with `nanobuild compile --target`",
            ));
    }
    if settings.platform.platform.is_some_and(|platform| platform != Platform::HOST)
        && !settings.dry_run
    {
        return Err(Diagnostic::error("cannot run a program for another `--platform`")
            .help("leave the option out"));
    }
    if settings.json {
        return Err(Diagnostic::error(
            "`run` cannot print JSON, because standard output is the program's",
        )
        .help("run `nanobuild build --json` first"));
    }
    if settings.variant.no_shared && args.route != Route::Compiler {
        return Err(Diagnostic::error(format!(
            "{route} needs the libraries that `--no-shared` leaves out"
        ))
        .help("leave the option out, or use `--with compiler`"));
    }
    if args.route == Route::Vm && !args.arguments.is_empty() {
        return Err(Diagnostic::error("the VM cannot pass arguments to a program")
            .help("use `--with compiler` or `--with interpreter`"));
    }
    Ok(())
}
