//! Writing archives. Names are sorted and times, owners and modes are fixed, so the same files
//! give the same bytes.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, DateTime, ZipWriter};

use super::SourcePackage;
use super::files::{EntryContents, Files};
use crate::diagnostic::Diagnostic;
use crate::os::files::real_path;
use crate::os::stamp::{FileKind, Stamp};
use crate::os::{files, paths};

const TAR_ENDING: &str = ".tar.zst";
const ZSTD_LEVEL: i32 = 12;

/// Where the archive goes. An earlier archive inside the package is taken off its list of files.
pub fn destination(package: &mut SourcePackage, given: Option<&Path>) -> Result<PathBuf> {
    let name = &package.archive_name;
    let given = given.unwrap_or(Path::new("."));
    let mut path = paths::of_argument(given);
    if paths::is_written_as_dir(given) || path.is_dir() {
        if name.contains(['/', '\\']) || name.contains(char::is_control) {
            let problem = Diagnostic::error(format!("`{name}` cannot be a file name"));
            bail!(problem.help("correct the manifest, or pass `-o FILE`"));
        }
        path.push(name);
    }
    let existing = real_path(&path).ok();
    let is_output = |contents: &EntryContents| match contents {
        EntryContents::File(file) => Some(file) == existing.as_ref(),
        _ => false,
    };
    let is_updated =
        package.update.as_ref().is_some_and(|update| real_path(&update.path).ok() == existing);
    let is_rewritten = existing.as_ref().is_some_and(|file| package.rewritten.contains(file));
    let is_in_package = is_updated || is_rewritten || package.files.entries.values().any(is_output);
    if is_in_package && path.extension() != Path::new(name).extension() {
        let shown = paths::shown(&path);
        let problem = Diagnostic::error(format!(
            "the archive would replace {shown}, which is part of the package"
        ));
        bail!(problem.help("choose another file with `-o`"));
    }
    let entries = &mut package.files.entries;
    entries.retain(|entry, contents| !is_output(contents) && entry != Path::new(name));
    Ok(path)
}

/// Writes the archive and saves the manifest's update: both, or neither.
pub fn write(package: &SourcePackage, path: &Path) -> Result<()> {
    let failed = |path: &Path| format!("cannot write {}", paths::shown(path));
    let mut staged = files::temporary_for(path).with_context(|| failed(path))?;
    let write = if package.archive_name.ends_with(TAR_ENDING) { write_tar } else { write_zip };
    write(&package.files, staged.as_file_mut())
        .and_then(|()| Ok(staged.as_file().sync_all()?))
        .with_context(|| failed(path))?;
    let Some(update) = &package.update else {
        return staged.persist(path).map(drop).with_context(|| failed(path));
    };
    let original = fs::read(&update.path).with_context(|| failed(&update.path))?;
    files::rewrite(&update.path, &update.contents).with_context(|| failed(&update.path))?;
    if let Err(error) = staged.persist(path) {
        files::rewrite(&update.path, &original).with_context(|| failed(&update.path))?;
        return Err(error).with_context(|| failed(path));
    }
    Ok(())
}

/// The bytes, and a mode that keeps only whether the file is executable.
fn load(name: &Path, contents: &EntryContents) -> Result<(Vec<u8>, u32)> {
    let bytes = contents.read().with_context(|| format!("cannot read {}", name.display()))?;
    let is_executable = match contents {
        EntryContents::File(file) => {
            Stamp::of(file).is_some_and(|stamp| stamp.kind == FileKind::Executable)
        }
        _ => false,
    };
    Ok((bytes, if is_executable { 0o755 } else { 0o644 }))
}

fn write_tar(files: &Files, file: &mut File) -> Result<()> {
    let mut encoder = zstd::Encoder::new(file, ZSTD_LEVEL)?;
    encoder.include_checksum(true)?;
    let mut archive = tar::Builder::new(encoder);
    for (name, contents) in &files.entries {
        let (bytes, mode) = load(name, contents)?;
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        header.set_mode(mode);
        header.set_uid(0);
        header.set_gid(0);
        // 1980, as in a zip. tar warns of a time of zero.
        header.set_mtime(315_532_800);
        archive.append_data(&mut header, name, bytes.as_slice())?;
    }
    archive.into_inner()?.finish()?;
    Ok(())
}

fn write_zip(files: &Files, file: &mut File) -> Result<()> {
    let mut archive = ZipWriter::new(file);
    let options = SimpleFileOptions::default()
        .compression_method(CompressionMethod::Deflated)
        .last_modified_time(DateTime::default());
    for (name, contents) in &files.entries {
        let (bytes, mode) = load(name, contents)?;
        // Some unpackers take a backslash for a separator.
        let spelled = paths::with_slashes(name);
        let text = spelled.to_str().filter(|text| !text.contains('\\'));
        let text = text.with_context(|| {
            format!("the name {name:?} is not UTF-8 or has a backslash; rename the file")
        })?;
        archive.start_file(
            text,
            options.unix_permissions(mode).large_file(bytes.len() > u32::MAX as usize),
        )?;
        archive.write_all(&bytes)?;
    }
    archive.finish()?;
    Ok(())
}
