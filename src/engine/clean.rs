//! Removing what builds made, and nothing else.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use foldhash::HashSet;

use super::output::write_error;
use super::tree::Tree;
use crate::diagnostic::Diagnostic;
use crate::plan::layout::{self, ALIAS_DIR, OBJECT_DIR};
use crate::{paths, stored};

/// Removes our files from a directory below `.build`, then the directory if it is empty.
pub(super) fn remove_ours(dir: &Path) -> io::Result<usize> {
    let mut removed = 0;
    for entry in fs::read_dir(dir).into_iter().flatten().flatten() {
        if entry.file_name().to_str().is_some_and(layout::is_ours) {
            removed += usize::from(stored::remove(&entry.path())?);
        }
    }
    let _ = fs::remove_dir(dir);
    Ok(removed)
}

/// Removes those of the recorded `outputs` that lie in one of `build_dirs`. Gives their number.
fn remove_recorded(
    tree: &Tree,
    outputs: &[PathBuf],
    build_dirs: &[PathBuf],
) -> Result<usize, Diagnostic> {
    if outputs.is_empty() {
        return Ok(0);
    }
    let build_dirs: HashSet<_> = build_dirs.iter().map(|dir| dir.as_os_str()).collect();
    let mut removed = 0;
    for output in outputs {
        let Some(dir) = output.ancestors().take(3).find(|dir| build_dirs.contains(dir.as_os_str()))
        else {
            continue;
        };
        let (dir, file) = (tree.root.join(dir), tree.root.join(output));
        removed += usize::from(stored::remove(&file).map_err(|error| write_error(&file, &error))?);
        tree.forget(output);
        if file.extension().is_some_and(|end| end == "so" || end == "dylib") {
            removed +=
                remove_ours(&dir.join(ALIAS_DIR)).map_err(|error| write_error(&dir, &error))?;
        }
        // These succeed only once a directory is empty.
        let _ = (fs::remove_dir(dir.join(OBJECT_DIR)), fs::remove_dir(dir));
    }
    Ok(removed)
}

/// Removes what no step makes any more: the object of a dropped source, or a renamed library.
pub(super) fn remove_orphans(
    tree: &Tree,
    unplanned: &[PathBuf],
    build_dirs: &[PathBuf],
) -> Result<(), Diagnostic> {
    remove_recorded(tree, unplanned, build_dirs).map(drop)
}

/// A module's `.build` directory, and the outputs that its manifest names today. Both absolute.
pub struct Target {
    pub build_dir: PathBuf,
    pub outputs: Vec<PathBuf>,
}

/// Gives the number of files removed. The root's state goes with its last output.
pub fn clean(
    root: &Arc<Path>,
    targets: &[Target],
    on_wait: &mut dyn FnMut(),
) -> Result<usize, Diagnostic> {
    let tree = Tree::has_state(root).then(|| Tree::open(root, on_wait)).transpose()?;
    let mut removed = 0;
    if let Some(tree) = &tree {
        let build_dirs: Vec<_> = targets
            .iter()
            .map(|target| paths::seen_from(&target.build_dir, root).to_owned())
            .collect();
        removed += remove_recorded(tree, &tree.outputs(), &build_dirs)?;
    }
    // The state may be lost, or nanoc may have built the module.
    for Target { build_dir, outputs } in targets {
        let failed = |error| write_error(build_dir, &error);
        for output in
            outputs.iter().flat_map(|output| [output.clone(), output.with_added_extension("part")])
        {
            removed += usize::from(stored::remove(&output).map_err(failed)?);
        }
        for dir in [OBJECT_DIR, ALIAS_DIR] {
            removed += remove_ours(&build_dir.join(dir)).map_err(failed)?;
        }
        let _ = fs::remove_dir(build_dir);
    }
    match tree {
        Some(tree) if tree.outputs().iter().any(|output| root.join(output).exists()) => {
            tree.close()?
        }
        Some(tree) => tree.remove_state()?,
        None => {}
    }
    Ok(removed)
}
