//! The lists of inputs that compilers and linkers write in make's syntax.

use std::path::{Path, PathBuf};

use crate::os::paths;
use crate::os::platform::Platform;

/// The prerequisites of the first rule, as gcc and clang write them. They escape a space
/// as `\ `, `#` as `\#` and `$` as `$$`, double the backslashes before a space, and leave
/// `:` bare. The target is a name of ours, so the first `: ` ends it.
pub fn prerequisites(text: &[u8]) -> Vec<PathBuf> {
    let is_separator = |pair: &[u8]| pair[0] == b':' && pair[1].is_ascii_whitespace();
    let Some(colon) = text.windows(2).position(is_separator) else { return Vec::new() };
    let mut rest = &text[colon + 1..];
    let mut words = vec![Vec::new()];
    while let Some(word) = words.last_mut() {
        let backslashes = rest.iter().take_while(|&&byte| byte == b'\\').count();
        let (kept, literal, ends_word, length) = match (backslashes, &rest[backslashes..]) {
            (0, [] | [b'\n', ..] | [b'\r', b'\n', ..]) => break,
            (count, [b'\n', ..]) => (count - 1, None, true, 1),
            (count, [b'\r', b'\n', ..]) => (count - 1, None, true, 2),
            (count, [space @ (b' ' | b'\t'), ..]) if count % 2 == 1 => {
                (count / 2, Some(*space), false, 1)
            }
            (count, [b' ' | b'\t', ..]) => (count / 2, None, true, 1),
            (count @ 1.., [b'#', ..]) => (count - 1, Some(b'#'), false, 1),
            (count, [b'$', b'$', ..]) => (count, Some(b'$'), false, 2),
            (count, [byte, ..]) => (count, Some(*byte), false, 1),
            (count, []) => (count, None, true, 0),
        };
        word.extend(std::iter::repeat_n(b'\\', kept).chain(literal));
        rest = &rest[backslashes + length..];
        if ends_word {
            words.push(Vec::new());
        }
    }
    words
        .iter()
        .filter(|word| !word.is_empty())
        .map(|word| paths::tidy(paths::from_bytes(word)))
        .collect()
}

/// The inputs in the list that a linker for `platform` has written.
pub fn of_linker(platform: Platform, bytes: &[u8], exists: impl Fn(&Path) -> bool) -> Vec<PathBuf> {
    match platform {
        Platform::Macos => apple_linker_inputs(bytes),
        _ => linker_inputs(bytes, exists),
    }
}

/// The inputs in a linker's depfile, from the empty rule that it has for each. Only lld escapes
/// them, so `exists` decides how each is to be read.
fn linker_inputs(text: &[u8], exists: impl Fn(&Path) -> bool) -> Vec<PathBuf> {
    let rules = text.split(|&byte| byte == b'\n').skip_while(|line| !line.is_empty());
    let read = |name: &[u8]| {
        let raw = paths::tidy(paths::from_bytes(name));
        let is_plain = !name.iter().any(|byte| b"\\$".contains(byte));
        if is_plain || exists(&raw) { vec![raw] } else { prerequisites(&[b": ", name].concat()) }
    };
    let inputs: Vec<_> = rules.filter_map(|line| line.strip_suffix(b":")).flat_map(read).collect();
    if inputs.is_empty() { prerequisites(text) } else { inputs }
}

/// The inputs in what `-dependency_info` writes: strings that end in NUL, each after a byte that
/// tells its kind.
fn apple_linker_inputs(bytes: &[u8]) -> Vec<PathBuf> {
    const INPUT: u8 = 0x10;
    let records = bytes.split(|&byte| byte == 0).filter_map(|record| record.strip_prefix(&[INPUT]));
    records.map(|name| paths::tidy(paths::from_bytes(name))).collect()
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    fn expected(paths: &[&str]) -> Vec<PathBuf> {
        paths.iter().map(PathBuf::from).collect()
    }

    /// Writes a rule as gcc does.
    fn rule(names: &[PathBuf], separator: &str) -> Vec<u8> {
        let mut text = b"1.o: ".to_vec();
        for name in names {
            let mut backslashes = 0;
            // `.` is read as the empty path.
            for &byte in if name.as_os_str().is_empty() { b"." } else { paths::bytes(name) } {
                match byte {
                    b' ' | b'\t' => text.extend(b"\\".repeat(backslashes + 1)),
                    b'#' => text.push(b'\\'),
                    b'$' => text.push(b'$'),
                    _ => {}
                }
                text.push(byte);
                backslashes = if byte == b'\\' { backslashes + 1 } else { 0 };
            }
            text.extend(b"\\".repeat(backslashes));
            text.extend(separator.bytes());
        }
        text.push(b'\n');
        text
    }

    #[test]
    fn reads_every_escape() {
        let text =
            b"1.o: ./a\\ b.c c\\#d.h \\\n e$$f.h g:h.h: i\\j.h k\\\\\\ l.h \\\r\n m.h\n\nm.h:\n";
        assert_eq!(
            prerequisites(text),
            expected(&["a b.c", "c#d.h", "e$f.h", "g:h.h:", "i\\j.h", "k\\ l.h", "m.h"])
        );
    }

    #[test]
    fn reads_each_linkers_dialect() {
        let wanted = expected(&["a b/x.o", "/lib/c.so"]);
        for text in [
            "o: \\\n  a b/x.o \\\n  /lib/c.so\n\na b/x.o:\n\n/lib/c.so:\n",
            "o: \\\n a\\ b/x.o \\\n /lib/c.so\n\na\\ b/x.o:\n\n/lib/c.so:\n",
            "o: a b/x.o /lib/c.so\n\na b/x.o:\n\n/lib/c.so:\n",
            "o: a\\ b/x.o /lib/c.so\n",
        ] {
            assert_eq!(linker_inputs(text.as_bytes(), |_| false), wanted, "{text}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn escaped_names_round_trip(
            names in vec(r"[a-c \t#$:\\é]{1,8}", 1..5),
            separator in prop::sample::select(&[" ", "  ", " \\\n ", " \\\r\n "][..]),
        ) {
            let names = Vec::from_iter(names.iter().map(PathBuf::from));
            prop_assert_eq!(prerequisites(&rule(&names, separator)), names);
        }

        #[test]
        fn what_is_read_from_any_bytes_reads_the_same_when_written_again(
            text in vec(prop_oneof![any::<u8>(), prop::sample::select(&b"\\ :$#\r\n"[..])], 0..100),
        ) {
            let names = prerequisites(&[b"1.o: ", &text[..]].concat());
            prop_assert_eq!(prerequisites(&rule(&names, " ")), names);
        }

        #[test]
        fn a_linkers_bare_names_are_read_as_they_stand(names in vec(r"[a-c #$:\\é]{1,8}", 1..5)) {
            let rules: String = names.iter().map(|name| format!("\n{name}:\n")).collect();
            let text = format!("o: {}\n{rules}", names.join(" "));
            prop_assert_eq!(linker_inputs(text.as_bytes(), |_| true), Vec::from_iter(names.iter().map(PathBuf::from)));
        }
    }
}
