//! Precompiled preambles, with which `watch` compiles an edited source again without its headers.
//!
//! A preamble is a source's leading block of `#include` lines. It is precompiled in the background,
//! and used only after it has given the same object and messages as a plain compile. Each later
//! use is held against a plain compile in the background too, and none enters the cache.

mod text;
mod trial;

use std::collections::VecDeque;
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use foldhash::HashMap;
use tempfile::TempDir;
use trial::{CompileResult, TrialResult};

use crate::engine::output::Product;
use crate::engine::shadow::Shadows;
use crate::os::paths;
use crate::os::process::Children;
use crate::os::stamp::Stamp;
use crate::plan::{Command, Step, StepIdentity};
use crate::store::digest::Digest;
use crate::store::{Fact, Store};
use crate::toolchain::options::Language;
use crate::toolchain::{Driver, Feature, Tool};

/// Each takes tens of megabytes.
const MAX_PREAMBLES: usize = 4;
/// A compile that is quicker has too little to gain.
const MIN_MILLISECONDS: u32 = 60;

/// A path from the root, with what it held and its stamp.
type CompileInput = (PathBuf, Fact, Option<Stamp>);

/// A finished compile, with all that it takes to run it again while no build is running.
struct Compile {
    /// It has no launcher.
    command: Command,
    identity: StepIdentity,
    root: Arc<Path>,
    preamble_dir: PathBuf,
    /// This is absolute, and identifies the compile.
    output: PathBuf,
    /// The source comes first.
    inputs: Vec<CompileInput>,
    shadows: Digest,
    text: Vec<u8>,
    outcome: CompileResult,
    has_used_preamble: bool,
}

/// It holds while the headers of the plain compile that it was made after do.
pub struct Preamble {
    made_after: Compile,
    dir: TempDir,
    /// The compile's command, with the options that use it.
    pub command: Command,
}

#[derive(Default)]
struct PreambleState {
    /// The files that the user has just changed.
    edited: Vec<PathBuf>,
    queue: VecDeque<Compile>,
    /// The one that was used last comes last.
    ready: Vec<Arc<Preamble>>,
    /// Each output does without for as long as its command and its preamble stay the same.
    refused: HashMap<PathBuf, (StepIdentity, Digest)>,
    /// These outputs differed from a plain compile's, and were removed.
    removed: Vec<PathBuf>,
    is_stopped: bool,
}

pub struct Preambles {
    state: Mutex<PreambleState>,
    has_work: Condvar,
    children: Children,
}

impl Preambles {
    pub fn new() -> Self {
        Self {
            state: Mutex::default(),
            has_work: Condvar::new(),
            children: Children::in_background(),
        }
    }

    fn state(&self) -> MutexGuard<'_, PreambleState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Only these get a preamble, and none does after a checkout of many files.
    pub fn set_edited(&self, files: Vec<PathBuf>) {
        self.state().edited = if files.len() <= 2 * MAX_PREAMBLES { files } else { Vec::new() };
    }

    pub fn is_edited(&self, step: &Step, store: &Store) -> bool {
        self.state().edited.contains(&store.root.join(step.subject()))
    }

    pub fn take_removed(&self) -> Vec<PathBuf> {
        std::mem::take(&mut self.state().removed)
    }

    /// The preamble for a compile, if there is one that still holds.
    pub fn find(&self, step: &Step, command: &Command, store: &Store) -> Option<Arc<Preamble>> {
        let output = store.root.join(&step.output);
        let index_in = |state: &PreambleState| {
            state.ready.iter().position(|ready| ready.made_after.output == output)
        };
        let preamble = {
            let state = &mut *self.state();
            state.ready.remove(index_in(state)?)
        };
        if !preamble.holds(step, command, store) {
            return None;
        }
        self.state().ready.push(preamble.clone());
        Some(preamble)
    }

    /// Notes a preamble with which a compile failed that succeeds without it.
    pub fn refuse(&self, preamble: &Preamble) {
        self.state().refuse(&preamble.made_after);
    }

    /// Queues what is to be done after a compile: making its preamble, or checking the use of one.
    pub fn note(
        &self,
        step: &Step,
        command: &Command,
        store: &Store,
        product: &Product,
        used: Option<&Preamble>,
    ) -> Option<()> {
        let output = store.root.join(&step.output);
        let is_wanted = self.is_edited(step, store) && product.run.milliseconds >= MIN_MILLISECONDS;
        if !(is_wanted || used.is_some()) {
            return None;
        }
        let input = |&version| {
            let (path, fact) = store.describe(version);
            let stamp = store.observe(&path).stamp;
            (path, fact, stamp)
        };
        let compile = Compile {
            command: local(command)?,
            identity: step.identity,
            root: store.root.clone(),
            preamble_dir: store.state_dir.preamble_dir(),
            output,
            inputs: product.inputs.iter().map(input).collect(),
            shadows: product.run.shadows,
            text: text::of(&read_source(step, store)?)?.into(),
            outcome: CompileResult {
                object: product.digest,
                messages: product.run.messages.to_vec(),
            },
            has_used_preamble: used.is_some(),
        };
        let state = &mut *self.state();
        let is_refused = state.refused.get(&compile.output) == Some(&compile.key());
        if is_refused
            || product.run.changed_during_run.is_some()
            || compile.names_a_header(&compile.outcome.messages)
        {
            return None;
        }
        state.queue.retain(|older| older.output != compile.output);
        state.queue.push_back(compile);
        Some(())
    }

    /// Lets the background work begin, once a build has ended.
    pub fn resume(&self) {
        self.has_work.notify_all();
    }

