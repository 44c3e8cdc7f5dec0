//! Finds out which system packages a graph's modules need, and the state of each.

use std::path::PathBuf;

use super::cross::CrossPackages;
use super::detect::Distribution;
use super::needs::{Need, NeedResolver, Needs};
use super::pkgconfig::Linkage;
use super::pkgconfig::{PkgConfig, PkgConfigSearch};
use super::presence::Prober;
use super::{PackageState, Registries, file_lists};
use crate::diagnostic::Diagnostic;
use crate::graph::{Graph, Module, ModuleId};
use crate::manifest::Manager;
use crate::os::platform::Platform;
use crate::store::{Answers, Recorder};
use crate::toolchain::destination::Destination;

/// Turns the names of packages into needs, and collects what is wrong with those names.
pub struct NeedFinder<'a> {
    graph: &'a Graph,
    registries: &'a Registries<'a>,
    distribution: Distribution,
    platform: Platform,
    pub problems: Vec<(ModuleId, Diagnostic)>,
}

impl<'a> NeedFinder<'a> {
    /// `platform` is that of the machine whose manager installs the packages.
    pub fn new(
        graph: &'a Graph,
        registries: &'a Registries<'a>,
        distribution: Distribution,
        platform: Platform,
    ) -> Self {
        Self { graph, registries, distribution, platform, problems: Vec::new() }
    }

    /// Runs `work` with the resolver of one module.
    pub fn for_module<T>(
        &mut self,
        id: ModuleId,
        work: impl FnOnce(&mut NeedResolver<'a>) -> T,
    ) -> T {
        let module = &self.graph[id];
        let mut resolver = NeedResolver {
            module,
            registry: self.registries.of(&module.root),
            distribution: self.distribution,
            platform: self.platform,
            problems: Vec::new(),
        };
        let value = work(&mut resolver);
        for problem in resolver.problems {
            self.problems.push((id, problem));
        }
        value
    }

    /// The needs of each module that has any.
    pub fn all_needs(&mut self) -> Vec<(ModuleId, Needs<'a>)> {
        let mut all = Vec::new();
        for id in self.graph.ids() {
            if self.graph[id].manifest.names_packages() {
                all.push((id, self.for_module(id, NeedResolver::needs)));
            }
        }
        all
    }
}

/// Finds pkg-config and asks it of `needs`. Their ways to install become those for `destination`.
pub fn prober<'a>(
    needs: &mut [&mut Need<'_>],
    destination: &Destination,
    manager: Option<Manager>,
    linkage: Linkage,
    answers: Answers<'a>,
) -> Prober<'a> {
    if needs.is_empty() {
        return Prober::new(None, manager, answers);
    }
    let recorder = answers.recorder;
    let cross = destination
        .foreign()
        .map(|triple| CrossPackages::new(triple, manager, &answers.store.root, recorder));
    let mut search = match &cross {
        Some(cross) => cross.search.clone(),
        None => PkgConfigSearch::from_environment(destination.triple(), recorder),
    };
    if cross.is_none() && manager == Some(Manager::Brew) {
        search.path.extend(keg_dirs(needs, recorder));
    }
    let mut pkg_config = PkgConfig::find(search, linkage, answers);
    if let Some(pkg_config) = &mut pkg_config {
        let requests = needs.iter().flat_map(|need| &need.requests);
        pkg_config.ask(requests.map(|request| request.name.as_str()));
        if let Some(manager) = manager
            && !destination.is_assumed()
        {
            file_lists::complete(needs, manager, pkg_config);
        }
    }
    if let Some(cross) = cross {
        for need in needs {
            cross.adapt(need);
        }
    }
    Prober::new(pkg_config, manager, answers)
}

/// Homebrew keeps some formulae off pkg-config's search path. As for nanoc, a pkg-config name may
/// be that of a formula.
fn keg_dirs(needs: &[&mut Need<'_>], recorder: &Recorder) -> Vec<PathBuf> {
    let Some(prefix) = homebrew_prefix(recorder) else { return Vec::new() };
    let mut formulae = Vec::new();
    for need in needs {
        formulae.extend(need.method.native.clone());
        for request in &need.requests {
            formulae.extend(Manager::Brew.name(&request.name));
        }
    }
    let mut dirs = Vec::new();
    for formula in formulae {
        dirs.push(prefix.join("opt").join(formula.as_str()).join("lib/pkgconfig"));
    }
    dirs.sort_unstable();
    dirs.dedup();
    dirs.retain(|dir| recorder.exists(dir));
    dirs
}

fn homebrew_prefix(recorder: &Recorder) -> Option<PathBuf> {
    if let Some(prefix) = recorder.dir_in("HOMEBREW_PREFIX") {
        return Some(prefix);
    }
    let brew = recorder.find_command("brew")?;
    Some(brew.parent()?.parent()?.to_owned())
}

/// Gives each of a module's needs that is worth listing, with its state. `has_header` searches as
/// the module's compiler would.
pub fn judge<'a>(
    module: &Module,
    needs: Needs<'a>,
    prober: &mut Prober<'_>,
    has_header: &dyn Fn(&str) -> bool,
) -> Vec<(Need<'a>, PackageState)> {
    let mut implied = Vec::new();
    for need in needs.implied {
        let state = prober.state(&need, has_header);
        implied.push((need, state));
    }

    // A package that cannot be detected is judged by what the module takes from outside.
    let has_undetectable = needs.declared.iter().any(|need| !need.is_detectable());
    let is_vouched_for = has_undetectable && has_all_from_outside(module, &implied, has_header);
    let mut judged = Vec::new();
    let mut lacks_undetectable = false;
    for need in needs.declared {
        let state = if is_vouched_for && !need.is_detectable() {
            PackageState::PRESENT
        } else {
            prober.state(&need, has_header)
        };
        if !need.is_detectable() && state.stops_build() {
            lacks_undetectable = true;
        }
        judged.push((need, state));
    }

    for (need, state) in implied {
        // A pkg-config name that the registry does not know probably belongs to such a package.
        let is_part_of_undetectable = has_undetectable && need.entry.is_none();
        let is_accounted_for =
            is_part_of_undetectable && (state.is_present() || lacks_undetectable);
        if !is_accounted_for {
            judged.push((need, state));
        }
    }
    judged
}

/// Whether the module takes something from an unknown package, and finds all that it takes.
fn has_all_from_outside(
    module: &Module,
    implied: &[(Need<'_>, PackageState)],
    has_header: &dyn Fn(&str) -> bool,
) -> bool {
    let manifest = &module.manifest;
    let outside_headers: Vec<_> =
        manifest.headers.iter().filter(|header| !module.holds(&header.path)).collect();
    let has_unknown_name = implied.iter().any(|(need, _)| need.entry.is_none());
    let has_only_headers = manifest.pkg_config.is_empty() && !outside_headers.is_empty();
    (has_unknown_name || has_only_headers)
        && implied.iter().all(|(_, state)| state.is_present())
        && outside_headers.iter().all(|header| has_header(&header.path))
}
