//! Where a source's preamble ends.

/// The start of `source` up to its last `#include` before any code, with each `#if` closed. `None`
/// if there is no such include.
pub fn of(source: &[u8]) -> Option<&[u8]> {
    let mut at = if source.starts_with(b"\xef\xbb\xbf") { 3 } else { 0 };
    let mut end = None;
    let mut depth = 0_usize;
    let mut has_new_include = false;
    while at < source.len() {
        let (line, length) = logical_line(&source[at..]);
        at += length;
        let line = line.trim_ascii();
        if line.is_empty() {
            continue;
        }
        let Some(directive) = line.strip_prefix(b"#") else { break };
        let name = directive.trim_ascii_start().split(|byte| !byte.is_ascii_lowercase()).next()?;
        match name {
            b"include" => has_new_include = true,
            b"if" | b"ifdef" | b"ifndef" => depth += 1,
            b"endif" if depth > 0 => depth -= 1,
            b"else" | b"elif" | b"define" | b"undef" => {}
            _ => break,
        }
        if depth == 0 && std::mem::take(&mut has_new_include) {
            end = Some(at);
        }
    }
    Some(&source[..end?])
}

/// The first line without its comments and continuations, and how many bytes it takes.
fn logical_line(text: &[u8]) -> (Vec<u8>, usize) {
    let mut line = Vec::new();
    let mut at = 0;
    let mut in_line_comment = false;
    loop {
        at += match &text[at..] {
            [] => return (line, at),
            [b'\n', ..] => return (line, at + 1),
            [b'\\', b'\n', ..] => 2,
            [b'\\', b'\r', b'\n', ..] => 3,
            _ if in_line_comment => 1,
            [b'/', b'/', ..] => {
                in_line_comment = true;
                2
            }
            [b'/', b'*', rest @ ..] => {
                2 + memchr::memmem::find(rest, b"*/").map_or(rest.len(), |end| end + 2)
            }
            [byte, ..] => {
                line.push(*byte);
                1
            }
        };
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn it_ends_after_the_last_leading_include() {
        // A `|` marks the end.
        for marked in [
            "/* #define\n */\n#define _GNU_SOURCE\n#include <a>\n// b\n # include \"b\" /* \n */\n|#define X\nint x;\n#include <c>\n",
            "\u{feff}#include <a>\r\n#ifdef B\r\n#include <b>\r\n#endif\r\n|\r\nint x;",
            "#include <a>\n|#if B\n#include <b>\nint x;\n#endif\n",
            "#include <a>\n|#pragma pack(1)\n#include <b>\n",
            "#define A \\\n int x;\n#include <a>\n|// \\\n#include <b>\n",
            "int x;\n#include <a>\n",
            "#endif\n#include <a>\n",
        ] {
            let expected = marked.split_once('|').map(|(preamble, _)| preamble.as_bytes());
            assert_eq!(of(marked.replace('|', "").as_bytes()), expected, "{marked}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_preamble_is_its_own_preamble(source in r"(#include <a>|#if A|#endif|#define A|int x;|/\*|\*/|//|\\|\n|\n){0,24}") {
            if let Some(preamble) = of(source.as_bytes()) {
                prop_assert_eq!(of(preamble), Some(preamble));
            }
        }
    }
}
