//! The macros of a translation unit, and which of them are safe to put into a probe.

use foldhash::{HashMap, HashSet};

use super::tokens::{CToken, tokens_of};

/// Their values belong to the place or the time at which they are used.
const CHANGING_WORDS: [&str; 12] = [
    "__BASE_FILE__",
    "__COUNTER__",
    "__DATE__",
    "__FILE_NAME__",
    "__FILE__",
    "__FUNCTION__",
    "__INCLUDE_LEVEL__",
    "__LINE__",
    "__PRETTY_FUNCTION__",
    "__TIMESTAMP__",
    "__TIME__",
    "__func__",
];

pub struct CMacro {
    pub has_parameters: bool,
    pub body: String,
    /// Its index among the unit's files.
    pub file: usize,
    /// How many tokens and definitions come before it.
    pub position: (usize, usize),
}

/// The macros that are defined at the end of the unit.
#[derive(Default)]
pub struct MacroTable {
    by_name: HashMap<String, CMacro>,
    definitions: usize,
}

impl MacroTable {
    /// `definition` is what follows `#define `.
    pub fn define(&mut self, definition: &str, file: usize, tokens_before: usize) {
        let name_length = definition.find([' ', '(']).unwrap_or(definition.len());
        let (name, body) = definition.split_at(name_length);
        let definition = CMacro {
            has_parameters: body.starts_with('('),
            body: body.trim().to_owned(),
            file,
            position: (tokens_before, self.definitions),
        };
        self.definitions += 1;
        self.by_name.insert(name.to_owned(), definition);
    }

    pub fn undefine(&mut self, name: &str) {
        self.by_name.remove(name.trim());
    }

    pub fn get(&self, name: &str) -> Option<&CMacro> {
        self.by_name.get(name)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&String, &CMacro)> {
        self.by_name.iter()
    }

    /// The word that `name` comes to, through macros that each stand for just one word.
    pub fn final_word<'a>(&'a self, mut name: &'a str) -> &'a str {
        let mut seen = HashSet::default();
        while seen.insert(name)
            && let Some(definition) = self.get(name)
            && let [CToken::Word(word)] = Vec::from_iter(tokens_of(&definition.body))[..]
        {
            name = word;
        }
        name
    }

    /// `name`, and each word that it leads to through macros.
    fn words_behind<'a>(&'a self, name: &'a str) -> HashSet<&'a str> {
        let mut seen = HashSet::default();
        let mut pending = vec![name];
        while let Some(word) = pending.pop() {
            if seen.insert(word)
                && let Some(definition) = self.get(word)
            {
                for token in tokens_of(&definition.body) {
                    if let CToken::Word(inner) = token {
                        pending.push(inner);
                    }
                }
            }
        }
        seen
    }

    /// False for a macro that cannot be a constant, and whose error would spoil other probes.
    pub fn may_be_constant(&self, name: &str) -> bool {
        self.words_behind(name).into_iter().all(|word| {
            let is_harmless =
                self.get(word).is_none_or(|definition| is_self_contained(&definition.body));
            is_harmless && !CHANGING_WORDS.contains(&word) && word != "_Pragma"
        })
    }

    /// Whether `name` expands in the same way in both tables.
    pub fn agrees_on(&self, name: &str, other: &Self) -> bool {
        self.words_behind(name).into_iter().all(|word| {
            self.get(word).map(|ours| &ours.body) == other.get(word).map(|theirs| &theirs.body)
        })
    }
}

/// Whether the text closes each bracket and quote that it opens, and ends no statement.
fn is_self_contained(body: &str) -> bool {
    let mut open = Vec::new();
    // An open quote would swallow this mark.
    let marked = format!("{body} @");
    let mut last = None;
    for token in tokens_of(&marked) {
        match token {
            CToken::Mark('{' | '}' | ';') => return false,
            CToken::Mark('(') => open.push(')'),
            CToken::Mark('[') => open.push(']'),
            CToken::Mark(closing @ (')' | ']')) if open.pop() != Some(closing) => return false,
            _ => {}
        }
        last = Some(token);
    }
    open.is_empty() && last == Some(CToken::Mark('@'))
}
