//! Running a step's command, and finding out what it read.

use std::ffi::OsString;
use std::fs;
use std::path::Path;
use std::process::ExitStatus;
use std::time::Instant;

use super::discover::Discovery;
use super::output::{Output, Product};
use super::step_record::Run;
use crate::diagnostic::Diagnostic;
use crate::os::process::Children;
use crate::os::{files, paths, words};
use crate::plan::layout::PARTIAL;
use crate::plan::{Command, Role};
use crate::store::Start;
use crate::toolchain::Feature;
use crate::watch::preamble::Preamble;

/// Well below every system's limit, which the environment counts towards.
const MAX_COMMAND_BYTES: usize = 32 << 10;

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

/// Also says whether the same inputs would give the same result anywhere.
pub fn execute(
    command: &Command,
    preamble: Option<&Preamble>,
    output: &Output<'_>,
    children: &Children,
) -> Result<(Product, bool), Failure> {
    let Output { store, step, .. } = *output;
    // A side output is named after the output, and gcov looks for it by the object's name.
    let written = match (command.has_side_outputs, command.role) {
        _ if command.embeds_output_name() => output.temporary_of_same_name()?,
        (true, Role::Compile) => step.output.clone(),
        (true, _) => step.output.with_added_extension(PARTIAL),
        (false, _) => output.temporary(step.output.extension().unwrap_or_default())?,
    };
    let depfile = output.temporary("d")?;
    let running = preamble.map_or(command, |preamble| &preamble.command);
    let argv = argv(running, output, &written, &depfile)?;
    let written = store.root.join(written);
    let depfile = store.root.join(depfile);
    let dir = store.root.join(step.output.parent().unwrap_or(Path::new("")));
    fs::create_dir_all(dir).map_err(|error| output.error(&error))?;

    let start = Start::now();
    let began = Instant::now();
    let ran = children.run(running.program().unwrap_or(argv[0].as_ref()), &argv, &store.root);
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
    let listed =
        if command.lists_inputs() { read(&depfile, "list of its inputs")? } else { Vec::new() };
    let _ = files::remove(&depfile);

    let found = Discovery::run(step, command, store, start, &listed, preamble);
    let run = Run {
        shadows: found.shadows.digest(),
        root_digest: holds_root(&bytes, &store.root).then_some(store.root_digest),
        changed_during_run: found
            .changed_during_run
            .map(|path| paths::bytes(&path).to_vec().into()),
        messages: messages.into(),
        milliseconds,
        ..Run::default()
    };
    let is_volatile = found.inputs.iter().any(|(_, input)| store.scan(input).is_volatile);
    let is_reproducible =
        !is_volatile && !found.has_side_output && run.changed_during_run.is_none();
    let product =
        Product::new(bytes, found.inputs.iter().map(|(_, input)| input.version).collect(), run);
    Ok((
        Product { watched: found.shadows.watched, written: Some(written), ..product },
        is_reproducible,
    ))
}

/// Debug information, coverage maps and code for link-time optimisation hold the working
/// directory, perhaps compressed. They are known by their sections, as a wrapper may add them.
fn holds_root(output: &[u8], root: &Path) -> bool {
    let marks = [paths::bytes(root), b"debug_info", b"__llvm_covmap", b".gnu.lto_"];
    output.starts_with(b"BC\xc0\xde")
        || marks.iter().any(|mark| memchr::memmem::find(output, mark).is_some())
}

/// A long command's arguments move into a response file.
fn argv(
    command: &Command,
    output: &Output<'_>,
    written: &Path,
    depfile: &Path,
) -> Result<Vec<OsString>, Diagnostic> {
    let mut argv = command.coloured_argv(written, depfile);
    let start = command.program_words();
    let length: usize = argv.iter().map(|word| word.len() + 1).sum();
    if length > MAX_COMMAND_BYTES && command.tool.has(Feature::ResponseFile) {
        let file = output.temporary("rsp")?;
        fs::write(output.store.root.join(&file), words::escaped(argv.drain(start..)))
            .map_err(|error| output.error(&error))?;
        argv.push(words::concat("@", file));
    }
    Ok(argv)
}
