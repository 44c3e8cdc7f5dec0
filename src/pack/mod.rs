//! Packages in five manifest formats, behind one shape: an identity, files and dependencies.
//! `check`, `graph` and `pack` use this folder; a build never does.

pub mod archive;
mod epm;
mod files;
mod jetpack;
mod kind;
pub mod nanolang;
mod nexus_app;
mod nxs;

use std::path::{Path, PathBuf};

use petgraph::graph::{DiGraph, NodeIndex};

pub use files::Files;
pub use kind::{Located, PackageKind};

use crate::diagnostic::Diagnostic;
use crate::graph::render::Described;
use crate::graph::{ModuleSearch, order};
use crate::manifest::json::{Document, Reader};
use crate::os::paths;
use crate::store::Recorder;

/// What the package is read for. Some gaps only matter to an archive.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Inspect,
    Pack,
    /// A pack that leaves the Nexus app's `build-version` alone.
    PackForDevelopment,
}

impl Purpose {
    /// An error when packing, and a warning otherwise.
    fn gap(self, message: String) -> Diagnostic {
        if self == Self::Inspect {
            Diagnostic::warning(message)
        } else {
            Diagnostic::error(message)
        }
    }
}

#[derive(Clone)]
pub enum Whereabouts {
    Dir(PathBuf),
    /// The text says why it is not on disk.
    Elsewhere(&'static str),
}

#[derive(Clone)]
pub struct PackageIdentity {
    pub name: String,
    pub version: Option<String>,
    pub whereabouts: Whereabouts,
}

impl Described for PackageIdentity {
    fn name(&self) -> &str {
        &self.name
    }

    fn version(&self) -> Option<&str> {
        self.version.as_deref()
    }

    fn place(&self) -> String {
        match &self.whereabouts {
            Whereabouts::Dir(dir) => paths::shown(dir),
            Whereabouts::Elsewhere(reason) => (*reason).to_owned(),
        }
    }
}

/// New contents for the source manifest, saved together with the archive.
pub struct ManifestUpdate {
    pub path: PathBuf,
    pub contents: Vec<u8>,
}

#[derive(Default)]
pub struct SourcePackage {
    /// The files of the package that go into the archive only in a rewritten form.
    pub rewritten: Vec<PathBuf>,
    /// The package itself is [`SourcePackage::top`]; the rest are its dependencies.
    pub graph: DiGraph<PackageIdentity, ()>,
    pub files: Files,
    pub archive_name: String,
    pub update: Option<ManifestUpdate>,
    pub problems: Vec<Diagnostic>,
}

impl SourcePackage {
    pub fn top() -> NodeIndex {
        NodeIndex::new(0)
    }

    /// Reads a package in one of the four sibling formats.
    pub fn read(located: &Located, search: &ModuleSearch, purpose: Purpose) -> Self {
        let mut package = Self::default();
        match Document::load(&located.manifest, &Recorder::unrecorded()) {
            Err(problem) => package.problems.push(problem),
            Ok(document) => {
                let mut reader = checked_reader(&document);
                match located.kind {
                    PackageKind::Nxs => nxs::read(&mut package, &document, &mut reader),
                    PackageKind::NexusApp => {
                        nexus_app::read(&mut package, &document, &mut reader, purpose);
                    }
                    PackageKind::Jetpack => {
                        jetpack::read(&mut package, &document, &mut reader, search, purpose);
                    }
                    PackageKind::Epm => epm::read(&mut package, &document, &mut reader),
                    PackageKind::Nanolang => unreachable!("modules are read through the graph"),
                }
                package.problems.extend(reader.finish());
            }
        }
        package
    }

    /// Reads a further manifest. One that cannot be read is among the problems afterwards.
    fn load(&mut self, manifest: &Path) -> Option<Document> {
        match Document::load(manifest, &Recorder::unrecorded()) {
            Ok(document) => Some(document),
            Err(problem) => {
                self.problems.push(problem);
                None
            }
        }
    }

    fn add_node(
        &mut self,
        name: &str,
        version: Option<&str>,
        whereabouts: Whereabouts,
    ) -> NodeIndex {
        self.graph.add_node(PackageIdentity {
            name: name.to_owned(),
            version: version.map(str::to_owned),
            whereabouts,
        })
    }

    fn connect(&mut self, from: NodeIndex, dependencies: &[NodeIndex]) {
        order::connect(&mut self.graph, from, dependencies);
    }
}

/// A reader that has looked for repeated keys, which no format allows.
fn checked_reader(document: &Document) -> Reader {
    let mut reader = Reader::new(document);
    reader.repeated_keys(&document.root);
    reader
}

fn dir_of(document: &Document) -> &Path {
    document.source.path.parent().unwrap_or(Path::new("/"))
}

fn dir_name(dir: &Path) -> String {
    dir.file_name().unwrap_or_default().to_string_lossy().into_owned()
}
