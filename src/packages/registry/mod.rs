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
    fn illegal_names(&self) -> Vec<Diagnostic> {
        let mut problems = Vec::new();
        for (manager, recipe) in &self.recipes {
            if let Some(name) = &recipe.package
                && let Err(problem) = manager.unwrap_or(Manager::Apt).name(&name.value)
            {
                problems.push(problem.at(&self.source, &name.span));
            }
        }
        problems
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

struct RegistrySlot {
    /// `None` stands for all roots, as with `--registry`.
    root: Option<Arc<Path>>,
    path: PathBuf,
    file: OnceCell<File>,
}

/// One root's view: its own file over the built-in one, entry by entry.
#[derive(Clone, Copy)]
pub struct Registry<'a> {
    own: Option<&'a File>,
}

impl<'r> Registries<'r> {
    pub fn new(graph: &'r Graph, given: Option<&Path>) -> Self {
        let recorder = &graph.recorder;
        if let Some(path) = given {
            return Self::of_file(path, recorder);
        }
        let mut files = Vec::new();
        for root in graph.roots() {
            files.push(RegistrySlot {
                path: root.join(REGISTRY_FILE),
                root: Some(root),
                file: OnceCell::new(),
            });
        }
        Self { recorder, files }
    }

    fn of_file(path: &Path, recorder: &'r Recorder) -> Self {
        let file = OnceCell::from(File::load(path, recorder));
        Self { recorder, files: vec![RegistrySlot { root: None, path: path.to_owned(), file }] }
    }

    pub fn of(&self, root: &Path) -> Registry<'_> {
        let serves = |slot: &&RegistrySlot| slot.root.as_deref().is_none_or(|own| own == root);
        let Some(slot) = self.files.iter().find(serves) else { return Registry { own: None } };
        let load = || {
            if self.recorder.exists(&slot.path) {
                File::load(&slot.path, self.recorder)
            } else {
                File::default()
            }
        };
        Registry { own: Some(slot.file.get_or_init(load)) }
    }

    /// Every problem of one file.
    pub fn check_file(path: &Path) -> Vec<Diagnostic> {
        let recorder = Recorder::default();
        let alone = Registries::of_file(path, &recorder);
        alone.file_problems().cloned().chain(alone.entry_problems()).collect()
    }

    fn loaded(&self) -> impl Iterator<Item = &File> {
        self.files.iter().filter_map(|slot| slot.file.get())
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

    /// The root's own come first.
    pub fn entries(self) -> impl Iterator<Item = &'a RegistryEntry> {
        let built_in = lazy_built_in_entries();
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
        let built_in = lazy_built_in_entries();
        // An entry of the root's that fits by itself has been given already.
        let in_force =
            move |entry: &'a RegistryEntry| match own.iter().find(|own| own.name == entry.name) {
                Some(own) if fits(own) => None,
                Some(own) => Some(own),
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

/// The built-in file is parsed only if the iterator is advanced, which most builds never need.
fn lazy_built_in_entries<'a>() -> impl Iterator<Item = &'a RegistryEntry> {
    std::iter::once_with(|| &BUILT_IN.entries).flatten()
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
            assert!(!entry.recipes.is_empty() && entry.illegal_names().is_empty(), "{name}");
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
