//! How GNU's tools, Rust, clang, zig and Debian each spell a triple.

use super::demand::dotted;
use super::{Convention, Libc, Triple};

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

impl Triple {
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

    /// The starts of the names of this target's own compilers, the most exact first.
    pub fn tool_prefixes(&self) -> Vec<String> {
        let gnu = self.gnu();
        let with_own_processor = gnu.replacen(self.gnu_arch(), self.typed_arch(), 1);
        let mut prefixes = vec![self.typed.clone(), with_own_processor, gnu];
        prefixes.dedup();
        prefixes
    }

    /// Whether the triple asks for LLVM's runtime libraries, which gcc does not use.
    pub fn is_for_llvm(&self) -> bool {
        self.parts.environment.is_some_and(|environment| environment.name == "gnullvm")
    }

    /// Extensions of the instruction set and glibc's version have no place in it.
    pub fn clang(&self) -> String {
        let arch = match self.typed_arch() {
            "thumbv7neon" => "thumbv7a",
            "x86" => "i686",
            _ if self.target.arch.starts_with("riscv") || self.target.arch.starts_with("wasm") => {
                &self.target.arch
            }
            typed => typed,
        };
        // With no `gnu`, clang would take Windows to mean Microsoft's tools.
        if self.target.os == "windows" {
            return format!("{arch}-w64-windows-gnu");
        }
        let mut words = vec![arch.to_owned()];
        for word in &self.parts.vendor_and_system {
            // zig writes a dot before a version.
            words.push(match word.split_once('.') {
                Some((name, version)) if !name.contains(|c: char| c.is_ascii_digit()) => {
                    format!("{name}{version}")
                }
                _ => word.clone(),
            });
        }
        if let Some(environment) = self.parts.environment {
            let is_android = self.target.os == "android";
            let level =
                if is_android { dotted(&self.parts.environment_version) } else { String::new() };
            words.extend(environment.clang.map(|name| format!("{name}{level}")));
        }
        let environment_start = 1 + self.parts.vendor_and_system.len();
        for word in self.typed.split('-').skip(environment_start) {
            words.extend(self.parts.unknown.iter().find(|unknown| *unknown == word).cloned());
        }
        words.join("-")
    }

    /// The processor has no place in it.
    pub fn zig(&self) -> String {
        let arch = match self.typed_arch() {
            _ if self.target.arch == "x86" => "x86",
            typed if typed.starts_with("thumb") && !self.target.is_big_endian => "thumb",
            _ => self.gnu_arch(),
        };
        let os = match self.target.os.as_str() {
            "android" => "linux",
            "none" => "freestanding",
            os => os,
        };
        let mut name = format!("{arch}-{os}");
        match self.parts.system_version[..] {
            [] => {}
            [major] => name += &format!(".{major}.0"),
            _ => name += &format!(".{}", dotted(&self.parts.system_version)),
        }
        if let Some(abi) = self.zig_abi() {
            name += &format!("-{abi}");
        }
        if !self.parts.environment_version.is_empty() {
            name += &format!(".{}", dotted(&self.parts.environment_version));
        }
        name
    }

    fn zig_abi(&self) -> Option<String> {
        let named = self.parts.environment.and_then(|environment| environment.zig);
        match (self.target.os.as_str(), named) {
            ("windows", _) => Some("gnu".into()),
            // zig's names for these two say how floats are passed.
            ("linux", Some(libc @ ("gnu" | "musl")))
                if matches!(self.target.arch.as_str(), "mips" | "powerpc") =>
            {
                Some(format!("{libc}eabihf"))
            }
            ("linux", None | Some("gnu" | "musl")) => Some(self.linux_abi()),
            ("android", None) => Some("android".into()),
            _ => named.map(str::to_owned),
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
