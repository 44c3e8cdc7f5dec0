//! From a JSON document to a [`Manifest`], field by field.

use clap::ValueEnum;

use super::json::{Document, Member, Node, Reader, Text, Value, quote};
use super::{Field, InstallHint, Manager, Manifest, NativePackage, lookalikes, settings, values};
use crate::diagnostic::Diagnostic;
use crate::os::platform::Platform;

pub fn read(document: &Document, manifest: &mut Manifest) -> Vec<Diagnostic> {
    let mut reader = Reader::new(document);
    let root = &document.root;
    if root.get("name").is_none() {
        reader.required(root, "name", &quote(&manifest.name.value));
    }
    for (member, repeated) in Reader::each_member(root) {
        let field = Field::from_key(&member.key.value);
        let report_repeats = |reader: &mut Reader| {
            if repeated { reader.repeated_key(member) } else { reader.repeated_keys(&member.node) }
        };
        match field {
            Some(field) if !field.is_documentation() => report_repeats(&mut reader),
            _ => reader.adjusting(|problem| problem.downgraded().check_only(), report_repeats),
        }
        if repeated || member.node.is_null() {
            continue;
        }
        match field {
            None if member.key.value == "callback_adapters" => {
                manifest.adapter_symbols = adapter_symbols(&member.node);
                let adapters = member.node.members().iter();
                manifest.adapted_externs =
                    adapters.map(|adapter| adapter.key.value.clone()).collect();
            }
            None => match source_file(member) {
                Some(file) => manifest.source_file = Some(file.into()),
                None => unknown_field(&mut reader, root, member),
            },
            Some(field) if field.is_documentation() => {
                reader.adjusting(Diagnostic::check_only, |reader| {
                    read_field(reader, field, member, manifest);
                });
            }
            Some(field) => {
                advise(&mut reader, document, field, member);
                read_field(&mut reader, field, member, manifest);
            }
        }
    }
    values::drop_repeated_sources(&mut reader, manifest);
    reader.finish()
}

fn read_field(reader: &mut Reader, field: Field, member: &Member, manifest: &mut Manifest) {
    let node = &member.node;
    let key = member.key.value.as_str();
    match field {
        Field::Name => {
            if let Some(name) = values::module_name(reader, node) {
                manifest.name = name;
            }
        }
        Field::Version => manifest.version = values::version(reader, node),
        Field::Description => {
            reader.string(node, key);
        }
        Field::Author | Field::Notes => {}
        Field::Install => manifest.install_hints = install_hints(node),
        Field::Sources => manifest.sources.extend(values::paths(reader, node, key)),
        Field::SharedSources => manifest.shared_sources = values::paths(reader, node, key),
        Field::Headers => manifest.headers = values::paths(reader, node, key),
        Field::IncludeDirs => manifest.include_dirs = values::paths(reader, node, key),
        Field::HeaderPriority => {
            manifest.header_priority =
                reader.integer(node, key).unwrap_or(manifest.header_priority);
        }
        Field::PkgConfig => manifest.pkg_config = values::pkg_config(reader, node),
        Field::Cflags(platform) => manifest.cflags.add(platform, values::flags(reader, node, key)),
        Field::Ldflags(platform) => {
            manifest.ldflags.add(platform, values::flags(reader, node, key));
        }
        Field::SystemLibs => manifest.system_libs = values::names(reader, node, key),
        Field::Frameworks => manifest.frameworks = values::names(reader, node, key),
        Field::Compiler => manifest.compiler = values::compiler(reader, node),
        Field::Dependencies if node.is_object() => dependency_object(reader, node, manifest),
        Field::Dependencies => manifest.dependencies = values::names(reader, node, key),
        Field::SystemPackages => manifest.system_packages.extend(values::names(reader, node, key)),
        Field::Settings => settings::read(reader, node, manifest),
        Field::NativePackages(manager) => {
            for name in reader.strings(node, key) {
                manifest.native_packages.push(NativePackage { manager, platform: None, name });
            }
        }
    }
}

/// Warns of what works today but should be written another way.
fn advise(reader: &mut Reader, document: &Document, field: Field, member: &Member) {
    let key = &member.key;
    let current = field.key();
    if key.value != current {
        let help = format!("rename it to `{current}`, or run `nanobuild migrate --write`");
        reader.warning(&key.span, format!("`{}` is the old name of `{current}`", key.value), help);
    }
    if let Field::NativePackages(_) = field {
        let problem = Diagnostic::warning(format!("`{current}` is deprecated"))
            .help("list logical names in `system_packages`, or run `nanobuild migrate --write`");
        reader.report(&key.span, problem.check_only());
    }
    if document.encoding.is_guessed() && !document.source.text[member.node.span.clone()].is_ascii()
    {
        let message = "the file is not UTF-8, so this was read as Windows-1252";
        reader.warning(&member.node.span, message, "save the file as UTF-8");
    }
}

