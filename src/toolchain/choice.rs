//! Which commands compile a module's C and C++.

use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::sync::Arc;

use super::cross;
use super::driver::{Driver, Launcher, command_from_caller, command_from_env};
use super::options::Language;
use super::target::{Triple, variable_names};
use crate::store::{Answers, Recorder};

/// One module's drivers.
pub struct Drivers {
    c: Arc<Driver>,
    cxx: Arc<Driver>,
    pub takes_c_for_cxx: bool,
}

impl Drivers {
    pub fn of(&self, language: Language) -> &Arc<Driver> {
        if language.is_cxx() { &self.cxx } else { &self.c }
    }
}

/// The compilers that the environment names.
pub struct Choice {
    c: Option<Vec<OsString>>,
    cxx: Option<Vec<OsString>>,
    launcher: Option<Launcher>,
    /// In a build for another machine, this takes the place of the host's own `cc` and `gcc`.
    cross: Option<Vec<OsString>>,
}

impl Choice {
    pub fn from_environment(
        launcher: Option<&OsStr>,
        triple: Option<&Triple>,
        recorder: &Recorder,
    ) -> Self {
        let first =
            |names: Vec<String>| names.iter().find_map(|name| command_from_env(name, recorder));
        let mut c_names = variable_names(triple, "CC");
        c_names.insert(c_names.len() - 1, "NANO_CC".into());
        let launcher = launcher
            .and_then(|text| Launcher::from_words(command_from_caller(text, recorder)?, recorder));
        let c = first(c_names);
        let cxx = first(variable_names(triple, "CXX"));
        Self { c, cxx, launcher, cross: None }
    }

    pub fn look_for_cross_compiler(&mut self, triple: &Triple, answers: Answers<'_>) {
        let found = || vec![cross::find_compiler(triple, answers)];
        self.cross = Some(self.c.clone().unwrap_or_else(found));
    }

    /// Notes that the environment's compiler has turned out to build for another machine.
    pub fn take_as_cross_compiler(&mut self) {
        self.cross.clone_from(&self.c);
    }

    /// Whether clang was taken for want of a compiler that is made for the target.
    pub fn has_fallen_back(&self) -> bool {
        self.c.is_none() && self.cross.as_ref().is_some_and(|words| words[0] == cross::FALLBACK)
    }

    /// `declared` is the manifest's `c_compiler`.
    pub fn drivers(
        &self,
        declared: Option<&[OsString]>,
        root: &Path,
        recorder: &Recorder,
    ) -> Drivers {
        let declared = self.declared_driver(declared.unwrap_or_default(), root, recorder);
        let chosen_cxx = self.cxx.as_deref().map(|words| self.driver(words, root, recorder));
        if declared.is_for_cxx {
            let cxx = Arc::new(chosen_cxx.unwrap_or(declared.driver));
            return Drivers { c: cxx.clone(), cxx, takes_c_for_cxx: true };
        }
        let c = match &self.c {
            Some(words) => self.driver(words, root, recorder),
            None => declared.driver,
        };
        let cxx = chosen_cxx.unwrap_or_else(|| counterpart(&c, root, recorder));
        Drivers { takes_c_for_cxx: c.is_for_cxx(), c: Arc::new(c), cxx: Arc::new(cxx) }
    }

    /// In a build for another machine, a stock compiler gives way to the target's.
    fn declared_driver(
        &self,
        words: &[OsString],
        root: &Path,
        recorder: &Recorder,
    ) -> DeclaredDriver {
        let written = self.driver(words, root, recorder);
        let is_for_cxx = written.is_for_cxx();
        let Some(cross) = self.cross.as_ref().filter(|_| written.is_stock()) else {
            return DeclaredDriver { driver: written, is_for_cxx };
        };
        let mut driver = self.driver(cross, root, recorder);
        if is_for_cxx {
            driver = counterpart(&driver, root, recorder);
        }
        driver.options.extend(written.options);
        DeclaredDriver { driver, is_for_cxx }
    }

    fn driver(&self, words: &[OsString], root: &Path, recorder: &Recorder) -> Driver {
        Driver::new(words.into(), self.launcher.as_ref(), root, recorder)
    }
}

/// A compiler wrapper with an unrecognised name is assumed to accept both C and C++.
fn counterpart(c: &Driver, root: &Path, recorder: &Recorder) -> Driver {
    c.counterpart(root, recorder).unwrap_or_else(|| c.clone())
}

struct DeclaredDriver {
    driver: Driver,
    /// Whether the manifest names a C++ driver.
    is_for_cxx: bool,
}
