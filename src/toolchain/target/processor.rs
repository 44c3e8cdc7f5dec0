//! What a triple's first part says beyond the architecture: a version, or extensions.

use super::Target;
use super::demand::Demand;

/// A version of Arm's instruction set.
struct ArmVersion {
    /// What follows `arm` or `thumb` in a triple.
    suffixes: &'static str,
    /// The name after `-march=`, and zig's name.
    names: [&'static str; 2],
    /// The least unit for floats that hard float implies, after `-mfpu=` and in zig.
    float_unit: [&'static str; 2],
    conditions: &'static str,
}

const VFP2: [&str; 2] = ["vfp", "vfp2"];
const VFP3: [&str; 2] = ["vfpv3-d16", "vfp3d16"];
const VFP4: [&str; 2] = ["fpv4-sp-d16", "vfp4d16sp"];
const VFP5: [&str; 2] = ["fpv5-sp-d16", "fp_armv8d16sp"];

#[rustfmt::skip]
const ARM_VERSIONS: [ArmVersion; 14] = [
    ArmVersion { suffixes: "v4t", names: ["armv4t", "v4t"], float_unit: VFP2, conditions: "__ARM_ARCH 4" },
    ArmVersion { suffixes: "v5te v5tel", names: ["armv5te", "v5te"], float_unit: VFP2, conditions: "__ARM_ARCH 5" },
    ArmVersion { suffixes: "v6 v6l", names: ["armv6", "v6"], float_unit: VFP2, conditions: "__ARM_ARCH 6, __ARM_ARCH_ISA_ARM" },
    ArmVersion { suffixes: "v6k", names: ["armv6k", "v6k"], float_unit: VFP2, conditions: "__ARM_ARCH_6K__" },
    ArmVersion { suffixes: "v6m", names: ["armv6-m", "v6m"], float_unit: VFP2, conditions: "__ARM_ARCH_6M__" },
    ArmVersion { suffixes: "v7 v7a v7l v7hl", names: ["armv7-a", "v7a"], float_unit: VFP3, conditions: "__ARM_ARCH_7A__" },
    ArmVersion { suffixes: "v7neon", names: ["armv7-a", "v7a"], float_unit: ["neon", "neon"], conditions: "__ARM_ARCH_7A__, __ARM_NEON" },
    ArmVersion { suffixes: "v7s", names: ["armv7s", "v7a"], float_unit: VFP3, conditions: "__ARM_ARCH_7S__" },
    ArmVersion { suffixes: "v7r", names: ["armv7-r", "v7r"], float_unit: VFP3, conditions: "__ARM_ARCH_7R__" },
    ArmVersion { suffixes: "v7m", names: ["armv7-m", "v7m"], float_unit: VFP4, conditions: "__ARM_ARCH_7M__" },
    ArmVersion { suffixes: "v7em", names: ["armv7e-m", "v7em"], float_unit: VFP4, conditions: "__ARM_ARCH_7EM__" },
    ArmVersion { suffixes: "v8r", names: ["armv8-r", "v8r"], float_unit: VFP5, conditions: "__ARM_ARCH_8R__" },
    ArmVersion { suffixes: "v8m.base", names: ["armv8-m.base", "v8m"], float_unit: VFP5, conditions: "__ARM_ARCH_8M_BASE__" },
    ArmVersion { suffixes: "v8m.main", names: ["armv8-m.main", "v8m_main"], float_unit: VFP5, conditions: "__ARM_ARCH_8M_MAIN__" },
];

/// Each letter with the condition under which a compiler has that extension, and under which not.
const RISCV_EXTENSIONS: [(char, &str, &str); 5] = [
    ('m', "__riscv_mul", "!__riscv_div"),
    ('a', "__riscv_atomic", "!__riscv_atomic"),
    ('f', "__riscv_flen", "!__riscv_flen"),
    ('d', "__riscv_flen 64", "!__riscv_flen|__riscv_flen 32"),
    ('c', "__riscv_compressed", "!__riscv_compressed"),
];

/// `word` is the triple's first part, and `suffix` what follows the architecture's name in it.
/// Gives `None` if that is not understood.
pub fn demands(
    word: &str,
    suffix: &str,
    target: &Target,
    is_hard_float: bool,
) -> Option<Vec<Demand>> {
    let demand = |conditions: &str, options: &str, zig: &str| Demand {
        zig_processor: Some(zig.into()),
        ..Demand::new(format!("`{word}`"), conditions, options)
    };
    let found = match (target.arch.as_str(), word) {
        (_, "i486") => demand("!__SSE__, !__i586__, !__i686__", "-march=i486", "i486"),
        (_, "i586") => demand("!__SSE__, !__i686__", "-march=i586", "i586"),
        (_, "x86_64h") => demand("__AVX2__", "-march=haswell", "haswell"),
        (_, "arm64e") => demand("__arm64e__", "", "apple_a12"),
        (_, "wasm32v1") => demand("!__wasm_sign_ext__", "-mcpu=mvp", "mvp"),
        (_, "mipsisa32r6" | "mipsisa32r6el") => {
            demand("__mips_isa_rev 6", "-march=mips32r6", "mips32r6")
        }
        (_, "mipsisa64r6" | "mipsisa64r6el") => {
            demand("__mips_isa_rev 6", "-march=mips64r6", "mips64r6")
        }
        ("arm", _) if !suffix.is_empty() => arm(word, suffix, is_hard_float)?,
        ("riscv32" | "riscv64", _) if !suffix.is_empty() => riscv(word, suffix, target)?,
        // Linux passes floats in registers there, although some compilers need to be told.
        ("riscv64", _) if target.os == "linux" => Demand {
            conditions: vec!["__riscv_float_abi_double".into()],
            ..riscv(word, "gc", target)?
        },
        _ if suffix.is_empty() => return Some(Vec::new()),
        _ => return None,
    };
    Some(vec![found])
}

fn arm(word: &str, suffix: &str, is_hard_float: bool) -> Option<Demand> {
    let version = ARM_VERSIONS
        .iter()
        .find(|version| version.suffixes.split(' ').any(|known| known == suffix))?;
    let [march, zig_version] = version.names;
    let mut demand =
        Demand::new(format!("`{word}`"), version.conditions, &format!("-march={march}"));
    let mut zig = format!("generic+{zig_version}");
    if is_hard_float || suffix == "v7neon" {
        let [unit, zig_unit] = version.float_unit;
        demand.options.push(format!("-mfpu={unit}"));
        zig += &format!("+{zig_unit}");
    }
    if word.starts_with("thumb") {
        demand.conditions.push("__thumb__".into());
        demand.options.push("-mthumb".into());
    } else if !suffix.contains('m') {
        demand.options.push("-marm".into());
    }
    Some(Demand { zig_processor: Some(zig), ..demand })
}

fn riscv(word: &str, suffix: &str, target: &Target) -> Option<Demand> {
    let letters = suffix.replacen('g', "imafd", 1);
    let extensions = letters.strip_prefix(['i', 'e'])?;
    if !extensions.chars().all(|letter| "mafdc".contains(letter)) {
        return None;
    }
    let is_embedded = letters.starts_with('e');
    let mut conditions = vec![if is_embedded { "__riscv_32e" } else { "!__riscv_32e" }];
    let bits = &target.arch["riscv".len()..];
    let mut zig = format!("generic_rv{bits}");
    if is_embedded {
        zig += "-i+e";
    }
    for (letter, present, absent) in RISCV_EXTENSIONS {
        if extensions.contains(letter) {
            conditions.push(present);
            zig += &format!("+{letter}");
        } else {
            conditions.push(absent);
        }
    }
    let (float_abi, float_condition) = match extensions {
        _ if is_embedded => ("e", "__riscv_float_abi_soft"),
        _ if extensions.contains('d') => ("d", "__riscv_float_abi_double"),
        _ if extensions.contains('f') => ("f", "__riscv_float_abi_single"),
        _ => ("", "__riscv_float_abi_soft"),
    };
    conditions.push(float_condition);
    let abi = if bits == "64" { "lp64" } else { "ilp32" };
    let options = format!("-march=rv{bits}{suffix} -mabi={abi}{float_abi}");
    Some(Demand {
        zig_processor: Some(zig),
        ..Demand::new(format!("`{word}`"), &conditions.join(", "), &options)
    })
}
