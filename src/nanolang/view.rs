//! A rewritten copy of a program, in which every tool of nanolang loads exactly the files that
//! nanobuild resolved.
//!
//! Each import names its file by an absolute path, so no tool searches. Files have names that are
//! safe in a shell and in a C identifier. Manifests list only headers, so no tool builds a module or
//! installs a package. Line numbers are those of the original files.

use std::ops::Range;
use std::path::{Path, PathBuf};

use foldhash::{HashMap, HashSet};
use serde_json::json;

use super::source::{module_path_calls, shadow_tests_that_reach_externs};
use super::{NanoProgram, ProgramFile, identifier};
use crate::diagnostic::Diagnostic;
use crate::manifest;
use crate::os::paths;
use crate::store::digest::{Digest, Digester, fnv1a};

/// What nanolang's tools need to know about a module that a program imports.
pub struct ViewedModule {
    pub dir: PathBuf,
    /// A tool opens `.build/libNAME.so` for a module of this name.
    pub name: String,
    /// The headers that the generated C includes.
    pub headers: Vec<String>,
    pub header_priority: i64,
    pub build_dir: PathBuf,
}

/// Which of the main file's shadow tests the view keeps.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ShadowTests {
    All,
    /// For a build that makes no library that this machine can load.
    WithoutExterns,
}

/// The paths of the copies are relative to the directory in which the view is written.
pub struct ProgramView {
    /// The main file comes first.
    files: Vec<ViewedFile>,
    /// Each original directory, with the directory of its copies.
    dirs: Vec<(PathBuf, PathBuf)>,
    /// Each module, with the directory of its copies.
    modules: Vec<(ViewedModule, PathBuf)>,
}

struct ViewedFile {
    original: PathBuf,
    copy: PathBuf,
    bytes: Vec<u8>,
    /// The changes to `bytes`, in the order of their places.
    edits: Vec<(Range<usize>, Replacement)>,
}

enum Replacement {
    Text(Vec<u8>),
    /// A string with the absolute path of this copy.
    PathOfCopy(PathBuf),
}

impl ProgramView {
    pub fn new(
        program: &NanoProgram,
        modules: Vec<ViewedModule>,
        shadow_tests: ShadowTests,
        caller_dir: &Path,
    ) -> Self {
        let mut dirs = Vec::new();
        for dir in &program.dirs {
            let is_module = modules.iter().any(|module| module.dir == *dir);
            dirs.push((dir.clone(), copy_of_dir(dir, is_module)));
        }
        let copies = name_copies(program, &dirs);
        let mut files = Vec::new();
        for file in &program.files {
            files.push(ViewedFile {
                original: file.place.clone(),
                copy: copies[file.place.as_path()].clone(),
                bytes: file.outline.bytes.clone(),
                edits: edits_of(file, program, &copies, caller_dir),
            });
        }
        if shadow_tests == ShadowTests::WithoutExterns {
            for body in shadow_tests_that_reach_externs(program) {
                files[0].replace_test(body);
            }
        }
        let with_copy = |module: ViewedModule| {
            let copy = copy_of_dir(&module.dir, true);
            (module, copy)
        };
        Self { files, dirs, modules: modules.into_iter().map(with_copy).collect() }
    }

    pub fn main_file(&self) -> &Path {
        &self.files[0].copy
    }

    /// Each original file, with the path of its copy.
    pub(super) fn copies(&self) -> impl Iterator<Item = (&Path, &Path)> {
        self.files.iter().map(|file| (file.original.as_path(), file.copy.as_path()))
    }

    /// Each module, with the directory of its copies.
    pub(super) fn modules(&self) -> &[(ViewedModule, PathBuf)] {
        &self.modules
    }

    /// The absolute path and the text of each file of the view, if that is written in `top`.
    pub fn files_in(&self, top: &Path) -> Vec<(PathBuf, Vec<u8>)> {
        let mut files = Vec::new();
        for file in &self.files {
            files.push((top.join(&file.copy), file.text(top)));
        }
        for (module, copy) in &self.modules {
            let text = json!({
                "name": module.name,
                "headers": module.headers,
                "header_priority": module.header_priority,
            });
            files.push((top.join(copy).join(manifest::FILE_NAME), text.to_string().into_bytes()));
        }
        files
    }

    pub fn digest(&self) -> Digest {
        let mut digester = Digester::default();
        for (path, text) in self.files_in(Path::new("")) {
            digester.text(path).bytes(&text);
        }
        digester.texts(self.files.iter().map(|file| &file.original));
        digester.finish()
    }

    /// Whether a string in the program, other than an import, may name a parent directory.
    pub(super) fn may_name_parent_dir(&self) -> bool {
        self.files.iter().any(|file| {
            let text = file.text(Path::new(""));
            [b"../", b"..\""].iter().any(|mark| memchr::memmem::find(&text, *mark).is_some())
        })
    }

