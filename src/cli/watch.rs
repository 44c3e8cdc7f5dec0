//! `nanobuild watch`.

use std::path::PathBuf;

use anyhow::Result;

use super::args::WatchArgs;
use super::build::{self, BuildPrinter, Closing};
use super::{Console, Session};
use crate::diagnostic::{Diagnostic, Severity, first_few};
use crate::driver::{BuildOptions, Ending, Loading, Make, prepare};
use crate::graph::Selector;
use crate::os::program::Invocation;
use crate::os::{paths, words};
use crate::store::Recorder;
use crate::watch::{self, Detection, WatchEvent, WatchObserver, WatchRequest};

const MAX_PATHS_IN_HEADING: usize = 3;

pub fn run(session: &Session<'_>, args: &WatchArgs, make: &Make) -> Result<Ending> {
    if args.build.settings.dry_run || make.is_dry_run {
        return build::run(session, &args.build, make);
    }
    let mut options = build::options(session, &args.build, make)?;
    // No flags are printed, so the modules that are up to date need not be loaded.
    if options.loading == Loading::StaleAndNamed {
        options.loading = Loading::Stale;
    }
    let printer =
        BuildPrinter { console: session.console, args: &args.build, closing: Closing::Summary };
    let command =
        if args.command.is_empty() { None } else { Some(Invocation::of(args.command.clone())) };
    let request = WatchRequest { options, detection: detection(args.poll), command };
    watch_until_signal(request, &printer)
}

pub fn detection(polls: bool) -> Detection {
    if polls { Detection::Polling } else { Detection::Notices }
}

pub fn watch_until_signal(request: WatchRequest, printer: &BuildPrinter<'_>) -> Result<Ending> {
    require_modules(&request.options, printer.console)?;
    let signal = watch::watch(request, printer)?;
    Ok(Ending::Signal(signal))
}

/// An argument that is no module is a slip, which no later edit would fix.
fn require_modules(options: &BuildOptions, console: &Console) -> Result<()> {
    let recorder = Recorder::unrecorded();
    let mut selector = Selector::new(&options.search, &recorder);
    if options.arguments.modules.iter().any(|argument| selector.select(argument).is_err()) {
        prepare::select(&options.arguments, &options.search, &recorder, console)?;
    }
    Ok(())
}

impl WatchObserver for BuildPrinter<'_> {
    fn event(&self, event: WatchEvent<'_>) {
        let console = self.console;
        match event {
            WatchEvent::Changed(paths) => {
                console.hold_back(heading(paths));
                console.release();
            }
            WatchEvent::MayHaveChanged(paths) => console.hold_back(heading(paths)),
            WatchEvent::Built(report) => {
                console.release();
                console.conclude(self.print(report));
                console.start_over();
            }
            WatchEvent::NothingChanged => console.start_over(),
            WatchEvent::Waiting => console.status("Watching", "for changes; Ctrl-C ends this"),
            WatchEvent::Polling(reason) => {
                let note =
                    Diagnostic::new(Severity::Note, "looking for changes a few times a second");
                console.report(&note.note(reason));
            }
            WatchEvent::CommandStarts(command) => {
                console.status("Running", words::for_shell(command.words()));
            }
            WatchEvent::CommandEnded(ending) => {
                console.status("Watching", format!("for changes; the command ended {ending}"));
            }
        }
    }
}

fn heading(changed: &[PathBuf]) -> String {
    let shown: Vec<_> = changed.iter().map(|path| paths::shown(path)).collect();
    first_few(&shown, MAX_PATHS_IN_HEADING)
}
