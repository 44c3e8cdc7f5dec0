//! `nanobuild compile`.

use std::path::PathBuf;

use anyhow::Result;
use serde_json::{Map, Value};

use super::args::{BuildArgs, CompileArgs, Excluded, Modules, NanolangArgs};
use super::build::{self, BuildPrinter, Closing};
use super::session::Session;
use super::{dry_run, programs};
use crate::diagnostic::Diagnostic;
use crate::driver::{self, BuildRequest, Ending, Make};
use crate::graph::Selector;
use crate::nanolang::{self, Route};
use crate::packages::pkgconfig::Linkage;
use crate::run::ProgramPurpose;
use crate::store::Recorder;
use crate::toolchain::target::Target;

const COMMAND: &str = "compile";

pub fn run(session: &Session<'_>, args: CompileArgs, make: &Make) -> Result<Ending> {
    if args.programs.is_empty() {
        return build_module_of_that_name(session, args, make);
    }
    if let Err(problem) = programs::check_usage(&args.nanolang, Route::Compiler) {
        return Err(session.usage_error(&problem));
    }
    let linkage = if args.is_static { Linkage::Static } else { Linkage::Dynamic };
    let modules = Modules { modules: args.programs, excluded: Excluded { exclude: args.exclude } };
    let build_args = BuildArgs { modules, settings: args.settings };
    let purpose = ProgramPurpose::Compile { output: args.output };
    let mut details = Map::new();
    let result = compile(
        session,
        &build_args,
        make,
        CompileRequest { nanolang: args.nanolang, purpose, linkage },
        &mut details,
    );
    build::finish(session.console, &build_args, result, details)
}

struct CompileRequest {
    nanolang: NanolangArgs,
    purpose: ProgramPurpose,
    linkage: Linkage,
}

/// What is meant for `--json` goes into `details`.
fn compile(
    session: &Session<'_>,
    args: &BuildArgs,
    make: &Make,
    compile: CompileRequest,
    details: &mut Map<String, Value>,
) -> Result<Ending> {
    if let Some(triple) = &args.settings.variant.target
        && !triple.target.fits(&Target::host(&Recorder::unrecorded()))
    {
        nanolang::require_supported_target(triple)?;
    }
    let request =
        programs::request(session, args, compile.nanolang, Route::Compiler, compile.purpose)?;
    if args.settings.dry_run || make.is_dry_run {
        let mut options = build::options(session, args, make)?;
        options.machine.linkage = compile.linkage;
        dry_run::run_for_programs(session, args, &options, &request, details)?;
        return Ok(Ending::Done);
    }
    let mut options = programs::options(session, args, make, request)?;
    options.machine.linkage = compile.linkage;
    let printer =
        BuildPrinter { console: session.console, args, closing: Closing::SummaryAndExecutables };
    printer.describe(&driver::build(BuildRequest::new(&options), &printer), details)
}

/// Before `compile` was a command, `nanobuild compile` built a module of that name.
fn build_module_of_that_name(
    session: &Session<'_>,
    args: CompileArgs,
    make: &Make,
) -> Result<Ending> {
    let has_only_build_options = args.output.is_none()
        && !args.is_static
        && args.nanolang.checkout.is_none()
        && args.nanolang.options.is_empty();
    let recorder = Recorder::unrecorded();
    if !has_only_build_options
        || Selector::new(&session.search, &recorder).select(COMMAND.as_ref()).is_err()
    {
        let problem = Diagnostic::error("`compile` needs a program")
            .help("name a `.nano` file or a directory of programs, as in `nanobuild compile .`");
        return Err(session.usage_error(&problem));
    }
    let spelling =
        if recorder.exists(&recorder.absolute(COMMAND)) { "./compile" } else { "build compile" };
    session.console.report(
        &Diagnostic::warning(
            "`compile` names both a command and a module; building the module",
        )
        .help(format!(
            "write `nanobuild {spelling}` for the module, or `nanobuild compile .` for the programs"
        )),
    );
    let modules = Modules {
        modules: vec![PathBuf::from(COMMAND)],
        excluded: Excluded { exclude: args.exclude },
    };
    build::run(session, &BuildArgs { modules, settings: args.settings }, make)
}
