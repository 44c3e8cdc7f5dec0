//! `nanobuild build`.

use std::time::Instant;

use anyhow::{Result, bail};
use serde_json::{Map, Value, json};

use super::args::Build;
use super::console::{BAD, Verbosity};
use super::flags::Printed;
use super::jobs::Make;
use super::progress::Progress;
use super::session::{self, Session};
use super::{Exit, dry_run, install, packages, trace};
use crate::diagnostic::{Diagnostic, counted};
use crate::engine::{self, Cache};
use crate::graph::{Graph, ModuleId};
use crate::paths;
use crate::plan::{Plan, layout};
use crate::platform::Platform;
use crate::system::{Depth, Launcher, State, Survey};

/// What became of a module. Of two, the later says more.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
enum Status {
    UpToDate,
    Built,
    /// The build stopped first, or a dependency failed.
    Skipped,
    MissingPackages,
    Failed,
}

pub fn run(session: &Session<'_>, args: &Build, make: Make) -> Result<()> {
    // A script gets its JSON however the build ends.
    let mut details = Map::new();
    let exit = session.console.conclude(build(session, args, make, &mut details));
    if args.json {
        let mut result = json!({"success": matches!(exit, Exit::Done), "diagnostics": session.console.reported_as_json()});
        result.as_object_mut().into_iter().for_each(|result| result.append(&mut details));
        session.console.json(&result)?;
    }
    bail!(exit)
}

fn build(
    session: &Session<'_>,
    args: &Build,
    make: Make,
    details: &mut Map<String, Value>,
) -> Result<()> {
    let (console, began) = (session.console, Instant::now());
    let machine =
        session.machine(args.platform.platform, args.launcher.as_deref().and_then(Launcher::parse));
    if machine.platform != Platform::HOST && !args.dry_run {
        let problem = Diagnostic::error(format!(
            "cannot build for {} on this system",
            machine.platform.name()
        ));
        return Err(session.usage_error(&problem.help("add `--dry-run` to see the plan")));
    }
    let cache = if args.no_cache { None } else { Cache::from_environment()? };
    let graph = session.select(&args.modules.modules)?.with_dependencies();
    if let (Err(failed), false) =
        (session.require_none(graph.problems()), args.keep_going && !args.dry_run)
    {
        return Err(failed);
    }
    let memo = session::memo(&graph, cache.as_ref());
    let mut survey = session.survey(&graph, &machine, &memo, Depth::Everything)?;
    if args.dry_run {
        return dry_run::run(session, args, &graph, &survey, details);
    }
    if args.install.install {
        let again = || session.survey(&graph, &machine, &memo, Depth::Everything);
        survey = install::run(console, &graph, survey, &args.install, again)?;
    }
    if args.json {
        details.insert("packages".into(), packages::to_json(&graph, &survey));
    }
    let missing = packages::missing_error(&graph, &survey);
    if let Some(missing) = &missing {
        console.report(missing);
        if !args.keep_going {
            bail!(Exit::MissingPackages);
        }
    }

    let broken: Vec<_> = graph.ids().filter(|&id| graph[id].is_broken()).collect();
    let mut statuses = vec![Status::Skipped; graph.modules.node_count()];
    let buildable = graph.unaffected_by(survey.blocked().chain(broken.iter().copied()));
    buildable.iter().for_each(|id| statuses[id.index()] = Status::UpToDate);
    survey.blocked().for_each(|id| statuses[id.index()] = Status::MissingPackages);
    broken.iter().for_each(|id| statuses[id.index()] = Status::Failed);

    let plan = Plan::new(&graph, &survey, &buildable)?;
    let mut progress = Progress::new(console, &graph, &plan, args.explain);
    let summary = engine::run(
        &plan,
        &make.options(args.jobs, args.keep_going, cache.as_ref()),
        &mut progress,
    );
    progress.clear();
    let summary = summary?;
    memo.save();
    if let Some(file) = &args.trace {
        trace::write(file, &graph, &plan, began, &progress.reports)?;
    }
    let mut raise = |id: ModuleId, status| statuses[id.index()] = statuses[id.index()].max(status);
    plan.ids()
        .filter(|id| !summary.done[id.0])
        .for_each(|id| raise(plan[id].module, Status::Skipped));
    for report in &progress.reports {
        raise(
            plan[report.step].module,
            if report.result.is_ok() { Status::Built } else { Status::Failed },
        );
    }
    let outcome = Outcome { graph: &graph, survey: &survey, statuses };
    let exit = match summary.signal {
        Some(signal) => Exit::Signal(signal),
        None if outcome.count(Status::Failed) > 0 => Exit::Failed,
        None if missing.is_some() => Exit::MissingPackages,
        None => Exit::Done,
    };
    outcome.hint_at_undecided_packages(session);
    if console.verbosity != Verbosity::Quiet {
        outcome.summarise(session, exit, &progress.tally().to_string(), began);
    }
    if args.json {
        details.insert("modules".into(), outcome.modules_as_json());
        details.insert("steps".into(), serde_json::to_value(progress.tally())?);
        details.insert("seconds".into(), began.elapsed().as_secs_f64().into());
    }
    if matches!(exit, Exit::Done) {
        print_named(session, args, &graph, &survey, details)?;
    }
    // The process is about to end, and freeing these takes longer than checking them did.
    std::mem::forget(progress);
    std::mem::forget((plan, survey, graph));
    bail!(exit)
}

