//! Paths, files, processes, signals and locks. No other folder names Unix or Windows.
//!
//! `unix` and `windows` offer the same names, which the other files here pass on.

pub mod files;
pub mod lock;
pub mod paths;
pub mod platform;
pub mod process;
pub mod process_info;
pub mod program;
pub mod stamp;
pub mod words;

#[cfg(unix)]
mod unix;
#[cfg(unix)]
use unix as system;
#[cfg(windows)]
mod windows;
#[cfg(windows)]
use windows as system;

/// The traits give paths and arguments as bytes.
pub use system::{EMPTY_FILE, HOME_VARIABLE, OsStrExt, OsStringExt, signals};

/// These two are Unix's. `run` uses them, and it is refused on Windows.
pub const SHELL: &str = "/bin/sh";
pub const TEMPORARY_DIR: &str = "/tmp";
