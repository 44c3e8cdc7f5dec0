//! What a step that failed, or never ran, may depend on. It has no record that tells.

use std::path::{Path, PathBuf};

use super::depfile;
use super::step_record::StepRecord;
use crate::os::paths;
use crate::os::process::Children;
use crate::plan::{Command, Role, Step};
use crate::store::Store;

const TARGET: &str = "nanobuild-headers";

/// The paths are from the root. Some are directories in which a new file would matter.
pub fn inputs_of_undone(step: &Step, store: &Store, has_failed: bool) -> Vec<PathBuf> {
    let mut inputs = step.inputs.clone();
    if let Some(last) = StepRecord::get(store, &step.output) {
        inputs.extend(last.inputs.iter().map(|&input| store.describe(input).0));
    }
    let Some(command) = step.command() else { return inputs };
    if !has_failed {
        return inputs;
    }
    inputs.extend(command.named_inputs());
    if command.role == Role::Compile {
        let mut dirs = command.header_dirs();
        let headers = headers(command, &store.root);
        dirs.extend(
            headers.iter().chain(&step.inputs).filter_map(|file| Some(file.parent()?.into())),
        );
        dirs.sort_unstable();
        dirs.dedup();
        // A header that was not found is listed as it was written.
        for name in headers.iter().filter(|header| store.stamp(header).is_none()) {
            inputs.extend(dirs.iter().map(|dir| paths::tidy(&dir.join(name))));
        }
        inputs.extend(headers.into_iter().chain(dirs));
    } else {
        let (dirs, names) = command.library_search();
        for file in names.iter().flat_map(|name| command.tool.platform.library_file_names(name)) {
            inputs.extend(dirs.iter().map(|dir| dir.join(&file)));
        }
    }
    inputs
}

/// A compile that fails may leave no depfile, so the preprocessor is asked alone.
fn headers(command: &Command, root: &Path) -> Vec<PathBuf> {
    let Some(program) = &command.tool.driver.program else {
        return Vec::new();
    };
    if !command.lists_inputs() {
        return Vec::new();
    }
    let mut argv = [&command.words, command.operands.as_slice()].concat();
    argv.retain(|word| word != "-c");
    argv.extend(["-M", "-MG", "-w", "-MT", TARGET].map(Into::into));
    let printed = Children::default().run(program, &argv, root).map(|(_, printed)| printed);
    let printed = printed.unwrap_or_default();
    // Errors come before it.
    let start = memchr::memmem::find(&printed, format!("{TARGET}:").as_bytes());
    start.map(|start| depfile::prerequisites(&printed[start..])).unwrap_or_default()
}
