//! NANO_CFLAGS, which nanoc passes to a shell as it is.

use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::process::{Command, Stdio};

use crate::diagnostic::Diagnostic;
use crate::nanolang::nanoc::FLAGS_VARIABLE;
use crate::os::{self, OsStrExt, paths, words};
use crate::store::Recorder;
use crate::toolchain::options::{self, Location, Opt, PathFlag, response_file};

/// A shell replaces text that has one of these characters.
const EXPANDED: &[u8] = b"$`*?[~";

/// Returns the variable's options, with paths that are valid in any directory.
pub fn read(recorder: &Recorder) -> Result<Vec<Opt>, Diagnostic> {
    let Some(text) = recorder.variable(FLAGS_VARIABLE) else { return Ok(Vec::new()) };
    let words = if text.as_bytes().iter().any(|byte| EXPANDED.contains(byte)) {
        // The expansion can depend on any variable, file or command.
        recorder.mark_incomplete();
        expand_in_shell(&text)
    } else {
        words::split(&text).ok_or_else(|| "a quote is never closed".to_owned())
    };
    let words = words.map_err(|cause| {
        Diagnostic::error(format!(
            "cannot split the {FLAGS_VARIABLE} variable into options: {cause}"
        ))
        .help("write the value as you would write the options in a shell")
    })?;
    Ok(parse_from_caller(words, recorder))
}

/// The variable is shell text by nanoc's definition, so a shell has to expand it.
fn expand_in_shell(text: &OsStr) -> Result<Vec<OsString>, String> {
    let script = words::concat("printf '%s\\0' start ", text);
    let output = Command::new(os::SHELL).arg("-c").arg(script).stdin(Stdio::null()).output();
    let output = output.map_err(|error| format!("cannot run {}: {error}", os::SHELL))?;
    match output.stdout.strip_suffix(b"\0") {
        Some(list) if output.status.success() => {
            let words = list.split(|&byte| byte == 0).skip(1);
            Ok(words.map(|word| OsStr::from_bytes(word).to_owned()).collect())
        }
        _ => Err(String::from_utf8_lossy(&output.stderr).trim().to_owned()),
    }
}

/// Parses options whose relative paths are relative to the caller's directory.
pub fn parse_from_caller(words: Vec<OsString>, recorder: &Recorder) -> Vec<Opt> {
    let words = response_file::expand(words, |file| recorder.read(&recorder.absolute(file)).ok());
    let mut options = options::parse(&words);
    for option in &mut options {
        // `-include` also searches the header path, so its operand need not be a path from here.
        let is_searched =
            matches!(option, Opt::Path(PathFlag::ForcedInclude | PathFlag::ForcedMacros, _));
        if let Some((_, location)) = option.input_mut()
            && let Location::Given(written) = location
            && Path::new(written).is_relative()
        {
            let path = paths::join(recorder.working_dir(), written);
            if !is_searched || recorder.exists(&path) {
                *location = Location::Resolved(path);
            }
        }
    }
    options
}
