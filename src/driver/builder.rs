//! A build from its start to its end.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use anyhow::Result;

use super::ProgramOutcome;
use super::module_states::ModuleStates;
use super::stores::Stores;
use super::{
    BuildObserver, BuildOptions, BuildReport, BuildRequest, Ending, Loading, Reporter, Round,
    Summary, prepare, report_error, selection_record,
};
use crate::diagnostic::Diagnostic;
use crate::engine::{Engine, EngineOptions};
use crate::graph::root_of_program;
use crate::graph::{Loader, Selection, likely_root};
use crate::run::{ProgramPurpose, ProgramRequest};
use crate::store::Answers;
use crate::store::{Cache, Recorder, Store};

pub fn build(request: BuildRequest<'_>, observer: &dyn BuildObserver) -> BuildReport {
    let began = Instant::now();
    let options = request.options;
    let reporter = observer.reporter();
    let mut report = BuildReport {
        ending: Ending::Failed,
        summary: None,
        rounds: Vec::new(),
        remarks: Vec::new(),
        stores: Vec::new(),
        recorder: Recorder::default(),
        programs: Vec::new(),
        closing_error: None,
        began,
    };
    let cache = match options.caching.open() {
        Ok(cache) => cache,
        Err(error) => {
            report.ending = report_error(error, reporter);
            return report;
        }
    };

    let mut builder = Builder::new(request, cache.as_ref(), observer);
    let result = builder.select_and_build(&report.recorder);
    report.stores = builder.stores.finish();
    if let Some(cache) = &cache
        && let Err(warning) = cache.close()
    {
        reporter.problem(&warning);
    }

    report.rounds = builder.rounds;
    report.programs = builder.programs;
    let signal = builder.engine.signal();
    if let Err(error) = result {
        let ending = report_error(error, reporter);
        report.ending = signal.map_or(ending, Ending::Signal);
        return report;
    }
    report.ending = signal.map_or(builder.summary.ending(), Ending::Signal);
    if let Some(ProgramRequest { purpose: ProgramPurpose::Run(run), .. }) = &options.programs
        && run.denies_warnings
        && report.launches().any(|launch| !launch.warnings.is_empty())
    {
        report.ending = Ending::Failed;
        report.closing_error =
            Some(Diagnostic::error("the program was not started, because of `--deny-warnings`"));
        return report;
    }
    report.summary = Some(Summary {
        modules: builder.states.count(),
        modules_done: builder.states.count_up_to_date(),
        ..builder.summary
    });
    report.remarks = builder.states.into_remarks();
    report
}

/// A build while it runs.
pub(super) struct Builder<'a> {
    pub options: &'a BuildOptions,
    pub observer: &'a dyn BuildObserver,
    pub reporter: &'a dyn Reporter,
    pub cache: Option<&'a Cache>,
    pub engine: Engine<'a>,
    pub stores: Stores<'a>,
    pub states: ModuleStates,
    pub summary: Summary,
    /// The root that the first argument probably has.
    pub root: Arc<Path>,
    pub programs: Vec<ProgramOutcome>,
    /// Whether the records of modules and programs in that root are believed.
    believes_records: bool,
    pub rounds: Vec<Round>,
}

impl<'a> Builder<'a> {
    fn new(
        request: BuildRequest<'a>,
        cache: Option<&'a Cache>,
        observer: &'a dyn BuildObserver,
    ) -> Self {
        let options = request.options;
        let reporter = observer.reporter();
        let engine_options = EngineOptions {
            jobs: options.jobs.limit,
            local_jobs: options.jobs.cores,
            jobserver: options.jobs.jobserver.clone(),
            keep_going: options.keep_going,
            cache,
            shortcut: request.shortcut,
        };
        let first = &options.arguments.modules[0];
        let root = match options.programs {
            Some(_) => root_of_program(&options.search, first),
            None => likely_root(&options.search, first),
        };
        // An install changes the machine in ways that no record knows of.
        let believes_records = options.loading != Loading::All && options.install.is_none();
        Self {
            options,
            observer,
            reporter,
            cache,
            engine: Engine::new(engine_options, request.signals),
            stores: Stores::new(&options.search.places, request.earlier_stores, reporter),
            states: ModuleStates::new(options.digest(&root)),
            summary: Summary::default(),
            root,
            programs: Vec::new(),
            believes_records,
            rounds: Vec::new(),
        }
    }

    pub fn recorded_store(&self) -> Option<&Store> {
        if self.believes_records { self.stores.get(&self.root) } else { None }
    }

    /// Gives access to the remembered probe results of the build's root, whose store must be open.
    pub fn answers<'s>(&'s self, recorder: &'s Recorder) -> Answers<'s> {
        Answers { store: self.stores.of(&self.root), cache: self.cache, recorder }
    }

    /// Finds out which of the modules in `dirs` have a record that holds.
    pub fn look_up(&mut self, dirs: &[&Path]) {
        let store = self.stores.get(&self.root).filter(|_| self.believes_records);
        self.states.look_up(store, dirs);
    }

    fn select_and_build(&mut self, recorder: &Recorder) -> Result<()> {
        let options = self.options;
        if self.believes_records && Store::exists_in(&self.root, &options.search.places) {
            self.stores.open(std::slice::from_ref(&self.root));
        }
        match &options.programs {
            Some(request) => self.build_programs(request, recorder),
            None => self.build_modules(recorder),
        }
    }

    fn build_modules(&mut self, recorder: &Recorder) -> Result<()> {
        let options = self.options;
        let key = selection_record::key(self.states.settings(), options, recorder);
        if let Some(store) = self.recorded_store()
            && let Some(selection) = selection_record::current(store, key)
        {
            return self.build_in_rounds(&selection);
        }
        let selection =
            prepare::select(&options.arguments, &options.search, recorder, self.reporter)?;
        let result = self.build_in_rounds(&selection);
        // In a first build the store has only now been opened.
        if let Some(store) = self.recorded_store() {
            selection_record::put(store, key, &selection, recorder);
        }
        result
    }

    fn build_in_rounds(&mut self, selection: &Selection) -> Result<()> {
        self.look_up(&Vec::from_iter(selection.dirs()));
        let mut named = Vec::new();
        if self.options.loading != Loading::Stale {
            named.extend(selection.named());
        }
        while self.may_go_on() {
            let due = self.states.due();
            if due.is_empty() && named.is_empty() {
                break;
            }
            let due = Vec::from_iter(due.iter().map(PathBuf::as_path));
            let graph = Loader::of(&self.options.search, &due, &named).with_dependencies();
            named.clear();
            let mut round = Round::new(graph);
            let result = self.run_round(&mut round);
            self.rounds.push(round);
            result?;
        }
        Ok(())
    }

    pub fn may_go_on(&self) -> bool {
        self.engine.signal().is_none()
            && (self.options.keep_going || self.summary.ending().is_done())
    }
}
