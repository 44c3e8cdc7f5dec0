//! Splits preprocessed C into tokens.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CToken<'a> {
    /// A name or a keyword.
    Word(&'a str),
    /// What lies between a string's quotes.
    Text(&'a str),
    /// A number or a character.
    Literal,
    Mark(char),
}

/// No token runs past the end of its line.
pub fn tokens_of(line: &str) -> impl Iterator<Item = CToken<'_>> {
    let mut rest = line;
    std::iter::from_fn(move || {
        rest = rest.trim_ascii_start();
        let (token, length) = first_token(rest)?;
        rest = &rest[length..];
        Some(token)
    })
}

fn first_token(text: &str) -> Option<(CToken<'_>, usize)> {
    let length_while =
        |is_part: fn(u8) -> bool| text.bytes().take_while(|&byte| is_part(byte)).count();
    Some(match *text.as_bytes().first()? {
        b'"' => {
            let length = quoted_length(text);
            let inner = &text[1..length];
            (CToken::Text(inner.strip_suffix('"').unwrap_or(inner)), length)
        }
        b'\'' => (CToken::Literal, quoted_length(text)),
        // A quote in a number separates digits.
        b'0'..=b'9' => {
            (CToken::Literal, length_while(|byte| is_in_word(byte) || b".'".contains(&byte)))
        }
        first if is_in_word(first) => {
            let length = length_while(is_in_word);
            (CToken::Word(&text[..length]), length)
        }
        mark => (CToken::Mark(mark.into()), 1),
    })
}

/// A backslash starts the escaped form of a letter outside ASCII.
fn is_in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$' | b'\\' | 0x80..)
}

/// The length of the literal whose opening quote starts `text`.
fn quoted_length(text: &str) -> usize {
    let quote = text.as_bytes()[0];
    let mut bytes = text.bytes().enumerate().skip(1);
    while let Some((at, byte)) = bytes.next() {
        if byte == quote {
            return at + 1;
        }
        if byte == b'\\' {
            bytes.next();
        }
    }
    text.len()
}

/// The index after the bracket that closes the one at `start`.
pub fn end_of_group(tokens: &[CToken<'_>], start: usize) -> usize {
    let mut depth = 0_usize;
    for (index, token) in tokens.iter().enumerate().skip(start) {
        match token {
            CToken::Mark('(' | '[' | '{') => depth += 1,
            CToken::Mark(')' | ']' | '}') if depth <= 1 => return index + 1,
            CToken::Mark(')' | ']' | '}') => depth -= 1,
            _ => {}
        }
    }
    tokens.len()
}

/// What lies between the bracket at `start` and its partner.
pub fn inside_group<'t, 'a>(tokens: &'t [CToken<'a>], start: usize) -> &'t [CToken<'a>] {
    tokens.get(start + 1..end_of_group(tokens, start) - 1).unwrap_or_default()
}

/// The ranges between the commas that are outside all brackets.
pub fn between_commas(tokens: &[CToken<'_>]) -> Vec<std::ops::Range<usize>> {
    let mut parts = Vec::new();
    let mut start = 0;
    let mut index = 0;
    while index < tokens.len() {
        match tokens[index] {
            CToken::Mark('(' | '[' | '{') => index = end_of_group(tokens, index),
            CToken::Mark(',') => {
                parts.push(start..index);
                index += 1;
                start = index;
            }
            _ => index += 1,
        }
    }
    parts.push(start..tokens.len());
    parts
}
