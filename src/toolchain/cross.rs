//! Finding a compiler for another machine.

use std::ffi::OsString;

use super::target::Triple;
use crate::os::process::without_standard_input;
use crate::store::{Answers, Recorder};

pub const FALLBACK: &str = "clang";

/// The program for a target whose compiler no variable names. It may not be installed.
pub fn find_compiler(triple: &Triple, answers: Answers<'_>) -> OsString {
    let families: &[&str] = if triple.is_for_llvm() { &["clang"] } else { &["gcc", "clang"] };
    let mut names = Vec::new();
    for prefix in triple.tool_prefixes() {
        names.extend(families.iter().map(|family| OsString::from(format!("{prefix}-{family}"))));
    }
    let absent = format!("{}-{}", triple.gnu(), families[0]);
    // The user's own prefix for cross tools comes first. The crate's other guesses are less exact.
    let is_prefix_given = answers.recorder.variable("CROSS_COMPILE").is_some();
    let place = if is_prefix_given { 0 } else { names.len() };
    if let Some(name) = conventional_name(triple, answers).filter(|_| !triple.is_for_llvm()) {
        names.insert(place, name);
    }
    names.push(FALLBACK.into());
    let is_installed = |name: &OsString| answers.recorder.find_command(name).is_some();
    names.into_iter().find(is_installed).unwrap_or(absent.into())
}

/// The `cc` crate knows what each target's compiler is usually called.
fn conventional_name(triple: &Triple, answers: Answers<'_>) -> Option<OsString> {
    let variables = ["PATH", "CROSS_COMPILE", "RUSTC_LINKER", "WASI_SDK_PATH"];
    let mut key = Answers::question("cross compiler");
    let key = key.text(triple.rust()).digest(answers.recorder.environment(&variables)).finish();
    let ask = |recorder: &Recorder| {
        // The crate chooses among several names by looking for them.
        for dir in &recorder.dirs_in("PATH") {
            recorder.entries(dir);
        }
        let tool = without_standard_input(|| super::cc_build(&triple.rust()).try_get_compiler());
        tool.map(|tool| tool.ok().map(|tool| OsString::from(tool.path())))
    };
    let name: Option<OsString> = answers.get(key, ask).ok()?;
    // It gives the host's compiler for a target that it does not know.
    name.filter(|name| name != "cc" && name != "gcc" && name != FALLBACK)
}
