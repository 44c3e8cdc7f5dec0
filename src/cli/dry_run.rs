//! `nanobuild --dry-run`.

use anyhow::Result;
use serde_json::{Map, Value, json};

use super::args::BuildArgs;
use super::flags::NamedFlags;
use super::session::Session;
use super::{build, flags, packages};
use crate::advice::{messages, package_states};
use crate::diagnostic::printable;
use crate::driver::{self, BuildOptions, Caching, PlanPreview};
use crate::engine::{self, Reason};
use crate::graph::Graph;
use crate::os::paths;
use crate::os::words;
use crate::packages::install;
use crate::plan::configuration::{Configuration, Depth};
use crate::plan::{Plan, StepId};
use crate::run::ProgramRequest;

/// What is meant for `--json` goes into `details`.
pub fn run(
    session: &Session<'_>,
    args: &BuildArgs,
    details: &mut Map<String, Value>,
) -> Result<()> {
    let graph = session.sound_graph(&args.modules)?;
    let machine = build::machine(session, args);
    let config = session.inspector(&machine, caching(args)).configure(&graph, Depth::Everything)?;
    let plan = Plan::new(&graph, &config, &graph.targets, |_| None)?;
    print(session, args, &PlanPreview { graph, config, plan, copies: Vec::new() }, details)
}

/// The dry run of `compile`, and of `run` on the compiler route.
pub fn run_for_programs(
    session: &Session<'_>,
    args: &BuildArgs,
    options: &BuildOptions,
    request: &ProgramRequest,
    details: &mut Map<String, Value>,
) -> Result<()> {
    let inspector = session.inspector(&options.machine, caching(args));
    print(session, args, &driver::preview_programs(options, request, &inspector)?, details)
}

fn caching(args: &BuildArgs) -> Caching {
    if args.settings.no_cache { Caching::Off } else { Caching::ReadOnly }
}

fn print(
    session: &Session<'_>,
    args: &BuildArgs,
    preview: &PlanPreview,
    details: &mut Map<String, Value>,
) -> Result<()> {
    let PlanPreview { graph, config, plan, .. } = preview;
    details.insert("packages".into(), packages::to_json(graph, config));
    let reasons = engine::preview(plan, &session.search.places);
    flags::warn_of_gaps(session.console, graph, config);

    let named = NamedFlags::new(graph, config);
    if args.settings.json {
        if let Some(named) = named {
            details.extend(named.to_json());
        }
        let steps = plan.ids().map(|id| step_as_json(graph, plan, id, reasons[id.0].as_ref()));
        details.insert("plan".into(), steps.collect());
        return Ok(());
    }
    if let Some(named) = named {
        named.print(session.console)?;
    }
    let text = package_lines(config) + &command_lines(preview, &reasons, args);
    session.console.result(printable(&text))
}

fn package_lines(config: &Configuration) -> String {
    let mut text = String::new();
    for package in &config.packages {
        text += &package_states::state_line(package);
        let mut remedies = install::commands_to_paste(config.manager, &[package]);
        remedies.extend(package_states::other_remedies(package));
        for line in remedies {
            text += &format!("  {line}\n");
        }
    }
    text
}

fn command_lines(preview: &PlanPreview, reasons: &[Option<Reason>], args: &BuildArgs) -> String {
    let plan = &preview.plan;
    let mut lines = String::new();
    for (step, reason) in plan.steps.iter().zip(reasons) {
        let Some(reason) = reason else { continue };
        let line =
            messages::command_line(plan, step).or_else(|| messages::own_work_line(plan, step));
        let Some(line) = line else { continue };
        if args.settings.explain {
            lines += &format!("  # {}\n", reason.describe(plan.root_of(step)));
        }
        lines += &format!("  {line}\n");
        if step.translates() {
            lines += "  # nanoc only generates C; the compiles and the link depend on that C\n";
        }
    }
    for (built, copy) in &preview.copies {
        let [built, copy] = [built, copy].map(|path| paths::argument(path, paths::cwd()));
        lines += &format!("  cp {}\n", words::for_shell([built, copy]));
    }
    if lines.is_empty() {
        "commands: none, everything is up to date\n".into()
    } else {
        format!("commands:\n{lines}")
    }
}

fn step_as_json(graph: &Graph, plan: &Plan, id: StepId, reason: Option<&Reason>) -> Value {
    let step = &plan[id];
    let root = plan.root_of(&plan[id]);
    let depfile = step.output.with_added_extension("d");
    json!({
        "kind": step.kind(),
        "module": step.module().map(|id| graph[id].name()),
        "directory": root.to_string_lossy(),
        "arguments": step.command().map(|command| words::lossy(command.argv(&step.output, &depfile))),
        "inputs": words::lossy(&step.inputs),
        "output": step.output.to_string_lossy(),
        "after": plan.prerequisites(id).map(|id| id.0).collect::<Vec<_>>(),
        "reason": reason.map(|reason| reason.describe(root)),
    })
}