    /// Does the background work until `stop`. It calls `on_removal` after it has removed an output.
    pub fn serve(&self, on_removal: impl Fn()) {
        let mut dirs = Vec::new();
        self.work(&mut dirs, on_removal);
        self.state().ready.clear();
        for dir in &dirs {
            let _ = fs::remove_dir(dir);
        }
    }

    /// Adds to `dirs` each directory for preambles that it uses.
    fn work(&self, dirs: &mut Vec<PathBuf>, on_removal: impl Fn()) {
        loop {
            let has_none = |state: &mut PreambleState| state.queue.is_empty() && !state.is_stopped;
            let mut state = self
                .has_work
                .wait_while(self.state(), has_none)
                .unwrap_or_else(PoisonError::into_inner);
            if state.is_stopped {
                return;
            }
            let Some(compile) = state.queue.pop_front() else {
                return;
            };
            let known = state.ready.iter().find(|ready| ready.made_after.output == compile.output);
            if !compile.has_used_preamble && known.is_some() {
                // If that one no longer holds, the next compile finds out.
                continue;
            }
            drop(state);
            if !dirs.contains(&compile.preamble_dir) {
                // A `watch` that was killed has left its own.
                let _ = fs::remove_dir_all(&compile.preamble_dir);
                dirs.push(compile.preamble_dir.clone());
            }
            if compile.has_used_preamble {
                if trial::plain_differs(&compile, &self.children) && !self.state().is_stopped {
                    self.state().refuse(&compile);
                    let _ = fs::remove_file(&compile.output);
                    self.state().removed.push(compile.output);
                    on_removal();
                }
                continue;
            }
            match trial::precompile(&compile, &self.children) {
                TrialResult::Proven(dir, command) => {
                    let ready = &mut self.state().ready;
                    ready.push(Arc::new(Preamble { made_after: compile, dir, command }));
                    ready.drain(..ready.len().saturating_sub(MAX_PREAMBLES));
                }
                TrialResult::Refused => self.state().refuse(&compile),
                TrialResult::Overtaken => {}
            }
        }
    }

    pub fn stop(&self) {
        self.state().is_stopped = true;
        self.children.kill();
        self.has_work.notify_all();
    }
}

impl PreambleState {
    fn refuse(&mut self, compile: &Compile) {
        self.ready.retain(|ready| ready.made_after.output != compile.output);
        self.refused.insert(compile.output.clone(), compile.key());
    }
}

impl Compile {
    fn key(&self) -> (StepIdentity, Digest) {
        (self.identity, Digest::of(&self.text))
    }

    /// A message about a header tells how that was included, which a preamble changes.
    fn names_a_header(&self, messages: &[u8]) -> bool {
        let names = |(path, ..): &(PathBuf, _, _)| {
            memchr::memmem::find(messages, paths::bytes(path)).is_some()
        };
        !messages.is_empty() && self.inputs[1..].iter().any(names)
    }
}

impl Preamble {
    /// Stamps count too, because clang refuses a precompiled header after a mere `touch`.
    fn holds(&self, step: &Step, command: &Command, store: &Store) -> bool {
        let then = &self.made_after;
        let now: Vec<_> =
            then.inputs.iter().map(|(path, ..)| (path.clone(), store.observe(path))).collect();
        let mut headers = then.inputs.iter().zip(&now).skip(1);
        step.identity == then.identity
            && self.dir.path().is_dir()
            && headers.all(|((_, fact, stamp), (_, now))| (*fact, *stamp) == (now.fact, now.stamp))
            && read_source(step, store).is_some_and(|source| text::of(&source) == Some(&then.text))
            && Shadows::find(store, command, &now).digest() == then.shadows
    }

    /// Puts the headers that it stands for in the place of its own files.
    pub fn correct(&self, listed: &mut Vec<PathBuf>) {
        listed.retain(|path| !self.made_after.root.join(path).starts_with(self.dir.path()));
        let headers =
            self.made_after.inputs[1..].iter().filter(|(_, fact, _)| *fact != Fact::Absent);
        listed.extend(headers.map(|(path, ..)| path.clone()));
    }

    /// Whether a plain compile might have put these messages differently.
    pub fn affects(&self, messages: &[u8]) -> bool {
        self.made_after.names_a_header(messages)
    }
}

/// `None` if it is no longer what this build has seen.
fn read_source(step: &Step, store: &Store) -> Option<Vec<u8>> {
    let source = fs::read(store.root.join(step.subject())).ok()?;
    if store.observe(step.subject()).fact == Fact::Bytes(Digest::of(&source)) {
        Some(source)
    } else {
        None
    }
}

/// The command without its launcher, if it is one that can use a precompiled header.
fn local(command: &Command) -> Option<Command> {
    let tool = &command.tool;
    let is_gcc_or_clang =
        tool.has(Feature::LiteralHeaderPaths) || tool.has(Feature::QuietUnusedOptions);
    let is_suitable = is_gcc_or_clang
        && matches!(command.language, Some(Language::C | Language::Cxx))
        && command.lists_inputs()
        && !command.has_side_outputs
        && tool
            .driver
            .launcher
            .as_ref()
            .is_none_or(|launcher| launcher.identity == Digest::default());
    let driver = Arc::new(Driver { launcher: None, ..Driver::clone(&tool.driver) });
    let tool =
        Arc::new(Tool { driver, abilities: tool.abilities.clone(), platform: tool.platform });
    if is_suitable { Some(Command { tool, ..command.clone() }) } else { None }
}

/// Puts `options` before all others.
fn with_first(command: &Command, options: Vec<OsString>) -> Command {
    let (program, rest) = command.words.split_at(command.program_words());
    Command { words: [program, &options, rest].concat().into(), ..command.clone() }
}
