//! The symlinks by which the loader finds libraries under their sonames.

use std::path::{Path, PathBuf};
use std::{fs, io};

use super::{copies, runtime_dlls};
use crate::diagnostic::Diagnostic;
use crate::os;
use crate::os::platform::Platform;
use crate::plan::layout::{self, ALIAS_DIR};
use crate::plan::{Aliases, Plan};

/// The aliases in a `.build` directory, by their paths below it.
pub fn existing(build_dir: &Path) -> Vec<PathBuf> {
    if !os::files::HAS_SYMLINKS {
        return copies::existing(build_dir);
    }
    let mut aliases = Vec::new();
    for dir in ["", ALIAS_DIR] {
        let Ok(entries) = fs::read_dir(build_dir.join(dir)) else { continue };
        for entry in entries.flatten() {
            let name = entry.file_name();
            // In `.build` itself, a module's own library could be named like an alias.
            let is_ours = if layout::is_alias(&name) {
                dir == ALIAS_DIR || entry.path().is_symlink()
            } else {
                is_for_vm(&entry)
            };
            if is_ours {
                aliases.push(Path::new(dir).join(name));
            }
        }
    }
    aliases
}

/// The alias for the VM can have any name, and is known by leading to the soname beside it.
fn is_for_vm(entry: &fs::DirEntry) -> bool {
    if !entry.file_type().is_ok_and(|kind| kind.is_symlink()) {
        return false;
    }
    let target = fs::read_link(entry.path()).unwrap_or_default();
    !os::paths::has_slash(&target) && layout::is_alias(target.as_os_str())
}

/// A DLL must have been linked, since it tells which of the toolchain's DLLs it needs. Where the aliases are
/// copies, this gives the files that must stay as they are for those to be right.
pub fn put_in_place(plan: &Plan, aliases: &Aliases) -> Result<Vec<PathBuf>, Diagnostic> {
    let link = &plan[aliases.library];
    let root = plan.root_of(link);
    let mut wanted = aliases.links.clone();
    if let Some(command) =
        link.command().filter(|command| command.tool.platform == Platform::Windows)
    {
        let mut libraries = vec![root.join(&link.output)];
        libraries.extend(link.links_to.iter().map(|library| root.join(library)));
        let mut dirs = Vec::new();
        for dir in command.library_search().dirs {
            // An installed DLL lies in `bin`, and only its import library in `lib`.
            dirs.extend([root.join(&dir), root.join(dir.with_file_name("bin"))]);
        }
        wanted.extend(runtime_dlls::needed_by(libraries, &dirs));
    }
    let dir = root.join(&aliases.build_dir);
    if !os::files::HAS_SYMLINKS {
        return copies::update(&dir, &wanted);
    }
    update(&dir, &wanted).map_err(|error| Diagnostic::cannot_write(&dir, &error))?;
    Ok(Vec::new())
}

/// Makes the aliases in `build_dir` exactly `wanted`, and leaves alone those that are right.
fn update(build_dir: &Path, wanted: &[(PathBuf, PathBuf)]) -> io::Result<()> {
    let mut missing: Vec<_> = wanted.iter().collect();
    for name in existing(build_dir) {
        let path = build_dir.join(&name);
        let link = (name, fs::read_link(&path).unwrap_or_default());
        match missing.iter().position(|wanted| **wanted == link) {
            Some(index) => {
                missing.swap_remove(index);
            }
            None => {
                os::files::remove(&path)?;
            }
        }
    }
    for (name, target) in missing {
        // A copy of the tree may have a file where the link was.
        os::files::replace_with_symlink(&build_dir.join(name), target)?;
    }
    Ok(())
}
