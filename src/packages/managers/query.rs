//! Questions to a package manager. None of them changes the machine or uses the network.

use std::path::Path;
use std::process::{Command, Output, Stdio};

use super::{Manager, NativeName, QueryRule, fill};

/// How the lists of all packages' files are searched.
pub struct FileSearch {
    pub program: &'static str,
    option: &'static str,
    /// This is what a person runs to get the lists, or to renew them.
    pub update: &'static str,
}

impl Manager {
    pub fn query_program(self) -> &'static str {
        self.row().query[0]
    }

    /// Asks `program` whether the package is installed. `None` if it cannot tell.
    pub fn is_installed(self, program: &Path, name: &NativeName) -> Option<bool> {
        let run = |arguments: &[String]| output_of(program, arguments);
        let mut query = fill(&self.row().query[1..], name);
        // Chocolatey 1 lists the remote source unless told not to; 2 refuses that option.
        if self == Self::Chocolatey
            && matches!(run(&["--version".into()])?.stdout[..], [b'0' | b'1', b'.', ..])
        {
            query.push("--local-only".into());
        }
        let Output { status, stdout, .. } = run(&query)?;
        let status = status.code()?;
        let stdout = String::from_utf8_lossy(&stdout).to_lowercase();
        match self.row().query_rule {
            QueryRule::Status { absent } if status == 0 || status == absent => Some(status == 0),
            QueryRule::Success => Some(status == 0),
            QueryRule::InstalledLine if status <= 1 => {
                let wanted = wanted_architecture(program, name);
                let is_there = |line: &str| is_installed_for(line, wanted.as_deref());
                Some(stdout.lines().any(is_there) || is_provided(program, name, wanted.as_deref()))
            }
            QueryRule::NameAndVersion if status == 0 || status == 2 => {
                let start = format!("{}|", name.0.to_lowercase());
                Some(stdout.lines().any(|line| line.starts_with(&start)))
            }
            _ => None,
        }
    }

    /// The installed packages that would have to go for `names`, as far as the manager tells.
    pub fn removals(self, names: &[&NativeName]) -> Vec<String> {
        let [program, options @ ..] = self.row().simulate else { return Vec::new() };
        let mut command = Command::new(program);
        command.args(options).args(names.iter().map(|name| name.as_str()));
        let output = command.env("LC_ALL", "C").stdin(Stdio::null()).output();
        let text = String::from_utf8_lossy(&output.map(|output| output.stdout).unwrap_or_default())
            .into_owned();
        let mut entries = Vec::new();
        if self == Self::Apt {
            entries.extend(text.lines().filter_map(|line| line.strip_prefix("Remv ")));
        } else {
            let from_heading = text.lines().skip_while(|line| !line.contains("to be REMOVED"));
            entries.extend(from_heading.skip(1).map_while(|line| line.strip_prefix('\t')));
        }
        let first_words = entries.iter().filter_map(|entry| entry.split(' ').next());
        first_words.map(|name| name.trim_end_matches(':').to_owned()).collect()
    }

    pub fn file_search(self) -> Option<FileSearch> {
        let (program, option, update) = match self {
            Self::Apt => ("apt-file", "search", "apt-file update"),
            Self::Pacman => ("pacman", "-Fq", "pacman -Fy"),
            _ => return None,
        };
        Some(FileSearch { program, option, update })
    }

    /// The packages that have the file of this pkg-config name, the plainest first.
    pub fn packages_with(self, program: &Path, pkg_config: &str) -> Vec<NativeName> {
        let Some(FileSearch { option, .. }) = self.file_search() else {
            return Vec::new();
        };
        if self.name(pkg_config).is_err() {
            return Vec::new();
        }
        let file = match self {
            Self::Apt => format!("/pkgconfig/{pkg_config}.pc"),
            _ => format!("{pkg_config}.pc"),
        };
        let output = output_of(program, &[option.into(), file.clone()]).map(|output| output.stdout);
        let text = String::from_utf8_lossy(&output.unwrap_or_default()).into_owned();
        let package = |line: &str| match self {
            Self::Apt => self.name(line.strip_suffix(&file)?.split_once(": ")?.0).ok(),
            _ => self.name(line.rsplit('/').next()?).ok(),
        };
        let mut names: Vec<_> = text.lines().filter_map(package).collect();
        names.sort_by_key(|name| (name.0.len(), name.0.clone()));
        names.dedup();
        names
    }
}

fn output_of(program: &Path, arguments: &[String]) -> Option<Output> {
    Command::new(program).args(arguments).stdin(Stdio::null()).output().ok()
}

/// The one that the name gives, or else this machine's own.
fn wanted_architecture(dpkg_query: &Path, name: &NativeName) -> Option<String> {
    if let Some((_, architecture)) = name.0.split_once(':') {
        return Some(architecture.to_owned());
    }
    let output = output_of(&dpkg_query.with_file_name("dpkg"), &["--print-architecture".into()])?;
    Some(String::from_utf8_lossy(&output.stdout).trim().to_owned()).filter(|own| !own.is_empty())
}

/// `status` has a package's state, its architecture and its `Multi-Arch`.
fn is_installed_for(status: &str, wanted: Option<&str>) -> bool {
    match Vec::from_iter(status.split_whitespace())[..] {
        // A tool that is marked `foreign` serves every architecture.
        ["installed"] | ["installed", "all", ..] | ["installed", _, "foreign"] => true,
        ["installed", architecture, ..] => wanted.is_none_or(|wanted| wanted == architecture),
        _ => false,
    }
}

/// dpkg's own search ignores `Provides`, and what is built for all architectures.
fn is_provided(dpkg_query: &Path, wanted: &NativeName, architecture: Option<&str>) -> bool {
    let format = "-f=${db:Status-Status} ${Architecture} ${Package}, ${Provides}\\n";
    let Some(output) = output_of(dpkg_query, &["-W".into(), format.into()]) else { return false };
    let name = wanted.0.split(':').next();
    for line in String::from_utf8_lossy(&output.stdout).lines() {
        let Some(rest) = line.strip_prefix("installed ") else { continue };
        let Some((built_for, names)) = rest.split_once(' ') else { continue };
        let fits = built_for == "all" || architecture.is_none_or(|wanted| wanted == built_for);
        // A name may be followed by its version.
        if fits && names.split(',').any(|other| other.split_whitespace().next() == name) {
            return true;
        }
    }
    false
}
