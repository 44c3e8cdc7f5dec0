//! Makes a packed module's includes work without a search path.
//!
//! nanoc unpacks an archive into a directory with a random name, which no `-I` can lead to. So each
//! include that the module's own include directories would have served is given a relative path.

use std::path::{Path, PathBuf};

use foldhash::HashSet;

use super::places::{in_archive, quoted_route};
use crate::diagnostic::Diagnostic;
use crate::graph::Module;
use crate::manifest::includes::{self, Include};
use crate::os::paths;
use crate::pack::files::{EntryContents, Files};

pub struct IncludeRewriter<'a> {
    pub module: &'a Module,
    /// The absolute include directories that lie in the tree, in the order of the search.
    pub dirs: Vec<PathBuf>,
}

enum FoundHeader {
    /// Its name in the archive.
    Packed(PathBuf),
    /// It lies in the tree, but outside the module.
    Unpacked(PathBuf),
}

impl IncludeRewriter<'_> {
    /// Rewrites `starts` and all that they include. Gives a warning if a header is not packed.
    pub fn rewrite(&self, files: &mut Files, starts: Vec<PathBuf>) -> Option<Diagnostic> {
        let mut warning = None;
        let mut seen = HashSet::default();
        let mut pending = starts;
        while let Some(name) = pending.pop() {
            let Some(contents) = files.entries.get(&name).filter(|_| seen.insert(name.clone()))
            else {
                continue;
            };
            let mut text = contents.read().unwrap_or_default();
            let mut has_changed = false;
            for include in includes::find(&text).into_iter().rev() {
                if let Some(beside) = beside(files, &name, &include) {
                    pending.push(beside);
                    continue;
                }
                match self.search(files, &include.name) {
                    Some(FoundHeader::Packed(header)) => {
                        text.splice(include.span, quoted_route(&name, &header).into_bytes());
                        has_changed = true;
                        pending.push(header);
                    }
                    Some(FoundHeader::Unpacked(header)) => {
                        warning = warning.or(Some(self.not_packed(&name, &header)));
                    }
                    None => {}
                }
            }
            if has_changed {
                files.entries.insert(name, EntryContents::Made(text));
            }
        }
        warning
    }

    /// The name in the archive of one of the manifest's `headers`.
    pub fn listed_header(&self, files: &Files, listed: &str) -> Option<PathBuf> {
        let beside = paths::folded(listed.as_ref());
        match self.search(files, listed) {
            _ if files.entries.contains_key(&beside) => Some(beside),
            Some(FoundHeader::Packed(header)) => Some(header),
            _ => None,
        }
    }

    fn search(&self, files: &Files, name: &str) -> Option<FoundHeader> {
        for dir in self.dirs.iter().filter(|_| !Path::new(name).has_root()) {
            let path = dir.join(name);
            match in_archive(self.module, &path) {
                Some(packed) if files.entries.contains_key(&packed) => {
                    return Some(FoundHeader::Packed(packed));
                }
                None if path.is_file() => return Some(FoundHeader::Unpacked(path)),
                _ => {}
            }
        }
        None
    }

    fn not_packed(&self, includer: &Path, header: &Path) -> Diagnostic {
        Diagnostic::warning(format!("nanoc will not find {}, which is not packed", paths::shown(header)))
            .in_file(self.module.dir.join(includer))
            .note("it comes through `dependencies` or `include_dirs`, and nanoc may take the system's in its place")
            .help("move it into this module")
    }
}

fn beside(files: &Files, includer: &Path, include: &Include) -> Option<PathBuf> {
    let candidate = paths::folded(&includer.with_file_name(&include.name));
    if include.is_quoted && files.entries.contains_key(&candidate) { Some(candidate) } else { None }
}
