//! A question to a driver, and the remembering of its answer.

use std::ffi::OsString;
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::options::{self, Language, Opt, Scope};
use super::trial::{Trial, split};
use super::{Driver, PATH_OPTIONS};
use crate::diagnostic::Diagnostic;
use crate::os::{EMPTY_FILE, OsStrExt};
use crate::store::digest::{Digest, Digester};
use crate::store::{Answers, Recorder};

/// Variables that choose the driver's programs and built-in paths.
const VARIABLES: &[&str] = &[
    "GCC_EXEC_PREFIX",
    "COMPILER_PATH",
    "SDKROOT",
    "DEVELOPER_DIR",
    "TOOLCHAINS",
    "CCC_OVERRIDE_OPTIONS",
    "CLANG_NO_DEFAULT_CONFIG",
];
/// Apple's `/usr/bin/cc` never changes, and runs the tools that one of these leads to.
const XCODE_SELECT_LINKS: [&str; 2] = ["/var/db/xcode_select_link", "/var/select/developer_dir"];

#[derive(Clone)]
pub struct Probe<'a> {
    pub driver: &'a Driver,
    /// Those of a module's options that can change the answer.
    pub options: Vec<Opt>,
    pub language: Language,
    pub root: &'a Path,
    pub answers: Answers<'a>,
}

impl Probe<'_> {
    /// Gives the stored answer, or asks. A failure is never stored.
    ///
    /// No file vouches for a script, a prefix or the processor. Such a command is run with
    /// `check` on an empty file every time, and what it prints is part of the question.
    pub(super) fn answer<T: Serialize + DeserializeOwned + Clone>(
        &self,
        topic: &str,
        check: &str,
        ask: impl FnOnce(&mut Trial<'_>) -> Result<T, Diagnostic>,
    ) -> Result<T, Diagnostic> {
        let recorder = self.answers.recorder;
        let programs = self.driver.programs(self.root, recorder);
        let mut key = Answers::question(topic);
        key.texts(&programs).texts(self.words(|_| true)).text(self.language.name());
        if self.all_options().any(|option| option.is_one_of(PATH_OPTIONS)) {
            key.text(self.root);
        }
        // gcc weaves this variable's directories in among its own, so it has to tell the order.
        key.texts(recorder.list_in("LIBRARY_PATH").iter().map(|dir| self.root.join(dir)));
        key.digest(recorder.environment(VARIABLES));
        key.texts(XCODE_SELECT_LINKS.iter().filter_map(|link| recorder.link_target(link.as_ref())));
        let mut checked = Digest::default();
        let is_native =
            self.words(|_| true).iter().any(|word| word.as_bytes().ends_with(b"=native"));
        if self.driver.command.len() > 1 || recorder.is_script(&programs[0]) || is_native {
            recorder.mark_incomplete();
            let trial = self.trial(recorder)?;
            let printed = trial.run(&[&self.words(|_| true), &split(check), &[EMPTY_FILE.into()]]);
            let text = printed.map(|printed| printed.out + &printed.err).unwrap_or_default();
            checked = Digester::default().texts(trial.lasting_words(&text)).finish();
        }
        let key = key.digest(checked).finish();
        let try_out = |recorder: &Recorder| {
            let mut trial = self.trial(recorder)?;
            trial.checked = checked;
            for program in &programs {
                trial.add_file(program);
            }
            ask(&mut trial)
        };
        self.answers.get(key, try_out)
    }

    fn trial<'t>(&'t self, recorder: &'t Recorder) -> Result<Trial<'t>, Diagnostic> {
        Trial::new(self.driver, self.root, self.answers.store, recorder)
    }

    pub(super) fn all_options(&self) -> impl Iterator<Item = &Opt> {
        self.driver.options.iter().chain(&self.options)
    }

    /// The command with those options that pass `keep`, except any that would add a runtime,
    /// write a further file, or shape the output.
    pub(super) fn words(&self, keep: impl Fn(&Opt) -> bool) -> Vec<OsString> {
        let is_plain = |option: &Opt| {
            !option.brings_runtime()
                && !option.has_side_output()
                && !option.is_for_depfile()
                && (option.scope() == Scope::Public || !option.is_only_for_links())
                && !self.language.is_foreign(option)
        };
        let kept = self.all_options().filter(|option| is_plain(option) && keep(option));
        [self.driver.command.clone(), options::to_words(kept, self.root)].concat()
    }
}
