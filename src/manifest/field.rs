//! The fields of `module.json` by name.

use super::Manager;
use crate::diagnostic::nearest;
use crate::os::platform::Platform;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    Name,
    Version,
    Description,
    Author,
    Notes,
    Install,
    Sources,
    SharedSources,
    Headers,
    HeaderPriority,
    IncludeDirs,
    PkgConfig,
    Cflags(Option<Platform>),
    Ldflags(Option<Platform>),
    SystemLibs,
    Frameworks,
    Compiler,
    Dependencies,
    SystemPackages,
    NativePackages(Manager),
    Settings,
}

/// A field's current name comes before its old one.
pub const FIELDS: [(&str, Field); 34] = [
    ("name", Field::Name),
    ("version", Field::Version),
    ("description", Field::Description),
    ("author", Field::Author),
    ("notes", Field::Notes),
    ("install", Field::Install),
    ("c_sources", Field::Sources),
    ("shared_c_sources", Field::SharedSources),
    ("headers", Field::Headers),
    ("header_priority", Field::HeaderPriority),
    ("include_dirs", Field::IncludeDirs),
    ("pkg_config", Field::PkgConfig),
    ("cflags", Field::Cflags(None)),
    ("cflags_linux", Field::Cflags(Some(Platform::Linux))),
    ("cflags_macos", Field::Cflags(Some(Platform::Macos))),
    ("cflags_freebsd", Field::Cflags(Some(Platform::Freebsd))),
    ("cflags_windows", Field::Cflags(Some(Platform::Windows))),
    ("ldflags", Field::Ldflags(None)),
    ("ldflags_linux", Field::Ldflags(Some(Platform::Linux))),
    ("ldflags_macos", Field::Ldflags(Some(Platform::Macos))),
    ("ldflags_freebsd", Field::Ldflags(Some(Platform::Freebsd))),
    ("ldflags_windows", Field::Ldflags(Some(Platform::Windows))),
    ("system_libs", Field::SystemLibs),
    ("frameworks", Field::Frameworks),
    ("c_compiler", Field::Compiler),
    ("dependencies", Field::Dependencies),
    ("system_packages", Field::SystemPackages),
    ("nanobuild", Field::Settings),
    ("apt_packages", Field::NativePackages(Manager::Apt)),
    ("dnf_packages", Field::NativePackages(Manager::Dnf)),
    ("brew_packages", Field::NativePackages(Manager::Brew)),
    ("source_files", Field::Sources),
    ("compile_flags", Field::Cflags(None)),
    ("link_flags", Field::Ldflags(None)),
];

/// What people write from habit, too far from the real name for a spelling match.
const GUESSES: [(&str, Field); 5] = [
    ("deps", Field::Dependencies),
    ("depends", Field::Dependencies),
    ("dependency", Field::Dependencies),
    ("libs", Field::SystemLibs),
    ("includes", Field::IncludeDirs),
];

impl Field {
    pub fn from_key(key: &str) -> Option<Self> {
        FIELDS.iter().find(|(name, _)| *name == key).map(|&(_, field)| field)
    }

    /// The current name.
    pub fn key(self) -> &'static str {
        FIELDS.iter().find(|(_, field)| *field == self).map_or("", |(name, _)| name)
    }

    pub fn is_documentation(self) -> bool {
        matches!(
            self,
            Self::Version | Self::Description | Self::Author | Self::Notes | Self::Install
        )
    }

    /// The build field that an unknown key was probably meant to be.
    pub fn near(key: &str) -> Option<Self> {
        let guess = GUESSES.iter().find(|(name, _)| *name == key).map(|&(_, field)| field);
        let build_fields = FIELDS.iter().filter(|(_, field)| !field.is_documentation());
        guess.or_else(|| nearest(key, build_fields.map(|&(name, _)| name)).and_then(Self::from_key))
    }
}
