//! The two output streams: results on stdout, everything else on stderr.

use std::cell::RefCell;
use std::io::{ErrorKind, Write};
use std::time::Instant;

use anstyle::{AnsiColor, Style};
use anyhow::{Context, Result};
use foldhash::HashSet;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::Exit;
use super::args::Global;
use crate::diagnostic::{Diagnostic, printable};

pub const GOOD: Style = AnsiColor::Green.on_default().bold();
pub const BAD: Style = AnsiColor::Red.on_default().bold();

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verbosity {
    Quiet,
    Normal,
    Verbose,
}

/// One piece of output, kept so that a receipt can repeat it.
#[derive(Serialize, Deserialize)]
pub enum Said {
    Result(ByteBuf),
    Message(ByteBuf),
    /// A message in two parts, around the time taken.
    Timed(String, String),
}

pub struct Console {
    pub verbosity: Verbosity,
    /// In order, for commands that also give them as JSON.
    reported: RefCell<Vec<Diagnostic>>,
    shown: RefCell<HashSet<String>>,
    transcript: RefCell<Vec<Said>>,
    began: Instant,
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
            transcript: RefCell::default(),
            began: Instant::now(),
        }
    }

    /// A reader that has gone away wanted no more, so that is no error.
    pub fn result(&self, text: impl AsRef<[u8]>) -> Result<()> {
        self.transcript.borrow_mut().push(Said::Result(text.as_ref().to_vec().into()));
        let mut stdout = std::io::stdout().lock();
        match stdout.write_all(text.as_ref()).and_then(|()| stdout.flush()) {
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

    pub fn say(&self, text: impl AsRef<[u8]>) {
        self.transcript.borrow_mut().push(Said::Message(text.as_ref().to_vec().into()));
        self.write_message(text.as_ref());
    }

    pub fn say_timed(&self, before: String, after: String) {
        self.write_message(
            format!("{before} in {:.2}s{after}", self.began.elapsed().as_secs_f64()).as_bytes(),
        );
        self.transcript.borrow_mut().push(Said::Timed(before, after));
    }

    pub fn take_transcript(&self) -> Vec<Said> {
        self.transcript.take()
    }

    pub fn repeat(&self, transcript: Vec<Said>) -> Result<()> {
        for said in transcript {
            match said {
                Said::Result(text) => self.result(text)?,
                Said::Message(text) => self.say(text),
                Said::Timed(before, after) => self.say_timed(before, after),
            }
        }
        Ok(())
    }

    /// In one write, so that the text stays whole beside other processes' output.
    fn write_message(&self, text: &[u8]) {
        let mut text = if self.has_colour() {
            text.to_vec()
        } else {
            anstream::adapter::strip_bytes(text).into_vec()
        };
        if !text.ends_with(b"\n") {
            text.push(b'\n');
        }
        let _ = std::io::stderr().write_all(&text);
    }

    /// A line that `-q` leaves out.
    pub fn status(&self, verb: &str, text: impl AsRef<str>) {
        if self.verbosity != Verbosity::Quiet {
            self.say(format!("{GOOD}{verb}{GOOD:#} {}", printable(text.as_ref())));
        }
    }

    /// Prints a problem, unless the same one has been printed already.
    pub fn report(&self, problem: &Diagnostic) {
        let text = problem.render();
        if self.shown.borrow_mut().insert(text.clone()) {
            self.say(text + "\n\n");
            self.reported.borrow_mut().push(problem.clone());
        }
    }

    pub fn reported_as_json(&self) -> Vec<serde_json::Value> {
        self.reported.borrow().iter().map(Diagnostic::to_json).collect()
    }

    /// Prints the error of a command that has not explained itself yet.
    pub fn conclude(&self, result: Result<()>) -> Exit {
        let Err(error) = result else { return Exit::Done };
        if let Some(exit) = error.downcast_ref() {
            return *exit;
        }
        self.report(
            &error.downcast().unwrap_or_else(|error| Diagnostic::error(format!("{error:#}"))),
        );
        Exit::Failed
    }
}
