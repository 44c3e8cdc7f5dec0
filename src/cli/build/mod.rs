//! `nanobuild build`.

mod json;
mod progress;
mod summary;
mod trace;

use anyhow::Result;
use serde_json::{Map, Value};

use progress::Progress;

use super::dry_run;
use crate::advice::messages;
use crate::cli::args::BuildArgs;
use crate::cli::flags::NamedFlags;
use crate::cli::{Console, Session};
use crate::diagnostic::Diagnostic;
use crate::driver::{
    self, BuildObserver, BuildOptions, BuildReport, BuildRequest, Caching, Ending, Loading, Make,
    PlannedRound, Reporter, Round,
};
use crate::engine::StepObserver;
use crate::os::paths;
use crate::os::platform::Platform;
use crate::plan::configuration::Machine;

pub fn run(session: &Session<'_>, args: &BuildArgs, make: &Make) -> Result<Ending> {
    let console = session.console;
    let mut details = Map::new();
    let result = if args.settings.dry_run || make.is_dry_run {
        dry_run::run(session, args, &mut details).map(|()| Ending::Done)
    } else {
        build(session, args, make, &mut details)
    };
    finish(console, args, result, details)
}

fn build(
    session: &Session<'_>,
    args: &BuildArgs,
    make: &Make,
    details: &mut Map<String, Value>,
) -> Result<Ending> {
    let options = options(session, args, make)?;
    let printer =
        BuildPrinter { console: session.console, args, closing: Closing::SummaryAndFlags };
    let report = driver::build(BuildRequest::new(&options), &printer);
    let result = printer.describe(&report, details);
    // The process is about to end, and freeing a large plan takes a while.
    std::mem::forget(report);
    result
}

/// A script gets its JSON however the build ends.
pub fn finish(
    console: &Console,
    args: &BuildArgs,
    result: Result<Ending>,
    mut details: Map<String, Value>,
) -> Result<Ending> {
    let exit = console.conclude(result);
    if args.settings.json {
        let mut object = Map::new();
        object.insert("success".into(), matches!(exit, Ending::Done).into());
        object.insert("diagnostics".into(), console.reported_as_json().into());
        object.append(&mut details);
        console.json(&object.into())?;
    }
    Ok(exit)
}

pub fn options(session: &Session<'_>, args: &BuildArgs, make: &Make) -> Result<BuildOptions> {
    let machine = machine(session, args);
    if machine.platform != Platform::HOST {
        let problem = Diagnostic::error(format!(
            "cannot build for {} on this system",
            machine.platform.name()
        ));
        let help = "add `--dry-run` to see the plan, or use `--target` with a cross compiler";
        return Err(session.usage_error(&problem.help(help)));
    }
    // JSON and a trace describe every module.
    let loading = if args.settings.json || args.settings.trace.is_some() {
        Loading::All
    } else {
        Loading::StaleAndNamed
    };
    Ok(BuildOptions {
        arguments: args.modules.arguments(),
        search: session.search.clone(),
        machine,
        jobs: make.jobs(args.settings.jobs),
        keep_going: args.settings.keep_going,
        caching: if args.settings.no_cache { Caching::Off } else { Caching::On },
        loading,
        install: args.settings.install.consent(),
        programs: None,
    })
}

pub fn machine(session: &Session<'_>, args: &BuildArgs) -> Machine {
    let launcher =
        args.settings.launcher.clone().or_else(|| std::env::var_os("NANOBUILD_LAUNCHER"));
    Machine { launcher, ..session.machine() }
}

/// Prints a build as it runs, and its report.
pub struct BuildPrinter<'a> {
    pub console: &'a Console,
    pub args: &'a BuildArgs,
    pub closing: Closing,
}

/// What is printed at the end of a good build.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Closing {
    /// The flags are those of the modules that were named one by one.
    SummaryAndFlags,
    SummaryAndExecutables,
    Summary,
    /// A program is about to start, so a build with nothing to do says nothing.
    SummaryOfWork,
}

impl BuildObserver for BuildPrinter<'_> {
    fn reporter(&self) -> &dyn Reporter {
        self.console
    }

    fn follow_steps<'a>(&'a self, round: PlannedRound<'a>) -> Box<dyn StepObserver + 'a> {
        let mut progress = Progress::new(self.console, round);
        if self.args.settings.explain {
            progress.explain(round);
        }
        Box::new(progress)
    }
}

impl BuildPrinter<'_> {
    pub fn print(&self, report: &BuildReport) -> Result<Ending> {
        let mut details = Map::new();
        let result = self.describe(report, &mut details);
        finish(self.console, self.args, result, details)
    }

    /// What is meant for `--json` goes into `details`.
    pub fn describe(
        &self,
        report: &BuildReport,
        details: &mut Map<String, Value>,
    ) -> Result<Ending> {
        if self.args.settings.json {
            json::add_report(details, report)?;
        }
        if let Some(file) = &self.args.settings.trace {
            trace::write(file, report)?;
        }
        self.repeat_remarks(report);
        let is_news = !report.ending.is_done() || report.has_built();
        if is_news || self.closing != Closing::SummaryOfWork {
            summary::print(self.console, report);
        }
        for warning in report.launches().flat_map(|launch| &launch.warnings) {
            self.console.say_once(warning);
        }
        if let Some(problem) = &report.closing_error {
            self.console.report(problem);
        }
        if self.closing == Closing::SummaryAndFlags && report.ending.is_done() {
            self.print_flags(report, details)?;
        }
        if self.closing == Closing::SummaryAndExecutables {
            self.print_executables(report, details)?;
        }
        Ok(report.ending)
    }

    fn repeat_remarks(&self, report: &BuildReport) {
        for remarks in &report.remarks {
            for warning in &remarks.warnings {
                self.console.say_once(warning);
            }
            for text in &remarks.messages {
                self.console.say(messages::for_caller(text, remarks.root()));
            }
        }
    }

    fn print_executables(
        &self,
        report: &BuildReport,
        details: &mut Map<String, Value>,
    ) -> Result<()> {
        if self.args.settings.json {
            details.insert("programs".into(), report.programs.iter().map(json::program).collect());
            return Ok(());
        }
        let mut lines = Vec::new();
        for launch in report.launches() {
            lines.extend(paths::bytes(paths::seen_from(launch.executable(), paths::cwd())));
            lines.push(b'\n');
        }
        self.console.result(lines)
    }

    fn print_flags(&self, report: &BuildReport, details: &mut Map<String, Value>) -> Result<()> {
        let Some(Round { graph, config: Some(config), .. }) = report.rounds.first() else {
            return Ok(());
        };
        let Some(named) = NamedFlags::new(graph, config) else { return Ok(()) };
        if self.args.settings.json {
            details.extend(named.to_json());
            return Ok(());
        }
        named.with_packages(graph, config).print(self.console)
    }
}
