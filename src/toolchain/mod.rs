//! Compilers and linkers: their options, the machines that they build for, and the probes that
//! ask each command what it is.

mod aim;
mod choice;
mod compiler;
mod config_files;
mod cross;
pub mod depfile;
pub mod destination;
mod driver;
mod linker;
pub mod loader;
pub mod options;
mod probe;
mod process;
mod report;
pub mod sysroot;
pub mod target;
mod trial;

use std::ffi::{OsStr, OsString};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use aim::Aim;
pub use choice::{Choice, Drivers};
pub use compiler::CompilerInfo;
pub use driver::{Driver, command_from_env};
pub use linker::LinkerInfo;
use options::Opt;
pub use probe::Probe;
pub use process::{MessageReader, compiler_process};

use crate::os::platform::Platform;
use crate::os::words;
use crate::store::digest::Digest;

/// Options that choose a driver's programs or built-in paths by a path, perhaps a relative one.
#[rustfmt::skip]
const PATH_OPTIONS: &[&str] = &[
    "--config*", "--sysroot*", "-isysroot*", "-B*", "--gcc-toolchain*", "-specs*", "--specs*",
    "--ld-path=*",
];
const TARGET_OPTIONS: &[&str] =
    &["-m*", "-nostdinc*", "-stdlib=*", "--target*", "-target", "-arch", "-fuse-ld=*"];

/// Whether an option can change a probe's answer.
pub fn is_selected_by(option: &Opt) -> bool {
    option.is_one_of(PATH_OPTIONS) || option.is_one_of(TARGET_OPTIONS)
}

/// The `cc` crate, set up to print nothing and to add no flags.
fn cc_build(target: &str) -> cc::Build {
    let mut build = cc::Build::new();
    build.target(target).host(env!("NANOBUILD_TARGET")).opt_level(0).debug(false);
    build.cargo_metadata(false).cargo_warnings(false).cargo_debug(false);
    build.no_default_flags(true).emit_rerun_if_env_changed(false);
    build
}

/// An option that nanobuild adds to commands, if the tool takes it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Feature {
    Pic,
    HiddenVisibility,
    Colour,
    Depfile,
    /// Without it, gcc lists a symlinked system header by its target, which hides a retarget.
    LiteralHeaderPaths,
    /// Without it, clang warns of options that only earlier phases would have used.
    QuietUnusedOptions,
    ResponseFile,
    LinkerDepfile,
    NoAsNeeded,
    PushState,
    Soname,
    RunPath,
    /// A library's calls to its own functions cannot be taken over by another library.
    OwnFunctions,
    /// The same for its data too. It serves where a linker has nothing narrower.
    OwnSymbols,
    /// A symbol is wanted even though no object mentions it.
    WantedSymbol,
    /// A DLL exports all its functions, even if some are marked `dllexport`.
    ExportAll,
    /// The linker does not hash the output to give it a build ID.
    NoBuildId,
}

impl Feature {
    /// The option, up to its operand.
    pub fn option(self, platform: Platform) -> &'static str {
        match self {
            Self::Pic => "-fPIC",
            Self::HiddenVisibility => "-fvisibility=hidden",
            Self::Colour => "-fdiagnostics-color=always",
            Self::Depfile => "-MD",
            Self::LiteralHeaderPaths => "-fno-canonical-system-headers",
            Self::QuietUnusedOptions => "-Qunused-arguments",
            Self::ResponseFile => "@",
            Self::LinkerDepfile if platform == Platform::Macos => "-dependency_info",
            Self::LinkerDepfile => "--dependency-file=",
            Self::NoAsNeeded => "-Wl,--no-as-needed",
            Self::PushState => "-Wl,--push-state",
            Self::Soname if platform == Platform::Macos => "-install_name",
            Self::Soname => "-soname",
            Self::RunPath => "-rpath",
            Self::OwnFunctions => "-Wl,-Bsymbolic-functions",
            Self::OwnSymbols => "-Wl,-Bsymbolic",
            Self::WantedSymbol => "-u",
            Self::ExportAll => "-Wl,--export-all-symbols",
            Self::NoBuildId => "-Wl,--build-id=none",
        }
    }

    /// The words that give an operand to an option of the linker's.
    pub fn with_operand(self, platform: Platform, operand: impl AsRef<OsStr>) -> Vec<OsString> {
        match self.option(platform) {
            joined if joined.ends_with('=') => {
                words::for_linker(&[&words::concat(joined, operand)])
            }
            option => words::for_linker(&[option.as_ref(), operand.as_ref()]),
        }
    }
}

/// What a probe learns about compiling or linking with a driver.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Abilities {
    /// A digest of the programs that do the work and of what they say about themselves.
    pub identity: Digest,
    /// The built-in directories for headers or for libraries, in search order.
    pub search_dirs: Vec<OsString>,
    pub features: Vec<Feature>,
}

/// A command that steps run.
pub struct Tool {
    pub driver: Arc<Driver>,
    pub abilities: Abilities,
    pub platform: Platform,
}

impl Tool {
    pub fn has(&self, feature: Feature) -> bool {
        self.abilities.features.contains(&feature)
    }

    /// The feature's option, if this tool takes it.
    pub fn option(&self, feature: Feature) -> Option<&'static str> {
        if self.has(feature) { Some(feature.option(self.platform)) } else { None }
    }
}
