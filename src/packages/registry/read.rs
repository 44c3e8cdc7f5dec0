//! From the JSON of a `packages.json` to its entries.

use std::path::Path;

use super::{File, Provides, Recipe, RegistryEntry};
use crate::diagnostic::{Diagnostic, nearest};
use crate::manifest::Manager;
use crate::manifest::json::{Document, Member, Node, Reader, Value};
use crate::manifest::version::Constraint;
use crate::store::Recorder;

const BUILT_IN: &str = include_str!("../../../packages.json");

impl File {
    pub(super) fn built_in() -> Self {
        Self::read(Document::parse(Path::new("built-in packages.json"), BUILT_IN.as_bytes()))
    }

    pub(super) fn load(path: &Path, recorder: &Recorder) -> Self {
        Self::read(Document::load(path, recorder))
    }

    fn read(document: Result<Document, Diagnostic>) -> Self {
        let document = match document {
            Ok(document) => document,
            Err(problem) => return Self { entries: Vec::new(), problems: vec![problem] },
        };
        let mut reader = Reader::new(&document);
        let mut entries: Vec<RegistryEntry> = Vec::new();
        for (member, repeated) in Reader::each_member(&document.root) {
            if repeated && member.key.value == "packages" {
                reader.repeated_key(member);
            }
        }
        let packages = reader
            .required(&document.root, "packages", "{}")
            .and_then(|node| reader.object(node, "packages"));
        for (member, repeated) in packages.into_iter().flat_map(Reader::each_member) {
            let mut reader = Reader::new(&document);
            if repeated {
                reader.repeated_key(member);
                entries.retain(|entry| entry.name != member.key.value);
            }
            if repeated || !member.node.is_null() {
                entries.push(read_entry(reader, member));
            }
        }
        Self { entries, problems: reader.finish() }
    }
}

fn string(reader: &mut Reader, object: &Node, key: &str) -> Option<String> {
    reader.string_at(object, key).map(|text| text.value)
}

fn warn_of_near_misses(reader: &mut Reader, object: &Node, known: &[&str]) {
    for Member { key, .. } in object.members() {
        if !known.contains(&key.value.as_str())
            && let Some(meant) = nearest(&key.value, known.iter().copied())
        {
            let message = format!("unknown field `{}` is ignored", key.value);
            reader.warning(&key.span, message, format!("did you mean `{meant}`?"));
        }
    }
}

fn read_entry(mut reader: Reader, member: &Member) -> RegistryEntry {
    let node = &member.node;
    let name = member.key.value.clone();
    reader.object(node, &name);
    reader.repeated_keys(node);
    warn_of_near_misses(
        &mut reader,
        node,
        &["version", "detection", "provides", "install", "description"],
    );
    let version = read_version(&mut reader, node);

    let mut pkg_config = None;
    let mut headers = Vec::new();
    let mut detect_command = None;
    if let Some(detection) = reader.object_at(node, "detection") {
        warn_of_near_misses(&mut reader, detection, &["pkg-config", "headers", "command", "cmake"]);
        pkg_config = read_pkg_config_name(&mut reader, detection);
        for header in reader.strings_at(detection, "headers") {
            headers.push(header.value.replace('\\', "/"));
        }
        detect_command = string(&mut reader, detection, "command");
    }
    let provides = read_provides(&mut reader, node);
    let mut recipes = Vec::new();
    for member in reader.members_at(node, "install") {
        recipes.extend(read_recipe(&mut reader, member));
    }
    RegistryEntry {
        name,
        source: reader.source.clone(),
        version,
        pkg_config,
        headers,
        provides,
        detect_command,
        recipes,
        problems: reader.finish(),
    }
}

fn read_version(reader: &mut Reader, entry: &Node) -> Vec<Constraint> {
    let Some(text) = reader.string_at(entry, "version") else { return Vec::new() };
    let Some(constraints) = Constraint::parse_all(&text.value) else {
        let message = format!("`{}` is not a version constraint", text.value);
        reader.error(&text.span, message, "write it as in `>=1.2`");
        return Vec::new();
    };
    constraints
}

fn read_pkg_config_name(reader: &mut Reader, detection: &Node) -> Option<String> {
    let name = reader.string_at(detection, "pkg-config")?;
    if name.value.is_empty() || name.value.starts_with('-') {
        let help = "write the name of its `.pc` file, without `.pc`";
        reader.error(&name.span, "this is not a pkg-config package", help);
        return None;
    }
    Some(name.value)
}

fn read_provides(reader: &mut Reader, entry: &Node) -> Provides {
    let Some(provides) = reader.object_at(entry, "provides") else { return Provides::default() };
    warn_of_near_misses(reader, provides, &["pkg-config", "headers", "libraries"]);
    let mut list =
        |key| reader.strings_at(provides, key).into_iter().map(|text| text.value).collect();
    Provides {
        pkg_config: list("pkg-config"),
        headers: list("headers"),
        libraries: list("libraries"),
    }
}

fn read_recipe(
    reader: &mut Reader,
    Member { key, node }: &Member,
) -> Option<(Option<Manager>, Recipe)> {
    let manager = Manager::from_key(&key.value);
    if manager.is_none() && key.value != "linux" {
        let known: Vec<_> = Manager::all().map(Manager::key).chain(["linux"]).collect();
        let problem =
            Diagnostic::warning(format!("unknown package manager `{}` is ignored", key.value));
        reader.report(
            &key.span,
            problem.help(format!("the known keys are {}", known.join(", "))).check_only(),
        );
        return None;
    }
    let mut recipe = Recipe::default();
    match &node.value {
        Value::Null => return None,
        Value::String(_) => recipe.package = reader.string(node, &key.value),
        Value::Object(_) => {
            warn_of_near_misses(
                reader,
                node,
                &["package", "install_command", "test_command", "manual", "install_message"],
            );
            recipe.install_command = string(reader, node, "install_command");
            recipe.test_command = string(reader, node, "test_command");
            recipe.install_message = string(reader, node, "install_message");
            recipe.manual =
                node.get("manual").is_some_and(|manual| reader.boolean(manual, "manual"));
            recipe.package = if recipe.manual || recipe.install_command.is_some() {
                reader.string_at(node, "package")
            } else {
                reader.required_string(node, "package", "libexample-dev")
            };
        }
        _ => reader.wrong_type(node, &format!("`{}`", key.value), "a package name or an object"),
    }
    Some((manager, recipe))
}
