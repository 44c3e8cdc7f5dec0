//! A target's name, and how GNU's tools, Rust, clang, zig and Debian each spell it.

use std::fmt;
use std::str::FromStr;

use super::{Aspect, Convention, Libc, Target};

/// The start of a triple's first part, Rust's name for it, and whether it is big-endian. The first
/// that fits counts.
const ARCHITECTURES: &[(&str, &str, bool)] = &[
    ("x86_64 amd64", "x86_64", false),
    ("i386 i486 i586 i686 x86", "x86", false),
    ("aarch64_be", "aarch64", true),
    ("aarch64 arm64", "aarch64", false),
    ("armeb thumbeb", "arm", true),
    ("arm thumb", "arm", false),
    ("riscv64", "riscv64", false),
    ("riscv32", "riscv32", false),
    ("powerpc64le ppc64le", "powerpc64", false),
    ("powerpc64 ppc64", "powerpc64", true),
    ("powerpc ppc", "powerpc", true),
    ("s390x", "s390x", true),
    ("mips64el mipsisa64r6el", "mips64", false),
    ("mips64 mipsisa64", "mips64", true),
    ("mipsel mipsisa32r6el", "mips", false),
    ("mips", "mips", true),
    ("loongarch64", "loongarch64", false),
    ("sparc64 sparcv9", "sparc64", true),
    ("sparc", "sparc", true),
    ("wasm64", "wasm64", false),
    ("wasm32", "wasm32", false),
    ("m68k", "m68k", true),
    ("avr", "avr", false),
    ("xtensa", "xtensa", false),
];

/// The start of a later part, and Rust's name for it, where the two differ.
const SYSTEMS: &[(&str, &str)] =
    &[("darwin", "macos"), ("mingw", "windows"), ("elf", "none"), ("eabi", "none")];

/// By GNU's triple.
const DEBIAN_ARCHITECTURES: &[(&str, &str)] = &[
    ("x86_64-linux-gnu", "amd64"),
    ("i686-linux-gnu", "i386"),
    ("aarch64-linux-gnu", "arm64"),
    ("arm-linux-gnueabihf", "armhf"),
    ("arm-linux-gnueabi", "armel"),
    ("powerpc64le-linux-gnu", "ppc64el"),
    ("s390x-linux-gnu", "s390x"),
    ("riscv64-linux-gnu", "riscv64"),
    ("loongarch64-linux-gnu", "loong64"),
    ("mips64el-linux-gnuabi64", "mips64el"),
    ("mipsel-linux-gnu", "mipsel"),
];

#[derive(Clone, Debug)]
pub struct Triple {
    /// It is safe as a file name.
    typed: String,
    pub target: Target,
}

impl FromStr for Triple {
    type Err = String;

    fn from_str(typed: &str) -> Result<Self, String> {
        let fault = |cause: &str| format!("{cause}; write it as in `aarch64-linux-gnu`");
        let is_legal = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
        let parts: Vec<_> = typed.split('-').collect();
        if !typed.chars().all(is_legal) || parts.len() < 2 || parts.contains(&"") {
            return Err(fault("this is not a target triple"));
        }
        let fits = |(starts, ..): &&(&str, _, _)| {
            starts.split(' ').any(|start| parts[0].starts_with(start))
        };
        let &(_, arch, is_big_endian) = ARCHITECTURES.iter().find(fits).ok_or_else(|| {
            let similar = Aspect::Arch.probably_meant(parts[0]);
            let similar = similar.map(|name| format!(" (did you mean `{name}`?)"));
            fault(&format!(
                "the architecture `{}` is unknown{}",
                parts[0],
                similar.unwrap_or_default()
            ))
        })?;
        let has = |start: &str| parts[1..].iter().any(|part| part.starts_with(start));
        if has("msvc") {
            return Err("Microsoft's tools cannot be used; write `gnu` for `msvc`".into());
        }
        let own_names = Aspect::Os.names().map(|name| (name, name));
        let os = own_names.chain(SYSTEMS.iter().copied()).find(|(start, _)| has(start));
        let os = match os {
            Some((_, os)) => os,
            None if typed.ends_with("-unknown-unknown") => "none",
            None => return Err(fault("it names no system that nanobuild knows")),
        };
        let convention = match arch {
            "arm" if typed.ends_with("hf") && os == "linux" => Convention::HardFloat,
            "x86_64" if typed.ends_with("x32") => Convention::X32,
            _ => Convention::Usual,
        };
        let libc = match os {
            "linux" if has("musl") => Some(Libc::Musl),
            "linux" if has("gnu") => Some(Libc::Gnu),
            _ => None,
        };
        let target = Target { arch: arch.into(), os: os.into(), is_big_endian, convention, libc };
        Ok(Self { typed: typed.into(), target })
    }
}

