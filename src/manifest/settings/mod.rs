//! The `nanobuild` key: private flags, groups of sources, and the options of `bind`. nanoc ignores it.

use super::json::{Node, Reader, Text};
use super::{ListedPath, Manifest, Word, values};
use crate::diagnostic::{Diagnostic, nearest};
use crate::toolchain::target::{Aspect, Target};

pub const KEYS: [&str; 3] = ["private", "sources", "bind"];
pub const BIND_KEYS: [&str; 6] = ["headers", "includes", "pkg_config", "libs", "only", "exclude"];
pub const PRIVATE_KEYS: [&str; 4] = ["cflags", "cxxflags", "include_dirs", "ldflags"];
pub const GROUP_KEYS: [&str; 4] = ["files", "exclude", "cflags", "when"];
pub const CONDITION_KEYS: [&str; 2] = ["arch", "os"];

/// Flags that are never passed on or printed.
#[derive(Debug, Default)]
pub struct Private {
    pub cflags: Vec<Word>,
    pub cxxflags: Vec<Word>,
    pub include_dirs: Vec<ListedPath>,
    pub ldflags: Vec<Word>,
}

#[derive(Debug)]
pub struct SourceGroup {
    /// Globs, relative to the module.
    pub files: Vec<ListedPath>,
    pub exclude: Vec<ListedPath>,
    pub cflags: Vec<Word>,
    /// The target must have one of the names in each.
    pub when: Vec<(Aspect, Vec<String>)>,
}

impl SourceGroup {
    pub fn applies_to(&self, target: &Target) -> bool {
        let fits = |(aspect, names): &(Aspect, Vec<String>)| {
            names.iter().any(|name| name == target.name(*aspect))
        };
        self.when.iter().all(fits)
    }
}

/// The options with which `bind` makes a module.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct BindSettings {
    /// Each is a path from the module's directory, or a name on the search path.
    pub headers: Vec<String>,
    /// These are read before `headers`, and are not bound.
    pub includes: Vec<String>,
    pub pkg_config: Vec<String>,
    pub libs: Vec<String>,
    pub only: Vec<String>,
    pub exclude: Vec<String>,
}

impl BindSettings {
    /// Each list with its key.
    pub fn lists(&self) -> impl Iterator<Item = (&'static str, &Vec<String>)> {
        let Self { headers, includes, pkg_config, libs, only, exclude } = self;
        BIND_KEYS.into_iter().zip([headers, includes, pkg_config, libs, only, exclude])
    }
}

pub fn read(reader: &mut Reader, node: &Node, manifest: &mut Manifest) {
    let Some(settings) = strict_object(reader, node, "nanobuild", &KEYS) else { return };
    if let Some(node) = settings.get("private") {
        manifest.private = read_private(reader, node).unwrap_or_default();
    }
    if let Some(list) = settings.get("sources") {
        for node in reader.list(list, "sources", "a list of objects") {
            manifest.groups.extend(read_group(reader, node));
        }
    }
    if let Some(node) = settings.get("bind") {
        manifest.bind = read_bind(reader, node).unwrap_or_default();
    }
}

fn read_bind(reader: &mut Reader, node: &Node) -> Option<BindSettings> {
    let object = strict_object(reader, node, "bind", &BIND_KEYS)?;
    let mut texts =
        |key| reader.strings_at(object, key).into_iter().map(|text| text.value).collect();
    Some(BindSettings {
        headers: texts("headers"),
        includes: texts("includes"),
        pkg_config: texts("pkg_config"),
        libs: texts("libs"),
        only: texts("only"),
        exclude: texts("exclude"),
    })
}

fn read_private(reader: &mut Reader, node: &Node) -> Option<Private> {
    let object = strict_object(reader, node, "private", &PRIVATE_KEYS)?;
    Some(Private {
        cflags: list_at(reader, object, "cflags", values::flags),
        cxxflags: list_at(reader, object, "cxxflags", values::flags),
        include_dirs: list_at(reader, object, "include_dirs", values::paths),
        ldflags: list_at(reader, object, "ldflags", values::flags),
    })
}

fn read_group(reader: &mut Reader, node: &Node) -> Option<SourceGroup> {
    if !node.is_object() {
        reader.wrong_type(node, "each element of `sources`", "an object with `files`");
        return None;
    }
    let object = strict_object(reader, node, "sources", &GROUP_KEYS)?;
    reader.required(object, "files", r#"["src/*.c"]"#);
    let mut when = Vec::new();
    if let Some(node) = object.get("when")
        && let Some(conditions) = strict_object(reader, node, "when", &CONDITION_KEYS)
    {
        for (key, aspect) in [("arch", Aspect::Arch), ("os", Aspect::Os)] {
            if let Some(names) = conditions.get(key) {
                when.push((aspect, target_names(reader, names, key, aspect)));
            }
        }
    }
    Some(SourceGroup {
        when,
        files: list_at(reader, object, "files", values::paths),
        exclude: list_at(reader, object, "exclude", values::paths),
        cflags: list_at(reader, object, "cflags", values::flags),
    })
}

fn list_at<T>(
    reader: &mut Reader,
    object: &Node,
    key: &str,
    read: fn(&mut Reader, &Node, &str) -> Vec<T>,
) -> Vec<T> {
    object.get(key).map(|node| read(reader, node, key)).unwrap_or_default()
}

fn target_names(reader: &mut Reader, node: &Node, key: &str, aspect: Aspect) -> Vec<String> {
    let names = match node.as_str() {
        Some(name) => vec![Text { value: name.into(), span: node.span.clone() }],
        None => reader.strings(node, key),
    };
    for Text { value, span } in names.iter().filter(|name| !aspect.knows(&name.value)) {
        let help = match aspect.probably_meant(value) {
            Some(meant) => format!("did you mean `{meant}`?"),
            None => format!("use one of: {}", Vec::from_iter(aspect.names()).join(", ")),
        };
        reader.warning(span, format!("no target has the `{key}` `{value}`"), help);
    }
    names.into_iter().map(|name| name.value).collect()
}

/// An object in which any key but `known` is an error.
fn strict_object<'a>(
    reader: &mut Reader,
    node: &'a Node,
    key: &str,
    known: &[&str],
) -> Option<&'a Node> {
    let object = reader.object(node, key)?;
    let keys = object.members().iter().map(|member| &member.key);
    for unknown in keys.filter(|other| !known.contains(&other.value.as_str())) {
        let help = match nearest(&unknown.value, known.iter().copied()) {
            Some(meant) => format!("did you mean `{meant}`?"),
            None => format!("the keys here are `{}`", known.join("`, `")),
        };
        let problem = Diagnostic::error(format!("unknown key `{}` in `{key}`", unknown.value));
        reader.report(&unknown.span, problem.help(help));
    }
    Some(object)
}
