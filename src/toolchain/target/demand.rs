//! What one part of a triple demands of a compiler, and the macros that show whether it complies.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// Every macro that a condition names starts with one of these.
#[rustfmt::skip]
const TELLING_STARTS: &[&str] = &[
    "__ANDROID_", "__APPLE_EMBEDDED", "__ARM_", "__AVX2__", "__ENVIRONMENT_", "__FreeBSD__",
    "__GLIBC", "__ILP32__", "__OHOS__", "__SPE__", "__SSE__", "__UCLIBC__", "__arm64e__",
    "__i586__", "__i686__", "__mips_isa_rev", "__riscv", "__thumb__", "__wasm_", "_MIPS_SIM",
];

#[derive(Clone, Debug, Default)]
pub struct Demand {
    /// How a message names the part.
    pub part: String,
    /// All must hold. Each is `NAME`, `NAME VALUE` or `!NAME`, or several of those with `|` between.
    pub(super) conditions: Vec<String>,
    /// These ask gcc or clang for it.
    pub options: Vec<String>,
    /// This asks zig for it, after `-mcpu=`.
    pub zig_processor: Option<String>,
}

/// Those of a compiler's predefined macros that demands are judged by.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct TargetMacros(BTreeMap<String, String>);

impl TargetMacros {
    /// `listing` is what `-dM` prints.
    pub fn of(listing: &str) -> Self {
        let mut macros = BTreeMap::new();
        for definition in listing.lines().filter_map(|line| line.strip_prefix("#define ")) {
            let (name, value) = definition.split_once(' ').unwrap_or((definition, ""));
            if TELLING_STARTS.iter().any(|start| name.starts_with(start)) {
                macros.insert(name.to_owned(), value.to_owned());
            }
        }
        Self(macros)
    }

    fn satisfy(&self, condition: &str) -> bool {
        if let Some(name) = condition.strip_prefix('!') {
            return !self.0.contains_key(name);
        }
        match condition.split_once(' ') {
            Some((name, value)) => self.0.get(name).is_some_and(|actual| actual == value),
            None => self.0.contains_key(condition),
        }
    }
}

impl Demand {
    /// `conditions` are separated by commas, and `options` by spaces.
    pub(super) fn new(part: String, conditions: &str, options: &str) -> Self {
        Self {
            part,
            conditions: conditions.split(", ").map(str::to_owned).collect(),
            options: options.split_whitespace().map(str::to_owned).collect(),
            zig_processor: None,
        }
    }

    pub fn is_met_by(&self, macros: &TargetMacros) -> bool {
        let holds = |condition: &String| condition.split('|').any(|one| macros.satisfy(one));
        self.conditions.iter().all(holds)
    }

    /// `None` where there is no version, or no macro tells it.
    pub(super) fn of_system_version(os: &str, version: &[u32]) -> Option<Self> {
        let major = *version.first()?;
        let minor = version.get(1).copied().unwrap_or(0);
        let patch = version.get(2).copied().unwrap_or(0);
        let part = format!("version {} of {os}", dotted(version));
        let number = format!("{major}{minor:02}{patch:02}");
        let (apple_name, number) = match os {
            "freebsd" => return Some(Self::new(part, &format!("__FreeBSD__ {major}"), "")),
            "macos" if (major, minor) < (10, 10) => ("MAC_OS_X", format!("{major}{minor}{patch}")),
            "macos" => ("MAC_OS_X", number),
            "ios" => ("IPHONE_OS", number),
            _ => return None,
        };
        let condition = format!(
            "__ENVIRONMENT_{apple_name}_VERSION_MIN_REQUIRED__ {number}|__ENVIRONMENT_OS_VERSION_MIN_REQUIRED__ {number}"
        );
        let option = if os == "macos" {
            format!("-mmacosx-version-min={}", dotted(version))
        } else {
            String::new()
        };
        Some(Self::new(part, &condition, &option))
    }

    pub(super) fn of_environment_version(os: &str, version: &[u32]) -> Option<Self> {
        let major = *version.first()?;
        if os == "android" {
            let condition = format!("__ANDROID_MIN_SDK_VERSION__ {major}|__ANDROID_API__ {major}");
            return Some(Self::new(format!("API level {major}"), &condition, ""));
        }
        let minor = version.get(1).copied().unwrap_or(0);
        let conditions = format!("__GLIBC__ {major}, __GLIBC_MINOR__ {minor}");
        Some(Self::new(format!("version {} of glibc", dotted(version)), &conditions, ""))
    }
}

pub(super) fn dotted(version: &[u32]) -> String {
    Vec::from_iter(version.iter().map(u32::to_string)).join(".")
}
