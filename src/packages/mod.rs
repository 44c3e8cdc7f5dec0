//! System packages: which ones modules need, whether they are there, and how they are installed.

pub mod cross;
pub mod detect;
pub mod file_lists;
pub mod install;
mod list;
pub mod managers;
mod names;
pub mod needs;
pub mod pkgconfig;
pub mod presence;
mod registry;
pub mod survey;

pub use list::PackageList;
pub use names::check_names;
pub use needs::Remedy;
pub use pkgconfig::PkgConfigLibrary;
pub use presence::{PackageState, SystemPackage};
pub use registry::{Registries, Registry, RegistryEntry};
