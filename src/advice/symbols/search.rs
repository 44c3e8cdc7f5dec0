//! Finds libraries as the loader and the linker would, and follows them to those that they need.

use std::fs;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::library::{LibraryFile, Reference};
use crate::os::platform::Platform;
use crate::store::Recorder;
use crate::toolchain::loader;

pub struct Libraries {
    system_dirs: Vec<PathBuf>,
    /// Each library is read once, by its canonical path.
    read: HashMap<PathBuf, Rc<LibraryFile>>,
}

/// A library that cannot be found, or cannot be understood.
pub struct Unreadable(pub PathBuf);

impl Libraries {
    pub fn new() -> Self {
        let variables =
            ["LD_LIBRARY_PATH", "LIBRARY_PATH"].into_iter().filter_map(std::env::var_os);
        let mut system_dirs: Vec<_> =
            variables.flat_map(|list| Vec::from_iter(std::env::split_paths(&list))).collect();
        system_dirs.extend(loader::own_dirs(&Recorder::default()));
        Self { system_dirs, read: HashMap::default() }
    }

    /// The libraries that `references` name, in order, and then all that those need. `dirs` are
    /// searched before the system's.
    pub fn reached_from(
        &mut self,
        references: &[Reference],
        dirs: &[PathBuf],
    ) -> Result<Vec<Rc<LibraryFile>>, Unreadable> {
        let find = |reference| self.find(reference, dirs);
        let mut files = references.iter().map(find).collect::<Result<Vec<_>, _>>()?;
        let mut reached = Vec::new();
        let mut seen = HashSet::default();
        let mut next = 0;
        while let Some(file) = files.get(next).cloned() {
            next += 1;
            if seen.insert(file.clone()) {
                let library = self.read(&file)?;
                let dirs = [&library.run_path, dirs].concat();
                for reference in &library.needs {
                    files.push(self.find(reference, &dirs)?);
                }
                reached.push(library);
            }
        }
        Ok(reached)
    }

    fn find(&self, reference: &Reference, dirs: &[PathBuf]) -> Result<PathBuf, Unreadable> {
        let names = match reference {
            Reference::File(path) => vec![path.clone()],
            Reference::Short(name) => {
                Platform::HOST.library_file_names(name).into_iter().map(PathBuf::from).collect()
            }
        };
        let dirs = dirs.iter().chain(&self.system_dirs);
        let mut candidates = dirs.flat_map(|dir| names.iter().map(|name| dir.join(name)));
        let found =
            candidates.find(|path| path.is_file()).and_then(|path| path.canonicalize().ok());
        found.ok_or_else(|| Unreadable(names[0].clone()))
    }

    fn read(&mut self, file: &Path) -> Result<Rc<LibraryFile>, Unreadable> {
        if !self.read.contains_key(file) {
            let bytes = fs::read(file).unwrap_or_default();
            let library = LibraryFile::parse(&bytes, file.parent().unwrap_or(file));
            self.read.insert(file.into(), Rc::new(library.ok_or_else(|| Unreadable(file.into()))?));
        }
        Ok(self.read[file].clone())
    }
}
