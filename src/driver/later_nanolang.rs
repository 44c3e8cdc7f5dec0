//! Makes a later nanolang load the outputs of a build, and not its own older ones.
//!
//! Such a nanolang keeps generations of outputs behind a symlink. It keeps them in a module's
//! `.build`, or below NANO_BUILD_CACHE if that is set. Only without the symlink does it take the
//! files in that directory itself.

use std::io;
use std::path::{Path, PathBuf};

use sha2::{Digest as _, Sha256};

use crate::diagnostic::Diagnostic;
use crate::graph::{Graph, Module, ModuleId};
use crate::os::{files, lock, paths};
use crate::plan::configuration::Configuration;
use crate::plan::layout;

/// A later nanoc holds this while it replaces the symlink.
const LOCK_FILE: &str = ".build.lock";

/// Call this once the module's outputs are current. The error is a warning.
pub fn hand_over(graph: &Graph, config: &Configuration, id: ModuleId) -> Result<(), Diagnostic> {
    let module = &graph[id];
    let has_library = config.code.has_library(id) || config.code.has_stub(id);
    if !has_library
        || !module.builds_for_nanoc()
        || !config.code.destination.is_this_machine()
        || !files::HAS_SYMLINKS
    {
        return Ok(());
    }
    // The module's record rests on the listing of `.build`, and so notices a new symlink there.
    remove_current_link(&module.build_dir)?;
    let Some(cache) = graph.recorder.dir_in(layout::BUILD_CACHE_VARIABLE) else { return Ok(()) };

    let dir = cache.join(name_in_build_cache(module));
    let mut outputs = vec![layout::library(module, config.code.platform)];
    // The library finds its dependencies through this directory beside it.
    outputs.push(module.build_dir.join(layout::ALIAS_DIR));
    if config.code.has_object(id) {
        outputs.push(layout::object(module));
    }
    for output in outputs {
        let link = dir.join(output.file_name().unwrap_or_default());
        files::replace_with_symlink(&link, &output)
            .map_err(|error| cannot_change(&link, &error))?;
        module.recorder.link_target(&link);
    }
    remove_current_link(&dir)?;
    module.recorder.link_target(&dir.join(layout::NANOC_LINK));
    Ok(())
}

fn name_in_build_cache(module: &Module) -> PathBuf {
    let mut name = String::from("v2-");
    for byte in Sha256::digest(paths::bytes(&module.dir)) {
        name += &format!("{byte:02x}");
    }
    name.into()
}

/// The generations and the lock file stay, because a running nanoc may still use them.
fn remove_current_link(dir: &Path) -> Result<(), Diagnostic> {
    let link = dir.join(layout::NANOC_LINK);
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
