//! Recognising a format by its manifest's file name.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use clap::ValueEnum;

use crate::diagnostic::Diagnostic;
use crate::graph::scan::scan;
use crate::manifest;
use crate::os::files::real_path;
use crate::os::paths;
use crate::store::Recorder;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum)]
pub enum PackageKind {
    Nanolang,
    Nxs,
    NexusApp,
    Jetpack,
    Epm,
}

/// Where each format keeps its manifest, from the package's directory.
const MANIFESTS: [(&str, PackageKind); 7] = [
    (manifest::FILE_NAME, PackageKind::Nanolang),
    ("nxs_package.json", PackageKind::Nxs),
    ("module-info.json", PackageKind::NexusApp),
    ("src/module-info.json", PackageKind::NexusApp),
    ("ethpm.json", PackageKind::Epm),
    ("epm.json", PackageKind::Epm),
    ("package.json", PackageKind::Jetpack),
];

/// What is installed in these belongs to others.
const INSTALLED_DIRS: [&str; 2] = ["node_modules", "installed_contracts"];

/// A manifest in one of the sibling formats.
pub struct Located {
    pub kind: PackageKind,
    /// Its directory is canonical.
    pub manifest: PathBuf,
}

impl PackageKind {
    pub fn title(self) -> &'static str {
        match self {
            Self::Nanolang => "a nanolang module",
            Self::Nxs => "a Nexus Wallet module",
            Self::NexusApp => "a Nexus app module",
            Self::Jetpack => "a Jetpack package",
            Self::Epm => "an EthPM package",
        }
    }

    pub(super) fn manifest_in(self, dir: &Path) -> Option<PathBuf> {
        let names = MANIFESTS.iter().filter(|(_, kind)| *kind == self);
        names.map(|(name, _)| dir.join(name)).find(|file| file.exists())
    }

    /// npm shares Jetpack's file name, so that is never assumed.
    fn is_plausible(self, forced: Option<Self>) -> bool {
        forced.map_or(self != Self::Jetpack, |forced| forced == self)
    }
}

impl Located {
    fn new(kind: PackageKind, manifest: &Path) -> Option<Self> {
        let manifest = real_path(manifest.parent()?).ok()?.join(manifest.file_name()?);
        if kind != PackageKind::Nanolang { Some(Self { kind, manifest }) } else { None }
    }

    /// The one sibling package that a path names. `None` leaves the path to the module loader.
    pub fn at(argument: &Path, forced: Option<PackageKind>) -> Result<Option<Self>, Diagnostic> {
        let path = paths::of_argument(argument);
        let found = if path.is_dir() {
            let kinds =
                PackageKind::value_variants().iter().filter(|kind| kind.is_plausible(forced));
            kinds.copied().find_map(|kind| Some((kind, kind.manifest_in(&path)?)))
        } else {
            let by_name =
                MANIFESTS.iter().find(|(name, _)| path.ends_with(name)).map(|&(_, kind)| kind);
            forced.or(by_name).map(|kind| (kind, path))
        };
        match (found.and_then(|(kind, manifest)| Self::new(kind, &manifest)), forced) {
            (None, Some(kind)) if kind != PackageKind::Nanolang => {
                let names: Vec<_> = MANIFESTS
                    .iter()
                    .filter(|(_, known)| *known == kind)
                    .map(|(name, _)| *name)
                    .collect();
                let problem =
                    Diagnostic::error(format!("`{}` is not {}", argument.display(), kind.title()));
                Err(problem.help(format!(
                    "name its manifest, or the directory that holds {}",
                    names.join(" or ")
                )))
            }
            (located, _) => Ok(located),
        }
    }

    /// Every sibling package below a directory.
    pub fn below(argument: &Path, forced: Option<PackageKind>) -> Vec<Self> {
        let Ok(top) = real_path(argument) else { return Vec::new() };
        let recognise = |name: &OsStr| {
            let known = MANIFESTS.iter().find(|(known, _)| name == *known).map(|&(_, kind)| kind);
            known.filter(|&kind| kind != PackageKind::Jetpack && kind.is_plausible(forced))
        };
        let is_installed = |dir: &Path| {
            paths::seen_from(dir, &top)
                .iter()
                .any(|part| INSTALLED_DIRS.iter().any(|name| part == *name))
        };
        let found = scan(&top, &Recorder::unrecorded(), recognise)
            .found
            .into_iter()
            .filter(|(dir, _)| !is_installed(dir));
        found.filter_map(|(dir, kind)| Self::new(kind, &kind.manifest_in(&dir)?)).collect()
    }

    pub fn not_buildable(&self) -> Diagnostic {
        Diagnostic::error(format!(
            "this is {}, which has no native sources to build",
            self.kind.title()
        ))
        .in_file(&self.manifest)
        .help("`nanobuild check` validates it, and `nanobuild pack` writes its archive")
    }
}
