//! The symlinks by which the loader finds libraries under their sonames.

use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::os;
use crate::plan::layout::{self, ALIAS_DIR};

/// The aliases in a `.build` directory, by their paths below it.
pub fn existing(build_dir: &Path) -> Vec<PathBuf> {
    let in_dir = |dir: &'static str| {
        let entries = fs::read_dir(build_dir.join(dir)).into_iter().flatten().flatten();
        // In `.build` itself a module's own library could have such a name.
        let links = entries.filter(move |entry| dir == ALIAS_DIR || entry.path().is_symlink());
        let names = links.map(|entry| entry.file_name()).filter(|name| layout::is_alias(name));
        names.map(move |name| Path::new(dir).join(name))
    };
    in_dir("").chain(in_dir(ALIAS_DIR)).collect()
}

/// Makes the aliases in `build_dir` exactly `wanted`, and leaves alone those that are right.
pub fn update(build_dir: &Path, wanted: &[(PathBuf, PathBuf)]) -> io::Result<()> {
    let mut missing: Vec<_> = wanted.iter().collect();
    for name in existing(build_dir) {
        let path = build_dir.join(&name);
        let link = (name, fs::read_link(&path).unwrap_or_default());
        match missing.iter().position(|wanted| **wanted == link) {
            Some(index) => {
                missing.swap_remove(index);
            }
            None => {
                os::files::remove(&path)?;
            }
        }
    }
    for (name, target) in missing {
        let path = build_dir.join(name);
        // A copy of the tree may have a file where the link was.
        os::files::remove(&path)?;
        os::files::with_parent(&path, || os::files::symlink(target, &path))?;
    }
    Ok(())
}
