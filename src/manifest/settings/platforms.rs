//! `platforms`: settings that count only for some targets.

use super::condition::{self, Condition};
use super::{ModuleFlags, list_at, read_module_flags, strict_object};
use crate::diagnostic::{Span, Spanned};
use crate::manifest::json::{Node, Reader, Text};
use crate::manifest::{Manifest, PkgConfigRequest, values};
use crate::toolchain::target::Target;

pub const KEYS: [&str; 10] = [
    "when",
    "pkg_config",
    "system_packages",
    "system_libs",
    "frameworks",
    "dependencies",
    "cflags",
    "ldflags",
    "public",
    "private",
];

#[derive(Debug)]
pub struct PlatformSettings {
    /// That of its opening brace.
    pub span: Span,
    pub when: Condition,
    pub pkg_config: Vec<Spanned<PkgConfigRequest>>,
    pub system_packages: Vec<Text>,
    pub system_libs: Vec<Text>,
    pub frameworks: Vec<Text>,
    pub dependencies: Vec<Text>,
    pub flags: ModuleFlags,
}

pub fn read(reader: &mut Reader, node: &Node) -> Option<PlatformSettings> {
    let object = strict_object(reader, node, "platforms", &KEYS)?;
    reader.required(object, "when", r#"{"os": "linux"}"#);
    Some(PlatformSettings {
        span: object.opening(),
        when: condition::read(reader, object, "when").unwrap_or_default(),
        pkg_config: object
            .get("pkg_config")
            .map(|node| values::pkg_config(reader, node))
            .unwrap_or_default(),
        system_packages: list_at(reader, object, "system_packages", values::names),
        system_libs: list_at(reader, object, "system_libs", values::names),
        frameworks: list_at(reader, object, "frameworks", values::names),
        dependencies: list_at(reader, object, "dependencies", values::names),
        flags: ModuleFlags {
            cflags: list_at(reader, object, "cflags", values::flags),
            ldflags: list_at(reader, object, "ldflags", values::flags),
            ..read_module_flags(reader, object)
        },
    })
}

impl Manifest {
    /// Whether its packages or its dependencies differ between targets.
    pub fn depends_on_target(&self) -> bool {
        !self.platforms.is_empty() || !self.native_packages.is_empty()
    }

    /// Adds to the manifest's own lists those of each entry of `platforms` that holds.
    pub fn apply_platforms(&mut self, target: &Target) {
        for entry in self.platforms.iter().filter(|entry| entry.when.holds_for(target)) {
            self.pkg_config.extend_from_slice(&entry.pkg_config);
            self.system_packages.extend_from_slice(&entry.system_packages);
            self.system_libs.extend_from_slice(&entry.system_libs);
            self.frameworks.extend_from_slice(&entry.frameworks);
            self.dependencies.extend_from_slice(&entry.dependencies);
            self.module_flags.append(&entry.flags);
        }
        self.target = Some(target.clone());
    }
}
