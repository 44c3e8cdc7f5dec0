//! The files that a manifest lists, checked against the disk.

use std::path::{Component, Path, PathBuf};

use foldhash::HashMap;

use super::{ListedPath, Manifest};
use crate::diagnostic::{Diagnostic, ENOUGH_PROBLEMS, nearest};
use crate::os::paths;
use crate::store::Recorder;
use crate::toolchain::options::Language;

pub fn check_sources(manifest: &Manifest, dir: &Path, recorder: &Recorder) -> Vec<Diagnostic> {
    let mut listings = Listings::default();
    let mut problems = Vec::new();
    for source in manifest.all_sources() {
        let path = paths::join(dir, &source.path);
        let problem = if recorder.is_file(&path) {
            unknown_language(manifest, &source.path)
        } else if recorder.exists(&path) {
            let problem = Diagnostic::error(format!("the source `{}` is not a file", source.path));
            Some(problem.help("list each source file by name"))
        } else {
            Some(missing_source(source, dir, &path, &mut listings))
        };
        if let Some(problem) = problem {
            problems.push(problem.at(&manifest.source, &source.written.span));
        }
        if problems.len() == ENOUGH_PROBLEMS {
            break;
        }
    }
    problems
}

/// A compiler would take such a file for a header or a linker's input, and make no code of it.
pub fn unknown_language(manifest: &Manifest, path: &str) -> Option<Diagnostic> {
    if Language::of_path(path).is_some() || manifest.names_a_language() {
        return None;
    }
    let help = match Path::new(path).extension().and_then(|end| end.to_str()) {
        Some("h" | "hh" | "hpp" | "hxx" | "inc" | "inl") => "list a header in `headers`",
        Some("o" | "a" | "so" | "dylib") => "list an object or a library in `ldflags`",
        Some("asm") => "assemble it beforehand, and list the object in `ldflags`",
        _ => "leave it out, rename it, or name its language with `-x` in `cflags`",
    };
    let problem =
        Diagnostic::error(format!("`{path}` is not in a language that nanobuild compiles"))
            .note("sources end in .c, .cpp, .cc, .cxx, .m, .mm, .s, .S, .i or .ii");
    Some(problem.help(help))
}

fn missing_source(
    source: &ListedPath,
    dir: &Path,
    path: &Path,
    listings: &mut Listings,
) -> Diagnostic {
    if let Some(actual) = listings.in_another_case(dir, &source.path) {
        return wrong_case(Diagnostic::error, source, &actual);
    }
    let siblings = &listings.of(path.parent().unwrap_or(dir)).names;
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let same_kind =
        siblings.iter().filter(|other| Path::new(other).extension() == path.extension());
    let help = match nearest(&name, same_kind.map(String::as_str)) {
        _ if source.path.contains('*') => "patterns are not expanded; list each file".to_owned(),
        Some(similar) if similar != name => format!("did you mean `{similar}`?"),
        _ => "create the file, or remove it from the list".to_owned(),
    };
    Diagnostic::error(format!("the source `{}` does not exist", source.path))
        .note(format!("looked for {}", paths::shown(path)))
        .help(help)
}

/// Finds paths that work only where letter case is ignored, as on macOS. It lists
/// directories, so only `check` calls it.
pub fn check_letter_case(manifest: &Manifest, dir: &Path) -> Vec<Diagnostic> {
    // A source that is absent has its error already.
    let found_sources = manifest
        .all_sources()
        .filter(|source| Recorder::unrecorded().exists(&dir.join(&source.path)));
    let mut listings = Listings::default();
    let mut warnings = Vec::new();
    for listed in found_sources.chain(&manifest.headers).chain(&manifest.include_dirs) {
        if let Some(actual) = listings.in_another_case(dir, &listed.path) {
            let warning = wrong_case(Diagnostic::warning, listed, &actual);
            warnings.push(warning.at(&manifest.source, &listed.written.span));
        }
    }
    warnings
}

fn wrong_case(new: fn(String) -> Diagnostic, listed: &ListedPath, actual: &Path) -> Diagnostic {
    new(format!("`{}` matches a file only in another letter case", listed.path))
        .help(format!("write `{}`", actual.display()))
}

/// Directories, each listed once. Only messages use these, and a module with an error is not
/// recorded.
#[derive(Default)]
struct Listings(HashMap<PathBuf, DirNames>);

struct DirNames {
    /// They are sorted.
    names: Vec<String>,
    by_lowercase: HashMap<String, usize>,
}

impl Listings {
    fn of(&mut self, dir: &Path) -> &DirNames {
        self.0.entry(dir.into()).or_insert_with(|| {
            let entries = Recorder::unrecorded().entries(dir).into_iter();
            let names = Vec::from_iter(entries.filter_map(|(name, _)| name.into_string().ok()));
            let by_lowercase = names.iter().map(|name| name.to_lowercase()).zip(0..).collect();
            DirNames { names, by_lowercase }
        })
    }

    /// How the disk spells `listed`, if that differs.
    fn in_another_case(&mut self, dir: &Path, listed: &str) -> Option<PathBuf> {
        let mut actual = PathBuf::new();
        for component in Path::new(listed).components() {
            let Component::Normal(name) = component else {
                actual.push(component);
                continue;
            };
            let name = name.to_str()?;
            let listing = self.of(&dir.join(&actual));
            let exact = listing.names.binary_search_by(|other| other.as_str().cmp(name)).ok();
            let index =
                exact.or_else(|| listing.by_lowercase.get(&name.to_lowercase()).copied())?;
            actual.push(&listing.names[index]);
        }
        if actual != Path::new(listed) { Some(actual) } else { None }
    }
}
