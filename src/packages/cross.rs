//! Another machine's packages: where pkg-config looks for them, and how they are installed.

use std::path::{Path, PathBuf};

use super::needs::{InstallMethod, Need, Remedy};
use super::pkgconfig::{self, PkgConfigSearch};
use crate::manifest::Manager;
use crate::store::Recorder;
use crate::toolchain::target::{Triple, variable_names};

pub const APT_LISTS: &str = "/var/lib/apt/lists";
const DPKG_ARCHITECTURES: &str = "/var/lib/dpkg/arch";

pub struct CrossPackages<'a> {
    triple: &'a Triple,
    pub search: PkgConfigSearch,
    /// Debian's name for the target, if its libraries can come from apt.
    architecture: Option<&'static str>,
    is_known_to_dpkg: bool,
}

impl<'a> CrossPackages<'a> {
    pub fn new(triple: &'a Triple, manager: Option<Manager>, recorder: &Recorder) -> Self {
        let search = search_for(triple, recorder);
        let flags = variable_names(Some(triple), "CFLAGS")
            .into_iter()
            .chain(variable_names(Some(triple), "CC"));
        let names_sysroot = |name: String| {
            recorder.variable(&name).is_some_and(|text| text.to_string_lossy().contains("sysroot"))
        };
        let has_sysroot = !search.sysroot.is_empty() || flags.into_iter().any(names_sysroot);
        let serves = |(name, dir): &(&str, String)| {
            let is_searched =
                search.libdir.is_empty() || search.libdir.contains(&multiarch_dir(dir));
            manager == Some(Manager::Apt)
                && !has_sysroot
                && is_searched
                && apt_offers(name, recorder)
        };
        let architecture = triple.debian().filter(serves).map(|(name, _)| name);
        let known = recorder.read(DPKG_ARCHITECTURES.as_ref()).unwrap_or_default();
        let is_known_to_dpkg =
            String::from_utf8_lossy(&known).lines().any(|line| Some(line) == architecture);
        Self { triple, search, architecture, is_known_to_dpkg }
    }

    /// Replaces a way to install one of the host's libraries.
    pub fn adapt(&self, need: &mut Need<'_>) {
        if is_library(need) {
            need.method = self.by_apt(&need.method).unwrap_or_else(|| self.advice());
        }
    }

    fn by_apt(&self, method: &InstallMethod) -> Option<InstallMethod> {
        let architecture = self.architecture?;
        let Remedy::Manager = &method.remedy else {
            return None;
        };
        let name = method.native.as_ref()?.as_str().split(':').next()?;
        let native = Manager::Apt.name(&format!("{name}:{architecture}")).ok()?;
        let new_architecture = if !self.is_known_to_dpkg { Some(architecture) } else { None };
        Some(InstallMethod { new_architecture, ..InstallMethod::by_manager(native) })
    }

    fn advice(&self) -> InstallMethod {
        let triple = self.triple;
        InstallMethod::advice(match self.search.sysroot.first() {
            Some(sysroot) => {
                format!("the sysroot {} lacks it; install it there for {triple}", sysroot.display())
            }
            None => format!(
                "the sysroot for {triple} lacks it, and this machine's own does not count\n\
                 install it there, and name its `.pc` files' directory in PKG_CONFIG_LIBDIR"
            ),
        })
    }
}

/// Any other package may be a tool, which runs on this machine.
fn is_library(need: &Need<'_>) -> bool {
    let name = need.method.native.as_ref().map_or(need.logical, |name| name.as_str());
    need.is_detectable()
        || name.starts_with("lib")
        || name.ends_with("-dev")
        || name.ends_with("-devel")
}

/// With no lists yet, apt is given the benefit of the doubt.
fn apt_offers(architecture: &str, recorder: &Recorder) -> bool {
    let mut offered = String::new();
    for (name, _) in recorder.entries(APT_LISTS.as_ref()) {
        if name.to_string_lossy().ends_with("Release") {
            let text = recorder.read(&Path::new(APT_LISTS).join(name)).unwrap_or_default();
            let text = String::from_utf8_lossy(&text);
            offered.extend(text.lines().find_map(|line| line.strip_prefix("Architectures:")));
        }
    }
    offered.is_empty() || offered.split(' ').any(|name| name == architecture)
}

fn multiarch_dir(name: &str) -> PathBuf {
    format!("/usr/lib/{name}/pkgconfig").into()
}

/// pkg-config is never left to search the host's directories.
fn search_for(triple: &Triple, recorder: &Recorder) -> PkgConfigSearch {
    let mut search = PkgConfigSearch::from_environment(Some(triple), recorder);
    let find = |name: &dyn AsRef<Path>| recorder.find_command(name);
    let is_hosts = |program: &Path| {
        pkgconfig::STOCK_NAMES.iter().any(|name| program.ends_with(name))
            && find(&program).is_some_and(|found| !recorder.is_script(&found))
    };
    let is_chosen = search
        .command
        .as_ref()
        .is_some_and(|words| words.len() > 1 || !is_hosts(words[0].as_ref()));
    let is_set_up = is_chosen || !search.libdir.is_empty() || !search.sysroot.is_empty();
    if !is_set_up && search.path == recorder.dirs_in("PKG_CONFIG_PATH") {
        search.path.clear();
    }
    if is_chosen {
        return search;
    }
    let prefixed = [triple.to_string(), triple.gnu()].map(|prefix| format!("{prefix}-pkg-config"));
    let prefixed = prefixed.into_iter().find(|name| find(name).is_some());
    if search.libdir.is_empty() {
        let multiarch = triple.debian().map(|(_, dir)| dir);
        if let Some(sysroot) = search.sysroot.first() {
            let own = format!("usr/lib/{}", multiarch.unwrap_or(triple.gnu()));
            let dirs = ["usr/local/lib", &own, "usr/lib64", "usr/lib", "lib", "usr/share", "share"];
            search.libdir = dirs.map(|dir| sysroot.join(dir).join("pkgconfig")).into();
        } else if prefixed.is_none() {
            search.libdir = vec![format!("/usr/{}/lib/pkgconfig", triple.gnu()).into()];
            // On Debian the second holds only what is the same for every architecture.
            let debian =
                multiarch.map(|name| multiarch_dir(&name)).filter(|dir| recorder.is_dir(dir));
            let shared = if debian.is_some() { Some("/usr/share/pkgconfig".into()) } else { None };
            search.libdir.extend(
                triple.debian().map(|(_, name)| multiarch_dir(&name)).into_iter().chain(shared),
            );
        }
    }
    search.command = prefixed.map(|name| vec![name.into()]).or(search.command);
    search
}
