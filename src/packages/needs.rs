//! Which system packages a module needs, and how each would be installed. Asks the machine nothing.

use std::path::PathBuf;
use std::sync::Arc;

use super::detect::Distribution;
use super::managers::NativeName;
use super::names;
use super::registry::{Recipe, Registry, RegistryEntry};
use crate::diagnostic::{Diagnostic, ENOUGH_PROBLEMS, SourceText};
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
        let mut declared = Vec::new();
        for name in &manifest.system_packages {
            declared.push(self.logical(name));
        }
        if declared.is_empty() {
            declared = self.native_needs();
        }
        let mut implied = Vec::new();
        for request in &manifest.pkg_config {
            let request = &request.value;
            match declared.iter_mut().find(|need| need.provides(&request.name)) {
                Some(need) => need.requests.push(request),
                None => implied.push(self.implied_by(request)),
            }
        }
        Needs { declared, implied }
    }

    /// The packages that the manifest lists under this machine's manager.
    fn native_needs(&mut self) -> Vec<Need<'a>> {
        let Some(manager) = self.known_manager() else { return Vec::new() };
        let manifest = &self.module.manifest;
        // They are this system's packages, and say nothing of what another system needs.
        if manifest.target.as_ref().is_some_and(|target| target.platform() != self.platform) {
            return Vec::new();
        }
        let mut needs = Vec::new();
        for NativePackage { manager: written_for, platform, name } in &manifest.native_packages {
            if !manager.reads_list_of(*written_for)
                || platform.is_some_and(|only| only != self.platform)
            {
                continue;
            }
            let entry = self.registry.by_native_name(manager, &name.value);
            needs.push(Need {
                logical: entry.map_or(&name.value, |entry| &entry.name),
                entry,
                method: self.by_name(name, &manifest.source),
                requests: Vec::new(),
            });
        }
        needs
    }

    /// The manager, if the names that are written for it hold here.
    fn known_manager(&self) -> Option<Manager> {
        if self.distribution.has_own_names { None } else { self.distribution.manager }
    }

    fn recipe<'e>(&self, entry: &'e RegistryEntry) -> Option<&'e Recipe>
    where
        'a: 'e,
    {
        let manager = self.distribution.manager;
        let mut recipe = entry.recipe(manager, self.platform);
        // nanolang's own registry does not know MSYS2, and would hide the built-in names.
        if recipe.is_none() && manager == Some(Manager::Msys2) {
            let built_in =
                self.registry.built_in_entries().iter().find(|other| other.name == entry.name);
            recipe = built_in?.recipe(manager, self.platform);
        }
        let recipe = recipe?;
        if self.distribution.has_own_names && recipe.package.is_some() {
            return None;
        }
        Some(recipe)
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
                    self.problems.extend(names::unknown_package(self.module, self.registry, name));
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
            Ok(native) => {
                InstallMethod::by_manager(native.with_prefix(self.distribution.package_prefix))
            }
            Err(problem) => {
                self.problems.push(problem.at(source, &name.span));
                InstallMethod::advice("correct its name")
            }
        }
    }

    fn by_entry(&mut self, entry: &RegistryEntry) -> InstallMethod {
        self.problems.extend(entry.problems.iter().cloned());
        let detect = self.script(entry.detect_command.as_deref());
        let Some(recipe) = self.recipe(entry) else {
            return InstallMethod { test: detect, ..self.without_recipe(entry) };
        };
        let mut method = match &recipe.package {
            Some(name) => self.by_name(name, &entry.source),
            None => InstallMethod::advice("install it yourself"),
        };
        method.test = self.script(recipe.test_command.as_deref()).or(detect);
        if recipe.manual {
            let advice =
                recipe.install_message.as_deref().unwrap_or("it must be installed by hand");
            method.remedy = Remedy::Advice(advice.into());
            return method;
        }
        method.message = recipe.install_message.clone();
        if let Some(script) = self.script(recipe.install_command.as_deref()) {
            method.remedy = Remedy::Script(script);
        }
        method
    }

    fn script(&self, text: Option<&str>) -> Option<Script> {
        Some(Script { text: text?.into(), dir: self.module.root.to_path_buf() })
    }

    fn without_recipe(&self, entry: &RegistryEntry) -> InstallMethod {
        if let Some(name) = &entry.pkg_config
            && let Some(method) = self.by_pkg_config(name)
        {
            return method;
        }
        let Some(manager) = self.known_manager() else {
            let advice =
                "the registry does not know this system's name for it; install it yourself";
            return InstallMethod::unlisted(advice.into());
        };
        let key = manager.key();
        InstallMethod::unlisted(format!(
            "the registry has no entry for {key}; install it yourself, or add one to {REGISTRY_FILE}"
        ))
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
        if let Some(name) = self.hinted_name() {
            return self.by_name(name, &manifest.source);
        }
        let mut name = request.name.as_str();
        // A name that was only taken to mean the entry would find nothing.
        if let Some(entry) = entry
            && let Some(meant) = &entry.pkg_config
            && entry.pkg_config_names().all(|own| own != name)
        {
            name = meant;
        }
        let advice = format!(
            "install the package that provides {name}.pc, or add its directory to PKG_CONFIG_PATH"
        );
        let mut method = self.by_pkg_config(name).unwrap_or(InstallMethod::unlisted(advice));
        if let Some(hint) =
            manifest.install_hints.iter().find(|hint| hint.platform == self.platform)
            && let Some(command) = &hint.command
        {
            method.message = Some(format!("its manifest suggests: {command}"));
        }
        method
    }

    /// The package that the manifest's `install` object names for this machine's manager.
    fn hinted_name(&self) -> Option<&'a Text> {
        let manager = self.known_manager()?;
        let mut packages =
            self.module.manifest.install_hints.iter().flat_map(|hint| &hint.packages);
        let (written_for, name) =
            packages.find(|(written_for, _)| manager.reads_list_of(*written_for))?;
        // `install` is documentation, so a bad name there must not fail a build.
        if written_for.name(&name.value).is_ok() { Some(name) } else { None }
    }
}
