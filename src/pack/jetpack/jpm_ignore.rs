//! `.jpmignore`, which says what jpm leaves out of an archive.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use crate::diagnostic::Diagnostic;
use crate::manifest::glob::Glob;
use crate::store::Recorder;

/// These hold where there is no file.
const DEFAULT_RULES: &str = "*.zip\n.*\ntest/\n*.xpi";
/// Firefox would take an add-on with this file for a WebExtension.
const WEB_MANIFEST: &str = "manifest.json";
const EMBEDDED_WEB_MANIFEST: &str = "webextension/manifest.json";

pub struct Ignore {
    dir: PathBuf,
    rules: Vec<IgnoreRule>,
}

struct IgnoreRule {
    glob: Glob,
    /// The line starts with `!`.
    takes_back: bool,
    /// A line with a slash is held against the whole path, and any other against the last name.
    is_anchored: bool,
    only_dirs: bool,
}

impl IgnoreRule {
    fn new(line: &str) -> Result<Self, Diagnostic> {
        let pattern = line.strip_prefix('!').unwrap_or(line);
        Ok(Self {
            glob: Glob::new(pattern.trim_matches('/'))?,
            takes_back: line.starts_with('!'),
            is_anchored: pattern.contains('/'),
            only_dirs: pattern.ends_with('/'),
        })
    }
}

impl Ignore {
    pub fn read(dir: &Path) -> Result<Self, Diagnostic> {
        let file = dir.join(".jpmignore");
        let text = match Recorder::unrecorded().read(&file) {
            Ok(bytes) => String::from_utf8_lossy(&bytes).into_owned(),
            Err(error) if error.kind() == ErrorKind::NotFound => DEFAULT_RULES.into(),
            Err(error) => return Err(Diagnostic::cannot_read(&file, &error)),
        };
        let lines = text.trim_start_matches('\u{feff}').lines().map(str::trim);
        let rules =
            lines.filter(|line| !line.is_empty() && !line.starts_with('#')).map(IgnoreRule::new);
        let rules = rules.collect::<Result<_, _>>().map_err(|problem| problem.in_file(&file))?;
        Ok(Self { dir: dir.into(), rules })
    }

    /// `name` is a path from the package. The last rule that matches it decides; with none,
    /// its directory does.
    pub fn leaves_out(&self, name: &Path) -> bool {
        let is_dir = |path: &Path| self.dir.join(path).is_dir();
        // A later rule may take back something within.
        if is_dir(name) && self.rules.iter().any(|rule| rule.takes_back) {
            return false;
        }
        let verdict = |path: &Path| {
            let last = Path::new(path.file_name()?);
            let matches = |rule: &&IgnoreRule| {
                rule.glob.matches(if rule.is_anchored { path } else { last })
                    && (!rule.only_dirs || is_dir(path))
            };
            let is_web_manifest =
                last == Path::new(WEB_MANIFEST) && path != Path::new(EMBEDDED_WEB_MANIFEST);
            match self.rules.iter().rfind(matches) {
                Some(rule) => Some(!rule.takes_back),
                None if is_web_manifest => Some(true),
                None => None,
            }
        };
        name.ancestors().find_map(verdict).unwrap_or(false)
    }
}
