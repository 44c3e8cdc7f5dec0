//! How a driver links: a shared library, and several objects into one.

use std::ffi::OsString;
use std::path::Path;

use object::{BinaryFormat, Object, ObjectSection, ObjectSymbol};
use serde::{Deserialize, Serialize};

use super::options::Opt;
use super::probe::Probe;
use super::target::Target;
use super::trial::{Trial, TrialOutput, split};
use super::{Abilities, CompilerInfo, Feature};
use crate::diagnostic::Diagnostic;
use crate::os::platform::Platform;
use crate::os::{paths, words};

/// A function of this name is linked on trial. Some linkers drop code that they cannot read
/// and still succeed, so the output is searched for it.
const MARKER: &str = "nanobuild_marker";
/// With these the driver prints its link command, and runs nothing.
const CHECK: &str = "-### --shared";
/// The library that is linked on trial. Some drivers add an extension to a name without one.
const OUTPUT: &str = "a.so";

/// The options that a target's linker may take.
fn candidates(target: &Target) -> &'static [Feature] {
    use Feature::{
        ExportAll, LinkerDepfile, NoAsNeeded, NoBuildId, OwnFunctions, OwnSymbols, PushState,
        ResponseFile, RunPath, Soname, WantedSymbol,
    };
    match target.platform() {
        _ if !target.has_shared_libraries() => &[ResponseFile],
        Platform::Macos => &[ResponseFile, Soname, RunPath, LinkerDepfile],
        Platform::Windows => &[ResponseFile, LinkerDepfile, ExportAll],
        _ => &[
            ResponseFile,
            Soname,
            RunPath,
            NoAsNeeded,
            PushState,
            LinkerDepfile,
            OwnSymbols,
            OwnFunctions,
            WantedSymbol,
            NoBuildId,
        ],
    }
}

