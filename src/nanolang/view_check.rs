//! Finds the errors in a view before the interpreter or the VM is started on it.
//!
//! Such a tool replaces nanobuild, so its messages cannot be rewritten, and they would name the
//! copies. `nano_virt` without `--run` has the same front end as both tools, and runs nothing.

use std::path::Path;
use std::process::{Command, Stdio};

use super::{Nanolang, ProgramView, Route};
use crate::os::paths;
use crate::store::Recorder;

/// Returns the messages of a failed check if they name a copy. The paths are replaced by the user's.
pub fn check_view(
    view: &ProgramView,
    top: &Path,
    nanolang: &Nanolang,
    recorder: &Recorder,
) -> Option<Vec<u8>> {
    // A later `nano_virt` would also run the shadow tests.
    if nanolang.is_later_version(recorder) {
        return None;
    }
    let mut command = Command::new(nanolang.tool(Route::Vm).ok()?);
    let output = command.arg(top.join(view.main_file())).stdin(Stdio::null()).output().ok()?;
    let printed = [output.stdout, output.stderr].concat();
    let messages = view.restore_paths(&printed, top, |path| paths::shown(path).into_bytes());
    if output.status.success() || messages == printed { None } else { Some(messages) }
}
