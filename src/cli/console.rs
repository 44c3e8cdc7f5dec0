//! The two output streams: results on stdout, everything else on stderr.

use std::cell::RefCell;
use std::io::{ErrorKind, IsTerminal, Write};

use anstyle::{AnsiColor, Style};
use anyhow::{Context, Result};
use foldhash::HashSet;

use super::args::Global;
use crate::diagnostic::{Colours, Diagnostic, Limit, printable, printable_bytes};
use crate::driver::{Ending, report_error};

pub const GOOD: Style = AnsiColor::Green.on_default().bold();
pub const BAD: Style = AnsiColor::Red.on_default().bold();

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verbosity {
    Quiet,
    Normal,
    Verbose,
}

pub struct Console {
    pub verbosity: Verbosity,
    /// These are kept in order for commands that also give them as JSON.
    reported: RefCell<Vec<Diagnostic>>,
    shown: RefCell<HashSet<String>>,
    limit: RefCell<Limit>,
    held_back: RefCell<Option<HeldBack>>,
}

/// What a build under `watch` has said before it is known to have any work.
struct HeldBack {
    heading: String,
    texts: Vec<Vec<u8>>,
}

impl Console {
    pub fn new(global: &Global) -> Self {
        match global.color {
            clap::ColorChoice::Auto => {}
            clap::ColorChoice::Always => anstream::ColorChoice::Always.write_global(),
            clap::ColorChoice::Never => anstream::ColorChoice::Never.write_global(),
        }
        let verbosity = match (global.quiet, global.verbose) {
            (true, _) => Verbosity::Quiet,
            (_, true) => Verbosity::Verbose,
            _ => Verbosity::Normal,
        };
        Self {
            verbosity,
            reported: RefCell::default(),
            shown: RefCell::default(),
            limit: RefCell::default(),
            held_back: RefCell::default(),
        }
    }

    /// A program gets the exact bytes, and a terminal no control characters. A reader that has
    /// gone away wanted no more, so that is no error.
    pub fn result(&self, text: impl AsRef<[u8]>) -> Result<()> {
        let mut stdout = std::io::stdout().lock();
        let written = if stdout.is_terminal() {
            stdout.write_all(&printable_bytes(text.as_ref(), Colours::Escaped))
        } else {
            stdout.write_all(text.as_ref())
        };
        match written.and_then(|()| stdout.flush()) {
            Err(error) if error.kind() != ErrorKind::BrokenPipe => {
                Err(error).context("cannot write to standard output")
            }
            _ => Ok(()),
        }
    }

    pub fn json(&self, value: &serde_json::Value) -> Result<()> {
        self.result(format!("{value:#}\n"))
    }

    pub fn has_colour(&self) -> bool {
        anstream::AutoStream::choice(&std::io::stderr()) != anstream::ColorChoice::Never
    }

    /// Makes one write, so that the text stays whole beside other processes' output.
    pub fn say(&self, text: impl AsRef<[u8]>) {
        if let Some(held_back) = &mut *self.held_back.borrow_mut() {
            held_back.texts.push(text.as_ref().to_vec());
            return;
        }
        // A linker repeats a manifest's words as they are.
        let mut text = printable_bytes(text.as_ref(), Colours::Kept);
        if !self.has_colour() {
            text = anstream::adapter::strip_bytes(&text).into_vec();
        }
        if !text.ends_with(b"\n") {
            text.push(b'\n');
        }
        let _ = std::io::stderr().write_all(&text);
    }

    /// Resets the console for another build, and drops what was held back.
    pub fn start_over(&self) {
        self.reported.take();
        self.shown.take();
        self.limit.take();
        self.held_back.take();
    }

    /// Keeps all that is said until `release`, which prints it below this heading.
    pub fn hold_back(&self, heading: String) {
        self.start_over();
        self.held_back.replace(Some(HeldBack { heading, texts: Vec::new() }));
    }

    /// On a terminal it first clears the screen, so that no fixed error is left in view.
    pub fn release(&self) {
        let Some(held_back) = self.held_back.take() else { return };
        let is_dumb = std::env::var_os("TERM").is_none_or(|name| name == "dumb");
        if std::io::stderr().is_terminal() && !is_dumb {
            let _ = std::io::stderr().write_all(b"\x1b[H\x1b[2J");
        }
        self.status("Changed", held_back.heading);
        for text in held_back.texts {
            self.say(text);
        }
    }

    /// A line that `-q` leaves out.
    pub fn status(&self, verb: &str, text: impl AsRef<str>) {
        if self.verbosity != Verbosity::Quiet {
            self.say(format!("{GOOD}{verb}{GOOD:#} {}", printable(text.as_ref())));
        }
    }

    /// Prints a rendered problem unless it has been printed already, and says whether it did.
    pub fn say_once(&self, rendered: &str) -> bool {
        let is_new = self.shown.borrow_mut().insert(rendered.into());
        if is_new {
            self.say(format!("{rendered}\n\n"));
        }
        is_new
    }

    pub fn report(&self, problem: &Diagnostic) {
        self.report_all([problem]);
    }

    pub fn report_all<'a>(&self, problems: impl IntoIterator<Item = &'a Diagnostic>) {
        for problem in self.limit.borrow_mut().apply(problems) {
            if self.say_once(&problem.render()) {
                self.reported.borrow_mut().push(problem);
            }
        }
    }

    pub fn reported_as_json(&self) -> Vec<serde_json::Value> {
        self.reported.borrow().iter().map(Diagnostic::to_json).collect()
    }

    /// Prints the error of a command that has not explained itself yet.
    pub fn conclude(&self, result: Result<Ending>) -> Ending {
        result.unwrap_or_else(|error| report_error(error, self))
    }
}
