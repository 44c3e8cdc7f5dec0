//! Makes a later nanolang load the outputs of a build, and not its own older ones.
//!
//! Such a nanolang keeps generations of outputs behind a symlink. It keeps them in a module's
//! `.build`, or below NANO_BUILD_CACHE if that is set. Only without the symlink does it take the
//! files in that directory itself.

use std::io;
use std::path::{Path, PathBuf};

use sha2::{Digest as _, Sha256};

use crate::diagnostic::Diagnostic;
use crate::os::{files, lock, paths};
use crate::store::Recorder;

/// A later nanoc keeps its own outputs behind this symlink.
pub const CURRENT_LINK: &str = "current";
/// With this variable set, a later nanolang looks for outputs below the directory that it names.
pub const BUILD_CACHE_VARIABLE: &str = "NANO_BUILD_CACHE";
/// A later nanoc holds this lock while it replaces the symlink.
const LOCK_FILE: &str = ".build.lock";

/// Call this function once the module's `outputs` are up to date. The caller reports an error as a warning.
pub fn hand_over(
    module_dir: &Path,
    outputs: &[PathBuf],
    recorder: &Recorder,
) -> Result<(), Diagnostic> {
    // The module's record depends on the listing of `.build`, and so notices a new symlink there.
    remove_current_link(&module_dir.join(paths::BUILD_DIR))?;
    let Some(cache) = recorder.dir_in(BUILD_CACHE_VARIABLE) else { return Ok(()) };

    let dir = cache.join(name_in_build_cache(module_dir));
    for output in outputs {
        let link = dir.join(output.file_name().unwrap_or_default());
        files::replace_with_symlink(&link, output).map_err(|error| cannot_change(&link, &error))?;
        recorder.link_target(&link);
    }
    remove_current_link(&dir)?;
    recorder.link_target(&dir.join(CURRENT_LINK));
    Ok(())
}

fn name_in_build_cache(module_dir: &Path) -> PathBuf {
    let mut name = String::from("v2-");
    for byte in Sha256::digest(paths::bytes(module_dir)) {
        name += &format!("{byte:02x}");
    }
    name.into()
}

/// The generations and the lock file stay, because a running nanoc may still use them.
fn remove_current_link(dir: &Path) -> Result<(), Diagnostic> {
    let link = dir.join(CURRENT_LINK);
    if !link.is_symlink() {
        return Ok(());
    }
    let lock_file = dir.join(LOCK_FILE);
    let lock = lock::try_acquire(&lock_file).map_err(|error| cannot_change(&lock_file, &error))?;
    if lock.is_none() {
        return Err(Diagnostic::warning(
            "nanoc is building this module, and its outputs hide nanobuild's",
        )
        .in_file(link)
        .help("build again when it has finished"));
    }
    files::remove(&link).map_err(|error| cannot_change(&link, &error))?;
    Ok(())
}

fn cannot_change(path: &Path, error: &io::Error) -> Diagnostic {
    Diagnostic::cannot_write(path, error)
        .downgraded()
        .note("a later nanolang may load other outputs than nanobuild's")
}
