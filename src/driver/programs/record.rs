//! The record of a build's programs. It depends on the records of the programs' steps, and on all that
//! was observed to find the programs and to configure their modules.

use std::ffi::OsString;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::ProgramContext;
use crate::driver::builder::Builder;
use crate::driver::{BuildStatus, ProgramOutcome, Work};
use crate::os::paths;
use crate::run::{Launch, ProgramPurpose, ProgramRequest};
use crate::store::Basis;
use crate::store::digest::{Digest, Digester};

#[derive(Serialize, Deserialize)]
pub struct ProgramsRecord {
    module_dirs: Vec<OsString>,
    programs: Vec<ReadyProgram>,
}

#[derive(Serialize, Deserialize)]
struct ReadyProgram {
    file: OsString,
    name: OsString,
    launch: Launch,
}

impl ProgramsRecord {
    pub fn module_dirs(&self) -> impl Iterator<Item = &Path> {
        self.module_dirs.iter().map(Path::new)
    }

    pub fn into_outcomes(self) -> Vec<ProgramOutcome> {
        let outcome = |ready: ReadyProgram| ProgramOutcome {
            file: ready.file.into(),
            name: ready.name.into(),
            status: BuildStatus::UpToDate,
            launch: Some(ready.launch),
        };
        self.programs.into_iter().map(outcome).collect()
    }
}

impl Builder<'_> {
    fn key_of_programs(&self, request: &ProgramRequest) -> Digest {
        let arguments = &self.options.arguments;
        let mut key = Digester::default();
        key.text("programs").digest(self.states.settings());
        // Imports depend on the caller's directory, and on how a program's path is spelled.
        key.text(paths::cwd()).texts(&arguments.modules).texts(&arguments.excluded);
        key.text(&request.tool).text(request.route.name()).texts(&request.tool_options);
        key.text(match request.purpose {
            ProgramPurpose::Run(_) if request.is_watched() => "watch",
            ProgramPurpose::Run(_) => "run",
            ProgramPurpose::Compile { .. } => "compile",
        });
        key.text(format!("{:?}", self.options.machine.linkage)).finish()
    }

    pub(super) fn current_programs(&self, request: &ProgramRequest) -> Option<ProgramsRecord> {
        let store = self.recorded_store()?;
        let (id, record) = store.get(self.key_of_programs(request))?;
        let verdicts = store.check(&[id]);
        if verdicts[0] { Some(record) } else { None }
    }

    /// Does nothing unless every program is ready, and all that the programs depend on can be verified.
    pub(super) fn put_programs(
        &self,
        context: ProgramContext<'_>,
        outcomes: &[ProgramOutcome],
        works: &[Work],
    ) {
        let store = self.stores.of(&self.root);
        let graph = context.graph;
        let mut programs = Vec::new();
        for outcome in outcomes {
            let Some(launch) = outcome.launch.clone() else { return };
            programs.push(ReadyProgram {
                file: outcome.file.clone().into(),
                name: outcome.name.clone().into(),
                launch,
            });
        }
        let mut records = Vec::new();
        for step in works.iter().flat_map(|work| &work.results.done) {
            match step {
                Some(step) if step.run.is_final() => records.push(step.id),
                _ => return,
            }
        }
        let mut recorders = vec![context.recorder, &graph.recorder];
        recorders.extend(graph.modules.node_weights().map(|module| &module.recorder));
        let mut inputs = Vec::new();
        for recorder in recorders {
            let Some(versions) = store.versions_in(recorder) else { return };
            inputs.extend(versions);
        }
        inputs.sort_unstable();
        inputs.dedup();
        let module_dirs = graph.targets.iter().map(|&id| graph[id].dir.clone().into()).collect();
        let basis = Basis { outputs: &[], inputs: &inputs, records: &records };
        store.put(
            self.key_of_programs(context.request),
            basis,
            &ProgramsRecord { module_dirs, programs },
        );
    }
}
