//! The Nexus desktop app's `module-info.json`, and its export.

use std::path::{Path, PathBuf};

use foldhash::HashSet;

use super::files::{EntryContents, Gatherer, listed_path};
use super::{ManifestUpdate, Purpose, SourcePackage, Whereabouts, dir_name, dir_of};
use crate::diagnostic::Diagnostic;
use crate::manifest::json::{Document, Node, Reader, Text, Value};
use crate::os::paths;

const MANIFEST: &str = "module-info.json";
const PLATFORMS: [&str; 3] = ["win32", "linux", "darwin"];

pub fn read(
    package: &mut SourcePackage,
    document: &Document,
    reader: &mut Reader,
    purpose: Purpose,
) {
    let root = &document.root;
    let src = dir_of(document);
    not_blank(reader, root, "name", "My Module");
    let id = id(reader, root).unwrap_or_else(|| dir_name(src));
    let version = version(reader, root);
    for key in ["author", "description", "link"] {
        reader.string_at(root, key);
    }
    for platform in reader.strings_at(root, "platforms") {
        if PLATFORMS.contains(&platform.value.as_str()) {
            continue;
        }
        let message = format!(
            "the exporter lets the platform `{}` pass, but the specification does not have it",
            platform.value
        );
        reader.warning(&platform.span, message, "write `win32`, `linux` or `darwin`");
    }
    package.add_node(&id, version.as_deref(), Whereabouts::Dir(src.to_owned()));
    package.archive_name = format!("{id}.zip");

    let Some(build) =
        reader.required(root, "build", "{}").and_then(|build| reader.object(build, "build"))
    else {
        return;
    };
    if let Some(process) = not_blank(reader, build, "process", "./process/main.js")
        && listed_path(reader, &process).is_some()
        && !process.value.ends_with(".js")
    {
        let message = "the specification allows this `process`, but the exporter refuses one that does not end in `.js`";
        reader.warning(&process.span, message, "name the compiled file: `main.js` for `main.ts`");
    }
    let project = if src.ends_with("src") { src.parent().unwrap_or(src) } else { src };
    let mut export =
        Export { package, reader, document, build, src, project, purpose, build_version: None };
    export.copy_sources();
    export.count_build();
    export.copy_included();
    export.replace();
    export.copy_npm_dependencies();
}

fn not_blank(reader: &mut Reader, object: &Node, key: &str, example: &str) -> Option<Text> {
    let text = reader.required_string(object, key, example)?;
    if text.value.trim().is_empty() {
        reader.error(
            &text.span,
            format!("`{key}` is blank"),
            format!("write something like `{example}`"),
        );
        return None;
    }
    Some(text)
}

fn id(reader: &mut Reader, root: &Node) -> Option<String> {
    let id = reader.required_string(root, "id", "developer.My_Module")?;
    let is_word = |part: &str| {
        !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
    };
    if !id
        .value
        .split_once('.')
        .is_some_and(|(developer, module)| is_word(developer) && is_word(module))
    {
        reader.error(
            &id.span,
            "`id` must be `<developer>.<module>`",
            "use one `.`, and otherwise only letters and `_`",
        );
    } else if id.value.contains(|c: char| c.is_ascii_digit()) {
        reader.warning(
            &id.span,
            "the specification allows digits in `id`, but the exporter refuses them",
            "spell the number out",
        );
    }
    Some(id.value)
}

fn version(reader: &mut Reader, root: &Node) -> Option<String> {
    let version = reader.required_string(root, "version", "1.0.0")?;
    let is_number = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    if version.value.split('.').count() != 3 || !version.value.split('.').all(is_number) {
        reader.error(
            &version.span,
            "`version` must be `x.y.z`",
            "write three numbers, as in `1.0.0`",
        );
    }
    Some(version.value)
}

/// The exporter's steps, done on a list of files instead of a directory.
struct Export<'a> {
    package: &'a mut SourcePackage,
    reader: &'a mut Reader,
    document: &'a Document,
    build: &'a Node,
    src: &'a Path,
    project: &'a Path,
    purpose: Purpose,
    /// This is the number that the archive has.
    build_version: Option<i64>,
}

