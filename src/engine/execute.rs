//! Running a step's command, and finding out what it read.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::time::Instant;

use super::Substitute;
use super::discover::Discovery;
use super::long_command::{self, Part};
use super::output::{Output, Product};
use super::step_record::Run;
use crate::diagnostic::Diagnostic;
use crate::os::platform::Platform;
use crate::os::process::{Children, MAX_COMMAND_BYTES};
use crate::os::{files, paths, words};
use crate::plan::layout::PARTIAL;
use crate::plan::{Command, Role};
use crate::store::Start;
use crate::toolchain::Feature;

pub enum Failure {
    /// It holds what the command printed.
    Command(ExitStatus, Vec<u8>),
    Other(Diagnostic),
}

impl From<Diagnostic> for Failure {
    fn from(problem: Diagnostic) -> Self {
        Self::Other(problem)
    }
}

/// Runs `command`, or its substitute, and leaves the output where it was written.
pub fn execute(
    command: &Command,
    substitute: Option<&Substitute>,
    output: &Output<'_>,
    children: &Children,
) -> Result<Product, Failure> {
    let store = output.store;
    let step = output.step;
    let written = place_to_write(command, output)?;
    let depfile = output.temporary("d")?;
    let running = substitute.map_or(command, |substitute| &substitute.command);
    let argv = argv(running, output, &written, &depfile)?;
    let written = store.root.join(written);
    let depfile = store.root.join(depfile);
    let dir = store.root.join(step.output.parent().unwrap_or(Path::new("")));
    files::create_dirs(&dir).map_err(|error| output.error(&error))?;

    let start = Start::now();
    let began = Instant::now();
    let ran = children.run(running.process(&argv, &store.root));
    let milliseconds = began.elapsed().as_millis() as u32;
    let broken = |fault: String| {
        Diagnostic::error(format!("`{}` {fault}", argv[0].display()))
            .help("check that the compiler is installed and takes gcc's options")
    };
    let (status, messages) =
        ran.map_err(|error| broken(format!("cannot be run: {error}")).caused_by(&error))?;
    if !status.success() {
        let _ = files::remove(&written);
        return Err(Failure::Command(status, messages));
    }
    let read =
        |path, what| fs::read(path).map_err(|_| broken(format!("succeeded but wrote no {what}")));
    let bytes = read(&written, "output")?;
    let mut listed = Vec::new();
    if command.lists_inputs() {
        listed.push(read(&depfile, "list of its inputs")?);
        for single in command.for_earlier_architectures() {
            let mut listing =
                self::argv(&single, output, &output.temporary("i")?, &output.temporary("d")?)?;
            listing.push("-E".into());
            let ran = children.run(single.process(&listing, &store.root));
            let (status, messages) =
                ran.map_err(|error| broken(format!("cannot be run: {error}")))?;
            if !status.success() {
                return Err(Failure::Command(status, messages));
            }
            listed.push(read(&depfile, "list of its inputs")?);
        }
        let _ = files::remove(&depfile);
    }

    let found = Discovery::run(step, command, store, start, &listed, substitute);
    let mut run = Run {
        shadows: found.shadows.digest(),
        messages: messages.into(),
        milliseconds,
        ..Run::default()
    };
    run.set_changed_input(found.changed_during_run.as_ref());
    if found.has_named_root() || holds_root(&bytes, &store.root) {
        run.root_digest = Some(store.root_digest);
    }
    let is_volatile = found.inputs.iter().any(|(_, input)| store.scan(input).is_volatile);
    let is_reproducible = substitute.is_none()
        && !is_volatile
        && !found.has_side_output
        && found.changed_during_run.is_none();
    let inputs = found.inputs.iter().map(|(_, input)| input.version).collect();
    Ok(Product {
        watched: found.shadows.watched,
        written: Some(written),
        is_reproducible,
        ..Product::new(bytes, inputs, run)
    })
}

/// The path, from the root, at which the command is told to write its output.
fn place_to_write(command: &Command, output: &Output<'_>) -> Result<PathBuf, Diagnostic> {
    let target = &output.step.output;
    if command.embeds_output_name() {
        return output.temporary_of_same_name();
    }
    if !command.has_side_outputs {
        return output.temporary(target.extension().unwrap_or_default());
    }
    // A side output is named after the output, and gcov looks for it by the object's name.
    if command.role == Role::Compile {
        return Ok(target.to_path_buf());
    }
    Ok(target.with_added_extension(PARTIAL))
}

/// Debug information, coverage maps and code for link-time optimisation hold the working
/// directory, perhaps compressed. They are known by their sections, as a wrapper may add them.
fn holds_root(output: &[u8], root: &Path) -> bool {
    let marks = [paths::bytes(root), b"debug_info", b"__llvm_covmap", b".gnu.lto_"];
    output.starts_with(b"BC\xc0\xde")
        || marks.iter().any(|mark| memchr::memmem::find(output, mark).is_some())
}

/// A long command's arguments move into response files.
fn argv(
    command: &Command,
    output: &Output<'_>,
    written: &Path,
    depfile: &Path,
) -> Result<Vec<OsString>, Diagnostic> {
    let mut argv = command.coloured_argv(written, depfile);
    let length: usize = argv.iter().map(|word| word.len() + 1).sum();
    if length <= MAX_COMMAND_BYTES || !command.tool.has(Feature::ResponseFile) {
        return Ok(argv);
    }
    let arguments = argv.split_off(command.program_words());
    for (index, part) in long_command::parts(&arguments, Platform::HOST).into_iter().enumerate() {
        match part {
            Part::Inline(inline) => argv.extend_from_slice(inline),
            Part::InFile(moved) => {
                let file = output.temporary(format!("{index}.rsp"))?;
                fs::write(output.store.root.join(&file), words::escaped(moved))
                    .map_err(|error| output.error(&error))?;
                argv.push(words::concat("@", file));
            }
        }
    }
    Ok(argv)
}
