//! From a module's name to its directory.

use std::path::{Path, PathBuf};

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use super::ModuleSearch;
use super::installed::{self, Pin};
use super::scan::{Marker, Scan, Unlisted, scan};
use crate::diagnostic::{Diagnostic, nearest};
use crate::manifest::Manifest;
use crate::nanolang;
use crate::nanolang::{ARCHIVE_ENDING, Unpacker};
use crate::os::{HOME_VARIABLE, paths};
use crate::store::Recorder;

/// The modules below one place.
#[derive(Default)]
struct ModuleIndex {
    by_manifest_name: HashMap<String, Vec<PathBuf>>,
    by_dir_name: HashMap<String, Vec<PathBuf>>,
    unlisted: Vec<Unlisted>,
}

/// How a name is matched, the stronger way first.
#[derive(Clone, Copy)]
enum NameRule {
    ManifestName,
    DirName,
}

impl ModuleIndex {
    fn new(place: &Path, recorder: &Recorder) -> Self {
        let Some(top) = recorder.canonical(Path::new("/"), place) else { return Self::default() };
        let Scan { mut found, unlisted } = scan(&top, recorder, Marker::of_file);
        found.dedup_by(|weaker, stronger| weaker.0 == stronger.0);
        let declared_name = |(dir, marker): &(PathBuf, Marker)| {
            if *marker != Marker::Manifest {
                return None;
            }
            let (manifest, _) = Manifest::load(dir, recorder);
            Some(manifest.name.value)
        };
        let names: Vec<_> = found.par_iter().map(declared_name).collect();
        let mut index = Self { unlisted, ..Self::default() };
        for ((dir, _), declared) in found.iter().zip(names) {
            if let Some(name) = declared {
                index.by_manifest_name.entry(name).or_default().push(dir.clone());
            }
            if let Some(name) = dir.file_name() {
                index
                    .by_dir_name
                    .entry(name.to_string_lossy().into())
                    .or_default()
                    .push(dir.clone());
            }
        }
        index
    }

    fn matches(&self, name: &str, rule: NameRule) -> &[PathBuf] {
        let dirs = match rule {
            NameRule::ManifestName => self.by_manifest_name.get(name),
            NameRule::DirName => self.by_dir_name.get(name),
        };
        dirs.map_or(&[], Vec::as_slice)
    }
}

pub struct FoundModule {
    /// It is canonical.
    pub dir: PathBuf,
    /// Each tells of a directory that might have held a better match.
    pub warnings: Vec<Diagnostic>,
}

pub struct Lookup<'a> {
    /// `--module-path`, then `NANO_MODULE_PATH`.
    given: Vec<PathBuf>,
    home: Option<PathBuf>,
    unpacker: Option<Unpacker>,
    indexes: HashMap<PathBuf, ModuleIndex>,
    /// These are by root.
    packages_dirs: HashMap<PathBuf, Option<PathBuf>>,
    /// This records what many look-ups share.
    shared: &'a Recorder,
}

impl<'a> Lookup<'a> {
    pub fn new(search: &ModuleSearch, shared: &'a Recorder) -> Self {
        let mut given = search.module_path.clone();
        given.extend(nanolang::listed_module_dirs(shared).iter().map(|dir| shared.absolute(dir)));
        let home = shared.dir_in(HOME_VARIABLE).map(|home| home.join(".nanolang/modules"));
        Self {
            given,
            home,
            unpacker: search.unpacker.clone(),
            indexes: HashMap::default(),
            packages_dirs: HashMap::default(),
            shared,
        }
    }

    /// `beside` must be canonical.
    pub fn find(
        &mut self,
        name: &str,
        beside: &Path,
        root: &Path,
        recorder: &Recorder,
    ) -> Result<FoundModule, Diagnostic> {
        let places = self.places(beside, root);
        // The dependencies of a packed module may be packed too.
        if let Some(unpacker) = self.unpacker.as_ref().filter(|unpacker| unpacker.holds(beside)) {
            for place in &places {
                let archive = place.join(format!("{name}{ARCHIVE_ENDING}"));
                if recorder.is_file(&archive) {
                    let dir = unpacker.unpack(&archive, recorder)?;
                    return Ok(FoundModule { dir, warnings: Vec::new() });
                }
            }
        }
        if let Some(found) = find_dir(name, &places, beside, recorder) {
            return Ok(found);
        }
        let pin = Pin::of(name, root, recorder)?;
        if let Some(pin) = &pin
            && let Some(found) = find_dir(&pin.dir_name, &places, beside, recorder)
        {
            return Ok(found);
        }
        let mut searched = 0;
        for rule in [NameRule::ManifestName, NameRule::DirName] {
            for (index, place) in places.iter().enumerate() {
                searched = searched.max(index + 1);
                let matches = self.index(place).matches(name, rule);
                let Some(dir) = matches.first().cloned() else { continue };
                if let Some(pin) = &pin {
                    pin.refuse_other_version(name, &dir)?;
                }
                if matches.len() > 1 {
                    return Err(ambiguous(name, place, matches));
                }
                let unlisted = self.unlisted(&places[..searched]);
                let warnings = unlisted.map(|unlisted| passed_over(name, unlisted)).collect();
                return Ok(FoundModule { dir, warnings });
            }
        }
        Err(self.not_found(name, &places))
    }

