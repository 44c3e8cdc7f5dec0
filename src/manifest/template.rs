//! The templates of configured headers, in the notations of CMake, meson and autoconf.

use std::path::Path;
use std::sync::Arc;

use foldhash::HashMap;

use super::json::{Text, wide_encoding};
use super::{ConfigureEntry, Manifest, Setting, TemplateValue};
use crate::diagnostic::{Diagnostic, ENOUGH_PROBLEMS, SourceText, Span, nearest};
use crate::os::paths;
use crate::store::Recorder;

/// CMake takes these texts for "off", in any letter case.
const OFF_TEXTS: [&str; 8] = ["", "0", "OFF", "NO", "FALSE", "N", "IGNORE", "NOTFOUND"];

pub type TemplateValues<'a> = HashMap<&'a str, TemplateValue>;

#[derive(Debug, Default)]
pub struct Template {
    bytes: Vec<u8>,
    /// They are in order, and do not overlap. What lies between them is copied.
    blanks: Vec<Blank>,
}

/// A part of a template that a value decides.
#[derive(Debug)]
struct Blank {
    span: Span,
    name: String,
    notation: Notation,
}

#[derive(Debug)]
enum Notation {
    /// `@NAME@` or `${NAME}`
    Substitution,
    /// The span and the blanks of what follows the name on its line.
    CmakeDefine(Span, Vec<Blank>),
    CmakeDefine01,
    MesonDefine,
    AutoconfUndef,
}

impl Template {
    /// A template that cannot be read is empty, and its fault is among the problems.
    pub fn load(
        manifest: &Manifest,
        entry: &ConfigureEntry,
        dir: &Path,
        recorder: &Recorder,
        problems: &mut Vec<Diagnostic>,
    ) -> Self {
        let path = paths::join(dir, &entry.template.path);
        let at_entry =
            |problem: Diagnostic| problem.at(&manifest.source, &entry.template.written.span);
        let bytes = match recorder.read(&path) {
            Ok(bytes) => bytes,
            Err(error) => {
                let problem = Diagnostic::cannot_read(&path, &error)
                    .help("write the template's path from the module's directory");
                problems.push(at_entry(problem));
                return Self::default();
            }
        };
        if let Some(encoding) = wide_encoding(&bytes) {
            let problem = Diagnostic::error(format!(
                "the template is saved as {encoding}, which compilers cannot read"
            ));
            problems.push(problem.in_file(path).help("save it as UTF-8"));
            return Self::default();
        }
        let Some(values) = &entry.values else { return Self { bytes, blanks: Vec::new() } };
        let source = Arc::new(SourceText::of_bytes(&path, &bytes));
        let this = Self { bytes, blanks: blanks_in(&source, problems) };
        this.check_names(&source, manifest, values, problems);
        this
    }

    fn check_names(
        &self,
        source: &Arc<SourceText>,
        manifest: &Manifest,
        values: &[(Text, Setting)],
        problems: &mut Vec<Diagnostic>,
    ) {
        let setting_of = |name: &str| {
            values.iter().find(|(key, _)| key.value == name).map(|(_, setting)| setting)
        };
        let mut used = Vec::from_iter(&self.blanks);
        for blank in &self.blanks {
            // The rest of a line that is switched off is dropped, and so needs no values.
            let may_be_on = match setting_of(&blank.name) {
                Some(Setting::Fixed(value)) => is_on(value),
                other => other.is_some(),
            };
            if may_be_on && let Notation::CmakeDefine(_, inner) = &blank.notation {
                used.extend(inner);
            }
        }
        let (filled, unfilled): (Vec<_>, Vec<_>) =
            used.into_iter().partition(|blank| setting_of(&blank.name).is_some());
        let substitutions =
            unfilled.iter().filter(|blank| matches!(blank.notation, Notation::Substitution));
        for Blank { span, name, .. } in substitutions.take(ENOUGH_PROBLEMS) {
            let help = match nearest(name, values.iter().map(|(key, _)| key.value.as_str())) {
                Some(similar) => format!("did you mean `{similar}`?"),
                None => {
                    format!("add \"{name}\" to `values` in {}", paths::shown(&manifest.source.path))
                }
            };
            problems.push(
                Diagnostic::error(format!("`{name}` has no value")).at(source, span).help(help),
            );
        }
        for (key, _) in
            values.iter().filter(|(key, _)| filled.iter().all(|blank| blank.name != key.value))
        {
            if let Some(similar) =
                nearest(&key.value, unfilled.iter().map(|blank| blank.name.as_str()))
            {
                let warning =
                    Diagnostic::warning(format!("the template does not use `{}`", key.value));
                let warning = warning
                    .at(&manifest.source, &key.span)
                    .help(format!("did you mean `{similar}`?"));
                problems.push(warning.check_only());
            }
        }
    }

