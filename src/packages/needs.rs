//! Which system packages a module needs, and how each would be installed. Asks the machine nothing.

use std::path::PathBuf;
use std::sync::Arc;

use super::detect::Distribution;
use super::managers::NativeName;
use super::registry::{Recipe, Registry, RegistryEntry};
use crate::diagnostic::{Diagnostic, ENOUGH_PROBLEMS, SourceText, nearest};
use crate::graph::{Module, REGISTRY_FILE};
use crate::manifest::json::Text;
use crate::manifest::{Manager, NativePackage, PkgConfigRequest};
use crate::os::platform::Platform;

/// A registry's shell string, and the root that it runs in.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Script {
    pub text: String,
    pub dir: PathBuf,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Remedy {
    /// The package manager installs it.
    Manager,
    Script(Script),
    /// A person must act, as the text says.
    Advice(String),
    /// As with advice, unless the manager's lists of files tell of a package.
    Unlisted(String),
}

/// How a package is installed on this machine.
#[derive(Clone, Debug)]
pub struct InstallMethod {
    pub native: Option<NativeName>,
    pub remedy: Remedy,
    /// Exits 0 if the package is there.
    pub test: Option<Script>,
    pub message: Option<String>,
    /// dpkg must be told of this architecture first.
    pub new_architecture: Option<&'static str>,
}

impl InstallMethod {
    pub fn by_manager(native: NativeName) -> Self {
        Self { native: Some(native), remedy: Remedy::Manager, ..Self::advice("") }
    }

    fn unlisted(advice: String) -> Self {
        Self { remedy: Remedy::Unlisted(advice), ..Self::advice("") }
    }

    pub fn advice(text: impl Into<String>) -> Self {
        Self {
            native: None,
            remedy: Remedy::Advice(text.into()),
            test: None,
            message: None,
            new_architecture: None,
        }
    }
}

pub struct Need<'a> {
    pub logical: &'a str,
    pub entry: Option<&'a RegistryEntry>,
    pub method: InstallMethod,
    /// The module's `pkg_config` elements that this package provides.
    pub requests: Vec<&'a PkgConfigRequest>,
}

impl Need<'_> {
    pub fn is_detectable(&self) -> bool {
        !self.requests.is_empty() || self.entry.is_some_and(RegistryEntry::is_detectable)
    }

    fn provides(&self, name: &str) -> bool {
        self.entry.is_some_and(|entry| entry.pkg_config_names().any(|own| own == name))
            || self.logical.eq_ignore_ascii_case(name)
    }
}

pub struct Needs<'a> {
    pub declared: Vec<Need<'a>>,
    /// One for each `pkg_config` element that no declared package is known to provide.
    pub implied: Vec<Need<'a>>,
}

impl<'a> Needs<'a> {
    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Need<'a>> {
        self.declared.iter_mut().chain(&mut self.implied)
    }
}

pub struct NeedResolver<'a> {
    pub module: &'a Module,
    pub registry: Registry<'a>,
    pub distribution: Distribution,
    pub platform: Platform,
    pub problems: Vec<Diagnostic>,
}