    /// Replaces in `text` the path of each copy in `top` with `spell` of the original's path.
    pub fn restore_paths(
        &self,
        text: &[u8],
        top: &Path,
        spell: impl Fn(&Path) -> Vec<u8>,
    ) -> Vec<u8> {
        let prefix = [paths::bytes(top), b"/"].concat();
        let dirs = self.dirs.iter().map(|(original, copy)| (original.as_path(), copy.as_path()));
        let known: Vec<_> = self.copies().chain(dirs).collect();
        let mut restored = Vec::with_capacity(text.len());
        let mut copied = 0;
        for start in memchr::memmem::find_iter(text, &prefix) {
            let rest = &text[start + prefix.len()..];
            let found = known.iter().find(|(_, copy)| rest.starts_with(paths::bytes(copy)));
            if let Some((original, copy)) = found
                && start >= copied
            {
                restored.extend(&text[copied..start]);
                restored.extend(spell(original));
                copied = start + prefix.len() + paths::bytes(copy).len();
            }
        }
        restored.extend(&text[copied..]);
        restored
    }
}

impl ViewedFile {
    fn text(&self, top: &Path) -> Vec<u8> {
        let mut text = Vec::with_capacity(self.bytes.len());
        let mut copied = 0;
        for (place, replacement) in &self.edits {
            text.extend(&self.bytes[copied..place.start]);
            match replacement {
                Replacement::Text(replaced) => text.extend(replaced),
                Replacement::PathOfCopy(copy) => {
                    text.extend([b"\"", paths::bytes(&top.join(copy)), b"\""].concat());
                }
            }
            let line_breaks = self.bytes[place.clone()].iter().filter(|&&byte| byte == b'\n');
            text.extend(line_breaks);
            copied = place.end;
        }
        text.extend(&self.bytes[copied..]);
        text
    }

    /// Replaces the body of a shadow test, with its braces, by one that passes.
    fn replace_test(&mut self, body: Range<usize>) {
        self.edits.retain(|(place, _)| !body.contains(&place.start));
        self.edits.push((body, Replacement::Text(b"{ assert true }".into())));
        self.edits.sort_by_key(|(place, _)| place.start);
    }
}

/// Refuses a directory for a view if a string of nanolang cannot spell the directory's path.
pub fn require_importable_view(top: &Path) -> Result<(), Diagnostic> {
    if escaped_for_c(top) == paths::bytes(top) {
        return Ok(());
    }
    Err(Diagnostic::error(format!("nanolang cannot import from {}", top.display()))
        .note("nanobuild must write a copy of the program there, but an import's path cannot contain a quote, a backslash or a line break")
        .help("keep the outputs elsewhere with `--out-dir DIR`, or use `--with compiler`"))
}

/// Directories with and without a manifest get different names, so an earlier build's manifest is never read.
fn copy_of_dir(dir: &Path, is_module: bool) -> PathBuf {
    let kind = if is_module { 'm' } else { 'd' };
    format!("{kind}{:012x}", fnv1a(paths::bytes(dir)) >> 16).into()
}

/// nanoc names symbols and objects after a file, so no two copies have one name. An imported file
/// keeps its name in preference to the main file.
fn name_copies<'a>(
    program: &'a NanoProgram,
    dirs: &[(PathBuf, PathBuf)],
) -> HashMap<&'a Path, PathBuf> {
    let dirs: HashMap<_, _> = dirs.iter().map(|(dir, copy)| (dir.as_path(), copy)).collect();
    let mut copies = HashMap::default();
    let mut names = HashSet::default();
    for file in program.imported_files().into_iter().chain(program.files.first()) {
        let mut name = identifier(&file.stem());
        while !names.insert(name.clone()) {
            name.push('_');
        }
        copies.insert(file.place.as_path(), dirs[file.dir()].join(name + ".nano"));
    }
    copies
}

fn edits_of(
    file: &ProgramFile,
    program: &NanoProgram,
    copies: &HashMap<&Path, PathBuf>,
    caller_dir: &Path,
) -> Vec<(Range<usize>, Replacement)> {
    let mut edits = Vec::new();
    for (import, place) in file.outline.imports.iter().zip(&file.imported) {
        if let Some(copy) = place.as_deref().and_then(|place| copies.get(place)) {
            edits.push((import.span.clone(), Replacement::PathOfCopy(copy.clone())));
        }
    }
    // The tool would answer such a call with the path of the copy.
    for call in module_path_calls(&file.outline.source.text) {
        if let Some(named) = program.files[1..].iter().find(|other| other.stem() == call.value) {
            let path = paths::seen_from(&named.outline.source.path, caller_dir);
            let literal = [b"\"", escaped_for_c(path).as_slice(), b"\""].concat();
            edits.push((call.span, Replacement::Text(literal)));
        }
    }
    edits.sort_by_key(|(place, _)| place.start);
    edits
}

/// Escapes a path for a string of nanolang or of C.
pub(super) fn escaped_for_c(path: &Path) -> Vec<u8> {
    let mut escaped = Vec::new();
    for &byte in paths::bytes(path) {
        match byte {
            b'"' | b'\\' => escaped.extend([b'\\', byte]),
            b'\n' => escaped.extend(b"\\n"),
            _ => escaped.push(byte),
        }
    }
    escaped
}
