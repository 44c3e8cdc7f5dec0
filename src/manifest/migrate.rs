//! Rewrites old fields as current ones. It edits the text in place, so that order, layout and
//! unknown fields stay as they are.

use super::json::{Document, Member, Node, Value, quote};
use super::{Field, Manager};
use crate::diagnostic::{Diagnostic, Span};

/// Looks up a manager's name for a package in the registry.
pub type LogicalName<'a> = &'a dyn Fn(Manager, &str) -> Option<&'a str>;

/// Gives the new text, and warnings about what had to stay.
pub fn migrate(document: &Document, logical_name: LogicalName<'_>) -> (String, Vec<Diagnostic>) {
    let mut editor =
        Editor { document, edits: Vec::new(), removed: Vec::new(), warnings: Vec::new() };
    for field in [Field::Sources, Field::Cflags(None), Field::Ldflags(None)] {
        editor.rename(field);
    }
    editor.convert_package_lists(logical_name);
    editor.finish()
}

struct Editor<'a> {
    document: &'a Document,
    edits: Vec<(Span, String)>,
    removed: Vec<&'a Member>,
    warnings: Vec<Diagnostic>,
}

fn items(node: &Node) -> Option<&[Node]> {
    match &node.value {
        Value::List(items) => Some(items),
        Value::Null => Some(&[]),
        _ => None,
    }
}

impl<'a> Editor<'a> {
    fn members(&self, wanted: impl Fn(Field) -> bool) -> Vec<&'a Member> {
        let all = self.document.root.members().iter();
        all.filter(|member| Field::from_key(&member.key.value).is_some_and(&wanted)).collect()
    }

    fn leave(&mut self, span: &Span, message: String, help: &str) {
        self.warnings.push(Diagnostic::warning(message).at(&self.document.source, span).help(help));
    }

    /// Where both names are used, the build reads them in order, so that is how they merge.
    fn rename(&mut self, field: Field) {
        let members = self.members(|other| other == field);
        let Some(old) = members.iter().find(|member| member.key.value != field.key()) else {
            return;
        };
        if members.len() > 1 {
            let Some(lists) =
                members.iter().map(|member| items(&member.node)).collect::<Option<Vec<_>>>()
            else {
                let message =
                    format!("`{}` cannot be merged with `{}`", old.key.value, field.key());
                return self.leave(&old.key.span, message, "make both of them lists");
            };
            let all: Vec<_> = lists
                .into_iter()
                .flatten()
                .map(|item| &self.document.source.text[item.span.clone()])
                .collect();
            self.edits.push((members[0].node.span.clone(), format!("[{}]", all.join(", "))));
            self.removed.extend(&members[1..]);
        }
        self.edits.push((members[0].key.span.clone(), quote(field.key())));
    }

    /// All or nothing, because `system_packages` would silence a list that stayed.
    fn convert_package_lists(&mut self, logical_name: LogicalName<'_>) {
        let lists = self.members(|field| matches!(field, Field::NativePackages(_)));
        let Some(first) = lists.first() else { return };
        let existing = self.document.root.member(Field::SystemPackages.key());
        let declared = existing.and_then(|member| items(&member.node)).unwrap_or_default();
        let is_declared = |name: &str| declared.iter().any(|item| item.as_str() == Some(name));
        let mut logical = Vec::new();
        for list in &lists {
            let Some(Field::NativePackages(manager)) = Field::from_key(&list.key.value) else {
                continue;
            };
            for item in items(&list.node).unwrap_or(std::slice::from_ref(&list.node)) {
                match item.as_str().and_then(|name| logical_name(manager, name)) {
                    None => return self.leave_package_lists(manager, item),
                    Some(name) if is_declared(name) || logical.contains(&quote(name)) => {}
                    Some(name) => logical.push(quote(name)),
                }
            }
        }
        let names = logical.join(", ");
        match (existing, declared.last()) {
            _ if logical.is_empty() => self.removed.push(first),
            (Some(_), Some(last)) => {
                self.edits.push((last.span.end..last.span.end, format!(", {names}")));
                self.removed.push(first);
            }
            (Some(member), None) if items(&member.node).is_none() => {
                return self.leave(
                    &member.node.span,
                    "the package lists were left as they are".into(),
                    "make this a list",
                );
            }
            (empty, _) => {
                self.edits.push((first.key.span.clone(), quote(Field::SystemPackages.key())));
                self.edits.push((first.node.span.clone(), format!("[{names}]")));
                self.removed.extend(empty);
            }
        }
        self.removed.extend(&lists[1..]);
    }

    fn leave_package_lists(&mut self, manager: Manager, item: &Node) {
        let message = format!(
            "the package lists were left as they are: the registry has no such {} package",
            manager.key()
        );
        self.leave(
            &item.span,
            message,
            "add an entry with this name to packages.json, and migrate again",
        );
    }

    fn finish(mut self) -> (String, Vec<Diagnostic>) {
        let members = self.document.root.members();
        let is_removed =
            |member: &Member| self.removed.iter().any(|removed| std::ptr::eq(*removed, member));
        let first_kept =
            members.iter().position(|member| !is_removed(member)).unwrap_or(members.len());
        for (index, member) in members.iter().enumerate().filter(|(_, member)| is_removed(member)) {
            // The comma before it goes too, or the one after if no member stays before it.
            let span = match members.get(index + 1) {
                _ if index > first_kept => members[index - 1].node.span.end..member.node.span.end,
                Some(next) => member.key.span.start..next.key.span.start,
                None => member.key.span.start..member.node.span.end,
            };
            self.edits.push((span, String::new()));
        }
        let mut text = self.document.source.text.clone();
        self.edits.sort_by_key(|(span, _)| std::cmp::Reverse(span.start));
        for (span, replacement) in self.edits {
            text.replace_range(span, &replacement);
        }
        (text, self.warnings)
    }
}
