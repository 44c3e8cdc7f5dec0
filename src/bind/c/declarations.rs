//! Finds the names that preprocessed C declares. It only follows brackets and commas, and knows
//! nothing of types. Each name is put to the compiler afterwards.

use std::ops::Range;
use std::path::{Path, PathBuf};

use foldhash::HashMap;

use super::macros::MacroTable;
use super::tokens::{CToken, between_commas, end_of_group, inside_group, tokens_of};
use crate::os::paths;

/// The parentheses after these hold no name that is declared.
const ATTRIBUTES: [&str; 7] = [
    "__attribute__",
    "__attribute",
    "__declspec",
    "_Alignas",
    "alignas",
    "_Static_assert",
    "static_assert",
];
/// The parentheses after these hold the symbol of a function.
const ASSEMBLER: [&str; 3] = ["__asm__", "__asm", "asm"];
/// These stand for a type together with the parentheses after them.
const TYPE_OPERATORS: [&str; 5] = ["__typeof__", "__typeof", "typeof", "_Atomic", "_BitInt"];
const BASIC_TYPES: [&str; 11] = [
    "void", "char", "short", "int", "long", "float", "double", "signed", "unsigned", "_Bool",
    "__int128",
];
/// These are neither a type nor a name.
const QUALIFIERS: [&str; 21] = [
    "const",
    "__const",
    "volatile",
    "restrict",
    "__restrict",
    "__restrict__",
    "register",
    "static",
    "extern",
    "typedef",
    "inline",
    "__inline",
    "__inline__",
    "_Noreturn",
    "__extension__",
    "_Complex",
    "_Atomic",
    "_Nullable",
    "_Nonnull",
    "__thread",
    "_Thread_local",
];

const INLINE_WORDS: [&str; 4] = ["static", "inline", "__inline", "__inline__"];

pub struct Preprocessed {
    /// The absolute path of each file that was read. `None` stands for what is no lasting file.
    pub files: Vec<Option<PathBuf>>,
    /// They are in the order of the text, and include the macros.
    pub declarations: Vec<CDeclaration>,
    pub macros: MacroTable,
}

#[derive(Clone)]
pub struct CDeclaration {
    /// A struct's or a union's name starts with that keyword.
    pub name: String,
    pub kind: DeclaredAs,
    /// Its index among the unit's files.
    pub file: usize,
    /// An element for each parameter, if it is a function.
    pub parameter_names: Vec<Option<String>>,
    /// The symbol, where the declaration names another than the usual one.
    pub symbol: Option<String>,
    pub is_static: bool,
    /// The words in the body of a function that is compiled wherever it is called.
    pub mentions: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DeclaredAs {
    /// A function or a variable.
    Symbol,
    FunctionWithBody,
    Typedef,
    Record,
    Enumerator,
    Macro,
}

impl DeclaredAs {
    pub fn is_type(self) -> bool {
        matches!(self, Self::Typedef | Self::Record)
    }
}

impl CDeclaration {
    fn new(name: impl Into<String>, kind: DeclaredAs, file: usize) -> Self {
        let name = name.into();
        Self {
            name,
            kind,
            file,
            parameter_names: Vec::new(),
            symbol: None,
            is_static: false,
            mentions: Vec::new(),
        }
    }
}

impl Preprocessed {
    /// `output` is that of `-E -dD`, run in `root`.
    pub(super) fn scan(output: &[u8], root: &Path) -> Self {
        let mut this =
            Self { files: vec![None], declarations: Vec::new(), macros: MacroTable::default() };
        let text = String::from_utf8_lossy(output);
        let mut file_indexes = HashMap::default();
        let mut file = 0;
        let mut scanner = Scanner::default();
        for (line, bytes) in text.split('\n').zip(output.split(|&byte| byte == b'\n')) {
            if let Some(definition) = line.strip_prefix("#define ") {
                this.macros.define(definition, file, scanner.tokens.len());
            } else if let Some(name) = line.strip_prefix("#undef ") {
                this.macros.undefine(name);
            } else if let Some(name) = file_in_line_marker(bytes) {
                file = *file_indexes.entry(name).or_insert_with(|| {
                    this.files.push(path_of(name, root));
                    this.files.len() - 1
                });
            } else if !line.trim_start().starts_with('#') {
                scanner.tokens.extend(tokens_of(line));
                scanner.files.resize(scanner.tokens.len(), file);
            }
        }
        scanner.scan();
        let mut found = scanner.found;
        for (name, definition) in this.macros.iter() {
            found.push((
                definition.position,
                CDeclaration::new(name, DeclaredAs::Macro, definition.file),
            ));
        }
        found.sort_by_key(|(position, _)| *position);
        this.declarations = found.into_iter().map(|(_, declaration)| declaration).collect();
        this
    }

