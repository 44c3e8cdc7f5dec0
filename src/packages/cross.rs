//! Another machine's packages: where pkg-config looks for them, and how they are installed.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::needs::{InstallMethod, Need, Remedy};
use super::pkgconfig::{self, PkgConfigSearch};
use crate::manifest::Manager;
use crate::store::Recorder;
use crate::toolchain::sysroot;
use crate::toolchain::target::Triple;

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
    pub fn new(
        triple: &'a Triple,
        manager: Option<Manager>,
        root: &Path,
        recorder: &Recorder,
    ) -> Self {
        let tools_sysroot = sysroot::of_tools(triple, root, recorder);
        let search = search_for(triple, tools_sysroot.as_deref(), recorder);
        let has_sysroot = !search.sysroot.is_empty() || tools_sysroot.is_some();
        let mut architecture = None;
        if manager == Some(Manager::Apt)
            && !has_sysroot
            && let Some((name, dir)) = triple.debian()
            && (search.libdir.is_empty() || search.libdir.contains(&multiarch_dir(&dir)))
            && apt_offers(name, recorder)
        {
            architecture = Some(name);
        }
        let known = recorder.read(DPKG_ARCHITECTURES.as_ref()).unwrap_or_default();
        let known = String::from_utf8_lossy(&known);
        let is_known_to_dpkg = known.lines().any(|line| Some(line) == architecture);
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
        if method.remedy != Remedy::Manager {
            return None;
        }
        let name = method.native.as_ref()?.as_str().split(':').next()?;
        let native = Manager::Apt.name(&format!("{name}:{architecture}")).ok()?;
        let new_architecture = if self.is_known_to_dpkg { None } else { Some(architecture) };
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
fn search_for(
    triple: &Triple,
    tools_sysroot: Option<&Path>,
    recorder: &Recorder,
) -> PkgConfigSearch {
    let mut search = PkgConfigSearch::from_environment(Some(triple), recorder);
    let is_chosen =
        search.command.as_ref().is_some_and(|words| !is_hosts_pkg_config(words, recorder));
    let is_set_up = is_chosen || !search.libdir.is_empty() || !search.sysroot.is_empty();
    if !is_set_up && search.path == recorder.dirs_in("PKG_CONFIG_PATH") {
        search.path.clear();
    }
    if is_chosen {
        return search;
    }
    // Directories that lie outside the compiler's sysroot name their files without it.
    if let Some(sysroot) = tools_sysroot
        && search.sysroot.is_empty()
        && search.libdir.iter().chain(&search.path).all(|dir| dir.starts_with(sysroot))
    {
        search.sysroot.push(sysroot.into());
    }
    let names = [format!("{triple}-pkg-config"), format!("{}-pkg-config", triple.gnu())];
    let prefixed = names.into_iter().find(|name| recorder.find_command(name).is_some());
    if search.libdir.is_empty() {
        if let Some(sysroot) = search.sysroot.first() {
            search.libdir = dirs_in_sysroot(triple, sysroot);
        } else if prefixed.is_none() {
            search.libdir = dirs_on_host(triple, recorder);
        }
    }
    if let Some(name) = prefixed {
        search.command = Some(vec![name.into()]);
    }
    search
}

fn is_hosts_pkg_config(command: &[OsString], recorder: &Recorder) -> bool {
    let [program] = command else { return false };
    let has_stock_name =
        pkgconfig::STOCK_NAMES.iter().any(|name| Path::new(program).ends_with(name));
    has_stock_name
        && recorder.find_command(program).is_some_and(|found| !recorder.is_script(&found))
}

fn dirs_in_sysroot(triple: &Triple, sysroot: &Path) -> Vec<PathBuf> {
    let multiarch = match triple.debian() {
        Some((_, dir)) => dir,
        None => triple.gnu(),
    };
    let own = format!("usr/lib/{multiarch}");
    let dirs = ["usr/local/lib", &own, "usr/lib64", "usr/lib", "lib", "usr/share", "share"];
    dirs.iter().map(|dir| sysroot.join(dir).join("pkgconfig")).collect()
}

/// The places in which this machine keeps the target's `.pc` files.
fn dirs_on_host(triple: &Triple, recorder: &Recorder) -> Vec<PathBuf> {
    let mut dirs = vec![PathBuf::from(format!("/usr/{}/lib/pkgconfig", triple.gnu()))];
    if let Some((_, multiarch)) = triple.debian() {
        let own = multiarch_dir(&multiarch);
        let is_debian = recorder.is_dir(&own);
        dirs.push(own);
        // On Debian this holds only what is the same for every architecture.
        if is_debian {
            dirs.push("/usr/share/pkgconfig".into());
        }
    }
    dirs
}
