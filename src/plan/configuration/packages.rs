//! The part of a configuration that finds out which system packages and tools are present.

use std::cell::LazyCell;
use std::ffi::OsString;
use std::sync::Arc;

use foldhash::HashMap;

use super::{CodeConfiguration, Depth};
use crate::graph::{Graph, ModuleId};
use crate::packages::needs::{Need, Needs};
use crate::packages::presence::{Prober, holds_header};
use crate::packages::survey::{self, NeedFinder};
use crate::packages::{PackageList, PackageState, SystemPackage};
use crate::plan::header_dirs;
use crate::plan::missing_tools::missing_tools;
use crate::plan::tools::Toolchains;
use crate::toolchain::Tool;

pub struct PackageCheck<'a> {
    pub graph: &'a Graph,
    pub code: &'a CodeConfiguration,
    pub depth: Depth,
}

impl PackageCheck<'_> {
    /// Returns the tools that are missing, followed by every package that a module needs.
    pub fn packages(
        &self,
        needs: Vec<(ModuleId, Needs<'_>)>,
        finder: &mut NeedFinder<'_>,
        prober: &mut Prober<'_>,
        toolchains: &mut Toolchains<'_>,
    ) -> Vec<SystemPackage> {
        let mut packages = self.list_missing_tools(finder, prober);
        for (id, mut needs) in needs {
            let mut compilers = self.code.compilers(id).to_vec();
            if self.depth == Depth::Flags {
                needs.declared.retain(|need| !need.requests.is_empty());
            } else if compilers.is_empty() {
                // A module that compiles nothing still has a compiler that would find its headers.
                compilers.push(toolchains.c_compiler(&self.graph[id], self.code.flags.own(id)));
            }
            for (need, state) in self.judge_needs(id, needs, &compilers, prober) {
                packages.add(id, need.logical, need.method, state);
            }
        }
        packages.into_packages()
    }

    fn list_missing_tools(
        &self,
        finder: &mut NeedFinder<'_>,
        prober: &mut Prober<'_>,
    ) -> PackageList {
        let mut packages = PackageList::default();
        if self.code.destination.is_assumed() {
            return packages;
        }
        for id in self.graph.ids() {
            for tool in missing_tools(self.graph, self.code, id, finder, prober) {
                packages.add(id, &tool.logical, tool.method, tool.state);
            }
        }
        packages
    }

    fn judge_needs<'n>(
        &self,
        id: ModuleId,
        needs: Needs<'n>,
        compilers: &[Arc<Tool>],
        prober: &mut Prober<'_>,
    ) -> Vec<(Need<'n>, PackageState)> {
        // What is installed here says nothing about another system.
        if self.code.destination.is_assumed() {
            let all = needs.declared.into_iter().chain(needs.implied);
            return all.map(|need| (need, PackageState::Unknown)).collect();
        }
        let module = &self.graph[id];
        let dirs = LazyCell::new(|| header_dirs(self.graph, self.code, id, compilers));
        let has_header =
            |header: &str| dirs.iter().any(|dir| holds_header(dir, header, &module.recorder));
        survey::judge(module, needs, prober, &has_header)
    }
}

/// Returns the `pkg_config` elements for which pkg-config gave no flags.
pub fn absent_flags(graph: &Graph, prober: &Prober<'_>) -> Vec<(ModuleId, String)> {
    let mut absent = Vec::new();
    for id in graph.ids() {
        for request in &graph[id].manifest.pkg_config {
            if prober.library(&request.value.name).is_none() {
                absent.push((id, request.value.name.clone()));
            }
        }
    }
    absent
}

/// pkg-config's flags for a static link, by the name of the package.
pub fn static_libs(graph: &Graph, prober: &Prober<'_>) -> HashMap<String, Vec<OsString>> {
    let mut by_name = HashMap::default();
    for request in graph.modules.node_weights().flat_map(|module| &module.manifest.pkg_config) {
        let name = &request.value.name;
        if let Some(library) = prober.library(name)
            && !library.static_libs.is_empty()
        {
            by_name.insert(name.clone(), library.static_libs.clone());
        }
    }
    by_name
}
