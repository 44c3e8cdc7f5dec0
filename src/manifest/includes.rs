//! The `#include` lines of a C file, found without a preprocessor. So those in comments and in
//! `#if` count too, and one that names a macro does not.

use crate::diagnostic::Span;

pub struct Include {
    pub name: String,
    pub is_quoted: bool,
    /// It covers the name with its quotes or brackets.
    pub span: Span,
}

pub fn find(text: &[u8]) -> Vec<Include> {
    let mut includes = Vec::new();
    let mut end_of_line = 0;
    for line in text.split_inclusive(|&byte| byte == b'\n') {
        end_of_line += line.len();
        let Some(operand) = operand_of(line) else { continue };
        let closing = match operand.first() {
            Some(b'"') => b'"',
            Some(b'<') => b'>',
            _ => continue,
        };
        if let Some(length) = memchr::memchr(closing, &operand[1..]) {
            let start = end_of_line - operand.len();
            includes.push(Include {
                name: String::from_utf8_lossy(&operand[1..=length]).into(),
                is_quoted: closing == b'"',
                span: start..start + length + 2,
            });
        }
    }
    includes
}

fn operand_of(line: &[u8]) -> Option<&[u8]> {
    let line = line.strip_prefix(b"\xef\xbb\xbf").unwrap_or(line);
    let directive = line.trim_ascii_start().strip_prefix(b"#")?.trim_ascii_start();
    let operand =
        directive.strip_prefix(b"include").or_else(|| directive.strip_prefix(b"import"))?;
    Some(operand.trim_ascii_start())
}
