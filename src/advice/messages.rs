//! Commands and compilers' messages, made valid from the caller's directory.

use std::path::{Path, PathBuf};

use crate::os::{paths, words};
use crate::plan::{Action, Plan, Step};
use crate::store::Recorder;

/// A step's command as it can be pasted.
pub fn command_line(plan: &Plan, step: &Step) -> Option<String> {
    if let Action::Nanoc(run) = &step.action {
        return Some(words::for_shell(run.shown_words()));
    }
    let command = step.command()?;
    Some(in_root(
        plan,
        step,
        words::for_shell([command.launcher(), &command.plain(&step.output)].concat()),
    ))
}

/// What nanobuild does by itself in a step that has no command, as a line for a shell.
pub fn own_work_line(plan: &Plan, step: &Step) -> Option<String> {
    match step.action {
        Action::Copy => {
            let line = words::for_shell([Path::new("cp"), &step.inputs[0], &step.output]);
            Some(in_root(plan, step, line))
        }
        Action::Configure(_) => {
            let shown = |path: &Path| paths::shown(&plan.root_of(step).join(path));
            Some(format!("# configure {} from {}", shown(&step.output), shown(&step.inputs[0])))
        }
        Action::Archive(ref archiver) => {
            let mut words = vec![archiver.as_path(), Path::new("qcs"), &step.output];
            words.extend(step.inputs.iter().map(|input| &**input));
            Some(in_root(plan, step, words::for_shell(words)))
        }
        Action::Run(_) | Action::Nanoc(_) | Action::Write(_) | Action::HashSources { .. } => None,
    }
}

/// Messages are stored as the tool printed them, so no record depends on this directory.
fn callers_dir() -> &'static Path {
    Recorder::unrecorded().working_dir()
}

fn in_root(plan: &Plan, step: &Step, line: String) -> String {
    let root = plan.root_of(step);
    if root == callers_dir() {
        return line;
    }
    format!("(cd {} && {line})", words::for_shell([paths::argument(root, callers_dir())]))
}

/// Compilers run in the root and name files from there. This rewrites the file that starts a
/// line, so that an editor started elsewhere can follow it.
pub fn for_caller(messages: &[u8], root: &Path) -> Vec<u8> {
    if root == callers_dir() {
        return messages.to_vec();
    }
    let mut rewritten = Vec::new();
    for line in messages.split_inclusive(|&byte| byte == b'\n') {
        match line_for_caller(line, root) {
            Some(changed) => rewritten.extend(changed),
            None => rewritten.extend(line),
        }
    }
    rewritten
}

/// `None` if the line names no file.
fn line_for_caller(line: &[u8], root: &Path) -> Option<Vec<u8>> {
    let named = named_file(line)?;
    let file = root.join(&named);
    if !Recorder::unrecorded().is_file(&file) {
        return None;
    }
    let start = memchr::memmem::find(line, paths::bytes(&named))?;
    let end = start + paths::bytes(&named).len();
    let shown = paths::seen_from(&file, callers_dir());
    Some([&line[..start], paths::bytes(shown), &line[end..]].concat())
}

/// What stands where a line of a compiler's messages names its file.
pub fn named_file(line: &[u8]) -> Option<PathBuf> {
    let plain = anstream::adapter::strip_bytes(line).into_vec();
    let openings: [&[u8]; 3] = [b"In file included from ", b"                 from ", b""];
    let rest = openings.iter().find_map(|opening| plain.strip_prefix(*opening))?;
    // The colon of a Windows drive does not end the name.
    let start = if matches!(rest, [_, b':', b'/' | b'\\', ..]) { 2 } else { 0 };
    Some(paths::from_bytes(&rest[..start + memchr::memchr(b':', &rest[start..])?]).into())
}