    pub fn is_by_clang(&self) -> bool {
        self.macros.get("__clang__").is_some()
    }
}

/// What lies between the quotes of `# 12 "file" 1`.
fn file_in_line_marker(line: &[u8]) -> Option<&[u8]> {
    let [b'#', b' ', b'0'..=b'9', rest @ ..] = line else { return None };
    rest.get(memchr::memchr(b'"', rest)? + 1..memchr::memrchr(b'"', rest)?)
}

/// A line marker writes its file as a C string. A name such as `<built-in>` is no file.
fn path_of(escaped: &[u8], root: &Path) -> Option<PathBuf> {
    if escaped.starts_with(b"<") {
        return None;
    }
    let mut bytes = Vec::new();
    let mut rest = escaped;
    while let Some(&first) = rest.first() {
        let (byte, length) = match *rest {
            [b'\\', high @ b'0'..=b'3', middle @ b'0'..=b'7', low @ b'0'..=b'7', ..] => {
                ((high - b'0') * 64 + (middle - b'0') * 8 + (low - b'0'), 4)
            }
            [b'\\', b'n', ..] => (b'\n', 2),
            [b'\\', b't', ..] => (b'\t', 2),
            [b'\\', plain, ..] => (plain, 2),
            _ => (first, 1),
        };
        bytes.push(byte);
        rest = &rest[length..];
    }
    Some(paths::join(root, paths::from_bytes(&bytes)))
}

#[derive(Default)]
struct Scanner<'a> {
    tokens: Vec<CToken<'a>>,
    /// The file of each token.
    files: Vec<usize>,
    /// Each has a position that sorts it among the macros.
    found: Vec<((usize, usize), CDeclaration)>,
}

/// A declaration at the top level, without its attributes.
#[derive(Default)]
struct Statement<'a> {
    tokens: Vec<CToken<'a>>,
    /// The index of each token in the unit.
    indexes: Vec<usize>,
    has_parentheses: bool,
    has_initializer: bool,
}

impl<'a> Statement<'a> {
    fn push(&mut self, token: CToken<'a>, index: usize) {
        self.tokens.push(token);
        self.indexes.push(index);
    }

    /// In C the word may be a parameter's name, but that comes later.
    fn is_namespace(&self) -> bool {
        !self.has_parentheses
            && self.tokens.iter().take(2).any(|token| *token == CToken::Word("namespace"))
    }

    fn has_word(&self, word: &str) -> bool {
        self.tokens.contains(&CToken::Word(word))
    }
}

impl<'a> Scanner<'a> {
    fn scan(&mut self) {
        let mut statement = Statement::default();
        let mut depth = 0_usize;
        let mut index = 0;
        while let Some(&token) = self.tokens.get(index) {
            if let Some(end) = self.skip_attribute(index, &mut statement) {
                index = end;
                continue;
            }
            let mut next = index + 1;
            match (depth, token, &statement.tokens[..]) {
                // What `extern "C" {` holds is at the top level too.
                (0, CToken::Mark('{'), [.., CToken::Word("extern"), CToken::Text(_)])
                | (0, CToken::Mark('}'), _) => statement = Statement::default(),
                (0, CToken::Mark(';'), _) => {
                    self.add(&std::mem::take(&mut statement), DeclaredAs::Symbol);
                }
                (0, CToken::Mark('{'), _) if statement.is_namespace() => {
                    next = end_of_group(&self.tokens, index);
                    statement = Statement::default();
                }
                (0, CToken::Mark('{'), _) if starts_body(&statement) => {
                    next = end_of_group(&self.tokens, index);
                    self.add_definition(&std::mem::take(&mut statement), index..next);
                }
                _ => {
                    statement.has_parentheses |= depth == 0 && token == CToken::Mark('(');
                    statement.has_initializer |= depth == 0 && token == CToken::Mark('=');
                    statement.push(token, index);
                    match token {
                        CToken::Mark('(' | '[' | '{') => depth += 1,
                        CToken::Mark(')' | ']' | '}') => depth = depth.saturating_sub(1),
                        _ => {}
                    }
                }
            }
            index = next;
        }
    }

