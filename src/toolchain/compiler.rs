//! What a driver says of itself as a compiler of one language.

use std::ffi::{OsStr, OsString};
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::options::Language;
use super::probe::Probe;
use super::report::DriverReport;
use super::target::{Aspect, Target, TargetMacros};
use super::trial::{Trial, TrialOutput, split};
use super::{Abilities, Feature, Opt, config_files};
use crate::diagnostic::Diagnostic;
use crate::os::EMPTY_FILE;
use crate::os::platform::Platform;
use crate::os::process::without_standard_input;

/// With these the driver prints its macros, and reports what it does.
const VERBOSE: &str = "-dM -v";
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
    pub target_macros: TargetMacros,
    pub makes_elf: bool,
    /// Clang builds for whichever target it is told.
    pub is_clang: bool,
    pub has_c_library: bool,
    /// Whether it may look on `PATH` for programs that it does not name, as a wrapper does.
    pub searches_path: bool,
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
            target_macros: TargetMacros::default(),
            is_clang: false,
            has_c_library: true,
            searches_path: false,
            makes_elf: platform.uses_elf(),
            runtime,
        }
    }

    /// clang preprocesses for only one `-arch` at a time. Of several, this asks about the target's.
    pub fn ask_for(target: &Target, probe: &Probe<'_>) -> Result<Self, Diagnostic> {
        let names: Vec<_> = probe.all_options().filter_map(Opt::architecture).collect();
        if names.len() < 2 {
            return Self::ask(probe);
        }
        let is_targets = |name: &&OsStr| {
            let meant = Aspect::Arch.probably_meant(&name.to_string_lossy());
            meant.is_some_and(|meant| target.is(Aspect::Arch, meant))
        };
        let chosen = names.iter().copied().find(is_targets).unwrap_or(names[0]);
        let is_kept = |option: &Opt| option.architecture().is_none_or(|name| name == chosen);
        let mut driver = probe.driver.clone();
        driver.options.retain(is_kept);
        let mut single = Probe { driver: &driver, ..probe.clone() };
        single.options.retain(is_kept);
        Self::ask(&single)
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
        let (printed, features) = describe(probe, trial, &driver)?;
        let macros = Macros(&printed.out);
        if language.is_cxx() && !macros.has("__cplusplus") {
            return Err(trial.failure("does not compile C++").help("set CXX to a C++ compiler"));
        }
        let target = Target::from_macros(|name| macros.has(name));
        let has_c_library = macros.has("EDOM");
        if !has_c_library && target.has_shared_libraries() {
            // No file that the probe knows of would tell that one has been installed.
            trial.recorder.mark_incomplete();
        }

        let report = DriverReport::parse(&printed.err);
        for command in &report.commands {
            trial.add_program(&command[0]);
        }
        trial.helper(&driver, "as");
        config_files::add_all(trial, probe, &report);
        // For some targets clang takes its headers from a gcc that it finds there.
        let searches_path = !is_the_driver_itself(probe, trial, &report)
            || probe.all_options().any(Opt::chooses_target);
        if searches_path {
            trial.recorder.variable("PATH");
        }

        let description = trial.lasting_words(&report.description.join(" "));
        let abilities = Abilities {
            identity: trial.identity().texts(description).text(&printed.out).finish(),
            search_dirs: report.include_dirs.into_iter().map(OsString::from).collect(),
            features,
        };
        Ok(Self {
            abilities,
            target,
            target_macros: TargetMacros::of(&printed.out),
            is_clang: macros.has("__clang__"),
            has_c_library,
            searches_path,
            makes_elf: macros.has("__ELF__"),
            runtime: runtime(language, macros, trial, &driver),
        })
    }
}

/// What `-dM` prints.
#[derive(Clone, Copy)]
struct Macros<'a>(&'a str);

