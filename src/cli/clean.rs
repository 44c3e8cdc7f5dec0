//! `nanobuild clean`.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::args::Modules;
use super::session::Session;
use crate::diagnostic::counted;
use crate::driver::Reporter;
use crate::engine::clean::{CleanTarget, clean};
use crate::graph::{root_of_program, scan};
use crate::nanolang;
use crate::os::files;
use crate::plan::layout;
use crate::store::Recorder;
use crate::store::Store;
use crate::toolchain::target::Triple;

/// Needs neither a sound manifest nor the module's dependencies, and leaves those alone.
pub fn run(session: &Session<'_>, args: &Modules) -> Result<()> {
    let graph = session.select(args)?.targets_only();
    let places = &session.search.places;
    let mut by_root = BTreeMap::<_, Vec<_>>::new();
    // A program's outputs are in its root, which may contain none of its modules.
    let recorder = Recorder::unrecorded();
    for path in args.modules.iter().map(|argument| recorder.absolute(argument)) {
        let may_have_programs = recorder.is_dir(&path) && !scan::has_manifest(&path, &recorder);
        if may_have_programs || nanolang::has_nano_extension(&path) {
            by_root.entry(root_of_program(&session.search, &path)).or_default();
        }
    }
    for module in graph.modules.node_weights() {
        let mut dirs = Vec::new();
        if places.target_dir.is_none() {
            dirs = target_dirs(&module.build_dir);
        }
        dirs.push(module.build_dir.clone());
        for build_dir in dirs {
            let outputs = layout::output_names(module).map(|name| build_dir.join(name)).collect();
            by_root
                .entry(module.root.clone())
                .or_default()
                .push(CleanTarget { build_dir, outputs });
        }
    }
    let mut removed = 0;
    for (root, targets) in &by_root {
        let store = if Store::exists_in(root, places) {
            Store::open(root, places, &mut || session.console.waits_for(root))
        } else {
            Store::open_to_read(root, places)
        };
        removed += clean(&store, targets)?;
    }
    for module in graph.modules.node_weights() {
        files::remove_empty_dirs(&module.build_dir, places.out_dir.as_ref().unwrap_or(&module.dir));
    }
    session.console.status("Removed", counted(removed, "file"));
    Ok(())
}

/// The directories in `build_dir` that are named after a target.
fn target_dirs(build_dir: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(build_dir).into_iter().flatten().flatten();
    let is_triple =
        |entry: &fs::DirEntry| entry.file_name().to_string_lossy().parse::<Triple>().is_ok();
    entries.filter(is_triple).map(|entry| entry.path()).filter(|dir| dir.is_dir()).collect()
}
