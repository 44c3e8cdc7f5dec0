//! What `nanobuild build` prints and writes.

pub mod progress;
pub mod trace;
