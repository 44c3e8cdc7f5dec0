//! Steps whose tool is neither a compiler nor a linker. Such a tool reads only the declared inputs.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use super::Failure;
use super::discover::Discovery;
use super::output::{Output, Product};
use super::step_record::Run;
use crate::diagnostic::Diagnostic;
use crate::nanolang::nanoc::NanocRun;
use crate::os::paths;
use crate::os::process::Children;
use crate::store::Start;

/// What a tool made, and what it printed.
struct ToolResult {
    bytes: Vec<u8>,
    messages: Vec<u8>,
}

pub fn run_nanoc(
    nanoc: &NanocRun,
    output: &Output<'_>,
    children: &Children,
) -> Result<Product, Failure> {
    // This fails with the right advice if the state cannot be written.
    output.store.state_dir.temporary_dir()?;
    with_declared_inputs(output, || {
        let outcome = nanoc.execute(children)?;
        match outcome.result {
            Ok(bytes) => Ok(ToolResult { bytes, messages: outcome.messages }),
            Err(status) => Err(Failure::Command(status, outcome.messages)),
        }
    })
}

pub fn run_archiver(
    archiver: &Path,
    output: &Output<'_>,
    children: &Children,
) -> Result<Product, Failure> {
    let archive = output.store.root.join(output.temporary("a")?);
    let _ = fs::remove_file(&archive);
    let mut command = Command::new(archiver);
    command
        .arg("qcs")
        .arg(&archive)
        .args(output.step.inputs.iter().map(|input| paths::as_argument(input)));
    command.current_dir(&output.store.root);
    with_declared_inputs(output, || {
        let (status, messages) = children.run(command).map_err(|error| {
            Diagnostic::error(format!("cannot run {}: {error}", archiver.display()))
                .help("install binutils")
        })?;
        match fs::read(&archive) {
            Ok(bytes) if status.success() => Ok(ToolResult { bytes, messages }),
            _ => Err(Failure::Command(status, messages)),
        }
    })
}

fn with_declared_inputs(
    output: &Output<'_>,
    run_tool: impl FnOnce() -> Result<ToolResult, Failure>,
) -> Result<Product, Failure> {
    let start = Start::now();
    let began = Instant::now();
    let ToolResult { bytes, messages } = run_tool()?;
    let milliseconds = began.elapsed().as_millis() as u32;
    let found = Discovery::of_possible_inputs(output.step, output.store, start);
    let mut run = Run { messages: messages.into(), milliseconds, ..Run::default() };
    run.set_changed_input(found.changed_during_run.as_ref());
    Ok(Product::new(bytes, found.inputs.iter().map(|(_, input)| input.version).collect(), run))
}
