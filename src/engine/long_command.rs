//! Which arguments of a long command move into response files.

use std::ffi::OsString;

use crate::os::platform::Platform;

/// Windows starts no process whose command has more than 32,767 characters.
const MAX_INLINE_BYTES: usize = 24_000;
/// This is allowed for each word's quotes, and for the name of a file after it.
const BYTES_PER_INLINE_WORD: usize = 64;

/// Arguments that follow one another.
#[derive(Debug, PartialEq)]
pub enum Part<'a> {
    InFile(&'a [OsString]),
    Inline(&'a [OsString]),
}

/// On Windows, gcc reads a response file in the system's code page, and clang reads it as UTF-8.
/// So words that are not ASCII stay on the command line there, if they fit.
pub fn parts(arguments: &[OsString], host: Platform) -> Vec<Part<'_>> {
    let inline_words = arguments.iter().filter(|word| !word.is_ascii());
    let inline_bytes: usize = inline_words.map(|word| word.len() + BYTES_PER_INLINE_WORD).sum();
    if host != Platform::Windows || inline_bytes > MAX_INLINE_BYTES {
        return vec![Part::InFile(arguments)];
    }
    let mut parts = Vec::new();
    for words in arguments.chunk_by(|first, second| first.is_ascii() == second.is_ascii()) {
        if words[0].is_ascii() {
            parts.push(Part::InFile(words));
        } else {
            parts.push(Part::Inline(words));
        }
    }
    parts
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_on_windows_do_accents_stay_on_the_command_line() {
        let words = ["-O2", "-c", "né.c", "-Ié", "-o", "a.o"].map(OsString::from);
        assert_eq!(parts(&words, Platform::Linux), [Part::InFile(&words)]);
        assert_eq!(
            parts(&words, Platform::Windows),
            [Part::InFile(&words[..2]), Part::Inline(&words[2..4]), Part::InFile(&words[4..])]
        );
    }

    #[test]
    fn accents_that_do_not_fit_go_into_the_file() {
        let words = vec![OsString::from("modules/café/.build/obj/a.o"); 2000];
        assert_eq!(parts(&words, Platform::Windows), [Part::InFile(&words)]);
    }
}
