//! Turns a request into a report. `build`, `watch`, `run` and `compile` all call [`build`].
//!
//! A build goes in rounds. The first loads the modules whose records do not hold. A further one
//! is needed only if that changed a library's interface, and loads the modules that link to it.

mod builder;
mod ending;
pub mod install;
mod jobs;
mod module_record;
mod module_states;
mod observer;
pub mod prepare;
mod programs;
mod report;
mod request;
mod round;
mod selection_record;
mod statuses;
mod stores;
mod target_source;

pub use builder::build;
pub use ending::Ending;
pub use jobs::{Jobs, Make};
pub use observer::{BuildObserver, PlannedRound, Reporter, report_error};
pub use programs::{PlanPreview, preview_programs};
pub use report::{BuildReport, ProgramOutcome, Round, Summary, Tally, Work};
pub use request::{BuildOptions, BuildRequest, Caching, Loading, ModuleArguments};
pub use statuses::BuildStatus;
pub use target_source::MachineTarget;
