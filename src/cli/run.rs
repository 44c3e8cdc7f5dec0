//! `nanobuild run`.

use anyhow::{Result, bail};

use super::args::{BuildArgs, Excluded, Modules, RunArgs};
use super::build::{self, BuildPrinter, Closing};
use super::console::Verbosity;
use super::session::Session;
use super::watch;
use crate::diagnostic::Diagnostic;
use crate::driver::{self, BuildRequest, Ending, Make};
use crate::graph::likely_root;
use crate::nanolang;
use crate::nanolang::Nanolang;
use crate::nanolang::Route;
use crate::os::platform::Platform;
use crate::os::{paths, words};
use crate::run::ProgramRequest;
use crate::watch::WatchRequest;

pub fn run(session: &Session<'_>, args: RunArgs, make: &Make) -> Result<Ending> {
    if let Err(problem) = check_usage(&args) {
        return Err(session.usage_error(&problem));
    }
    let modules = Modules { modules: vec![args.program.clone()], excluded: Excluded::default() };
    if !paths::of_argument(&args.program).is_file() {
        // This explains a file that is absent, and offers the nearest name.
        session.select(&modules)?;
        bail!(not_a_program(&args));
    }
    let build_args = BuildArgs { modules, settings: args.settings };
    if build_args.settings.dry_run || make.is_dry_run {
        return build::run(session, &build_args, make);
    }

    let root = likely_root(&session.search, &args.program);
    let nanolang = Nanolang::find(args.nanolang.as_deref(), &root)?;
    let mut options = build::options(session, &build_args, make)?;
    options.search.unpacker = Some(nanolang::Unpacker::new(&root, &session.search.places));
    options.program = Some(ProgramRequest {
        program: args.program,
        arguments: args.arguments,
        route: args.route,
        tool: nanolang.tool(args.route)?,
        nanolang,
        denies_warnings: args.deny_warnings,
    });
    let console = session.console;
    let printer = BuildPrinter { console, args: &build_args, closing: Closing::SummaryOfWork };
    if args.watch {
        let request =
            WatchRequest { options, detection: watch::detection(args.poll), command: None };
        return watch::watch_until_signal(request, &printer);
    }

    let report = driver::build(BuildRequest::new(&options), &printer);
    let exit = printer.print(&report)?;
    let Some(launch) = report.launch.as_ref().filter(|_| report.ending.is_done()) else {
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

fn not_a_program(args: &RunArgs) -> Diagnostic {
    Diagnostic::error(format!("`{}` is not a nanolang program", args.program.display()))
        .help("name the `.nano` file that has `main`")
}

/// Refuses what the route cannot honour.
fn check_usage(args: &RunArgs) -> Result<(), Diagnostic> {
    let settings = &args.settings;
    let route = args.route.title();
    if Platform::HOST == Platform::Windows {
        return Err(Diagnostic::error(
            "nanolang does not run on Windows itself, so neither does `run`",
        )
        .help(
            "use nanolang and Linux's nanobuild under WSL; `nanobuild build` makes the DLLs here",
        ));
    }
    if !nanolang::has_nano_extension(&args.program) {
        return Err(not_a_program(args));
    }
    if let Some(triple) = &settings.variant.target {
        return Err(Diagnostic::error(format!("cannot run a program with `--target {triple}`"))
            .note("nanolang's tools run programs only on this machine")
            .help("leave the option out, or build the modules with `nanobuild build --target`"));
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
