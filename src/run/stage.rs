//! The temporary copy of a program that nanoc compiles.
//!
//! nanoc would build modules and install packages as their manifests say, leave files in its
//! working directory, and hand paths to a shell as they are. So it gets a copy of the `.nano` files
//! under plain names, with each import rewritten to name its copy, and with manifests that list
//! only headers. Symlinks to the rest of the caller's directory let shadow tests read their data.

use std::ffi::OsStr;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use foldhash::{HashMap, HashSet};
use serde_json::json;

use super::LoadedProgram;
use crate::graph::Module;
use crate::manifest;
use crate::nanolang;
use crate::nanolang::ProgramFile;
use crate::os::platform::Platform;
use crate::os::{files, paths, words};
use crate::plan::layout;
use crate::store::digest::{Digest, Digester};

/// nanoc writes its objects here.
const NANOC_OUTPUT_DIR: &str = "obj";
/// This holds the directories that cannot keep their own place.
const ELSEWHERE: &str = ".elsewhere";

/// The copy before it is written. Its paths count from nanoc's working directory.
pub struct Stage {
    /// Each file's place, with the path of its copy.
    copies: HashMap<PathBuf, PathBuf>,
    /// The program's own file comes first.
    files: Vec<(PathBuf, Vec<u8>)>,
    /// Each link leads to a module's outputs, from which shadow tests load its library.
    links: Vec<(PathBuf, PathBuf)>,
}

impl Stage {
    pub fn of(program: &LoadedProgram<'_>) -> Self {
        let cwd = program.recorder.working_dir();
        let sources = program.sources;
        let mut dirs = HashMap::default();
        for (number, dir) in sources.dirs.iter().enumerate() {
            let elsewhere = || Path::new(ELSEWHERE).join(number.to_string());
            dirs.insert(dir.as_path(), own_place(dir, cwd).unwrap_or_else(elsewhere));
        }
        let mut this = Self { copies: HashMap::default(), files: Vec::new(), links: Vec::new() };
        // nanoc names symbols and objects after a file. An import keeps its name before the program.
        let mut names = HashSet::default();
        for file in sources.imported_files().into_iter().chain(sources.files.first()) {
            let stem = file.place.file_stem().unwrap_or_default().to_string_lossy();
            let mut name = nanolang::identifier(&stem);
            while !names.insert(name.clone()) {
                name.push('_');
            }
            this.copies.insert(file.place.clone(), dirs[file.dir()].join(name + ".nano"));
        }
        for file in &sources.files {
            this.files.push((this.copies[&file.place].clone(), this.rewritten(file)));
        }
        for dir in &sources.dirs {
            if let Some(id) = program.graph.module_in(dir) {
                let module = &program.graph[id];
                let copy = &dirs[dir.as_path()];
                this.files.push((copy.join(manifest::FILE_NAME), manifest_of(module)));
                this.links.push((copy.join(paths::BUILD_DIR), module.build_dir.clone()));
            }
        }
        this
    }

    fn rewritten(&self, file: &ProgramFile) -> Vec<u8> {
        let bytes = &file.outline.bytes;
        let mut text = Vec::new();
        let mut copied = 0;
        for (import, place) in file.outline.imports.iter().zip(&file.imported) {
            if let Some(copy) = place.as_ref().and_then(|place| self.copies.get(place)) {
                text.extend(&bytes[copied..import.span.start]);
                text.extend(format!("\"./{}\"", copy.display()).bytes());
                copied = import.span.end;
            }
        }
        text.extend(&bytes[copied..]);
        text
    }

    pub fn program_file(&self) -> &Path {
        &self.files[0].0
    }

    pub fn digest(&self) -> Digest {
        let mut digester = Digester::default();
        for (path, bytes) in &self.files {
            digester.text(path).bytes(bytes);
        }
        digester.finish()
    }

    /// Writes the copy into `top`, which must not exist yet.
    pub fn write(&self, top: &Path) -> io::Result<()> {
        link_entries(paths::cwd(), top)?;
        files::remove(&top.join(NANOC_OUTPUT_DIR))?;
        files::remove(&top.join(ELSEWHERE))?;
        for (path, bytes) in &self.files {
            fs::write(clear_place(top, path)?, bytes)?;
        }
        for (path, target) in &self.links {
            files::symlink(target, clear_place(top, path)?)?;
        }
        Ok(())
    }

    /// Makes nanoc's messages name the user's files in place of their copies.
    pub fn with_real_paths(&self, messages: &[u8]) -> String {
        let mut text = String::from_utf8_lossy(messages).into_owned();
        for (place, copy) in &self.copies {
            let shown = paths::shown(place);
            if Path::new(&shown) != copy {
                text = text.replace(&format!("./{}", copy.display()), &shown);
            }
        }
        text
    }
}

/// A directory keeps its path from the caller's, if a shell and nanoc leave that alone.
fn own_place(dir: &Path, cwd: &Path) -> Option<PathBuf> {
    let place = dir.strip_prefix(cwd).ok()?;
    let is_taken = place.starts_with(NANOC_OUTPUT_DIR) || place.starts_with(ELSEWHERE);
    if words::is_plain_for_shell(place.as_os_str()) && !is_taken {
        Some(place.into())
    } else {
        None
    }
}

/// The headers that nanoc is to include in a program that imports the module.
pub fn c_headers(module: &Module) -> Vec<&str> {
    let mut headers: Vec<_> =
        module.manifest.headers.iter().map(|header| header.path.as_str()).collect();
    headers.retain(|header| !manifest::is_cxx_header(header));
    headers
}

fn manifest_of(module: &Module) -> Vec<u8> {
    // The soname is plain and unique, and `.build` has a link of that name to the library.
    let soname = PathBuf::from(layout::soname(module, Platform::HOST));
    let stem = soname.file_stem().and_then(OsStr::to_str).unwrap_or_default();
    let manifest = json!({
        "name": stem.strip_prefix("lib"),
        "headers": c_headers(module),
        "header_priority": module.manifest.header_priority,
    });
    manifest.to_string().into_bytes()
}

/// Makes the directory `copy`, with a symlink to each entry of `original`.
fn link_entries(original: &Path, copy: &Path) -> io::Result<()> {
    fs::create_dir(copy)?;
    for entry in fs::read_dir(original).into_iter().flatten().flatten() {
        files::symlink(entry.path(), copy.join(entry.file_name()))?;
    }
    Ok(())
}

/// Replaces each symlink on the way to `path` with a directory, and removes the one at `path`.
/// Nothing that is then written there can reach the user's files.
fn clear_place(top: &Path, path: &Path) -> io::Result<PathBuf> {
    let mut dir = top.to_owned();
    for name in path.parent().unwrap_or(Path::new("")) {
        dir.push(name);
        if let Ok(original) = fs::read_link(&dir) {
            fs::remove_file(&dir)?;
            link_entries(&original, &dir)?;
        } else if !dir.exists() {
            fs::create_dir(&dir)?;
        }
    }
    let place = top.join(path);
    files::remove(&place)?;
    Ok(place)
}
