//! Whether a package is there. What is usable counts, however it was installed, so
//! pkg-config and the header search come first and the package manager last.

use std::path::Path;

use foldhash::HashMap;

use super::managers::NativeName;
use super::needs::{InstallMethod, Need, Remedy};
use super::pkgconfig::PkgConfig;
use crate::diagnostic::nearest;
use crate::graph::ModuleId;
use crate::manifest::Manager;
use crate::manifest::json::quote;
use crate::manifest::version::Constraint;
use crate::packages::PkgConfigLibrary;
use crate::store::{Answers, Recorder};

/// A system package that modules need.
pub struct SystemPackage {
    pub logical: String,
    pub method: InstallMethod,
    pub state: PackageState,
    pub needed_by: Vec<ModuleId>,
    /// Those of them that cannot build as things are.
    pub blocks: Vec<ModuleId>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum PackageState {
    Present { version: Option<String> },
    Unknown,
    WrongVersion { found: String, wanted: Constraint, fault: Fault },
    Missing { fault: Fault },
}

/// What is known of why a package cannot be used.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    /// If so, to install it again would change nothing.
    pub is_installed: bool,
    pub details: Vec<String>,
}

impl Fault {
    const NOT_INSTALLED: Self = Self { is_installed: false, details: Vec::new() };
}

impl SystemPackage {
    /// Whether installing it might help.
    pub fn is_wanted(&self) -> bool {
        !self.state.is_present() && !self.state.fault().is_some_and(|fault| fault.is_installed)
    }
}

impl PackageState {
    pub const PRESENT: Self = Self::Present { version: None };
    pub const MISSING: Self = Self::Missing { fault: Fault::NOT_INSTALLED };

    pub fn is_present(&self) -> bool {
        matches!(self, Self::Present { .. })
    }

    pub fn fault(&self) -> Option<&Fault> {
        match self {
            Self::WrongVersion { fault, .. } | Self::Missing { fault } => Some(fault),
            Self::Present { .. } | Self::Unknown => None,
        }
    }

    /// An unknown state does not: the build is tried.
    pub fn stops_build(&self) -> bool {
        matches!(self, Self::WrongVersion { .. } | Self::Missing { .. })
    }

    /// Keeps the worse of the two, or else the one that says more.
    pub fn combine(&mut self, other: Self) {
        let rank = |state: &Self| match state {
            Self::Unknown => 0,
            Self::Present { version: None } => 1,
            Self::Present { .. } => 2,
            Self::WrongVersion { .. } => 3,
            Self::Missing { .. } => 4,
        };
        if rank(&other) > rank(self) {
            *self = other;
        }
    }
}

pub struct Prober<'a> {
    pub pkg_config: Option<PkgConfig<'a>>,
    manager: Option<Manager>,
    answers: Answers<'a>,
    installed: HashMap<NativeName, Option<bool>>,
}

impl<'a> Prober<'a> {
    pub fn new(
        pkg_config: Option<PkgConfig<'a>>,
        manager: Option<Manager>,
        answers: Answers<'a>,
    ) -> Self {
        Self { pkg_config, manager, answers, installed: HashMap::default() }
    }

    /// pkg-config's answer for a name that it has been asked.
    pub fn library(&self, name: &str) -> Option<&PkgConfigLibrary> {
        self.pkg_config.as_ref()?.library(name)
    }

    /// `has_header` searches as the module's compiler would.
    pub fn state(&mut self, need: &Need<'_>, has_header: &dyn Fn(&str) -> bool) -> PackageState {
        let registry_wants = need.entry.map_or(&[][..], |entry| &entry.version);
        if !need.requests.is_empty() && self.pkg_config.is_some() {
            let mut state = PackageState::Unknown;
            for request in &need.requests {
                state.combine(self.library_state(
                    need,
                    &request.name,
                    request.constraint.iter().chain(registry_wants),
                ));
            }
            return state;
        }
        let headers = need.entry.map_or(&[][..], |entry| &entry.headers);
        let has_headers = || headers.iter().any(|header| has_header(header));
        let detected_by = need.entry.and_then(|entry| entry.pkg_config.as_deref());
        if let Some(name) = detected_by
            && let Some(pkg_config) = &mut self.pkg_config
        {
            pkg_config.ask([name]);
            if pkg_config.library(name).is_some() {
                return self.library_state(need, name, registry_wants.iter());
            }
        }
        if has_headers() {
            return PackageState::PRESENT;
        }
        let looked = !headers.is_empty() || (detected_by.is_some() && self.pkg_config.is_some());
        match self.is_installed(&need.method) {
            Some(true) => PackageState::PRESENT,
            None if !looked => PackageState::Unknown,
            _ => PackageState::MISSING,
        }
    }

    /// The state of the package of a program that is not on `PATH`.
    pub fn state_of_absent_tool(&mut self, method: &InstallMethod) -> PackageState {
        let fault = self.fault(method, "its program is not on PATH; add its directory there");
        PackageState::Missing { fault }
    }

    /// `fix` is what to do if the package is installed all the same.
    fn fault(&mut self, method: &InstallMethod, fix: &str) -> Fault {
        if self.is_installed(method) == Some(true) {
            Fault { is_installed: true, details: vec![fix.into()] }
        } else {
            Fault::NOT_INSTALLED
        }
    }

