//! JSON syntax. serde_json parses; this file recovers each value's position from the raw
//! slices that it hands out, and names the real cause of a syntax error.

use std::fmt;
use std::sync::Arc;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::{Member, Node, Text, Value};
use crate::diagnostic::{Diagnostic, SourceText, Span};

const MAX_DEPTH: usize = 64;

pub fn parse(source: &Arc<SourceText>) -> Result<Node, Diagnostic> {
    let text = &source.text;
    if text.trim().is_empty() {
        return Err(Diagnostic::error("the file is empty")
            .at(source, &(0..0))
            .help("it must hold a JSON object, such as `{\"name\": \"example\"}`"));
    }
    let raw: &RawValue = serde_json::from_str(text).map_err(|error| explain(source, &error))?;
    node(source, raw, 0)
}

fn node(source: &Arc<SourceText>, raw: &RawValue, depth: usize) -> Result<Node, Diagnostic> {
    let raw = raw.get();
    let start = raw.as_ptr() as usize - source.text.as_ptr() as usize;
    let span = start..start + raw.len();
    if depth > MAX_DEPTH {
        return Err(too_deep(source, start));
    }
    // The syntax is known to be good; a number out of range or half a surrogate pair remains.
    let invalid = |error: serde_json::Error| {
        Diagnostic::error(format!("invalid value: {}", cause(&error)))
            .at(source, &span)
            .help("correct or remove this value")
    };
    let value = match raw.as_bytes()[0] {
        b'n' => Value::Null,
        b't' | b'f' => Value::Bool(raw == "true"),
        b'"' if !raw.contains('\\') => Value::String(raw[1..raw.len() - 1].to_owned()),
        b'"' => Value::String(serde_json::from_str(raw).map_err(invalid)?),
        b'[' => {
            let items: Vec<&RawValue> = serde_json::from_str(raw).map_err(invalid)?;
            let items = items.into_iter().map(|item| node(source, item, depth + 1));
            Value::List(items.collect::<Result<_, _>>()?)
        }
        b'{' => {
            let Pairs(pairs) = serde_json::from_str(raw).map_err(invalid)?;
            let members = pairs.into_iter().map(|(key, value)| {
                let Node { span, value: Value::String(key) } = node(source, key, depth)? else {
                    unreachable!("serde_json accepts only strings as keys");
                };
                Ok(Member { key: Text { value: key, span }, node: node(source, value, depth + 1)? })
            });
            Value::Object(members.collect::<Result<_, Diagnostic>>()?)
        }
        _ => Value::Number(serde_json::from_str(raw).map_err(invalid)?),
    };
    Ok(Node { span, value })
}

struct Pairs<'a>(Vec<(&'a RawValue, &'a RawValue)>);

impl<'de> Deserialize<'de> for Pairs<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Pairs(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Pairs<'de> {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(pair) = map.next_entry()? {
            self.0.push(pair);
        }
        Ok(self)
    }
}

fn too_deep(source: &Arc<SourceText>, offset: usize) -> Diagnostic {
    Diagnostic::error(format!("nesting is too deep: the limit is {MAX_DEPTH} levels"))
        .at(source, &(offset..offset + 1))
        .help("flatten this value, or move it to another file")
}

/// serde_json's message without its position.
fn cause(error: &serde_json::Error) -> String {
    let message = error.to_string();
    message.split(" at line ").next().unwrap_or_default().to_owned()
}

/// What is open at the end of a piece of JSON.
#[derive(Default)]
struct Open {
    string: Option<usize>,
    brackets: Vec<usize>,
}

fn open_at_end(text: &str) -> Open {
    let mut open = Open::default();
    let mut bytes = text.bytes().enumerate();
    while let Some((offset, byte)) = bytes.next() {
        match (open.string, byte) {
            (Some(_), b'\\') => {
                bytes.next();
            }
            (Some(_), b'"') => open.string = None,
            (None, b'"') => open.string = Some(offset),
            (None, b'[' | b'{') => open.brackets.push(offset),
            (None, b']' | b'}') => {
                open.brackets.pop();
            }
            _ => {}
        }
    }
    open
}

fn is_smart_quote(character: char) -> bool {
    "“”„‘’«»".contains(character)
}

fn explain(source: &Arc<SourceText>, error: &serde_json::Error) -> Diagnostic {
    let text = &source.text;
    let lines = text.split_inclusive('\n').take(error.line().saturating_sub(1));
    let after_error = lines.map(str::len).sum::<usize>() + error.column();
    let offset = if error.is_eof() {
        text.len()
    } else {
        text.floor_char_boundary(after_error.saturating_sub(1))
    };
    let open = open_at_end(&text[..offset]);
    if let Some(&bracket) = open.brackets.get(MAX_DEPTH) {
        return too_deep(source, bracket);
    }
    let (message, span, help) = match open.string {
        Some(start) => mistake_in_string(text, start, offset, error),
        None => mistake_between_values(text, offset, &open, error),
    };
    Diagnostic::error(message).at(source, &span).help(help)
}

