//! EthPM's `epm.json`, later named `ethpm.json`.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use foldhash::HashMap;
use nodejs_semver::{Range, Version};
use petgraph::graph::NodeIndex;

use super::files::{Files, Gatherer, is_clutter, listed_path};
use super::{PackageKind, SourcePackage, Whereabouts, checked_reader, dir_name, dir_of};
use crate::diagnostic::{Diagnostic, SourceText};
use crate::manifest::glob::Glob;
use crate::manifest::json::{Document, Node, Reader, Text};
use crate::os::paths;
use crate::store::Recorder;

const INSTALLED_DIR: &str = "installed_contracts";
const KEYS: [&str; 10] = [
    "manifest_version",
    "package_name",
    "authors",
    "version",
    "license",
    "description",
    "keywords",
    "links",
    "sources",
    "dependencies",
];

struct Dependency {
    name: Text,
    wanted: Text,
    /// `None` for a URI.
    range: Option<Range>,
}

pub fn read(package: &mut SourcePackage, document: &Document, reader: &mut Reader) {
    let root = &document.root;
    let dir = dir_of(document);
    manifest_version(reader, root);
    description(reader, root);
    let name = reader
        .string_at(root, "package_name")
        .map(|name| name.value)
        .filter(|name| !name.is_empty())
        .unwrap_or_else(|| dir_name(dir));
    let version = reader.required_string(root, "version", "1.0.0");
    if let Some(version) = &version
        && semver::Version::parse(&version.value).is_err()
    {
        reader.warning(
            &version.span,
            "`version` should be a semantic version",
            "write three numbers, as in `1.0.0`",
        );
    }
    let version = version.map(|version| version.value);
    package.archive_name = format!("{name}-{}.zip", version.as_deref().unwrap_or_default());
    package.add_node(&name, version.as_deref(), Whereabouts::Dir(dir.to_owned()));
    sources(&mut package.files, reader, root, dir);
    let manifest = &document.source.path;
    let file_name = if manifest.ends_with("ethpm.json") { "ethpm.json" } else { "epm.json" };
    Gatherer::everything_in(dir).add_for(
        reader,
        &root.opening(),
        &mut package.files,
        manifest,
        Path::new(file_name),
    );

    let pending = VecDeque::from([(
        SourcePackage::top(),
        document.source.clone(),
        dependencies(reader, root),
    )]);
    EpmResolver {
        package,
        top: dir,
        nodes: HashMap::from_iter([(name, SourcePackage::top())]),
        pending,
    }
    .run();
}

fn manifest_version(reader: &mut Reader, root: &Node) {
    let help = "write `\"manifest_version\": 1`";
    match root.get("manifest_version") {
        None => reader.warning(
            &root.opening(),
            "ethpm-js does without `manifest_version`, but the specification requires it",
            help,
        ),
        Some(node)
            if reader.integer(node, "manifest_version").is_some_and(|version| version != 1) =>
        {
            reader.error(&node.span, "the only `manifest_version` is 1", help);
        }
        Some(_) => {}
    }
}

fn description(reader: &mut Reader, root: &Node) {
    for key in ["package_name", "authors", "license", "sources"] {
        if root.get(key).is_none() {
            reader.warning(
                &root.opening(),
                format!("the manifest should include `{key}`"),
                "add it",
            );
        }
    }
    reader.strings_at(root, "authors");
    reader.strings_at(root, "keywords");
    reader.string_at(root, "description");
    if let Some(license) = reader.string_at(root, "license")
        && !is_spdx_expression(&license.value)
    {
        let help = "write an identifier such as `MIT` or `Apache-2.0`";
        reader.warning(&license.span, "`license` should be an SPDX expression", help);
    }
    for link in reader.members_at(root, "links") {
        if let Some(uri) = reader.string(&link.node, &link.key.value)
            && !uri.value.contains(':')
        {
            reader.warning(
                &uri.span,
                "a link should be a URI",
                "start it with a scheme such as `https://`",
            );
        }
    }
    for member in root.members() {
        let key = member.key.value.as_str();
        if !KEYS.contains(&key) && !key.starts_with("x-") {
            let help = format!("rename it to `x-{key}`");
            reader.warning(&member.key.span, "a custom field should start with `x-`", help);
        }
    }
}

