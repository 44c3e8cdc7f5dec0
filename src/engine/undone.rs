//! What a step that failed, or never ran, may depend on. It has no record that tells.

use std::path::{Path, PathBuf};

use super::step_record::StepRecord;
use crate::os::process::Children;
use crate::plan::{Command, Role, Step};
use crate::store::{Store, StorePath};
use crate::toolchain::depfile;

const TARGET: &str = "nanobuild-headers";

/// The inputs that a step declares, and those of its last run.
pub fn known_inputs(step: &Step, store: &Store) -> Vec<StorePath> {
    let mut inputs = step.inputs.clone();
    if let Some(last) = StepRecord::get(store, &step.output) {
        for &input in &last.inputs {
            let (path, _) = store.describe(input);
            inputs.push(path);
        }
    }
    inputs
}

/// What a failed command may have read or missed. Some are directories, where a new file matters.
pub fn inputs_of_failed(step: &Step, store: &Store) -> Vec<StorePath> {
    let Some(command) = step.command() else { return Vec::new() };
    let mut inputs = command.named_inputs();
    if command.role == Role::Compile {
        inputs.extend(header_places(step, command, store));
    } else {
        let (dirs, names) = command.library_search();
        for name in &names {
            for file in command.tool.platform.library_file_names(name) {
                inputs.extend(dirs.iter().map(|dir| dir.join(&file)));
            }
        }
    }
    inputs.iter().map(|path| store.spell(path)).collect()
}

fn header_places(step: &Step, command: &Command, store: &Store) -> Vec<PathBuf> {
    let headers = headers(command, &store.root);
    let mut dirs = command.header_dirs();
    dirs.extend(step.subject().parent().map(Path::to_owned));
    dirs.extend(headers.iter().filter_map(|header| header.parent()).map(Path::to_owned));
    dirs.sort_unstable();
    dirs.dedup();
    let mut places = dirs.clone();
    for header in headers {
        // A header that was not found is listed as it was written.
        if store.stamp(&header).is_none() {
            places.extend(dirs.iter().map(|dir| dir.join(&header)));
        }
        places.push(header);
    }
    places
}

/// A compile that fails may leave no depfile, so the preprocessor is asked alone.
pub fn headers(command: &Command, root: &Path) -> Vec<PathBuf> {
    let Some(program) = &command.tool.driver.program else {
        return Vec::new();
    };
    if !command.lists_inputs() {
        return Vec::new();
    }
    let mut argv = [&command.words[..], &command.operands].concat();
    argv.retain(|word| word != "-c");
    argv.extend(["-M", "-MG", "-w", "-MT", TARGET].map(Into::into));
    let printed = Children::default().run(program, &argv, root).map(|(_, printed)| printed);
    let printed = printed.unwrap_or_default();
    // Errors come before it.
    let start = memchr::memmem::find(&printed, format!("{TARGET}:").as_bytes());
    start.map(|start| depfile::prerequisites(&printed[start..])).unwrap_or_default()
}