impl Export<'_> {
    fn copy_sources(&mut self) {
        let listed = self.reader.strings_at(self.build, "excluded");
        let excluded: Vec<_> =
            listed.iter().filter_map(|path| listed_path(self.reader, path)).collect();
        let leave_out = |name: &Path| excluded.iter().any(|path| path == name);
        let gatherer = Gatherer { boundary: self.project, leave_out: &leave_out };
        gatherer.add_for(
            self.reader,
            &self.document.root.opening(),
            &mut self.package.files,
            self.src,
            Path::new(""),
        );
    }

    /// Only the number changes, so the manifest keeps its layout and encoding.
    fn count_build(&mut self) {
        let Some(node) = self.reader.required(self.build, "build-version", "1") else { return };
        self.build_version = self.reader.integer(node, "build-version");
        if self.purpose != Purpose::Pack {
            return;
        }
        let Some(current) = self.build_version else {
            return;
        };
        let Some(next) = current.checked_add(1) else {
            return self.reader.error(
                &node.span,
                "`build-version` cannot grow any further",
                "start again from 1",
            );
        };
        self.build_version = Some(next);
        let mut text = self.document.source.text.clone();
        text.replace_range(node.span.clone(), &next.to_string());
        let path = self.document.source.path.clone();
        let contents = self.document.encoding.encode(&text);
        let name = paths::seen_from(&path, self.src);
        if self.package.files.entries.remove(name).is_some() {
            self.package
                .files
                .entries
                .insert(MANIFEST.into(), EntryContents::Made(contents.clone()));
        }
        self.package.update = Some(ManifestUpdate { path, contents });
    }

    fn copy_included(&mut self) {
        let from_project = paths::seen_from(self.src, self.project);
        for listed in self.reader.strings_at(self.build, "included") {
            let value =
                from_project.join(listed.value.replace('\\', "/")).to_string_lossy().into_owned();
            let Some(path) = super::files::inside(&value).map(|path| self.project.join(path))
            else {
                self.reader.report(&listed.span, super::files::leads_outside(&listed.value));
                continue;
            };
            if path.symlink_metadata().is_err() {
                // The exporter, too, goes on without it.
                let problem = Diagnostic::warning(format!(
                    "`{}` does not exist and is left out",
                    listed.value
                ))
                .help("build it first, or remove it from `included`");
                self.reader.report(&listed.span, problem.about_files());
                continue;
            }
            let name = Path::new(path.file_name().unwrap_or_default());
            Gatherer::everything_in(self.project).add_for(
                self.reader,
                &listed.span,
                &mut self.package.files,
                &path,
                name,
            );
        }
    }

    fn replace(&mut self) {
        let Some(list) = self.build.get("replace") else { return };
        for rule in self.reader.list(list, "replace", "a list of objects") {
            if !rule.is_object() {
                self.reader.wrong_type(rule, "each element of `replace`", "an object");
                continue;
            }
            let from = self.reader.required_string(rule, "from", "{PLACEHOLDER}");
            if let Some(from) = from.as_ref().filter(|from| from.value.is_empty()) {
                let message =
                    "the specification allows an empty `from`, but the exporter refuses it";
                self.reader.warning(&from.span, message, "remove this rule, which does nothing");
            }
            let to = self.reader.required_string(rule, "to", "%id%").and_then(|to| self.expand(to));
            self.reader.required(rule, "at", "[]");
            for at in self.reader.strings_at(rule, "at") {
                let Some(name) = listed_path(self.reader, &at) else { continue };
                let Some(bytes) =
                    self.package.files.entries.get(&name).and_then(|contents| contents.read().ok())
                else {
                    self.reader.file_error(
                        &at.span,
                        format!("`{}` is not among the exported files", at.value),
                        "correct the path, or take it out of `excluded`",
                    );
                    continue;
                };
                if let Some(from) = from.as_ref().filter(|from| !from.value.is_empty())
                    && let Some(to) = &to
                {
                    self.package
                        .files
                        .entries
                        .insert(name, EntryContents::Made(replace_all(&bytes, &from.value, to)));
                }
            }
        }
    }

    /// Only a whole value of the form `%property%` is a reference.
    fn expand(&mut self, to: Text) -> Option<String> {
        let Some(key) = to.value.strip_prefix('%').and_then(|rest| rest.strip_suffix('%')) else {
            return Some(to.value);
        };
        let value = match (self.document.root.get(key), key) {
            (None, "build-version") => self.build_version.map(|number| number.to_string()),
            (at_top, _) => at_top.or(self.build.get(key)).and_then(|node| match &node.value {
                Value::String(text) => Some(text.clone()),
                Value::Number(_) | Value::Bool(_) => {
                    Some(self.document.source.text[node.span.clone()].to_owned())
                }
                _ => None,
            }),
        };
        if value.is_none() {
            self.reader.error(
                &to.span,
                format!("unknown property `{key}`"),
                "name a text or a number of the manifest, as in `%id%`",
            );
        }
        value
    }

    /// Each keeps its place below `node_modules`, so that Node resolves it as before.
    fn copy_npm_dependencies(&mut self) {
        let mut pending = vec![self.project.to_owned()];
        let mut copied = HashSet::default();
        while let Some(dir) = pending.pop() {
            let manifest = dir.join("package.json");
            if !manifest.exists() {
                continue;
            }
            let Some(document) = self.package.load(&manifest) else { continue };
            let Some(dependencies) = document.root.get("dependencies") else { continue };
            for member in dependencies.members() {
                let name = &member.key;
                let mut problems = Vec::new();
                match self.installed(&dir, &name.value) {
                    Some(found) if copied.insert(found.clone()) => {
                        problems = self.copy_npm_package(&found);
                        pending.push(found);
                    }
                    Some(_) => {}
                    None => {
                        let message = format!("the npm package `{}` is not installed", name.value);
                        problems.push(
                            self.purpose.gap(message).help("run `npm install` in the project"),
                        );
                    }
                }
                for problem in problems {
                    self.package.problems.push(problem.at(&document.source, &name.span));
                }
            }
        }
    }

    fn copy_npm_package(&mut self, dir: &Path) -> Vec<Diagnostic> {
        if self.purpose == Purpose::Inspect {
            return Vec::new();
        }
        let name = paths::seen_from(dir, self.project);
        Gatherer::everything_in(self.project).add(&mut self.package.files, dir, name)
    }

    fn installed(&self, from: &Path, name: &str) -> Option<PathBuf> {
        let name = super::files::inside(name).filter(|name| name.file_name().is_some())?;
        let places = from.ancestors().take_while(|dir| dir.starts_with(self.project));
        places.map(|dir| dir.join("node_modules").join(&name)).find(|dir| dir.is_dir())
    }
}

/// Works on bytes, so that a file which is not UTF-8 keeps the rest of its contents.
fn replace_all(bytes: &[u8], from: &str, to: &str) -> Vec<u8> {
    let mut replaced = Vec::new();
    let mut done = 0;
    for at in memchr::memmem::find_iter(bytes, from) {
        replaced.extend([&bytes[done..at], to.as_bytes()].concat());
        done = at + from.len();
    }
    replaced.extend(&bytes[done..]);
    replaced
}
