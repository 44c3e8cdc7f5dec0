//! Nexus Wallet's `nxs_package.json`.

use std::path::{Path, PathBuf};

use super::files::{Gatherer, listed_path};
use super::{SourcePackage, Whereabouts, dir_name, dir_of};
use crate::diagnostic::nearest;
use crate::manifest::json::{Document, Node, Reader, Text};

const MANIFEST: &str = "nxs_package.json";
const REPO_INFO: &str = "repo_info.json";
const RESERVED: [&str; 3] = [MANIFEST, REPO_INFO, "storage.json"];
const KEYS: [&str; 12] = [
    "name",
    "displayName",
    "version",
    "specVersion",
    "targetWalletVersion",
    "type",
    "files",
    "description",
    "entry",
    "icon",
    "author",
    "options",
];

pub fn read(package: &mut SourcePackage, document: &Document, reader: &mut Reader) {
    let root = &document.root;
    let dir = dir_of(document);
    let name = name(reader, root).unwrap_or_else(|| dir_name(dir));
    let version = reader.required_string(root, "version", "1.0.0");
    if let Some(version) = &version {
        semantic_version(reader, version);
    }
    package.add_node(
        &name,
        version.as_ref().map(|version| version.value.as_str()),
        Whereabouts::Dir(dir.to_owned()),
    );
    package.archive_name = format!("{name}.zip");
    description(reader, root);
    compatibility(reader, root);
    let listed = files(package, reader, root, dir);
    entry_and_icon(reader, root, dir, &listed);

    let gatherer = Gatherer::everything_in(dir);
    gatherer.add_for(
        reader,
        &root.opening(),
        &mut package.files,
        &document.source.path,
        Path::new(MANIFEST),
    );
    if dir.join(REPO_INFO).exists() {
        gatherer.add_for(
            reader,
            &root.opening(),
            &mut package.files,
            &dir.join(REPO_INFO),
            Path::new(REPO_INFO),
        );
    }
}

fn name(reader: &mut Reader, root: &Node) -> Option<String> {
    let name = reader.required_string(root, "name", "my_module")?;
    if name.value.is_empty()
        || !name.value.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_' | b'-'))
    {
        reader.error(
            &name.span,
            "`name` takes only lowercase letters, digits, `_` and `-`",
            "put the name for people in `displayName`",
        );
    } else if !name.value.contains(|c: char| c.is_ascii_lowercase()) {
        reader.warning(
            &name.span,
            "the specification allows a `name` with no letter, but today's wallet refuses it",
            "add a letter",
        );
    }
    Some(name.value)
}

fn semantic_version(reader: &mut Reader, text: &Text) -> Option<semver::Version> {
    let version = semver::Version::parse(&text.value).ok();
    if version.is_none() {
        reader.error(
            &text.span,
            format!("`{}` is not a semantic version", text.value),
            "write three numbers, as in `1.0.0`",
        );
    }
    version
}

fn description(reader: &mut Reader, root: &Node) {
    if let Some(shown) = reader.required_string(root, "displayName", "My Module")
        && shown.value.contains(['\n', '\r'])
    {
        reader.error(&shown.span, "`displayName` holds a newline", "keep it to one line");
    }
    reader.string_at(root, "description");
    reader.object_at(root, "options");
    if let Some(author) = reader.object_at(root, "author") {
        reader.required_string(author, "name", "Your Name");
        reader.string_at(author, "email");
    }
    for member in root.members() {
        let key = &member.key;
        if KEYS.contains(&key.value.as_str()) {
            continue;
        }
        let help = match nearest(&key.value, KEYS) {
            Some(meant) => format!("did you mean `{meant}`?"),
            None => "remove it".into(),
        };
        reader.warning(
            &key.span,
            format!("today's wallet refuses the unknown key `{}`", key.value),
            help,
        );
    }
}

