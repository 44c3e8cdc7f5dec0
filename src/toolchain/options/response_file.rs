//! Response files. They are read here, so that the options in them are treated like any other.

use std::ffi::{OsStr, OsString};
use std::path::Path;

use crate::os::words::{concat, strip_prefix};
use crate::os::{OsStrExt, OsStringExt};

/// Files that name one another in a ring stop here, and the compiler reports them.
const MAX_FILES: usize = 200;

/// Replaces each `@file`, at any depth and also after `-Wl,` or `-Xlinker`, by the words in it.
/// A word stays as it is where `read` gives nothing, as in gcc.
pub fn expand(
    words: impl IntoIterator<Item = OsString>,
    mut read: impl FnMut(&Path) -> Option<Vec<u8>>,
) -> Vec<OsString> {
    let mut pending = Vec::from_iter(words);
    pending.reverse();
    let mut expanded = Vec::<OsString>::new();
    let mut files = 0;
    let mut contents = |word: &OsStr| {
        if files >= MAX_FILES {
            return None;
        }
        let name = strip_prefix(word, "@")?;
        files += 1;
        Some(split(&read(name.as_ref())?))
    };
    while let Some(word) = pending.pop() {
        let replacement = if let Some(list) = strip_prefix(&word, "-Wl,") {
            expand_list(list, &mut contents)
        } else if expanded.last().is_some_and(|last| last == "-Xlinker") {
            let words = contents(&word);
            if words.is_some() {
                expanded.pop();
            }
            words.map(for_linker)
        } else {
            contents(&word)
        };
        match replacement {
            Some(words) => pending.extend(words.into_iter().rev()),
            None => expanded.push(word),
        }
    }
    expanded
}

/// `None` if the list after `-Wl,` names no response file.
fn expand_list(
    list: &OsStr,
    contents: &mut impl FnMut(&OsStr) -> Option<Vec<OsString>>,
) -> Option<Vec<OsString>> {
    let mut words = Vec::new();
    let mut names_file = false;
    for part in list.as_bytes().split(|&byte| byte == b',').map(OsStr::from_bytes) {
        if let Some(inner) = contents(part) {
            names_file = true;
            words.extend(inner);
        } else {
            words.push(part.into());
        }
    }
    if names_file { Some(for_linker(words)) } else { None }
}

fn for_linker(words: impl IntoIterator<Item = OsString>) -> Vec<OsString> {
    let pass = |word: OsString| {
        if word.as_bytes().contains(&b',') {
            vec!["-Xlinker".into(), word]
        } else {
            vec![concat("-Wl,", word)]
        }
    };
    words.into_iter().flat_map(pass).collect()
}

/// Unlike a shell, gcc knows no comments, and takes a backslash as an escape in any quotes.
pub fn split(text: &[u8]) -> Vec<OsString> {
    let mut words = Vec::new();
    let mut word = None::<Vec<u8>>;
    let mut quote = None;
    let mut bytes = text.iter().copied();
    while let Some(byte) = bytes.next() {
        match byte {
            b'\\' => word.get_or_insert_default().extend(bytes.next()),
            _ if quote == Some(byte) => quote = None,
            b'\'' | b'"' if quote.is_none() => {
                quote = Some(byte);
                word.get_or_insert_default();
            }
            _ if quote.is_none() && byte.is_ascii_whitespace() => words.extend(word.take()),
            _ => word.get_or_insert_default().push(byte),
        }
    }
    words.into_iter().chain(word).map(OsString::from_vec).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::os::words;

    fn expanded(line: &str) -> String {
        let read = |path: &Path| {
            let text = match path.to_str()? {
                "outer" => "-DA='#1 \\'x'\r\n@inner",
                "inner" => "-lm",
                "script" => "--version-script v,1",
                "ring" => "@ring",
                _ => return None,
            };
            Some(text.into())
        };
        words::lossy(expand(line.split(' ').map(OsString::from), read)).join("|")
    }

    #[test]
    fn files_are_read_at_any_depth_and_for_the_linker() {
        assert_eq!(expanded("-O2 @outer -g"), "-O2|-DA=#1 'x|-lm|-g");
        assert_eq!(expanded("-Wl,-s,@script"), "-Wl,-s|-Wl,--version-script|-Xlinker|v,1");
        assert_eq!(expanded("-Xlinker @inner"), "-Wl,-lm");
    }

    #[test]
    fn what_cannot_be_read_stays() {
        assert_eq!(expanded("@ring"), "@ring");
        assert_eq!(expanded("@no -Wl,-rpath,@loader_path"), "@no|-Wl,-rpath,@loader_path");
    }
}