    pub fn fill(&self, values: &TemplateValues<'_>) -> Vec<u8> {
        self.fill_span(0..self.bytes.len(), &self.blanks, values)
    }

    fn fill_span(&self, span: Span, blanks: &[Blank], values: &TemplateValues<'_>) -> Vec<u8> {
        let mut filled = Vec::new();
        let mut copied = span.start;
        for blank in blanks {
            filled.extend(&self.bytes[copied..blank.span.start]);
            filled.extend(self.fill_blank(blank, values));
            copied = blank.span.end;
        }
        filled.extend(&self.bytes[copied..span.end]);
        filled
    }

    fn fill_blank(&self, blank: &Blank, values: &TemplateValues<'_>) -> Vec<u8> {
        let name = &blank.name;
        let value = values.get(name.as_str());
        let text = match (&blank.notation, value) {
            (Notation::Substitution, value) => value.map(as_text).unwrap_or_default().to_owned(),
            (Notation::CmakeDefine(rest, inner), Some(value)) if is_on(value) => {
                return [
                    format!("#define {name}").into_bytes(),
                    self.fill_span(rest.clone(), inner, values),
                ]
                .concat();
            }
            (Notation::CmakeDefine01, value) => {
                format!("#define {name} {}", u8::from(value.is_some_and(is_on)))
            }
            (Notation::MesonDefine, Some(TemplateValue::Switch(true))) => format!("#define {name}"),
            (Notation::MesonDefine, Some(TemplateValue::Switch(false))) => format!("#undef {name}"),
            // It may be a header's own `#undef`, and otherwise it does no harm.
            (Notation::AutoconfUndef, None) => return self.bytes[blank.span.clone()].to_vec(),
            (Notation::CmakeDefine(..), _) | (_, None | Some(TemplateValue::Switch(false))) => {
                format!("/* #undef {name} */")
            }
            (Notation::MesonDefine | Notation::AutoconfUndef, Some(value)) => {
                format!("#define {name} {}", as_text(value))
            }
        };
        text.into_bytes()
    }
}

fn as_text(value: &TemplateValue) -> &str {
    match value {
        TemplateValue::Switch(true) => "1",
        TemplateValue::Switch(false) => "0",
        TemplateValue::Text(text) => text,
    }
}

fn is_on(value: &TemplateValue) -> bool {
    let text = as_text(value);
    !OFF_TEXTS.iter().any(|off| off.eq_ignore_ascii_case(text)) && !text.ends_with("-NOTFOUND")
}

/// A line that starts with `#`, a keyword and a name.
struct Directive<'a> {
    keyword: &'a str,
    name: &'a str,
    /// From the `#` to the end of the name.
    span: Span,
    /// What follows, without the line's end.
    rest: Span,
}

impl<'a> Directive<'a> {
    fn of(text: &'a str, line: &Span) -> Option<Self> {
        let offset_of = |rest: &str| line.end - rest.len();
        let from_mark = text[line.clone()].trim_start_matches([' ', '\t', '\u{feff}']);
        let (keyword, after_keyword) = split_word(from_mark.strip_prefix('#')?.trim_ascii_start());
        let (name, rest) = split_word(after_keyword.trim_ascii_start());
        Some(Self {
            keyword,
            name,
            span: offset_of(from_mark)..offset_of(rest),
            rest: offset_of(rest)..line.end,
        })
    }
}

fn split_word(text: &str) -> (&str, &str) {
    text.split_at(text.find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(text.len()))
}

fn blanks_in(source: &Arc<SourceText>, problems: &mut Vec<Diagnostic>) -> Vec<Blank> {
    let text = &source.text;
    let mut lines = Vec::new();
    let mut start = 0;
    for line in text.split_inclusive('\n') {
        lines.push(start..start + line.trim_end_matches(['\r', '\n']).len());
        start += line.len();
    }
    let mut blanks = Vec::new();
    for (index, line) in lines.iter().enumerate() {
        let next = lines.get(index + 1).and_then(|next| Directive::of(text, next));
        let Some(directive) =
            Directive::of(text, line).filter(|directive| is_blank(directive, next.as_ref()))
        else {
            blanks.extend(substitutions_in(text, line));
            continue;
        };
        let Directive { keyword, name, mut span, rest } = directive;
        if name.is_empty() || text[rest.clone()].starts_with(['@', '$']) {
            let problem = Diagnostic::error(format!("`#{keyword}` needs a plain name after it"));
            problems.push(
                problem.at(source, line).help(format!("write it as in `#{keyword} HAVE_MMAP`")),
            );
            continue;
        }
        let mut after = substitutions_in(text, &rest);
        let notation = match keyword {
            "cmakedefine" => {
                span.end = rest.end;
                Notation::CmakeDefine(rest, std::mem::take(&mut after))
            }
            "cmakedefine01" => Notation::CmakeDefine01,
            "mesondefine" => Notation::MesonDefine,
            _ => Notation::AutoconfUndef,
        };
        blanks.push(Blank { span, name: name.into(), notation });
        blanks.extend(after);
    }
    blanks
}