    /// Gives the index after the attribute or the like that starts at `index`. Such a thing is left
    /// out of the statement, or is replaced there by a single token.
    fn skip_attribute(&self, index: usize, statement: &mut Statement<'a>) -> Option<usize> {
        let word = match self.tokens[index..] {
            [CToken::Mark('['), CToken::Mark('['), ..] => {
                return Some(end_of_group(&self.tokens, index));
            }
            [CToken::Word(word), CToken::Mark('('), ..] => word,
            _ => return None,
        };
        if ASSEMBLER.contains(&word) {
            // glibc puts an empty string before the symbol.
            let symbol = inside_group(&self.tokens, index + 1).last();
            statement.push(symbol.copied().unwrap_or(CToken::Literal), index);
        } else if TYPE_OPERATORS.contains(&word) {
            statement.push(CToken::Word("int"), index);
        } else if !ATTRIBUTES.contains(&word) {
            return None;
        }
        Some(end_of_group(&self.tokens, index + 1))
    }

    fn push(&mut self, index: usize, declaration: CDeclaration) {
        self.found.push(((index, usize::MAX), declaration));
    }

    fn add_definition(&mut self, statement: &Statement<'a>, body: Range<usize>) {
        self.add(statement, DeclaredAs::FunctionWithBody);
        if INLINE_WORDS.iter().any(|word| statement.has_word(word))
            && let Some((_, declaration)) = self.found.last_mut()
        {
            for token in &self.tokens[body] {
                if let CToken::Word(word) = token {
                    declaration.mentions.push((*word).to_owned());
                }
            }
        }
    }

    fn add(&mut self, statement: &Statement<'a>, kind: DeclaredAs) {
        self.add_records_and_enumerators(statement);
        let kind = if statement.has_word("typedef") { DeclaredAs::Typedef } else { kind };
        let is_static =
            statement.tokens.iter().take(4).any(|token| *token == CToken::Word("static"));
        for part in between_commas(&statement.tokens) {
            let tokens = &statement.tokens[part.clone()];
            let declarator = Declarator::of(tokens, part.start > 0);
            let Some((at, name)) = declarator.name else { continue };
            let index = statement.indexes[part.start + at];
            let mut declaration = CDeclaration::new(name, kind, self.files[index]);
            declaration.is_static = is_static;
            if let Some(start) = declarator.parameters {
                declaration.parameter_names = parameter_names(inside_group(tokens, start));
                if let Some(CToken::Text(symbol)) = tokens.last() {
                    declaration.symbol = Some((*symbol).to_owned());
                }
            }
            self.push(index, declaration);
        }
    }

    /// These belong to the top level however deep in a declaration they lie.
    fn add_records_and_enumerators(&mut self, statement: &Statement<'a>) {
        let tokens = &statement.tokens;
        for (at, &index) in statement.indexes.iter().enumerate() {
            match tokens[at..] {
                [
                    CToken::Word(keyword @ ("struct" | "union")),
                    CToken::Word(tag),
                    CToken::Mark('{'),
                    ..,
                ] => {
                    let name = format!("{keyword} {tag}");
                    self.push(
                        index,
                        CDeclaration::new(name, DeclaredAs::Record, self.files[index]),
                    );
                }
                [CToken::Word("enum"), ..] => self.add_enumerators(statement, at),
                _ => {}
            }
        }
    }

