//! `module.json`: reading it, and everything that can be said about it alone.

pub mod edit;
mod field;
mod files;
pub mod glob;
pub mod includes;
pub mod json;
mod lookalikes;
mod manager;
pub mod migrate;
mod parse;
#[cfg(test)]
mod schema_tests;
mod settings;
mod source_groups;
pub mod template;
mod values;
pub mod version;

use crate::toolchain::target::Target;
use std::ffi::OsString;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use field::Field;
pub use files::{check_letter_case, check_sources};
use json::{Document, Text};
pub use manager::Manager;
pub use settings::condition::Condition;
pub use settings::configure::{CProbe, ConfigureEntry, Setting, TemplateValue};
pub use settings::platforms::PlatformSettings;
pub use settings::{BindSettings, ModuleFlags, SourceGroup};
pub use source_groups::expand_groups;
pub use values::module_name_fault;
use version::Constraint;

use crate::diagnostic::{Diagnostic, SourceText, Spanned};
use crate::os::platform::Platform;
use crate::os::{paths, words};
use crate::store::Recorder;
use crate::store::digest::fnv1a;

pub const FILE_NAME: &str = "module.json";

/// nanoc includes each listed header in C, which such a one would break.
pub fn is_cxx_header(name: &str) -> bool {
    [".hpp", ".hh", ".hxx"].iter().any(|extension| name.ends_with(extension))
}

#[derive(Debug)]
pub struct Manifest {
    pub source: Arc<SourceText>,
    /// The hash of the file's bytes, as nanoc computes it.
    pub fnv1a: u64,
    pub name: Text,
    pub version: Option<String>,
    pub sources: Vec<ListedPath>,
    pub shared_sources: Vec<ListedPath>,
    pub headers: Vec<ListedPath>,
    pub header_priority: i64,
    pub include_dirs: Vec<ListedPath>,
    pub pkg_config: Vec<Spanned<PkgConfigRequest>>,
    pub cflags: FlagList,
    pub ldflags: FlagList,
    pub system_libs: Vec<Text>,
    pub frameworks: Vec<Text>,
    pub compiler: Option<Vec<OsString>>,
    pub dependencies: Vec<Text>,
    pub system_packages: Vec<Text>,
    pub native_packages: Vec<NativePackage>,
    pub install_hints: Vec<InstallHint>,
    pub module_flags: ModuleFlags,
    pub platforms: Vec<PlatformSettings>,
    /// The target for which `platforms` have been applied.
    pub target: Option<Target>,
    pub groups: Vec<SourceGroup>,
    pub configure: Vec<ConfigureEntry>,
    pub bind: BindSettings,
    /// The C functions that a later nanolang's VM calls in place of externs that take callbacks.
    pub adapter_symbols: Vec<Text>,
    /// The externs that those stand in for.
    pub adapted_externs: Vec<String>,
    /// The `.nano` file that `source_file` names.
    source_file: Option<String>,
}

/// One word of a flag, with the place of the element that it came from.
pub type Word = Spanned<OsString>;

/// An element of a path list.
#[derive(Clone, Debug)]
pub struct ListedPath {
    pub written: Text,
    /// Every separator is a `/`.
    pub path: String,
}

#[derive(Clone, Debug)]
pub struct PkgConfigRequest {
    pub name: String,
    pub constraint: Option<Constraint>,
}

impl fmt::Display for PkgConfigRequest {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.constraint {
            Some(constraint) => write!(formatter, "{} {constraint}", self.name),
            None => formatter.write_str(&self.name),
        }
    }
}

/// Flags split into words: those for every system, then those for one.
#[derive(Debug, Default)]
pub struct FlagList {
    common: Vec<Word>,
    specific: Vec<(Platform, Vec<Word>)>,
}

impl FlagList {
    pub fn on(&self, platform: Platform) -> impl Iterator<Item = &Word> {
        let specific = self.specific.iter().filter(move |(only, _)| *only == platform);
        self.common.iter().chain(specific.flat_map(|(_, words)| words))
    }

    fn add(&mut self, platform: Option<Platform>, words: Vec<Word>) {
        match platform {
            None => self.common.extend(words),
            Some(platform) => self.specific.push((platform, words)),
        }
    }
}

/// A package by one manager's own name for it.
#[derive(Debug)]
pub struct NativePackage {
    pub manager: Manager,
    /// `None` means wherever that manager is used.
    pub platform: Option<Platform>,
    pub name: Text,
}

/// One system's part of the `install` object.
#[derive(Debug)]
pub struct InstallHint {
    pub platform: Platform,
    pub packages: Vec<(Manager, Text)>,
    /// Shown, never run.
    pub command: Option<String>,
}

