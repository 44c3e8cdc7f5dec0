//! `packages.json`: logical package names, how to detect each, and its name for each manager.

mod read;

use std::cell::OnceCell;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

use crate::diagnostic::{Diagnostic, SourceText};
use crate::graph::{Graph, REGISTRY_FILE};
use crate::manifest::Manager;
use crate::manifest::json::Text;
use crate::manifest::version::Constraint;
use crate::os::platform::Platform;
use crate::store::Recorder;

#[derive(Debug)]
pub struct RegistryEntry {
    pub name: String,
    pub source: Arc<SourceText>,
    pub version: Vec<Constraint>,
    pub pkg_config: Option<String>,
    /// Any one of these is enough.
    pub headers: Vec<String>,
    pub provides: Provides,
    /// A shell string.
    pub detect_command: Option<String>,
    /// `None` is the `linux` fall-back.
    recipes: Vec<(Option<Manager>, Recipe)>,
    /// They fail only the builds that need this entry.
    pub problems: Vec<Diagnostic>,
}

/// What else a package brings. It names the package when one of these is lacking, and is no
/// evidence that the package is there.
#[derive(Debug, Default)]
pub struct Provides {
    pub pkg_config: Vec<String>,
    /// One that ends in `/` stands for all below it.
    pub headers: Vec<String>,
    /// These are the names after `-l`.
    pub libraries: Vec<String>,
}

#[derive(Debug, Default)]
pub struct Recipe {
    pub package: Option<Text>,
    pub install_command: Option<String>,
    pub test_command: Option<String>,
    pub manual: bool,
    pub install_message: Option<String>,
}

impl RegistryEntry {
    pub fn recipe(&self, manager: Option<Manager>, platform: Platform) -> Option<&Recipe> {
        let find =
            |key| self.recipes.iter().find(|(known, _)| *known == key).map(|(_, recipe)| recipe);
        let on_linux =
            manager.map_or(platform, |manager| manager.row().platform) == Platform::Linux;
        let own = manager.and_then(|manager| find(Some(manager)));
        if on_linux { own.or_else(|| find(None)) } else { own }
    }

    pub fn native_name(&self, manager: Manager) -> Option<&str> {
        Some(&self.recipe(Some(manager), manager.row().platform)?.package.as_ref()?.value)
    }

    pub fn pkg_config_names(&self) -> impl Iterator<Item = &str> {
        self.pkg_config.iter().chain(&self.provides.pkg_config).map(String::as_str)
    }

    pub fn all_headers(&self) -> impl Iterator<Item = &str> {
        self.headers.iter().chain(&self.provides.headers).map(String::as_str)
    }

    pub fn is_detectable(&self) -> bool {
        self.pkg_config.is_some() || !self.headers.is_empty()
    }

    /// Illegal names for any manager. A build cares only about its own.
    fn illegal_names(&self) -> impl Iterator<Item = Diagnostic> {
        self.recipes.iter().filter_map(|(manager, recipe)| {
            let name = recipe.package.as_ref()?;
            Some(
                manager
                    .unwrap_or(Manager::Apt)
                    .name(&name.value)
                    .err()?
                    .at(&self.source, &name.span),
            )
        })
    }
}

#[derive(Debug, Default)]
struct File {
    entries: Vec<RegistryEntry>,
    /// These concern the file as a whole.
    problems: Vec<Diagnostic>,
}

static BUILT_IN: LazyLock<File> = LazyLock::new(File::built_in);

/// The registry of each root. A file is read when a module first needs it.
pub struct Registries<'r> {
    recorder: &'r Recorder,
    files: Vec<RegistrySlot>,
}

/// A root, its file's path, and the file once read. No root means all: that is `--registry`.
type RegistrySlot = (Option<Arc<Path>>, PathBuf, OnceCell<File>);

/// One root's view: its own file over the built-in one, entry by entry.
#[derive(Clone, Copy)]
pub struct Registry<'a> {
    own: Option<&'a File>,
}

impl<'r> Registries<'r> {
    pub fn new(graph: &'r Graph, given: Option<&Path>) -> Self {
        let mut files: Vec<RegistrySlot> = Vec::new();
        if let Some(path) = given {
            files.push((None, path.to_owned(), OnceCell::from(File::load(path, &graph.recorder))));
        }
        for root in if given.is_none() { graph.roots() } else { Vec::new() } {
            files.push((Some(root.clone()), root.join(REGISTRY_FILE), OnceCell::new()));
        }
        Self { recorder: &graph.recorder, files }
    }