fn is_blank(directive: &Directive<'_>, next: Option<&Directive<'_>>) -> bool {
    match directive.keyword {
        "cmakedefine" | "cmakedefine01" | "mesondefine" => true,
        // One that makes room for a new definition is meant as it stands.
        "undef" => {
            !directive.name.is_empty() && next.is_none_or(|next| next.name != directive.name)
        }
        _ => false,
    }
}

fn substitutions_in(text: &str, span: &Span) -> Vec<Blank> {
    let mut blanks = Vec::new();
    let mut start = span.start;
    while let Some(offset) = text[start..span.end].find(['@', '$']) {
        start += offset;
        let (opening, closing) =
            if text[start..].starts_with("${") { ("${", '}') } else { ("@", '@') };
        let (name, rest) =
            split_word(text[start..span.end].strip_prefix(opening).unwrap_or_default());
        if name.is_empty() || !rest.starts_with(closing) {
            start += 1;
            continue;
        }
        let end = span.end - rest.len() + 1;
        blanks.push(Blank {
            span: start..end,
            name: name.into(),
            notation: Notation::Substitution,
        });
        start = end;
    }
    blanks
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn filled(text: &[u8]) -> Vec<u8> {
        let source = Arc::new(SourceText::of_bytes(Path::new("t"), text));
        let template = Template { bytes: text.into(), blanks: blanks_in(&source, &mut Vec::new()) };
        let text = |text: &str| TemplateValue::Text(text.into());
        let values = [
            ("ON", TemplateValue::Switch(true)),
            ("OFF", TemplateValue::Switch(false)),
            ("ZERO", text("0")),
            ("TEXT", text("@ON@ x")),
        ];
        template.fill(&values.into_iter().collect())
    }

    #[test]
    fn each_notation_is_filled_as_its_own_tool_would() {
        for (line, expected) in [
            ("@ON@${OFF}@TEXT@", "10@ON@ x"),
            ("@(#) $Id$ a@b @@ ${ $", "@(#) $Id$ a@b @@ ${ $"),
            ("#cmakedefine ON", "#define ON"),
            ("  #  cmakedefine TEXT \"@TEXT@\"\r\n", "  #define TEXT \"@ON@ x\"\r\n"),
            ("#cmakedefine ZERO @ZERO@", "/* #undef ZERO */"),
            ("#cmakedefine UNSET @UNSET@", "/* #undef UNSET */"),
            ("#cmakedefine01 TEXT", "#define TEXT 1"),
            ("#cmakedefine01 UNSET /* @ON@ */", "#define UNSET 0 /* 1 */"),
            ("#mesondefine ON", "#define ON"),
            ("#mesondefine OFF", "#undef OFF"),
            ("#mesondefine ZERO", "#define ZERO 0"),
            ("#mesondefine UNSET", "/* #undef UNSET */"),
            ("#undef ON", "#define ON 1"),
            ("# undef OFF", "/* #undef OFF */"),
            ("#undef ZERO", "#define ZERO 0"),
            ("#  undef UNSET", "#  undef UNSET"),
            ("#undef ON\n#define ON @ZERO@", "#undef ON\n#define ON 0"),
        ] {
            assert_eq!(String::from_utf8_lossy(&filled(line.as_bytes())), expected);
        }
        assert_eq!(filled(b"caf\xe9 @ON@"), b"caf\xe9 1");
    }

    proptest! {
        #![proptest_config(crate::seeded())]
        #[test]
        fn text_without_a_known_name_loses_nothing(text in "(#|undef| |\r?\n|@|\\$|\\{|é|\u{feff}|,X,){0,12}") {
            prop_assume!(!text.contains("undef@"));
            prop_assert_eq!(filled(text.as_bytes()), text.as_bytes());
        }
    }
}
