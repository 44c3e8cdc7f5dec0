//! A manifest's flags and libraries for each system, in the fields that nanoc reads.

use crate::manifest::json::Text;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use serde_json::{Map, Value};

use super::places::PackedOption;
use crate::diagnostic::Diagnostic;
use crate::flags::{Base, Locator};
use crate::graph::Module;
use crate::manifest::{Field, Manifest, ModuleFlags, PlatformSettings};
use crate::os::platform::Platform;
use crate::os::{paths, words};
use crate::toolchain::options::{self, Location, Opt};
use crate::toolchain::target::{Aspect, Target};

/// nanoc runs on the first three.
const SYSTEMS: [Platform; 4] =
    [Platform::Linux, Platform::Macos, Platform::Freebsd, Platform::Windows];

/// The flags that a module has on one system.
pub struct SystemFlags {
    pub platform: Platform,
    manifest: Manifest,
    /// Those that dependents may get.
    pub shared: Vec<Opt>,
    pub private: Vec<Opt>,
    link: Vec<Opt>,
}

impl SystemFlags {
    /// This machine's come first.
    pub fn of_each_system(module: &Module, has_cxx: bool) -> Vec<Self> {
        let mut all = Vec::from(SYSTEMS.map(|platform| Self::new(module, platform, has_cxx)));
        all.sort_by_key(|flags| flags.platform != Platform::HOST);
        all
    }

    fn new(module: &Module, platform: Platform, has_cxx: bool) -> Self {
        let (mut manifest, _) =
            Manifest::from_bytes(&module.dir, module.manifest.source.text.as_bytes());
        let common_libraries = manifest.system_libs.len();
        manifest.apply_platforms(&Target::assumed(platform));
        let ModuleFlags { cflags, ldflags, public, private } = &manifest.module_flags;
        let mut from_root = Locator::new(module, Base::RootFirst);
        let mut from_module = Locator::new(module, Base::Module);

        let mut shared = from_root.include_dirs(&manifest.include_dirs);
        shared.extend(from_root.options(manifest.cflags.on(platform)));
        shared.extend(from_module.options(cflags));
        shared.extend(from_module.include_dirs(&public.include_dirs));
        shared.extend(from_module.options(&public.cflags));
        let mut own = from_module.include_dirs(&private.include_dirs);
        own.extend(from_module.options(&private.cflags));

        let mut link = from_root.options(manifest.ldflags.on(platform));
        link.extend(from_module.options(ldflags));
        link.extend(from_module.options(&private.ldflags));
        for name in &manifest.system_libs[common_libraries..] {
            link.push(Opt::Library(name.value.clone().into()));
        }
        let names_runtime = |name: &OsStr| name == "stdc++" || name == "c++";
        let has_runtime = link.iter().filter_map(Opt::library).any(names_runtime)
            || manifest.system_libs.iter().any(|name| names_runtime(name.value.as_ref()));
        if has_cxx && !has_runtime {
            let is_gnu = matches!(platform, Platform::Linux | Platform::Windows);
            link.push(Opt::Library(if is_gnu { "stdc++" } else { "c++" }.into()));
        }
        Self { platform, manifest, shared, private: own, link }
    }

    pub fn compile(&self) -> impl Iterator<Item = &Opt> {
        self.shared.iter().chain(&self.private)
    }

    pub fn forced_includes(&self, module: &Module) -> Vec<PathBuf> {
        let mut files = Vec::new();
        for option in self.compile() {
            if let PackedOption::ForcedInclude(file) = PackedOption::of(module, option) {
                files.push(file);
            }
        }
        files
    }

    /// Whether an option names something in the module's directory.
    pub fn names_packed_path(&self, module: &Module) -> bool {
        self.compile()
            .chain(&self.link)
            .any(|option| !matches!(PackedOption::of(module, option), PackedOption::Portable))
    }
}

/// Replaces the fields of `object` that hold flags, packages and dependencies.
pub fn write_fields(module: &Module, systems: &[SystemFlags], object: &mut Map<String, Value>) {
    object.retain(|key, _| {
        !matches!(
            Field::from_key(key),
            Some(Field::Cflags(_) | Field::Ldflags(_) | Field::IncludeDirs)
        )
    });
    let compile = systems.iter().map(|system| elements(module, system.compile())).collect();
    write_lists(object, systems, compile, Field::Cflags);
    let link = systems.iter().map(|system| elements(module, system.link.iter())).collect();
    write_lists(object, systems, link, Field::Ldflags);
    if module.manifest.platforms.is_empty() {
        return;
    }
    let texts = |list: &[Text]| Vec::from_iter(list.iter().map(|text| text.value.clone()));
    let host = &systems[0].manifest;
    let mut lists = vec![
        (
            Field::PkgConfig,
            host.pkg_config.iter().map(|request| request.value.to_string()).collect(),
        ),
        (Field::SystemPackages, texts(&host.system_packages)),
    ];
    for system in systems.iter().filter(|system| system.platform == Platform::Macos) {
        lists.push((Field::Frameworks, texts(&system.manifest.frameworks)));
    }
    for (field, list) in lists.into_iter().filter(|(_, list)| !list.is_empty()) {
        object.insert(field.key().into(), list.into());
    }
    if !host.dependencies.is_empty() {
        let place = object.entry(Field::Dependencies.key()).or_insert(Value::Null);
        let place = if place.is_object() { &mut place["modules"] } else { place };
        *place = texts(&host.dependencies).into();
    }
}

