//! Patterns for files, as a shell has them: `*`, `?`, `[a-z]`, `{a,b}` and `**`.

use std::io::ErrorKind;
use std::path::Path;

use crate::diagnostic::Diagnostic;
use crate::os::paths;
use crate::os::stamp::FileKind;
use crate::store::Recorder;

const WILDCARDS: [char; 4] = ['*', '?', '[', '{'];

/// The pattern has no `.` components and no doubled slashes.
pub struct Glob(String);

impl Glob {
    pub fn new(written: &str) -> Result<Self, Diagnostic> {
        let this = Self(paths::portable_text(paths::tidy(written.as_ref())));
        let Err(error) = fast_glob::validate(this.without_negation().as_ref()) else {
            return Ok(this);
        };
        let (fault, help) = match error.kind {
            fast_glob::ErrorKind::UnclosedBrace | fast_glob::ErrorKind::UnclosedBracket => {
                ("a bracket or brace is never closed", "close it; `[[]` matches a bracket itself")
            }
            fast_glob::ErrorKind::TrailingBackslash => ("it ends in a backslash", "remove that"),
            _ => ("it has more than 10 pairs of braces", "split it into several globs"),
        };
        Err(Diagnostic::error(format!("`{written}` is not a glob: {fault}")).help(help))
    }

    /// The crate would take a leading `!` for "all but".
    fn without_negation(&self) -> std::borrow::Cow<'_, str> {
        if self.0.starts_with('!') {
            format!("\\{}", self.0).into()
        } else {
            self.0.as_str().into()
        }
    }

    /// The one path that a pattern without wildcards names.
    pub fn as_literal(&self) -> Option<&str> {
        if !self.0.contains(WILDCARDS) { Some(&self.0) } else { None }
    }

    pub fn matches(&self, path: &Path) -> bool {
        fast_glob::glob_match(self.without_negation().as_ref(), paths::bytes(path))
    }

    /// Each name in braces, with the pattern that has only that name there. A choice of extensions,
    /// as in `*.{c,cpp}`, is no list of names.
    pub fn alternatives(&self) -> Vec<(&str, Self)> {
        let mut alternatives = Vec::new();
        for group in brace_groups(&self.0) {
            let before = &self.0[..group[0]];
            let after = &self.0[group[group.len() - 1] + 1..];
            for bounds in group.windows(2) {
                let name = &self.0[bounds[0] + 1..bounds[1]];
                let is_extension =
                    after.is_empty() && (before.ends_with('.') || name.starts_with('.'));
                if !is_extension && !name.is_empty() {
                    alternatives.push((name, Self(format!("{before}{name}{after}"))));
                }
            }
        }
        alternatives
    }

    /// The sorted paths from `dir` that match, files and directories alike. As in a shell,
    /// wildcards pass over hidden names, and `**` follows no symlink.
    pub fn find(&self, dir: &Path, recorder: &Recorder) -> Result<Vec<Match>, Diagnostic> {
        let Some(wildcard) = self.0.find(WILDCARDS) else {
            let Some(kind) = recorder.kind(&paths::join(dir, &self.0)) else {
                return Ok(Vec::new());
            };
            return Ok(vec![Match { path: self.0.clone(), is_file: is_file(kind) }]);
        };
        let fixed_length = self.0[..wildcard].rfind('/').map_or(0, |slash| slash + 1);
        let (start, rest) = self.0.split_at(fixed_length);
        let slashes = rest.matches('/').count();
        let is_recursive = rest.contains("**");
        let mut found = Vec::new();
        let mut pending = vec![(start.to_owned(), 0)];
        while let Some((parent, depth)) = pending.pop() {
            let listed = paths::join(dir, &parent);
            let entries = match recorder.list(&listed) {
                Ok(entries) => entries,
                Err(error)
                    if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) =>
                {
                    continue;
                }
                // Going on would leave files out unseen.
                Err(error) => return Err(Diagnostic::cannot_read(&listed, &error)),
            };
            for (name, kind) in entries {
                let path = parent.clone() + &name.to_string_lossy();
                let followed = if kind == FileKind::Other {
                    recorder.kind(&listed.join(name))
                } else {
                    Some(kind)
                };
                let Some(followed) = followed else { continue };
                let descends = if is_recursive {
                    kind == FileKind::Directory
                } else {
                    followed == FileKind::Directory && depth < slashes
                };
                if descends {
                    pending.push((format!("{path}/"), depth + 1));
                }
                if self.matches(path.as_ref()) {
                    found.push(Match { path, is_file: is_file(followed) });
                }
            }
        }
        found.sort_unstable_by(|a, b| a.path.cmp(&b.path));
        Ok(found)
    }
}

/// For each outermost pair of braces, the offsets of the braces and of the commas between them.
fn brace_groups(pattern: &str) -> Vec<Vec<usize>> {
    let mut groups = Vec::new();
    let mut offsets = Vec::new();
    let mut depth = 0_usize;
    let mut bytes = pattern.bytes().enumerate();
    while let Some((offset, byte)) = bytes.next() {
        match (byte, depth) {
            (b'[', _) => {
                bytes.next();
                bytes.find(|(_, byte)| *byte == b']');
            }
            (b'{', 0) => {
                offsets = vec![offset];
                depth = 1;
            }
            (b'{', _) => depth += 1,
            (b',', 1) => offsets.push(offset),
            (b'}', 1) => {
                offsets.push(offset);
                groups.push(std::mem::take(&mut offsets));
                depth = 0;
            }
            (b'}', 2..) => depth -= 1,
            _ => {}
        }
    }
    groups
}

pub struct Match {
    pub path: String,
    pub is_file: bool,
}

fn is_file(kind: FileKind) -> bool {
    matches!(kind, FileKind::File | FileKind::Executable)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_wildcard_matches_as_in_a_shell() {
        for (pattern, matched, unmatched) in [
            ("./src//*.c", "src/a.c", "src/deep/a.c"),
            ("**/*.c", "a.c", "a.h"),
            ("src/**/a?.c", "src/x/y/ab.c", "src/x/a/.c"),
            ("[!a-c].c", "d.c", "b.c"),
            ("[[]a].c", "[a].c", "a.c"),
            ("{a,b/{c,d}}.c", "b/d.c", "c.c"),
            ("!*.c", "!a.c", "a.h"),
        ] {
            let glob = Glob::new(pattern).unwrap();
            assert!(
                glob.matches(matched.as_ref()) && !glob.matches(unmatched.as_ref()),
                "{pattern}"
            );
        }
    }
}
