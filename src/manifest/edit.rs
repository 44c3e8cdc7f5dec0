//! Adds to a manifest in place, so that its order, layout, encoding and unknown fields stay.

use std::path::Path;

use super::json::{Document, Node, Value, quote};
use super::{BindSettings, Field};
use crate::diagnostic::{Diagnostic, Span};

const USUAL_INDENT: &str = "  ";

/// A value of another type than expected is left alone, for the manifest's reader to report.
pub struct ManifestEditor {
    document: Document,
}

impl ManifestEditor {
    pub fn new(path: &Path, bytes: &[u8]) -> Result<Self, Diagnostic> {
        Ok(Self { document: Document::parse(path, bytes)? })
    }

    pub fn bytes(&self) -> Vec<u8> {
        self.document.encoding.encode(&self.document.source.text)
    }

    /// Appends each of `elements` that the field's list lacks.
    pub fn extend_list(&mut self, field: Field, elements: &[String]) -> Result<(), Diagnostic> {
        for element in elements {
            let quoted = quote(element);
            let root = &self.document.root;
            let member = root
                .members()
                .iter()
                .find(|member| Field::from_key(&member.key.value) == Some(field));
            let (span, text) = match member.map(|member| (&member.node, &member.node.value)) {
                None => self.new_member(root, field.key(), &format!("[{quoted}]")),
                Some((_, Value::List(items)))
                    if items.iter().any(|item| item.as_str() == Some(element)) =>
                {
                    continue;
                }
                Some((_, Value::List(items))) if let Some(last) = items.last() => {
                    (last.span.end..last.span.end, self.separator_before(last.span.start) + &quoted)
                }
                Some((node, Value::List(_) | Value::Null)) => {
                    (node.span.clone(), format!("[{quoted}]"))
                }
                Some(_) => continue,
            };
            self.replace(span, &text)?;
        }
        Ok(())
    }

    pub fn add_text_if_absent(&mut self, key: &str, value: &str) -> Result<(), Diagnostic> {
        if self.document.root.member(key).is_some() {
            return Ok(());
        }
        let (span, text) = self.new_member(&self.document.root, key, &quote(value));
        self.replace(span, &text)
    }

    pub fn set_bind(&mut self, settings: &BindSettings) -> Result<(), Diagnostic> {
        let mut members = Vec::new();
        for (key, list) in settings.lists().filter(|(_, list)| !list.is_empty()) {
            let quoted: Vec<_> = list.iter().map(|element| quote(element)).collect();
            members.push(format!("\"{key}\": [{}]", quoted.join(", ")));
        }
        let bind = format!("{{{}}}", members.join(", "));
        let indent = self.indent();
        let alone = format!("{{{0}{indent}{indent}\"bind\": {bind}{0}{indent}}}", self.line_end());
        let root = &self.document.root;
        let key = Field::Settings.key();
        let (span, text) = match root.member(key).map(|member| &member.node) {
            None => self.new_member(root, key, &alone),
            Some(node) if node.is_null() => (node.span.clone(), alone),
            Some(node) if !node.is_object() => return Ok(()),
            Some(node) => match node.member("bind") {
                Some(old) => (old.node.span.clone(), bind),
                None => self.new_member(node, "bind", &bind),
            },
        };
        self.replace(span, &text)
    }

    /// The edit that appends a member to `object`.
    fn new_member(&self, object: &Node, key: &str, value: &str) -> (Span, String) {
        let member = format!("{}: {value}", quote(key));
        match object.members().last() {
            Some(last) => {
                let end = last.node.span.end;
                (end..end, self.separator_before(last.key.span.start) + &member)
            }
            None => (object.span.clone(), format!("{{{member}}}")),
        }
    }

    /// A new element gets a line of its own if the one that starts at `offset` has one.
    fn separator_before(&self, offset: usize) -> String {
        match self.indent_at(offset) {
            Some(indent) => format!(",{}{indent}", self.line_end()),
            None => ", ".into(),
        }
    }

    fn indent_at(&self, offset: usize) -> Option<&str> {
        let (_, start_of_line) = self.document.source.text[..offset].rsplit_once('\n')?;
        if start_of_line.trim().is_empty() { Some(start_of_line) } else { None }
    }

    fn indent(&self) -> &str {
        let first = self.document.root.members().first();
        first.and_then(|member| self.indent_at(member.key.span.start)).unwrap_or(USUAL_INDENT)
    }

    fn line_end(&self) -> &'static str {
        if self.document.source.text.contains("\r\n") { "\r\n" } else { "\n" }
    }

    fn replace(&mut self, span: Span, replacement: &str) -> Result<(), Diagnostic> {
        let mut text = self.document.source.text.clone();
        text.replace_range(span, replacement);
        let edited = Document::parse(&self.document.source.path, text.as_bytes())?;
        self.document = Document { encoding: self.document.encoding, ..edited };
        Ok(())
    }
}