/// The specification and today's wallet have drifted apart here.
fn compatibility(reader: &mut Reader, root: &Node) {
    if let Some(kind) = reader.required_string(root, "type", "app") {
        match kind.value.as_str() {
            "app" => reader.warning(
                &kind.span,
                "the type `app` is today's wallet's, and not in the specification",
                "keep it, unless the module is for an old wallet",
            ),
            "page" | "page-panel" => reader.warning(
                &kind.span,
                format!(
                    "the type `{}` is the specification's, but today's wallet refuses it",
                    kind.value
                ),
                "write `app`",
            ),
            other => reader.error(
                &kind.span,
                format!("unknown type `{other}`"),
                "write `app`; old wallets take `page` or `page-panel`",
            ),
        }
    }
    let target = reader.string_at(root, "targetWalletVersion");
    if let Some(target) = &target {
        semantic_version(reader, target);
    }
    if let Some(spec) = reader.string_at(root, "specVersion")
        && semantic_version(reader, &spec)
            .is_some_and(|version| version < semver::Version::new(0, 1, 0))
    {
        reader.error(
            &spec.span,
            "`specVersion` is below 0.1.0, the lowest that a wallet supports",
            "write `0.1.0` or later",
        );
    }
    match (root.get("specVersion"), target) {
        (Some(_), _) => {}
        (None, Some(target)) => reader.warning(
            &target.span,
            "today's wallet takes this in place of `specVersion`, which the specification requires",
            "add `specVersion` if the module is for old wallets too",
        ),
        (None, None) if root.get("targetWalletVersion").is_some() => {}
        (None, None) => reader.error(
            &root.opening(),
            "one of `targetWalletVersion` and `specVersion` is required",
            "add `\"targetWalletVersion\": \"3.0.0\"`",
        ),
    }
}

fn internal_path(reader: &mut Reader, listed: &Text) -> Option<PathBuf> {
    if listed.value.contains(['*', '?']) {
        reader.error(&listed.span, "wildcards are not allowed in a path", "list each file");
    } else if listed.value.split(['/', '\\']).any(|part| part == "..") {
        reader.error(
            &listed.span,
            "`..` is not allowed in a path",
            "give the path from the module's directory",
        );
    } else {
        return listed_path(reader, listed);
    }
    None
}

fn files(
    package: &mut SourcePackage,
    reader: &mut Reader,
    root: &Node,
    dir: &Path,
) -> Vec<PathBuf> {
    reader.required(root, "files", "[\"index.html\"]");
    let mut paths = Vec::new();
    for listed in reader.strings_at(root, "files") {
        let Some(path) = internal_path(reader, &listed) else { continue };
        let file = dir.join(&path);
        let shown = &listed.value;
        if RESERVED.iter().any(|name| path == Path::new(name)) {
            reader.error(
                &listed.span,
                format!("`{shown}` is reserved for the wallet"),
                "remove it from `files`",
            );
        } else if path.ancestors().any(|part| dir.join(part).is_symlink()) {
            reader.file_error(
                &listed.span,
                format!("`{shown}` is, or is reached through, a symlink"),
                "replace the link with a copy",
            );
        } else if !file.is_file() {
            reader.file_error(
                &listed.span,
                format!("the listed file `{shown}` does not exist"),
                "build or create it, or remove it from `files`",
            );
        } else {
            Gatherer::everything_in(dir).add_for(
                reader,
                &listed.span,
                &mut package.files,
                &file,
                &path,
            );
        }
        paths.push(path);
    }
    paths
}

fn entry_and_icon(reader: &mut Reader, root: &Node, dir: &Path, listed: &[PathBuf]) {
    let default_icon = ["icon.svg", "icon.png"].into_iter().find(|icon| dir.join(icon).exists());
    for (key, default, endings) in
        [("entry", Some("index.html"), &[".html"][..]), ("icon", default_icon, &[".svg", ".png"])]
    {
        let text = match root.get(key) {
            Some(_) => reader.string_at(root, key),
            None => default.map(|value| Text { value: value.into(), span: root.opening() }),
        };
        let Some(text) = text else { continue };
        let Some(path) = internal_path(reader, &text) else { continue };
        if !endings.iter().any(|ending| text.value.to_lowercase().ends_with(ending)) {
            reader.error(
                &text.span,
                format!("`{key}` must end in {}", endings.join(" or ")),
                "name a file of that kind",
            );
        } else if !listed.contains(&path) && root.get("files").is_some() {
            reader.warning(
                &text.span,
                format!("the {key} `{}` is not in `files`, so it is not installed", text.value),
                "add it to `files`",
            );
        }
    }
}
