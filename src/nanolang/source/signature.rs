//! The types of a function's parameters and result.

use std::fmt;

use super::lexer::Token;
use crate::diagnostic::Spanned;

pub struct NanoFunction {
    pub name: Spanned<String>,
    /// `None` if what follows the name is not understood. nanolang reports that.
    pub signature: Option<Signature>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Signature {
    pub parameters: Vec<NanoParameter>,
    pub result: WrittenType,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NanoParameter {
    pub name: String,
    pub written: WrittenType,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct WrittenType {
    pub text: String,
    pub kind: NanoType,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NanoType {
    Void,
    Int,
    Byte,
    Float,
    Bool,
    String,
    Array,
    Function,
    Opaque,
    /// A struct, a union or a tuple.
    Struct,
    Enum,
    /// Only a declaration, which may be in another file, says what the name stands for.
    Named,
}

impl Signature {
    /// `tokens` of `text` start after the function's name.
    pub(super) fn parse(text: &str, tokens: &[Spanned<Token<'_>>]) -> Option<Self> {
        let mut parser = SignatureParser { text, tokens, next: 0, depth: 0 };
        parser.expect("(")?;
        let mut parameters = Vec::new();
        while !parser.skip(")") {
            let name = parser.word()?.to_owned();
            parser.expect(":")?;
            parameters.push(NanoParameter { name, written: parser.written_type()? });
            parser.skip(",");
        }
        Some(Self { parameters, result: parser.result()? })
    }

    pub fn types(&self) -> impl Iterator<Item = &WrittenType> {
        self.parameters.iter().map(|parameter| &parameter.written).chain([&self.result])
    }

    /// Replaces each name of a type with what `lookup` says that it stands for.
    pub fn resolved(&self, lookup: impl Fn(&str) -> Option<NanoType>) -> Self {
        let mut resolved = self.clone();
        let parameters = resolved.parameters.iter_mut().map(|parameter| &mut parameter.written);
        for written in parameters.chain([&mut resolved.result]) {
            if written.kind == NanoType::Named {
                let name = written.text.rsplit('.').next().unwrap_or_default();
                written.kind = lookup(name).unwrap_or(NanoType::Named);
            }
        }
        resolved
    }
}

impl fmt::Display for Signature {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut parameters = Vec::new();
        for parameter in &self.parameters {
            parameters.push(format!("{}: {}", parameter.name, parameter.written.text));
        }
        write!(formatter, "({}) -> {}", parameters.join(", "), self.result.text)
    }
}

/// Types that are nested more deeply would only exhaust the stack.
const MAX_DEPTH: usize = 64;

struct SignatureParser<'a> {
    text: &'a str,
    tokens: &'a [Spanned<Token<'a>>],
    next: usize,
    depth: usize,
}

impl<'a> SignatureParser<'a> {
    /// Moves past the next token if it is `wanted`.
    fn skip(&mut self, wanted: &str) -> bool {
        let next = self.tokens.get(self.next);
        let is_wanted = next.is_some_and(|token| self.text[token.span.clone()] == *wanted);
        if is_wanted {
            self.next += 1;
        }
        is_wanted
    }

    fn expect(&mut self, wanted: &str) -> Option<()> {
        if self.skip(wanted) { Some(()) } else { None }
    }

    fn word(&mut self) -> Option<&'a str> {
        let Token::Word(word) = self.tokens.get(self.next)?.value else { return None };
        self.next += 1;
        Some(word)
    }

    fn result(&mut self) -> Option<WrittenType> {
        self.expect("-")?;
        self.expect(">")?;
        self.written_type()
    }

    fn written_type(&mut self) -> Option<WrittenType> {
        if self.depth == MAX_DEPTH {
            return None;
        }
        let start = self.tokens.get(self.next)?.span.start;
        self.depth += 1;
        let kind = self.kind()?;
        self.depth -= 1;
        let end = self.tokens[self.next - 1].span.end;
        Some(WrittenType { text: self.text[start..end].to_owned(), kind })
    }

    fn kind(&mut self) -> Option<NanoType> {
        if self.skip("(") {
            self.types_until(")")?;
            return Some(NanoType::Struct);
        }
        let word = self.word()?;
        if word == "fn" {
            self.expect("(")?;
            self.types_until(")")?;
            self.result()?;
            return Some(NanoType::Function);
        }
        if self.skip(".") {
            self.word()?;
        }
        if self.skip("<") {
            self.types_until(">")?;
        }
        Some(match word {
            "void" => NanoType::Void,
            "int" => NanoType::Int,
            "u8" | "byte" => NanoType::Byte,
            "float" => NanoType::Float,
            "bool" => NanoType::Bool,
            "string" => NanoType::String,
            "array" => NanoType::Array,
            "opaque" => NanoType::Opaque,
            _ => NanoType::Named,
        })
    }

    fn types_until(&mut self, end: &str) -> Option<()> {
        while !self.skip(end) {
            self.written_type()?;
            self.skip(",");
        }
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::super::lexer::tokens;
    use super::*;

    fn kinds(text: &str) -> Option<Vec<NanoType>> {
        let signature = Signature::parse(text, &tokens(text))?;
        Some(signature.types().map(|written| written.kind).collect())
    }

    #[test]
    fn nested_types_count_as_one() {
        use NanoType::{Array, Float, Function, Named, Struct};
        let text = "(a: array<array<int>>, # why\n f: fn(int, bool) -> void, t: (int, int), m: M.T,) -> float";
        assert_eq!(kinds(text), Some(vec![Array, Function, Struct, Named, Float]));
    }

    #[test]
    fn what_is_cut_short_or_endless_has_no_signature() {
        for text in ["", "(a: int", "(a) -> int", "()", &format!("(a: {}", "(".repeat(100_000))] {
            assert_eq!(kinds(text), None);
        }
    }
}
