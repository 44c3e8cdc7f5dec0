//! The `nanobuild` key, which nanoc ignores.

pub mod condition;
pub mod configure;
pub mod platforms;

use super::json::{Node, Reader};
use super::{ListedPath, Manifest, Word, values};
use crate::diagnostic::{Diagnostic, nearest};
use condition::Condition;

pub const KEYS: [&str; 6] = ["private", "public", "sources", "platforms", "configure", "bind"];
pub const PRIVATE_KEYS: [&str; 4] = ["cflags", "cxxflags", "include_dirs", "ldflags"];
pub const PUBLIC_KEYS: [&str; 2] = ["include_dirs", "cflags"];
pub const GROUP_KEYS: [&str; 4] = ["files", "exclude", "cflags", "when"];
pub const BIND_KEYS: [&str; 6] = ["headers", "includes", "pkg_config", "libs", "only", "exclude"];

/// The flags whose paths are relative to the module, and to nothing else.
#[derive(Debug, Default)]
pub struct ModuleFlags {
    /// These two come from `platforms`, and act like the manifest's own.
    pub cflags: Vec<Word>,
    pub ldflags: Vec<Word>,
    pub public: Public,
    pub private: Private,
}

impl ModuleFlags {
    fn append(&mut self, other: &Self) {
        self.cflags.extend_from_slice(&other.cflags);
        self.ldflags.extend_from_slice(&other.ldflags);
        self.public.include_dirs.extend_from_slice(&other.public.include_dirs);
        self.public.cflags.extend_from_slice(&other.public.cflags);
        self.private.cflags.extend_from_slice(&other.private.cflags);
        self.private.cxxflags.extend_from_slice(&other.private.cxxflags);
        self.private.include_dirs.extend_from_slice(&other.private.include_dirs);
        self.private.ldflags.extend_from_slice(&other.private.ldflags);
    }
}

/// Flags that dependents get too, whatever they are.
#[derive(Debug, Default)]
pub struct Public {
    pub include_dirs: Vec<ListedPath>,
    pub cflags: Vec<Word>,
}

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
    pub when: Condition,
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
    manifest.module_flags = read_module_flags(reader, settings);
    manifest.groups = objects_at(reader, settings, "sources", "files", read_group);
    manifest.platforms = objects_at(reader, settings, "platforms", "when", platforms::read);
    manifest.configure = objects_at(reader, settings, "configure", "template", configure::read);
    configure::report_repeated_outputs(reader, &manifest.configure);
    if let Some(node) = settings.get("bind") {
        manifest.bind = read_bind(reader, node).unwrap_or_default();
    }
}

/// Reads a list of objects. `main_key` is one that each of them needs.
fn objects_at<T>(
    reader: &mut Reader,
    object: &Node,
    key: &str,
    main_key: &str,
    read: fn(&mut Reader, &Node) -> Option<T>,
) -> Vec<T> {
    let mut all = Vec::new();
    let Some(list) = object.get(key) else { return all };
    for node in reader.list(list, key, "a list of objects") {
        if node.is_object() {
            all.extend(read(reader, node));
        } else {
            reader.wrong_type(
                node,
                &format!("each element of `{key}`"),
                &format!("an object with `{main_key}`"),
            );
        }
    }
    all
}

/// Reads the `public` and the `private` of `object`.
fn read_module_flags(reader: &mut Reader, object: &Node) -> ModuleFlags {
    let public = object.get("public").and_then(|node| read_public(reader, node));
    let private = object.get("private").and_then(|node| read_private(reader, node));
    ModuleFlags {
        public: public.unwrap_or_default(),
        private: private.unwrap_or_default(),
        ..ModuleFlags::default()
    }
}

fn read_public(reader: &mut Reader, node: &Node) -> Option<Public> {
    let object = strict_object(reader, node, "public", &PUBLIC_KEYS)?;
    Some(Public {
        include_dirs: list_at(reader, object, "include_dirs", values::paths),
        cflags: list_at(reader, object, "cflags", values::flags),
    })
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
    let object = strict_object(reader, node, "sources", &GROUP_KEYS)?;
    reader.required(object, "files", r#"["src/*.c"]"#);
    Some(SourceGroup {
        when: condition::read(reader, object, "when").unwrap_or_default(),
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
