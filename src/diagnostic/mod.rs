//! Problems as data: what is wrong, where, and how to fix it.

mod file_errors;
mod limit;
mod wording;

use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use serde::Serialize;

pub use limit::{ENOUGH_PROBLEMS, Limit};
pub use wording::{Colours, counted, first_few, nearest, printable, printable_bytes};

use crate::os::paths;

/// A longer excerpt is slow to draw and of no help, so only its place is given.
const MAX_EXCERPT_BYTES: usize = 16 << 10;

/// Bytes of a [`SourceText`]'s text.
pub type Span = Range<usize>;

#[derive(Clone, Debug)]
pub struct Spanned<T> {
    pub value: T,
    pub span: Span,
}

/// A file's text, decoded to UTF-8.
#[derive(Debug)]
pub struct SourceText {
    pub path: PathBuf,
    pub text: String,
}

impl SourceText {
    /// Replaces each byte that is not UTF-8 with one character, so that offsets stay the same.
    pub fn of_bytes(path: &Path, bytes: &[u8]) -> Self {
        let mut text = String::with_capacity(bytes.len());
        for chunk in bytes.utf8_chunks() {
            text += chunk.valid();
            text += &"?".repeat(chunk.invalid().len());
        }
        Self { path: path.into(), text }
    }
    /// The line and the column in characters, both counted from 1.
    pub fn position(&self, offset: usize) -> (usize, usize) {
        let before = &self.text[..offset];
        let line_start = before.rfind('\n').map_or(0, |newline| newline + 1);
        let line = memchr::memchr_iter(b'\n', before.as_bytes()).count() + 1;
        (line, before[line_start..].chars().count() + 1)
    }

    /// The whole lines that `span` touches.
    fn lines_around(&self, span: &Span) -> Span {
        let start = self.text[..span.start].rfind('\n').map_or(0, |newline| newline + 1);
        let end = self.text[span.end..]
            .find('\n')
            .map_or(self.text.len(), |newline| span.end + newline + 1);
        start..end
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Error,
    Warning,
    /// Nothing is wrong, but the reader might expect something else.
    Note,
}

/// Which commands report a problem.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Audience {
    Everyone,
    /// The problem is about a listed file, which `graph` does not need.
    AllButGraph,
    /// The problem cannot affect a build.
    CheckOnly,
}

#[derive(Clone, Debug)]
enum Place {
    Nowhere,
    File(PathBuf),
    Text(Arc<SourceText>, Span),
}

#[derive(Clone, Debug)]
pub struct Diagnostic(Box<Parts>);

#[derive(Clone, Debug)]
struct Parts {
    severity: Severity,
    audience: Audience,
    message: String,
    place: Place,
    label: Option<String>,
    notes: Vec<String>,
    help: Option<String>,
}

impl Diagnostic {
    pub fn new(severity: Severity, message: impl Into<String>) -> Self {
        Self(Box::new(Parts {
            severity,
            audience: Audience::Everyone,
            message: message.into(),
            place: Place::Nowhere,
            label: None,
            notes: Vec::new(),
            help: None,
        }))
    }

    pub fn error(message: impl Into<String>) -> Self {
        Self::new(Severity::Error, message)
    }

    pub fn warning(message: impl Into<String>) -> Self {
        Self::new(Severity::Warning, message)
    }

    pub fn at(mut self, source: &Arc<SourceText>, span: &Span) -> Self {
        let start = source.text.floor_char_boundary(span.start);
        let end = source.text.ceil_char_boundary(span.end).max(start);
        self.0.place = Place::Text(source.clone(), start..end);
        self
    }

    pub fn in_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.0.place = Place::File(path.into());
        self
    }

    pub fn label(mut self, label: impl Into<String>) -> Self {
        self.0.label = Some(label.into());
        self
    }

    pub fn note(mut self, note: impl Into<String>) -> Self {
        self.0.notes.push(note.into());
        self
    }

    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    pub fn check_only(mut self) -> Self {
        self.0.audience = Audience::CheckOnly;
        self
    }

    pub fn about_files(mut self) -> Self {
        if self.0.audience == Audience::Everyone {
            self.0.audience = Audience::AllButGraph;
        }
        self
    }

    pub fn downgraded(mut self) -> Self {
        self.0.severity = Severity::Warning;
        self
    }

    pub fn category(&self) -> (Severity, Audience) {
        (self.0.severity, self.0.audience)
    }

    pub fn is_error(&self) -> bool {
        self.0.severity == Severity::Error
    }

    pub fn is_warning(&self) -> bool {
        self.0.severity == Severity::Warning
    }

    pub fn affects_build(&self) -> bool {
        self.0.audience != Audience::CheckOnly
    }

    pub fn affects_graph(&self) -> bool {
        self.0.audience != Audience::AllButGraph
    }

    pub fn stops_build(&self) -> bool {
        self.is_error() && self.affects_build()
    }

    /// Orders problems as a reader meets them.
    pub fn reading_order(&self) -> (Option<PathBuf>, usize) {
        match &self.0.place {
            Place::Nowhere => (None, 0),
            Place::File(path) => (Some(path.clone()), 0),
            Place::Text(source, span) => (Some(source.path.clone()), span.start),
        }
    }

    /// The text for people, with colour codes.
    pub fn render(&self) -> String {
        let Parts { severity, message, place, label, notes, help, .. } = &*self.0;
        let level = match severity {
            Severity::Error => Level::ERROR,
            Severity::Warning => Level::WARNING,
            Severity::Note => Level::NOTE,
        };
        let mut group = Group::with_title(level.primary_title(printable(message)));
        group = match place {
            Place::Nowhere => group,
            Place::File(path) => group.element(Origin::path(printable(&paths::shown(path)))),
            Place::Text(source, span) => {
                let path = printable(&paths::shown(&source.path));
                let (line, column) = source.position(span.start);
                let lines = source.lines_around(span);
                if lines.len() > MAX_EXCERPT_BYTES {
                    group.element(Origin::path(path).line(line).char_column(column))
                } else {
                    let within = span.start - lines.start..span.end - lines.start;
                    let excerpt = Snippet::source(&source.text[lines]).line_start(line).path(path);
                    group.element(
                        excerpt.annotation(
                            AnnotationKind::Primary.span(within).label(label.as_deref()),
                        ),
                    )
                }
            }
        };
        let notes = notes.iter().map(|note| Level::NOTE.message(printable(note)));
        let help = help.iter().map(|help| Level::HELP.message(printable(help)));
        Renderer::styled().render(&[group.elements(notes).elements(help)])
    }

    pub fn to_json(&self) -> serde_json::Value {
        let (start, end) = match &self.0.place {
            Place::Text(source, span) => {
                (Some(source.position(span.start)), Some(source.position(span.end)))
            }
            _ => (None, None),
        };
        serde_json::json!({
            "severity": self.0.severity,
            "message": self.0.message,
            "file": self.reading_order().0.map(|path| paths::shown(&path)),
            "line": start.map(|(line, _)| line),
            "column": start.map(|(_, column)| column),
            "end_line": end.map(|(line, _)| line),
            "end_column": end.map(|(_, column)| column),
            "label": self.0.label,
            "notes": self.0.notes,
            "help": self.0.help,
        })
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0.message)
    }
}

impl std::error::Error for Diagnostic {}
