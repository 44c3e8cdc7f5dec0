//! Reads as much of a `.nano` file as a build needs: its imports and declarations.

mod constructs;
mod lexer;
mod outline;
mod reach;
mod signature;

use std::path::Path;

pub use constructs::module_path_calls;
pub use outline::Outline;
pub use reach::{ReachedExtern, reached_externs, shadow_tests_that_reach_externs};
pub use signature::{NanoFunction, NanoParameter, NanoType, Signature, WrittenType};

use crate::os::paths;
use crate::store::Recorder;

pub fn is_nano_file(path: &Path, recorder: &Recorder) -> bool {
    has_nano_extension(path) && recorder.is_file(path)
}

pub fn has_nano_extension(path: &Path) -> bool {
    paths::bytes(path).ends_with(b".nano")
}

/// A name that is valid in both C and nanolang, as close to `text` as can be.
pub fn identifier(text: &str) -> String {
    let name = text.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
    if name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_') {
        name
    } else {
        format!("m_{name}")
    }
}
