//! nanolang's source files: what they import, directly and through each other.

mod lexer;
mod outline;
mod resolve;

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use foldhash::HashSet;
pub use outline::Outline;
pub use resolve::{ImportResolver, Imported};

use crate::diagnostic::{Diagnostic, ENOUGH_PROBLEMS, Severity};
use crate::os::paths;
use crate::store::Recorder;

pub fn is_nano_file(path: &Path, recorder: &Recorder) -> bool {
    has_nano_extension(path) && recorder.is_file(path)
}

pub fn has_nano_extension(path: &Path) -> bool {
    paths::bytes(path).ends_with(b".nano")
}

/// All that can be reached from one file by imports.
#[derive(Default)]
pub struct NanoProgram {
    /// The canonical directory of each file, nearest to the start first.
    pub dirs: Vec<PathBuf>,
    pub problems: Vec<Diagnostic>,
}

impl NanoProgram {
    /// `start` is absolute. A file whose directory is not `followed` is listed and not read.
    pub fn scan(
        start: &Path,
        resolver: &ImportResolver<'_>,
        followed: impl Fn(&Path) -> bool,
    ) -> Self {
        let recorder = resolver.recorder;
        let mut this = Self::default();
        let mut seen = HashSet::default();
        let mut pending = VecDeque::from([start.to_owned()]);
        while let Some(file) = pending.pop_front() {
            let Some(dir) = directory_of(&file, recorder) else { continue };
            if !seen.insert(dir.join(file.file_name().unwrap_or_default())) {
                continue;
            }
            if !this.dirs.contains(&dir) {
                this.dirs.push(dir.clone());
            }
            if !followed(&dir) {
                continue;
            }
            match Outline::read(&file, recorder) {
                Ok(outline) => pending.extend(this.find_imports(&outline, resolver)),
                Err(problem) => this.problems.push(problem),
            }
        }
        this
    }

    fn find_imports(&mut self, outline: &Outline, resolver: &ImportResolver<'_>) -> Vec<PathBuf> {
        let source = &outline.source;
        let mut files = Vec::new();
        let mut missing = 0;
        for import in &outline.imports {
            let problem = match resolver.find(&import.value, &source.path) {
                Some(Imported::File(file)) => {
                    files.push(file);
                    continue;
                }
                Some(Imported::Archive(archive)) => Diagnostic::new(
                    Severity::Note,
                    "this import is a packed module, which is left to nanoc",
                )
                .note(format!("nanoc unpacks and builds {}", paths::shown(&archive))),
                None if missing >= ENOUGH_PROBLEMS => break,
                None => {
                    missing += 1;
                    resolver.not_found(&import.value, &source.path)
                }
            };
            self.problems.push(problem.at(source, &import.span));
        }
        files
    }
}

/// The canonical directory that holds an absolute `file`.
fn directory_of(file: &Path, recorder: &Recorder) -> Option<PathBuf> {
    let dir = file.parent()?;
    let cwd = recorder.working_dir();
    recorder.canonical(cwd, paths::seen_from(dir, cwd))
}
