//! One module's own flags: steps 2 to 7 of the priority, then its private ones.

use crate::manifest::ModuleFlags;
use std::ffi::OsString;
use std::path::Path;
use std::sync::Arc;

use super::Defaults;
use super::locate::{Base, HiddenPaths, Locator};
use crate::graph::Module;
use crate::manifest::json::Text;
use crate::os::platform::Platform;
use crate::packages::PkgConfigLibrary;
use crate::toolchain::options::{Language, Location, Opt, PathFlag, parse, response_file};

#[derive(Debug)]
pub struct OwnFlags {
    pub defaults: Arc<Defaults>,
    pub compile: Vec<Opt>,
    /// The part of `compile` that dependents get.
    pub exported: Vec<Opt>,
    /// Kept as separate lists, because a repeat within one is deliberate.
    pub link: Vec<Vec<Opt>>,
    /// The libraries that the module's languages need.
    pub runtime: Vec<Opt>,
    private_configured_dir: Option<Opt>,
    private_compile: Vec<Opt>,
    private_cxx: Vec<Opt>,
    pub private_link: Vec<Opt>,
    /// The flags of each source group.
    groups: Vec<Vec<Opt>>,
    pub hidden_paths: HiddenPaths,
}

impl OwnFlags {
    /// `libraries` are pkg-config's answers for the module's `pkg_config`, in order.
    pub fn new(
        module: &Module,
        libraries: &[&PkgConfigLibrary],
        defaults: Arc<Defaults>,
        platform: Platform,
    ) -> Self {
        let manifest = &module.manifest;
        let read = |file: &Path| module.recorder.read(&module.root.join(file)).ok();
        let of_library = |words: &[OsString]| parse(&response_file::expand(words.to_vec(), read));
        let ModuleFlags { cflags, ldflags, public, private } = &manifest.module_flags;
        let mut from_root = Locator::new(module, Base::RootFirst);
        let mut from_module = Locator::new(module, Base::Module);
        let mut written = from_root.include_dirs(&manifest.include_dirs);
        if manifest.headers.iter().any(|header| module.holds(&header.path)) {
            written.push(Opt::Path(PathFlag::Include, Location::Resolved(module.dir.clone())));
        }
        written.extend(from_root.options(manifest.cflags.on(platform)));
        written.extend(from_module.options(cflags));
        let mut passed_on = from_module.include_dirs(&public.include_dirs);
        passed_on.extend(from_module.options(&public.cflags));
        // A configured header comes before any other of its name.
        let mut exported = Vec::from_iter(configured_dir(module, true));
        exported.extend(libraries.iter().flat_map(|library| of_library(&library.cflags)));
        let compile = [exported.as_slice(), &written, &passed_on].concat();

        let named = |names: &[Text], option: fn(_) -> Opt| {
            names.iter().map(|name| option(name.value.clone().into())).collect()
        };
        let mut link: Vec<_> = libraries.iter().map(|library| of_library(&library.libs)).collect();
        link.push(needed_to_link(written.iter().chain(&passed_on)));
        let mut written_for_link = from_root.options(manifest.ldflags.on(platform));
        written_for_link.extend(from_module.options(ldflags));
        link.push(written_for_link);
        link.push(named(&manifest.system_libs, Opt::Library));
        if platform == Platform::Macos {
            link.push(named(&manifest.frameworks, Opt::Framework));
        }
        link.retain(|list| !list.is_empty());
        exported.extend(written.into_iter().filter(Opt::serves_headers));

        exported.extend(passed_on);
        let mut private_compile = from_module.include_dirs(&private.include_dirs);
        private_compile.extend(from_module.options(&private.cflags));
        let private_cxx = from_module.options(&private.cxxflags);
        let mut private_link = needed_to_link(private_compile.iter().chain(&private_cxx));
        private_link.extend(from_module.options(&private.ldflags));
        Self {
            hidden_paths: from_root.hidden_paths(compile.iter().chain(&private_compile)),
            groups: manifest
                .groups
                .iter()
                .map(|group| from_module.options(&group.cflags))
                .collect(),
            runtime: Vec::new(),
            private_configured_dir: configured_dir(module, false),
            defaults,
            compile,
            exported,
            link,
            private_compile,
            private_cxx,
            private_link,
        }
    }

    /// Adds to the link what the code of a source group needs.
    pub fn link_group(&mut self, group: usize) {
        let needed = needed_to_link(&self.groups[group]);
        if !needed.is_empty() {
            self.link.push(needed);
        }
    }

    pub fn link_lists(&self) -> impl Iterator<Item = &Vec<Opt>> {
        self.link.iter().chain([&self.runtime])
    }

    /// Whether the manifest, or pkg-config for it, names a library or a file to link.
    pub fn names_library(&self) -> bool {
        let mut options = self.link.iter().flatten().chain(&self.private_link);
        options.any(Opt::links_code)
    }

    /// The module's own options for a source in `groups`.
    pub fn of_source(&self, language: Language, groups: &[usize]) -> Vec<&Opt> {
        let mut options = Vec::from_iter(&self.private_configured_dir);
        options.extend(self.compile.iter().chain(&self.private_compile));
        if language.is_cxx() {
            options.extend(&self.private_cxx);
        }
        options.extend(groups.iter().flat_map(|&group| &self.groups[group]));
        self.with_profile(options)
    }

    /// As `of_source`, after the defaults.
    pub fn with_defaults(
        &self,
        language: Language,
        groups: &[usize],
    ) -> impl Iterator<Item = &Opt> + use<'_> {
        self.defaults.compile(language).chain(self.of_source(language, groups))
    }

    pub fn with_profile<'a>(&self, mut options: Vec<&'a Opt>) -> Vec<&'a Opt> {
        if let Some(profile) = self.defaults.profile {
            profile.add_to(&mut options);
        }
        options
    }
}

fn configured_dir(module: &Module, is_public: bool) -> Option<Opt> {
    if !module.manifest.configure.iter().any(|entry| entry.is_public == is_public) {
        return None;
    }
    Some(Opt::Path(PathFlag::Include, Location::Resolved(module.configured_dir(is_public))))
}

fn needed_to_link<'a>(compile: impl IntoIterator<Item = &'a Opt>) -> Vec<Opt> {
    compile.into_iter().filter(|option| option.is_needed_to_link()).cloned().collect()
}
