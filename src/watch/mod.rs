//! Builds again whenever an input changes.

mod burst;
mod index;
pub mod monitor;
mod notifier;
pub mod preamble;
pub mod runner;
