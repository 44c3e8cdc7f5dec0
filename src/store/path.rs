//! The one way in which a store spells a path.

use std::ffi::{OsStr, OsString};
use std::ops::Deref;
use std::path::Path;

use crate::os::paths;

/// A path from the root if it lies there, and an absolute one if not. The root itself is the empty
/// path. There is no `.` in it, and no doubled or trailing slash.
///
/// A `..` stays, because what it leads to depends on the symlinks before it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StorePath(OsString);

impl StorePath {
    /// A relative `path` counts from `root`.
    pub fn new(root: &Path, path: &Path) -> Self {
        // On Windows such a path lies on the root's drive.
        if path.has_root() && path.is_relative() && root.is_absolute() {
            return Self::new(root, &root.join(path));
        }
        if !paths::is_tidy(path) {
            return Self::new(root, &paths::tidy(path));
        }
        if path.as_os_str() == root.as_os_str() {
            return Self(OsString::new());
        }
        Self(paths::below(path, root).unwrap_or(path).into())
    }

    /// The log holds only paths that `new` has spelled.
    pub(super) fn from_log(path: &Path) -> Self {
        Self(path.into())
    }
}

impl Deref for StorePath {
    type Target = Path;

    fn deref(&self) -> &Path {
        Path::new(&self.0)
    }
}

impl AsRef<Path> for StorePath {
    fn as_ref(&self) -> &Path {
        self
    }
}

impl AsRef<OsStr> for StorePath {
    fn as_ref(&self) -> &OsStr {
        &self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_path_becomes_one() {
        let root = Path::new("/work/tree");
        let cases = [
            ("a/b.h", "a/b.h"),
            ("./a//b.h", "a/b.h"),
            ("a/./b/", "a/b"),
            ("/work/tree/a/b.h", "a/b.h"),
            ("/work/./tree//a", "a"),
            ("/work/tree", ""),
            ("/work/tree/", ""),
            (".", ""),
            ("/", "/"),
            ("/work/tree2/a", "/work/tree2/a"),
            ("a/../.b", "a/../.b"),
        ];
        for (written, spelled) in cases {
            assert_eq!(StorePath::new(root, Path::new(written)).as_os_str(), spelled);
        }
    }
}
