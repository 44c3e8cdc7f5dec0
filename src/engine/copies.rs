//! Copies that stand in for aliases where there are no symlinks.
//!
//! An empty file of the same name in the alias directory marks each as ours.

use std::fs;
use std::path::{Path, PathBuf};

use crate::diagnostic::Diagnostic;
use crate::os::{files, paths};
use crate::plan::layout::{self, ALIAS_DIR};

/// The copies in a `.build` directory and then their marks, by their paths below it.
pub fn existing(build_dir: &Path) -> Vec<PathBuf> {
    let mut paths = Vec::new();
    for entry in fs::read_dir(build_dir.join(ALIAS_DIR)).into_iter().flatten().flatten() {
        let name = entry.file_name();
        if layout::is_alias(&name) {
            paths.extend([PathBuf::from(&name), Path::new(ALIAS_DIR).join(name)]);
        }
    }
    paths
}

/// Makes the copies in `build_dir` exactly `wanted`. Gives each copy and its original.
pub fn update(build_dir: &Path, wanted: &[(PathBuf, PathBuf)]) -> Result<Vec<PathBuf>, Diagnostic> {
    for old in existing(build_dir) {
        if wanted.iter().all(|(name, _)| name.file_name() != old.file_name()) {
            let path = build_dir.join(old);
            files::remove(&path).map_err(|error| Diagnostic::cannot_write(&path, &error))?;
        }
    }
    let mut involved = Vec::new();
    for (name, target) in wanted {
        let copy = build_dir.join(name);
        let original = paths::join(copy.parent().unwrap_or(build_dir), target);
        let bytes =
            fs::read(&original).map_err(|error| Diagnostic::cannot_read(&original, &error))?;
        let mark = build_dir.join(ALIAS_DIR).join(name.file_name().unwrap_or_default());
        if !mark.exists() {
            files::with_parent(&mark, || fs::write(&mark, ""))
                .map_err(|error| Diagnostic::cannot_write(&mark, &error))?;
        }
        if fs::read(&copy).ok().as_ref() != Some(&bytes) {
            files::replace(&copy, &bytes)
                .map_err(|error| Diagnostic::cannot_write(&copy, &error))?;
        }
        involved.extend([copy, original]);
    }
    Ok(involved)
}
