//! The run paths by which the loader finds what a library needs.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};

use super::layout;
use super::link::Linked;
use crate::diagnostic::Diagnostic;
use crate::flags::OwnFlags;
use crate::graph::Module;
use crate::nanolang::generations;
use crate::os::platform::Platform;
use crate::os::{OsStrExt, paths};
use crate::toolchain::options::Opt;

/// The run paths of one module's library, while they are gathered.
pub struct RunPaths<'a> {
    module: &'a Module,
    platform: Platform,
    /// Only a library with a relative run path has to look at where it really lies.
    real_build_dir: OnceCell<PathBuf>,
    list: Vec<PathBuf>,
}

impl<'a> RunPaths<'a> {
    pub fn new(module: &'a Module, platform: Platform) -> Self {
        Self { module, platform, real_build_dir: OnceCell::new(), list: Vec::new() }
    }

    pub fn list(&self) -> &[PathBuf] {
        &self.list
    }

    /// The loader takes `$ORIGIN` as `.build` or as the alias directory, whichever it came by. So
    /// it takes two run paths to lead to `dir`.
    fn routes_to(&self, dir: &Path) -> [PathBuf; 2] {
        let origin = Path::new(origin_word(self.platform));
        let build_dir = self.real_build_dir.get_or_init(|| layout::real_build_dir(self.module));
        let alias_dir = build_dir.join(layout::ALIAS_DIR);
        [build_dir, &alias_dir].map(|start| origin.join(paths::route(start, dir)))
    }

    pub fn add_dependencies(
        &mut self,
        own: &Linked,
        dependencies: &[(&Module, &Linked)],
    ) -> Result<(), Diagnostic> {
        let module = self.module;
        // Dependencies come first, so that each is found in its own directory, not a dependent's.
        for &(dependency, linked) in dependencies.iter().rev() {
            for run_path in self.routes_to(&linked.alias_dir) {
                if paths::bytes(&run_path).contains(&b':') {
                    return Err(colon_in_run_path(module, dependency));
                }
                self.list.push(run_path);
            }
            // Another tree may stay behind when this one moves.
            if dependency.root != module.root {
                // Sonames are unique within a tree, but two trees can hold a module at one place.
                let all = [dependencies, &[(module, own)]].concat();
                let soname = |linked: &Linked| linked.soname.clone();
                check_names_differ(module, (dependency, linked), &all, soname)?;
                self.list.push(linked.alias_dir.clone());
            }
        }
        // These spellings reach the module's own alias directory and never `.build` itself, where
        // `libcurl.so` would shadow the system's.
        if !dependencies.is_empty() && module.builds_for_nanoc() {
            let origin = Path::new(origin_word(self.platform));
            self.list.push(origin.join(layout::ALIAS_DIR));
            self.list.push(origin.join("..").join(layout::ALIAS_DIR));
        }
        Ok(())
    }

    /// Leads to the directories that `$ORIGIN` means in the manifest of `source`, which is the
    /// module itself or one of its dependencies.
    pub fn add_from_manifest(&mut self, source: &Module, flags: &OwnFlags) {
        let mut options: Vec<_> = flags.link.iter().flatten().collect();
        if source.dir == self.module.dir {
            options.extend(&flags.private_link);
        }
        for option in options {
            for dir in dirs_from_origin(option, source, self.platform) {
                self.list.extend(self.routes_to(&dir));
            }
        }
    }

    /// The way to a directory in the root is relative, so that the tree can move.
    pub fn add_library_dir(&mut self, dir: &Path) {
        let module = self.module;
        let is_built_in_tree = module.build_dir.starts_with(module.dir.join(paths::BUILD_DIR));
        if !is_built_in_tree || !dir.starts_with(&module.root) {
            self.list.push(dir.to_owned());
            return;
        }
        self.list.extend(self.routes_to(dir));
        // A later nanolang then loads the library by a symlink, from which no way is known.
        if module.recorder.dir_in(generations::BUILD_CACHE_VARIABLE).is_some() {
            self.list.push(dir.to_owned());
        }
    }
}

fn origin_word(platform: Platform) -> &'static str {
    if platform == Platform::Macos { "@loader_path" } else { "$ORIGIN" }
}

/// The absolute directories of a run path in a module's manifest that start with `$ORIGIN`, which
/// stands for that module's `.build`.
pub fn dirs_from_origin(option: &Opt, module: &Module, platform: Platform) -> Vec<PathBuf> {
    let list = option.run_path().unwrap_or_default().as_bytes();
    let mut dirs = Vec::new();
    for written in list.split(|&byte| byte == b':').map(paths::from_bytes) {
        let rest = written.strip_prefix(origin_word(platform));
        let Ok(rest) = rest.or_else(|_| written.strip_prefix("${ORIGIN}")) else { continue };
        // A path that leaves `.build` leads into the sources, wherever the outputs are.
        if rest.starts_with("..") {
            dirs.push(paths::join(&module.dir.join(paths::BUILD_DIR), rest));
        } else {
            dirs.push(paths::join(&module.build_dir, rest));
        }
    }
    dirs
}

pub fn cannot_load(module: &Module, dependency: &Module) -> Diagnostic {
    let message = format!("`{}` cannot load its dependency `{}`", module.name(), dependency.name());
    Diagnostic::error(message).in_file(&module.manifest.source.path)
}

fn colon_in_run_path(module: &Module, dependency: &Module) -> Diagnostic {
    let dir = paths::shown(&dependency.dir);
    cannot_load(module, dependency)
        .note(format!(
            "the way to {dir} holds a `:`, which the dynamic loader takes as a separator"
        ))
        .help("rename the directory")
}

/// A loader would take two libraries of one `name` for the same.
pub fn check_names_differ<N: PartialEq>(
    module: &Module,
    (dependency, linked): (&Module, &Linked),
    all: &[(&Module, &Linked)],
    name: impl Fn(&Linked) -> N,
) -> Result<(), Diagnostic> {
    let clashes = |other: &Linked| other.library != linked.library && name(other) == name(linked);
    let Some((namesake, _)) = all.iter().find(|(_, other)| clashes(other)) else { return Ok(()) };
    let first = paths::shown(&namesake.dir);
    let second = paths::shown(&dependency.dir);
    let message = format!("`{}` needs two modules named `{}`", module.name(), namesake.name());
    Err(Diagnostic::error(message)
        .in_file(&module.manifest.source.path)
        .note(format!("they are {first} and {second}"))
        .help("rename one, or remove one from the module path"))
}
