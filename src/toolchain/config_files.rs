//! The files that a compiler reads for itself: gcc's specs, clang's configuration, and whatever
//! those pull in. No depfile lists them, so they count towards the compiler's identity.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use foldhash::HashSet;

use super::Probe;
use super::options::{self, response_file};
use super::report::DriverReport;
use super::trial::Trial;
use crate::os::{OsStrExt, paths, words};

/// clang looks for a default configuration in the directories that these lines name.
const CLANG_CONFIG_DIRS: [&str; 3] = [
    "InstalledDir: ",
    "System configuration file directory: ",
    "User configuration file directory: ",
];

/// Adds each such file to the trial, and observes the places in which one might appear.
pub fn add_all(trial: &mut Trial<'_>, probe: &Probe<'_>, report: &DriverReport<'_>) {
    add_specs(trial, probe, report);
    add_clang_configs(trial, probe.root, report);
    // An option that such a file adds shows only in the commands that the driver runs.
    for command in &report.commands {
        for option in options::parse(&command[1..]).iter().filter(|option| option.reads_file()) {
            for file in option.operands() {
                trial.add_file(&probe.root.join(file));
            }
        }
    }
}

fn add_specs(trial: &mut Trial<'_>, probe: &Probe<'_>, report: &DriverReport<'_>) {
    for file in report.values("Reading specs from ") {
        trial.add_file(&probe.root.join(file));
    }
    // gcc looks for a file named `specs` wherever it looks for libraries.
    let mut places = Vec::new();
    for list in report.values("LIBRARY_PATH=") {
        places.extend(std::env::split_paths(list).map(|dir| dir.join("specs")));
    }
    // That list leaves out what does not exist yet, and a prefix need not be a directory.
    for option in probe.all_options().filter(|option| option.is_one_of(&["-B*"])) {
        let joined = options::to_words([option], probe.root).join(OsStr::new(""));
        let mut prefix = words::strip_prefix(&joined, "-B").unwrap_or_default().to_owned();
        places.push(Path::new(&prefix).join("specs"));
        prefix.push("specs");
        places.push(prefix.into());
    }
    for place in places {
        trial.recorder.exists(&probe.root.join(place));
    }
}

fn add_clang_configs(trial: &mut Trial<'_>, root: &Path, report: &DriverReport<'_>) {
    for label in CLANG_CONFIG_DIRS {
        for dir in report.values(label) {
            trial.recorder.entries(&root.join(dir));
        }
    }
    let mut pending: Vec<_> =
        report.values("Configuration file: ").map(|file| root.join(file)).collect();
    let mut seen = HashSet::default();
    while let Some(file) = pending.pop() {
        if !seen.insert(file.clone()) {
            continue;
        }
        trial.add_file(&file);
        let text = trial.recorder.read(&file).unwrap_or_default();
        let dir = file.parent().unwrap_or(root);
        pending.extend(included_names(&text).iter().map(|name| paths::tidy(&dir.join(name))));
    }
}

/// The files that a configuration file of clang's includes, by their paths from its directory.
fn included_names(text: &[u8]) -> Vec<PathBuf> {
    let lines = text.split_inclusive(|&byte| byte == b'\n');
    let without_comments: Vec<_> =
        lines.filter(|line| !line.trim_ascii_start().starts_with(b"#")).collect();
    let mut names = Vec::new();
    for word in response_file::split(&without_comments.concat()) {
        let name =
            words::strip_prefix(&word, "@").or_else(|| words::strip_prefix(&word, "--config="));
        if let Some(name) = name {
            let name = name.as_bytes();
            names.push(
                paths::from_bytes(name.strip_prefix(b"<CFGDIR>/").unwrap_or(name)).to_owned(),
            );
        }
    }
    names
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_configuration_includes_files_in_three_ways() {
        let text = b"# don't @this\n-DA=1 @one.cfg\n--config=two.cfg '@<CFGDIR>/th ree.cfg'\n";
        assert_eq!(included_names(text), ["one.cfg", "two.cfg", "th ree.cfg"].map(PathBuf::from));
    }
}
