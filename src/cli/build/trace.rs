//! `--trace`: a build's timeline in the Trace Event format, a track for each worker.

use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result};
use serde_json::json;

use crate::engine::{ResultSource, StepReport};
use crate::graph::Graph;
use crate::plan::Plan;

pub fn write(
    file: &Path,
    graph: &Graph,
    plan: &Plan,
    began: Instant,
    reports: &[StepReport],
) -> Result<()> {
    let since_start = |instant: Instant| instant.duration_since(began).as_micros() as u64;
    let track = |id: usize, name: String| json!({"name": "thread_name", "ph": "M", "pid": 1, "tid": id, "args": {"name": name}});
    let first_start =
        reports.iter().map(|report| report.started).min().unwrap_or_else(Instant::now);
    let mut events = vec![
        track(0, "nanobuild".into()),
        json!({"name": "load, plan and check", "cat": "plan", "ph": "X", "pid": 1, "tid": 0, "ts": 0, "dur": since_start(first_start)}),
    ];
    let workers = reports.iter().map(|report| report.worker + 1).max().unwrap_or(0);
    events.extend((1..=workers).map(|worker| track(worker, format!("job {worker}"))));
    for report in reports {
        let step = &plan[report.step];
        let result = match report.result {
            Ok(ResultSource::Ran) => "ran",
            Ok(ResultSource::Cache) => "cached",
            Ok(ResultSource::Duplicate) => "shared",
            Err(_) => "failed",
        };
        events.push(json!({
            "name": step.subject().to_string_lossy(),
            "cat": step.kind(),
            "ph": "X",
            "pid": 1,
            "tid": report.worker + 1,
            "ts": since_start(report.started),
            "dur": report.duration.as_micros() as u64,
            "args": {"module": graph[step.module].name(), "result": result, "reason": report.reason.describe(plan.root_of(step))},
        }));
    }
    let text = json!({"traceEvents": events, "displayTimeUnit": "ms"}).to_string();
    std::fs::write(file, text)
        .with_context(|| format!("cannot write the trace to {}", file.display()))
}