    /// All of `places` must have been searched.
    fn unlisted(&self, places: &[PathBuf]) -> impl Iterator<Item = &Unlisted> {
        let mut seen = HashSet::default();
        let all = places.iter().flat_map(|place| &self.indexes[place].unlisted);
        all.filter(move |unlisted| seen.insert(&unlisted.dir))
    }

    fn not_found(&self, name: &str, places: &[PathBuf]) -> Diagnostic {
        let mut known = Vec::new();
        for place in places {
            let index = &self.indexes[place];
            known.extend(index.by_manifest_name.keys().chain(index.by_dir_name.keys()));
        }
        let help = match nearest(name, known.into_iter().map(String::as_str)) {
            Some(similar) => format!("did you mean `{similar}`?"),
            None if name.contains('/') => {
                "check the path, or add the directory that it starts from with `--module-path DIR`"
                    .into()
            }
            None => {
                "check the name, or add the directory that holds it with `--module-path DIR`".into()
            }
        };
        let searched: Vec<_> = places.iter().map(|place| paths::shown(place)).collect();
        let mut problem = Diagnostic::error(format!("cannot find the module `{name}`"))
            .note(format!("searched in and below: {}", searched.join(", ")));
        for unlisted in self.unlisted(places) {
            problem = problem.note(unlisted.describe());
        }
        problem.help(help)
    }

    /// `None` for the many roots in which no package is installed.
    fn packages_dir(&mut self, root: &Path) -> Option<PathBuf> {
        let known = self.packages_dirs.entry(root.to_owned()).or_insert_with(|| {
            let dir = installed::packages_dir(root, self.shared);
            if self.shared.is_dir(&dir) { Some(dir) } else { None }
        });
        known.clone()
    }

    fn places(&mut self, beside: &Path, root: &Path) -> Vec<PathBuf> {
        let mut all = vec![beside.to_owned()];
        all.extend_from_slice(&self.given);
        all.push(root.join("modules"));
        if let Some(packages) = self.packages_dir(root) {
            all.push(packages);
        }
        all.extend(self.home.clone());
        let mut places = Vec::new();
        for place in all {
            if !places.contains(&place) {
                places.push(place);
            }
        }
        places
    }

    fn index(&mut self, place: &Path) -> &ModuleIndex {
        self.indexes.entry(place.to_owned()).or_insert_with(|| ModuleIndex::new(place, self.shared))
    }
}

/// The first of `places` that has a module's directory of this name.
fn find_dir(
    name: &str,
    places: &[PathBuf],
    beside: &Path,
    recorder: &Recorder,
) -> Option<FoundModule> {
    for place in places {
        let path = if place == beside { name.into() } else { place.join(name) };
        if Marker::of_dir(&beside.join(&path), recorder).is_some()
            && let Some(dir) = recorder.canonical(beside, &path)
        {
            return Some(FoundModule { dir, warnings: Vec::new() });
        }
    }
    None
}

fn passed_over(name: &str, unlisted: &Unlisted) -> Diagnostic {
    Diagnostic::warning(unlisted.describe())
        .note(format!("a module there might be the `{name}` that is meant"))
        .help("make the directory readable, or name the module by its path")
}

fn ambiguous(name: &str, place: &Path, matches: &[PathBuf]) -> Diagnostic {
    let mut problem = Diagnostic::error(format!("more than one module matches `{name}`"));
    for dir in matches {
        problem = problem.note(format!("found {}", paths::shown(dir)));
    }
    let example = paths::seen_from(&matches[0], place).display();
    problem.help(format!("rename one, or give the path of the one you mean, as in `{example}`"))
}
