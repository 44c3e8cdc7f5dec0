//! Telling a compiler which machine is meant, and checking that it has understood every part.

use crate::store::Recorder;
use std::ffi::OsString;
use std::path::Path;

use super::options::{self, Opt};
use super::target::{Demand, Triple};
use super::{CompilerInfo, Driver};
use crate::diagnostic::{Diagnostic, Severity};
use crate::os::words;

/// What it takes to make one compiler build for a triple.
pub struct Aim<'a> {
    triple: &'a Triple,
    /// They go before the user's own.
    options: Vec<Opt>,
    /// How to report a demand that the compiler does not meet. With `None` it has been seen to meet
    /// them all, and only the user's own options can have changed that.
    severity: Option<Severity>,
}

impl<'a> Aim<'a> {
    /// For a compiler that the user has told of a target.
    pub fn left_to_user(triple: &'a Triple) -> Self {
        Self { triple, options: Vec::new(), severity: Some(Severity::Warning) }
    }

    /// Finds the fewest options that serve. `ask` probes a driver, with none of a module's options.
    pub fn find(
        triple: &'a Triple,
        driver: &Driver,
        recorder: &Recorder,
        ask: impl Fn(&Driver) -> Option<CompilerInfo>,
    ) -> Self {
        // Until it is told, it would refuse the options that are meant for that machine.
        let ask_with = |options: &[Opt]| ask(&Driver { options: options.into(), ..driver.clone() });
        let serves =
            |info: &CompilerInfo| info.target.fits(&triple.target) && unmet(triple, info).is_none();
        let mut this = Self { triple, options: Vec::new(), severity: None };
        let Some(bare) = ask_with(&[]) else { return this };
        if serves(&bare) || (!bare.is_clang && !bare.target.fits(&triple.target)) {
            return this;
        }
        let name = match bare.is_clang {
            true if driver.is_zig() => Some(triple.zig()),
            true => Some(name_for_clang(triple, recorder)),
            false => None,
        };
        for (index, options) in attempts(triple, driver, name).into_iter().enumerate() {
            // With nothing to check, the module's own probe tells whether the target is right.
            if triple.demands().is_empty() {
                return Self { options, ..this };
            }
            match ask_with(&options) {
                Some(info) if serves(&info) => return Self { options, ..this },
                Some(_) => this.options = options,
                // clang's own words explain a triple that it does not know.
                None if index == 0 && bare.is_clang => this.options = options,
                None => {}
            }
        }
        Self { severity: Some(Severity::Error), ..this }
    }

    pub fn applied_to(&self, driver: &Driver) -> Driver {
        Driver { options: [self.options.as_slice(), &driver.options].concat(), ..driver.clone() }
    }

    /// `info` is what `driver` says with all its options, the module's too.
    pub fn problem(&self, driver: &Driver, info: &CompilerInfo) -> Option<Diagnostic> {
        let triple = self.triple;
        let name = words::for_shell(&driver.command);
        let variable = format!("CC_{}", triple.as_str().replace(['-', '.'], "_"));
        if let Some(severity) = self.severity
            && let Some(demand) = unmet(triple, info)
            && info.target.fits(&triple.target)
        {
            let example = if demand.part.contains("glibc") { ", such as `zig cc`," } else { "" };
            let message =
                format!("`{name}` does not build for {}, which {triple} names", demand.part);
            let help =
                format!("name a compiler that does{example} in {variable}, or change the triple");
            return Some(Diagnostic::new(severity, message).help(help));
        }
        let part = triple.unknown_parts().first()?;
        let file_name = Path::new(&driver.command[0]).file_name()?;
        if words::starts_with(file_name, &format!("{triple}-")) {
            return None;
        }
        let help = format!("install `{triple}-gcc`, or leave that part out of the triple");
        if driver.is_zig() && !self.options.is_empty() {
            return Some(
                Diagnostic::error(format!(
                    "`{name}` cannot be told of `{part}`, which {triple} names"
                ))
                .help(help),
            );
        }
        let message =
            format!("cannot check that `{name}` builds for `{part}`, which {triple} names");
        Some(Diagnostic::warning(message).help(help))
    }
}

fn unmet<'a>(triple: &'a Triple, info: &CompilerInfo) -> Option<&'a Demand> {
    triple.demands().iter().find(|demand| !demand.is_met_by(&info.target_macros))
}

/// clang finds the target's linker by the very name that it is told. A processor that GNU's name
/// lacks is then given by options.
fn name_for_clang(triple: &Triple, recorder: &Recorder) -> String {
    let own = triple.clang();
    let gnu = triple.gnu();
    let says_as_much =
        triple.unknown_parts().is_empty() && own.rsplit('-').next() == gnu.rsplit('-').next();
    let has_linker = |name: &str| recorder.find_command(format!("{name}-ld")).is_some();
    if triple.target.os() == "linux" && says_as_much && !has_linker(&own) && has_linker(&gnu) {
        gnu
    } else {
        own
    }
}

/// The lists of options to try, the shortest first. Only a compiler for any target gets a `name`.
fn attempts(triple: &Triple, driver: &Driver, name: Option<String>) -> Vec<Vec<Opt>> {
    let mut words = Vec::<OsString>::new();
    let mut attempts = Vec::new();
    if let Some(name) = name {
        words.push(format!("--target={name}").into());
        attempts.push(options::parse(&words));
    }
    for demand in triple.demands() {
        match &demand.zig_processor {
            Some(processor) if driver.is_zig() => words.push(format!("-mcpu={processor}").into()),
            _ => words.extend(demand.options.iter().map(OsString::from)),
        }
    }
    attempts.push(options::parse(&words));
    attempts.dedup();
    attempts
}