impl Macros<'_> {
    /// `name` may go on with the macro's value.
    fn has(self, name: &str) -> bool {
        let start = format!("#define {name}");
        let mut rests = self.0.lines().filter_map(|line| line.strip_prefix(&start));
        rests.any(|rest| rest.is_empty() || rest.starts_with(' '))
    }

    /// The features that a compiler of this family should have.
    fn features(self) -> Vec<Feature> {
        let mut features = Vec::from(COMMON_FEATURES);
        if self.has("__clang__") {
            features.push(Feature::QuietUnusedOptions);
        } else if self.has("__GNUC__") {
            features.push(Feature::LiteralHeaderPaths);
        }
        features
    }
}

/// Gives the predefined macros with the driver's report, and the features that the driver takes.
fn describe(
    probe: &Probe<'_>,
    trial: &Trial<'_>,
    driver: &[OsString],
) -> Result<(TrialOutput, Vec<Feature>), Diagnostic> {
    let language = probe.language;
    let preprocess = [driver, &split(&format!("-E -x {} {EMPTY_FILE}", language.name()))].concat();

    // One run is enough for a gcc or a clang that is what its name suggests.
    let mut guessed = Vec::from(COMMON_FEATURES);
    guessed.push(if probe.driver.is_named_like_clang() {
        Feature::QuietUnusedOptions
    } else {
        Feature::LiteralHeaderPaths
    });
    let headers = split(library_headers(language)[0]);
    if let Ok(printed) =
        trial.run(&[&preprocess, &split(VERBOSE), &headers, &trial.using(&guessed)])
        && Macros(&printed.out).features() == guessed
    {
        return Ok((printed, guessed));
    }

    let printed = describe_without_features(trial, &preprocess, language)?;
    let mut features = Macros(&printed.out).features();
    if trial.run(&[&preprocess, &trial.using(&features)]).is_err() {
        features = trial.each_accepted(&preprocess, &features);
    }
    Ok((printed, features))
}

fn describe_without_features(
    trial: &Trial<'_>,
    preprocess: &[OsString],
    language: Language,
) -> Result<TrialOutput, Diagnostic> {
    let verbose = split(VERBOSE);
    for headers in library_headers(language) {
        if let Ok(printed) = trial.run(&[preprocess, &verbose, &split(headers)]) {
            return Ok(printed);
        }
    }
    match trial.run(&[preprocess, &verbose]) {
        Ok(printed) => Ok(printed),
        // Without `-v`, the tool's complaint stands alone.
        Err(noisy) => Err(trial.run(&[preprocess]).err().unwrap_or(noisy)),
    }
}

/// Any header of a library tells which library it is, but there may be none. The most telling
/// options come first.
fn library_headers(language: Language) -> &'static [&'static str] {
    if language.is_cxx() {
        &["-include cstddef -include errno.h", "-include errno.h"]
    } else {
        &["-include errno.h"]
    }
}

fn runtime(
    language: Language,
    macros: Macros<'_>,
    trial: &Trial<'_>,
    driver: &[OsString],
) -> Vec<String> {
    let mut libraries = Vec::new();
    if macros.has("_LIBCPP_VERSION") {
        libraries.extend(["c++", "m"]);
    } else if macros.has("__GLIBCXX__") {
        libraries.extend(["stdc++", "m"]);
    }
    let has_libobjc = || {
        let told = trial.run(&[driver, &split("-print-file-name=libobjc.so")]);
        told.is_ok_and(|told| told.out.starts_with('/'))
    };
    if language.is_objective_c() && (macros.has("__APPLE__") || has_libobjc()) {
        libraries.push("objc");
    }
    libraries.into_iter().map(String::from).collect()
}

/// Whether the report comes from the very program that was started. gcc repeats the name that it
/// was called by, and clang runs its own file again.
fn is_the_driver_itself(probe: &Probe<'_>, trial: &Trial<'_>, report: &DriverReport<'_>) -> bool {
    let Some(program) = &probe.driver.program else { return false };
    if let Some(name) = report.values("COLLECT_GCC=").next() {
        return Path::new(name) == program;
    }
    let file = trial.recorder.canonical(probe.root, program);
    report.commands.iter().any(|command| Some(Path::new(&command[0])) == file.as_deref())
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
