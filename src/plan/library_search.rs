//! Where a linker looks for the library of an `-l` option.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use super::variables::Variables;
use crate::os::paths;
use crate::os::platform::Platform;
use crate::store::Recorder;
use crate::toolchain::Tool;
use crate::toolchain::options::Opt;

/// The directories that one link searches for libraries.
pub struct LibrarySearch {
    /// The directories in search order. A relative one is relative to the root.
    pub dirs: Vec<PathBuf>,
    pub platform: Platform,
}

impl LibrarySearch {
    pub(super) fn of_link(options: &[Opt], linker: &Tool, variables: &Variables) -> Self {
        let mut dirs: Vec<_> = options.iter().filter_map(Opt::library_dir).map(Path::new).collect();
        dirs.extend(linker.abilities.search_dirs.iter().map(Path::new));
        dirs.extend(variables.libraries.iter().map(PathBuf::as_path));
        Self { dirs: dirs.into_iter().map(paths::tidy).collect(), platform: linker.platform }
    }

    /// Returns every file that `-l<name>` may stand for, in the order in which the linker tries them.
    pub fn candidates(&self, name: &OsStr) -> Vec<PathBuf> {
        self.files_named(&self.platform.library_file_names(name))
    }

    /// Returns each of the file names in each directory, directory by directory.
    pub fn files_named(&self, file_names: &[OsString]) -> Vec<PathBuf> {
        let mut files = Vec::new();
        for dir in &self.dirs {
            files.extend(file_names.iter().map(|file_name| dir.join(file_name)));
        }
        files
    }

    /// Returns the absolute path of the file that the linker takes for `-l<name>`, if one exists.
    pub fn find(&self, name: &OsStr, root: &Path, recorder: &Recorder) -> Option<PathBuf> {
        let mut files = self.candidates(name).into_iter().map(|file| paths::join(root, file));
        files.find(|file| recorder.is_file(file))
    }
}
