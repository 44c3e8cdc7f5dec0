//! A target's name, read into its parts.

use std::fmt;
use std::str::FromStr;

use super::demand::Demand;
use super::environment::Environment;
use super::{Aspect, Convention, Libc, Target, processor};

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

/// The start of a system's part, and Rust's name for it, where the two differ.
const SYSTEM_ALIASES: [(&str, &str); 4] =
    [("macosx", "macos"), ("darwin", "macos"), ("mingw32", "windows"), ("wasip1", "wasi")];

/// Most vendors are only a label. These stand for another system, or for limits of their own.
const TELLING_VENDORS: [&str; 13] = [
    "uwp", "win7", "unikraft", "wali", "nuttx", "rtems", "sony", "wrs", "kmc", "risc0", "esp32",
    "esp32s2", "esp32s3",
];

#[derive(Clone, Debug)]
pub struct Triple {
    /// It is safe as a file name.
    pub(super) typed: String,
    pub target: Target,
    pub(super) parts: Box<TripleParts>,
}

/// What a triple says beyond its [`Target`].
#[derive(Clone, Debug, Default)]
pub(super) struct TripleParts {
    /// The parts from the architecture up to the environment, as typed.
    pub vendor_and_system: Vec<String>,
    /// Darwin's is given as that of macOS.
    pub system_version: Vec<u32>,
    pub environment: Option<&'static Environment>,
    /// glibc's version, or Android's API level.
    pub environment_version: Vec<u32>,
    pub demands: Vec<Demand>,
    /// Those that nanobuild can neither ask for nor check.
    pub unknown: Vec<String>,
}

/// Where among a triple's later parts the system is named.
struct SystemPart<'a> {
    os: &'static str,
    /// How many parts come before it, and how many before the environment.
    start: usize,
    end: usize,
    /// What follows its name in that part.
    suffix: &'a str,
}

fn fault(cause: &str) -> String {
    format!("{cause}; write it as in `aarch64-linux-gnu`")
}

impl FromStr for Triple {
    type Err = String;

    fn from_str(typed: &str) -> Result<Self, String> {
        let is_legal = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
        let words: Vec<_> = typed.split('-').collect();
        if !typed.chars().all(is_legal) || words.len() < 2 || words.contains(&"") {
            return Err(fault("this is not a target triple"));
        }
        let (arch, is_big_endian, arch_suffix) = read_architecture(words[0])?;
        let later = &words[1..];
        if later.iter().any(|word| word.starts_with("msvc")) {
            return Err("Microsoft's tools cannot be used; write `gnu` for `msvc`".into());
        }
        let system =
            find_system(later).ok_or_else(|| fault("it names no system that nanobuild knows"))?;

        let mut parts = TripleParts::default();
        parts.add_system(later, &system);
        for word in &later[system.end..] {
            parts.add_environment(word);
        }
        // FreeBSD's Arm ports pass floats in registers, and their triples do not say so.
        if (arch, system.os) == ("arm", "freebsd") && parts.environment.is_none() {
            parts.add_environment("eabihf");
        }
        let environment = parts.environment.map_or("", |environment| environment.name);
        let os = if environment.starts_with("android") { "android" } else { system.os };
        let is_hard_float = environment.ends_with("hf");
        let convention = match arch {
            "arm" if is_hard_float && os == "linux" => Convention::HardFloat,
            "x86_64" if environment.ends_with("x32") => Convention::X32,
            _ => Convention::Usual,
        };
        let libc = match os {
            "linux" if environment.starts_with("musl") => Some(Libc::Musl),
            "linux" if environment.starts_with("gnu") => Some(Libc::Gnu),
            _ => None,
        };
        let target = Target { arch: arch.into(), os: os.into(), is_big_endian, convention, libc };

        match processor::demands(words[0], arch_suffix, &target, is_hard_float) {
            Some(demands) => parts.demands.extend(demands),
            None => parts.unknown.push(words[0].into()),
        }
        parts.demands.extend(parts.environment.and_then(|environment| environment.demand(arch)));
        parts.demands.extend(Demand::of_system_version(os, &parts.system_version));
        parts.demands.extend(Demand::of_environment_version(os, &parts.environment_version));
        Ok(Self { typed: typed.into(), target, parts: Box::new(parts) })
    }
}

