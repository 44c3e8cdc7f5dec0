//! The toolchain's own DLLs that a module's DLL needs, such as the C++ runtime.

use std::fs;
use std::path::PathBuf;

use object::Object;

use crate::os::paths;

/// Gives the name and the path of each DLL in `dirs` that one of `libraries` imports, directly or
/// through another. Windows' own DLLs have no `lib` in front, and are not looked for.
pub fn needed_by(libraries: Vec<PathBuf>, dirs: &[PathBuf]) -> Vec<(PathBuf, PathBuf)> {
    let mut found = Vec::<(PathBuf, PathBuf)>::new();
    let own_names: Vec<_> =
        libraries.iter().filter_map(|library| library.file_name().map(PathBuf::from)).collect();
    let mut unread = libraries;
    while let Some(library) = unread.pop() {
        for name in imported_names(&fs::read(library).unwrap_or_default()) {
            let is_known =
                own_names.contains(&name) || found.iter().any(|(other, _)| *other == name);
            if is_known || !paths::bytes(&name).starts_with(b"lib") || paths::has_slash(&name) {
                continue;
            }
            if let Some(file) = dirs.iter().map(|dir| dir.join(&name)).find(|file| file.is_file()) {
                unread.push(file.clone());
                found.push((name, file));
            }
        }
    }
    found
}

pub fn imported_names(library: &[u8]) -> Vec<PathBuf> {
    let Ok(file) = object::File::parse(library) else { return Vec::new() };
    let mut names = Vec::new();
    for import in file.imports().into_iter().flatten().flatten() {
        names.push(paths::from_bytes(import.library()).to_owned());
    }
    names.dedup();
    names
}
