//! From a header or a library that a failed command lacked, to the package that has it and the
//! lines that the manifest needs.

use std::path::{Path, PathBuf};

use crate::diagnostic::nearest;
use crate::graph::{Graph, ModuleId};
use crate::manifest::Manifest;
use crate::manifest::json::{Text, quote};
use crate::packages::needs::Need;
use crate::packages::pkgconfig::Linkage;
use crate::packages::survey::{self, NeedFinder};
use crate::packages::{PackageState, Registries, Registry, RegistryEntry, SystemPackage, detect};
use crate::plan::configuration::{Configuration, Machine};
use crate::plan::header_dirs;
use crate::store::{Answers, Recorder};

#[derive(Clone, PartialEq, Eq)]
pub enum Lack {
    Header(String),
    /// This is the name after `-l`.
    Library(String),
}

pub struct Suggestion {
    pub lack: Lack,
    pub package: SystemPackage,
    /// Each is a field of the manifest, whole.
    pub lines: Vec<String>,
    /// This is the header that was probably meant.
    pub spelling: Option<String>,
    /// These packages have such a header too.
    pub alternatives: Vec<String>,
}

/// Finds the packages for what the commands of one module lacked.
pub struct Suggester<'a> {
    pub graph: &'a Graph,
    pub config: &'a Configuration,
    pub machine: &'a Machine,
    pub answers: Answers<'a>,
    pub module: ModuleId,
}

impl Suggester<'_> {
    /// Gives one for each of `lacks` that the registry knows.
    pub fn suggest(&self, lacks: Vec<Lack>) -> Vec<Suggestion> {
        let machine = self.machine;
        let registries = Registries::new(self.graph, machine.registry.as_deref());
        let registry = registries.of(&self.graph[self.module].root);
        let distribution =
            detect::distribution(machine.platform, machine.manager, self.answers.recorder);
        let mut finder = NeedFinder::new(self.graph, &registries, distribution, machine.platform);
        let mut suggestions = Vec::new();
        for lack in lacks {
            let mut needs = Vec::new();
            for entry in providers(registry, &lack) {
                needs.push(finder.for_module(self.module, |resolver| resolver.of_entry(entry)));
            }
            let mut judged = self.present_first(needs);
            if judged.is_empty() {
                continue;
            }
            let (need, state) = judged.remove(0);
            let mut suggestion = self.describe(lack, need, state, registry);
            suggestion.alternatives =
                judged.iter().map(|(need, _)| need.logical.to_owned()).collect();
            suggestions.push(suggestion);
        }
        suggestions
    }

    fn present_first<'n>(&self, mut needs: Vec<Need<'n>>) -> Vec<(Need<'n>, PackageState)> {
        let mut each_need = Vec::from_iter(&mut needs);
        let mut prober = survey::prober(
            &mut each_need,
            &self.config.code.destination,
            self.config.manager,
            Linkage::Dynamic,
            self.answers,
        );
        let mut judged = Vec::new();
        for need in needs {
            // Another of its headers would prove nothing, since this one was not found.
            let state = prober.state(&need, &|_| false);
            judged.push((need, state));
        }
        judged.sort_by_key(|(_, state)| !state.is_present());
        judged
    }

    fn describe(
        &self,
        lack: Lack,
        need: Need<'_>,
        state: PackageState,
        registry: Registry<'_>,
    ) -> Suggestion {
        let id = self.module;
        let manifest = &self.graph[id].manifest;
        // The built-in entry may know more of the package than one that overrides it.
        let mut entries = Vec::from_iter(need.entry);
        entries
            .extend(registry.built_in_entries().iter().filter(|entry| entry.name == need.logical));

        let mut lines = Vec::from_iter(flag_line(manifest, &entries, &state, &lack));
        let mut spelling = None;
        if let Lack::Header(header) = &lack {
            let dirs =
                header_dirs(self.graph, &self.config.code, id, self.config.code.compilers(id));
            let asks_pkg_config = lines.iter().any(|line| line.starts_with("\"pkg_config"));
            if state.is_present() && !asks_pkg_config {
                lines.extend(include_dir_line(manifest, &dirs, header));
            }
            spelling = meant_header(&entries, &dirs, header);
        }
        // `system_packages` would take the place of the manifest's lists for single managers.
        if manifest.native_packages.is_empty() {
            let listed = values(&manifest.system_packages);
            lines.extend(line_with("system_packages", listed, &[need.logical]));
        }
        let package = SystemPackage {
            logical: need.logical.to_owned(),
            method: need.method,
            state,
            needed_by: vec![id],
            blocks: Vec::new(),
        };
        Suggestion { lack, package, lines, spelling, alternatives: Vec::new() }
    }
}

