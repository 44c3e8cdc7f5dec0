//! Checks the entries of an untrusted archive before any of them is written.

use std::io::{self, Read};
use std::path::{Component, Path, PathBuf};

use foldhash::HashSet;
use tar::EntryType;

/// An entry that could make nanobuild or a compiler read or write outside the unpacked directory.
pub struct UnsafeEntry {
    pub name: PathBuf,
    /// The rest of a sentence about the entry.
    pub cause: String,
}

enum EntryKind {
    FileOrDirectory,
    Symlink(PathBuf),
    HardLink(PathBuf),
    /// A device, a named pipe or an unknown kind.
    Special,
}

/// Returns the first unsafe entry of a tar stream, or `None` if the archive can be unpacked.
pub fn first_unsafe_entry(tar_stream: impl Read) -> io::Result<Option<UnsafeEntry>> {
    let mut entries = Vec::new();
    let mut symlinks = HashSet::default();
    for entry in tar::Archive::new(tar_stream).entries()? {
        let entry = entry?;
        let name = entry.path()?.into_owned();
        let target = entry.link_name()?.unwrap_or_default().into_owned();
        let kind = match entry.header().entry_type() {
            EntryType::XGlobalHeader => continue,
            EntryType::Regular
            | EntryType::Continuous
            | EntryType::GNUSparse
            | EntryType::Directory => EntryKind::FileOrDirectory,
            EntryType::Symlink => {
                symlinks.insert(comparable(&name));
                EntryKind::Symlink(target)
            }
            EntryType::Link => EntryKind::HardLink(target),
            _ => EntryKind::Special,
        };
        entries.push((name, kind));
    }
    for (name, kind) in entries {
        if let Some(cause) = fault_of(&name, &kind, &symlinks) {
            return Ok(Some(UnsafeEntry { name, cause }));
        }
    }
    Ok(None)
}

fn fault_of(name: &Path, kind: &EntryKind, symlinks: &HashSet<PathBuf>) -> Option<String> {
    if !is_inside(name) {
        return Some("would be written outside the module's directory".into());
    }
    let place = comparable(name);
    if let Some(link) = place.ancestors().skip(1).find(|dir| symlinks.contains(*dir)) {
        return Some(format!("would be written through the symlink `{}`", link.display()));
    }
    match kind {
        EntryKind::FileOrDirectory => None,
        EntryKind::Special => Some("is neither a file, a directory nor a link".into()),
        EntryKind::Symlink(target) if stays_inside(&place, target) => None,
        EntryKind::Symlink(target) => Some(format!(
            "is a symlink to `{}`, which can lead outside the module's directory",
            target.display()
        )),
        EntryKind::HardLink(target) => {
            // A hard link to a symlink would be a second symlink, whose `..` starts elsewhere.
            let involves_symlink =
                comparable(target).ancestors().any(|path| symlinks.contains(path));
            if is_inside(target) && !involves_symlink {
                return None;
            }
            Some(format!(
                "is a hard link to `{}`, which is not a file of the archive",
                target.display()
            ))
        }
    }
}

/// Whether a path is relative and has no `..`.
fn is_inside(path: &Path) -> bool {
    path.components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir))
}

/// Whether the symlink at `link` leads to a place inside the archive's directory.
///
/// `..` is accepted only at the start of the target. There it climbs through real directories,
/// whereas after a name it could climb from the target of another symlink.
fn stays_inside(link: &Path, target: &Path) -> bool {
    let mut parts: Vec<_> = target.components().collect();
    parts.retain(|part| *part != Component::CurDir);
    let levels_up = parts.iter().take_while(|part| **part == Component::ParentDir).count();
    let rest = PathBuf::from_iter(&parts[levels_up..]);
    levels_up < link.components().count() && is_inside(&rest)
}

/// The path without `.` and in lower case, because a file system may ignore letter case.
fn comparable(path: &Path) -> PathBuf {
    crate::os::paths::tidy(path).to_string_lossy().to_lowercase().into()
}
