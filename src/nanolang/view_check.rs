//! Finds the errors in a view before the interpreter or the VM is started on it.
//!
//! Such a tool replaces nanobuild, so its messages cannot be rewritten, and they would name the
//! copies. `nano_virt` without `--run` has the same front end as both tools, and runs nothing.

use std::path::Path;
use std::process::{Command, Stdio};

use super::{Nanolang, ProgramView, Route};
use crate::os::paths;
use crate::store::Recorder;

/// Messages that would have named a copy, with the user's paths in place of the copies'.
pub enum ViewComplaint {
    /// The tool would refuse the program.
    Fatal(Vec<u8>),
    /// The tool would report an error in an imported file and go on. These are the lines that name it.
    Tolerated(Vec<String>),
}

pub fn check_view(
    view: &ProgramView,
    top: &Path,
    nanolang: &Nanolang,
    recorder: &Recorder,
) -> Option<ViewComplaint> {
    // A later `nano_virt` would also run the shadow tests.
    if nanolang.is_later_version(recorder) {
        return None;
    }
    let mut command = Command::new(nanolang.tool(Route::Vm).ok()?);
    let output = command.arg(top.join(view.main_file())).stdin(Stdio::null()).output().ok()?;
    let printed = [output.stdout, output.stderr].concat();
    let restore =
        |text: &[u8]| view.restore_paths(text, top, |path| paths::shown(path).into_bytes());
    let mut changed_lines = Vec::new();
    for line in printed.split(|&byte| byte == b'\n') {
        let restored = restore(line);
        let is_complaint = [&b"Error"[..], b"Warning"].iter().any(|word| line.starts_with(word));
        if restored != line && (is_complaint || !output.status.success()) {
            changed_lines.push(String::from_utf8_lossy(&restored).into_owned());
        }
    }
    if changed_lines.is_empty() {
        None
    } else if output.status.success() {
        Some(ViewComplaint::Tolerated(changed_lines))
    } else {
        Some(ViewComplaint::Fatal(restore(&printed)))
    }
}
