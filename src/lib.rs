//! nanobuild, the native build orchestrator for nanolang modules.
//!
//! The command line is the interface; this library exposes only [`run`]. `docs/architecture.md`
//! describes the stages.

mod bind;
mod cli;
mod diagnostic;
mod driver;
mod engine;

mod os;
mod pack;
mod store;
mod watch;

// These stages read the machine only through a `store::Recorder`.
#[deny(clippy::disallowed_methods)]
mod advice;
#[deny(clippy::disallowed_methods)]
mod flags;
#[deny(clippy::disallowed_methods)]
mod graph;
#[deny(clippy::disallowed_methods)]
mod manifest;
#[deny(clippy::disallowed_methods)]
mod nanolang;
#[deny(clippy::disallowed_methods)]
mod packages;
#[deny(clippy::disallowed_methods)]
mod plan;
#[deny(clippy::disallowed_methods)]
mod run;
#[deny(clippy::disallowed_methods)]
mod toolchain;

/// Runs nanobuild with the process's arguments and environment.
///
/// Call it first in `main`: it takes over the file descriptors that make's jobserver names.
pub fn run() -> std::process::ExitCode {
    cli::main()
}

/// Property tests give the same cases on every run.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(0x6e61_6e6f);
    proptest::test_runner::Config {
        cases: 2000,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}
