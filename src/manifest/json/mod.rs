//! The one reader of JSON files: any encoding in, a tree with source positions out.

mod encoding;
mod reader;
mod syntax;

use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;

pub use encoding::{Encoding, wide_encoding};
pub use reader::Reader;
use serde_json::Number;

use crate::diagnostic::{Diagnostic, SourceText, Span, Spanned};
use crate::store::Recorder;

const MAX_BYTES: usize = 4 << 20;
const GUESSED_ENCODING: &str = "the file is not UTF-8 and was read as Windows-1252; \
    if it is in another code page, save it as UTF-8";

pub type Text = Spanned<String>;

#[derive(Debug)]
pub struct Node {
    pub span: Span,
    pub value: Value,
}

#[derive(Debug)]
pub enum Value {
    Null,
    Bool(bool),
    Number(Number),
    String(String),
    List(Vec<Node>),
    /// Members keep the file's order, and repeated keys stay.
    Object(Vec<Member>),
}

#[derive(Debug)]
pub struct Member {
    pub key: Text,
    pub node: Node,
}

impl Node {
    /// The first member of that name. `null` counts as absent.
    pub fn get(&self, key: &str) -> Option<&Node> {
        let member = self.member(key)?;
        if !member.node.is_null() { Some(&member.node) } else { None }
    }

    pub fn member(&self, key: &str) -> Option<&Member> {
        self.members().iter().find(|member| member.key.value == key)
    }

    /// Anything but an object has no members.
    pub fn members(&self) -> &[Member] {
        match &self.value {
            Value::Object(members) => members,
            _ => &[],
        }
    }

    pub fn is_null(&self) -> bool {
        matches!(self.value, Value::Null)
    }

    pub fn is_object(&self) -> bool {
        matches!(self.value, Value::Object(_))
    }

    pub fn as_str(&self) -> Option<&str> {
        match &self.value {
            Value::String(text) => Some(text),
            _ => None,
        }
    }

    /// The first character, which stands for a value that may fill the file.
    pub fn opening(&self) -> Span {
        self.span.start..self.span.start + 1
    }
}

/// A file that holds one JSON object.
#[derive(Debug)]
pub struct Document {
    pub source: Arc<SourceText>,
    pub root: Node,
    pub encoding: Encoding,
}

impl Document {
    pub fn load(path: &Path, recorder: &Recorder) -> Result<Self, Diagnostic> {
        Self::parse(path, &read_limited(path, recorder)?)
    }

    pub fn parse(path: &Path, bytes: &[u8]) -> Result<Self, Diagnostic> {
        let (text, encoding) = encoding::decode(bytes).map_err(|problem| problem.in_file(path))?;
        let source = Arc::new(SourceText { path: path.to_owned(), text });
        let root = match syntax::parse(&source) {
            Ok(root) => root,
            Err(problem) if encoding.is_guessed() => return Err(problem.note(GUESSED_ENCODING)),
            Err(problem) => return Err(problem),
        };
        if !root.is_object() {
            return Err(Diagnostic::error("the file must hold one JSON object")
                .at(&source, &root.opening())
                .help("write its fields between `{` and `}`"));
        }
        Ok(Self { source, root, encoding })
    }
}

/// Refuses what could hang or exhaust a reader: pipes, devices and huge files.
pub fn read_limited(path: &Path, recorder: &Recorder) -> Result<Vec<u8>, Diagnostic> {
    let problem = match recorder.read(path) {
        Ok(bytes) if bytes.len() <= MAX_BYTES => return Ok(bytes),
        Err(cause) if cause.kind() != ErrorKind::FileTooLarge => {
            Diagnostic::cannot_read(path, &cause)
        }
        _ => Diagnostic::error("the file is too large: the limit is 4 MiB")
            .help("check that this is the file you meant, and move bulk data out of it"),
    };
    Err(problem.in_file(path))
}

/// `text` as a JSON string.
pub fn quote(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}
