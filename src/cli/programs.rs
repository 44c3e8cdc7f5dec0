//! What `run` and `compile` have in common.

use anyhow::Result;

use super::args::{BuildArgs, NanolangArgs};
use super::build;
use super::session::Session;
use crate::diagnostic::Diagnostic;
use crate::driver::{BuildOptions, Make};
use crate::graph::root_of_program;
use crate::nanolang::{Nanolang, Route, Unpacker, tool_options};
use crate::os::platform::Platform;
use crate::run::{ProgramPurpose, ProgramRequest};

/// Refuses what no command that uses nanolang's tools can honour.
pub fn check_usage(nanolang: &NanolangArgs, route: Route) -> Result<(), Diagnostic> {
    if Platform::HOST == Platform::Windows {
        return Err(Diagnostic::error(
            "`run` and `compile` are unavailable, because nanolang does not run natively on Windows",
        )
        .help(
            "run nanolang and the Linux build of nanobuild under WSL; `nanobuild build` still builds DLLs on Windows",
        ));
    }
    tool_options::check(&nanolang.options, route)
}

pub fn request(
    session: &Session<'_>,
    args: &BuildArgs,
    nanolang: NanolangArgs,
    route: Route,
    purpose: ProgramPurpose,
) -> Result<ProgramRequest, Diagnostic> {
    let root = root_of_program(&session.search, &args.modules.modules[0]);
    let checkout = Nanolang::find(nanolang.checkout.as_deref(), &root)?;
    Ok(ProgramRequest {
        route,
        tool: checkout.tool(route)?,
        nanolang: checkout,
        tool_options: nanolang.options,
        purpose,
    })
}

/// The options of a build that may unpack the archives which the programs import.
pub fn options(
    session: &Session<'_>,
    args: &BuildArgs,
    make: &Make,
    request: ProgramRequest,
) -> Result<BuildOptions> {
    let mut options = build::options(session, args, make)?;
    let root = root_of_program(&session.search, &args.modules.modules[0]);
    options.search.unpacker = Some(Unpacker::new(&root, &session.search.places));
    options.programs = Some(request);
    Ok(options)
}
