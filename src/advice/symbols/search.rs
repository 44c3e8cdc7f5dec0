//! Finds libraries as the loader and the linker would, and follows them to those that they need.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::library::{LibraryFile, Reference};
use crate::os::paths;
use crate::os::platform::Platform;
use crate::plan::library_search::LibrarySearch;
use crate::store::Recorder;
use crate::toolchain::loader;

/// The interpreter and the VM are linked against these.
const HOST_LIBRARIES: [&str; 2] = ["c", "m"];

pub struct Libraries<'a> {
    recorder: &'a Recorder,
    /// The recorder has the contents of these already.
    observed: HashSet<PathBuf>,
    system_dirs: Vec<PathBuf>,
    /// Each library is read once, by its canonical path.
    read: HashMap<PathBuf, Rc<LibraryFile>>,
}

/// Libraries in the order in which the loader searches them for a symbol.
#[derive(Clone, Default)]
pub struct SymbolScope(pub Vec<Rc<LibraryFile>>);

impl SymbolScope {
    pub fn exporter_of(&self, name: &str) -> Option<&LibraryFile> {
        let library = self.0.iter().find(|library| library.exports.contains_key(name))?;
        Some(library)
    }

    pub fn holds(&self, library: &LibraryFile) -> bool {
        self.0.iter().any(|other| other.path == library.path)
    }

    pub fn append(&mut self, other: &Self) {
        self.0.extend_from_slice(&other.0);
    }
}

/// A library that cannot be found, or cannot be understood.
pub struct Unreadable(pub PathBuf);

impl<'a> Libraries<'a> {
    pub fn new(recorder: &'a Recorder) -> Self {
        let mut system_dirs = recorder.dirs_in("LD_LIBRARY_PATH");
        system_dirs.extend(loader::own_dirs(recorder));
        Self { recorder, observed: HashSet::default(), system_dirs, read: HashMap::default() }
    }

    /// A library or a program, and then all that it needs.
    pub fn scope_of(&mut self, file: &Path) -> Result<SymbolScope, Unreadable> {
        self.reached_from(&[Reference::File(file.into())], &[])
    }

    /// The system's libraries that every process of nanolang has.
    pub fn of_host(&mut self) -> Result<SymbolScope, Unreadable> {
        self.reached_from(&HOST_LIBRARIES.map(|name| Reference::Short(name.into())), &[])
    }

    /// The libraries that `references` name, in order, and then all that those need. `dirs` are
    /// searched before the system's.
    pub fn reached_from(
        &mut self,
        references: &[Reference],
        dirs: &[PathBuf],
    ) -> Result<SymbolScope, Unreadable> {
        let mut files = Vec::new();
        for reference in references {
            files.push(self.find(reference, dirs)?);
        }
        let mut reached = Vec::new();
        let mut seen = HashSet::default();
        // The loader looks for each name only once, on behalf of the first library that needs it.
        let mut seen_names = HashSet::default();
        let mut next = 0;
        while let Some(file) = files.get(next).cloned() {
            next += 1;
            if !seen.insert(file.clone()) {
                continue;
            }
            let library = self.read(&file)?;
            let dirs = [&library.run_path, dirs].concat();
            for reference in &library.needs {
                if seen_names.insert(reference.clone()) {
                    files.push(self.find(reference, &dirs)?);
                }
            }
            reached.push(library);
        }
        Ok(SymbolScope(reached))
    }

    fn find(&mut self, reference: &Reference, dirs: &[PathBuf]) -> Result<PathBuf, Unreadable> {
        let dirs = [dirs, &self.system_dirs].concat();
        let search = LibrarySearch { dirs, platform: Platform::HOST };
        let (name, candidates) = match reference {
            Reference::File(path) if paths::has_slash(path) => {
                let file = self.recorder.absolute(path);
                (file.clone(), vec![file])
            }
            Reference::File(name) => (name.clone(), search.files_named(&[name.into()])),
            Reference::Short(name) => {
                let candidates = search.candidates(name);
                let first = candidates.first().and_then(|file| file.file_name());
                (first.unwrap_or(name).into(), candidates)
            }
        };
        for candidate in candidates {
            let candidate = self.recorder.absolute(candidate);
            if self.recorder.is_file(&candidate)
                && let Some(file) = Recorder::unrecorded().canonical(Path::new("/"), &candidate)
            {
                if self.observed.insert(candidate.clone()) {
                    self.recorder.digest(&candidate);
                }
                return Ok(file);
            }
        }
        Err(Unreadable(name))
    }

    fn read(&mut self, file: &Path) -> Result<Rc<LibraryFile>, Unreadable> {
        if !self.read.contains_key(file) {
            // `find` has recorded the contents, under the path by which the loader reaches them.
            let bytes = Recorder::unrecorded().read_binary(file).unwrap_or_default();
            let library =
                LibraryFile::parse(&bytes, file).ok_or_else(|| Unreadable(file.into()))?;
            self.read.insert(file.into(), Rc::new(library));
        }
        Ok(self.read[file].clone())
    }
}
