//! The plan that `--dry-run` shows for programs on the compiler route.

use std::path::PathBuf;

use anyhow::Result;

use super::destinations;
use super::executables::read_translation;
use super::{ProgramContext, select};
use crate::driver::BuildOptions;
use crate::driver::prepare::{self, Inspector};
use crate::graph::programs;
use crate::graph::{Graph, root_of_program};
use crate::plan::configuration::{Configuration, Depth};
use crate::plan::{Plan, ProgramId};
use crate::run::ProgramPurpose;
use crate::run::{self, ProgramRequest};
use crate::store::{Answers, Recorder};

pub struct PlanPreview {
    pub graph: Graph,
    pub config: Configuration,
    pub plan: Plan,
    /// Each executable whose copy at the destination of `-o` differs now, with that destination.
    pub copies: Vec<(PathBuf, PathBuf)>,
}

/// Runs no step, and writes nothing in the root. The steps after a translation are derived from the
/// last one, and are left out if there is none.
pub fn preview_programs(
    options: &BuildOptions,
    request: &ProgramRequest,
    inspector: &Inspector<'_>,
) -> Result<PlanPreview> {
    let recorder = &Recorder::unrecorded();
    let selected = select(options, recorder, inspector.reporter)?;
    prepare::require_none(
        selected.iter().flat_map(|program| &program.sources.problems),
        inspector.reporter,
    )?;
    let graph = programs::load_modules(selected.iter(), &options.search);
    prepare::require_none(graph.problems(), inspector.reporter)?;
    let config = inspector.configure(&graph, Depth::Everything)?;
    let mut plan = Plan::new(&graph, &config, &graph.targets, |_| None)?;

    let context = ProgramContext { request, options, graph: &graph, config: &config, recorder };
    context.require_usable_destination()?;
    let mut executables = Vec::new();
    let add_programs = |answers: Answers<'_>| -> Result<()> {
        let mut planner = context.planner(&mut plan, answers)?;
        for (index, program) in selected.iter().enumerate() {
            let program =
                run::planned_program(&context.load(program), ProgramId(index), answers.store)?;
            executables.push(program.layout.executable(context.executable_kind()));
            planner.add_translation(&program);
            if let Ok(translation) = read_translation(&program) {
                planner.add_executable(&program, translation, context.executable_kind())?;
            }
        }
        planner.finish();
        Ok(())
    };
    let root = root_of_program(&options.search, &options.arguments.modules[0]);
    inspector.with_answers_in(&root, recorder, add_programs)?;
    let mut copies = Vec::new();
    if let ProgramPurpose::Compile { output: Some(output) } = &request.purpose {
        let programs: Vec<_> =
            selected.iter().map(|program| (&*program.file, &*program.name)).collect();
        copies.extend(executables.into_iter().zip(destinations::choose(output, &programs)?));
        copies.retain(|(built, copy)| {
            !recorder.is_file(copy) || recorder.digest(built) != recorder.digest(copy)
        });
    }
    Ok(PlanPreview { graph, config, plan, copies })
}