/// nanolang's own packer reads this key. With any other value it is a slip for `source_files`.
fn source_file(member: &Member) -> Option<&str> {
    match (member.key.value.as_str(), &member.node.value) {
        ("source_file", Value::String(file)) if file.ends_with(".nano") => Some(file),
        _ => None,
    }
}

/// The key is a later nanolang's, which validates it. So whatever does not fit is passed over.
fn adapter_symbols(adapters: &Node) -> Vec<Text> {
    let mut symbols = Vec::new();
    for adapter in adapters.members() {
        if let Some(node) = adapter.node.get("symbol")
            && let Some(symbol) = node.as_str()
        {
            symbols.push(Text { value: symbol.to_owned(), span: node.span.clone() });
        }
    }
    symbols
}

fn unknown_field(reader: &mut Reader, root: &Node, member: &Member) {
    let key = &member.key;
    let message = format!("unknown field `{}` is ignored", key.value);
    // npm's `"private": true` means something else.
    let is_flag = matches!(member.node.value, Value::Bool(_));
    if !is_flag && let Some(fix) = lookalikes::fix(&key.value) {
        return reader.warning(&key.span, message, fix);
    }
    let Some(meant) = Field::near(&key.value) else { return };
    // A value of another shape, or a near-`name` beside the real one, is someone's own field.
    let foreign_shape =
        member.node.is_object() && !matches!(meant, Field::Dependencies | Field::Settings);
    if foreign_shape || (meant == Field::Name && root.get("name").is_some()) {
        return;
    }
    reader.warning(&key.span, message, format!("did you mean `{}`?", meant.key()));
}

fn dependency_object(reader: &mut Reader, object: &Node, manifest: &mut Manifest) {
    if let Some(modules) = object.get("modules") {
        manifest.dependencies = values::names(reader, modules, "modules");
    }
    let Some(system) = object.get("system") else { return };
    if system.is_object() {
        return packages_by_platform(reader, system, manifest);
    }
    for item in reader.list(system, "system", "a list of package names") {
        let name = match item.value {
            Value::Object(_) => reader.required_string(item, "id", "zlib"),
            _ => reader.string(item, "system"),
        };
        manifest
            .system_packages
            .extend(name.filter(|name| values::is_name(reader, name, "system")));
    }
}

/// Reads `{"linux": {"apt": [...]}}`. A system or a manager that is unknown is passed over.
fn packages_by_platform(reader: &mut Reader, object: &Node, manifest: &mut Manifest) {
    for Member { key, node } in object.members() {
        if node.is_null() {
            continue;
        }
        let Ok(platform) = Platform::from_str(&key.value, true) else {
            let known = Platform::value_variants().iter().map(|known| known.name());
            pass_over(reader, key, "system", known);
            continue;
        };
        if let Some(lists) = reader.object(node, &key.value) {
            packages_by_manager(reader, lists, platform, manifest);
        }
    }
}

fn packages_by_manager(
    reader: &mut Reader,
    object: &Node,
    platform: Platform,
    manifest: &mut Manifest,
) {
    for Member { key, node } in object.members() {
        if node.is_null() {
            continue;
        }
        let Ok(manager) = Manager::from_str(&key.value, true) else {
            pass_over(reader, key, "package manager", Manager::all().map(Manager::key));
            continue;
        };
        for name in reader.strings(node, &key.value) {
            manifest.native_packages.push(NativePackage {
                manager,
                platform: Some(platform),
                name,
            });
        }
    }
}

fn pass_over(
    reader: &mut Reader,
    key: &Text,
    what: &str,
    known: impl Iterator<Item = &'static str>,
) {
    let known = Vec::from_iter(known).join(", ");
    let warning = Diagnostic::warning(format!("unknown {what} `{}` is ignored", key.value));
    reader.report(&key.span, warning.help(format!("the known keys are {known}")).check_only());
}

/// `install` is documentation, so whatever does not fit is passed over.
fn install_hints(install: &Node) -> Vec<InstallHint> {
    let mut hints = Vec::new();
    for system in install.members() {
        let Ok(platform) = Platform::from_str(&system.key.value, true) else { continue };
        let mut packages = Vec::new();
        for Member { key, node } in system.node.members() {
            if let Some(manager) = Manager::from_key(&key.value)
                && let Some(name) = node.as_str()
            {
                packages.push((manager, Text { value: name.to_owned(), span: node.span.clone() }));
            }
        }
        let command = system.node.get("command").and_then(Node::as_str).map(str::to_owned);
        hints.push(InstallHint { platform, packages, command });
    }
    hints
}