    fn library_state<'c>(
        &mut self,
        need: &Need<'_>,
        name: &str,
        mut wanted: impl Iterator<Item = &'c Constraint>,
    ) -> PackageState {
        let Some(pkg_config) = &self.pkg_config else { return PackageState::Unknown };
        let Some(found) = pkg_config.library(name).map(|library| library.version.clone()) else {
            let complaint = pkg_config.complaint(name).map(str::to_owned);
            let names = pkg_config.names();
            let is_installed = self.is_installed(&need.method) == Some(true);
            let fault = match complaint {
                Some(complaint) => {
                    Fault { is_installed, details: vec![format!("pkg-config says: {complaint}")] }
                }
                None => unknown_name(need, name, &names, is_installed),
            };
            return PackageState::Missing { fault };
        };
        let Some(wanted) = wanted.find(|constraint| !constraint.allows(&found)).cloned() else {
            return PackageState::Present { version: Some(found) };
        };
        let fix =
            "the package is installed; upgrade it, or put another version first on PKG_CONFIG_PATH";
        PackageState::WrongVersion { found, wanted, fault: self.fault(&need.method, fix) }
    }

    fn is_installed(&mut self, method: &InstallMethod) -> Option<bool> {
        // The manager knows nothing of what a script or a person installs.
        if method.remedy != Remedy::Manager {
            return None;
        }
        let name = method.native.as_ref()?;
        let manager = self.manager?;
        let answers = self.answers;
        *self.installed.entry(name.clone()).or_insert_with(|| ask_manager(manager, name, answers))
    }
}

/// Says whether the package is installed, or gives `None` if the manager cannot tell.
fn ask_manager(manager: Manager, name: &NativeName, answers: Answers<'_>) -> Option<bool> {
    let program = answers.recorder.find_command(manager.query_program())?;
    let database = manager.record_files(&program, name, answers.recorder);
    let key =
        Answers::question("installed").text(&program).texts(&database).text(name.as_str()).finish();
    let ask = |recorder: &Recorder| {
        let files: Vec<_> = database.iter().filter(|file| recorder.exists(file)).collect();
        if files.is_empty() || (recorder.is_script(&program) && !manager.is_a_script()) {
            recorder.mark_incomplete();
        }
        for file in files {
            recorder.digest(file);
        }
        recorder.digest(&program);
        manager.is_installed(&program, name).ok_or(())
    };
    answers.get(key, ask).ok()
}

/// Explains a name that pkg-config does not know. `known` are those that it does.
fn unknown_name(need: &Need<'_>, name: &str, known: &[String], is_installed: bool) -> Fault {
    // This is the registry's name for the package, if the manifest's is not among its names.
    let mut registered = None;
    if let Some(entry) = need.entry
        && entry.pkg_config_names().all(|own| own != name)
    {
        registered = entry.pkg_config.as_deref();
    }
    let known: Vec<_> = known.iter().map(String::as_str).collect();
    let in_other_case =
        known.iter().copied().find(|other| *other != name && other.eq_ignore_ascii_case(name));
    let present_as = in_other_case.or(registered.filter(|registered| known.contains(registered)));
    let has_no_remedy = need.method.remedy != Remedy::Manager && need.entry.is_none();

    let fix = if let Some(meant) = present_as.or(registered) {
        format!("write `{meant}` in `pkg_config`")
    } else if known.contains(&name) {
        format!("a `{name}.pc` lies in its search path, so check that it can read that file")
    } else if (is_installed || has_no_remedy)
        && let Some(similar) = similar_name(name, &known)
    {
        format!("did you mean `{similar}`?")
    } else if is_installed {
        "add the directory of its `.pc` file to PKG_CONFIG_PATH".into()
    } else {
        return Fault::NOT_INSTALLED;
    };
    let mut details = vec![format!("pkg-config does not know `{name}`; {fix}")];
    if is_installed && present_as.is_none() {
        let line = match need.entry.and_then(|entry| entry.provides.libraries.first()) {
            Some(library) => format!("`\"system_libs\": [{}]`", quote(library)),
            None => "its libraries in `system_libs`".into(),
        };
        details.push(format!(
            "if it has no `.pc` file, take `{name}` out of `pkg_config` and give {line}"
        ));
    }
    Fault { is_installed: is_installed || present_as.is_some(), details }
}

/// A name that goes on after this one, as with a version, or else one that is spelled much alike.
fn similar_name<'a>(name: &str, known: &[&'a str]) -> Option<&'a str> {
    let bare = |name: &str| name.trim_start_matches("lib").to_lowercase();
    let longer = known.iter().copied().filter(|other| bare(other).starts_with(&bare(name)));
    longer.min_by_key(|other| other.len()).or_else(|| nearest(name, known.iter().copied()))
}

/// Whether `dir` holds `header`, directly or as part of a macOS framework.
pub fn holds_header(dir: &Path, header: &str, recorder: &Recorder) -> bool {
    let in_framework =
        |(name, rest)| recorder.is_file(&dir.join(format!("{name}.framework/Headers/{rest}")));
    recorder.is_file(&dir.join(header)) || header.split_once('/').is_some_and(in_framework)
}
