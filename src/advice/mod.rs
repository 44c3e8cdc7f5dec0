//! Explains what is wrong: lints, hints after a failed command, and checks of built libraries.

pub mod encoding_hint;
pub mod externs;
pub mod later_nanoc;
pub mod lint;
pub mod messages;
pub mod nanoc_headers;
pub mod package_hint;
pub mod package_states;
pub mod posix_hint;
pub mod suggest;
pub mod symbols;
pub mod template_hint;
pub mod vm_layout;
