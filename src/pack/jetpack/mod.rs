//! Jetpack's `package.json`, and its `.xpi`. The specification describes the form that the SDK's
//! first tool, cfx, reads. Its successor has a form of its own, in [`jpm`].

mod jpm;
mod jpm_ignore;
mod rdf;

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use foldhash::HashMap;

use rdf::InstallManifest;

use super::files::{EntryContents, Gatherer, listed_path};
use super::{Purpose, SourcePackage, Whereabouts, checked_reader, dir_name, dir_of};
use crate::diagnostic::{Diagnostic, Severity, Spanned, nearest};
use crate::graph::ModuleSearch;
use crate::graph::scan::scan_for;
use crate::manifest::json::{Document, Node, Reader, Text};
use crate::os::files::real_path;
use crate::os::paths;
use crate::store::Recorder;
use crate::store::digest::Digest;

const MANIFEST: &str = "package.json";
const SDK_PACKAGES: [&str; 2] = ["addon-kit", "api-utils"];

/// What a package contributes, as the add-on itself or as a dependency.
struct AddonMember {
    dir: PathBuf,
    name: String,
    version: String,
    dependencies: Vec<Text>,
    package_dirs: Vec<PathBuf>,
}

pub fn read(
    package: &mut SourcePackage,
    document: &Document,
    reader: &mut Reader,
    search: &ModuleSearch,
    purpose: Purpose,
) {
    match jpm::sign_of(document) {
        Some(sign) => jpm::read(package, document, reader, sign, purpose),
        None => read_for_cfx(package, document, reader, search, purpose),
    }
    if purpose != Purpose::Inspect && !package.files.entries.contains_key(Path::new("bootstrap.js"))
    {
        let message = "the archive lacks the SDK's loader, `bootstrap.js`, without which Firefox cannot run it";
        package
            .problems
            .push(Diagnostic::new(Severity::Note, message).in_file(&document.source.path));
    }
}

fn read_for_cfx(
    package: &mut SourcePackage,
    document: &Document,
    reader: &mut Reader,
    search: &ModuleSearch,
    purpose: Purpose,
) {
    let top = read_member(package, document, reader);
    let install = install_manifest(reader, &document.root, &top, purpose);
    package
        .files
        .entries
        .insert("install.rdf".into(), EntryContents::Made(install.to_xml().into_bytes()));
    package.archive_name = format!("{}.xpi", top.name);
    icons(package, reader, &document.root, &top.dir);
    chrome(package, reader, &document.root, &top.dir);

    let index = index(package, document, top.package_dirs.iter().chain(&search.module_path));
    let mut nodes = HashMap::default();
    let node = package.add_node(&top.name, Some(&top.version), Whereabouts::Dir(top.dir));
    nodes.insert(top.name, node);
    // Each name is read once, so a cycle does no harm.
    let mut pending = VecDeque::from([(node, document.source.clone(), top.dependencies)]);
    while let Some((from, source, dependencies)) = pending.pop_front() {
        for name in &dependencies {
            let node = match index.get(&name.value) {
                _ if nodes.contains_key(&name.value) => continue,
                Some(document) => {
                    let mut reader = checked_reader(document);
                    let member = read_member(package, document, &mut reader);
                    package.problems.extend(reader.finish());
                    let node = package.add_node(
                        &member.name,
                        Some(&member.version),
                        Whereabouts::Dir(member.dir),
                    );
                    pending.push_back((node, document.source.clone(), member.dependencies));
                    node
                }
                None if SDK_PACKAGES.contains(&name.value.as_str()) => package.add_node(
                    &name.value,
                    None,
                    Whereabouts::Elsewhere("comes with the SDK"),
                ),
                None => {
                    let similar =
                        nearest(&name.value, index.keys().map(String::as_str).chain(SDK_PACKAGES));
                    let help = similar.map_or(
                        "put it in a `packages` directory, or pass `--module-path DIR`".into(),
                        |similar| format!("did you mean `{similar}`?"),
                    );
                    package.problems.push(
                        Diagnostic::error(format!("cannot find the package `{}`", name.value))
                            .at(&source, &name.span)
                            .help(help),
                    );
                    continue;
                }
            };
            nodes.insert(name.value.clone(), node);
        }
        package.connect(
            from,
            &dependencies
                .iter()
                .filter_map(|name| nodes.get(&name.value).copied())
                .collect::<Vec<_>>(),
        );
    }
}

fn declared_name(document: &Document) -> String {
    document
        .root
        .get("name")
        .and_then(Node::as_str)
        .map_or_else(|| dir_name(dir_of(document)), str::to_owned)
}