    fn add_enumerators(&mut self, statement: &Statement<'a>, keyword: usize) {
        let tokens = &statement.tokens;
        // A tag and an underlying type may come before the brace.
        let is_in_head = |token: &&CToken<'_>| matches!(token, CToken::Word(_) | CToken::Mark(':'));
        let brace = keyword + tokens[keyword..].iter().take_while(is_in_head).count();
        if tokens.get(brace) != Some(&CToken::Mark('{')) {
            return;
        }
        let list = inside_group(tokens, brace);
        for part in between_commas(list) {
            if let Some(&CToken::Word(name)) = list.get(part.start) {
                let index = statement.indexes[brace + 1 + part.start];
                self.push(
                    index,
                    CDeclaration::new(name, DeclaredAs::Enumerator, self.files[index]),
                );
            }
        }
    }
}

/// Whether a brace after these tokens opens something that no semicolon follows.
fn starts_body(statement: &Statement<'_>) -> bool {
    let is_function = statement.has_parentheses && !statement.has_initializer;
    statement.tokens.is_empty() || is_function
}

/// The places in one declarator that matter here.
struct Declarator<'a> {
    name: Option<(usize, &'a str)>,
    /// The index of the bracket that opens its parameters.
    parameters: Option<usize>,
}

impl<'a> Declarator<'a> {
    /// The name is the last word that follows the type and precedes any suffix.
    fn of(tokens: &[CToken<'a>], mut has_type: bool) -> Self {
        let mut this = Self { name: None, parameters: None };
        let mut index = 0;
        while let Some(&token) = tokens.get(index) {
            match token {
                CToken::Mark('{') => {
                    has_type = true;
                    this.name = None;
                    index = end_of_group(tokens, index);
                    continue;
                }
                // The tag that follows takes the place of a type's name.
                CToken::Word("struct" | "union" | "enum") => has_type = false,
                CToken::Word(word) if QUALIFIERS.contains(&word) => {}
                CToken::Word(word) if BASIC_TYPES.contains(&word) || !has_type => has_type = true,
                CToken::Word(word) => this.name = Some((index, word)),
                CToken::Mark('(') if this.name.is_some() => {
                    this.parameters = Some(index);
                    break;
                }
                CToken::Mark(')') if this.name.is_some() => {}
                CToken::Mark(')' | '[' | '=') => break,
                _ => {}
            }
            index += 1;
        }
        this
    }
}

fn parameter_names(list: &[CToken<'_>]) -> Vec<Option<String>> {
    let mut names = Vec::new();
    for part in between_commas(list) {
        names.push(Declarator::of(&list[part], false).name.map(|(_, name)| name.to_owned()));
    }
    names
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn names(text: &str) -> String {
        let mut names = Vec::new();
        for found in Preprocessed::scan(text.as_bytes(), Path::new("/")).declarations {
            let parameters: Vec<_> = found.parameter_names.iter().flatten().cloned().collect();
            names.push([vec![found.name], parameters].concat().join(":"));
        }
        names.join(" ")
    }

    #[test]
    fn a_name_is_found_in_any_declarator() {
        let cases = [
            ("int a(void), *b(T, const T t, unsigned, struct s *, int (*f)(int x));", "a b:t:f"),
            ("T (wrapped)(T t); double (*pick(char name))(double x);", "wrapped:t pick:name"),
            ("__attribute__((malloc(free))) void *m(long time) __asm__(\"\" \"m2\");", "m:time"),
            (
                "static inline int f(int n) { enum { IN }; return g(n); } int v[2] = {1, 2}, w;",
                "f:n v w",
            ),
            ("typedef struct s { enum e { A = F(1, 2), B, } k; } t, *p;", "struct s A B t p"),
            ("enum e get(void);\n#define M 1\n#define U 2\n#undef U\nstruct only;", "get M"),
            ("namespace n { int hid(); } extern \"C\" { int c(char q = '}') { } }", "c:q"),
        ];
        for (text, expected) in cases {
            assert_eq!(names(text), expected, "{text}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]
        #[test]
        fn any_text_can_be_scanned(text in r#"(enum |struct |asm|é|a |# 1 |#define |[(){}\[\];,="'\\\n])*"#) {
            let found = Preprocessed::scan(text.as_bytes(), Path::new("/"));
            prop_assert!(found.declarations.iter().all(|each| each.file < found.files.len()));
        }
    }
}