impl fmt::Display for Triple {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.typed)
    }
}

impl Triple {
    /// Names a target that a compiler has told of.
    pub fn of(target: &Target) -> Self {
        let mut triple = Self { typed: String::new(), target: target.clone() };
        triple.typed = triple.gnu();
        triple
    }

    pub fn as_str(&self) -> &str {
        &self.typed
    }

    /// The start of the names of GNU's tools for this target.
    pub fn gnu(&self) -> String {
        let arch = self.gnu_arch();
        match self.target.os.as_str() {
            "linux" => format!("{arch}-linux-{}", self.linux_abi()),
            "android" if arch == "arm" => "arm-linux-androideabi".into(),
            "android" => format!("{arch}-linux-android"),
            "windows" => format!("{arch}-w64-mingw32"),
            "macos" => format!("{arch}-apple-darwin"),
            "ios" => format!("{arch}-apple-ios"),
            "wasi" => format!("{arch}-wasi"),
            "none" if arch == "arm" => "arm-none-eabi".into(),
            "none" => format!("{arch}-unknown-elf"),
            os => format!("{arch}-unknown-{os}"),
        }
    }

    pub fn rust(&self) -> String {
        let arch = match self.typed_arch() {
            "riscv64" => "riscv64gc",
            arm if arm.starts_with("armv") || arm.starts_with("riscv") => arm,
            _ => self.gnu_arch(),
        };
        match self.target.os.as_str() {
            "linux" => format!("{arch}-unknown-linux-{}", self.linux_abi()),
            "windows" if !self.typed.ends_with("gnullvm") => format!("{arch}-pc-windows-gnu"),
            "macos" | "freebsd" => self.gnu(),
            _ => self.typed.clone(),
        }
    }

    /// It keeps a version of the system, as in `x86_64-unknown-freebsd14`.
    pub fn clang(&self) -> String {
        let arch = match self.target.arch.as_str() {
            "riscv64" | "riscv32" => self.gnu_arch(),
            _ => self.typed_arch(),
        };
        let rest = &self.typed[self.typed_arch().len()..];
        // With no `gnu`, clang would take Windows to mean Microsoft's tools.
        match self.target.os.as_str() {
            "windows" => format!("{arch}-w64-windows-gnu"),
            _ => format!("{arch}{rest}"),
        }
    }

    pub fn zig(&self) -> String {
        let arch = if self.target.arch == "x86" { "x86" } else { self.gnu_arch() };
        match self.target.os.as_str() {
            "linux" => format!("{arch}-linux-{}", self.linux_abi()),
            "windows" => format!("{arch}-windows-gnu"),
            "none" => format!("{arch}-freestanding"),
            os => format!("{arch}-{os}"),
        }
    }

    /// Debian's name for the architecture, and for its directory below `/usr/lib`.
    pub fn debian(&self) -> Option<(&'static str, String)> {
        let gnu = self.gnu();
        let (_, name) = DEBIAN_ARCHITECTURES.iter().find(|(known, _)| *known == gnu)?;
        Some((name, gnu.replace("i686", "i386")))
    }

