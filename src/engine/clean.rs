//! Removing what builds made, and nothing else.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::{fs, io};

use foldhash::HashSet;

use super::step_record::StepRecord;
use super::{aliases, ignore_file};
use crate::diagnostic::Diagnostic;
use crate::os::{files, paths};
use crate::plan::layout::{self, ALIAS_DIR, HASHES_FILE, OBJECT_DIR, PARTIAL};
use crate::plan::{Role, Step};
use crate::store::{Store, StorePath};

fn entries(dir: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(dir).into_iter().flatten().flatten().map(|entry| entry.path())
}

/// Removes from a `.build` directory what a build made and none of `steps` makes: the object
/// of a dropped source, or a renamed library. Most is known by name, as the state may be lost.
pub(super) fn sweep(store: &Store, build_dir: &Path, steps: &[Step]) -> io::Result<usize> {
    if !build_dir.is_dir() {
        return Ok(0);
    }
    let planned: HashSet<_> = steps.iter().filter_map(|step| step.output.file_name()).collect();
    let is_unplanned = |path: &PathBuf| !planned.contains(path.file_name().unwrap_or_default());
    let stems: HashSet<_> = planned.iter().filter_map(|name| layout::our_stem(name)).collect();
    let has_dropped_stem = |path: &PathBuf| {
        path.file_name().and_then(layout::our_stem).is_some_and(|stem| !stems.contains(stem))
    };
    let mut unwanted: Vec<_> =
        entries(&build_dir.join(OBJECT_DIR)).filter(has_dropped_stem).collect();
    let is_output = |path: &PathBuf| StepRecord::is_output(store, &store.spell(path));
    unwanted.extend(entries(build_dir).filter(is_unplanned).filter(is_output));
    // A build that was killed may have left these.
    let partial =
        steps.iter().map(|step| store.root.join(step.output.with_added_extension(PARTIAL)));
    unwanted.extend(partial);
    // An alias tells the name that the module was last built under.
    let targets = entries(&build_dir.join(ALIAS_DIR)).filter_map(|alias| fs::read_link(alias).ok());
    for [library, object] in targets.filter_map(|target| layout::outputs_behind(&target)) {
        let names = [&library, &object, HASHES_FILE].map(OsStr::new);
        unwanted.extend(names.map(|name| build_dir.join(name)).into_iter().filter(is_unplanned));
    }
    let mut removed = remove_all(unwanted)?;
    let headers = steps.iter().filter(|step| step.configures_header());
    let headers: Vec<_> = headers.map(|step| store.absolute(&step.output)).collect();
    removed += remove_other_headers(&build_dir.join(paths::CONFIGURED_DIR), &headers)?;
    // One that still leads to its library stays, so dependents load even if this build fails.
    let aliases = aliases::existing(build_dir).into_iter().map(|name| build_dir.join(name));
    let has_library = steps.iter().any(|step| step.role() == Some(Role::Link));
    removed += remove_all(aliases.filter(|alias| !has_library || !alias.exists()))?;
    if steps.is_empty() {
        removed += usize::from(ignore_file::remove(build_dir)?);
    }
    for dir in [OBJECT_DIR, ALIAS_DIR, ""] {
        let _ = fs::remove_dir(build_dir.join(dir));
    }
    Ok(removed)
}

/// A configured header that is no longer made would still be found.
fn remove_other_headers(dir: &Path, planned: &[PathBuf]) -> io::Result<usize> {
    if !dir.is_dir() {
        return Ok(0);
    }
    let mut removed = 0;
    for path in entries(dir) {
        if path.is_dir() && !path.is_symlink() {
            removed += remove_other_headers(&path, planned)?;
        } else if !planned.contains(&path) {
            removed += usize::from(files::remove(&path)?);
        }
    }
    let _ = fs::remove_dir(dir);
    Ok(removed)
}

fn remove_all(paths: impl IntoIterator<Item = PathBuf>) -> io::Result<usize> {
    paths.into_iter().map(|path| files::remove(&path).map(usize::from)).sum()
}

/// A module's `.build` directory, and the outputs that its manifest names today. Both absolute.
pub struct CleanTarget {
    pub build_dir: PathBuf,
    pub outputs: Vec<PathBuf>,
}

/// Gives the number of files removed. The root's state goes with its last output.
pub fn clean(store: &Store, targets: &[CleanTarget]) -> Result<usize, Diagnostic> {
    let mut removed = 0;
    for CleanTarget { build_dir, outputs } in targets {
        // The state may be lost, or nanoc may have built the module.
        let named = outputs
            .iter()
            .flat_map(|output| [output.clone(), output.with_added_extension(PARTIAL)]);
        removed += remove_all(named)
            .and_then(|count| Ok(count + sweep(store, build_dir, &[])?))
            .map_err(|error| Diagnostic::cannot_write(build_dir, &error))?;
    }
    removed += store.state_dir.remove_outputs();
    let remains =
        |path: &StorePath| StepRecord::get(store, path).is_some() && store.stamp(path).is_some();
    if store.state_dir.exists() && !store.paths().iter().any(remains) {
        store.state_dir.remove()?;
    }
    Ok(removed)
}
