//! Putting an output in place: by rename, whole or not at all.

use std::ffi::OsStr;
use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::PathBuf;

use super::step_record::Run;
use crate::diagnostic::Diagnostic;
use crate::os::files;
use crate::os::stamp::{FileKind, Moment};
use crate::plan::layout::PARTIAL;
use crate::plan::{Role, Step, StepId};
use crate::store::digest::Digest;
use crate::store::{Fact, Store, VersionId};

/// A step's result before it is in place.
pub struct Product {
    pub bytes: Vec<u8>,
    pub digest: Digest,
    /// The absolute path at which a command has left the bytes.
    pub written: Option<PathBuf>,
    pub inputs: Vec<VersionId>,
    pub watched: Vec<VersionId>,
    pub run: Run,
    /// Whether the same inputs would give the same result anywhere, so that it may be cached.
    pub is_reproducible: bool,
}

impl Product {
    pub fn new(bytes: Vec<u8>, inputs: Vec<VersionId>, run: Run) -> Self {
        Self {
            digest: Digest::of(&bytes),
            bytes,
            written: None,
            inputs,
            watched: Vec::new(),
            run,
            is_reproducible: false,
        }
    }
}

/// The place of a step's output.
pub struct Output<'a> {
    pub store: &'a Store,
    pub step: &'a Step,
    pub id: StepId,
}

impl Output<'_> {
    fn path(&self) -> PathBuf {
        self.store.root.join(&self.step.output)
    }

    pub fn error(&self, error: &io::Error) -> Diagnostic {
        Diagnostic::cannot_write(&self.path(), error)
    }

    /// A path from the root, for this step alone.
    pub fn temporary(&self, extension: impl AsRef<OsStr>) -> Result<PathBuf, Diagnostic> {
        let dir = self.store.state_dir.temporary_dir()?;
        Ok(dir.join(self.id.0.to_string()).with_extension(extension))
    }

    /// A path from the root, in a directory for this step alone.
    pub fn temporary_of_same_name(&self) -> Result<PathBuf, Diagnostic> {
        let dir = self.temporary("dir")?;
        fs::create_dir_all(self.store.root.join(&dir)).map_err(|error| self.error(&error))?;
        Ok(dir.join(self.step.output.file_name().unwrap_or_default()))
    }

    /// An output that holds these bytes already is left alone, so make sees no change in it.
    pub fn commit(&self, product: &Product) -> Result<VersionId, Diagnostic> {
        let store = self.store;
        let fact = Fact::Bytes(product.digest);
        let old = store.observe(&self.step.output);
        if old.fact == fact
            && old.stamp == store.stamp(&self.step.output)
            && has_right_mode(self.step, store)
        {
            if let Some(unused) = &product.written
                && *unused != self.path()
            {
                let _ = fs::remove_file(unused);
            }
            return Ok(old.version);
        }
        // If the module's other steps fail, that file would describe an output that is gone.
        if let Some(outdated) = &self.step.invalidates
            && store.observe(outdated).fact != Fact::Absent
        {
            files::remove(&store.absolute(outdated)).map_err(|error| self.error(&error))?;
            store.refresh(outdated);
        }
        let modified = Moment::now();
        self.replace(product, modified).map_err(|error| self.error(&error))?;
        Ok(store.produced(&self.step.output, fact, modified))
    }

    pub fn remove(&self) -> Result<(), Diagnostic> {
        files::remove(&self.path()).map_err(|error| self.error(&error))?;
        self.store.refresh(&self.step.output);
        Ok(())
    }

    fn replace(&self, product: &Product, modified: Moment) -> io::Result<()> {
        let target = self.path();
        let time = modified.as_system_time();
        if let Some(written) = &product.written {
            files::open_to_touch(written)?.set_modified(time)?;
            match fs::rename(written, &target) {
                Err(error) if error.kind() == ErrorKind::CrossesDevices => {}
                result => return result,
            }
        }
        // A rename within one directory is much the quickest.
        let beside = target.with_added_extension(PARTIAL);
        let write = || {
            let mut file = files::create(
                &beside,
                self.step.role() == Some(Role::Link) || self.step.makes_executable(),
            )?;
            file.write_all(&product.bytes)?;
            file.set_modified(time)?;
            drop(file);
            fs::rename(&beside, &target)
        };
        let result = files::with_parent(&beside, write);
        if result.is_err() {
            let _ = fs::remove_file(&beside);
        }
        result
    }
}

/// An executable can lose its permission when a zip file or a CI cache restores the tree.
pub fn has_right_mode(step: &Step, store: &Store) -> bool {
    !step.makes_executable()
        || store.stamp(&step.output).is_some_and(|stamp| stamp.kind == FileKind::Executable)
}
