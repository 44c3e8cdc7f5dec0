//! What one `.nano` file imports and declares.

use std::path::Path;
use std::sync::Arc;

use super::lexer::{Token, tokens};
use super::signature::{NanoFunction, NanoType, Signature};
use crate::diagnostic::{Diagnostic, SourceText, Spanned};
use crate::manifest::json::wide_encoding;
use crate::store::Recorder;

pub struct Outline {
    pub source: Arc<SourceText>,
    /// The file without its byte-order mark. An offset in the text is the same here.
    pub bytes: Vec<u8>,
    /// A bare name is given as the path that it stands for.
    pub imports: Vec<Spanned<String>>,
    pub externs: Vec<NanoFunction>,
    /// The functions with a body, apart from `main`.
    pub functions: Vec<NanoFunction>,
    /// What a `module NAME` line gives.
    pub module_name: Option<String>,
    /// The name of each type that the file declares.
    pub types: Vec<(String, NanoType)>,
    pub has_main: bool,
}

impl Outline {
    pub fn read(path: &Path, recorder: &Recorder) -> Result<Self, Diagnostic> {
        let bytes = recorder.read(path).map_err(|error| Diagnostic::cannot_read(path, &error))?;
        // It would seem to import nothing.
        if let Some(encoding) = wide_encoding(&bytes) {
            let message = format!("the file is saved as {encoding}, which nanolang cannot read");
            return Err(Diagnostic::error(message).in_file(path).help("save it as UTF-8"));
        }
        Ok(Self::of(path, &bytes))
    }

    /// What a type's name stands for, if this file declares it.
    pub fn declared_type(&self, name: &str) -> Option<NanoType> {
        self.types.iter().find(|(declared, _)| declared == name).map(|(_, kind)| *kind)
    }

    pub fn of(path: &Path, bytes: &[u8]) -> Self {
        let bytes = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes);
        let source = Arc::new(SourceText::of_bytes(path, bytes));
        let mut this = Self {
            source: source.clone(),
            bytes: bytes.to_vec(),
            imports: Vec::new(),
            externs: Vec::new(),
            functions: Vec::new(),
            module_name: None,
            types: Vec::new(),
            has_main: false,
        };
        let mut before = Token::Other;
        let mut last = Token::Other;
        let tokens = tokens(&source.text);
        for (index, Spanned { value: token, span }) in tokens.iter().cloned().enumerate() {
            let spanned = |value: String| Spanned { value, span };
            match (before, last, token) {
                _ if is_not_a_keyword_of_import(before, last, token) => {
                    before = Token::Other;
                    last = Token::Other;
                    continue;
                }
                (_, Token::Word("import" | "from" | "use" | "module"), Token::String(path)) => {
                    this.imports.push(spanned(path.into()));
                }
                (_, Token::Word("import" | "from" | "use"), Token::Word(name)) => {
                    this.imports.push(spanned(format!("modules/{name}/{name}.nano")));
                }
                (Token::Word("extern"), Token::Word("fn"), Token::Word(name)) => {
                    let signature = Signature::parse(&source.text, &tokens[index + 1..]);
                    this.externs.push(NanoFunction { name: spanned(name.into()), signature });
                }
                (Token::Word("opaque"), Token::Word("type"), Token::Word(name)) => {
                    this.types.push((name.into(), NanoType::Opaque));
                }
                (_, Token::Word("struct" | "union"), Token::Word(name)) => {
                    this.types.push((name.into(), NanoType::Struct));
                }
                (_, Token::Word("enum"), Token::Word(name)) => {
                    this.types.push((name.into(), NanoType::Enum));
                }
                (_, Token::Word("fn"), Token::Word("main")) => this.has_main = true,
                (_, Token::Word("fn"), Token::Word(name)) => {
                    let signature = Signature::parse(&source.text, &tokens[index + 1..]);
                    this.functions.push(NanoFunction { name: spanned(name.into()), signature });
                }
                (_, Token::Word("module"), Token::Word(name)) if this.module_name.is_none() => {
                    this.module_name = Some(name.into());
                }
                _ => {}
            }
            before = last;
            last = token;
        }
        this
    }
}

/// Whether `token` looks as if a path to import would follow it, although none does.
fn is_not_a_keyword_of_import(before: Token<'_>, last: Token<'_>, token: Token<'_>) -> bool {
    match (before, last, token) {
        // What follows `from PATH import` is a function or a type.
        (Token::Word("from"), _, Token::Word("import")) => true,
        // A later nanolang has `service "ID" catalog 1 from "FILE"`, whose file is JSON.
        (Token::Word("catalog"), Token::Word(number), Token::Word("from")) => {
            number.starts_with(|first: char| first.is_ascii_digit())
        }
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::select;

    use super::*;

    /// Each statement's words, and what it imports.
    const STATEMENTS: [(&str, Option<&str>); 21] = [
        (r#"service "id" catalog 1 from "no.nsi.json""#, None),
        ("let service = catalog", None),
        (r#"import "a.nano""#, Some("a.nano")),
        (r#"import "é/#.nano" as A"#, Some("é/#.nano")),
        (r#"unsafe module "b//c.nano" as B"#, Some("b//c.nano")),
        (r#"from "d.nano" import one , two as three"#, Some("d.nano")),
        (r#"from "d.nano" import *"#, Some("d.nano")),
        (r#"pub use "e.nano""#, Some("e.nano")),
        ("import f", Some("modules/f/f.nano")),
        ("from g import one", Some("modules/g/g.nano")),
        ("pub use h as H", Some("modules/h/h.nano")),
        ("module declared", None),
        (r#"let reimport = "no""#, None),
        (r#"( import_all "no" )"#, None),
        (r#"( print "import\t\"no\"" )"#, None),
        (r#"( print "\\" )"#, None),
        (r#"( print "/*{" )"#, None),
        (r#"( print f"{(g"import"x)}import\"no" )"#, None),
        (r#"( is '"' )"#, None),
        (r"( is '\'' '#' )", None),
        ("( / 4 2 )", None),
    ];
    const GAPS: [&[u8]; 7] = [
        b" ",
        b"\t",
        b"\r\n",
        b" # import \"no\" caf\xe9's /*\n",
        b" // \" import no\r\n",
        b" /* import \"no\n # */",
        b" /*/ ' **/",
    ];

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn imports_are_found_whatever_surrounds_them(
            statements in prop::collection::vec(select(&STATEMENTS[..]), 0..8),
            gaps in prop::collection::vec(select(&GAPS[..]), 1..8),
            start in select(&["", "\u{feff}"][..]),
        ) {
            let words = statements.iter().flat_map(|(text, _)| text.split(' '));
            let pieces = words.zip(gaps.iter().cycle()).flat_map(|(word, gap)| [word.as_bytes(), gap]);
            let bytes = Vec::from_iter([start.as_bytes()].into_iter().chain(pieces)).concat();
            let outline = Outline::of(Path::new("p.nano"), &bytes);
            let found = Vec::from_iter(outline.imports.iter().map(|import| import.value.as_str()));
            prop_assert_eq!(found, Vec::from_iter(statements.iter().filter_map(|(_, path)| *path)));
        }
    }
}
