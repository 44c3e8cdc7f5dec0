//! The machine that a compiler makes code for, in Rust's names.

mod demand;
mod environment;
mod processor;
mod spelling;
mod triple;

use serde::{Deserialize, Serialize};

pub use demand::{Demand, TargetMacros};
pub use triple::{Triple, variable_names};

use crate::diagnostic::nearest;
use crate::os::platform::Platform;
use crate::store::Recorder;

/// Each name with the macros that compilers define for it. The first that fits counts.
const ARCHITECTURES: &[(&str, &[&str])] = &[
    ("x86_64", &["__x86_64__"]),
    ("x86", &["__i386__"]),
    ("aarch64", &["__aarch64__"]),
    ("arm", &["__arm__"]),
    ("riscv64", &["__riscv_xlen 64"]),
    ("riscv32", &["__riscv_xlen 32"]),
    ("powerpc64", &["__powerpc64__"]),
    ("powerpc", &["__powerpc__"]),
    ("s390x", &["__s390x__"]),
    ("mips64", &["__mips64"]),
    ("mips", &["__mips__"]),
    ("loongarch64", &["__loongarch64"]),
    ("sparc64", &["__sparc__", "__arch64__"]),
    ("sparc", &["__sparc__"]),
    ("wasm64", &["__wasm64__"]),
    ("wasm32", &["__wasm32__"]),
    ("m68k", &["__m68k__"]),
    ("avr", &["__AVR__"]),
    ("xtensa", &["__XTENSA__"]),
];
const SYSTEMS: &[(&str, &[&str])] = &[
    ("android", &["__ANDROID__"]),
    ("linux", &["__linux__"]),
    ("ios", &["__ENVIRONMENT_IPHONE_OS_VERSION_MIN_REQUIRED__"]),
    ("macos", &["__APPLE__"]),
    ("freebsd", &["__FreeBSD__"]),
    ("netbsd", &["__NetBSD__"]),
    ("openbsd", &["__OpenBSD__"]),
    ("dragonfly", &["__DragonFly__"]),
    ("windows", &["_WIN32"]),
    ("emscripten", &["__EMSCRIPTEN__"]),
    ("wasi", &["__wasi__"]),
    ("haiku", &["__HAIKU__"]),
    ("illumos", &["__illumos__"]),
    ("solaris", &["__sun"]),
    ("none", &[]),
];

const SHARING_MACROS_WITH_ROW_ABOVE: [&str; 6] =
    ["powerpc", "mips", "sparc", "linux", "macos", "solaris"];

const FAMILIES: [&str; 3] = ["unix", "windows", "wasm"];

/// What a manifest can ask about a target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aspect {
    Arch,
    Os,
    Family,
}

impl Aspect {
    fn table(self) -> &'static [(&'static str, &'static [&'static str])] {
        match self {
            Self::Arch => ARCHITECTURES,
            Self::Os => SYSTEMS,
            Self::Family => &[],
        }
    }

    pub fn names(self) -> impl Iterator<Item = &'static str> {
        let families = if self == Self::Family { &FAMILIES[..] } else { &[] };
        self.table().iter().map(|(name, _)| *name).chain(families.iter().copied())
    }

    pub fn knows(self, name: &str) -> bool {
        self.names().any(|known| known == name)
    }

    /// An expression for `#if` that holds where the target has this name.
    pub fn preprocessor_test(self, name: &str) -> String {
        let table = self.table();
        let Some(index) =
            table.iter().position(|(known, macros)| *known == name && !macros.is_empty())
        else {
            return match (self, name) {
                (Self::Family, "unix") => "!defined(_WIN32) && !defined(__wasi__)",
                (Self::Family, "windows") => "defined(_WIN32)",
                (Self::Family, "wasm") => "defined(__wasm__)",
                _ => "0",
            }
            .into();
        };
        let test_of_row = |index: usize| {
            let test_of_macro = |name: &&str| match name.split_once(' ') {
                Some((name, value)) => format!("{name} == {value}"),
                None => format!("defined({name})"),
            };
            Vec::from_iter(table[index].1.iter().map(test_of_macro)).join(" && ")
        };
        if SHARING_MACROS_WITH_ROW_ABOVE.contains(&name) {
            return format!("{} && !({})", test_of_row(index), test_of_row(index - 1));
        }
        test_of_row(index)
    }

    /// The name for which `unknown` is a misspelling or another system's word.
    pub fn probably_meant(self, unknown: &str) -> Option<&'static str> {
        let translated = match unknown {
            "amd64" | "x64" => "x86_64",
            "i386" | "i686" => "x86",
            "arm64" => "aarch64",
            "ppc64" | "ppc64le" => "powerpc64",
            "darwin" | "osx" | "mac" => "macos",
            "win32" => "windows",
            "posix" => "unix",
            other => other,
        };
        nearest(translated, self.names())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum Libc {
    Gnu,
    Musl,
}

