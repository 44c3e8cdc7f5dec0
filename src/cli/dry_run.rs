//! `nanobuild --dry-run`.

use anyhow::Result;
use serde_json::{Map, Value, json};

use super::args::BuildArgs;
use super::flags;
use super::session::Session;
use crate::advice::{messages, package_states};
use crate::diagnostic::printable;
use crate::engine::{
    Reason, {self},
};
use crate::graph::Graph;
use crate::os::words;
use crate::packages::install;
use crate::plan::configuration::{Depth, Machine};
use crate::plan::{Plan, StepId};

pub fn run(
    session: &Session<'_>,
    args: &BuildArgs,
    machine: &Machine,
    details: &mut Map<String, Value>,
) -> Result<()> {
    let graph = &session.sound_graph(&args.modules)?;
    let config = &session.configure(graph, machine, Depth::Everything)?;
    if args.json {
        details.insert("packages".into(), package_states::to_json(graph, config));
    }
    let plan = Plan::new(graph, config, &graph.targets, |_| None)?;
    let reasons = engine::preview(&plan, &session.search.places);
    flags::warn_of_gaps(session.console, graph, config);
    if let Some(named) = flags::Named::new(graph, config) {
        named.print(session.console, args.json.then_some(details))?;
    }
    if args.json {
        details.insert(
            "plan".into(),
            plan.ids().map(|id| step_as_json(graph, &plan, id, reasons[id.0].as_ref())).collect(),
        );
        return Ok(());
    }
    let mut text = String::new();
    for package in &config.packages {
        text += &package_states::state_line(package);
        let remedy = install::commands_to_paste(config.manager, &[package])
            .into_iter()
            .chain(package_states::other_remedies(package));
        for line in remedy {
            text += &format!("  {line}\n");
        }
    }
    let mut commands = String::new();
    for (step, reason) in plan.steps.iter().zip(&reasons) {
        let line = messages::command_line(&plan, step).or_else(|| messages::copy_line(&plan, step));
        let Some(reason) = reason else {
            continue;
        };
        let Some(line) = line else {
            continue;
        };
        if args.explain {
            commands += &format!("  # {}\n", reason.describe(plan.root_of(step)));
        }
        commands += &format!("  {line}\n");
    }
    text += if commands.is_empty() {
        "commands: none, everything is up to date\n"
    } else {
        "commands:\n"
    };
    session.console.result(printable(&(text + &commands)))
}

fn step_as_json(graph: &Graph, plan: &Plan, id: StepId, reason: Option<&Reason>) -> Value {
    let step = &plan[id];
    let root = plan.root_of(&plan[id]);
    let depfile = step.output.with_added_extension("d");
    json!({
        "kind": step.kind(),
        "module": graph[step.module].name(),
        "directory": root.to_string_lossy(),
        "arguments": step.command().map(|command| words::lossy(command.argv(&step.output, &depfile))),
        "inputs": words::lossy(&step.inputs),
        "output": step.output.to_string_lossy(),
        "after": step.prerequisites().map(|id| id.0).collect::<Vec<_>>(),
        "reason": reason.map(|reason| reason.describe(root)),
    })
}
