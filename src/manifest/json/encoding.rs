//! The encodings that editors and shells save JSON in.

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::diagnostic::Diagnostic;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Charset {
    Utf8,
    Utf16Le,
    Utf16Be,
    Windows1252,
}

/// How a file was saved, kept so that an edit can be saved the same way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding {
    charset: Charset,
    byte_order_mark: bool,
}

impl Encoding {
    /// Nothing in the file names its code page, so Windows-1252 is a guess.
    pub fn is_guessed(self) -> bool {
        self.charset == Charset::Windows1252
    }

    pub fn encode(self, text: &str) -> Vec<u8> {
        let mark = if self.byte_order_mark { "\u{feff}" } else { "" };
        let units = mark.encode_utf16().chain(text.encode_utf16());
        match self.charset {
            Charset::Utf8 => [mark, text].concat().into_bytes(),
            Charset::Utf16Le => units.flat_map(u16::to_le_bytes).collect(),
            Charset::Utf16Be => units.flat_map(u16::to_be_bytes).collect(),
            Charset::Windows1252 => [mark.as_bytes(), &WINDOWS_1252.encode(text).0].concat(),
        }
    }
}

/// Names the encoding of a source file that starts so, if compilers cannot read it.
pub fn wide_encoding(start: &[u8]) -> Option<&'static str> {
    match start {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => Some("UTF-32"),
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => Some("UTF-16"),
        [1..=127, 0, 1..=127, 0, ..] | [0, 1..=127, 0, 1..=127, ..] => Some("UTF-16"),
        _ => None,
    }
}

pub fn decode(bytes: &[u8]) -> Result<(String, Encoding), Diagnostic> {
    let refuse = |cause: &str| Diagnostic::error(cause).help("save it as UTF-8");
    let (mut charset, body) = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            return Err(refuse("the file is saved as UTF-32"));
        }
        [0xef, 0xbb, 0xbf, body @ ..] => (Charset::Utf8, body),
        [0xff, 0xfe, body @ ..] => (Charset::Utf16Le, body),
        [0xfe, 0xff, body @ ..] => (Charset::Utf16Be, body),
        // JSON starts with ASCII, so a zero byte there gives UTF-16 away.
        [1..=127, 0, 1..=127, 0, ..] => (Charset::Utf16Le, bytes),
        [0, 1..=127, 0, 1..=127, ..] => (Charset::Utf16Be, bytes),
        _ => (Charset::Utf8, bytes),
    };
    let text = match charset {
        Charset::Utf16Le => UTF_16LE.decode_without_bom_handling_and_without_replacement(body),
        Charset::Utf16Be => UTF_16BE.decode_without_bom_handling_and_without_replacement(body),
        _ if let Ok(text) = std::str::from_utf8(body) => Some(text.into()),
        _ => {
            charset = Charset::Windows1252;
            Some(WINDOWS_1252.decode_without_bom_handling(body).0)
        }
    };
    let text = text.ok_or_else(|| refuse("the file is damaged UTF-16"))?;
    Ok((text.into_owned(), Encoding { charset, byte_order_mark: body.len() < bytes.len() }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_round_trips() {
        for charset in [Charset::Utf8, Charset::Utf16Le, Charset::Utf16Be, Charset::Windows1252] {
            for byte_order_mark in [false, true] {
                let encoding = Encoding { charset, byte_order_mark };
                let text = "{\"a\": \"café €\"}";
                assert_eq!(decode(&encoding.encode(text)).unwrap(), (text.to_owned(), encoding));
            }
        }
    }
}