fn is_spdx_expression(text: &str) -> bool {
    let mode = spdx::ParseMode { allow_deprecated: true, ..spdx::ParseMode::STRICT };
    spdx::Expression::parse_mode(text, mode).is_ok()
}

fn sources(files: &mut Files, reader: &mut Reader, root: &Node, dir: &Path) {
    let mut patterns = reader.strings_at(root, "sources");
    if root.get("sources").is_none() {
        patterns.push(Text { value: "./contracts/**/*.sol".into(), span: root.opening() });
    }
    for listed in patterns {
        let Some(path) = listed_path(reader, &listed) else { continue };
        if !listed.value.replace('\\', "/").starts_with("./") {
            let message =
                "ethpm-js takes this path, but the specification wants it to begin with `./`";
            reader.warning(&listed.span, message, format!("write `./{}`", listed.value));
        }
        let names = match expand(files, dir, &path) {
            Ok(names) => names,
            Err(problem) => {
                reader.report(&listed.span, problem);
                continue;
            }
        };
        if names.is_empty() {
            let problem = Diagnostic::warning(format!("`{}` matches no file", listed.value));
            let problem =
                problem.help("list the sources in `sources`, from the package's directory");
            reader.report(&listed.span, problem.about_files());
        }
        for name in names {
            Gatherer::everything_in(dir).add_for(
                reader,
                &listed.span,
                files,
                &dir.join(&name),
                &name,
            );
        }
    }
}

/// The paths that a pattern matches. A path without wildcards stands for itself.
fn expand(files: &mut Files, dir: &Path, pattern: &Path) -> Result<Vec<PathBuf>, Diagnostic> {
    if dir.join(pattern).exists() {
        return Ok(vec![pattern.to_owned()]);
    }
    let glob = Glob::new(&pattern.to_string_lossy())?;
    if glob.as_literal().is_some() {
        return Ok(vec![pattern.to_owned()]);
    }
    let found = glob.find(dir, &Recorder::unrecorded())?.into_iter().map(|found| found.path.into());
    let (clutter, names): (Vec<_>, _) =
        found.partition(|name: &PathBuf| name.ancestors().any(is_clutter));
    files.clutter.extend(clutter);
    Ok(names)
}

fn dependencies(reader: &mut Reader, root: &Node) -> Vec<Dependency> {
    let mut dependencies = Vec::new();
    for member in reader.members_at(root, "dependencies") {
        let name = member.key.clone();
        let is_legal = name.value.starts_with(|c: char| c.is_ascii_alphabetic())
            && name.value.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
        if !is_legal {
            reader.error(
                &name.span,
                format!("`{}` is not a valid package name", name.value),
                "start with a letter, then use letters, digits, `-` and `_`",
            );
        }
        let Some(wanted) = reader.string(&member.node, &name.value) else {
            continue;
        };
        if !is_legal {
            continue;
        }
        if let Some(hash) = wanted.value.strip_prefix("ipfs://") {
            if !hash.is_empty() && hash.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
                dependencies.push(Dependency { name, wanted, range: None });
                continue;
            }
        } else if has_scheme(&wanted.value) {
            let message = "ethpm-js takes any URI, but the specification only one of IPFS";
            reader.warning(&wanted.span, message, "write `ipfs://<hash>`, or a version range");
            dependencies.push(Dependency { name, wanted, range: None });
            continue;
        } else if let Ok(range) = Range::parse(&wanted.value) {
            dependencies.push(Dependency { name, wanted, range: Some(range) });
            continue;
        }
        let help = "write `ipfs://<hash>`, or a range such as `^1.0.0`";
        reader.error(&wanted.span, "a dependency must be an IPFS URI or a version range", help);
    }
    dependencies
}

fn has_scheme(text: &str) -> bool {
    let is_scheme = |name: &str| {
        name.starts_with(|c: char| c.is_ascii_alphabetic())
            && name.chars().all(|c| c.is_ascii_alphanumeric() || "+-.".contains(c))
    };
    text.split_once(':').is_some_and(|(name, _)| is_scheme(name))
}

