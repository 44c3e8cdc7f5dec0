//! Install commands: printing them, and, only under `--install`, running them.

use std::io::IsTerminal;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail};

use super::cross::APT_LISTS;
use super::managers::{NativeName, User};
pub use super::needs::Script;
use super::{Remedy, SystemPackage};
use crate::diagnostic::Diagnostic;
use crate::manifest::Manager;
use crate::os::{process, words};
use crate::store::Recorder;

/// One call of the package manager.
pub struct Call {
    manager: Manager,
    pub words: Vec<String>,
}

fn native_names<'a>(packages: &[&'a SystemPackage]) -> Vec<&'a NativeName> {
    let mut seen = foldhash::HashSet::default();
    let mut names = Vec::new();
    for package in packages {
        if package.method.remedy == Remedy::Manager
            && let Some(name) = &package.method.native
            && seen.insert(name)
        {
            names.push(name);
        }
    }
    names
}

/// The commands after which apt can install another machine's packages.
fn new_architectures(packages: &[&SystemPackage]) -> Vec<Vec<String>> {
    let Some(name) = packages.iter().find_map(|package| package.method.new_architecture) else {
        return Vec::new();
    };
    vec![
        vec!["dpkg".into(), "--add-architecture".into(), name.into()],
        vec!["apt-get".into(), "update".into()],
    ]
}

fn needs_elevation(manager: Manager) -> bool {
    manager.row().install_as == User::Root && !process::is_superuser()
}

fn elevator() -> Option<&'static str> {
    ["sudo", "doas"]
        .into_iter()
        .find(|program| Recorder::unrecorded().find_command(program).is_some())
}

/// The lines that a person would paste to install those of `packages` that the manager has.
pub fn commands_to_paste(manager: Option<Manager>, packages: &[&SystemPackage]) -> Vec<String> {
    let Some(manager) = manager else { return Vec::new() };
    let mut commands = new_architectures(packages);
    commands.extend(manager.install_commands(&native_names(packages)));
    if needs_elevation(manager) {
        let elevator = elevator().unwrap_or("sudo");
        for command in &mut commands {
            command.insert(0, elevator.into());
        }
    }
    commands.iter().map(words::for_shell).collect()
}

/// Whether apt has no package lists yet, as in a fresh container image.
pub fn needs_update(manager: Manager) -> bool {
    let recorder = Recorder::unrecorded();
    let dir = APT_LISTS.as_ref();
    let has_lists = || {
        recorder.entries(dir).iter().any(|(name, _)| name.to_string_lossy().contains("_Packages"))
    };
    manager == Manager::Apt && recorder.is_dir(dir) && !has_lists()
}

/// The exact calls that `--install` makes.
pub fn calls(manager: Option<Manager>, packages: &[&SystemPackage]) -> Result<Vec<Call>> {
    let Some(manager) = manager else { return Ok(Vec::new()) };
    let names = native_names(packages);
    if names.is_empty() {
        return Ok(Vec::new());
    }
    let mut installs = manager.install_commands(&names);
    // Unless told not to, apt tries such a name as a regular expression when no package has it.
    if manager == Manager::Apt && names.iter().any(|name| name.as_str().contains(['.', '+'])) {
        installs[0].push("-oAPT::Cmd::Pattern-Only=true".into());
    }
    let mut commands = new_architectures(packages);
    if commands.is_empty() && needs_update(manager) {
        commands.push(vec![manager.program().into(), "update".into()]);
    }
    commands.extend(installs);

    let prefix = elevation_prefix(manager)?;
    let mut calls = Vec::new();
    for command in commands {
        calls.push(Call { manager, words: [prefix.clone(), command].concat() });
    }
    Ok(calls)
}

/// The words that make a manager's command run as root, if it has to.
fn elevation_prefix(manager: Manager) -> Result<Vec<String>> {
    if !needs_elevation(manager) {
        return Ok(Vec::new());
    }
    let elevator = elevator()
        .context("installing needs root, and neither sudo nor doas was found; run this as root")?;
    let mut prefix = vec![elevator.to_owned()];
    if !std::io::stdin().is_terminal() {
        prefix.push("-n".into());
    }
    // sudo and doas reset the environment.
    let variables = manager.row().install_env;
    if !variables.is_empty() {
        prefix.push("env".into());
    }
    for (name, value) in variables {
        prefix.push(format!("{name}={value}"));
    }
    Ok(prefix)
}

/// Installs those of `packages` that the manager has, and never at the cost of another package.
pub fn run_manager(manager: Option<Manager>, packages: &[&SystemPackage]) -> Result<()> {
    let calls = calls(manager, packages)?;
    let Some(manager) = manager.filter(|_| !calls.is_empty()) else { return Ok(()) };
    let names = native_names(packages);
    if manager.removes_unasked() {
        refuse_removals(manager, &names)?;
    }
    let mut result = Ok(());
    for call in &calls {
        if let Err(failure) = call.run() {
            result = Err(failure);
        }
    }
    if result.is_ok() {
        return result;
    }
    refuse_removals(manager, &names)?;
    let (Some(update), Some(install)) = (update_after_failure(&calls)?, calls.last()) else {
        return result;
    };
    // Some sources may have been renewed although the update failed.
    let _ = update.run();
    install.run().or_else(|failure| {
        refuse_removals(manager, &names)?;
        Err(failure)
    })
}

/// apt's lists may name versions that its mirrors no longer have. This gives the call that renews
/// them, unless it is among `calls`.
pub fn update_after_failure(calls: &[Call]) -> Result<Option<Call>> {
    let [Call { manager: manager @ Manager::Apt, .. }] = calls else { return Ok(None) };
    let mut words = elevation_prefix(*manager)?;
    words.extend([manager.program().into(), "update".into()]);
    Ok(Some(Call { manager: *manager, words }))
}

fn refuse_removals(manager: Manager, names: &[&NativeName]) -> Result<()> {
    let removals = manager.removals(names);
    if removals.is_empty() {
        return Ok(());
    }
    let wanted = Vec::from_iter(names.iter().map(|name| name.as_str())).join(", ");
    bail!(
        Diagnostic::error(format!("installing {wanted} would remove {}", removals.join(", ")))
            .note("nothing was installed or removed")
            .help("if you can do without those, remove them yourself, and try again")
    )
}

impl Call {
    /// The manager's messages go to stderr as they come, since stdout is for results.
    fn run(&self) -> Result<()> {
        let shown = words::for_shell(&self.words);
        // Scoop is a batch file, which the standard library would not look for.
        let program = Recorder::unrecorded().find_command(&self.words[0]);
        let status = Command::new(program.unwrap_or_else(|| (&self.words[0]).into()))
            .args(&self.words[1..])
            .envs(self.manager.row().install_env.iter().copied())
            .stdout(std::io::stderr())
            .status()
            .with_context(|| format!("cannot run `{shown}`"))?;
        if !status.code().is_some_and(|code| self.manager.is_success(code)) {
            bail!("the install failed: `{shown}` ended with {status}");
        }
        Ok(())
    }
}

impl Script {
    fn command(&self) -> Command {
        let mut command = process::shell_command(&self.text);
        command.current_dir(&self.dir);
        command
    }

    pub fn run(&self) -> Result<()> {
        let status =
            self.command().stdout(std::io::stderr()).status().context("cannot run the shell")?;
        if !status.success() {
            bail!("the install failed: `{}` ended with {status}", self.text);
        }
        Ok(())
    }

    pub fn passes(&self) -> bool {
        let status = self
            .command()
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .status();
        status.is_ok_and(|status| status.success())
    }
}
