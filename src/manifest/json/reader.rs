//! Typed access to a document, which collects every problem instead of stopping at the first.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::{Document, Member, Node, Text, Value, quote};
use crate::diagnostic::{Audience, Diagnostic, ENOUGH_PROBLEMS, Severity, SourceText, Span};

pub struct Reader {
    pub source: Arc<SourceText>,
    problems: Vec<Diagnostic>,
    /// Commands show different categories of problem, so no category may crowd out another.
    counts: HashMap<(Severity, Audience), usize>,
    adjust: fn(Diagnostic) -> Diagnostic,
}

impl Reader {
    pub fn new(document: &Document) -> Self {
        Self {
            source: document.source.clone(),
            problems: Vec::new(),
            counts: HashMap::default(),
            adjust: |problem| problem,
        }
    }

    pub fn finish(self) -> Vec<Diagnostic> {
        self.problems
    }

    pub fn report(&mut self, span: &Span, problem: Diagnostic) {
        let problem = (self.adjust)(problem);
        let count = self.counts.entry(problem.category()).or_default();
        *count += 1;
        if *count <= ENOUGH_PROBLEMS {
            self.problems.push(problem.at(&self.source, span));
        }
    }

    pub fn error(&mut self, span: &Span, message: impl Into<String>, help: impl Into<String>) {
        self.report(span, Diagnostic::error(message).help(help));
    }

    pub fn warning(&mut self, span: &Span, message: impl Into<String>, help: impl Into<String>) {
        self.report(span, Diagnostic::warning(message).help(help));
    }

    /// An error about a file that the manifest lists.
    pub fn file_error(&mut self, span: &Span, message: impl Into<String>, help: impl Into<String>) {
        self.report(span, Diagnostic::error(message).help(help).about_files());
    }

    /// Runs `read`, and passes what it reports through `adjust`.
    pub fn adjusting<T>(
        &mut self,
        adjust: fn(Diagnostic) -> Diagnostic,
        read: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let before = std::mem::replace(&mut self.adjust, adjust);
        let value = read(self);
        self.adjust = before;
        value
    }

    pub fn wrong_type(&mut self, node: &Node, what: &str, expected: &str) {
        let written = &self.source.text[node.span.clone()];
        let found = match node.value {
            Value::Null => "null",
            Value::Bool(_) => "a boolean",
            Value::Number(_) => "a number",
            Value::String(_) => "a string",
            Value::List(_) => "a list",
            Value::Object(_) => "an object",
        };
        let help = match node.value {
            Value::String(_) if expected.starts_with("a list") && written.len() < 80 => {
                format!("write it as a list: `[{written}]`")
            }
            Value::Number(_) | Value::Bool(_) if expected == "a string" => {
                format!("put it in quotes: `\"{written}\"`")
            }
            Value::String(ref text)
                if expected == "a whole number" && text.parse::<i64>().is_ok() =>
            {
                "remove the quotes".into()
            }
            _ => format!("replace it with {expected}"),
        };
        let problem = Diagnostic::error(format!("{what} must be {expected}, but this is {found}"));
        self.report(&node.span, problem.label(format!("expected {expected}")).help(help));
    }

    /// A member that must be there. `example` is a value to show, as JSON.
    pub fn required<'a>(&mut self, object: &'a Node, key: &str, example: &str) -> Option<&'a Node> {
        if object.get(key).is_none() {
            let span = object.member(key).map_or(object.opening(), |null| null.node.span.clone());
            let help = format!("add `{}: {example}`", quote(key));
            self.error(&span, format!("the required field `{key}` is missing"), help);
        }
        object.get(key)
    }

    pub fn string(&mut self, node: &Node, key: &str) -> Option<Text> {
        let text =
            node.as_str().map(|text| Text { value: text.to_owned(), span: node.span.clone() });
        if text.is_none() {
            self.wrong_type(node, &format!("`{key}`"), "a string");
        }
        text
    }

    pub fn list<'a>(&mut self, node: &'a Node, key: &str, expected: &str) -> &'a [Node] {
        if let Value::List(items) = &node.value {
            return items;
        }
        self.wrong_type(node, &format!("`{key}`"), expected);
        &[]
    }

    pub fn strings(&mut self, node: &Node, key: &str) -> Vec<Text> {
        let mut strings = Vec::new();
        for item in self.list(node, key, "a list of strings") {
            match item.as_str() {
                Some(text) => {
                    strings.push(Text { value: text.to_owned(), span: item.span.clone() });
                }
                None => self.wrong_type(item, &format!("each element of `{key}`"), "a string"),
            }
        }
        strings
    }

    pub fn integer(&mut self, node: &Node, key: &str) -> Option<i64> {
        let integer = match &node.value {
            Value::Number(number) => number.as_i64(),
            _ => None,
        };
        if integer.is_none() {
            self.wrong_type(node, &format!("`{key}`"), "a whole number");
        }
        integer
    }

    pub fn boolean(&mut self, node: &Node, key: &str) -> bool {
        if !matches!(node.value, Value::Bool(_)) {
            self.wrong_type(node, &format!("`{key}`"), "`true` or `false`");
        }
        matches!(node.value, Value::Bool(true))
    }

    pub fn object<'a>(&mut self, node: &'a Node, key: &str) -> Option<&'a Node> {
        if !node.is_object() {
            self.wrong_type(node, &format!("`{key}`"), "an object");
            return None;
        }
        Some(node)
    }

    pub fn string_at(&mut self, object: &Node, key: &str) -> Option<Text> {
        self.string(object.get(key)?, key)
    }

    pub fn strings_at(&mut self, object: &Node, key: &str) -> Vec<Text> {
        object.get(key).map(|node| self.strings(node, key)).unwrap_or_default()
    }

    pub fn object_at<'a>(&mut self, object: &'a Node, key: &str) -> Option<&'a Node> {
        self.object(object.get(key)?, key)
    }

    /// The members of the object under `key`, which may be absent.
    pub fn members_at<'a>(&mut self, object: &'a Node, key: &str) -> &'a [Member] {
        match self.object_at(object, key) {
            Some(inner) => inner.members(),
            None => &[],
        }
    }

    pub fn required_string(&mut self, object: &Node, key: &str, example: &str) -> Option<Text> {
        let node = self.required(object, key, &quote(example))?;
        self.string(node, key)
    }

    /// Reports repeated keys in `node` and below. Readers disagree on which one counts.
    pub fn repeated_keys(&mut self, node: &Node) {
        if let Value::List(items) = &node.value {
            for item in items {
                self.repeated_keys(item);
            }
        }
        for (member, repeated) in Self::each_member(node) {
            if repeated {
                self.repeated_key(member);
            }
        }
        for member in node.members() {
            self.repeated_keys(&member.node);
        }
    }

    pub fn repeated_key(&mut self, member: &Member) {
        let problem = Diagnostic::error(format!("duplicate key `{}`", member.key.value))
            .label("given here a second time")
            .help("merge the two into one");
        self.report(&member.key.span, problem);
    }

    /// The members of `object` in order, and whether each repeats an earlier key.
    pub fn each_member(object: &Node) -> impl Iterator<Item = (&Member, bool)> {
        let mut seen = HashSet::default();
        object.members().iter().map(move |member| (member, !seen.insert(&member.key.value)))
    }
}
