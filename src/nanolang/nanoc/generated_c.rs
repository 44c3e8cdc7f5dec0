//! The changes that nanobuild makes to the C that nanoc generates. None of them changes what a
//! program does, or a line's number.

use std::path::Path;

use super::workspace::Workspace;
use super::{GeneratedSource, NanocRun};
use crate::nanolang::view::escaped_for_c;
use crate::os::paths;

/// Makes the text the same on every run: it names the user's files, and no temporary directory.
pub fn generated_file(
    run: &NanocRun,
    workspace: &Workspace<'_>,
    name: &Path,
    text: &[u8],
) -> GeneratedSource {
    let spell = |original: &Path| {
        let escaped = escaped_for_c(paths::seen_from(original, &run.root));
        // The path may be in a comment, and `-std=c99` enables trigraphs.
        replaced(&replaced(&escaped, b"*/", b"*\\057"), b"?", b"\\?")
    };
    let text = run.view.restore_paths(text, &workspace.view_dir(), spell);
    let temporary = [paths::bytes(&workspace.temporary_dir()), b"/"].concat();
    let name = name.file_name().unwrap_or_default().to_owned();
    GeneratedSource {
        name,
        text: with_inline_helpers(&without_constant_records(replaced(&text, &temporary, b"")))
            .into(),
    }
}

/// nanoc ends an imported file's C with a static copy of each constant. It takes some local variables
/// for constants, and writes uninitialised memory as their values, which differs on every run. No
/// code refers to those copies, so they are dropped.
fn without_constant_records(text: Vec<u8>) -> Vec<u8> {
    let has_prefix = |bytes: &[u8]| memchr::memmem::find(bytes, b"_module_const_").is_some();
    if !has_prefix(&text) {
        return text;
    }
    let is_record = |line: &[u8]| {
        line.starts_with(b"static const int64_t _module_const_")
            || line.starts_with(b"static const double _module_const_")
    };
    let mut rest = Vec::with_capacity(text.len());
    for line in text.split_inclusive(|&byte| byte == b'\n').filter(|line| !is_record(line)) {
        rest.extend_from_slice(line);
    }
    if has_prefix(&rest) { text } else { rest }
}

/// Every generated file starts with about 200 static helper functions, of which a program uses few.
/// Without optimisation, gcc generates code for an unused static function unless that is `inline`,
/// which takes three quarters of the compile's time. The helpers end at the first `#line`.
fn with_inline_helpers(text: &[u8]) -> Vec<u8> {
    let has = |line: &[u8], part: &[u8]| memchr::memmem::find(line, part).is_some();
    let mut result = Vec::with_capacity(text.len() + text.len() / 16);
    let mut lines = text.split_inclusive(|&byte| byte == b'\n');
    let mut follows_attribute = false;
    for line in lines.by_ref() {
        // An attribute such as `noinline` would conflict with the keyword.
        let has_attribute = has(line, b"__attribute__");
        match line.strip_prefix(b"static ") {
            Some(rest)
                if defines_function(rest)
                    && !has(rest, b"inline")
                    && !has_attribute
                    && !follows_attribute =>
            {
                result.extend(b"static inline ");
                result.extend(rest);
            }
            _ => result.extend(line),
        }
        follows_attribute = has_attribute;
        if line.starts_with(b"#line ") {
            break;
        }
    }
    result.extend(lines.flatten());
    result
}

/// Whether the line starts with a function's declarator, followed by the brace of its body.
fn defines_function(line: &[u8]) -> bool {
    match memchr::memmem::find(line, b") {") {
        Some(end) => !line[..end].iter().any(|byte| b"=;{/\"".contains(byte)),
        None => false,
    }
}

fn replaced(text: &[u8], from: &[u8], to: &[u8]) -> Vec<u8> {
    let mut result = Vec::with_capacity(text.len());
    let mut copied = 0;
    for start in memchr::memmem::find_iter(text, from) {
        result.extend(&text[copied..start]);
        result.extend(to);
        copied = start + from.len();
    }
    result.extend(&text[copied..]);
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_definitions_of_helper_functions_become_inline() {
        let unchanged = "static int f(void);\nstatic inline int g(void) {\nstatic T t = (T) {0};\n\
                         static int n; /* f(x) { */\n__attribute__((noinline))\nstatic void h(void) {\n\
                         #line 1 \"a.nano\"\nstatic int own(void) {\n";
        let text = format!("static char* f(int a) {{ return 0; }}\n{unchanged}");
        let expected = format!("static inline char* f(int a) {{ return 0; }}\n{unchanged}");
        assert_eq!(String::from_utf8(with_inline_helpers(text.as_bytes())).unwrap(), expected);
    }

    #[test]
    fn constant_records_are_dropped_unless_code_refers_to_one() {
        let text = "int a;\nstatic const int64_t _module_const_m_n = 9LL;\n";
        assert_eq!(without_constant_records(text.into()), b"int a;\n");
        let used = format!("{text}int f(void) {{ return _module_const_m_n; }}\n");
        assert_eq!(without_constant_records(used.clone().into()), used.as_bytes());
    }
}
