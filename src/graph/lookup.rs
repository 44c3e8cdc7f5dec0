//! From a module's name to its directory.

use std::path::{Path, PathBuf};

use foldhash::HashMap;
use rayon::prelude::*;

use super::ModuleSearch;
use super::scan::{Marker, scan};
use crate::diagnostic::{Diagnostic, nearest};
use crate::manifest::Manifest;
use crate::os::paths;
use crate::store::Recorder;

/// The modules below one place, by manifest name and by directory name.
type ModuleIndex = [HashMap<String, Vec<PathBuf>>; 2];

pub struct Lookup<'a> {
    /// `--module-path`, then `NANO_MODULE_PATH`.
    given: Vec<PathBuf>,
    home: Option<PathBuf>,
    indexes: HashMap<PathBuf, ModuleIndex>,
    /// This records what many look-ups share.
    shared: &'a Recorder,
}

impl<'a> Lookup<'a> {
    pub fn new(search: &ModuleSearch, shared: &'a Recorder) -> Self {
        let given = [search.module_path.clone(), shared.dirs_in("NANO_MODULE_PATH")].concat();
        let home = shared.dir_in("HOME").map(|home| home.join(".nanolang/modules"));
        Self { given, home, indexes: HashMap::default(), shared }
    }

    /// Gives a canonical directory, as `beside` must be.
    pub fn find(
        &mut self,
        name: &str,
        beside: &Path,
        root: &Path,
        recorder: &Recorder,
    ) -> Result<PathBuf, Diagnostic> {
        let places = self.places(beside, root);
        for place in &places {
            let path = if place == beside { name.into() } else { place.join(name) };
            if Marker::of_dir(&beside.join(&path), recorder).is_some()
                && let Some(dir) = recorder.canonical(beside, &path)
            {
                return Ok(dir);
            }
        }
        for rule in 0..2 {
            for place in &places {
                match self.index(place)[rule].get(name).map(Vec::as_slice) {
                    None => {}
                    Some([only]) => return Ok(only.clone()),
                    Some(several) => return Err(ambiguous(name, place, several)),
                }
            }
        }
        let known = places.iter().flat_map(|place| &self.indexes[place]).flat_map(HashMap::keys);
        let help = match nearest(name, known.map(String::as_str)) {
            Some(similar) => format!("did you mean `{similar}`?"),
            None => {
                "check the name, or add the directory that holds it with `--module-path DIR`".into()
            }
        };
        let searched: Vec<_> = places.iter().map(|place| paths::shown(place)).collect();
        Err(Diagnostic::error(format!("cannot find the module `{name}`"))
            .note(format!("searched in and below: {}", searched.join(", ")))
            .help(help))
    }

    fn places(&self, beside: &Path, root: &Path) -> Vec<PathBuf> {
        let all = [beside.to_owned()].into_iter().chain(self.given.clone());
        let mut places = Vec::new();
        for place in all.chain([root.join("modules")]).chain(self.home.clone()) {
            if !places.contains(&place) {
                places.push(place);
            }
        }
        places
    }

    fn index(&mut self, place: &Path) -> &ModuleIndex {
        let recorder = self.shared;
        self.indexes.entry(place.to_owned()).or_insert_with(|| {
            let top = recorder.canonical(Path::new("/"), place);
            let mut modules =
                top.map(|top| scan(&top, recorder, Marker::of_file)).unwrap_or_default();
            modules.dedup_by(|weaker, stronger| weaker.0 == stronger.0);
            let declared_name = |(dir, marker): &(PathBuf, Marker)| {
                if *marker == Marker::Manifest {
                    Some(Manifest::load(dir, recorder).0.name.value)
                } else {
                    None
                }
            };
            let names: Vec<_> = modules.par_iter().map(declared_name).collect();
            let mut index = ModuleIndex::default();
            for ((dir, _), declared) in modules.iter().zip(names) {
                let last = dir.file_name().map(|last| last.to_string_lossy().into_owned());
                for (rule, name) in index.iter_mut().zip([declared, last]) {
                    if let Some(name) = name {
                        rule.entry(name).or_default().push(dir.clone());
                    }
                }
            }
            index
        })
    }
}

fn ambiguous(name: &str, place: &Path, matches: &[PathBuf]) -> Diagnostic {
    let example = paths::seen_from(&matches[0], place).display();
    let problem = Diagnostic::error(format!("more than one module matches `{name}`"))
        .help(format!("rename one, or give the path of the one you mean, as in `{example}`"));
    matches
        .iter()
        .fold(problem, |problem, dir| problem.note(format!("found {}", paths::shown(dir))))
}