impl<'a> NeedResolver<'a> {
    pub fn needs(&mut self) -> Needs<'a> {
        let manifest = &self.module.manifest;
        let mut declared: Vec<_> =
            manifest.system_packages.iter().map(|name| self.logical(name)).collect();
        if declared.is_empty()
            && let Some(manager) = self.known_manager()
        {
            let counts = |package: &&NativePackage| {
                manager.reads_list_of(package.manager)
                    && package.platform.is_none_or(|only| only == self.platform)
            };
            for NativePackage { name, .. } in
                Vec::from_iter(manifest.native_packages.iter().filter(counts))
            {
                let entry = self.registry.by_native_name(manager, &name.value);
                let logical = entry.map_or(&name.value, |entry| &entry.name);
                declared.push(Need {
                    logical,
                    entry,
                    method: self.by_name(name, &manifest.source),
                    requests: Vec::new(),
                });
            }
        }
        let mut implied = Vec::new();
        for request in manifest.pkg_config.iter().map(|request| &request.value) {
            match declared.iter_mut().find(|need| need.provides(&request.name)) {
                Some(need) => need.requests.push(request),
                None => implied.push(self.implied_by(request)),
            }
        }
        Needs { declared, implied }
    }

    /// The manager, if the names that are written for it hold here.
    fn known_manager(&self) -> Option<Manager> {
        if self.distribution.has_own_names { None } else { self.distribution.manager }
    }

    fn recipe<'e>(&self, entry: &'e RegistryEntry) -> Option<&'e Recipe> {
        let holds = |recipe: &&Recipe| !self.distribution.has_own_names || recipe.package.is_none();
        entry.recipe(self.distribution.manager, self.platform).filter(holds)
    }

    pub fn of_entry(&mut self, entry: &'a RegistryEntry) -> Need<'a> {
        Need {
            logical: &entry.name,
            entry: Some(entry),
            method: self.by_entry(entry),
            requests: Vec::new(),
        }
    }

    fn logical(&mut self, name: &'a Text) -> Need<'a> {
        let entry = self.registry.get(&name.value);
        let method = match entry {
            Some(entry) => self.by_entry(entry),
            None => {
                if self.problems.len() < ENOUGH_PROBLEMS {
                    self.problems.extend(unknown_package(self.module, self.registry, name));
                }
                self.by_name(name, &self.module.manifest.source)
            }
        };
        Need { logical: &name.value, entry, method, requests: Vec::new() }
    }

    fn implied_by(&mut self, request: &'a PkgConfigRequest) -> Need<'a> {
        let entry = self.registry.by_pkg_config(&request.name);
        let listed = entry.filter(|entry| self.recipe(entry).is_some());
        let method = match listed {
            Some(entry) => self.by_entry(entry),
            None => self.by_hint(request, entry),
        };
        let logical = entry.map_or(&request.name, |entry| &entry.name);
        Need { logical, entry, method, requests: vec![request] }
    }

    /// Says how to install a tool that the registry knows by `logical`.
    pub fn tool(&mut self, logical: &str, unlisted: &str) -> InstallMethod {
        match self.registry.get(logical) {
            Some(entry) => self.by_entry(entry),
            None => InstallMethod::advice(unlisted),
        }
    }

    fn by_name(&mut self, name: &Text, source: &Arc<SourceText>) -> InstallMethod {
        let Some(manager) = self.distribution.manager else {
            return InstallMethod::advice(
                "no known package manager was found; install it yourself, or pass `--package-manager`",
            );
        };
        match manager.name(&name.value) {
            Ok(native) => InstallMethod::by_manager(native),
            Err(problem) => {
                self.problems.push(problem.at(source, &name.span));
                InstallMethod::advice("correct its name")
            }
        }
    }

    fn by_entry(&mut self, entry: &RegistryEntry) -> InstallMethod {
        self.problems.extend(entry.problems.iter().cloned());
        let script = |text: &Option<String>| {
            Some(Script { text: text.clone()?, dir: self.module.root.to_path_buf() })
        };
        let detect = script(&entry.detect_command);
        let Some(recipe) = self.recipe(entry) else {
            let advice = match self.known_manager() {
                Some(manager) => format!(
                    "the registry has no entry for {}; install it yourself, or add one to {REGISTRY_FILE}",
                    manager.key()
                ),
                None => "the registry does not know this system's name for it; install it yourself"
                    .into(),
            };
            let method = entry.pkg_config.as_deref().and_then(|name| self.by_pkg_config(name));
            return InstallMethod {
                test: detect,
                ..method.unwrap_or(InstallMethod::unlisted(advice))
            };
        };
        let install = script(&recipe.install_command);
        let test = script(&recipe.test_command).or(detect);
        let by_name = recipe.package.as_ref().map(|name| self.by_name(name, &entry.source));
        let mut method = InstallMethod {
            test,
            ..by_name.unwrap_or_else(|| InstallMethod::advice("install it yourself"))
        };
        method.message = recipe.install_message.clone();
        if recipe.manual {
            method.remedy = Remedy::Advice(
                method.message.take().unwrap_or("it must be installed by hand".into()),
            );
        } else if let Some(script) = install {
            method.remedy = Remedy::Script(script);
        }
        method
    }

    fn by_pkg_config(&self, name: &str) -> Option<InstallMethod> {
        self.distribution.manager?.provider_of(name).map(InstallMethod::by_manager)
    }

    fn by_hint(
        &mut self,
        request: &PkgConfigRequest,
        entry: Option<&RegistryEntry>,
    ) -> InstallMethod {
        let manifest = &self.module.manifest;
        let manager = self.known_manager();
        let mut packages = manifest.install_hints.iter().flat_map(|hint| &hint.packages);
        let named =
            packages.find(|(list, _)| manager.is_some_and(|manager| manager.reads_list_of(*list)));
        // `install` is documentation, so a bad name there must not fail a build.
        if let Some((_, name)) = named.filter(|(list, name)| list.name(&name.value).is_ok()) {
            return self.by_name(name, &manifest.source);
        }
        let hint = manifest.install_hints.iter().find(|hint| hint.platform == self.platform);
        let suggested = hint.and_then(|hint| hint.command.as_ref());
        let message = suggested.map(|command| format!("its manifest suggests: {command}"));
        // A name that was only taken to mean the entry would find nothing.
        let is_loose =
            |entry: &&RegistryEntry| entry.pkg_config_names().all(|name| name != request.name);
        let name = entry
            .filter(is_loose)
            .and_then(|entry| entry.pkg_config.as_deref())
            .unwrap_or(&request.name);
        let advice = format!(
            "install the package that provides {name}.pc, or add its directory to PKG_CONFIG_PATH"
        );
        InstallMethod {
            message,
            ..self.by_pkg_config(name).unwrap_or(InstallMethod::unlisted(advice))
        }
    }
}

fn unknown_package(module: &Module, registry: Registry<'_>, name: &Text) -> Option<Diagnostic> {
    if !registry.is_readable() {
        return None;
    }
    let provider =
        || Manager::all().find_map(|manager| registry.by_native_name(manager, &name.value));
    let similar = nearest(&name.value, registry.entries().map(|entry| entry.name.as_str()));
    let help = match similar.or_else(|| Some(&provider()?.name)) {
        Some(similar) => format!("did you mean `{similar}`?"),
        None => format!("add it to {REGISTRY_FILE} in the root"),
    };
    let warning = Diagnostic::warning(format!("unknown system package `{}`", name.value))
        .at(&module.manifest.source, &name.span)
        .label("passed to the package manager as it is");
    Some(warning.help(help))
}

/// Checks a manifest's package names for every manager, not only this machine's.
pub fn check_names(module: &Module, registry: Registry<'_>) -> Vec<Diagnostic> {
    let manifest = &module.manifest;
    let illegal = |manager: Manager, name: &Text| {
        Some(manager.name(&name.value).err()?.at(&manifest.source, &name.span))
    };
    let mut problems: Vec<_> = manifest
        .native_packages
        .iter()
        .filter_map(|package| illegal(package.manager, &package.name))
        .collect();
    let hinted = manifest.install_hints.iter().flat_map(|hint| &hint.packages);
    problems.extend(
        hinted.filter_map(|(manager, name)| illegal(*manager, name)).map(Diagnostic::downgraded),
    );
    let unknown =
        manifest.system_packages.iter().filter(|name| registry.get(&name.value).is_none());
    for name in unknown.take(ENOUGH_PROBLEMS) {
        let legal_somewhere = Manager::all().any(|manager| manager.name(&name.value).is_ok());
        let error = if legal_somewhere { None } else { illegal(Manager::Apt, name) };
        problems.extend(error.or_else(|| unknown_package(module, registry, name)));
    }
    problems
}
