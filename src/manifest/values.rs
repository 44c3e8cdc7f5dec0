//! The rules for each kind of value in a manifest: names, paths, flags, pkg-config requests.

use std::ffi::OsString;

use foldhash::HashSet;

use super::json::{Node, Reader, Text};
use super::version::Constraint;
use super::{ListedPath, Manifest, PkgConfigRequest, Word};
use crate::diagnostic::{Diagnostic, Spanned};
use crate::os::words;
use crate::toolchain::options;

/// Why `name` cannot be part of a file name.
pub fn module_name_fault(name: &str) -> Option<&'static str> {
    if name.trim().is_empty() {
        Some("is empty")
    } else if name.contains(['/', '\\']) {
        Some("contains a path separator")
    } else if name.contains("..") || name == "." {
        Some("contains `..` or is `.`")
    } else if name.contains(char::is_control) {
        Some("contains a control character")
    } else if name.len() > 200 {
        Some("is longer than 200 bytes")
    } else {
        None
    }
}

pub fn module_name(reader: &mut Reader, node: &Node) -> Option<Text> {
    let name = reader.string(node, "name")?;
    let Some(fault) = module_name_fault(&name.value) else { return Some(name) };
    let help = "`name` becomes a file name; use letters, digits and `_`, as in `std_json`";
    reader.error(&name.span, format!("the module's name {fault}"), help);
    None
}

pub fn version(reader: &mut Reader, node: &Node) -> Option<String> {
    let version = reader.string(node, "version")?;
    if semver::Version::parse(&version.value).is_err() {
        let message = format!("`{}` is not a semantic version", version.value);
        reader.warning(&version.span, message, "write three numbers, as in `1.0.0`");
    }
    Some(version.value)
}

pub fn paths(reader: &mut Reader, node: &Node, key: &str) -> Vec<ListedPath> {
    let mut paths = Vec::new();
    for written in reader.strings(node, key) {
        paths.extend(path(reader, written, key));
    }
    paths
}

pub fn path(reader: &mut Reader, written: Text, key: &str) -> Option<ListedPath> {
    if written.value.is_empty() {
        reader.error(&written.span, format!("`{key}` holds an empty path"), "remove it");
        return None;
    }
    if written.value.contains(char::is_control) {
        let message = "a backslash in this path makes a control character";
        reader.error(&written.span, message, "separate directories with `/`");
        return None;
    }
    Some(ListedPath { path: written.value.replace('\\', "/"), written })
}

/// Compiling a source twice would define all its symbols twice.
pub fn drop_repeated_sources(reader: &mut Reader, manifest: &mut Manifest) {
    let mut seen = HashSet::default();
    for list in [&mut manifest.sources, &mut manifest.shared_sources] {
        list.retain(|source| {
            let first = seen.insert(source.path.trim_start_matches("./").to_owned());
            if !first {
                let message = format!("`{}` is listed twice", source.path);
                reader.warning(
                    &source.written.span,
                    message,
                    "remove this one; it is compiled once",
                );
            }
            first
        });
    }
}

pub fn is_name(reader: &mut Reader, name: &Text, key: &str) -> bool {
    let (fault, help) = match name.value.strip_prefix("-l") {
        Some(library) if key == "system_libs" => ("an option", format!("write `{library}`")),
        _ if name.value.starts_with('-') => {
            ("an option", "options belong in `cflags` or `ldflags`".into())
        }
        _ if name.value.trim().is_empty() => ("empty", "remove it".into()),
        _ if name.value.contains(char::is_control) => {
            ("broken by a control character", "retype it".into())
        }
        _ => return true,
    };
    reader.error(&name.span, format!("`{key}` takes names, but `{}` is {fault}", name.value), help);
    false
}

pub fn names(reader: &mut Reader, node: &Node, key: &str) -> Vec<Text> {
    let mut names = reader.strings(node, key);
    names.retain(|name| is_name(reader, name, key));
    names
}

fn split(reader: &mut Reader, text: &Text) -> Vec<OsString> {
    let problem = if text.value.contains("$(") || text.value.contains('`') {
        Diagnostic::error("command substitution is not supported")
            .label("no shell runs this")
            .help("for a library's flags, list its name in `pkg_config`")
    } else if text.value.contains('\0') {
        Diagnostic::error("a flag cannot hold a NUL character").help("remove the `\\u0000`")
    } else if let Some(words) = words::split(text.value.as_ref()) {
        return words;
    } else {
        Diagnostic::error("a quote or backslash in this flag is never closed")
            .help("flags are split as a shell splits them; close the quote, or escape it")
    };
    reader.report(&text.span, problem);
    Vec::new()
}

pub fn flags(reader: &mut Reader, node: &Node, key: &str) -> Vec<Word> {
    let mut words = Vec::new();
    for text in reader.strings(node, key) {
        let spanned = |value| Word { value, span: text.span.clone() };
        words.extend(split(reader, &text).into_iter().map(spanned));
    }
    if options::lacks_last_argument(words.iter().map(|word| &word.value))
        && let Some(Word { value, span }) = words.pop()
    {
        let message = format!("`{}` lacks its argument, and is ignored", value.display());
        reader.warning(&span, message, "add the argument after it, or remove it");
    }
    words
}

pub fn compiler(reader: &mut Reader, node: &Node) -> Option<Vec<OsString>> {
    let text = reader.string(node, "c_compiler")?;
    Some(split(reader, &text)).filter(|words| !words.is_empty())
}

pub fn pkg_config(reader: &mut Reader, node: &Node) -> Vec<Spanned<PkgConfigRequest>> {
    let mut requests = Vec::new();
    for text in names(reader, node, "pkg_config") {
        match parse_requests(&text.value) {
            Some(parsed) => {
                requests.extend(
                    parsed.into_iter().map(|value| Spanned { value, span: text.span.clone() }),
                );
            }
            None => reader.error(
                &text.span,
                format!("`{}` is not a pkg-config package", text.value),
                "write a name, with a version if you need one: `sdl2` or `sdl2 >= 2.0.10`",
            ),
        }
    }
    requests
}

/// One element may name several packages, as pkg-config's own command line may.
fn parse_requests(text: &str) -> Option<Vec<PkgConfigRequest>> {
    let mut requests = Vec::new();
    let mut rest = text.trim();
    while !rest.is_empty() {
        let end = rest.find(|c: char| !c.is_alphanumeric() && !"-_.+@".contains(c));
        let (name, after) = rest.split_at(end.unwrap_or(rest.len()));
        if name.is_empty() || name.starts_with('-') {
            return None;
        }
        let (constraint, after) = match Constraint::take(after.trim_start()) {
            Some((constraint, after)) => (Some(constraint), after),
            None => (None, after),
        };
        requests.push(PkgConfigRequest { name: name.to_owned(), constraint });
        rest = after.trim_start_matches([' ', ',']);
    }
    Some(requests)
}