    pub fn of(&self, root: &Path) -> Registry<'_> {
        let slot = self
            .files
            .iter()
            .find(|(known, ..)| known.as_ref().is_none_or(|known| **known == *root));
        let own = slot.map(|(_, path, file)| {
            file.get_or_init(|| {
                if self.recorder.exists(path) {
                    File::load(path, self.recorder)
                } else {
                    File::default()
                }
            })
        });
        Registry { own }
    }

    /// Every problem of one file.
    pub fn check_file(path: &Path) -> Vec<Diagnostic> {
        let recorder = &Recorder::default();
        let files = vec![(None, path.to_owned(), File::load(path, recorder).into())];
        let alone = Registries { recorder, files };
        alone.file_problems().cloned().chain(alone.entry_problems()).collect()
    }

    fn loaded(&self) -> impl Iterator<Item = &File> {
        self.files.iter().filter_map(|(.., file)| file.get())
    }

    /// What is wrong with the files that were read, each as a whole.
    pub fn file_problems(&self) -> impl Iterator<Item = &Diagnostic> {
        self.loaded().flat_map(|file| &file.problems)
    }

    /// What is wrong with any entry of the files that were read.
    pub fn entry_problems(&self) -> impl Iterator<Item = Diagnostic> {
        let entries = self.loaded().flat_map(|file| &file.entries);
        entries.flat_map(|entry| entry.problems.iter().cloned().chain(entry.illegal_names()))
    }
}

impl<'a> Registry<'a> {
    fn own_entries(self) -> &'a [RegistryEntry] {
        self.own.map_or(&[], |file| &file.entries)
    }

    /// Lazy, so that the built-in file is parsed only when the root's has no answer.
    pub fn entries(self) -> impl Iterator<Item = &'a RegistryEntry> {
        let built_in = std::iter::once(()).flat_map(|()| &BUILT_IN.entries);
        let own = self.own_entries();
        own.iter().chain(built_in.filter(|entry| own.iter().all(|other| other.name != entry.name)))
    }

    /// If not, its own error says enough, and no package is called unknown.
    pub fn is_readable(self) -> bool {
        self.own.is_none_or(|file| file.problems.is_empty())
    }

    pub fn get(self, name: &str) -> Option<&'a RegistryEntry> {
        self.entries().find(|entry| entry.name == name)
    }

    /// Also finds the entry that a name in the wrong case, or a logical name, was meant for.
    pub fn by_pkg_config(self, name: &str) -> Option<&'a RegistryEntry> {
        let loosely = |entry: &&RegistryEntry| {
            entry.pkg_config_names().chain([&*entry.name]).any(|own| own.eq_ignore_ascii_case(name))
        };
        let exact = self.find_all(|entry| entry.pkg_config_names().any(|own| own == name)).next();
        exact.or_else(|| self.entries().find(loosely))
    }

    /// The entries that `fits`, or that override a built-in one that does.
    pub fn find_all(
        self,
        fits: impl Fn(&RegistryEntry) -> bool + Copy,
    ) -> impl Iterator<Item = &'a RegistryEntry> {
        let own = self.own_entries();
        let built_in = std::iter::once(()).flat_map(|()| &BUILT_IN.entries);
        let in_force =
            move |entry: &'a RegistryEntry| match own.iter().find(|own| own.name == entry.name) {
                Some(own) => (!fits(own)).then_some(own),
                None => Some(entry),
            };
        let built_in = built_in.filter(move |entry| fits(entry)).filter_map(in_force);
        own.iter().filter(move |entry| fits(entry)).chain(built_in)
    }

    pub fn built_in_entries(self) -> &'a [RegistryEntry] {
        &BUILT_IN.entries
    }

    pub fn by_native_name(self, manager: Manager, name: &str) -> Option<&'a RegistryEntry> {
        self.entries().find(|entry| entry.native_name(manager) == Some(name))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn the_built_in_registry_keeps_its_own_rules() {
        let file = File::built_in();
        assert!(file.problems.is_empty());
        let mut pkg_config_names = HashSet::new();
        let mut libraries = HashSet::new();
        for entry in &file.entries {
            let name = &entry.name;
            assert!(entry.problems.is_empty(), "{:?}", entry.problems);
            assert!(!entry.recipes.is_empty() && entry.illegal_names().count() == 0, "{name}");
            assert!(entry.recipes.iter().all(|(_, recipe)| recipe.install_command.is_none()));
            // A tool is detected by looking for its program.
            let is_tool = ["gcc", "g++", "clang", "pkg-config", "wasi-libc"]
                .iter()
                .any(|end| name.ends_with(end));
            assert_eq!(entry.is_detectable(), !is_tool, "{name}");
            assert!(entry.headers.iter().all(|header| !header.ends_with('/')), "{name}");
            for own in entry.pkg_config_names() {
                assert!(pkg_config_names.insert(own.to_lowercase()), "{own} is there twice");
            }
            for own in &entry.provides.libraries {
                assert!(libraries.insert(own), "-l{own} is there twice");
            }
        }
        assert!(file.entries.iter().filter(|entry| entry.is_detectable()).count() >= 150);
    }

    #[test]
    fn the_built_in_registry_has_nanolangs_names() {
        let file = File::built_in();
        let names = "freeglut sdl2 sdl2_image sdl2_mixer sdl2_ttf ncurses readline utf8proc sqlite3 curl \
                     libevent libuv opengl glew glfw bullet mujoco pkg-config";
        for name in names.split_whitespace() {
            assert!(file.entries.iter().any(|entry| entry.name == name), "{name}");
        }
    }
}
