//! The side of Windows.
#![allow(unsafe_code)]

mod bytes;
pub mod files;
pub mod process;
pub mod program;
pub mod signals;
pub mod status;

pub use bytes::{OsStrExt, OsStringExt};

pub const EMPTY_FILE: &str = "NUL";
pub const HOME_VARIABLE: &str = "USERPROFILE";