type Mistake = (String, Span, &'static str);

fn smart_quote(offset: usize) -> Mistake {
    let help = "replace each curly quote with a straight `\"`";
    ("a smart quote stands where JSON needs `\"`".into(), offset..offset + 1, help)
}

fn mistake_in_string(
    text: &str,
    start: usize,
    offset: usize,
    error: &serde_json::Error,
) -> Mistake {
    let string = &text[start..offset];
    if cause(error).contains("escape") {
        let backslash = start + string.rfind('\\').unwrap_or(0);
        let help = "write a backslash as `\\\\`; in a path, `/` works on every system";
        return ("a lone backslash starts an invalid escape".into(), backslash..offset + 1, help);
    }
    if let Some(quote) = string.rfind(is_smart_quote) {
        return smart_quote(start + quote);
    }
    let control = text[start..].find(char::is_control).map(|at| start + at);
    match control.filter(|&at| !text[at..].starts_with(['\n', '\r'])) {
        Some(at) => {
            let help = "remove it, or write it as an escape such as `\\t`";
            ("a control character is not allowed in a string".into(), at..at + 1, help)
        }
        None => {
            let help = "close it with `\"` on the same line";
            ("this string is never closed".into(), start..control.unwrap_or(offset), help)
        }
    }
}

fn mistake_between_values(
    text: &str,
    offset: usize,
    open: &Open,
    error: &serde_json::Error,
) -> Mistake {
    let before = text[..offset].trim_end();
    let rest = &text[offset..];
    let here = offset..offset + 1;
    let last = before.len().saturating_sub(1)..before.len();
    let line = offset..offset + rest.find(['\r', '\n']).unwrap_or(rest.len());
    let word_length = rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len());
    let cause = cause(error);
    let mistake = |message: &str, span, help| (message.to_owned(), span, help);
    // A string that ends in a smart quote runs on to the next straight one.
    let swallowed = before.strip_suffix('"').and_then(|inside| {
        let start = inside.rfind('"')?;
        let quote = start + inside[start..].rfind(is_smart_quote)?;
        if word_length > 0 && before.len() == offset { Some(quote) } else { None }
    });
    if let Some(quote) = swallowed {
        return smart_quote(quote);
    }
    match rest.chars().next() {
        None => {
            let span = open.brackets.last().map_or(last, |&bracket| bracket..bracket + 1);
            mistake("the file ends before this is closed", span, "add the missing `]` or `}`")
        }
        Some('/' | '#') => mistake(
            "comments are not allowed in JSON",
            line,
            "remove the comment, or keep its text in a field such as \"notes\"",
        ),
        Some(']' | '}') if before.ends_with(',') => {
            mistake("a trailing comma is not allowed in JSON", last, "remove this comma")
        }
        Some(quote) if is_smart_quote(quote) => smart_quote(offset),
        Some('`') if rest.starts_with("```") => {
            mistake("a Markdown code fence is not JSON", line, "remove the fence's lines")
        }
        Some('\'') => mistake("single quotes are not allowed in JSON", here, "use double quotes"),
        Some('<' | '=' | '>') if ["<<<<", "====", ">>>>"].iter().any(|m| rest.starts_with(m)) => {
            mistake("the file holds a merge conflict", line, "resolve it and remove the markers")
        }
        Some(odd)
            if odd.is_whitespace() || odd.is_control() || "\u{feff}\u{200b}".contains(odd) =>
        {
            let message =
                format!("an invisible character (U+{:04X}) is not allowed here", odd as u32);
            (message, here, "delete it, or replace it with a plain space")
        }
        Some(_) if cause == "trailing characters" => mistake(
            "text follows the end of the JSON value",
            line,
            "remove it, or check the braces above",
        ),
        Some('"' | '{' | '[') if cause.starts_with("expected `,`") => {
            mistake("a comma is missing", last, "add `,` after this")
        }
        Some(_)
            if word_length > 0 && !cause.starts_with("expected `") && !cause.contains("number") =>
        {
            let start = text[..offset].trim_end_matches(char::is_alphanumeric).len();
            mistake(
                "this text is not in quotes",
                start..offset + word_length,
                "put it in double quotes",
            )
        }
        Some(_) => (format!("invalid JSON: {cause}"), here, "correct the syntax here"),
    }
}
