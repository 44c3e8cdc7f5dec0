//! Precompiled preambles, with which `watch` compiles an edited source again without its headers.
//!
//! A preamble is a source's leading block of `#include` lines. It is precompiled in the background,
//! and used only after it has given the same object and messages as a plain compile. Each later
//! use is held against a plain compile in the background too, and none enters the cache.

mod compile;
mod text;
mod trial;

use std::collections::VecDeque;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use compile::{Compile, Preamble};
use foldhash::HashMap;
use trial::{CheckResult, TrialResult};

use crate::engine::{CheckState, Failure, Product, RunCompile, Shortcut};
use crate::os::files;
use crate::plan::Step;
use crate::store::Store;
use crate::store::digest::Digest;
use crate::watch::process::Children;

/// Each takes tens of megabytes.
const MAX_PREAMBLES: usize = 4;
/// A compile that is quicker has too little to gain.
const MIN_MILLISECONDS: u32 = 60;

/// Work for the background.
enum Task {
    /// Make a preamble after this plain compile.
    Precompile(Compile),
    /// Hold this compile, which used a preamble, against a plain one.
    Check(Compile),
}

impl Task {
    fn compile(&self) -> &Compile {
        match self {
            Self::Precompile(compile) | Self::Check(compile) => compile,
        }
    }
}

pub struct EndedCheck {
    pub output: PathBuf,
    pub has_passed: bool,
}

/// All of it is keyed by the absolute paths of objects.
#[derive(Default)]
struct PreambleState {
    /// The files that the user has just changed.
    edited: Vec<PathBuf>,
    queue: VecDeque<Task>,
    /// The one that was used last comes last.
    ready: Vec<Arc<Preamble>>,
    /// Each object does without for as long as its command and its preamble stay the same.
    refused: HashMap<PathBuf, Digest>,
    /// The name and state of each object's latest check, unless that has failed.
    checks: HashMap<PathBuf, (Digest, CheckState)>,
    ended_checks: Vec<EndedCheck>,
    is_stopped: bool,
}

impl PreambleState {
    fn refuse(&mut self, compile: &Compile) {
        self.ready.retain(|ready| ready.made_after.output != compile.output);
        self.refused.insert(compile.output.clone(), compile.preamble_digest());
    }

    /// Drops all that is owed for an object which is about to be replaced.
    fn forget(&mut self, output: &Path) {
        self.queue.retain(|task| task.compile().output != output);
        self.checks.remove(output);
        self.ended_checks.retain(|check| check.output != output);
    }

    fn end_check(&mut self, compile: &Compile, result: CheckResult) {
        if result == CheckResult::Differs {
            self.refuse(compile);
        }
        let output = compile.output.clone();
        let name = compile.check_name();
        if self.checks.get(&output) != Some(&(name, CheckState::Pending)) {
            return;
        }
        let has_passed = result == CheckResult::Same;
        if has_passed {
            self.checks.insert(output.clone(), (name, CheckState::Passed));
        } else {
            self.checks.remove(&output);
        }
        self.ended_checks.push(EndedCheck { output, has_passed });
    }
}

pub struct Preambles {
    state: Mutex<PreambleState>,
    has_work: Condvar,
    children: Children,
}

impl Shortcut for Preambles {
    fn is_wanted_for(&self, step: &Step, store: &Store) -> bool {
        let edited = self.state().edited.clone();
        !edited.is_empty() && edited.contains(&files::in_real_dir(&store.absolute(step.subject())))
    }