/// The flags and packages of the modules that were named one by one.
pub fn print_named(
    session: &Session<'_>,
    args: &Build,
    graph: &Graph,
    survey: &Survey,
    details: &mut Map<String, Value>,
) -> Result<()> {
    if graph.named.is_empty() {
        return Ok(());
    }
    let printed = Printed::new(graph, survey, &graph.named);
    if args.json {
        details.extend(printed.to_json());
        return Ok(());
    }
    let mut text = printed.labelled();
    if !args.dry_run {
        text.extend(packages::states(survey, &graph.closure(&graph.named)).into_bytes());
    }
    session.console.result(text)
}

struct Outcome<'a> {
    graph: &'a Graph,
    survey: &'a Survey,
    /// By module.
    statuses: Vec<Status>,
}

impl Outcome<'_> {
    fn with(&self, status: Status) -> impl Iterator<Item = ModuleId> {
        self.graph.ids().filter(move |id| self.statuses[id.index()] == status)
    }

    fn count(&self, status: Status) -> usize {
        self.with(status).count()
    }

    fn hint_at_undecided_packages(&self, session: &Session<'_>) {
        let involved = self.graph.closure(&self.with(Status::Failed).collect::<Vec<_>>());
        let undecided =
            self.survey.packages.iter().filter(|package| package.state == State::Unknown);
        let suspects: Vec<_> = undecided
            .filter(|package| package.needed_by.iter().any(|id| involved.contains(id)))
            .collect();
        if !suspects.is_empty() {
            let hint = Diagnostic::warning(
                "the build may have failed for want of a package whose presence could not be checked",
            );
            session.console.report(&packages::explain(hint, self.graph, self.survey, &suspects));
        }
    }

    fn summarise(&self, session: &Session<'_>, exit: Exit, work: &str, began: Instant) {
        let total = counted(self.statuses.len(), "module");
        let seconds = began.elapsed().as_secs_f64();
        let verb = match exit {
            Exit::Done => {
                return session
                    .console
                    .status("Finished", format!("{total} in {seconds:.2}s: {work}"));
            }
            Exit::Signal(_) => "Interrupted",
            _ => "Incomplete",
        };
        let done = self.count(Status::UpToDate) + self.count(Status::Built);
        let mut line = format!("built {done} of {total} in {seconds:.2}s");
        for (status, what) in
            [(Status::Failed, "failed"), (Status::MissingPackages, "missing packages")]
        {
            let names = packages::names(self.graph, &self.with(status).collect::<Vec<_>>());
            if !names.is_empty() {
                line += &format!("; {what}: {names}");
            }
        }
        session.console.say(format!("{BAD}{verb}{BAD:#} {}", crate::diagnostic::printable(&line)));
    }

    fn modules_as_json(&self) -> Value {
        let describe = |id: ModuleId| {
            let (module, status) = (&self.graph[id], self.statuses[id.index()]);
            let output = |made: bool, path: std::path::PathBuf| {
                (made && status <= Status::Built).then(|| paths::shown(&path))
            };
            json!({
                "name": module.name(),
                "path": paths::shown(&module.dir),
                "status": status,
                "object": output(!module.manifest.sources.is_empty(), layout::object(module)),
                "library": output(module.manifest.has_library(), layout::library(module, self.survey.platform)),
            })
        };
        self.graph.ids().map(describe).collect()
    }
}
