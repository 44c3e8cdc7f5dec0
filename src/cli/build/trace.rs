//! `--trace`: a build's timeline in the Trace Event format, a track for each worker.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use serde_json::{Value, json};

use crate::driver::BuildReport;
use crate::engine::{ResultSource, StepReport};
use crate::graph::Graph;
use crate::plan::Plan;

pub fn write(file: &Path, build: &BuildReport) -> Result<()> {
    // A build that loads every module has at most one round.
    let Some(round) = build.rounds.first().filter(|round| !round.works.is_empty()) else {
        return Ok(());
    };
    let reports: Vec<_> = build.works().flat_map(|work| &work.results.reports).collect();
    let first_start =
        reports.iter().map(|report| report.started).min().unwrap_or_else(Instant::now);
    let mut events = vec![track(0, "nanobuild")];
    events.push(json!({
        "name": "load, plan and check",
        "cat": "plan",
        "ph": "X",
        "pid": 1,
        "tid": 0,
        "ts": 0,
        "dur": microseconds(first_start.duration_since(build.began)),
    }));
    let workers = reports.iter().map(|report| report.worker + 1).max().unwrap_or(0);
    for worker in 1..=workers {
        events.push(track(worker, &format!("job {worker}")));
    }
    for work in &round.works {
        for report in &work.results.reports {
            events.push(step_event(&round.graph, &work.plan, report, build.began));
        }
    }
    let text = json!({"traceEvents": events, "displayTimeUnit": "ms"}).to_string();
    std::fs::write(file, text)
        .with_context(|| format!("cannot write the trace to {}", file.display()))
}

fn track(id: usize, name: &str) -> Value {
    json!({"name": "thread_name", "ph": "M", "pid": 1, "tid": id, "args": {"name": name}})
}

fn step_event(graph: &Graph, plan: &Plan, report: &StepReport, began: Instant) -> Value {
    let step = &plan[report.step];
    let result = match report.result {
        Ok(ResultSource::Ran) => "ran",
        Ok(ResultSource::Cache) => "cached",
        Ok(ResultSource::Duplicate) => "shared",
        Err(_) => "failed",
    };
    let reason = report.reason.describe(plan.root_of(step));
    json!({
        "name": step.subject().to_string_lossy(),
        "cat": step.kind(),
        "ph": "X",
        "pid": 1,
        "tid": report.worker + 1,
        "ts": microseconds(report.started.duration_since(began)),
        "dur": microseconds(report.duration),
        "args": {"module": step.module().map(|id| graph[id].name()), "result": result, "reason": reason},
    })
}

fn microseconds(duration: Duration) -> u64 {
    duration.as_micros() as u64
}
