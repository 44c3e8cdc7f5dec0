//! The background's commands: precompiling a preamble, and comparing it with a plain compile.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use foldhash::HashSet;
use tempfile::TempDir;

use super::{Compile, CompileInput, with_first};
use crate::engine::depfile;
use crate::os::paths;
use crate::os::process::Children;
use crate::os::stamp::Stamp;
use crate::plan::Command;
use crate::store::digest::Digest;
use crate::toolchain::Feature;

const SOURCE: &str = "preamble.h";
/// No file has this name, so a compiler that cannot use the precompiled one has to fail.
const INCLUDED: &str = "precompiled.h";

pub enum TrialResult {
    /// It holds the preamble's directory, and the command that uses it.
    Proven(TempDir, Command),
    Refused,
    /// An input changed meanwhile, so the trial shows nothing.
    Overtaken,
}

/// What must be the same with a preamble and without.
#[derive(PartialEq)]
pub struct CompileResult {
    pub object: Digest,
    pub messages: Vec<u8>,
}

impl CompileResult {
    fn of(object: &Path, ran: Ran) -> Option<Self> {
        Some(Self { object: Digest::of(&fs::read(object).ok()?), messages: ran.messages })
    }
}

/// A command that succeeded.
struct Ran {
    messages: Vec<u8>,
    listed: Vec<PathBuf>,
    time: Duration,
}

pub fn precompile(compile: &Compile, children: &Children) -> TrialResult {
    let proven = try_out(compile, children);
    match proven {
        _ if is_overtaken(compile, &compile.inputs[1..]) => TrialResult::Overtaken,
        Some((dir, command)) => TrialResult::Proven(dir, command),
        None if is_overtaken(compile, &compile.inputs) => TrialResult::Overtaken,
        None => TrialResult::Refused,
    }
}

fn try_out(compile: &Compile, children: &Children) -> Option<(TempDir, Command)> {
    let dir = new_dir(compile)?;
    let plain = &compile.command;
    let file = |name: &str| paths::argument(&dir.path().join(name), &compile.root);
    fs::write(dir.path().join(SOURCE), &compile.text).ok()?;
    // A quoted name is looked for beside the source first.
    let source_dir = compile.inputs[0].0.parent().filter(|dir| *dir != Path::new(""));
    let mut making = with_first(
        plain,
        vec!["-iquote".into(), paths::as_argument(source_dir.unwrap_or(".".as_ref()))],
    );
    making.operands.pop();
    making.operands.extend([
        "-x".into(),
        format!("{}-header", plain.language?.name()).into(),
        file(SOURCE),
    ]);
    let precompiled = format!("{INCLUDED}.gch");
    let made = run(compile, &making, &dir.path().join(&precompiled), children)?;

    let known: HashSet<_> =
        compile.inputs.iter().map(|(path, ..)| compile.root.join(path)).collect();
    let mut read = made.listed.iter().map(|path| compile.root.join(path));
    if !read.all(|path| known.contains(&path) || path.starts_with(dir.path())) {
        return None;
    }

    let options: Vec<OsString> = if plain.tool.has(Feature::QuietUnusedOptions) {
        vec!["-include-pch".into(), file(&precompiled)]
    } else {
        vec!["-include".into(), file(INCLUDED)]
    };
    let command = with_first(plain, options);
    let object = dir.path().join("trial.o");
    let used = run(compile, &command, &object, children)?;
    // Precompiling takes about twice as long as the headers do in a plain compile.
    let is_worth_it = used.time < made.time;
    if !is_overtaken(compile, &compile.inputs[..1]) {
        return (is_worth_it && CompileResult::of(&object, used)? == compile.outcome)
            .then_some((dir, command));
    }
    // Whoever saves often would never get a preamble, so the source is compared as it is now.
    let with_preamble = CompileResult::of(&object, used)?;
    let without = CompileResult::of(&object, run(compile, plain, &object, children)?)?;
    if is_worth_it && with_preamble == without { Some((dir, command)) } else { None }
}

/// Whether a plain compile shows that the one with a preamble went wrong.
pub fn plain_differs(compile: &Compile, children: &Children) -> bool {
    let Some(dir) = new_dir(compile) else { return false };
    let object = dir.path().join("plain.o");
    let ran = run(compile, &compile.command, &object, children);
    ran.and_then(|ran| CompileResult::of(&object, ran)).is_none_or(|plain| plain != compile.outcome)
        && !is_overtaken(compile, &compile.inputs)
        && dir.path().is_dir()
}

fn new_dir(compile: &Compile) -> Option<TempDir> {
    // This must not bring back a state directory that `clean` has removed.
    let _ = fs::create_dir(&compile.preamble_dir);
    tempfile::Builder::new().prefix("").tempdir_in(&compile.preamble_dir).ok()
}

fn run(compile: &Compile, command: &Command, output: &Path, children: &Children) -> Option<Ran> {
    let depfile = output.with_added_extension("d");
    let began = Instant::now();
    let argv = command.coloured_argv(output, &depfile);
    let (status, messages) = children.run(command.program()?, &argv, &compile.root).ok()?;
    let time = began.elapsed();
    let listed = depfile::prerequisites(&fs::read(depfile).ok()?);
    if status.success() { Some(Ran { messages, listed, time }) } else { None }
}

/// Whether any of these inputs has been written since the compile.
fn is_overtaken(compile: &Compile, inputs: &[CompileInput]) -> bool {
    inputs.iter().any(|(path, _, stamp)| Stamp::of(&compile.root.join(path)) != *stamp)
}
