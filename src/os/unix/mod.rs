//! The side of Linux, macOS and FreeBSD.

pub mod files;
mod inherited;
pub mod process;
pub mod program;
pub mod signals;
pub mod status;

pub use std::os::unix::ffi::{OsStrExt, OsStringExt};

pub const EMPTY_FILE: &str = "/dev/null";
pub const HOME_VARIABLE: &str = "HOME";