/// The packages in and below `dirs`, by name.
fn index<'a>(
    package: &mut SourcePackage,
    top: &Document,
    dirs: impl Iterator<Item = &'a PathBuf>,
) -> HashMap<String, Document> {
    let mut found = Vec::new();
    for dir in dirs.flat_map(real_path) {
        let below = scan_for(MANIFEST, &dir, &Recorder::unrecorded());
        found.extend(below.found.into_iter().map(|(dir, ())| dir));
        for unlisted in below.unlisted {
            package
                .problems
                .push(Diagnostic::warning(unlisted.describe()).help("make the directory readable"));
        }
    }
    found.sort_unstable();
    found.dedup();
    let mut index: HashMap<String, Document> = HashMap::default();
    for dir in found.into_iter().filter(|dir| dir != dir_of(top)) {
        let Some(document) = package.load(&dir.join(MANIFEST)) else { continue };
        let name = declared_name(&document);
        let namesake = if declared_name(top) == name { Some(top) } else { index.get(&name) };
        let Some(namesake) = namesake else {
            index.insert(name, document);
            continue;
        };
        let span =
            document.root.get("name").map_or(document.root.opening(), |name| name.span.clone());
        let problem = Diagnostic::error(format!("two packages are named `{name}`"))
            .at(&document.source, &span)
            .note(format!("the other is {}", paths::shown(dir_of(namesake))))
            .help("rename or remove one");
        package.problems.push(problem);
    }
    index
}

/// Checks what any package must get right, and adds its resources to the archive.
fn read_member(
    package: &mut SourcePackage,
    document: &Document,
    reader: &mut Reader,
) -> AddonMember {
    let root = &document.root;
    let dir = dir_of(document);
    let name = declared_name(document);
    let span = reader.string_at(root, "name").map_or(root.opening(), |name| name.span);
    if name.contains(char::is_whitespace) || crate::manifest::module_name_fault(&name).is_some() {
        reader.error(
            &span,
            format!("the name `{name}` is empty or holds a space or a path"),
            "set `name` to a word; `fullName` may have spaces",
        );
    } else if !name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_' | b'-')) {
        reader.warning(
            &span,
            format!("the specification allows the name `{name}`, but cfx refuses it"),
            "use lowercase letters, digits, `_` and `-`",
        );
    }
    let libs = directories(reader, root, dir, "lib", &["lib"]);
    directories(reader, root, dir, "tests", &["test", "tests"]);
    if let Some(main) = reader.string_at(root, "main")
        && let Some(module) = listed_path(reader, &main)
        && !libs.iter().any(|lib| lib.value.join(&module).with_added_extension("js").is_file())
    {
        reader.file_error(
            &main.span,
            format!("the main module `{}` is in no `lib` directory", main.value),
            "give its name without `.js`, as in `main`",
        );
    }
    let resources = Path::new("resources").join(&name);
    let data = directories(reader, root, dir, "data", &["data"]);
    if let Some(member) = root.member("data") {
        let message = "cfx takes `data`, but the specification has only the directory of that name";
        reader.warning(&member.key.span, message, "name the directory `data`, and remove this");
    }
    if dir.join("locale").is_dir() {
        let problem = Diagnostic::warning(
            "`locale` is not packed, although later versions of cfx convert and pack it",
        );
        reader.report(
            &root.opening(),
            problem.help("pack with cfx if the add-on needs its translations").about_files(),
        );
    }
    // The order is reversed, so that of two modules with one name the earlier one stays.
    for (from, part) in
        libs.iter().rev().map(|lib| (lib, "lib")).chain(data.iter().map(|data| (data, "data")))
    {
        Gatherer::everything_in(dir).add_for(
            reader,
            &from.span,
            &mut package.files,
            &from.value,
            &resources.join(part),
        );
    }
    AddonMember {
        dir: dir.to_owned(),
        version: xml_text(reader, root, "version").unwrap_or("1.0".into()),
        dependencies: one_or_more(reader, root, "dependencies"),
        package_dirs: directories(reader, root, dir, "packages", &["packages"])
            .into_iter()
            .map(|dir| dir.value)
            .collect(),
        name,
    }
}

fn one_or_more(reader: &mut Reader, root: &Node, key: &str) -> Vec<Text> {
    match root.get(key).and_then(Node::as_str) {
        Some(_) => Vec::from_iter(reader.string_at(root, key)),
        None => reader.strings_at(root, key),
    }
}

/// Those that are listed, which must exist; or else the first of `defaults` that does.
fn directories(
    reader: &mut Reader,
    root: &Node,
    dir: &Path,
    key: &str,
    defaults: &[&str],
) -> Vec<Spanned<PathBuf>> {
    if root.get(key).is_none() {
        let default =
            defaults.iter().map(|default| dir.join(default)).find(|default| default.is_dir());
        return Vec::from_iter(default.map(|value| Spanned { value, span: root.opening() }));
    }
    let mut found = Vec::new();
    for listed in one_or_more(reader, root, key) {
        match listed_path(reader, &listed).map(|path| dir.join(path)) {
            Some(value) if value.is_dir() => found.push(Spanned { value, span: listed.span }),
            Some(_) => reader.file_error(
                &listed.span,
                format!("the directory `{}` does not exist", listed.value),
                format!("create it, or remove it from `{key}`"),
            ),
            None => {}
        }
    }
    found
}

