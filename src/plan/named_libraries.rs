//! The files that a link's options name, as the linker will find them.

use std::path::{Path, PathBuf};

use super::library_search::LibrarySearch;
use super::variables::Variables;
use crate::os::{paths, words};
use crate::store::Recorder;
use crate::toolchain::Tool;
use crate::toolchain::options::{Location, Opt, PathFlag};

/// The linker's options after which `-l` finds only archives.
const STATIC_ONLY: [&str; 4] = ["Bstatic", "static", "dn", "non_shared"];

/// What a link's options turn out to name. All its paths are absolute.
#[derive(Default)]
pub struct NamedLibraries {
    /// The shared libraries, apart from those that plainly come from the system's directories.
    pub shared: Vec<PathBuf>,
    pub has_archive: bool,
}

/// Looks for libraries as the linker of one link will.
pub struct LibraryLocator<'a> {
    pub root: &'a Path,
    pub tool: &'a Tool,
    pub variables: &'a Variables,
    /// The libraries of the module's dependencies. They may not be built yet, and the link finds
    /// them by run paths of their own.
    pub dependencies: Vec<&'a Path>,
    pub recorder: &'a Recorder,
}

impl LibraryLocator<'_> {
    pub fn named_by(&self, options: &[Opt]) -> NamedLibraries {
        let given_dirs = self.given_dirs(options);
        let search = LibrarySearch::of_link(options, self.tool, self.variables);
        let mut named = NamedLibraries::default();
        for option in options {
            named.has_archive |= option.is_linker_option(&STATIC_ONLY);
            let Some(file) = self.file_of(option, &search) else { continue };
            if self.is_dependency(&file) {
                continue;
            }
            // gcc counts the directories of LIBRARY_PATH among its built-in ones.
            let may_be_private = option.file().is_some()
                || given_dirs.iter().any(|dir| file.parent() == Some(dir))
                || !self.variables.libraries.is_empty();
            if !is_shared_library(&file) {
                named.has_archive |= file.extension().is_some_and(|extension| extension == "a");
            } else if may_be_private {
                named.shared.push(file);
            }
        }
        named
    }

    /// A library without a soname is recorded under the path that the linker was given. A relative
    /// one would load only from the root, so this names each such file by `-L` and `-l:` instead.
    /// It leaves the file as it is if that would make the linker find anything else.
    pub fn without_relative_libraries(&self, mut options: Vec<Opt>) -> Vec<Opt> {
        for index in 0..options.len() {
            let Some(file) = options[index].file() else { continue };
            let file = paths::join(self.root, file);
            let (Some(dir), Some(name)) = (file.parent(), file.file_name()) else { continue };
            if !is_shared_library(&file)
                || !file.starts_with(self.root)
                || self.is_dependency(&file)
            {
                continue;
            }
            let mut changed = options.clone();
            changed[index] = Opt::Library(words::concat(":", name));
            changed.push(Opt::Path(PathFlag::LibraryDir, Location::Resolved(dir.into())));
            if self.files_of(&changed) == self.files_of(&options) {
                options = changed;
            }
        }
        options
    }

    fn files_of(&self, options: &[Opt]) -> Vec<PathBuf> {
        let search = LibrarySearch::of_link(options, self.tool, self.variables);
        options.iter().filter_map(|option| self.file_of(option, &search)).collect()
    }

    fn is_dependency(&self, file: &Path) -> bool {
        self.dependencies.contains(&file)
    }

    /// The directories of `-L`.
    fn given_dirs(&self, options: &[Opt]) -> Vec<PathBuf> {
        let dirs = options.iter().filter_map(Opt::library_dir);
        dirs.map(|dir| paths::join(self.root, dir)).collect()
    }

    fn file_of(&self, option: &Opt, search: &LibrarySearch) -> Option<PathBuf> {
        if let Some(file) = option.file() {
            return Some(paths::join(self.root, file));
        }
        let candidates = search.candidates(option.library()?);
        let mut files = candidates.into_iter().map(|file| paths::join(self.root, file));
        files.find(|file| self.is_dependency(file) || self.recorder.is_file(file))
    }
}

fn is_shared_library(file: &Path) -> bool {
    let name = file.file_name().unwrap_or_default().to_string_lossy();
    name.ends_with(".so") || name.contains(".so.") || name.ends_with(".dylib")
}

impl NamedLibraries {
    /// The directories of the shared libraries that the loader would not search by itself.
    pub fn private_dirs(&self, loader_dirs: &[PathBuf], recorder: &Recorder) -> Vec<PathBuf> {
        let top = Path::new("/");
        let mut dirs = Vec::new();
        for file in &self.shared {
            let Some(dir) = file.parent() else { continue };
            if loader_dirs.iter().any(|own| own == dir) {
                continue;
            }
            let real_dir = recorder.canonical(top, dir);
            if real_dir.as_ref().is_some_and(|dir| !loader_dirs.contains(dir)) {
                dirs.push(dir.to_owned());
            }
            // Where `libfoo.so` is a symlink, the file of its soname lies beside the target.
            if let Some(real_file) = recorder.canonical(top, file)
                && let Some(target_dir) = real_file.parent()
                && Some(target_dir) != real_dir.as_deref()
                && !loader_dirs.iter().any(|own| own == target_dir)
            {
                dirs.push(target_dir.to_owned());
            }
        }
        // The loader takes `:` as a separator, and expands a name after `$`.
        dirs.retain(|dir| !paths::bytes(dir).iter().any(|byte| b":$".contains(byte)));
        dirs
    }
}
