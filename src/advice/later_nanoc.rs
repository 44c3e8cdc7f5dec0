//! The outputs that a later nanoc leaves in `.build`.

use crate::diagnostic::Diagnostic;
use crate::graph::Module;
use crate::nanolang::generations;
use crate::os::{paths, words};

/// A build removes the symlink, so only `check` has to report the symlink.
pub fn warning(module: &Module) -> Option<Diagnostic> {
    let link = module.build_dir.join(generations::CURRENT_LINK);
    if !link.is_symlink() {
        return None;
    }
    let argument = words::for_shell([paths::argument(&module.dir, module.recorder.working_dir())]);
    let warning = Diagnostic::warning(format!(
        "nanoc's own outputs hide nanobuild's for `{}`",
        module.name()
    ))
    .in_file(&link)
    .note("the nanolang that made this symlink reads the outputs behind it")
    .help(format!("to have it use nanobuild's, run `nanobuild build {argument}`"));
    Some(warning)
}