/// What all systems' lists start with goes into the field for all systems.
fn write_lists(
    object: &mut Map<String, Value>,
    systems: &[SystemFlags],
    lists: Vec<Vec<String>>,
    field: fn(Option<Platform>) -> Field,
) {
    let is_common =
        |&index: &usize| lists.iter().all(|list| list.get(index) == lists[0].get(index));
    let common = (0..lists[0].len()).take_while(is_common).count();
    let mut parts = vec![(None, &lists[0][..common])];
    for (system, list) in systems.iter().zip(&lists) {
        parts.push((Some(system.platform), &list[common..]));
    }
    for (platform, part) in parts.into_iter().filter(|(_, part)| !part.is_empty()) {
        object.insert(field(platform).key().into(), part.into());
    }
}

/// nanoc hands each element to a shell. Includes and their directories are dealt with elsewhere.
fn elements<'o>(module: &Module, options: impl Iterator<Item = &'o Opt>) -> Vec<String> {
    let mut elements = Vec::new();
    for option in options {
        let mut option = option.clone();
        match PackedOption::of(module, &option) {
            PackedOption::IncludeDir(_) | PackedOption::ForcedInclude(_) => continue,
            PackedOption::Portable => {}
            PackedOption::Inexpressible(name) => {
                if let Some((_, location)) = option.input_mut() {
                    *location = Location::Given(paths::with_slashes(&Path::new(".").join(name)));
                }
            }
        }
        elements.push(words::for_shell(options::to_words([&option], &module.root)));
    }
    elements
}

/// A warning for each setting that the fields cannot hold.
pub fn lost_settings(module: &Module, systems: &[SystemFlags]) -> Vec<Diagnostic> {
    let source = &module.manifest.source;
    let host = &systems[0];
    let mut warnings = Vec::new();
    for (key, options) in
        [("cflags", Vec::from_iter(host.compile())), ("ldflags", Vec::from_iter(&host.link))]
    {
        for option in options {
            if let PackedOption::Inexpressible(name) = PackedOption::of(module, option) {
                let warning = Diagnostic::warning(format!("nanoc will not find `{}`, which `{key}` names", name.display()))
                    .in_file(&source.path)
                    .note("it unpacks the archive into a directory that no flag can name")
                    .help("list sources in place of a built library, or have users start programs with `nanobuild run`");
                warnings.push(warning);
            }
        }
    }
    if let Some(word) = host.manifest.module_flags.private.cxxflags.first() {
        let warning = Diagnostic::warning("nanoc will compile without `cxxflags`")
            .at(source, &word.span)
            .help("move them into `private.cflags` if all sources are C++");
        warnings.push(warning);
    }
    let forced_differ = systems[..3]
        .iter()
        .any(|system| system.forced_includes(module) != host.forced_includes(module));
    if forced_differ {
        let warning =
            Diagnostic::warning("nanoc will use this system's `-include` options on every system");
        warnings.push(
            warning.in_file(&source.path).help("give all systems the same `-include` in `cflags`"),
        );
    }
    for entry in &module.manifest.platforms {
        if let Some(lost) = lost_of_platform(entry) {
            let warning = Diagnostic::warning(format!(
                "nanoc cannot follow this entry of `platforms`, because of its `{lost}`"
            ))
            .at(source, &entry.span)
            .note("the archive has what holds on this machine")
            .help("pack on each kind of machine, or name libraries in `system_libs`");
            warnings.push(warning);
        }
    }
    warnings
}

/// The first key of the entry for which nanoc has no field by system.
fn lost_of_platform(entry: &PlatformSettings) -> Option<&'static str> {
    if entry.when.asks_about(Aspect::Arch) {
        return Some("arch");
    }
    let holds = |platform: &Platform| entry.when.holds_for(&Target::assumed(*platform));
    if SYSTEMS[..3].iter().all(holds) || !SYSTEMS[..3].iter().any(holds) {
        return None;
    }
    let keys = [
        ("pkg_config", entry.pkg_config.len()),
        ("system_packages", entry.system_packages.len()),
        ("dependencies", entry.dependencies.len()),
    ];
    keys.into_iter().find(|(_, count)| *count > 0).map(|(key, _)| key)
}
