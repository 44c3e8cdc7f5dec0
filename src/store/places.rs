//! Where outputs and state go: into the source tree, or into a copy of its layout below
//! `--out-dir`.

use std::path::{Path, PathBuf};

use super::digest::fnv1a;
use crate::os::paths;

/// Takes the place of `.build` below `--out-dir`, where nothing needs to be hidden.
const VISIBLE_BUILD_DIR: &str = "build";

pub(super) const UNPACKED_DIR: &str = "unpacked";

#[derive(Clone, Debug, Default)]
pub struct Places {
    /// It has no symlinks, and need not exist.
    pub out_dir: Option<PathBuf>,
    /// The directory, among a module's outputs, for those of `--target`.
    pub target_dir: Option<String>,
}

impl Places {
    pub fn state_dir(&self, root: &Path) -> PathBuf {
        match &self.out_dir {
            Some(out_dir) => tree_in(out_dir, root).join(paths::STATE_DIR),
            None => root.join(paths::STATE_DIR),
        }
    }

    /// `run` unpacks imported archives here.
    pub fn unpacked_dir(&self, root: &Path) -> PathBuf {
        self.state_dir(root).join(UNPACKED_DIR)
    }

    /// The directory for the outputs of the module in `dir`.
    pub fn build_dir(&self, dir: &Path, root: &Path) -> PathBuf {
        let mut build_dir = match (&self.out_dir, dir.strip_prefix(root)) {
            (Some(out_dir), Ok(rest)) => tree_in(out_dir, root).join(rest).join(VISIBLE_BUILD_DIR),
            (Some(out_dir), Err(_)) => tree_in(out_dir, dir).join(VISIBLE_BUILD_DIR),
            (None, _) => dir.join(paths::BUILD_DIR),
        };
        build_dir.extend(&self.target_dir);
        build_dir
    }
}

/// The hash keeps apart trees of one name, which would otherwise replace each other's libraries.
fn tree_in(out_dir: &Path, tree: &Path) -> PathBuf {
    let name = tree.file_name().unwrap_or_default().to_string_lossy();
    let is_plain = |c: &char| c.is_ascii_alphanumeric() || "_-".contains(*c);
    let name: String = name.chars().filter(is_plain).take(64).collect();
    let hash = fnv1a(paths::bytes(tree));
    out_dir.join(format!("{name}-{:08x}", (hash >> 32 ^ hash) as u32))
}
