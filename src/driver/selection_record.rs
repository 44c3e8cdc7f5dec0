//! The record of which modules the arguments stand for. It spares a build the search for them.

use std::path::{Path, PathBuf};

use super::BuildOptions;
use crate::graph;
use crate::graph::Selection;
use crate::nanolang;
use crate::os::paths;
use crate::store::digest::{Digest, Digester};
use crate::store::{Basis, Recorder, Store};

/// Arguments that name the same places give the same key, from whichever directory.
pub fn key(settings: Digest, options: &BuildOptions, recorder: &Recorder) -> Digest {
    let arguments = &options.arguments;
    let mut key = Digester::default();
    key.digest(settings);
    if arguments.modules.iter().any(|argument| nanolang::has_nano_extension(argument)) {
        key.text(paths::cwd());
    }
    for list in [&arguments.modules, &arguments.excluded] {
        key.texts(list.iter().map(|argument| place_or_name(argument, recorder)));
    }
    key.finish()
}

/// Finding a module by its name observes the caller's directory by itself.
fn place_or_name(argument: &Path, recorder: &Recorder) -> PathBuf {
    let place = paths::of_argument(argument);
    // A program's imports depend on how its path is spelled.
    if nanolang::has_nano_extension(argument) {
        return argument.to_owned();
    }
    if graph::is_name(argument) && !recorder.exists(&place) { argument.to_owned() } else { place }
}

pub fn current(store: &Store, key: Digest) -> Option<Selection> {
    let (id, selection) = store.get(key)?;
    // A large tree has many directories, which `check` looks at on all cores.
    let verdicts = store.check(&[id]);
    if verdicts[0] { Some(selection) } else { None }
}

pub fn put(store: &Store, key: Digest, selection: &Selection, recorder: &Recorder) {
    if let Some(inputs) = store.versions_in(recorder) {
        store.put(key, Basis { inputs: &inputs, ..Basis::default() }, selection);
    }
}
