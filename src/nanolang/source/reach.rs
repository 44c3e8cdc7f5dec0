//! Which externs a program can reach. Reach is by name: from `main` and from all that runs before
//! it, through the functions that are mentioned.

use std::ops::Range;

use foldhash::{HashMap, HashSet};

use super::NanoFunction;
use super::constructs::shadow_test_bodies;
use super::lexer::{Token, tokens};
use crate::diagnostic::Spanned;
use crate::nanolang::{NanoProgram, ProgramFile};

/// The first declaration of an extern that the program can reach.
pub struct ReachedExtern<'a> {
    pub file: &'a ProgramFile,
    pub declared: &'a NanoFunction,
}

pub fn reached_externs(program: &NanoProgram) -> Vec<ReachedExtern<'_>> {
    let mut reached = Mentions::of(program).reached();
    let mut externs = Vec::new();
    for file in &program.files {
        for declared in &file.outline.externs {
            if reached.remove(declared.name.value.as_str()) {
                externs.push(ReachedExtern { file, declared });
            }
        }
    }
    externs
}

/// Returns the body of each shadow test of the main file from which an extern can be reached.
pub fn shadow_tests_that_reach_externs(program: &NanoProgram) -> Vec<Range<usize>> {
    let Some(main) = program.files.first() else { return Vec::new() };
    let mentions = Mentions::of(program);
    let text = &main.outline.source.text;
    let mut bodies = shadow_test_bodies(text);
    bodies.retain(|body| {
        let mut in_body = Mentions::default();
        in_body.add(&text[body.clone()]);
        let reached = mentions.reached_from(in_body.at_top_level);
        let mut externs = program.files.iter().flat_map(|file| &file.outline.externs);
        externs.any(|declared| reached.contains(declared.name.value.as_str()))
    });
    bodies
}

/// What the words at some place in a file belong to.
#[derive(Clone, Copy)]
enum Owner<'a> {
    /// They are evaluated when the program starts.
    TopLevel,
    Function(&'a str),
    /// They are part of a declaration, an import or a shadow test, and the program runs none.
    Nobody,
}

#[derive(Default)]
struct Mentions<'a> {
    at_top_level: Vec<&'a str>,
    by_function: HashMap<&'a str, Vec<&'a str>>,
}

impl<'a> Mentions<'a> {
    fn of(program: &'a NanoProgram) -> Self {
        let mut mentions = Self::default();
        for file in &program.files {
            mentions.add(&file.outline.source.text);
        }
        mentions
    }

    fn add(&mut self, text: &'a str) {
        let mut owner = Owner::TopLevel;
        let mut depth = 0_usize;
        let mut before = Token::Other;
        let mut last = Token::Other;
        for Spanned { value: token, .. } in tokens(text) {
            if depth == 0 {
                owner = owner_from(before, last, token).unwrap_or(owner);
                // In `from "P" import f as g`, a mention of `g` is one of `f`.
                if let (Token::Word(name), Token::Word("as"), Token::Word(alias)) =
                    (before, last, token)
                {
                    self.note(Owner::Function(alias), name);
                }
            }
            match token {
                Token::Word(word) => self.note(owner, word),
                Token::FormatString(text) => {
                    for word in text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_') {
                        self.note(owner, word);
                    }
                }
                Token::OpeningBrace => depth += 1,
                Token::ClosingBrace => {
                    depth = depth.saturating_sub(1);
                    if depth == 0 {
                        owner = Owner::TopLevel;
                    }
                }
                Token::String(_) | Token::Other => {}
            }
            before = last;
            last = token;
        }
    }

    fn note(&mut self, owner: Owner<'a>, word: &'a str) {
        match owner {
            Owner::TopLevel => self.at_top_level.push(word),
            Owner::Function(name) => self.by_function.entry(name).or_default().push(word),
            Owner::Nobody => {}
        }
    }

    fn reached(&self) -> HashSet<&'a str> {
        self.reached_from([self.at_top_level.as_slice(), &["main"]].concat())
    }

    fn reached_from(&self, mut pending: Vec<&'a str>) -> HashSet<&'a str> {
        let mut reached = HashSet::default();
        while let Some(name) = pending.pop() {
            if reached.insert(name)
                && let Some(mentioned) = self.by_function.get(name)
            {
                pending.extend(mentioned);
            }
        }
        reached
    }
}

/// The owner that starts with `token`, outside all braces.
fn owner_from<'a>(before: Token<'a>, last: Token<'a>, token: Token<'a>) -> Option<Owner<'a>> {
    match (before, last, token) {
        (Token::Word("extern"), Token::Word("fn"), _) => Some(Owner::Nobody),
        (_, Token::Word("fn"), Token::Word(name)) => Some(Owner::Function(name)),
        (_, _, Token::Word("shadow" | "import" | "struct" | "union" | "enum")) => {
            Some(Owner::Nobody)
        }
        (_, _, Token::Word("let")) => Some(Owner::TopLevel),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_can_run_is_reached() {
        let mut mentions = Mentions::default();
        mentions.add(
            r#"from "m.nano" import listed, renamed as other
            extern fn declared(callback: fn(int) -> int) -> int
            let START: int = (at_start)
            fn unused() -> int { return (behind_unused) }
            fn helper() -> int { if true { (other) } return (behind_helper) }
            shadow helper { (in_shadow) }
            fn main() -> int { (print "in_string") (print f"{(formatted)}") return (helper) }"#,
        );
        let reached = mentions.reached();
        for name in ["at_start", "renamed", "behind_helper", "formatted"] {
            assert!(reached.contains(name), "{name}");
        }
        for name in ["listed", "declared", "behind_unused", "in_shadow", "in_string"] {
            assert!(!reached.contains(name), "{name}");
        }
    }
}
