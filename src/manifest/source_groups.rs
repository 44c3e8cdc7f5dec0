//! The files that a manifest's source groups match.

use std::collections::BTreeSet;
use std::path::Path;

use foldhash::HashMap;

use super::files::unknown_language;
use super::glob::Glob;
use super::settings::SourceGroup;
use super::{ListedPath, Manifest};
use crate::diagnostic::Diagnostic;
use crate::store::Recorder;

/// Gives the sorted paths from `dir` of the files that each group adds, whatever its `when`.
pub fn expand_groups(
    manifest: &Manifest,
    dir: &Path,
    recorder: &Recorder,
    problems: &mut Vec<Diagnostic>,
) -> Vec<Vec<String>> {
    manifest.groups.iter().map(|group| expand(manifest, group, dir, recorder, problems)).collect()
}

fn expand(
    manifest: &Manifest,
    group: &SourceGroup,
    dir: &Path,
    recorder: &Recorder,
    problems: &mut Vec<Diagnostic>,
) -> Vec<String> {
    let mut report = |problem: Diagnostic, listed: &ListedPath| {
        problems.push(problem.at(&manifest.source, &listed.written.span));
    };
    let globs = parse_all(&group.files, &mut report);
    let excludes = parse_all(&group.exclude, &mut report);
    let mut excludes = Excludes::new(&excludes);
    let mut files = BTreeSet::new();
    for (listed, glob) in globs {
        let mut found = match glob.find(dir, recorder) {
            Ok(found) => found,
            Err(problem) => {
                report(problem, listed);
                continue;
            }
        };
        found.retain(|found| found.is_file);
        if found.is_empty() {
            let problem = Diagnostic::warning(format!("`{}` matches no file", listed.path));
            report(problem.help("write it from the module's directory, or remove it"), listed);
        } else {
            for (name, alone) in glob.alternatives() {
                if !found.iter().any(|file| alone.matches(file.path.as_ref())) {
                    let problem =
                        Diagnostic::warning(format!("`{name}` in these braces matches no file"));
                    report(problem.help("correct or remove it"), listed);
                }
            }
        }
        for file in found.into_iter().map(|found| found.path) {
            if excludes.cover(&file) {
                continue;
            }
            if let Some(mut problem) = unknown_language(manifest, &file) {
                if glob.as_literal().is_none() {
                    problem = problem.help("narrow the glob, or add the file to `exclude`");
                }
                report(problem, listed);
            }
            files.insert(file);
        }
    }
    for listed in excludes.unused() {
        let problem = Diagnostic::warning(format!("`{}` excludes no file", listed.path));
        let problem = problem.help("write it from the module's directory, or remove it");
        report(problem.check_only(), listed);
    }
    files.into_iter().collect()
}

fn parse_all<'a>(
    list: &'a [ListedPath],
    report: &mut impl FnMut(Diagnostic, &ListedPath),
) -> Vec<(&'a ListedPath, Glob)> {
    let mut globs = Vec::new();
    for listed in list {
        match Glob::new(&listed.path) {
            Ok(glob) => globs.push((listed, glob)),
            Err(problem) => report(problem, listed),
        }
    }
    globs
}

/// A group's `exclude`, and which of its entries have left out a file.
struct Excludes<'a> {
    all: &'a [(&'a ListedPath, Glob)],
    /// Entries without wildcards are looked up, so that a long list costs no more for each file.
    literal: HashMap<&'a Path, Vec<usize>>,
    with_wildcards: Vec<usize>,
    is_used: Vec<bool>,
}

impl<'a> Excludes<'a> {
    fn new(all: &'a [(&'a ListedPath, Glob)]) -> Self {
        let mut literal = HashMap::<_, Vec<_>>::default();
        let mut with_wildcards = Vec::new();
        for (index, (_, glob)) in all.iter().enumerate() {
            match glob.as_literal() {
                Some(path) => literal.entry(Path::new(path)).or_default().push(index),
                None => with_wildcards.push(index),
            }
        }
        Self { all, literal, with_wildcards, is_used: vec![false; all.len()] }
    }

    /// Whether an entry matches the file or a directory above it.
    fn cover(&mut self, file: &str) -> bool {
        let mut is_covered = false;
        for path in Path::new(file).ancestors() {
            let by_wildcard =
                self.with_wildcards.iter().filter(|&&index| self.all[index].1.matches(path));
            for &index in self.literal.get(path).into_iter().flatten().chain(by_wildcard) {
                self.is_used[index] = true;
                is_covered = true;
            }
        }
        is_covered
    }

    fn unused(&self) -> impl Iterator<Item = &ListedPath> {
        self.all
            .iter()
            .zip(&self.is_used)
            .filter(|(_, is_used)| !**is_used)
            .map(|((listed, _), _)| *listed)
    }
}
