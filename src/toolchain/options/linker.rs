//! Options for the linker, whole, however the driver is told to pass them on: `-Wl,a,b`,
//! `-Xlinker a`, `--for-linker=a`, or the few that drivers take themselves.

use std::ffi::{OsStr, OsString};
use std::path::Path;

use super::linker_table::{self, LinkerRule, Operand};
use super::{Location, Scope};
use crate::os::OsStrExt;
use crate::os::words::{concat, starts_with, strip_prefix};

/// How the driver was given one of the linker's words.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Spelling {
    Direct,
    /// The first after `-Wl,`.
    Wl,
    /// A later one in the same `-Wl,`.
    Comma,
    Xlinker,
}

type PassedWord<'a> = (Spelling, &'a OsStr);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct LinkerOpt {
    /// The words up to the operand, which completes the last of them.
    words: Vec<(Spelling, OsString)>,
    pub(super) operand: Option<Location>,
    rule: LinkerRule,
}

/// The linker options that `words` start with, and how many words those take.
pub(super) fn parse(words: &[&OsStr]) -> Option<(Vec<LinkerOpt>, usize)> {
    let (mut passed, mut length) = passed_words(words);
    if passed.is_empty() {
        if !linker_table::is_known_to_drivers(words[0].to_str()?) {
            return None;
        }
        passed.push((Spelling::Direct, words[0]));
        length = 1;
    }
    let mut options = Vec::new();
    let mut rest = passed.as_slice();
    while let [first, after @ ..] = rest {
        // The driver hands on a plain word as it is, so that can be the operand too.
        let plain = words[length..].iter().take_while(|word| !starts_with(word, "-"));
        let following = after.iter().copied().chain(plain.map(|word| (Spelling::Direct, *word)));
        let option = LinkerOpt::new(*first, following);
        length += option.words.len().saturating_sub(rest.len());
        rest = rest.get(option.words.len()..).unwrap_or_default();
        options.push(option);
    }
    Some((options, length))
}

/// What the leading `words` hand to the linker, and how many of them do.
fn passed_words<'a>(words: &[&'a OsStr]) -> (Vec<PassedWord<'a>>, usize) {
    let mut passed = Vec::new();
    let mut length = 0;
    while let Some(&word) = words.get(length) {
        if let Some(list) = strip_prefix(word, "-Wl,") {
            let spellings = [Spelling::Wl].into_iter().chain(std::iter::repeat(Spelling::Comma));
            let parts = list.as_bytes().split(|&byte| byte == b',').map(OsStr::from_bytes);
            passed.extend(spellings.zip(parts));
        } else if let Some(joined) = strip_prefix(word, "--for-linker=") {
            passed.push((Spelling::Xlinker, joined));
        } else if (word == "-Xlinker" || word == "--for-linker") && length + 1 < words.len() {
            length += 1;
            passed.push((Spelling::Xlinker, words[length]));
        } else {
            break;
        }
        length += 1;
    }
    (passed, length)
}

impl LinkerOpt {
    fn new<'a>(
        (spelling, word): PassedWord<'a>,
        following: impl Iterator<Item = PassedWord<'a>>,
    ) -> Self {
        let (rule, operand_start) = linker_table::find(word.as_bytes());
        if let Some(start) = operand_start {
            let (name, operand) = word.as_bytes().split_at(start);
            let operand = Some(Location::Given(OsStr::from_bytes(operand).into()));
            return Self { words: vec![(spelling, OsStr::from_bytes(name).into())], operand, rule };
        }
        let mut words = vec![(spelling, word.to_owned())];
        for (spelling, operand) in following.take(rule.operand_count) {
            words.push((spelling, operand.to_owned()));
        }
        let operand = words[1..].last_mut().map(|(_, last)| Location::Given(std::mem::take(last)));
        Self { words, operand, rule }
    }

    /// The full name without dashes. It is empty for a file and for an unknown option.
    pub fn name(&self) -> &'static str {
        self.rule.name
    }

    pub fn operand_kind(&self) -> Operand {
        self.rule.operand
    }

    pub fn operand(&self) -> Option<&OsStr> {
        self.operand.as_ref().map(Location::as_os_str)
    }

    pub fn is_file(&self) -> bool {
        self.rule == linker_table::FILE
    }

    pub(super) fn scope(&self) -> Scope {
        linker_table::scope(self.rule, self.operand().unwrap_or_default())
    }

    pub(super) fn write(&self, base: &Path, written: &mut Vec<OsString>) {
        let mut words = self.words.clone();
        if let Some((_, last)) = words.last_mut()
            && let Some(operand) = &self.operand
        {
            last.push(operand.seen_from(base));
        }
        let has_comma = words.iter().any(|(_, word)| word.as_bytes().contains(&b','));
        for (spelling, word) in words {
            let open_list = written.last_mut().filter(|last| starts_with(last, "-Wl,"));
            match (spelling, open_list) {
                (Spelling::Direct, _) => written.push(word),
                (Spelling::Comma, Some(list)) if !has_comma => list.push(concat(",", word)),
                (Spelling::Wl | Spelling::Comma, _) if !has_comma => {
                    written.push(concat("-Wl,", word));
                }
                _ => written.extend(["-Xlinker".into(), word]),
            }
        }
    }
}