/// Of an architecture's calling conventions, those whose code cannot be linked together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum Convention {
    Usual,
    HardFloat,
    X32,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Target {
    arch: String,
    os: String,
    is_big_endian: bool,
    convention: Convention,
    /// Only Linux has a choice. `None` goes with either.
    libc: Option<Libc>,
}

impl Target {
    /// Guesses the target when there is no compiler to ask.
    pub fn assumed(platform: Platform) -> Self {
        let convention = match env!("NANOBUILD_TARGET") {
            own if own.ends_with("hf") => Convention::HardFloat,
            own if own.ends_with("x32") => Convention::X32,
            _ => Convention::Usual,
        };
        let arch = std::env::consts::ARCH.into();
        let os = platform.name().into();
        Self { arch, os, is_big_endian: cfg!(target_endian = "big"), convention, libc: None }
    }

    pub fn host(recorder: &Recorder) -> Self {
        // A nanobuild that was linked against musl runs on any Linux.
        let is_musl = cfg!(target_env = "musl") && !recorder.exists("/etc/ld.so.conf".as_ref());
        let libc = if is_musl { Libc::Musl } else { Libc::Gnu };
        let mut host = Self::assumed(Platform::HOST);
        if cfg!(target_os = "linux") {
            host.libc = Some(libc);
        }
        host
    }

    /// `EDOM` must be among the macros if the compiler has a C library.
    pub fn from_macros(is_defined: impl Fn(&str) -> bool) -> Self {
        let name = |aspect: Aspect| {
            let fits = |(_, macros): &&(_, &[&str])| macros.iter().all(|name| is_defined(name));
            aspect.table().iter().find(fits).map_or("unknown", |(name, _)| name).to_owned()
        };
        let arch = name(Aspect::Arch);
        let os = name(Aspect::Os);
        let convention = match arch.as_str() {
            "arm" if is_defined("__ARM_PCS_VFP") && os == "linux" => Convention::HardFloat,
            "x86_64" if is_defined("__ILP32__") => Convention::X32,
            _ => Convention::Usual,
        };
        // musl defines no macro of its own.
        let libc = match os.as_str() {
            "linux" if is_defined("__GLIBC__") => Some(Libc::Gnu),
            "linux" if is_defined("EDOM") => Some(Libc::Musl),
            _ => None,
        };
        let is_big_endian = is_defined("__BYTE_ORDER__ __ORDER_BIG_ENDIAN__");
        Self { arch, os, is_big_endian, convention, libc }
    }

    pub fn os(&self) -> &str {
        &self.os
    }

    pub fn uses_musl(&self) -> bool {
        self.libc == Some(Libc::Musl)
    }

    /// A target may be of two families, as Emscripten is, or of none.
    pub fn is(&self, aspect: Aspect, name: &str) -> bool {
        match (aspect, name) {
            (Aspect::Arch, _) => self.arch == name,
            (Aspect::Os, _) => self.os == name,
            (Aspect::Family, "unix") => {
                !matches!(self.os(), "windows" | "wasi" | "none" | "unknown")
            }
            (Aspect::Family, "windows") => self.os == "windows",
            (Aspect::Family, "wasm") => self.arch.starts_with("wasm"),
            (Aspect::Family, _) => false,
        }
    }

    /// Whether code for the one is code for the other.
    pub fn fits(&self, other: &Self) -> bool {
        let libc = self.libc.or(other.libc);
        Self { libc, ..self.clone() } == Self { libc: other.libc.or(libc), ..other.clone() }
    }

    pub fn platform(&self) -> Platform {
        match self.os.as_str() {
            "linux" => Platform::Linux,
            "macos" | "ios" => Platform::Macos,
            "freebsd" => Platform::Freebsd,
            "windows" => Platform::Windows,
            _ => Platform::Other,
        }
    }

    pub fn has_shared_libraries(&self) -> bool {
        !matches!(self.os.as_str(), "none" | "wasi" | "emscripten")
    }
}
