//! The form of `package.json` that jpm reads. Such an add-on is an npm package: `main` is a path,
//! dependencies lie in `node_modules`, and the archive holds the directory as it is.

use std::path::{Path, PathBuf};

use super::jpm_ignore::Ignore;
use super::rdf::InstallManifest;
use super::{declared_name, fit_for_xml, xml_text};
use crate::diagnostic::{Diagnostic, Span};
use crate::manifest::json::{Document, Node, Reader};
use crate::pack::files::{EntryContents, Gatherer, inside};
use crate::pack::{Purpose, SourcePackage, Whereabouts, dir_of};
use crate::store::Recorder;

/// What shows that a manifest is written for jpm.
pub struct Sign {
    span: Span,
    description: String,
}

pub fn sign_of(document: &Document) -> Option<Sign> {
    let root = &document.root;
    let dir = dir_of(document);
    if main_file(root, dir).is_some() && !has_main_for_cfx(root, dir) {
        return Some(match root.get("main") {
            Some(main) => Sign {
                span: main.span.clone(),
                description: "`main` is a path from the package".into(),
            },
            None => {
                Sign { span: root.opening(), description: "its main module is `index.js`".into() }
            }
        });
    }
    let object = |key: &str| {
        let node = root.get(key).filter(|node| node.is_object())?;
        Some(Sign { span: node.opening(), description: format!("`{key}` is an object") })
    };
    let uri = || {
        let icon = root.get("icon").filter(|icon| icon.as_str().is_some_and(is_uri))?;
        Some(Sign { span: icon.span.clone(), description: "`icon` is a URI".into() })
    };
    ["dependencies", "icon", "author"].into_iter().find_map(object).or_else(uri)
}

fn is_uri(text: &str) -> bool {
    text.contains("://")
}

/// The file that Node loads for the package.
fn main_file(root: &Node, dir: &Path) -> Option<PathBuf> {
    let named = root.get("main").and_then(Node::as_str).and_then(inside).map(|path| dir.join(path));
    let spellings = named
        .into_iter()
        .flat_map(|path| [path.with_added_extension("js"), path.join("index.js"), path]);
    spellings.chain([dir.join("index.js")]).find(|file| file.is_file())
}

/// With `lib`, which jpm does not know, the manifest is for cfx whatever files there are.
fn has_main_for_cfx(root: &Node, dir: &Path) -> bool {
    let module = root.get("main").and_then(Node::as_str).unwrap_or("main");
    root.get("lib").is_some() || dir.join("lib").join(module).with_added_extension("js").is_file()
}

pub fn read(
    package: &mut SourcePackage,
    document: &Document,
    reader: &mut Reader,
    sign: Sign,
    purpose: Purpose,
) {
    let root = &document.root;
    let dir = dir_of(document);
    let name = declared_name(document);
    let message = format!(
        "this manifest is in jpm's form, which the specification lacks: {}",
        sign.description
    );
    reader.warning(&sign.span, message, "leave it, unless the add-on must also build with cfx");
    let main = reader.string_at(root, "main");
    if main_file(root, dir).is_none() {
        let (span, named) =
            main.map_or((root.opening(), "index.js".into()), |main| (main.span, main.value));
        let help = "set `main` to the file's path, as in `lib/main.js`";
        reader.file_error(&span, format!("jpm finds no main module `{named}`"), help);
    }
    check_icons(reader, root, dir);
    let install = install_manifest(reader, root, &name);
    let is_file_name =
        name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-.@".contains(&byte));
    package.archive_name = if is_file_name && !name.is_empty() {
        format!("{name}.xpi")
    } else {
        format!("{}-{}.xpi", install.id, install.version)
    };
    package.add_node(&name, Some(&install.version), Whereabouts::Dir(dir.to_owned()));
    add_dependencies(package, reader, root, dir, purpose);
    match Ignore::read(dir) {
        Ok(ignore) => {
            let gatherer = Gatherer { boundary: dir, leave_out: &|name| ignore.leaves_out(name) };
            gatherer.add_for(reader, &root.opening(), &mut package.files, dir, Path::new(""));
        }
        Err(problem) => package.problems.push(problem.about_files()),
    }
    // jpm, too, keeps one that the add-on brings.
    let made = EntryContents::Made(install.to_xml().into_bytes());
    package.files.entries.entry("install.rdf".into()).or_insert(made);
}

