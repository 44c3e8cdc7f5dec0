//! Where this machine's dynamic loader looks for a library without being told.

use std::path::{Path, PathBuf};

use crate::store::Recorder;

const BUILT_IN_DIRS: [&str; 5] = ["/lib64", "/usr/lib64", "/lib", "/usr/lib", "/usr/local/lib"];
const CONFIGURATION_FILE: &str = "/etc/ld.so.conf";
const CONFIGURATION_DIR: &str = "/etc/ld.so.conf.d";

/// The directories of glibc's configuration come first, as in its search.
pub fn own_dirs(recorder: &Recorder) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for (name, _) in recorder.entries(CONFIGURATION_DIR.as_ref()) {
        files.push(Path::new(CONFIGURATION_DIR).join(name));
    }
    files.push(CONFIGURATION_FILE.into());

    let mut dirs = Vec::new();
    for file in files {
        let bytes = recorder.read(&file).unwrap_or_default();
        for line in String::from_utf8_lossy(&bytes).lines() {
            let line = line.trim();
            if line.starts_with('/') {
                dirs.push(PathBuf::from(line));
            }
        }
    }
    dirs.extend(BUILT_IN_DIRS.map(PathBuf::from));
    dirs
}
