//! Splits nanolang text into just enough tokens to find its imports and declarations.

use crate::diagnostic::Spanned;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token<'a> {
    /// A name, a keyword or a number.
    Word(&'a str),
    /// What lies between a string's quotes, with its escapes as written.
    String(&'a str),
    /// The same for an f-string, whose braces hold code.
    FormatString(&'a str),
    OpeningBrace,
    ClosingBrace,
    Other,
}

/// Drops spaces and comments. Anything that is left open runs to the end of the text.
pub fn tokens(text: &str) -> Vec<Spanned<Token<'_>>> {
    let mut tokens = Vec::new();
    let mut start = 0;
    while start < text.len() {
        let (token, length) = first_token(&text[start..]);
        tokens.extend(token.map(|value| Spanned { value, span: start..start + length }));
        start += length;
    }
    tokens
}

fn first_token(text: &str) -> (Option<Token<'_>>, usize) {
    let is_in_word = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
    let through = |end: &str, from: usize| {
        text[from..].find(end).map_or(text.len(), |at| from + at + end.len())
    };
    match text.as_bytes() {
        [b'#', ..] | [b'/', b'/', ..] => (None, through("\n", 0)),
        [b'/', b'*', ..] => (None, through("*/", 2)),
        [b'"', ..] => match closing_quote(text, Braces::Plain) {
            Some(end) => (Some(Token::String(&text[1..end])), end + 1),
            None => (Some(Token::Other), text.len()),
        },
        [b'f', b'"', ..] => match closing_quote(&text[1..], Braces::HoldCode) {
            Some(end) => (Some(Token::FormatString(&text[2..end + 1])), end + 2),
            None => (Some(Token::Other), text.len()),
        },
        [b'{', ..] => (Some(Token::OpeningBrace), 1),
        [b'}', ..] => (Some(Token::ClosingBrace), 1),
        // The character itself may be a quote of either kind.
        [b'\'', b'\\', _, b'\'', ..] => (Some(Token::Other), 4),
        [b'\'', _, b'\'', ..] => (Some(Token::Other), 3),
        [first, ..] if is_in_word(first) => {
            let length = text.bytes().take_while(is_in_word).count();
            (Some(Token::Word(&text[..length])), length)
        }
        [first, ..] if first.is_ascii_whitespace() => (None, 1),
        _ => (Some(Token::Other), text.ceil_char_boundary(1)),
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Braces {
    Plain,
    /// The code in an f-string's braces can hold quotes that do not end the string.
    HoldCode,
}

/// Finds the quote that closes the one at the start of `text`.
fn closing_quote(text: &str, braces: Braces) -> Option<usize> {
    let mut bytes = text.bytes().enumerate().skip(1);
    let mut depth = 0_usize;
    while let Some((at, byte)) = bytes.next() {
        match (byte, depth) {
            (b'"', 0) => return Some(at),
            (b'\\', 0) => {
                bytes.next();
            }
            (b'{', _) if braces == Braces::HoldCode => depth += 1,
            (b'}', 1..) => depth -= 1,
            _ => {}
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn any_text_gives_tokens_in_order(text in r#"[af"'\\{}/*# \né€]{0,24}"#) {
            let mut end = 0;
            for token in tokens(&text) {
                prop_assert!(end <= token.span.start && !token.span.is_empty());
                prop_assert!(text.get(token.span.clone()).is_some());
                end = token.span.end;
            }
        }
    }
}