fn icons(package: &mut SourcePackage, reader: &mut Reader, root: &Node, dir: &Path) {
    for (key, name) in [("icon", "icon.png"), ("icon64", "icon64.png")] {
        let default = if dir.join(name).exists() {
            Some(Text { value: name.into(), span: root.opening() })
        } else {
            None
        };
        let Some(listed) = reader.string_at(root, key).or(default) else { continue };
        let Some(file) = listed_path(reader, &listed).map(|path| dir.join(path)) else { continue };
        if !file.is_file() {
            reader.file_error(
                &listed.span,
                format!("the icon `{}` does not exist", listed.value),
                format!("create it, or remove `{key}`"),
            );
            continue;
        }
        if !std::fs::read(&file).is_ok_and(|bytes| bytes.starts_with(b"\x89PNG")) {
            reader.warning(
                &listed.span,
                format!("cfx takes `{}`, but the specification wants a PNG file", listed.value),
                "convert it to PNG",
            );
        }
        Gatherer::everything_in(dir).add_for(
            reader,
            &listed.span,
            &mut package.files,
            &file,
            Path::new(name),
        );
    }
}

/// Later versions of cfx copy these as they are.
fn chrome(package: &mut SourcePackage, reader: &mut Reader, root: &Node, dir: &Path) {
    for name in ["chrome", "chrome.manifest"].map(Path::new) {
        if dir.join(name).exists() {
            Gatherer::everything_in(dir).add_for(
                reader,
                &root.opening(),
                &mut package.files,
                &dir.join(name),
                name,
            );
        }
    }
}

fn fit_for_xml(reader: &mut Reader, text: Text) -> String {
    if text.value.contains(is_illegal_in_xml) {
        let message = "this text holds a control character, which install.rdf cannot";
        reader.error(&text.span, message, "remove it");
    }
    text.value
}

fn is_illegal_in_xml(character: char) -> bool {
    matches!(character, '\0'..='\x08' | '\x0b' | '\x0c' | '\x0e'..='\x1f' | '\u{fffe}' | '\u{ffff}')
}

fn xml_text(reader: &mut Reader, root: &Node, key: &str) -> Option<String> {
    reader.string_at(root, key).map(|text| fit_for_xml(reader, text))
}

fn install_manifest(
    reader: &mut Reader,
    root: &Node,
    top: &AddonMember,
    purpose: Purpose,
) -> InstallManifest {
    reader.string_at(root, "license");
    if let Some(class) = reader.string_at(root, "harnessClassID") {
        let is_hex = class.value.bytes().all(|byte| byte == b'-' || byte.is_ascii_hexdigit());
        if !is_hex || !class.value.split('-').map(str::len).eq([8, 4, 4, 4, 12]) {
            reader.error(
                &class.span,
                "`harnessClassID` is not a GUID",
                "write hexadecimal digits as in `xxxxxxxx-xxxx-xxxx-xxxx-xxxxxxxxxxxx`",
            );
        }
    }
    let id = xml_text(reader, root, "id").unwrap_or_default();
    if root.get("id").is_none_or(|id| id.as_str() == Some("")) {
        let offer = &Digest::of(paths::bytes(&top.dir)).to_string()[..14];
        reader.report(
            &root.opening(),
            purpose
                .gap("an add-on needs an `id`".into())
                .help(format!("add `\"id\": \"jid1-{offer}\"`")),
        );
    }
    let homepage = xml_text(reader, root, "homepage");
    let url = xml_text(reader, root, "url");
    if root.get("fullName").is_none()
        && let Some(title) = root.get("title")
    {
        let message =
            "jpm takes `title` for the add-on's name, but the specification has `fullName`";
        reader.warning(&title.span, message, "add `fullName` with the same text");
    }
    InstallManifest {
        id: if id.contains('@') || id.starts_with('{') { id } else { id + "@jetpack" },
        version: top.version.clone(),
        name: xml_text(reader, root, "fullName")
            .or_else(|| xml_text(reader, root, "title"))
            .unwrap_or_else(|| top.name.clone()),
        description: xml_text(reader, root, "description"),
        creator: xml_text(reader, root, "author"),
        contributors: reader
            .strings_at(root, "contributors")
            .into_iter()
            .map(|text| fit_for_xml(reader, text))
            .collect(),
        homepage: homepage.or(url),
    }
}
