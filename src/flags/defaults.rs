//! Step 1 of the priority: nanobuild's own flags and the environment's. They are used to build,
//! and never printed.

use std::ffi::OsStr;
use std::path::Path;

use anyhow::{Result, anyhow};

use super::Profile;
use crate::os::platform::Platform;
use crate::os::words;
use crate::store::Recorder;
use crate::toolchain::options::{Language, Opt, parse, response_file};
use crate::toolchain::sysroot;
use crate::toolchain::target::{Triple, variable_names};

pub const POSIX_MACRO: &str = "-D_POSIX_C_SOURCE=200809L";

#[derive(Debug, Default)]
pub struct Defaults {
    common: Vec<Opt>,
    c: Vec<Opt>,
    /// `None` where `CXXFLAGS` is unset, and C++ takes `CFLAGS`.
    cxx: Option<Vec<Opt>>,
    pub link: Vec<Opt>,
    pub profile: Option<Profile>,
}

impl Defaults {
    /// Response files are looked for in `root`, where the compiler would look.
    pub fn from_environment(
        platform: Platform,
        triple: Option<&Triple>,
        profile: Option<Profile>,
        root: &Path,
        recorder: &Recorder,
    ) -> Result<Self> {
        let mut common = Vec::new();
        if platform != Platform::Macos {
            common.push(Opt::Macro(POSIX_MACRO.into()));
        }
        common
            .extend(triple.and_then(|triple| sysroot::option_for_compiler(triple, root, recorder)));
        // As in the `cc` crate, a target's own variable adds to the general one.
        let read = |base| -> Result<Option<Vec<Opt>>> {
            let mut all: Option<Vec<Opt>> = None;
            for name in variable_names(triple, base).iter().rev() {
                if let Some(text) = recorder.variable(name) {
                    let mut options = options_in(name, &text, root, recorder)?;
                    options.retain(|option| suits_library(option, platform));
                    all.get_or_insert_default().extend(options);
                }
            }
            Ok(all)
        };
        common.extend(read("CPPFLAGS")?.unwrap_or_default());
        let c = read("CFLAGS")?.unwrap_or_default();
        let link = read("LDFLAGS")?.unwrap_or_default();
        Ok(Self { common, c, cxx: read("CXXFLAGS")?, link, profile })
    }

    pub fn compile(&self, language: Language) -> impl Iterator<Item = &Opt> {
        let own = if language.is_cxx() { self.cxx.as_ref().unwrap_or(&self.c) } else { &self.c };
        self.common.iter().chain(own)
    }

    /// The compile options of any of `languages`.
    pub fn compile_any(&self, languages: &[Language]) -> Vec<&Opt> {
        let takes_cxx = |language: &Language| language.is_cxx() && self.cxx.is_some();
        let mut options = Vec::from_iter(&self.common);
        if !languages.iter().all(takes_cxx) {
            options.extend(&self.c);
        }
        if languages.iter().any(takes_cxx) {
            options.extend(self.cxx.iter().flatten());
        }
        options
    }
}

fn options_in(variable: &str, text: &OsStr, root: &Path, recorder: &Recorder) -> Result<Vec<Opt>> {
    let words = words::split_variable(text).ok_or_else(|| {
        anyhow!("a quote in the {variable} variable is never closed; close or escape it")
    })?;
    Ok(parse(&response_file::expand(words, |file| recorder.read(&root.join(file)).ok())))
}

/// Distributions set some options for programs, and expect libraries to be built regardless.
fn suits_library(option: &Opt, platform: Platform) -> bool {
    // A DLL that is linked with `-static` holds its compiler's runtime.
    let forbids_library =
        option.is_one_of(&["-static", "--static"]) && platform != Platform::Windows;
    !option.undoes_pic() && !forbids_library
}
