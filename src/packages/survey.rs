//! The state of each system package that a graph needs.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::cross::CrossPackages;
use super::detect::Distribution;
use super::needs::{InstallMethod, Need, NeedResolver, Needs};
use super::pkgconfig::{PkgConfig, PkgConfigSearch};
use super::presence::{PackageState, Prober, holds_header};
use super::{Launcher, Registries, SystemPackage, file_lists, pkgconfig};
use crate::diagnostic::Diagnostic;
use crate::graph::{Graph, ModuleId};
use crate::manifest::Manager;
use crate::os::platform::Platform;
use crate::plan::configuration::Configuration;
use crate::plan::tools::link_language;
use crate::store::{Answers, Recorder};
use crate::toolchain::destination::Destination;
use crate::toolchain::options::{Language, Opt};
use crate::toolchain::target::Aspect;

impl Configuration {
    pub fn add(&mut self, id: ModuleId, logical: &str, method: InstallMethod, state: PackageState) {
        // What is installed here says nothing about another system.
        let state = if self.destination.is_assumed() { PackageState::Unknown } else { state };
        let key = (logical.to_owned(), method.native.clone());
        let index = *self.package_indexes.entry(key).or_insert(self.packages.len());
        if index == self.packages.len() {
            let logical = logical.to_owned();
            self.packages.push(SystemPackage {
                logical,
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

    pub fn add_missing_tools<'a>(
        &mut self,
        graph: &'a Graph,
        resolving: &mut Resolving<'a>,
        prober: &mut Prober<'_>,
    ) {
        if self.destination.is_assumed() {
            return;
        }
        let foreign = self.destination.foreign().cloned();
        let unlisted = match &foreign {
            Some(triple) => format!(
                "install a compiler for {triple} with its C library, such as `zig cc`, and name it in CC_{}",
                triple.as_str().replace(['-', '.'], "_")
            ),
            None => "install it".into(),
        };
        for id in graph.ids() {
            let module = &graph[id];
            let mut missing = |stock: Option<&str>, named: &OsString, chosen_by: &str| match stock {
                Some(logical) => (
                    logical.to_owned(),
                    resolving.with(graph, id, |resolver| resolver.tool(logical, &unlisted)),
                ),
                None => (
                    named.to_string_lossy().into_owned(),
                    InstallMethod::advice(absent_program_advice(named, chosen_by)),
                ),
            };
            let mut tools = Vec::new();
            if prober.pkg_config.is_none() && !module.manifest.pkg_config.is_empty() {
                let chosen = pkgconfig::chosen_command(foreign.as_ref(), &graph.recorder)
                    .map(|mut words| words.swap_remove(0));
                tools.push(missing(
                    chosen.is_none().then_some("pkg-config"),
                    &chosen.unwrap_or_default(),
                    "PKG_CONFIG",
                ));
            }
            let compilers = self.tools[id.index()].iter().flat_map(|tools| &tools.compilers);
            for driver in compilers.map(|compiler| &compiler.driver) {
                if driver.program.is_none() {
                    let chosen_by = "NANO_CC, CC, CXX or `c_compiler`";
                    tools.push(missing(driver.logical_package(), &driver.command[0], chosen_by));
                }
                if let Some(Launcher { words, program: None, .. }) = &driver.launcher {
                    tools.push(missing(None, &words[0], "`--launcher`, NANOBUILD_LAUNCHER or CC"));
                }
            }
            let stood_in_for =
                self.tools[id.index()].as_ref().and_then(|tools| tools.cross_compiler.clone());
            if let Some(state) = stood_in_for
                && let Some(triple) = &foreign
            {
                let name =
                    if link_language(&self.sources[id.index()]).is_cxx() { "g++" } else { "gcc" };
                let logical = match triple.target.name(Aspect::Os) {
                    "wasi" => "wasi-libc".into(),
                    _ => format!("{}-{name}", triple.gnu()),
                };
                let method =
                    resolving.with(graph, id, |resolver| resolver.tool(&logical, &unlisted));
                self.add(id, &logical, method, state);
            }
            for (logical, method) in tools {
                let state = prober.state_of_absent_tool(&method);
                self.add(id, &logical, method, state);
            }
        }
    }

    pub fn states<'a>(
        &self,
        graph: &Graph,
        id: ModuleId,
        needs: Needs<'a>,
        prober: &mut Prober<'_>,
    ) -> Vec<(Need<'a>, PackageState)> {
        if self.destination.is_assumed() {
            return needs
                .declared
                .into_iter()
                .chain(needs.implied)
                .map(|need| (need, PackageState::Unknown))
                .collect();
        }
        let module = &graph[id];
        let dirs = std::cell::LazyCell::new(|| self.header_dirs(graph, id));
        let has_header =
            |header: &str| dirs.iter().any(|dir| holds_header(dir, header, &module.recorder));
        let implied: Vec<_> = needs
            .implied
            .into_iter()
            .map(|need| (prober.state(&need, &has_header), need))
            .collect();
        // A package that cannot be detected is judged by what the module takes from outside.
        let stands_in = needs.declared.iter().any(|need| !need.is_detectable());
        let outside_works = || {
            let mut headers = module
                .manifest
                .headers
                .iter()
                .filter(|header| !module.holds(&header.path))
                .peekable();
            let unclaimed = implied.iter().any(|(_, need)| need.entry.is_none());
            let has_evidence =
                unclaimed || (module.manifest.pkg_config.is_empty() && headers.peek().is_some());
            has_evidence
                && implied.iter().all(|(state, _)| state.is_present())
                && headers.all(|header| has_header(&header.path))
        };
        let vouched = stands_in && outside_works();
        let mut states = Vec::new();
        let mut explained = false;
        for need in needs.declared {
            let state = if vouched && !need.is_detectable() {
                PackageState::PRESENT
            } else {
                prober.state(&need, &has_header)
            };
            explained |= !need.is_detectable() && state.stops_build();
            states.push((need, state));
        }
        let worth_listing = |(state, need): &(PackageState, Need<'_>)| {
            !stands_in || need.entry.is_some() || !(state.is_present() || explained)
        };
        states.extend(implied.into_iter().filter(worth_listing).map(|(state, need)| (need, state)));
        states
    }

    pub fn header_dirs(&self, graph: &Graph, id: ModuleId) -> Vec<PathBuf> {
        let root = &graph[id].root;
        let options = self.flags.compile_source(&graph.closure(&[id]), Language::C, &[]);
        let given = options.into_iter().filter_map(|option| match option {
            Opt::Path(_, location) => Some(location.seen_from(root)),
            _ => None,
        });
        let from_env =
            ["CPATH", "C_INCLUDE_PATH"].map(|name| graph.recorder.list_in(name)).concat();
        // A module that only declares headers borrows the compiler of any that compiles.
        let tools = self.tools.get(id.index()).into_iter().chain(&self.tools).flatten().next();
        let mut compilers: Vec<_> = tools.iter().flat_map(|tools| &tools.compilers).collect();
        compilers.dedup_by(|a, b| Arc::ptr_eq(a, b));
        let built_in: Vec<_> =
            compilers.iter().flat_map(|compiler| &compiler.abilities.search_dirs).collect();
        let mut dirs: Vec<_> = given
            .chain(built_in.iter().copied().cloned())
            .map(PathBuf::from)
            .chain(from_env)
            .collect();
        if built_in.is_empty() {
            dirs.extend(usual_header_dirs());
        }
        if self.destination.foreign().is_some() {
            // Debian's cross compilers search the host's directories too, after their own.
            let is_own =
                |dir: &PathBuf| built_in.iter().any(|own| own.as_os_str() == dir.as_os_str());
            let is_hosts = |dir: &PathBuf, top: &&str| {
                dir == Path::new(top) || (dir.starts_with(top) && !is_own(dir))
            };
            dirs.retain(|dir| {
                !["/usr/include", "/usr/local/include"].iter().any(|top| is_hosts(dir, top))
            });
        }
        dirs.iter().map(|dir| root.join(dir)).collect()
    }
}

fn absent_program_advice(name: &OsStr, chosen_by: &str) -> String {
    let name = name.to_string_lossy();
    let is_variable = |text: &str| {
        !text.is_empty() && text.chars().all(|c| c == '_' || c.is_ascii_alphanumeric())
    };
    if name.split_once('=').is_some_and(|(before, _)| is_variable(before)) {
        return format!(
            "this sets a variable, but no shell reads the command; write `env {name} ...` in {chosen_by}"
        );
    }
    format!("no such program; install it, or correct {chosen_by}")
}

/// These are searched when there is no compiler to ask.
fn usual_header_dirs() -> [PathBuf; 3] {
    let multiarch = format!("/usr/include/{}-linux-gnu", std::env::consts::ARCH);
    ["/usr/local/include".into(), multiarch.into(), "/usr/include".into()]
}

pub struct Resolving<'a> {
    pub registries: &'a Registries<'a>,
    pub distribution: Distribution,
    pub platform: Platform,
    pub problems: Vec<(Option<ModuleId>, Diagnostic)>,
}

impl<'a> Resolving<'a> {
    pub fn with<T>(
        &mut self,
        graph: &'a Graph,
        id: ModuleId,
        work: impl FnOnce(&mut NeedResolver<'a>) -> T,
    ) -> T {
        let module = &graph[id];
        let Self { registries, distribution, platform, .. } = &*self;
        let registry = registries.of(&module.root);
        let problems = Vec::new();
        let mut resolver = NeedResolver {
            module,
            registry,
            distribution: *distribution,
            platform: *platform,
            problems,
        };
        let value = work(&mut resolver);
        self.problems.extend(resolver.problems.into_iter().map(|problem| (Some(id), problem)));
        value
    }
}

/// Finds pkg-config and asks it of `needs`. Their ways to install become those for `destination`.
pub fn prober<'a>(
    needs: &mut [(ModuleId, Needs<'_>)],
    destination: &Destination,
    Distribution { manager, .. }: Distribution,
    answers: Answers<'a>,
) -> Prober<'a> {
    if needs.is_empty() {
        return Prober::new(None, manager, answers);
    }
    let recorder = answers.recorder;
    let mut all: Vec<_> = needs
        .iter_mut()
        .flat_map(|(_, needs)| needs.declared.iter_mut().chain(&mut needs.implied))
        .collect();
    let cross = destination.foreign().map(|triple| CrossPackages::new(triple, manager, recorder));
    let search = match &cross {
        Some(cross) => cross.search.clone(),
        None => {
            let kegs =
                if manager == Some(Manager::Brew) { keg_dirs(&all, recorder) } else { Vec::new() };
            PkgConfigSearch::of_host(destination.triple(), kegs, recorder)
        }
    };
    let mut pkg_config = PkgConfig::find(search, answers);
    if let Some(pkg_config) = &mut pkg_config {
        pkg_config
            .ask(all.iter().flat_map(|need| &need.requests).map(|request| request.name.as_str()));
        if let Some(manager) = manager
            && !destination.is_assumed()
        {
            file_lists::complete(&mut all, manager, pkg_config);
        }
    }
    if let Some(cross) = cross {
        for need in all {
            cross.adapt(need);
        }
    }
    Prober::new(pkg_config, manager, answers)
}

/// Homebrew keeps some formulae off pkg-config's search path. As for nanoc, a pkg-config name may
/// be that of a formula.
fn keg_dirs(needs: &[&mut Need<'_>], recorder: &Recorder) -> Vec<PathBuf> {
    let beside_brew = || Some(recorder.find_command("brew")?.parent()?.parent()?.to_owned());
    let Some(prefix) = recorder.dir_in("HOMEBREW_PREFIX").or_else(beside_brew) else {
        return Vec::new();
    };
    let mut formulae: Vec<_> = needs.iter().filter_map(|need| need.method.native.clone()).collect();
    let requests = needs.iter().flat_map(|need| &need.requests);
    formulae.extend(requests.filter_map(|request| Manager::Brew.name(&request.name).ok()));
    let mut dirs: Vec<_> = formulae
        .iter()
        .map(|name| prefix.join("opt").join(name.as_str()).join("lib/pkgconfig"))
        .collect();
    dirs.sort_unstable();
    dirs.dedup();
    dirs.retain(|dir| recorder.exists(dir));
    dirs
}