    /// Errors always come from a plain compile.
    fn compile(
        &self,
        step: &Step,
        store: &Store,
        run: &RunCompile<'_>,
    ) -> Result<Product, Failure> {
        self.state().forget(&store.absolute(&step.output));
        let mut failed = None;
        if let Some(preamble) = self.find(step, store) {
            match run(Some(&preamble.substitute)) {
                Ok(mut product) => {
                    if let Some(compile) = Compile::describe(step, store, &product) {
                        product.run.owed_check = Some(self.owe_check(compile));
                        return Ok(product);
                    }
                }
                Err(_) => failed = Some(preamble),
            }
        }

        let product = run(None)?;
        if let Some(preamble) = failed
            && product.run.changed_during_run.is_none()
        {
            self.state().refuse(&preamble.made_after);
        }
        if product.run.milliseconds >= MIN_MILLISECONDS
            && self.is_wanted_for(step, store)
            && let Some(compile) = Compile::describe(step, store, &product)
        {
            let mut state = self.state();
            if state.refused.get(&compile.output) != Some(&compile.preamble_digest()) {
                state.queue.push_back(Task::Precompile(compile));
            }
        }
        Ok(product)
    }

    fn state_of_check(&self, check: Digest) -> Option<CheckState> {
        let state = self.state();
        let (_, check_state) = state.checks.values().find(|(name, _)| *name == check)?;
        Some(*check_state)
    }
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

    pub fn take_ended_checks(&self) -> Vec<EndedCheck> {
        std::mem::take(&mut self.state().ended_checks)
    }

    /// The preamble for a compile, if there is one that still holds.
    fn find(&self, step: &Step, store: &Store) -> Option<Arc<Preamble>> {
        let output = store.absolute(&step.output);
        let mut state = self.state();
        let index = state.ready.iter().position(|ready| ready.made_after.output == output)?;
        let preamble = state.ready.remove(index);
        drop(state);
        if !preamble.holds(step, store) {
            return None;
        }
        self.state().ready.push(preamble.clone());
        Some(preamble)
    }

    /// Gives the check's name.
    fn owe_check(&self, compile: Compile) -> Digest {
        let name = compile.check_name();
        let mut state = self.state();
        state.checks.insert(compile.output.clone(), (name, CheckState::Pending));
        state.queue.push_back(Task::Check(compile));
        name
    }

    /// Lets the background work begin, once a build has ended.
    pub fn resume(&self) {
        self.has_work.notify_all();
    }

    /// Does the background work until `stop`.
    pub fn serve(&self, after_check: impl Fn()) {
        let mut dirs = Vec::new();
        while let Some(task) = self.next_task() {
            let dir = &task.compile().preamble_dir;
            if !dirs.contains(dir) {
                // A `watch` that was killed has left its own.
                let _ = fs::remove_dir_all(dir);
                dirs.push(dir.clone());
            }
            match task {
                Task::Precompile(compile) => self.precompile(compile),
                Task::Check(compile) => {
                    let result = trial::check(&compile, &self.children);
                    self.state().end_check(&compile, result);
                    after_check();
                }
            }
        }
        self.state().ready.clear();
        for dir in &dirs {
            let _ = fs::remove_dir(dir);
        }
    }

    /// Waits for a task. `None` after `stop`.
    fn next_task(&self) -> Option<Task> {
        let is_idle = |state: &mut PreambleState| state.queue.is_empty() && !state.is_stopped;
        let state = self.has_work.wait_while(self.state(), is_idle);
        let mut state = state.unwrap_or_else(PoisonError::into_inner);
        if state.is_stopped { None } else { state.queue.pop_front() }
    }

    fn precompile(&self, compile: Compile) {
        // If the one that is there no longer holds, the next compile finds out.
        if self.state().ready.iter().any(|ready| ready.made_after.output == compile.output) {
            return;
        }
        match trial::precompile(&compile, &self.children) {
            TrialResult::Proven(dir, command) => {
                let ready = &mut self.state().ready;
                ready.push(Arc::new(Preamble::new(compile, dir, command)));
                if ready.len() > MAX_PREAMBLES {
                    ready.remove(0);
                }
            }
            TrialResult::Refused => self.state().refuse(&compile),
            TrialResult::Overtaken => {}
        }
    }

    pub fn stop(&self) {
        self.state().is_stopped = true;
        self.children.kill();
        self.has_work.notify_all();
    }
}
