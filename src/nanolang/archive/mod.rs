//! Unpacks the archives that a program imports, so that they are built like other modules.

mod entries;

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use entries::first_unsafe_entry;

use super::identifier;
use crate::diagnostic::Diagnostic;
use crate::os::{files, paths};
use crate::store::digest::{Digest, fnv1a};
use crate::store::{Places, Recorder};

pub const ARCHIVE_ENDING: &str = ".nano.tar.zst";
/// nanolang imports this file of an archive.
pub const ARCHIVE_ENTRY: &str = "module.nano";

/// Where archives are unpacked.
#[derive(Clone)]
pub struct Unpacker {
    /// It is the root of each unpacked module.
    pub root: Arc<Path>,
    dir: PathBuf,
}

impl Unpacker {
    pub fn new(root: &Arc<Path>, places: &Places) -> Self {
        Self { root: root.clone(), dir: places.unpacked_dir(root) }
    }

    pub fn holds(&self, path: &Path) -> bool {
        path.starts_with(&self.dir)
    }

    /// Gives the module's directory. That is named after the archive's contents, so a changed
    /// archive never finds the files of an earlier one.
    pub fn unpack(&self, archive: &Path, recorder: &Recorder) -> Result<PathBuf, Diagnostic> {
        let bytes =
            recorder.read(archive).map_err(|error| Diagnostic::cannot_read(archive, &error))?;
        let name = archive.file_name().unwrap_or_default().to_string_lossy();
        let name = identifier(name.trim_end_matches(ARCHIVE_ENDING));
        let versions = self.dir.join(format!("{name}-{:08x}", fnv1a(paths::bytes(archive)) >> 32));
        let dir = versions.join(&Digest::of(&bytes).to_string()[..16]);
        // An earlier release may have unpacked the archive without this check.
        require_safe_entries(archive, &bytes)?;
        // The answer is about to change, so it is not one to remember.
        if !Recorder::unrecorded().is_dir(&dir) {
            replace_versions(&versions, &dir, &bytes)
                .map_err(|error| cannot_unpack(archive, &error))?;
        }
        if !recorder.is_file(&dir.join(ARCHIVE_ENTRY)) {
            let message = format!("{} has no `{ARCHIVE_ENTRY}` to import", paths::shown(archive));
            return Err(
                Diagnostic::error(message).help("pack the module again with `nanobuild pack`")
            );
        }
        Ok(dir)
    }
}

fn require_safe_entries(archive: &Path, bytes: &[u8]) -> Result<(), Diagnostic> {
    let found = zstd::Decoder::new(bytes).and_then(first_unsafe_entry);
    let Some(entry) = found.map_err(|error| cannot_unpack(archive, &error))? else { return Ok(()) };
    Err(Diagnostic::error(format!("{} is not safe to unpack", paths::shown(archive)))
        .note(format!("the entry `{}` {}", entry.name.display(), entry.cause))
        .help("pack the module again with `nanobuild pack`, which stores only regular files"))
}

/// `dir` appears whole or not at all, and takes the place of all else in `versions`.
fn replace_versions(versions: &Path, dir: &Path, bytes: &[u8]) -> io::Result<()> {
    files::create_dirs(versions)?;
    let staged = tempfile::Builder::new().prefix(files::TEMPORARY_PREFIX).tempdir_in(versions)?;
    let mut archive = tar::Archive::new(zstd::Decoder::new(bytes)?);
    archive.unpack(staged.path())?;
    // The checksum follows the end of the last file.
    io::copy(&mut archive.into_inner(), &mut io::sink())?;
    let looker = Recorder::unrecorded();
    if let Err(error) = fs::rename(staged.path(), dir)
        && !looker.is_dir(dir)
    {
        return Err(error);
    }
    for (name, _) in looker.entries(versions) {
        if !dir.ends_with(&name) {
            fs::remove_dir_all(versions.join(name))?;
        }
    }
    Ok(())
}

fn cannot_unpack(archive: &Path, error: &io::Error) -> Diagnostic {
    let cause = std::error::Error::source(error).map_or(error.to_string(), ToString::to_string);
    Diagnostic::error(format!("cannot unpack {}: {cause}", paths::shown(archive)))
        .help("get the archive again, or pack the module again with `nanobuild pack`")
}
