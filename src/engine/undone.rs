//! What a step that failed, or never ran, may depend on. It has no record that tells.

use std::path::{Path, PathBuf};

use super::step_record::StepRecord;
use crate::os::process::Children;
use crate::plan::header_search::{HeaderSearch, UnitFile};
use crate::plan::{Command, Role, Step};
use crate::store::{Fact, Store, StorePath};
use crate::toolchain::{MessageReader, compiler_process, depfile};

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
        let search = command.library_search();
        for name in command.library_names() {
            inputs.extend(search.candidates(name));
        }
    }
    inputs.iter().map(|path| store.spell(path)).collect()
}

/// Returns the headers of a failed compile, the directories that it searched, and each place in
/// which a missing header could appear.
fn header_places(step: &Step, command: &Command, store: &Store) -> Vec<PathBuf> {
    let mut listed = vec![step.inputs[0].clone()];
    listed.extend(headers(command, &store.root).iter().map(|header| store.spell(header)));
    let mut files = Vec::new();
    for path in &listed {
        let state = store.observe(path);
        files.push(UnitFile { path, scan: store.scan(&state), exists: state.fact != Fact::Absent });
    }
    let search = HeaderSearch::new(command, &store.root, &files);
    let mut places: Vec<_> = search.dirs.iter().map(|dir| dir.to_path_buf()).collect();
    for file in &files {
        // A header that was not found is listed as it was written.
        if !file.exists {
            places.extend(search.dirs.iter().map(|dir| dir.join(file.path)));
        }
        places.push(file.path.to_path_buf());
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
    let process = compiler_process(program, &argv[1..], root, MessageReader::Nanobuild);
    let printed = Children::default().run(process).map(|(_, printed)| printed);
    let printed = printed.unwrap_or_default();
    // Errors come before it.
    let start = memchr::memmem::find(&printed, format!("{TARGET}:").as_bytes());
    start.map(|start| depfile::prerequisites(&printed[start..])).unwrap_or_default()
}
