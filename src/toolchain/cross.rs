//! Compilers for another machine: finding one, and telling clang which machine is meant.

use std::ffi::OsString;

use super::Driver;
use super::options::Opt;
use super::target::Triple;
use crate::os::process::without_standard_input;
use crate::store::{Answers, Recorder};

pub const FALLBACK: &str = "clang";

/// The program for a target whose compiler no variable names. It may not be installed.
pub fn find_compiler(triple: &Triple, answers: Answers<'_>) -> OsString {
    let gcc = OsString::from(format!("{}-gcc", triple.gnu()));
    let others = [format!("{triple}-gcc").into(), gcc.clone(), FALLBACK.into()];
    let is_installed = |name: &OsString| answers.recorder.find_command(name).is_some();
    conventional_name(triple, answers).into_iter().chain(others).find(is_installed).unwrap_or(gcc)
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
    name.filter(|name| name != "cc")
}

/// A driver of clang's kind, with the option that makes it build for `triple`.
pub fn aimed_at(triple: &Triple, driver: &Driver) -> Driver {
    let name = if driver.is_zig() { triple.zig() } else { triple.clang() };
    let mut aimed = driver.clone();
    aimed.options.insert(0, Opt::Other(vec![format!("--target={name}").into()]));
    aimed
}
