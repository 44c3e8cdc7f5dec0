//! What the machine has: compilers, pkg-config's libraries and system packages.

pub mod cross;
pub mod detect;
pub mod file_lists;
pub mod install;
pub mod managers;
pub mod needs;
pub mod pkgconfig;
pub mod presence;
mod registry;
pub mod survey;

pub use needs::{Remedy, check_names};
pub use pkgconfig::PkgConfigLibrary;
pub use presence::{PackageState, SystemPackage};
pub use registry::{Registries, Registry, RegistryEntry};

pub use crate::toolchain::Launcher;
