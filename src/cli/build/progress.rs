//! A build as it happens: one live line on a terminal, a line for each step otherwise.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::advice::{encoding_hint, messages};
use crate::cli::console::{Console, Verbosity};
use crate::diagnostic::{Diagnostic, counted, printable};
use crate::driver::PlannedRound;
use crate::engine::{Failure, Reason, ResultSource, StepObserver, StepReport};
use crate::graph::{Graph, ModuleId};
use crate::os::paths;
use crate::plan::configuration::stub_is_lacking;
use crate::plan::{Action, Plan, Role, Step, StepId, StepOwner};

pub struct Progress<'a> {
    console: &'a Console,
    graph: &'a Graph,
    programs: &'a [PathBuf],
    plan: &'a Plan,
    /// With `--explain`, maps a module to a changed file that the module's flags depend on.
    changed_inputs: Option<HashMap<ModuleId, PathBuf>>,
    bar: Option<ProgressBar>,
    /// The step that started first comes first.
    running: Vec<(StepId, Instant)>,
    done: usize,
    total: usize,
}

impl<'a> Progress<'a> {
    /// The count goes on from that of the build's earlier rounds.
    pub fn new(console: &'a Console, round: PlannedRound<'a>) -> Self {
        let done = round.earlier.ended();
        Self {
            console,
            graph: round.graph,
            programs: round.programs,
            plan: round.plan,
            changed_inputs: None,
            bar: None,
            running: Vec::new(),
            done,
            total: done,
        }
    }

    /// Makes each step's line say why it ran.
    pub fn explain(&mut self, round: PlannedRound<'_>) {
        let modules = &round.plan.modules;
        if !modules.is_empty() {
            self.console.say(format!("planned {}", counted(modules.len(), "module")));
        }
        let changed_inputs = self.changed_inputs.insert(HashMap::default());
        for module in modules {
            if let Some(file) = round.changed_input(module) {
                changed_inputs.insert(module.id, file);
            }
        }
    }

    fn above_bar(&self, print: impl FnOnce()) {
        match &self.bar {
            Some(bar) => bar.suspend(print),
            None => print(),
        }
    }

    fn subject(&self, step: &Step) -> String {
        printable(&paths::shown(&self.plan.root_of(step).join(step.subject())))
    }

    fn show_messages(&self, step: &Step, messages: &[u8]) {
        if messages.is_empty() {
            return;
        }
        // nanoc's messages name files relative to the caller's directory already.
        let shown = match step.action {
            Action::Nanoc(_) => messages.to_vec(),
            _ => messages::for_caller(messages, self.plan.root_of(step)),
        };
        self.above_bar(|| self.console.say(shown));
    }

    fn show_line(&self, step: &Step, report: &StepReport) {
        let routine =
            self.bar.is_none() && self.console.verbosity != Verbosity::Quiet && step.is_counted();
        if !(routine || self.changed_inputs.is_some()) {
            return;
        }
        let verb = match (&report.result, &step.action) {
            (Err(_), _) => "failed",
            (Ok(ResultSource::Cache), _) => "restored",
            (Ok(ResultSource::Duplicate), _) => "shared",
            (_, Action::Run(command)) if command.role == Role::Compile => "compiled",
            (_, Action::Nanoc(_)) if step.translates() => "translated",
            (_, Action::Run(_) | Action::Nanoc(_)) => "linked",
            _ => "wrote",
        };
        let mut line = format!("[{}/{}] {verb} {}", self.done, self.total, self.subject(step));
        if let Some(changed_inputs) = &self.changed_inputs {
            line += &format!(": {}", printable(&report.reason.describe(self.plan.root_of(step))));
            if let Reason::Command = &report.reason
                && let Some(file) = step.module().and_then(|id| changed_inputs.get(&id))
            {
                line += &format!("; {} changed", printable(&paths::shown(file)));
            }
        }
        self.above_bar(|| self.console.say(line));
    }

    fn failed_work(&self, step: &Step) -> String {
        let subject = self.subject(step);
        let is_compile = step.role() == Some(Role::Compile);
        match (step.owner, &step.action) {
            (StepOwner::Module(id), _) => {
                let verb = if is_compile { "compile" } else { "link" };
                format!("cannot {verb} {subject} of the module `{}`", self.graph[id].name())
            }
            (StepOwner::Runtime, _) => format!("cannot compile {subject} of nanolang's runtime"),
            (StepOwner::Program(_), Action::Nanoc(_)) => format!("nanoc cannot compile {subject}"),
            (StepOwner::Program(_), _) if is_compile => {
                format!("cannot compile the C that nanoc generated for {subject}")
            }
            (StepOwner::Program(id), _) => {
                format!("cannot link {}", printable(&paths::shown(&self.programs[id.0])))
            }
        }
    }