    fn typed_arch(&self) -> &str {
        self.typed.split('-').next().unwrap_or_default()
    }

    fn gnu_arch(&self) -> &str {
        match (self.target.arch.as_str(), self.target.is_big_endian) {
            ("x86", _) => "i686",
            ("aarch64", true) => "aarch64_be",
            ("arm", true) => "armeb",
            ("powerpc64", false) => "powerpc64le",
            ("mips64", false) => "mips64el",
            ("mips", false) => "mipsel",
            (arch, _) => arch,
        }
    }

    fn linux_abi(&self) -> String {
        let libc = if self.target.libc == Some(Libc::Musl) { "musl" } else { "gnu" };
        let variant = match (self.target.arch.as_str(), self.target.convention) {
            (_, Convention::HardFloat) => "eabihf",
            (_, Convention::X32) => "x32",
            ("arm", _) => "eabi",
            ("mips64", _) => "abi64",
            _ => "",
        };
        format!("{libc}{variant}")
    }
}

/// The variables that can give a target's `base`, such as `CC`, in the order of the `cc` and
/// `pkg-config` crates: the most specific first.
pub fn variable_names(triple: Option<&Triple>, base: &str) -> Vec<String> {
    let mut names = Vec::new();
    for spelling in
        triple.iter().flat_map(|triple| [triple.typed.clone(), triple.rust(), triple.gnu()])
    {
        for name in
            [format!("{base}_{spelling}"), format!("{base}_{}", spelling.replace(['-', '.'], "_"))]
        {
            if !names.contains(&name) {
                names.push(name);
            }
        }
    }
    names.extend(triple.map(|_| format!("TARGET_{base}")));
    names.push(base.into());
    names
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_of_a_target_leads_to_the_others() {
        // GNU's, Rust's, zig's, and any more.
        for spellings in [
            "aarch64-linux-gnu aarch64-unknown-linux-gnu aarch64-linux-gnu arm64-linux-gnu",
            "i686-linux-gnu i686-unknown-linux-gnu x86-linux-gnu i386-pc-linux-gnu",
            "riscv64-linux-gnu riscv64gc-unknown-linux-gnu riscv64-linux-gnu",
            "arm-linux-musleabihf arm-unknown-linux-musleabihf arm-linux-musleabihf",
            "powerpc64le-linux-gnu powerpc64le-unknown-linux-gnu powerpc64le-linux-gnu",
            "x86_64-w64-mingw32 x86_64-pc-windows-gnu x86_64-windows-gnu",
            "aarch64-apple-darwin aarch64-apple-darwin aarch64-macos arm64-apple-macosx13.0",
            "x86_64-unknown-freebsd x86_64-unknown-freebsd x86_64-freebsd amd64-unknown-freebsd14",
        ] {
            let spellings: Vec<_> = spellings.split(' ').collect();
            for spelling in &spellings {
                let triple: Triple = spelling.parse().unwrap();
                assert_eq!([triple.gnu(), triple.rust(), triple.zig()], spellings[..3]);
            }
        }
    }

    #[test]
    fn targets_that_cannot_be_linked_together_differ() {
        let targets = "arm-linux-gnueabi arm-linux-gnueabihf armeb-linux-gnueabi arm-none-eabi \
            arm-linux-androideabi x86_64-linux-gnu x86_64-linux-gnux32 x86_64-linux-musl";
        let targets = targets.split(' ').map(|name| name.parse::<Triple>().unwrap().target);
        for (i, a) in targets.clone().enumerate() {
            for (j, b) in targets.clone().enumerate() {
                assert_eq!(a.fits(&b), i == j);
            }
        }
    }

    #[test]
    fn a_triple_is_never_a_path_or_one_of_our_own_names() {
        for name in ["", "..", "obj", "link", "x86_64-linux/../..", "x86_64-", "x86_64-plan9"] {
            assert!(name.parse::<Triple>().is_err(), "{name}");
        }
    }
}