impl Manifest {
    /// Gives as much of the manifest as could be read, and all its problems.
    pub fn load(dir: &Path, recorder: &Recorder) -> (Self, Vec<Diagnostic>) {
        let path = dir.join(FILE_NAME);
        match json::read_limited(&path, recorder) {
            Ok(bytes) => Self::from_bytes(dir, &bytes),
            Err(problem) => (Self::empty(dir), vec![problem]),
        }
    }

    pub fn from_bytes(dir: &Path, bytes: &[u8]) -> (Self, Vec<Diagnostic>) {
        match Document::parse(&dir.join(FILE_NAME), bytes) {
            Ok(document) => {
                let mut manifest = Self::named_after(dir, document.source.clone());
                manifest.fnv1a = fnv1a(bytes);
                let problems = parse::read(&document, &mut manifest);
                (manifest, problems)
            }
            Err(problem) => (Self::empty(dir), vec![problem]),
        }
    }

    /// The manifest of a module that has no C side.
    pub fn empty(dir: &Path) -> Self {
        Self::named_after(
            dir,
            Arc::new(SourceText { path: dir.join(FILE_NAME), text: String::new() }),
        )
    }

    fn named_after(dir: &Path, source: Arc<SourceText>) -> Self {
        let name = dir.file_name().unwrap_or_default().to_string_lossy().into_owned();
        Self {
            source,
            fnv1a: 0,
            name: Text { value: name, span: 0..0 },
            version: None,
            sources: Vec::new(),
            shared_sources: Vec::new(),
            headers: Vec::new(),
            header_priority: 4,
            include_dirs: Vec::new(),
            pkg_config: Vec::new(),
            cflags: FlagList::default(),
            ldflags: FlagList::default(),
            system_libs: Vec::new(),
            frameworks: Vec::new(),
            compiler: None,
            dependencies: Vec::new(),
            system_packages: Vec::new(),
            native_packages: Vec::new(),
            install_hints: Vec::new(),
            module_flags: ModuleFlags::default(),
            platforms: Vec::new(),
            target: None,
            groups: Vec::new(),
            configure: Vec::new(),
            bind: BindSettings::default(),
            adapter_symbols: Vec::new(),
            adapted_externs: Vec::new(),
            source_file: None,
        }
    }

    /// Whether an `-x` overrides the sources' extensions.
    fn names_a_language(&self) -> bool {
        let specific = self.cflags.specific.iter().flat_map(|(_, words)| words);
        let grouped = self.groups.iter().flat_map(|group| &group.cflags);
        let ModuleFlags { cflags, public, private, .. } = &self.module_flags;
        let all = self
            .cflags
            .common
            .iter()
            .chain(specific)
            .chain(cflags)
            .chain(&public.cflags)
            .chain(&private.cflags);
        all.chain(grouped).any(|word| words::starts_with(&word.value, "-x"))
    }

    /// The `.nano` file that programs import, as a path from the module's directory.
    pub fn entry_file(&self) -> PathBuf {
        let dir = self.source.path.parent().and_then(Path::file_name).unwrap_or_default();
        match &self.source_file {
            Some(file) => paths::tidy(file.replace('\\', "/").as_ref()),
            None => Path::new(dir).with_added_extension("nano"),
        }
    }

    pub fn names_packages(&self) -> bool {
        !self.pkg_config.is_empty()
            || !self.system_packages.is_empty()
            || !self.native_packages.is_empty()
    }

    pub fn all_sources(&self) -> impl Iterator<Item = &ListedPath> {
        self.sources.iter().chain(&self.shared_sources)
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    const SAMPLE: &str = r#"{"name": "é", "version": "1.0.0", "c_sources": ["a\\b.c"],
        "cflags": ["-DA='b c'"], "pkg_config": ["z >= 1.2"], "header_priority": 7,
        "dependencies": {"modules": ["m"], "system": [{"id": "z"}]}, "notes": [null, true],
        "nanobuild": {"private": {"cflags": ["-g"]}, "sources": [{"files": ["*.c"], "when": {"os": "linux"}}]}}"#;

    fn read_and_render(bytes: &[u8]) -> Result<(), TestCaseError> {
        for problem in Manifest::from_bytes(Path::new("/m"), bytes).1 {
            prop_assert!(problem.render().contains("module.json"));
            prop_assert!(problem.to_json()["help"].is_string());
        }
        Ok(())
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn arbitrary_bytes_give_located_problems(bytes in vec(any::<u8>(), 0..100)) {
            read_and_render(&bytes)?;
        }

        #[test]
        fn damaged_manifests_give_located_problems(
            at in 0..SAMPLE.len(),
            removed in 0..6usize,
            inserted in "[\\[\\]{}\",:\\\\/'“” \r\n\tu0-9é-]{0,4}",
        ) {
            let mut bytes = SAMPLE.as_bytes().to_vec();
            bytes.splice(at..(at + removed).min(SAMPLE.len()), inserted.bytes());
            read_and_render(&bytes)?;
            read_and_render(&bytes[..at])?;
        }
    }
}