    fn failure(&self, step: &Step, failure: &Failure) -> Diagnostic {
        let problem = match failure {
            Failure::Other(problem) => return problem.clone(),
            Failure::Command(status, _) => {
                Diagnostic::error(format!("{} ({status})", self.failed_work(step)))
            }
        };
        // A program's link lists all the objects of the runtime, and would bury the linker's message.
        if step.role() == Some(Role::LinkProgram) {
            return problem.note("`-v` shows the command").help(
                "for an undefined symbol, add its source, library or module to `c_sources`, `ldflags` or `dependencies`",
            );
        }
        let problem = match step.command().and(messages::command_line(self.plan, step)) {
            Some(command) => problem.note(format!("the command was: {command}")),
            None => problem,
        };
        if step.is_optional
            && let Some(id) = step.module()
        {
            return problem.downgraded().note(stub_is_lacking(&self.graph[id]));
        }
        problem
    }
}

impl StepObserver for Progress<'_> {
    fn fresh(&mut self, id: StepId, messages: &[u8]) {
        let step = &self.plan[id];
        if step.is_counted() {
            // It was counted in case its inputs changed, and they did not.
            self.total = self.total.saturating_sub(1);
        }
        // A program's warnings would otherwise be repeated before every run.
        if step.module().is_some() {
            self.show_messages(step, messages);
        }
    }

    fn begin(&mut self, pending: &[StepId]) {
        self.console.release();
        self.total = self.done + pending.iter().filter(|&&id| self.plan[id].is_counted()).count();
        let target = ProgressDrawTarget::stderr();
        let live = std::io::stderr().is_terminal()
            && !target.is_hidden()
            && self.console.verbosity == Verbosity::Normal;
        let template = if self.console.has_colour() {
            "\x1b[1;36m[{pos}/{len}]\x1b[0m {wide_msg}"
        } else {
            "[{pos}/{len}] {wide_msg}"
        };
        if live && let Ok(style) = ProgressStyle::with_template(template) {
            let bar = ProgressBar::with_draw_target(Some(self.total as u64), target);
            self.bar = Some(bar.with_style(style));
        }
    }

    fn started(&mut self, id: StepId) {
        self.running.push((id, Instant::now()));
        if self.console.verbosity == Verbosity::Verbose
            && let Some(line) = &messages::command_line(self.plan, &self.plan[id])
        {
            self.console.say(printable(line));
        }
    }

    fn finished(&mut self, report: &StepReport) {
        let step = &self.plan[report.step];
        self.running.retain(|(id, _)| *id != report.step);
        if step.is_counted() {
            self.done += 1;
        }
        self.show_line(step, report);
        // The user cannot act on a warning about nanolang's runtime.
        if step.owner != StepOwner::Runtime || report.result.is_err() {
            self.show_messages(step, &report.messages);
        }
        if let Err(failure) = &report.result {
            let mut problems = vec![self.failure(step, failure)];
            if step.role() == Some(Role::Compile) && step.module().is_some() {
                let root = self.plan.root_of(step);
                problems.extend(encoding_hint::find(step.subject(), &report.messages, root));
            }
            self.above_bar(|| self.console.report_all(&problems));
        }
    }

    fn tick(&mut self) {
        let Some(bar) = &self.bar else {
            return;
        };
        let Some(&(longest, since)) = self.running.first() else {
            return;
        };
        // The time comes first, because a narrow terminal cuts the end off.
        let elapsed = since.elapsed();
        let mut text = if elapsed < Duration::from_secs(1) {
            String::new()
        } else {
            format!("{}s ", elapsed.as_secs())
        };
        text += &self.subject(&self.plan[longest]);
        if self.running.len() > 1 {
            text += &format!(" and {} more", self.running.len() - 1);
        }
        bar.update(|state| {
            state.set_len(self.total as u64);
            state.set_pos(self.done as u64);
        });
        bar.set_message(text);
    }
}

impl Drop for Progress<'_> {
    fn drop(&mut self) {
        if let Some(bar) = &self.bar {
            bar.finish_and_clear();
        }
    }
}
