//! Where the files and directories that a module's flags name lie in its archive.

use std::path::{Path, PathBuf};

use crate::graph::Module;
use crate::os::paths;
use crate::toolchain::options::{Location, Opt, PathFlag};

/// It holds what `pack` adds for nanoc: the configured headers, and sources that include others.
pub const ADDED_DIR: &str = "for-nanoc";

/// The name in the archive of an absolute path. `None` for one that is not packed.
pub fn in_archive(module: &Module, path: &Path) -> Option<PathBuf> {
    let path = paths::folded(path);
    match path.strip_prefix(module.build_dir.join(paths::CONFIGURED_DIR)) {
        Ok(rest) => Some(Path::new(ADDED_DIR).join(rest)),
        Err(_) => Some(path.strip_prefix(&module.dir).ok()?.into()),
    }
}

/// What an option means to a module whose directory cannot be named.
pub enum PackedOption {
    /// It names nothing that is packed.
    Portable,
    IncludeDir(PathBuf),
    ForcedInclude(PathBuf),
    /// It names something else that is packed.
    Inexpressible(PathBuf),
}

impl PackedOption {
    pub fn of(module: &Module, option: &Opt) -> Self {
        let mut copy = option.clone();
        let Some((_, Location::Resolved(path))) = copy.input_mut() else { return Self::Portable };
        let Some(name) = in_archive(module, path) else { return Self::Portable };
        match option {
            _ if is_include_dir(option) => Self::IncludeDir(name),
            Opt::Path(PathFlag::ForcedInclude, _) => Self::ForcedInclude(name),
            _ => Self::Inexpressible(name),
        }
    }
}

pub fn is_include_dir(option: &Opt) -> bool {
    use PathFlag::{Include, LateInclude, QuoteInclude, SystemInclude};
    matches!(option, Opt::Path(Include | SystemInclude | QuoteInclude | LateInclude, _))
}

/// The operand of an `#include` in the archive's file `from` that names its file `to`.
pub fn quoted_route(from: &Path, to: &Path) -> String {
    let top = Path::new("/");
    let dir = top.join(from.parent().unwrap_or(Path::new("")));
    format!("\"{}\"", paths::portable_text(paths::route(&paths::tidy(&dir), &top.join(to))))
}
