//! What a driver says of itself as a compiler of one language.

use std::ffi::{OsStr, OsString};
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::options::Language;
use super::probe::Probe;
use super::target::Target;
use super::trial::{Trial, TrialOutput, split};
use super::{Abilities, Feature};
use crate::diagnostic::Diagnostic;
use crate::os::platform::Platform;
use crate::os::process::without_standard_input;
use crate::os::{EMPTY_FILE, words};

const COMMON_FEATURES: [Feature; 5] = [
    Feature::Pic,
    Feature::HiddenVisibility,
    Feature::Colour,
    Feature::Depfile,
    Feature::ResponseFile,
];

#[derive(Clone, Serialize, Deserialize)]
pub struct CompilerInfo {
    pub abilities: Abilities,
    pub target: Target,
    pub makes_elf: bool,
    /// Clang builds for whichever target it is told.
    pub is_clang: bool,
    pub has_c_library: bool,
    /// The libraries that code of this language needs, without `-l`.
    pub runtime: Vec<String>,
}

impl CompilerInfo {
    /// What the platform's usual compiler would say, for a plan that is only printed.
    pub fn assumed(target: &Target, language: Language) -> Self {
        let platform = target.platform();
        let mut runtime = Vec::new();
        if language.is_cxx() {
            let is_gnu = matches!(platform, Platform::Linux | Platform::Windows);
            runtime.extend([if is_gnu { "stdc++" } else { "c++" }, "m"].map(String::from));
        }
        if language.is_objective_c() {
            runtime.push("objc".into());
        }
        Self {
            abilities: Abilities { features: COMMON_FEATURES.into(), ..Abilities::default() },
            target: target.clone(),
            is_clang: false,
            has_c_library: true,
            makes_elf: matches!(platform, Platform::Linux | Platform::Freebsd),
            runtime,
        }
    }

    pub fn ask(probe: &Probe<'_>) -> Result<Self, Diagnostic> {
        let check = format!("-E -dM -v -x {}", probe.language.name());
        probe.answer("compiler", &check, |trial| {
            Self::try_out(probe, trial).map_err(|problem| {
                if takes_cl_options(probe) {
                    problem.help("it takes Microsoft's options; choose one that takes gcc's")
                } else {
                    problem
                }
            })
        })
    }

    fn try_out(probe: &Probe<'_>, trial: &mut Trial<'_>) -> Result<Self, Diagnostic> {
        let language = probe.language;
        let driver = probe.words(|option| !option.is_only_for_links());
        let preprocess = split(&format!("-E -x {} {EMPTY_FILE}", language.name()));
        let preprocess = [driver.as_slice(), &preprocess].concat();
        let TrialOutput { out: macros, err: report } = describe(trial, &preprocess, language)?;
        let is_defined = |name: &str| {
            let mut rests = macros.lines().filter_map(|line| line.strip_prefix("#define "));
            rests.any(|rest| rest == name || rest.starts_with(&format!("{name} ")))
        };
        if language.is_cxx() && !is_defined("__cplusplus") {
            return Err(trial.failure("does not compile C++").help("set CXX to a C++ compiler"));
        }

        let target = Target::from_macros(is_defined);
        let has_c_library = is_defined("EDOM");
        if !has_c_library && target.has_shared_libraries() {
            // No file that the probe knows of would tell that one has been installed.
            trial.recorder.mark_incomplete();
        }
        let mut features = Vec::from(COMMON_FEATURES);
        if is_defined("__clang__") {
            features.push(Feature::QuietUnusedOptions);
        } else if is_defined("__GNUC__") {
            features.push(Feature::LiteralHeaderPaths);
        }
        if trial.run(&[&preprocess, &trial.using(&features)]).is_err() {
            features = trial.each_accepted(&preprocess, &features);
        }

        let mut runtime = Vec::new();
        if is_defined("_LIBCPP_VERSION") {
            runtime.extend(["c++", "m"]);
        } else if is_defined("__GLIBCXX__") {
            runtime.extend(["stdc++", "m"]);
        }
        let has_libobjc = || {
            let told = trial.run(&[&driver, &split("-print-file-name=libobjc.so")]);
            told.is_ok_and(|told| told.out.starts_with('/'))
        };
        if language.is_objective_c() && (is_defined("__APPLE__") || has_libobjc()) {
            runtime.push("objc");
        }

        let report = DriverReport::parse(&report);
        for program in &report.programs {
            trial.add_program(program);
        }
        trial.helper(&driver, "as");
        let lines = trial.lasting_words(&report.description.join(" "));
        Ok(Self {
            abilities: Abilities {
                identity: trial.identity().texts(lines).text(&macros).finish(),
                search_dirs: report.include_dirs.into_iter().map(OsString::from).collect(),
                features,
            },
            target,
            is_clang: is_defined("__clang__"),
            has_c_library,
            makes_elf: is_defined("__ELF__"),
            runtime: runtime.into_iter().map(String::from).collect(),
        })
    }
}

/// Gives the predefined macros and the driver's report.
fn describe(
    trial: &Trial<'_>,
    preprocess: &[OsString],
    language: Language,
) -> Result<TrialOutput, Diagnostic> {
    let verbose = split("-dM -v");
    // Any header of a library tells which library it is, but there may be none.
    let headers = ["-include cstddef -include errno.h", "-include errno.h"];
    for headers in &headers[usize::from(!language.is_cxx())..] {
        if let Ok(printed) = trial.run(&[preprocess, &verbose, &split(headers)]) {
            return Ok(printed);
        }
    }
    // Without `-v`, the tool's complaint stands alone.
    trial
        .run(&[preprocess, &verbose])
        .map_err(|noisy| trial.run(&[preprocess]).err().unwrap_or(noisy))
}

/// Whether a driver that refused gcc's options is of Microsoft's kind, as `clang-cl` is.
fn takes_cl_options(probe: &Probe<'_>) -> bool {
    // The crate would run a prefix as if that were the compiler.
    let [_] = probe.driver.command.as_slice() else {
        return false;
    };
    let Some(program) = &probe.driver.program else {
        return false;
    };
    without_standard_input(|| is_clang_cl(program)).unwrap_or(false)
}

fn is_clang_cl(program: &Path) -> bool {
    let mut build = super::cc_build(env!("NANOBUILD_TARGET"));
    build.compiler(program).try_get_compiler().is_ok_and(|tool| tool.is_like_clang_cl())
}

/// What `cc -E -v` prints.
#[derive(Default)]
struct DriverReport<'a> {
    /// Version, target, configuration, and what `-march=native` means here.
    description: Vec<&'a str>,
    programs: Vec<OsString>,
    /// Those that do not exist yet come first, since their place is not told.
    include_dirs: Vec<&'a str>,
}

impl<'a> DriverReport<'a> {
    fn parse(text: &'a str) -> Self {
        let mut report = Self::default();
        let mut lines = text.lines();
        for line in lines.by_ref().take_while(|line| !line.starts_with("#include <...>")) {
            if let Some(dir) = line.strip_prefix("ignoring nonexistent directory ") {
                report.include_dirs.push(dir.trim_matches('"'));
                continue;
            }
            report.description.push(line);
            if line.starts_with(' ') {
                report.programs.extend(
                    words::split(OsStr::new(line)).and_then(|words| words.into_iter().next()),
                );
            }
        }
        let listed = lines.map_while(|line| line.strip_prefix(' '));
        report
            .include_dirs
            .extend(listed.map(|dir| dir.trim_end_matches(" (framework directory)")));
        report
    }
}
