//! The rules for the source's layout that the compiler does not enforce.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

/// Each folder may import only those that follow it.
const LAYERS: [&str; 18] = [
    "cli",
    "watch",
    "driver",
    "run",
    "advice",
    "bind",
    "pack",
    "engine",
    "plan",
    "flags",
    "packages",
    "graph",
    "nanolang",
    "manifest",
    "toolchain",
    "store",
    "diagnostic",
    "os",
];

fn source_dir() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

/// Each file below `dir`, with its text up to its tests.
fn sources(dir: &Path) -> Vec<(PathBuf, String)> {
    let mut found = Vec::new();
    for entry in fs::read_dir(dir).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            found.extend(sources(&path));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let text = fs::read_to_string(&path).unwrap();
            let code = text.split("#[cfg(test)]\nmod tests").next().unwrap();
            found.push((path, code.to_owned()));
        }
    }
    found
}

fn first_name(text: &str) -> &str {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap()
}

#[test]
fn a_folder_imports_only_those_below_it() {
    let entries = fs::read_dir(source_dir()).unwrap().map(|entry| entry.unwrap().path());
    assert_eq!(entries.filter(|path| path.is_dir()).count(), LAYERS.len());
    for (index, layer) in LAYERS.iter().enumerate() {
        for (file, code) in sources(&source_dir().join(layer)) {
            for rest in code.split("crate::").skip(1) {
                // `crate::{a, b}` names several folders.
                let listed = rest
                    .strip_prefix('{')
                    .map_or(first_name(rest), |list| list.split('}').next().unwrap());
                for imported in listed.split(',').map(str::trim) {
                    assert!(
                        LAYERS[index..].contains(&imported),
                        "{} imports {imported}",
                        file.display()
                    );
                }
            }
        }
    }
}

#[test]
fn no_two_types_have_one_name() {
    let mut files_by_name = BTreeMap::new();
    // The side of Windows has the same names as that of Unix, on purpose.
    let mut files = sources(&source_dir());
    files.retain(|(file, _)| !file.starts_with(source_dir().join("os/windows")));
    for (file, code) in files {
        for line in code.lines() {
            let line = line.trim_start_matches("pub(super) ").trim_start_matches("pub ");
            let Some((keyword, rest)) = line.split_once(' ') else { continue };
            if ["struct", "enum", "trait", "type"].contains(&keyword) {
                let name = first_name(rest).to_owned();
                let other = files_by_name.insert(name.clone(), file.clone());
                assert!(other.is_none(), "{name} is in {file:?} and in {other:?}");
            }
        }
    }
    assert!(files_by_name.contains_key("Diagnostic"));
}

#[test]
fn only_os_has_code_for_one_system() {
    for (file, code) in sources(&source_dir()) {
        let names_system = ["(windows)", "(unix)", "os::windows", "os::unix"]
            .iter()
            .any(|text| code.contains(text));
        assert!(!names_system || file.starts_with(source_dir().join("os")), "{}", file.display());
    }
}
