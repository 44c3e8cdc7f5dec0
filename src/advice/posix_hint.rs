//! Tells when nanobuild's own `_POSIX_C_SOURCE` hides what a source uses, such as `M_PI`.
//! No message says so reliably, so the source is checked again without the macro.

use std::ffi::OsString;
use std::path::Path;
use std::process::Stdio;

use crate::diagnostic::Diagnostic;
use crate::engine::{Failure, StepResults};
use crate::flags::POSIX_MACRO;
use crate::graph::{Graph, Module, ModuleId};
use crate::os::paths;
use crate::plan::configuration::Configuration;
use crate::plan::{Command, Plan, Step, StepId};
use crate::store::{Answers, Basis, Store};
use crate::toolchain::{MessageReader, compiler_process};

/// Each check takes about as long as a compile.
const MAX_CHECKS: usize = 4;
/// Compilers name this option in their warning, in any language. The call would still compile,
/// and cut a returned pointer short.
const UNDECLARED: &str = "implicit-function-declaration";

/// Gives at most one hint for a module. A stored warning gets its hint as a new one does.
pub fn find(
    graph: &Graph,
    config: &Configuration,
    plan: &Plan,
    results: &StepResults,
    stores: &[&Store],
) -> Vec<(ModuleId, Diagnostic)> {
    let mut hints = Vec::new();
    let mut checks_left = MAX_CHECKS;
    for id in suspects(config, plan, results) {
        let step = &plan[id];
        let store = stores[step.root.0];
        let key = Answers::question("hidden by the POSIX macro").text(&step.output).finish();
        let record = results.done[id.0].as_ref();
        let known = record.and_then(|_| store.current::<bool>(key));
        let is_hidden = match known {
            Some((_, is_hidden)) => is_hidden,
            None if checks_left == 0 => continue,
            None => {
                checks_left -= 1;
                is_broken_by_macro(
                    plan,
                    step,
                    if record.is_some() { Symptom::Warning } else { Symptom::Failure },
                )
            }
        };
        if let Some(record) = record {
            store.put(key, Basis { records: &[record.id], ..Basis::default() }, &is_hidden);
        }
        if is_hidden && let Some(module) = step.module() {
            hints.push((module, hint(&graph[module], plan, step)));
        }
    }
    hints
}

/// The first compile of each module that had our macro, and failed or met an undeclared function.
fn suspects(config: &Configuration, plan: &Plan, results: &StepResults) -> Vec<StepId> {
    let mut suspects = Vec::new();
    for report in &results.reports {
        if let Err(Failure::Command(..)) = report.result {
            suspects.push(report.step);
        }
    }
    for id in plan.ids() {
        if let Some(record) = &results.done[id.0]
            && memchr::memmem::find(&record.run.messages, UNDECLARED.as_bytes()).is_some()
        {
            suspects.push(id);
        }
    }
    suspects.retain(|&id| has_our_macro(config, &plan[id]));
    suspects.sort_by_key(|&id| plan[id].owner);
    suspects.dedup_by_key(|id| plan[*id].owner);
    suspects
}

fn has_our_macro(config: &Configuration, step: &Step) -> bool {
    let Some(command) = step.command() else { return false };
    let Some(module) = step.module() else { return false };
    let own = &config.code.flags.own(module).compile;
    let is_the_manifests = own.iter().any(|option| option.macro_name() == Some(b"_POSIX_C_SOURCE"));
    command.runs_preprocessor() && command.words.contains(&POSIX_MACRO.into()) && !is_the_manifests
}

fn hint(module: &Module, plan: &Plan, step: &Step) -> Diagnostic {
    let source = paths::shown(&plan.root_of(step).join(step.subject()));
    Diagnostic::warning(format!("{source} uses a name that nanobuild's `{POSIX_MACRO}` hides"))
        .in_file(&module.manifest.source.path)
        .help("add `-D_DEFAULT_SOURCE` or `-U_POSIX_C_SOURCE` to `cflags`")
}

/// What the build's own compile of a suspect showed.
enum Symptom {
    /// The compile succeeded, and warned of an undeclared function.
    Warning,
    Failure,
}

/// Whether the symptom appears with the macro, and disappears without it.
fn is_broken_by_macro(plan: &Plan, step: &Step, symptom: Symptom) -> bool {
    let Some(command) = step.command() else { return false };
    let with_macro = [&command.words[1..], &command.operands].concat();
    let mut without_macro = with_macro.clone();
    without_macro.retain(|word| word != POSIX_MACRO);
    let compiles = |arguments: &[OsString]| compiles(command, arguments, plan.root_of(step));
    match symptom {
        Symptom::Warning => {
            without_macro.push("-fsyntax-only".into());
            compiles(&without_macro) == Some(true)
        }
        // The assembler may be the one to fail, so these compile to an object. The second compile
        // rules out a failure that had nothing to do with the source.
        Symptom::Failure => {
            compiles(&without_macro) == Some(true) && compiles(&with_macro) == Some(false)
        }
    }
}

/// Returns `None` if the compiler cannot be run.
fn compiles(command: &Command, arguments: &[OsString], root: &Path) -> Option<bool> {
    let scratch = tempfile::tempdir().ok()?;
    let program = command.tool.driver.program.as_ref()?;
    let mut check = compiler_process(program, arguments, root, MessageReader::Nanobuild);
    check.arg(format!("-Werror={UNDECLARED}")).arg("-o").arg(scratch.path().join("unused.o"));
    let status = check.stdout(Stdio::null()).stderr(Stdio::null()).status();
    Some(status.ok()?.success())
}
