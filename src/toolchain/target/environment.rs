//! The last part of a triple: its C library, its calling convention, or its kind of device.

use super::demand::Demand;

#[derive(Debug)]
pub struct Environment {
    pub name: &'static str,
    /// `None` where the tool's triple says nothing of it.
    pub clang: Option<&'static str>,
    pub zig: Option<&'static str>,
    /// As in [`Demand::new`]. They are empty where the target's own checks are enough.
    conditions: &'static str,
    options: &'static str,
}

/// One that all tools spell alike.
const fn common(name: &'static str) -> Environment {
    Environment { name, clang: Some(name), zig: Some(name), conditions: "", options: "" }
}

/// One that zig does not have, so that its conditions fail there.
const fn special(
    name: &'static str,
    clang: &'static str,
    conditions: &'static str,
    options: &'static str,
) -> Environment {
    Environment { name, clang: Some(clang), zig: None, conditions, options }
}

static ENVIRONMENTS: [Environment; 28] = [
    common("gnu"),
    common("gnueabi"),
    common("gnueabihf"),
    common("gnuabi64"),
    common("gnux32"),
    common("musl"),
    common("musleabi"),
    common("musleabihf"),
    common("muslabi64"),
    common("muslx32"),
    common("android"),
    common("androideabi"),
    common("gnullvm"),
    Environment { zig: None, ..common("elf") },
    Environment { conditions: "_MIPS_SIM _ABIN32", options: "-mabi=n32", ..common("gnuabin32") },
    Environment { conditions: "!__ARM_PCS_VFP", options: "-mfloat-abi=soft", ..common("eabi") },
    Environment { conditions: "__ARM_PCS_VFP", options: "-mfloat-abi=hard", ..common("eabihf") },
    Environment { conditions: "__OHOS__", ..common("ohos") },
    Environment { conditions: "__APPLE_EMBEDDED_SIMULATOR__", ..common("simulator") },
    Environment { name: "sim", conditions: "__APPLE_EMBEDDED_SIMULATOR__", ..common("simulator") },
    special("gnu_ilp32", "gnu_ilp32", "__ILP32__", "-mabi=ilp32"),
    special("gnuspe", "gnu", "__SPE__", "-mspe"),
    special("muslspe", "musl", "__SPE__", "-mspe"),
    special("uclibc", "gnu", "__UCLIBC__", ""),
    special("uclibceabi", "gnueabi", "__UCLIBC__", ""),
    special("uclibceabihf", "gnueabihf", "__UCLIBC__", ""),
    special("uclibcgnueabihf", "gnueabihf", "__UCLIBC__", ""),
    Environment {
        name: "threads",
        clang: Some("threads"),
        zig: None,
        conditions: "__wasm_atomics__",
        options: "-matomics -mbulk-memory",
    },
];

impl Environment {
    pub fn named(name: &str) -> Option<&'static Self> {
        ENVIRONMENTS.iter().find(|environment| environment.name == name)
    }

    pub fn demand(&self, arch: &str) -> Option<Demand> {
        // Other architectures have these names too, and no such macro.
        let is_only_for_arm = self.conditions.contains("__ARM_");
        if self.conditions.is_empty() || (is_only_for_arm && arch != "arm") {
            return None;
        }
        Some(Demand::new(format!("`{}`", self.name), self.conditions, self.options))
    }
}