fn providers<'a>(registry: Registry<'a>, lack: &Lack) -> Vec<&'a RegistryEntry> {
    match lack {
        Lack::Library(name) => {
            registry.find_all(|entry| entry.provides.libraries.contains(name)).collect()
        }
        Lack::Header(name) => {
            let by = |fits: &dyn Fn(&str) -> bool| {
                Vec::from_iter(registry.find_all(|entry| entry.all_headers().any(fits)))
            };
            let exact = by(&|header| header.eq_ignore_ascii_case(name));
            if exact.is_empty() {
                by(&|dir| dir.ends_with('/') && name.starts_with(dir))
            } else {
                exact
            }
        }
    }
}

/// The line that gives the package's flags: through pkg-config where that can work.
fn flag_line(
    manifest: &Manifest,
    entries: &[&RegistryEntry],
    state: &PackageState,
    lack: &Lack,
) -> Option<String> {
    let pkg_config = entries.iter().find_map(|entry| entry.pkg_config.as_deref());
    let lacks_header = matches!(lack, Lack::Header(_));
    let suits_pkg_config = match state {
        PackageState::Present { version } => version.is_some(),
        PackageState::Missing { .. } | PackageState::Unknown => lacks_header,
        PackageState::WrongVersion { .. } => false,
    };
    if suits_pkg_config && let Some(name) = pkg_config {
        return pkg_config_line(manifest, name);
    }
    if !lacks_header {
        return None;
    }
    let libraries =
        entries.iter().map(|entry| &entry.provides.libraries).find(|all| !all.is_empty())?;
    // Where there is a `.pc` file, the others are for parts that it leaves out.
    let count = if pkg_config.is_some() { 1 } else { libraries.len() };
    let names: Vec<_> = libraries[..count].iter().map(String::as_str).collect();
    line_with("system_libs", values(&manifest.system_libs), &names)
}

fn pkg_config_line(manifest: &Manifest, wanted: &str) -> Option<String> {
    let mut written = Vec::new();
    for request in &manifest.pkg_config {
        if request.value.name == wanted {
            return None;
        }
        written.push(request.value.to_string());
    }
    line_with("pkg_config", written, &[wanted])
}

/// Some packages keep their headers in a directory of their own, below one that is searched.
fn include_dir_line(manifest: &Manifest, dirs: &[PathBuf], header: &str) -> Option<String> {
    let recorder = Recorder::unrecorded();
    let mut below = dirs
        .iter()
        .flat_map(|dir| recorder.entries(dir).into_iter().map(|(name, _)| dir.join(name)));
    let dir = below.find(|dir| recorder.is_file(&dir.join(header)))?;
    let written = manifest.include_dirs.iter().map(|dir| dir.path.clone()).collect();
    line_with("include_dirs", written, &[dir.to_str()?])
}

fn meant_header(entries: &[&RegistryEntry], dirs: &[PathBuf], header: &str) -> Option<String> {
    let mut listed = entries.iter().flat_map(|entry| entry.all_headers());
    if let Some(listed) = listed.find(|listed| listed.eq_ignore_ascii_case(header)) {
        return if listed == header { None } else { Some(listed.into()) };
    }
    let (parent, name) = header.rsplit_once('/')?;
    let siblings: Vec<_> =
        dirs.iter().flat_map(|dir| Recorder::unrecorded().entries(&dir.join(parent))).collect();
    let similar = nearest(name, siblings.iter().filter_map(|(name, _)| name.to_str()))?;
    Some(Path::new(parent).join(similar).to_string_lossy().into_owned())
}

fn values(texts: &[Text]) -> Vec<String> {
    texts.iter().map(|text| text.value.clone()).collect()
}

/// `None` if the list has them all.
fn line_with(key: &str, mut list: Vec<String>, wanted: &[&str]) -> Option<String> {
    let length_before = list.len();
    for &name in wanted {
        if !list.iter().any(|listed| listed == name) {
            list.push(name.to_owned());
        }
    }
    if list.len() == length_before {
        return None;
    }
    let quoted: Vec<_> = list.iter().map(|name| quote(name)).collect();
    Some(format!("\"{key}\": [{}]", quoted.join(", ")))
}
