//! Where the outputs of programs are kept, below the state directory.
//!
//! ```text
//! programs/NAME-HASH/translation    what nanoc generated
//!                    c/             the C of the main file
//!                    obj/           its object
//!                    run/NAME       the executable of `run`; `ship/` and `static/` for `compile`
//!                    view/          the rewritten copy for the interpreter and the VM
//! programs/imported/NAME-HASH/      `c/` and `obj/` of an imported file, which programs share
//! runtime/HASH/                     the objects of nanolang's runtime, for one set of flags
//! ```

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use crate::nanolang;
use crate::os::paths;
use crate::store::digest::{Digest, fnv1a};
use crate::store::{Places, Store};

const MAX_NAME_BYTES: usize = 64;

/// What an executable is linked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ExecutableKind {
    /// `run` starts the executable in place, so run paths into the tree are allowed.
    ToRun,
    ToShip,
    Static,
}

pub struct ProgramLayout {
    dir: PathBuf,
    name: OsString,
    programs_dir: PathBuf,
    /// The triple of `--target`. Each target has its own outputs.
    target: String,
}

impl ProgramLayout {
    /// `file` is the place of the program's main file.
    pub fn new(file: &Path, store: &Store, places: &Places) -> Self {
        let programs_dir = store.state_dir.program_dir();
        let target = places.target_dir.clone().unwrap_or_default();
        let dir = programs_dir.join(dir_name(&store.spell(file), &target));
        Self { dir, name: file.file_stem().unwrap_or_default().into(), programs_dir, target }
    }

    pub(super) fn dir(&self) -> &Path {
        &self.dir
    }

    pub fn translation(&self) -> PathBuf {
        self.dir.join("translation")
    }

    pub fn view_dir(&self) -> PathBuf {
        self.dir.join("view")
    }

    pub(super) fn spare_archive(&self) -> PathBuf {
        self.dir.join("spare.a")
    }

    pub fn executable(&self, kind: ExecutableKind) -> PathBuf {
        let dir = match kind {
            ExecutableKind::ToRun => "run",
            ExecutableKind::ToShip => "ship",
            ExecutableKind::Static => "static",
        };
        self.dir.join(dir).join(&self.name)
    }

    /// The directory for an imported file's unit. Programs may need different `variant`s of it.
    pub(super) fn imported_dir(&self, file: &Path, variant: usize) -> PathBuf {
        self.programs_dir
            .join("imported")
            .join(dir_name(file, &format!("{} {variant}", self.target)))
    }
}

pub(super) fn runtime_dir(store: &Store, compiles: Digest) -> PathBuf {
    store.state_dir.runtime_dir().join(&compiles.to_string()[..16])
}

fn dir_name(file: &Path, variant: &str) -> String {
    let mut name = nanolang::identifier(&file.file_stem().unwrap_or_default().to_string_lossy());
    name.truncate(MAX_NAME_BYTES);
    let hash = fnv1a(&[paths::bytes(file), b"\0", variant.as_bytes()].concat());
    format!("{name}-{:012x}", hash >> 16 ^ hash & 0xffff)
}
