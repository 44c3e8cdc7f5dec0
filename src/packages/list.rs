//! The system packages of a graph, each listed once.

use foldhash::HashMap;

use super::managers::NativeName;
use super::needs::InstallMethod;
use super::{PackageState, SystemPackage};
use crate::graph::ModuleId;

#[derive(Default)]
pub struct PackageList {
    packages: Vec<SystemPackage>,
    /// A package is known by its logical name and its manager's name for it.
    indexes: HashMap<(String, Option<NativeName>), usize>,
}

impl PackageList {
    /// Notes that the module `id` needs a package, and finds it in this `state`.
    pub fn add(&mut self, id: ModuleId, logical: &str, method: InstallMethod, state: PackageState) {
        let key = (logical.to_owned(), method.native.clone());
        let index = *self.indexes.entry(key).or_insert(self.packages.len());
        if index == self.packages.len() {
            self.packages.push(SystemPackage {
                logical: logical.to_owned(),
                method,
                state: PackageState::Unknown,
                needed_by: Vec::new(),
                blocks: Vec::new(),
            });
        }
        let package = &mut self.packages[index];
        if package.needed_by.last() != Some(&id) {
            package.needed_by.push(id);
        }
        if state.stops_build() {
            package.blocks.push(id);
        }
        package.state.combine(state);
    }

    pub fn into_packages(self) -> Vec<SystemPackage> {
        self.packages
    }
}