fn check_icons(reader: &mut Reader, root: &Node, dir: &Path) {
    let icons = match root.get("icon") {
        Some(icon) if icon.is_object() => icon.members().iter().map(|size| &size.node).collect(),
        icon => Vec::from_iter(icon),
    };
    for icon in icons {
        let Some(icon) = reader.string(icon, "icon") else { continue };
        if !is_uri(&icon.value) && !inside(&icon.value).is_some_and(|path| dir.join(path).is_file())
        {
            let problem = Diagnostic::warning(format!("the package has no icon `{}`", icon.value));
            reader.report(
                &icon.span,
                problem.help("create it, or remove it from `icon`").about_files(),
            );
        }
    }
}

fn add_dependencies(
    package: &mut SourcePackage,
    reader: &mut Reader,
    root: &Node,
    dir: &Path,
    purpose: Purpose,
) {
    let mut nodes = Vec::new();
    for name in
        root.get("dependencies").map_or(&[][..], Node::members).iter().map(|member| &member.key)
    {
        let installed = inside(&name.value).map(|path| dir.join("node_modules").join(path));
        let load =
            |dir: PathBuf| Document::load(&dir.join("package.json"), &Recorder::unrecorded()).ok();
        nodes.push(match installed.and_then(load) {
            Some(document) => {
                let version = document.root.get("version").and_then(Node::as_str);
                package.add_node(&name.value, version, Whereabouts::Dir(dir_of(&document).into()))
            }
            None => {
                let problem =
                    purpose.gap(format!("the npm package `{}` is not installed", name.value));
                reader.report(&name.span, problem.help("run `npm install`"));
                package.add_node(&name.value, None, Whereabouts::Elsewhere("not installed"))
            }
        });
    }
    package.connect(SourcePackage::top(), &nodes);
}

/// A person is a string, or an object with a `name`.
fn person(reader: &mut Reader, node: &Node, key: &str) -> Option<String> {
    let name = if node.is_object() { node.get("name")? } else { node };
    reader.string(name, key).map(|text| fit_for_xml(reader, text))
}

fn install_manifest(reader: &mut Reader, root: &Node, name: &str) -> InstallManifest {
    let given = reader.string_at(root, "id").filter(|id| !id.value.is_empty());
    let (span, mut id) =
        given.map_or((root.opening(), format!("@{name}")), |id| (id.span, id.value));
    let is_plain = id.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._@{}".contains(&byte));
    if !is_plain {
        reader.error(
            &span,
            format!("`{id}` cannot be an add-on's id"),
            "set `id` as in `name@example.org`",
        );
    } else if !id.contains('@') && !id.starts_with('{') {
        id += "@jetpack";
        reader.warning(
            &span,
            "the specification allows an `id` without `@`, but jpm refuses it",
            format!("write `{id}`"),
        );
    }
    let people = root
        .get("contributors")
        .map_or(&[][..], |list| reader.list(list, "contributors", "a list of people"));
    let contributors =
        people.iter().filter_map(|node| person(reader, node, "contributors")).collect();
    let title =
        ["title", "fullName", "name"].into_iter().find_map(|key| xml_text(reader, root, key));
    InstallManifest {
        id,
        version: xml_text(reader, root, "version").unwrap_or("0.0.0".into()),
        name: title.unwrap_or("Untitled".into()),
        description: xml_text(reader, root, "description"),
        creator: root.get("author").and_then(|author| person(reader, author, "author")),
        contributors,
        homepage: xml_text(reader, root, "homepage"),
    }
}
