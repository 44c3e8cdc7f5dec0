//! `when`: the targets that a setting is for.

use super::strict_object;
use crate::manifest::json::{Node, Reader, Text};
use crate::toolchain::target::{Aspect, Target};

pub const KEYS: [&str; 4] = ["arch", "os", "family", "not"];

/// All its parts must hold, so an empty one always does.
#[derive(Clone, Debug, Default)]
pub struct Condition {
    /// The target must have one of the names in each.
    pub names: Vec<(Aspect, Vec<String>)>,
    pub not: Option<Box<Condition>>,
}

impl Condition {
    pub fn holds_for(&self, target: &Target) -> bool {
        let fits = |(aspect, names): &(Aspect, Vec<String>)| {
            names.iter().any(|name| target.is(*aspect, name))
        };
        self.names.iter().all(fits) && !self.not.as_ref().is_some_and(|not| not.holds_for(target))
    }

    /// The same condition as an expression for `#if`.
    pub fn preprocessor_test(&self) -> String {
        let mut parts = Vec::new();
        for (aspect, names) in &self.names {
            let tests: Vec<_> = names.iter().map(|name| aspect.preprocessor_test(name)).collect();
            parts.push(if tests.is_empty() {
                "0".into()
            } else {
                format!("({})", tests.join(" || "))
            });
        }
        if let Some(not) = &self.not {
            parts.push(format!("!({})", not.preprocessor_test()));
        }
        if parts.is_empty() { "1".into() } else { parts.join(" && ") }
    }

    pub fn is_empty(&self) -> bool {
        self.names.is_empty() && self.not.is_none()
    }

    pub fn asks_about(&self, aspect: Aspect) -> bool {
        self.names.iter().any(|(asked, _)| *asked == aspect)
            || self.not.as_ref().is_some_and(|not| not.asks_about(aspect))
    }
}

/// Reads the condition that `parent` has under `key`, if it has one.
pub fn read(reader: &mut Reader, parent: &Node, key: &str) -> Option<Condition> {
    let object = strict_object(reader, parent.get(key)?, key, &KEYS)?;
    let mut names = Vec::new();
    for (key, aspect) in [("arch", Aspect::Arch), ("os", Aspect::Os), ("family", Aspect::Family)] {
        if let Some(node) = object.get(key) {
            names.push((aspect, target_names(reader, node, key, aspect)));
        }
    }
    Some(Condition { names, not: read(reader, object, "not").map(Box::new) })
}

fn target_names(reader: &mut Reader, node: &Node, key: &str, aspect: Aspect) -> Vec<String> {
    let names = match node.as_str() {
        Some(name) => vec![Text { value: name.into(), span: node.span.clone() }],
        None => reader.strings(node, key),
    };
    for Text { value, span } in names.iter().filter(|name| !aspect.knows(&name.value)) {
        let help = match aspect.probably_meant(value) {
            Some(meant) => format!("did you mean `{meant}`?"),
            None => format!("use one of: {}", Vec::from_iter(aspect.names()).join(", ")),
        };
        reader.warning(span, format!("no target has the `{key}` `{value}`"), help);
    }
    names.into_iter().map(|name| name.value).collect()
}
