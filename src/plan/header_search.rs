//! Where a compiler looked for the headers of one translation unit.
//!
//! A depfile lists the headers that were found. It omits the places in which the compiler looked
//! first and found nothing, although a new file there would change the result. This module derives
//! those places from the search path, for compiles, `configure` probes and prototypes alike.

use std::borrow::Cow;
use std::ffi::OsString;
use std::path::{Component, Path, PathBuf};

use super::Command;
use crate::os::paths;
use crate::os::platform::Platform;
use crate::store::StorePath;
use crate::store::source_scan::SourceScan;

/// The source of a translation unit, or a header that it included.
pub struct UnitFile<'a> {
    pub path: &'a StorePath,
    pub scan: SourceScan,
    pub exists: bool,
}

/// A name that the compiler may have looked for.
pub struct HeaderName<'a> {
    pub name: Cow<'a, Path>,
    /// The first component of the name in lower case, unless that component is `..` or the like.
    pub first_component: Option<OsString>,
    /// The number of directories that were searched before the header was found.
    dirs_searched: usize,
}

pub struct HeaderSearch<'a> {
    /// The directories of the including files, followed by the command's search path.
    pub dirs: Vec<StorePath>,
    /// Whether the search path names a directory in the root by its absolute path.
    pub has_named_root: bool,
    names: Vec<HeaderName<'a>>,
}

impl<'a> HeaderSearch<'a> {
    /// The first of `files` is the source. The command ran in `root`.
    pub fn new(command: &Command, root: &Path, files: &[UnitFile<'a>]) -> Self {
        // Which file included which is unknown, so every includer's directory counts as first.
        let mut dirs = Vec::new();
        for file in files.iter().filter(|file| file.scan.searches_own_dir) {
            dirs.extend(file.path.parent().map(|dir| StorePath::new(root, dir)));
        }
        dirs.sort_unstable();
        dirs.dedup();
        let includer_count = dirs.len();
        let mut this = Self { dirs, has_named_root: false, names: Vec::new() };
        for dir in command.header_dirs() {
            let spelled = StorePath::new(root, &dir);
            this.has_named_root |= dir.is_absolute() && spelled.is_relative();
            this.dirs.push(spelled);
        }

        let has_frameworks = command.tool.platform == Platform::Macos;
        for header in files.iter().skip(1).filter(|file| file.exists) {
            // Where one directory is inside another, the header may have been found through either.
            for index in includer_count..this.dirs.len() {
                let Some(name) = name_in(header.path, &this.dirs[index], root) else { continue };
                if has_frameworks && let Some(other) = other_form(&name) {
                    this.add_name(other.into(), index);
                }
                this.add_name(name, index);
            }
        }
        for name in files.iter().flat_map(|file| &file.scan.probed) {
            this.add_unresolved(paths::from_bytes(name).to_owned());
        }
        if let Some(source) = files.first() {
            for name in precompiled_names(command, &source.scan) {
                this.add_unresolved(name);
            }
        }
        this
    }

    /// Adds a name that may have been looked for in every directory, such as a missing header's.
    pub fn add_unresolved(&mut self, name: PathBuf) {
        self.add_name(name.into(), self.dirs.len());
    }

    fn add_name(&mut self, name: Cow<'a, Path>, dirs_searched: usize) {
        let first_component = match name.components().next() {
            Some(Component::Normal(first)) => Some(first.to_ascii_lowercase()),
            _ => None,
        };
        self.names.push(HeaderName { name, first_component, dirs_searched });
    }

    /// Returns each directory with the names that the compiler may have looked for in it.
    pub fn lookups(&self) -> impl Iterator<Item = (&StorePath, Vec<&HeaderName<'a>>)> {
        self.dirs.iter().enumerate().map(|(index, dir)| {
            (dir, self.names.iter().filter(|name| index < name.dirs_searched).collect())
        })
    }
}

/// A compiler may read such a precompiled header in place of a source's first header. The depfile omits it.
fn precompiled_names(command: &Command, source: &SourceScan) -> Vec<PathBuf> {
    let mut headers = command.forced_includes();
    headers.extend(source.includes().map(|name| paths::from_bytes(name).to_owned()));
    let mut names = Vec::new();
    for header in headers {
        names.push(header.with_added_extension("gch"));
        names.push(header.with_added_extension("pch"));
    }
    names
}

/// `<K/K.h>` is found as `K/K.h` in a plain directory, and as `K.framework/Headers/K.h` in one of
/// frameworks. This function converts either spelling to the other.
fn other_form(name: &Path) -> Option<PathBuf> {
    let mut components = name.components();
    let first = Path::new(components.next()?.as_os_str());
    let rest = components.as_path();
    if first.extension().is_some_and(|extension| extension == "framework") {
        return Some(first.with_extension("").join(rest.strip_prefix("Headers").ok()?));
    }
    rest.file_name()?;
    Some(first.with_added_extension("framework").join("Headers").join(rest))
}

/// Returns the `#include` name that resolves to `header` in the search directory `dir`.
fn name_in<'a>(header: &'a StorePath, dir: &StorePath, root: &Path) -> Option<Cow<'a, Path>> {
    let is_header_in_root = header.is_relative();
    if dir.as_os_str().is_empty() {
        return if is_header_in_root { Some(Cow::Borrowed(header)) } else { None };
    }
    if is_header_in_root && dir.is_absolute() {
        // The header is found through such a directory only if the directory is above the root.
        return Some(paths::below(root, dir)?.join(header).into());
    }
    paths::below(header, dir).map(Cow::Borrowed)
}
