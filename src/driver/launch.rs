//! The last part of a build that has a program to start: working out how to start it.
//!
//! The result is a record. While that holds, nothing has to be loaded for it.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, bail};

use super::Ending;
use super::builder::Builder;
use super::observer::{BuildObserver, ProgramEvent};
use super::prepare;
use crate::diagnostic::Diagnostic;
use crate::engine::StepRecord;
use crate::graph::{Graph, Loader, Selection, scan};
use crate::nanolang::{NanoProgram, Route};
use crate::os::paths;
use crate::os::program::Invocation;
use crate::os::signals::Signals;
use crate::plan::configuration::{Configuration, Depth};
use crate::run::{self, Executable, Launch, LoadedProgram, ProgramRequest};
use crate::store::digest::{Digest, Digester};
use crate::store::{Answers, Basis, RecordId, Recorder, Store};

impl Builder<'_> {
    /// The modules of `selection` must be up to date.
    pub(super) fn prepare_launch(
        &mut self,
        request: &ProgramRequest,
        selection: &Selection,
        recorder: &Recorder,
    ) -> Result<Launch> {
        let root = self.root.clone();
        // A script without modules leaves no state behind.
        if request.route == Route::Compiler || selection.dirs().next().is_some() {
            self.stores.open_and_keep(&root);
        }
        if self.has_rounds() {
            // The store of one root does not know what the build has written in another.
            self.stores.forget_all_looks();
        }
        let key = self.key_of_launch(request);
        let mut launch = match self.recorded_store().and_then(|store| store.current(key)) {
            Some((_, launch)) => launch,
            None => self.work_out_launch(request, selection, &root, recorder)?,
        };
        launch.invocation.argv.extend_from_slice(&request.arguments);
        Ok(launch)
    }

    fn key_of_launch(&self, request: &ProgramRequest) -> Digest {
        let mut key = Digester::default();
        key.text("launch").digest(self.states.settings());
        key.text(paths::of_argument(&request.program))
            .text(&request.tool)
            .text(request.route.title());
        key.finish()
    }

    fn work_out_launch(
        &mut self,
        request: &ProgramRequest,
        selection: &Selection,
        root: &Arc<Path>,
        recorder: &Recorder,
    ) -> Result<Launch> {
        let search = &self.options.search;
        let resolver = search.import_resolver(recorder);
        let sources = NanoProgram::scan(&paths::of_argument(&request.program), &resolver, |_| true);
        prepare::require_none(&sources.problems, self.reporter)?;
        let graph = Loader::new(search, selection).with_dependencies();
        prepare::require_none(graph.problems(), self.reporter)?;
        if !is_selection_of(&sources, &graph, recorder) {
            bail!(
                Diagnostic::error("the program's imports changed during the build")
                    .help("run it again")
            );
        }

        let read_only;
        let store = if let Some(store) = self.stores.get(root) {
            store
        } else {
            read_only = Store::open_to_read(root, &search.places);
            &read_only
        };
        let machine = &self.options.machine;
        let answers = Answers { store, cache: self.cache, recorder };
        let config = Configuration::new(&graph, machine, answers, Depth::Everything)?;
        let program = LoadedProgram {
            request,
            sources: &sources,
            graph: &graph,
            config: &config,
            module_path: &search.module_path,
            recorder,
        };
        program.require_runnable()?;
        let warnings = run::signature_warnings(&program, machine, answers);

        let key = self.key_of_launch(request);
        if request.route != Route::Compiler {
            let launch = run::launch_script(&program, warnings)?;
            put_record(store, key, &launch, &program, &[]);
            return Ok(launch);
        }
        let executable = Executable::plan(&program, machine, answers)?;
        let record = match executable.assess() {
            Ok(record) => record,
            Err(reason) => {
                let reason = reason.describe(root);
                self.observer.program_event(ProgramEvent::Compiles {
                    file: &request.program,
                    reason: &reason,
                });
                self.has_compiled_program = true;
                compile(&executable, &*self.engine.hold_back_signals()?, self.observer)?
            }
        };
        let invocation = Invocation::of(vec![executable.path().into()]);
        let launch = Launch::new(invocation, &warnings);
        if record.run.is_final() {
            put_record(store, key, &launch, &program, &[record.id]);
        } else {
            self.changed_under_nanoc =
                record.run.changed_input(store).map(|path| store.absolute(&path));
        }
        Ok(launch)
    }
}

/// Whether the modules that were built are still all that the program imports.
fn is_selection_of(sources: &NanoProgram, graph: &Graph, recorder: &Recorder) -> bool {
    let mut modules = sources.dirs.iter().filter(|dir| scan::has_manifest(dir, recorder));
    !sources.files.is_empty() && modules.all(|dir| graph.module_in(dir).is_some())
}

fn compile(
    executable: &Executable<'_>,
    signals: &Signals,
    observer: &dyn BuildObserver,
) -> Result<Arc<StepRecord>> {
    let show = |text: &str| observer.program_event(ProgramEvent::NanocSaid(text));
    let result = executable.compile(signals, &show);
    // A nanoc that was stopped by a signal has not failed, and the signal explains the ending.
    if signals.caught().is_some() {
        bail!(Ending::Failed);
    }
    Ok(result?)
}

/// Does nothing if some answer behind the launch cannot be vouched for.
fn put_record(
    store: &Store,
    key: Digest,
    launch: &Launch,
    program: &LoadedProgram<'_>,
    records: &[RecordId],
) {
    let mut recorders = vec![program.recorder, &program.graph.recorder];
    recorders.extend(program.graph.modules.node_weights().map(|module| &module.recorder));
    let mut inputs = Vec::new();
    for recorder in recorders {
        let Some(versions) = store.versions_in(recorder) else { return };
        inputs.extend(versions);
    }
    inputs.sort_unstable();
    inputs.dedup();
    store.put(key, Basis { outputs: &[], inputs: &inputs, records }, launch);
}
