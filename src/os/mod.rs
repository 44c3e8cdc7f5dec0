//! Paths, files, processes, signals and locks. No other folder names Unix.

pub mod files;
pub mod lock;
pub mod paths;
pub mod platform;
pub mod process;
pub mod program;
pub mod signals;
pub mod stamp;
pub mod words;

/// Paths and arguments as bytes.
pub use std::os::unix::ffi::OsStrExt;
/// Paths and arguments as bytes.
pub use std::os::unix::ffi::OsStringExt;

pub const EMPTY_FILE: &str = "/dev/null";
pub const SHELL: &str = "/bin/sh";
pub const TEMPORARY_DIR: &str = "/tmp";
