//! Argument lists as text: splitting them, and writing them so that they can be read back.

use std::ffi::{OsStr, OsString};

use super::{OsStrExt, OsStringExt};

/// Splits by POSIX quoting rules and expands nothing. `None` if a quote is left open.
pub fn split(text: &OsStr) -> Option<Vec<OsString>> {
    let words = shlex::bytes::split(text.as_bytes())?;
    Some(words.into_iter().map(OsString::from_vec).collect())
}

/// As [`split`], for what the user has put in a variable. On Windows a backslash there is part of a
/// path, unless it stands before a double quote.
pub fn split_variable(text: &OsStr) -> Option<Vec<OsString>> {
    if !cfg!(windows) {
        return split(text);
    }
    let mut escaped = Vec::new();
    let mut bytes = text.as_bytes().iter().copied().peekable();
    while let Some(byte) = bytes.next() {
        if byte == b'\\' && bytes.peek() != Some(&b'"') {
            escaped.push(b'\\');
        }
        escaped.push(byte);
    }
    split(OsStr::from_bytes(&escaped))
}

pub fn concat(prefix: &str, rest: impl AsRef<OsStr>) -> OsString {
    let mut word = OsString::with_capacity(prefix.len() + rest.as_ref().len());
    word.push(prefix);
    word.push(rest);
    word
}

pub fn strip_prefix<'a>(word: &'a OsStr, prefix: &str) -> Option<&'a OsStr> {
    word.as_bytes().strip_prefix(prefix.as_bytes()).map(OsStr::from_bytes)
}

pub fn starts_with(word: &OsStr, prefix: &str) -> bool {
    word.as_bytes().starts_with(prefix.as_bytes())
}

/// The words by which a driver hands `words` to the linker. `-Wl,` would split at a comma.
pub fn for_linker(words: &[&OsStr]) -> Vec<OsString> {
    if words.iter().any(|word| word.as_bytes().contains(&b',')) {
        return words.iter().flat_map(|&word| ["-Xlinker".into(), word.into()]).collect();
    }
    vec![concat("-Wl,", words.join(",".as_ref()))]
}

/// A command line that is safe to paste into a POSIX shell.
pub fn for_shell<W: AsRef<OsStr>>(words: impl IntoIterator<Item = W>) -> String {
    let quoted = words.into_iter().map(|word| {
        let word = word.as_ref().to_string_lossy();
        let plain = |c: char| c.is_alphanumeric() || "-_=+/.,:@%".contains(c);
        if !word.is_empty() && word.chars().all(plain) {
            word.into_owned()
        } else {
            format!("'{}'", word.replace('\'', r"'\''"))
        }
    });
    quoted.collect::<Vec<_>>().join(" ")
}

/// Whether a shell takes the text as one word, just as it is.
pub fn is_plain_for_shell(text: &OsStr) -> bool {
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"-_+/.,@".contains(byte);
    text.as_bytes().iter().all(is_plain)
}

/// As [`for_shell`], with every byte kept, for a script that is to be run.
pub fn for_script(words: &[OsString]) -> Vec<u8> {
    let mut line = Vec::new();
    for word in words {
        line.extend(b" '");
        for &byte in word.as_bytes() {
            if byte == b'\'' {
                line.extend(br"'\''");
            } else {
                line.push(byte);
            }
        }
        line.push(b'\'');
    }
    line
}

/// Joins with backslash escapes, as pkg-config prints flags and as response files hold them.
pub fn escaped<W: AsRef<OsStr>>(words: impl IntoIterator<Item = W>) -> Vec<u8> {
    let mut line = Vec::new();
    for word in words {
        if !line.is_empty() {
            line.push(b' ');
        }
        let word = word.as_ref().as_bytes();
        if word.is_empty() {
            line.extend(b"''");
        }
        for &byte in word {
            if byte <= b' ' || br##"!"#%&'*;<>?[\]`{|}"##.contains(&byte) {
                line.push(b'\\');
            }
            line.push(byte);
        }
    }
    line
}

/// Reads pkg-config's output. It escapes byte by byte, so the text is not UTF-8 until
/// the backslashes are gone.
pub fn unescape(output: &[u8]) -> Vec<OsString> {
    let mut words = Vec::new();
    let mut word = Vec::new();
    let mut bytes = output.iter().copied();
    while let Some(byte) = bytes.next() {
        match byte {
            b'\\' => word.extend(bytes.next()),
            _ if !byte.is_ascii_whitespace() => word.push(byte),
            _ if word.is_empty() => {}
            _ => words.push(OsString::from_vec(std::mem::take(&mut word))),
        }
    }
    if !word.is_empty() {
        words.push(OsString::from_vec(word));
    }
    words
}

/// Converts words for JSON, which can hold only Unicode.
pub fn lossy<W: AsRef<OsStr>>(words: impl IntoIterator<Item = W>) -> Vec<String> {
    words.into_iter().map(|word| word.as_ref().to_string_lossy().into_owned()).collect()
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn reads_pkg_config_escapes() {
        let words = unescape(b"-I/a\\ b -I/caf\\\xc3\\\xa9 -Wl,-rpath,$ORIGIN -DF(x) \n");
        assert_eq!(words, ["-I/a b", "-I/café", "-Wl,-rpath,$ORIGIN", "-DF(x)"]);
        assert!(unescape(b"\n").is_empty());
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn any_pkg_config_output_gives_words_that_escape_again(output in vec(any::<u8>(), 0..200)) {
            let words = unescape(&output);
            prop_assert!(words.iter().all(|word| !word.is_empty()));
            prop_assert_eq!(unescape(&escaped(&words)), words);
        }

        #[test]
        fn escaping_round_trips(words in vec(vec(any::<u8>(), 1..12), 0..6)) {
            let words: Vec<_> = words.into_iter().map(OsString::from_vec).collect();
            prop_assert_eq!(unescape(&escaped(&words)), words);
        }

        #[test]
        fn shell_quoting_round_trips(words in vec("[ -~é\n]{0,10}", 0..6)) {
            let line = for_shell(&words);
            prop_assert_eq!(lossy(split(line.as_ref()).unwrap()), words);
        }
    }
}
