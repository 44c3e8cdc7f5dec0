//! System packages: which ones modules need, whether they are there, and how they are installed.

pub mod cross;
pub mod detect;
pub mod file_lists;
pub mod install;
mod list;
pub mod managers;
pub mod needs;
pub mod pkgconfig;
pub mod presence;
mod registry;
pub mod survey;

pub use list::PackageList;
pub use needs::{Remedy, check_names};
pub use pkgconfig::PkgConfigLibrary;
pub use presence::{PackageState, SystemPackage};
pub use registry::{Registries, Registry, RegistryEntry};
