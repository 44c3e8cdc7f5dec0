//! Where a package manager records what is installed. While that is unchanged, so are its answers.

use std::path::{Path, PathBuf};

use super::{Manager, NativeName};
use crate::store::Recorder;

impl Manager {
    /// `program` is the one that answers queries. Not all of the files need exist.
    pub fn record_files(
        self,
        program: &Path,
        name: &NativeName,
        recorder: &Recorder,
    ) -> Vec<PathBuf> {
        if self == Self::Apt
            && let Some(dir) = recorder.dir_in("DPKG_ADMINDIR")
        {
            return vec![dir.join("status")];
        }
        let mut files = Vec::new();
        for written in self.row().database {
            match written.strip_prefix('$') {
                Some(rest) => {
                    let (variable, below) = rest.split_once('/').unwrap_or((rest, ""));
                    files.extend(
                        recorder.dir_in(variable).map(|dir| crate::os::paths::join(&dir, below)),
                    );
                }
                None => files.push(written.into()),
            }
        }
        if self == Self::Msys2 {
            files.extend(program.ancestors().nth(3).map(|top| top.join("var/lib/pacman/local")));
        }
        if self == Self::Brew {
            files.extend(program.ancestors().nth(2).map(|prefix| prefix.join("Cellar")));
            // A formula's directory may outlast its last version.
            files.extend(Vec::from_iter(files.iter().map(|cellar| cellar.join(name.as_str()))));
        }
        files
    }

    /// Any other manager's script is a wrapper, whose answers may rest on anything.
    pub fn is_a_script(self) -> bool {
        matches!(self, Self::Brew | Self::Scoop)
    }
}