/// Gives Rust's name, whether it is big-endian, and what else the word says.
fn read_architecture(word: &str) -> Result<(&'static str, bool, &str), String> {
    for &(starts, arch, is_big_endian) in ARCHITECTURES {
        if let Some(suffix) = starts.split(' ').find_map(|start| word.strip_prefix(start)) {
            return Ok((arch, is_big_endian, suffix));
        }
    }
    let similar =
        Aspect::Arch.probably_meant(word).map(|name| format!(" (did you mean `{name}`?)"));
    Err(fault(&format!("the architecture `{word}` is unknown{}", similar.unwrap_or_default())))
}

fn find_system<'a>(later: &[&'a str]) -> Option<SystemPart<'a>> {
    let own_names = Aspect::Os.names().filter(|name| *name != "none").map(|name| (name, name));
    let names: Vec<_> = SYSTEM_ALIASES.into_iter().chain(own_names).collect();
    for (index, word) in later.iter().enumerate() {
        for &(name, os) in &names {
            if let Some(suffix) = word.strip_prefix(name) {
                return Some(SystemPart { os, start: index, end: index + 1, suffix });
            }
        }
    }
    let bare = |start, end| Some(SystemPart { os: "none", start, end, suffix: "" });
    let last = later.len() - 1;
    match later.iter().position(|word| *word == "none") {
        Some(index) => bare(index, index + 1),
        None if later[last].starts_with("elf") || later[last].starts_with("eabi") => {
            bare(last, last)
        }
        None if later == ["unknown", "unknown"] => bare(last, last + 1),
        None => None,
    }
}

/// `None` unless the text is empty, or numbers with dots.
fn read_version(text: &str) -> Option<Vec<u32>> {
    if text.is_empty() {
        return Some(Vec::new());
    }
    let numbers = text.strip_prefix('.').unwrap_or(text).split('.');
    numbers.map(|number| number.parse::<u16>().ok().map(u32::from)).collect()
}

fn macos_of_darwin(major: u32) -> Vec<u32> {
    match major {
        ..20 => vec![10, major.saturating_sub(4)],
        20..25 => vec![major - 9],
        _ => vec![major + 1],
    }
}

impl TripleParts {
    fn add_system(&mut self, later: &[&str], system: &SystemPart<'_>) {
        self.vendor_and_system = later[..system.end].iter().map(|&word| word.into()).collect();
        for (index, &vendor) in later[..system.start].iter().enumerate() {
            if TELLING_VENDORS.contains(&vendor) || index > 0 {
                self.unknown.push(vendor.into());
            }
        }
        let word = later[system.start];
        match read_version(system.suffix) {
            Some(version) if word.starts_with("darwin") && !version.is_empty() => {
                self.system_version = macos_of_darwin(version[0]);
            }
            Some(version) => self.system_version = version,
            None => self.unknown.push(word.into()),
        }
    }

    fn add_environment(&mut self, word: &str) {
        let is_android = word.starts_with("android");
        let starts_version = |c: char| c == '.' || (is_android && c.is_ascii_digit());
        let (name, suffix) = word.split_at(word.find(starts_version).unwrap_or(word.len()));
        let has_versions = is_android || name.starts_with("gnu");
        let version = read_version(suffix).filter(|version| version.is_empty() || has_versions);
        match (Environment::named(name), version) {
            (Some(environment), Some(version)) if self.environment.is_none() => {
                self.environment = Some(environment);
                self.environment_version = version;
            }
            _ => self.unknown.push(word.into()),
        }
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
        let mut triple =
            Self { typed: String::new(), target: target.clone(), parts: Box::default() };
        triple.typed = triple.gnu();
        let later = triple.typed.split('-').skip(1);
        triple.parts.vendor_and_system = later.map(str::to_owned).collect();
        triple
    }

    pub fn as_str(&self) -> &str {
        &self.typed
    }

    /// What a compiler must do for this triple, beyond building for its [`Target`].
    pub fn demands(&self) -> &[Demand] {
        &self.parts.demands
    }

    /// The parts that nanobuild can neither ask a compiler for nor check.
    pub fn unknown_parts(&self) -> &[String] {
        &self.parts.unknown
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
            "aarch64-apple-darwin aarch64-apple-darwin aarch64-macos arm64-apple-macosx",
            "x86_64-unknown-freebsd x86_64-unknown-freebsd x86_64-freebsd amd64-unknown-freebsd",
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
