//! What `cc -E -v` prints.

use std::ffi::{OsStr, OsString};

use crate::os::words;

#[derive(Default)]
pub struct DriverReport<'a> {
    /// Version, target, configuration, and what `-march=native` means here.
    pub description: Vec<&'a str>,
    /// The commands that the driver ran.
    pub commands: Vec<Vec<OsString>>,
    /// Those that do not exist yet come first, since their place is not told.
    pub include_dirs: Vec<&'a str>,
    text: &'a str,
}

impl<'a> DriverReport<'a> {
    pub fn parse(text: &'a str) -> Self {
        let mut report = Self { text, ..Self::default() };
        let mut lines = text.lines();
        for line in lines.by_ref().take_while(|line| !line.starts_with("#include <...>")) {
            if let Some(dir) = line.strip_prefix("ignoring nonexistent directory ") {
                report.include_dirs.push(dir.trim_matches('"'));
                continue;
            }
            report.description.push(line);
            if line.starts_with(' ')
                && let Some(command) = words::split(OsStr::new(line))
                && !command.is_empty()
            {
                report.commands.push(command);
            }
        }
        for dir in lines.map_while(|line| line.strip_prefix(' ')) {
            report.include_dirs.push(dir.trim_end_matches(" (framework directory)"));
        }
        report
    }

    /// The rest of each line that starts with `label`.
    pub fn values(&self, label: &'static str) -> impl Iterator<Item = &'a str> + use<'a> {
        self.text.lines().filter_map(move |line| line.strip_prefix(label))
    }
}
