//! `configure`: headers that the build makes from templates.

use std::path::{Component, Path};

use super::strict_object;
use crate::diagnostic::Spanned;
use crate::manifest::json::{Node, Reader, Text, Value};
use crate::manifest::{ListedPath, values};
use crate::os::paths;

pub const KEYS: [&str; 4] = ["template", "output", "public", "values"];
pub const PROBE_KEYS: [&str; 3] = ["header", "function", "size_of"];

#[derive(Debug)]
pub struct ConfigureEntry {
    pub template: ListedPath,
    /// The name by which sources include it.
    pub output: Text,
    pub is_public: bool,
    /// Without them the template is copied as it is.
    pub values: Option<Vec<(Text, Setting)>>,
}

/// A value as the manifest gives it.
#[derive(Debug)]
pub enum Setting {
    Fixed(TemplateValue),
    Probed(Spanned<CProbe>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum TemplateValue {
    Switch(bool),
    /// A number counts as its digits.
    Text(String),
}

/// A question to the compiler. Its texts are safe to put into C.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum CProbe {
    Header(String),
    Function { name: String, header: Option<String> },
    SizeOf { type_name: String, header: Option<String> },
}

pub fn read(reader: &mut Reader, node: &Node) -> Option<ConfigureEntry> {
    let object = strict_object(reader, node, "configure", &KEYS)?;
    let template = reader.required_string(object, "template", "config.h.in");
    let template = template.and_then(|written| values::path(reader, written, "template"));
    let output = reader.required_string(object, "output", "config.h");
    let output = output.and_then(|written| output_name(reader, written));
    let is_public = object.get("public").is_some_and(|node| reader.boolean(node, "public"));
    let values = reader.object_at(object, "values").map(|values| read_values(reader, values));
    Some(ConfigureEntry { template: template?, output: output?, is_public, values })
}

/// Two headers of one name would hide each other.
pub fn report_repeated_outputs(reader: &mut Reader, entries: &[ConfigureEntry]) {
    for (index, entry) in entries.iter().enumerate() {
        let output = Path::new(&entry.output.value);
        let overlaps = |other: &ConfigureEntry| {
            output.starts_with(&other.output.value)
                || Path::new(&other.output.value).starts_with(output)
        };
        if entries[..index].iter().any(overlaps) {
            let message =
                format!("`{}` is also the place of an earlier output", entry.output.value);
            reader.error(&entry.output.span, message, "remove one of the two, or rename it");
        }
    }
}

fn output_name(reader: &mut Reader, written: Text) -> Option<Text> {
    let ListedPath { written, path } = values::path(reader, written, "output")?;
    let tidy = paths::tidy(path.as_ref());
    let is_name = |part| matches!(part, Component::Normal(_));
    if tidy.as_os_str().is_empty() || !tidy.components().all(is_name) {
        let help =
            "write the name by which sources include it, such as `config.h` or `lib/config.h`";
        reader.error(
            &written.span,
            format!("`{path}` leads out of the build's include directory"),
            help,
        );
        return None;
    }
    Some(Text { value: paths::portable_text(tidy), span: written.span })
}

fn read_values(reader: &mut Reader, object: &Node) -> Vec<(Text, Setting)> {
    let mut values = Vec::new();
    for member in object.members() {
        let name = &member.key;
        let node = &member.node;
        if !is_word(&name.value) {
            let message = format!("no template can use the name `{}`", name.value);
            reader.error(&name.span, message, "write it with only letters, digits and `_`");
        }
        let setting = match &node.value {
            Value::Null => None,
            Value::Bool(is_on) => Some(Setting::Fixed(TemplateValue::Switch(*is_on))),
            Value::String(text) => Some(Setting::Fixed(TemplateValue::Text(text.clone()))),
            Value::Number(_) => {
                let digits = reader.source.text[node.span.clone()].to_owned();
                Some(Setting::Fixed(TemplateValue::Text(digits)))
            }
            Value::Object(_) => read_probe(reader, node, &name.value)
                .map(|value| Setting::Probed(Spanned { value, span: node.span.clone() })),
            Value::List(_) => {
                reader.wrong_type(
                    node,
                    &format!("`{}`", name.value),
                    "a string, a number, a boolean or a probe",
                );
                None
            }
        };
        values.extend(setting.map(|setting| (name.clone(), setting)));
    }
    values
}

fn read_probe(reader: &mut Reader, node: &Node, name: &str) -> Option<CProbe> {
    let object = strict_object(reader, node, name, &PROBE_KEYS)?;
    let mut text_at = |key: &str, is_valid: fn(&str) -> bool, example: &str| {
        let text = reader.string_at(object, key)?;
        if !is_valid(&text.value) {
            let message = format!("`{}` is not what `{key}` takes", text.value);
            reader.error(&text.span, message, format!("write one name, such as `{example}`"));
        }
        Some(text.value)
    };
    let header = text_at("header", is_header_name, "sys/mman.h");
    let function = text_at("function", is_word, "mmap");
    let type_name = text_at("size_of", is_type_name, "unsigned long");
    match (function, type_name, header) {
        (Some(name), None, header) => Some(CProbe::Function { name, header }),
        (None, Some(type_name), header) => Some(CProbe::SizeOf { type_name, header }),
        (None, None, Some(header)) => Some(CProbe::Header(header)),
        _ => {
            let help =
                "give it `header`, `function` or `size_of`; the last two may have a `header` too";
            reader.error(&object.opening(), format!("`{name}` must ask one question"), help);
            None
        }
    }
}

fn consists_of(text: &str, marks: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || marks.contains(c))
}

fn is_word(text: &str) -> bool {
    consists_of(text, "_")
}

fn is_header_name(text: &str) -> bool {
    consists_of(text, "_./+-")
}

fn is_type_name(text: &str) -> bool {
    consists_of(text, "_ *")
}
