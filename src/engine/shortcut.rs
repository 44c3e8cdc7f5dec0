//! A quicker way to compile, which a caller may offer.

use std::path::PathBuf;

use super::execute::Failure;
use super::output::Product;
use crate::plan::{Command, Step};
use crate::store::digest::Digest;
use crate::store::{Store, StorePath};

/// Runs a step's own command, or a substitute for it.
pub type RunCompile<'a> = dyn Fn(Option<&Substitute>) -> Result<Product, Failure> + 'a;

/// An object that a shortcut gave is on probation until a plain compile has given the same. Its
/// record says so, and any build that cannot learn of that check compiles the source again.
pub trait Shortcut: Sync {
    /// Whether this compile should come here even if an identical one has just run.
    fn is_wanted_for(&self, step: &Step, store: &Store) -> bool;

    /// A product of a substitute must have its `owed_check` set.
    fn compile(&self, step: &Step, store: &Store, run: &RunCompile<'_>)
    -> Result<Product, Failure>;

    /// `None` if the check failed, or if this shortcut has never heard of it.
    fn state_of_check(&self, check: Digest) -> Option<CheckState>;
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CheckState {
    Pending,
    Passed,
}

/// A command that reads files of its own in place of some headers.
pub struct Substitute {
    pub command: Command,
    /// The absolute directory of those files.
    pub own_dir: PathBuf,
    pub headers: Vec<StorePath>,
}
