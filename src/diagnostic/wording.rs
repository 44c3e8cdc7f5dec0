//! Small helpers for the text of messages.

use std::borrow::Borrow;

/// Escapes control characters other than line ends, so that users' text cannot drive a terminal.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() && character != '\n' {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}

/// As [`printable`], for output that may not be UTF-8. Tabs and CRLF stay, and so do the codes
/// for colours if `colours` is `Kept`.
pub fn printable_bytes(mut text: &[u8], colours: Colours) -> Vec<u8> {
    let mut shown = Vec::with_capacity(text.len());
    while !text.is_empty() {
        let (control, length) = match text {
            [b'\t' | b'\n', ..] | [b'\r', b'\n', ..] => (None, 1),
            [0x1b, b'[', rest @ ..] if colours == Colours::Kept && colour_length(rest) > 0 => {
                (None, 2 + colour_length(rest))
            }
            [byte @ (0..0x20 | 0x7f), ..] => (Some(*byte), 1),
            [0xc2, byte @ 0x80..0xa0, ..] => (Some(*byte), 2),
            _ => (None, 1),
        };
        match control {
            Some(control) => shown.extend(char::from(control).escape_default().to_string().bytes()),
            None => shown.extend(&text[..length]),
        }
        text = &text[length..];
    }
    shown
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Colours {
    Kept,
    Escaped,
}

/// The length of a colour's code after its `ESC [`, or 0. gcc ends each colour with `ESC [ K`.
fn colour_length(code: &[u8]) -> usize {
    let digits = code.iter().take_while(|byte| byte.is_ascii_digit() || **byte == b';').count();
    match code.get(digits) {
        Some(b'm') => digits + 1,
        Some(b'K') if digits == 0 => 1,
        _ => 0,
    }
}

/// The candidate that `word` is most likely a misspelling of.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let simplify = |text: &str| text.to_lowercase().replace(['-', '_', ' '], "");
    let word = simplify(word);
    let allowed = if word.len() < 7 { 1 } else { 2 };
    candidates
        .into_iter()
        .filter(|candidate| candidate.len() + allowed >= word.len())
        .map(|candidate| (simplify(candidate), candidate))
        .filter(|(simple, _)| fewest_edits(&word, simple) <= allowed)
        .map(|(simple, candidate)| (strsim::osa_distance(&word, &simple), candidate))
        .filter(|(distance, _)| *distance <= allowed)
        .min()
        .map(|(_, candidate)| candidate)
}

/// A lower bound of the edit distance, from the counts of letters. It takes linear time.
fn fewest_edits(a: &str, b: &str) -> usize {
    let mut surplus = [0_isize; 64];
    for letter in a.chars() {
        surplus[letter as usize % 64] += 1;
    }
    for letter in b.chars() {
        surplus[letter as usize % 64] -= 1;
    }
    surplus.iter().map(|count| count.unsigned_abs()).sum::<usize>().div_ceil(2)
}

/// "1 module", "2 modules".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Lists at most `limit` names, as in "a, b and 3 more".
pub fn first_few(names: &[impl Borrow<str>], limit: usize) -> String {
    let (shown, more) = names.split_at(names.len().min(limit));
    if more.is_empty() {
        shown.join(", ")
    } else {
        format!("{} and {} more", shown.join(", "), more.len())
    }
}
