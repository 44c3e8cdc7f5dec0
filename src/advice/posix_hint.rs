//! Tells when nanobuild's own `_POSIX_C_SOURCE` hides what a source uses, such as `M_PI`.
//! No message says so reliably, so the source is checked again without the macro.

use std::process::{Command, Stdio};

use crate::diagnostic::Diagnostic;
use crate::engine::{Failure, ResultSource, StepReport};
use crate::flags::POSIX_MACRO;
use crate::graph::Graph;
use crate::os::paths;
use crate::plan::configuration::Configuration;
use crate::plan::{Plan, Step};

/// Each check takes about as long as a compile.
const MAX_CHECKS: usize = 4;
/// Compilers name this option in their warning, in any language. The call would still compile,
/// and cut a returned pointer short.
const UNDECLARED: &str = "implicit-function-declaration";

pub fn find(
    graph: &Graph,
    config: &Configuration,
    plan: &Plan,
    reports: &[StepReport],
) -> Vec<Diagnostic> {
    let is_suspect = |report: &&StepReport| match report.result {
        Err(Failure::Command(..)) => true,
        Ok(ResultSource::Ran) => {
            memchr::memmem::find(&report.messages, UNDECLARED.as_bytes()).is_some()
        }
        _ => false,
    };
    let has_our_macro = |step: &&Step| {
        let own = &config.flags.own(step.module).compile;
        let command = step.command().filter(|command| command.runs_preprocessor());
        command.is_some_and(|command| command.words.contains(&POSIX_MACRO.into()))
            && own.iter().all(|option| option.macro_name() != Some(b"_POSIX_C_SOURCE"))
    };
    let suspects = reports.iter().filter(is_suspect).map(|report| &plan[report.step]);
    let mut suspects: Vec<_> = suspects.filter(has_our_macro).collect();
    suspects.sort_by_key(|step| step.module);
    suspects.dedup_by_key(|step| step.module);
    let hint = |step: &Step| {
        let source = paths::shown(&plan.root_of(step).join(step.subject()));
        Diagnostic::warning(format!("{source} uses a name that nanobuild's `{POSIX_MACRO}` hides"))
            .in_file(&graph[step.module].manifest.source.path)
            .help("add `-D_DEFAULT_SOURCE` or `-U_POSIX_C_SOURCE` to `cflags`")
    };
    let suspects = suspects.into_iter().take(MAX_CHECKS);
    suspects.filter(|step| compiles_without_macro(plan, step) == Some(true)).map(hint).collect()
}

fn compiles_without_macro(plan: &Plan, step: &Step) -> Option<bool> {
    let command = step.command()?;
    let scratch = tempfile::tempdir().ok()?;
    let words = command.words[1..].iter().chain(&command.operands);
    let mut check = Command::new(command.tool.driver.program.as_ref()?);
    check.args(words.filter(|word| *word != POSIX_MACRO && *word != "-c"));
    check.args(["-fsyntax-only", &format!("-Werror={UNDECLARED}"), "-o"]);
    check.arg(scratch.path().join("unused")).current_dir(plan.root_of(step));
    let status = check.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).status();
    Some(status.ok()?.success())
}
