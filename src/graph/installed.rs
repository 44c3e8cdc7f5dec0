//! The packages that `nanoc install` has unpacked, and the versions that `nano.lock` pins.

use std::path::{Path, PathBuf};

use crate::diagnostic::Diagnostic;
use crate::manifest::json::Document;
use crate::os::paths;
use crate::store::Recorder;

const LOCK_FILE: &str = "nano.lock";

/// It holds each version of a package in a directory named `NAME@VERSION`.
pub fn packages_dir(root: &Path, recorder: &Recorder) -> PathBuf {
    recorder.dir_in("NANO_PACKAGES_DIR").unwrap_or_else(|| root.join("nano_packages"))
}

/// The version of a package that a lock file asks for.
pub struct Pin {
    /// This is `NAME@VERSION`.
    pub dir_name: String,
    lock_file: PathBuf,
}

impl Pin {
    /// The root of an installed package is the directory of packages, so the lock file lies above.
    pub fn of(name: &str, root: &Path, recorder: &Recorder) -> Result<Option<Self>, Diagnostic> {
        let mut lock_file = root.join(LOCK_FILE);
        if let Some(parent) = root.parent()
            && packages_dir(parent, recorder) == root
        {
            lock_file = parent.join(LOCK_FILE);
        }
        if !recorder.is_file(&lock_file) {
            return Ok(None);
        }
        let document = Document::load(&lock_file, recorder).map_err(|problem| {
            Diagnostic::error(format!("cannot tell which version of `{name}` is meant"))
                .note(format!("{}: {problem}", paths::shown(&lock_file)))
                .help("fix the file, or write it anew with `nanoc install`")
        })?;
        // The lock file of `nano-pkg` has objects here, and that tool installs into `modules`.
        let version = document.root.get("packages").and_then(|all| all.get(name)?.as_str());
        Ok(version.map(|version| Self { dir_name: format!("{name}@{version}"), lock_file }))
    }

    /// Another version must not be taken in silence.
    pub fn refuse_other_version(&self, name: &str, found: &Path) -> Result<(), Diagnostic> {
        let dir_name = found.file_name().unwrap_or_default().to_string_lossy();
        if !dir_name.starts_with(&format!("{name}@")) || dir_name == self.dir_name {
            return Ok(());
        }
        Err(Diagnostic::error(format!("`{}` is not installed", self.dir_name))
            .note(format!(
                "{} pins it, and only {} was found",
                paths::shown(&self.lock_file),
                paths::shown(found)
            ))
            .help("run `nanoc install`"))
    }
}