/// The ways to ask for a library, or for an object where there are none, the usual one first.
fn output_options(target: &Target) -> &'static [&'static str] {
    match target.platform() {
        _ if !target.has_shared_libraries() => &["-r -nostdlib"],
        Platform::Macos => {
            &["-dynamiclib -undefined dynamic_lookup", "-shared -undefined dynamic_lookup"]
        }
        // The long spelling keeps trials apart from a build's own links in a wrapper's log.
        _ => &["--shared", "-shared"],
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct LinkerInfo {
    pub abilities: Abilities,
    /// The linker and the options that name its target, if it can combine objects without the
    /// driver. That saves two processes for each module.
    pub direct_command: Option<Vec<OsString>>,
    pub loses_code: bool,
    /// These make the output a shared library.
    pub library_options: Vec<OsString>,
}

impl LinkerInfo {
    /// What the platform's usual linker would say, for when there is none to ask.
    pub fn assumed(target: &Target) -> Self {
        let mut features = Vec::from(candidates(target));
        features.retain(|feature| *feature != Feature::LinkerDepfile);
        Self {
            abilities: Abilities { features, ..Abilities::default() },
            direct_command: None,
            loses_code: false,
            library_options: for_builds(output_options(target)[0]),
        }
    }

    /// `compiler` is what the same driver said as a compiler.
    pub fn ask(probe: &Probe<'_>, compiler: &CompilerInfo) -> Result<Self, Diagnostic> {
        probe.answer("linker", CHECK, |trial| Self::try_out(probe, trial, compiler))
    }

    fn try_out(
        probe: &Probe<'_>,
        trial: &mut Trial<'_>,
        compiler: &CompilerInfo,
    ) -> Result<Self, Diagnostic> {
        trial.platform = compiler.target.platform();
        if compiler.searches_path {
            trial.recorder.variable("PATH");
        }
        let driver = probe.words(|_| true);
        let mut link =
            [driver.clone(), vec![source(probe, trial, "a"), "-o".into(), trial.file(OUTPUT)]]
                .concat();
        // It saves time, and much of it where the driver builds its C library on first use.
        if compiler.makes_elf {
            link.push("-nostdlib".into());
        }
        if compiler.abilities.features.contains(&Feature::Pic) {
            link.push("-fPIC".into());
        }
        let (printed, options, features) = link_library(trial, &link, &compiler.target)?;
        let loses_code = !exports_marker(&trial.take(OUTPUT), "a");

        let command = linker_command(&printed.err, &trial.file(OUTPUT));
        let chosen = trial.helper(&driver, &linker_name(probe));
        let program = match command.first().map(Path::new) {
            Some(program) if paths::program_name(program) == "collect2" => chosen,
            Some(program) if program.is_absolute() => trial.add_program(program.as_os_str()),
            _ => None,
        };
        // Only the driver knows how to reach a linker behind a prefix, or a plugin for LTO.
        let is_plain = probe.driver.command.len() == 1 && !printed.err.contains("-flto");
        let direct_command = match (program, target_options(&command)) {
            (Some(program), Some(target)) if is_plain => {
                Some([vec![program.into()], target].concat())
            }
            _ => None,
        };
        let search_dirs = library_dirs(probe.root, trial, &driver);
        let identity = trial.identity().texts(&search_dirs).finish();
        let abilities = Abilities { identity, search_dirs, features };
        Ok(Self { abilities, direct_command, loses_code, library_options: for_builds(options) })
    }

    /// The start of a command by which the driver combines objects and keeps their code. mold,
    /// for one, hides all code that was compiled with `-flto`, and then another linker has to do it.
    pub fn ask_to_combine(probe: &Probe<'_>) -> Result<Vec<OsString>, Diagnostic> {
        probe.answer("relocatable link", CHECK, |trial| {
            // Any linker there may be the one that works.
            trial.recorder.variable("PATH");
            let files = [
                source(probe, trial, "a"),
                source(probe, trial, "b"),
                "-o".into(),
                trial.file("o"),
            ];
            let attempt = |driver: Vec<OsString>| {
                let command = [driver, split("-r -nostdlib")].concat();
                trial.run(&[&command, &files])?;
                let object = trial.take("o");
                if exports_marker(&object, "a") && exports_marker(&object, "b") {
                    return Ok(command);
                }
                Err(trial.failure("loses code when it combines objects with `-r`"))
            };
            let by_default = probe.words(|option| !option.chooses_linker());
            let by_lld = [by_default.clone(), split("-fuse-ld=lld")].concat();
            let as_chosen = attempt(probe.words(|_| true));
            if as_chosen.is_err() {
                for other in [by_default, by_lld] {
                    if let Ok(command) = attempt(other) {
                        return Ok(command);
                    }
                }
            }
            as_chosen
        })
    }
}

/// The last command in a driver's report that names the output is the linker's.
fn linker_command(report: &str, output: &OsString) -> Vec<OsString> {
    let lines = report.lines().rev().filter(|line| line.starts_with(' '));
    let mut commands = lines.filter_map(|line| words::split(line.as_ref()));
    commands.find(|words| words.contains(output)).unwrap_or_default()
}

fn for_builds(options: &str) -> Vec<OsString> {
    split(&options.replace("--shared", "-shared"))
}

/// Gives the driver's report of the link, its options for a library, and the features that it takes.
fn link_library(
    trial: &Trial<'_>,
    link: &[OsString],
    target: &Target,
) -> Result<(TrialOutput, &'static str, Vec<Feature>), Diagnostic> {
    let verbose = split("-v");
    let ways = output_options(target);
    let candidates = candidates(target);
    let with = |options: &str| [link, &split(options)].concat();
    let mut options = ways[0];
    let mut features = Vec::from(candidates);
    let printed = match trial.run(&[&with(options), &verbose, &trial.using(candidates)]) {
        Ok(printed) => printed,
        Err(_) => {
            if let Err(problem) = trial.run(&[&with(options)]) {
                let working = ways[1..].iter().find(|way| trial.run(&[&with(way)]).is_ok());
                options = working.ok_or(problem)?;
            }
            features = trial.each_accepted(&with(options), candidates);
            trial.run(&[&with(options), &verbose])?
        }
    };
    // Some linkers take the option and write nothing.
    if trial.take("d").is_empty() {
        features.retain(|feature| *feature != Feature::LinkerDepfile);
    }
    Ok((printed, options, features))
}

fn source(probe: &Probe<'_>, trial: &Trial<'_>, name: &str) -> OsString {
    let function = format!("__attribute__((visibility(\"default\"))) int {MARKER}_{name}(void)");
    let extension = if probe.language.is_cxx() { "cpp" } else { "c" };
    let text = format!("{function};\n{function} {{ return 0; }}\n");
    trial.write(&format!("{name}.{extension}"), &text)
}

fn exports_marker(output: &[u8], name: &str) -> bool {
    let marker = format!("{MARKER}_{name}");
    let elf = match object::File::parse(output) {
        Ok(file) if file.format() == BinaryFormat::Elf => file,
        _ => return memchr::memmem::find(output, marker.as_bytes()).is_some(),
    };
    let symbols = elf.symbols().chain(elf.dynamic_symbols());
    let defined = symbols.filter(|symbol| symbol.is_global() && !symbol.is_undefined());
    if defined.filter_map(|symbol| symbol.name().ok()).any(|name| name.contains(&marker)) {
        return true;
    }
    // gcc keeps each function that awaits link-time optimisation in a section of its own.
    let mut sections = elf.sections().filter_map(|section| section.name().ok());
    sections.any(|name| name.starts_with(".gnu.lto_") && name.contains(&marker))
}

fn linker_name(probe: &Probe<'_>) -> String {
    let choices = probe.all_options().filter(|option| option.chooses_linker());
    let Some(Opt::Other(words)) = choices.last() else { return "ld".into() };
    match words[0].to_string_lossy().split_once('=') {
        Some(("-fuse-ld", flavour)) if !flavour.contains('/') => format!("ld.{flavour}"),
        Some((_, path)) => path.into(),
        None => "ld".into(),
    }
}

/// The emulation and byte order in an ELF linker's command.
fn target_options(command: &[OsString]) -> Option<Vec<OsString>> {
    let emulation = command.windows(2).find(|pair| pair[0] == "-m")?;
    let byte_order = command.iter().filter(|word| *word == "-EB" || *word == "-EL");
    Some(emulation.iter().chain(byte_order).cloned().collect())
}

/// The built-in library directories that exist.
fn library_dirs(root: &Path, trial: &Trial<'_>, driver: &[OsString]) -> Vec<OsString> {
    let told = trial.run(&[driver, &split("-print-search-dirs")]).map(|told| told.out);
    let told = told.unwrap_or_default();
    let listed = told.lines().find_map(|line| line.strip_prefix("libraries: ="));
    let mut dirs = Vec::new();
    for dir in listed.into_iter().flat_map(std::env::split_paths) {
        if let Some(dir) = trial.recorder.canonical(root, &dir).map(OsString::from)
            && !dirs.contains(&dir)
        {
            dirs.push(dir);
        }
    }
    dirs
}