/// Follows dependencies through what is installed. Nothing is fetched.
struct EpmResolver<'a> {
    package: &'a mut SourcePackage,
    top: &'a Path,
    nodes: HashMap<String, NodeIndex>,
    pending: VecDeque<(NodeIndex, Arc<SourceText>, Vec<Dependency>)>,
}

impl EpmResolver<'_> {
    fn run(mut self) {
        while let Some((from, source, dependencies)) = self.pending.pop_front() {
            let nodes: Vec<_> =
                dependencies.iter().map(|dependency| self.resolve(&source, dependency)).collect();
            self.package.connect(from, &nodes);
        }
    }

    fn resolve(&mut self, source: &Arc<SourceText>, dependency: &Dependency) -> NodeIndex {
        let name = &dependency.name.value;
        let wanted = &dependency.wanted;
        let dirs = [source.path.parent().unwrap_or(self.top), self.top]
            .map(|dir| dir.join(INSTALLED_DIR).join(name));
        let manifest = dirs.iter().find_map(|dir| PackageKind::Epm.manifest_in(dir));
        let document = manifest.and_then(|manifest| self.package.load(&manifest));
        let version = document.as_ref().and_then(|document| document.root.get("version")?.as_str());
        let node = match self.nodes.get(name) {
            Some(&node) => node,
            None => self.add(source, dependency, document.as_ref(), version),
        };
        let known = self.package.graph[node].version.as_deref();
        let fits = |version: &str| {
            dependency.range.as_ref().is_none_or(|range| {
                Version::parse(version).is_ok_and(|version| range.satisfies(&version))
            })
        };
        let message = match (known, version) {
            (Some(known), Some(version)) if known != version => {
                format!("two versions of `{name}` are in the graph: {known} and {version}")
            }
            (Some(known), _) if !fits(known) => format!(
                "`{name}` {} is wanted, but the graph has {known} and cannot hold two versions",
                wanted.value
            ),
            _ => return node,
        };
        self.package.problems.push(
            Diagnostic::error(message)
                .at(source, &wanted.span)
                .help("make every package agree on one version, and install that"),
        );
        node
    }

    fn add(
        &mut self,
        source: &Arc<SourceText>,
        dependency: &Dependency,
        document: Option<&Document>,
        version: Option<&str>,
    ) -> NodeIndex {
        let name = &dependency.name;
        let whereabouts = document.map_or(Whereabouts::Elsewhere("not installed"), |document| {
            Whereabouts::Dir(dir_of(document).to_owned())
        });
        let node = self.package.add_node(&name.value, version, whereabouts);
        self.nodes.insert(name.value.clone(), node);
        let Some(document) = document else {
            let help = format!(
                "install it in {}; nanobuild fetches nothing",
                paths::shown(&self.top.join(INSTALLED_DIR).join(&name.value))
            );
            self.package.problems.push(
                Diagnostic::warning(format!("the dependency `{}` is not installed", name.value))
                    .at(source, &name.span)
                    .help(help),
            );
            return node;
        };
        let mut reader = checked_reader(document);
        reader.required_string(&document.root, "version", "1.0.0");
        self.pending.push_back((
            node,
            document.source.clone(),
            dependencies(&mut reader, &document.root),
        ));
        self.package.problems.extend(reader.finish());
        if dependency.range.is_none() {
            self.package.problems.extend(lock_file_problems(dir_of(document)));
        }
        node
    }
}

/// An IPFS URI must resolve to a release lock file. The installer keeps what it resolved to.
fn lock_file_problems(dir: &Path) -> Vec<Diagnostic> {
    let path = dir.join("lock.json");
    match Document::load(&path, &Recorder::unrecorded()) {
        Err(problem) if path.exists() => vec![problem],
        Err(_) => Vec::new(),
        Ok(document) => {
            let mut reader = checked_reader(&document);
            reader.required_string(&document.root, "package_name", &dir_name(dir));
            reader.required_string(&document.root, "version", "1.0.0");
            reader.finish()
        }
    }
}
