//! The background's commands: precompiling a preamble, and comparing it with a plain compile.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use foldhash::HashSet;
use tempfile::TempDir;

use super::compile::{Compile, CompileInput, CompileResult};
use crate::os::paths;
use crate::os::stamp::Stamp;
use crate::plan::{Command, Words};
use crate::store::digest::Digest;
use crate::toolchain::Feature;
use crate::toolchain::depfile;
use crate::watch::process::Children;

const SOURCE: &str = "preamble.h";
/// No file has this name, so a compiler that cannot use the precompiled one has to fail.
const INCLUDED: &str = "precompiled.h";
const PRECOMPILED: &str = "precompiled.h.gch";

pub enum TrialResult {
    /// It holds the preamble's directory, and the command that uses it.
    Proven(TempDir, Command),
    Refused,
    /// An input changed meanwhile, so the trial shows nothing.
    Overtaken,
}

/// What a plain compile shows of one that used a preamble.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CheckResult {
    Same,
    Differs,
    /// It could not run, or an input changed meanwhile.
    Unknown,
}

/// A command that succeeded.
struct FinishedRun {
    output: PathBuf,
    messages: Vec<u8>,
    listed: Vec<PathBuf>,
    time: Duration,
}

impl FinishedRun {
    fn result(self) -> Option<CompileResult> {
        let object = fs::read(&self.output).ok()?;
        Some(CompileResult { object: Digest::of(&object), messages: self.messages })
    }
}

pub fn precompile(compile: &Compile, children: &Children) -> TrialResult {
    let proven = try_out(compile, children);
    if is_overtaken(compile, compile.headers()) {
        return TrialResult::Overtaken;
    }
    match proven {
        Some((dir, command)) => TrialResult::Proven(dir, command),
        None if is_overtaken(compile, &compile.inputs) => TrialResult::Overtaken,
        None => TrialResult::Refused,
    }
}

fn try_out(compile: &Compile, children: &Children) -> Option<(TempDir, Command)> {
    let dir = new_dir(compile)?;
    fs::write(dir.path().join(SOURCE), &compile.text).ok()?;
    let making = command_to_make(compile, dir.path())?;
    let made = run(compile, &making, &dir.path().join(PRECOMPILED), children)?;
    if !has_read_only_known_files(compile, &made, dir.path()) {
        return None;
    }

    let command = command_to_use(compile, dir.path());
    let object = dir.path().join("trial.o");
    let used = run(compile, &command, &object, children)?;
    // Precompiling takes about twice as long as the headers do in a plain compile.
    if used.time >= made.time {
        return None;
    }
    let with_preamble = used.result()?;
    let is_same = if is_overtaken(compile, &compile.inputs[..1]) {
        // Whoever saves often would never get a preamble, so the source is compared as it is now.
        with_preamble == run(compile, &compile.command, &object, children)?.result()?
    } else {
        with_preamble == compile.result
    };
    if is_same { Some((dir, command)) } else { None }
}

fn command_to_make(compile: &Compile, dir: &Path) -> Option<Command> {
    // A quoted name is looked for beside the source first.
    let source_dir = compile.inputs[0].path.parent().filter(|dir| *dir != Path::new(""));
    let source_dir = paths::as_argument(source_dir.unwrap_or(Path::new(".")));
    let mut command = with_first(&compile.command, ["-iquote".into(), source_dir]);
    let language = format!("{}-header", command.language?.name());
    command.operands.pop();
    command.operands.extend(["-x".into(), language.into()]);
    command.operands.push(paths::argument(&dir.join(SOURCE), &compile.root));
    Some(command)
}

fn command_to_use(compile: &Compile, dir: &Path) -> Command {
    let file = |name: &str| paths::argument(&dir.join(name), &compile.root);
    let is_clang = compile.command.tool.has(Feature::QuietUnusedOptions);
    if is_clang {
        with_first(&compile.command, ["-include-pch".into(), file(PRECOMPILED)])
    } else {
        with_first(&compile.command, ["-include".into(), file(INCLUDED)])
    }
}

/// Puts an option before all others.
fn with_first(command: &Command, option: [OsString; 2]) -> Command {
    let (program, rest) = command.words.split_at(command.program_words());
    Command { words: Words::new([program, &option, rest].concat()), ..command.clone() }
}

fn has_read_only_known_files(compile: &Compile, made: &FinishedRun, own_dir: &Path) -> bool {
    let known: HashSet<_> =
        compile.inputs.iter().map(|input| compile.root.join(&input.path)).collect();
    let mut read = made.listed.iter().map(|path| compile.root.join(path));
    read.all(|path| known.contains(&path) || path.starts_with(own_dir))
}

pub fn check(compile: &Compile, children: &Children) -> CheckResult {
    let Some(dir) = new_dir(compile) else { return CheckResult::Unknown };
    let plain = run(compile, &compile.command, &dir.path().join("plain.o"), children);
    let result = plain.and_then(FinishedRun::result);
    // `clean` may have taken the directory away.
    if is_overtaken(compile, &compile.inputs) || !dir.path().is_dir() {
        CheckResult::Unknown
    } else if result.as_ref() == Some(&compile.result) {
        CheckResult::Same
    } else {
        CheckResult::Differs
    }
}

fn new_dir(compile: &Compile) -> Option<TempDir> {
    // This must not bring back a state directory that `clean` has removed.
    let _ = fs::create_dir(&compile.preamble_dir);
    tempfile::Builder::new().prefix("").tempdir_in(&compile.preamble_dir).ok()
}

fn run(
    compile: &Compile,
    command: &Command,
    output: &Path,
    children: &Children,
) -> Option<FinishedRun> {
    let depfile = output.with_added_extension("d");
    let argv = command.coloured_argv(output, &depfile);
    let began = Instant::now();
    let (status, messages) = children.run(command.process(&argv, &compile.root)).ok()?;
    let time = began.elapsed();
    if !status.success() {
        return None;
    }
    let listed = depfile::prerequisites(&fs::read(depfile).ok()?);
    Some(FinishedRun { output: output.to_owned(), messages, listed, time })
}

/// Whether any of these inputs has been written since the compile.
fn is_overtaken(compile: &Compile, inputs: &[CompileInput]) -> bool {
    inputs.iter().any(|input| Stamp::of(&compile.root.join(&input.path)) != input.stamp)
}
