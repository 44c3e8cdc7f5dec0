//! Questions to pkg-config.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::{OsStr, OsString};
use std::path::PathBuf;
use std::process::{Command, Stdio};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::os::{paths, words};
use crate::store::digest::{Digest, Digester};
use crate::store::{Answers, Recorder};
use crate::toolchain::target::{Triple, variable_names};

pub const STOCK_NAMES: [&str; 2] = ["pkg-config", "pkgconf"];

/// pkgconf leaves out the `-I` and `-L` that the search path variables make redundant.
const VARIABLES: &[&str] = &[
    "PKG_CONFIG*",
    "CPATH",
    "C_INCLUDE_PATH",
    "CPLUS_INCLUDE_PATH",
    "OBJC_INCLUDE_PATH",
    "LIBRARY_PATH",
    "DESTDIR",
];
/// Answers repeat these directories, and compilers run elsewhere than the caller.
const DIR_VARIABLES: [&str; 3] = ["PKG_CONFIG_PATH", "PKG_CONFIG_LIBDIR", "PKG_CONFIG_SYSROOT_DIR"];

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PkgConfigLibrary {
    pub version: String,
    pub cflags: Vec<OsString>,
    pub libs: Vec<OsString>,
}

/// A library, or pkg-config's complaint.
type Answer = Result<PkgConfigLibrary, String>;

pub struct PkgConfig<'a> {
    answers: Answers<'a>,
    key: Digest,
    program: PathBuf,
    arguments: Vec<OsString>,
    /// The absolute directories for each of [`DIR_VARIABLES`].
    dirs: [Vec<PathBuf>; 3],
    /// Whether it is the usual program with its own search path.
    is_stock: bool,
    /// `None` for a wrapper, which may search anywhere.
    search_path: Option<Vec<PathBuf>>,
    known: BTreeMap<String, Answer>,
}

/// The command that `PKG_CONFIG` names, if it is set.
pub fn chosen_command(triple: Option<&Triple>, recorder: &Recorder) -> Option<Vec<OsString>> {
    let command = |name: &String| crate::toolchain::command_from_env(name, recorder);
    variable_names(triple, "PKG_CONFIG").iter().find_map(command)
}

/// Which pkg-config is run, and the absolute directories that it gets in [`DIR_VARIABLES`].
#[derive(Clone)]
pub struct PkgConfigSearch {
    pub command: Option<Vec<OsString>>,
    pub path: Vec<PathBuf>,
    pub libdir: Vec<PathBuf>,
    pub sysroot: Vec<PathBuf>,
}

impl PkgConfigSearch {
    pub fn from_environment(triple: Option<&Triple>, recorder: &Recorder) -> Self {
        let [path, libdir, sysroot] = DIR_VARIABLES.map(|base| {
            let lists =
                variable_names(triple, base).into_iter().map(|name| recorder.dirs_in(&name));
            lists.into_iter().find(|dirs| !dirs.is_empty()).unwrap_or_default()
        });
        Self { command: chosen_command(triple, recorder), path, libdir, sysroot }
    }
}

impl<'a> PkgConfig<'a> {
    /// `None` if the program is not installed.
    pub fn find(search: PkgConfigSearch, answers: Answers<'a>) -> Option<Self> {
        let recorder = answers.recorder;
        let find = |name: &OsStr| recorder.find_command(name);
        let (program, arguments) = match &search.command {
            Some(command) => (find(&command[0])?, command[1..].to_vec()),
            None => (STOCK_NAMES.iter().find_map(|name| find(name.as_ref()))?, Vec::new()),
        };
        let dirs = [search.path, search.libdir, search.sysroot];
        let is_stock = search.command.is_none() && dirs.iter().all(Vec::is_empty);
        let mut key = Answers::question("pkg-config");
        key.text(&program).texts(&arguments).digest(recorder.environment(VARIABLES));
        let key = dirs.iter().fold(&mut key, Digester::texts).finish();
        let is_wrapper = !arguments.is_empty() || recorder.is_script(&program);
        let mut this = Self {
            answers,
            key,
            program,
            arguments,
            dirs,
            is_stock,
            search_path: None,
            known: BTreeMap::new(),
        };
        if !is_wrapper {
            let ask = |recorder: &Recorder| this.ask_default_dirs(recorder).ok_or(());
            let defaults = answers.get(key, ask).ok();
            let defaults =
                defaults.map(|dirs: Vec<OsString>| dirs.into_iter().map(PathBuf::from).collect());
            this.search_path =
                defaults.map(|dirs| [this.dirs[0].clone(), this.dirs[1].clone(), dirs].concat());
        }
        Some(this)
    }

    pub fn library(&self, name: &str) -> Option<&PkgConfigLibrary> {
        self.known.get(name)?.as_ref().ok()
    }

    /// What pkg-config said when it is not the library but one of its requirements that is amiss.
    pub fn complaint(&self, name: &str) -> Option<&str> {
        // pkgconf calls its command line "world".
        let blames_another = |line: &&str| line.contains("require") && !line.contains("world'");
        self.known.get(name)?.as_ref().err()?.lines().rfind(blames_another).map(str::trim)
    }

    /// The names of all `.pc` files. A wrapper has none that are known.
    pub fn names(&self) -> Vec<String> {
        let entries =
            self.search_path.iter().flatten().flat_map(|dir| self.answers.recorder.entries(dir));
        entries
            .filter_map(|(name, _)| Some(name.to_str()?.strip_suffix(".pc")?.to_owned()))
            .collect()
    }

    /// Looks up, in parallel, those of `names` that have no answer yet.
    pub fn ask<'n>(&mut self, names: impl IntoIterator<Item = &'n str>) {
        let key = |name: &str| Digester::default().digest(self.key).text(name).finish();
        let names: BTreeSet<_> =
            names.into_iter().filter(|name| !self.known.contains_key(*name)).collect();
        let recalled: Vec<_> =
            names.into_iter().map(|name| (name, self.answers.recall(key(name)))).collect();
        let answer = |(name, recalled): (&str, Option<Answer>)| {
            let ask = || self.answers.ask(key(name), |recorder| self.ask_library(name, recorder));
            (name.to_owned(), recalled.unwrap_or_else(|| ask().unwrap_or_else(Err)))
        };
        let answers: Vec<_> = recalled.into_par_iter().map(answer).collect();
        self.known.extend(answers);
    }

    /// Reads the `.pc` files that can be behind the answer for `name`, and gives its own.
    fn read_files(&self, name: &str, recorder: &Recorder) -> Option<Vec<u8>> {
        let Some(search_path) = &self.search_path else {
            recorder.mark_incomplete();
            return None;
        };
        recorder.digest(&self.program);
        let mut unread = Vec::new();
        for dir in search_path {
            let stem =
                |(name, _): (OsString, _)| Some(name.to_str()?.strip_suffix(".pc")?.to_owned());
            unread
                .extend(recorder.entries(dir).into_iter().filter_map(stem).map(|stem| (dir, stem)));
        }
        // Without a file of its own a package may be in any other's `Provides`.
        let has_file = unread.iter().any(|(_, stem)| stem == name);
        let mut required = String::from(if has_file { name } else { "$" });
        let mut own = None;
        // A variable in `Requires` may stand for any package.
        while let Some(index) = unread.iter().position(|(_, stem)| {
            required.contains('$') || required.contains(stem.trim_end_matches("-uninstalled"))
        }) {
            let (dir, stem) = unread.remove(index);
            let bytes = recorder.read(&dir.join(format!("{stem}.pc"))).unwrap_or_default();
            let text = String::from_utf8_lossy(&bytes).replace("\\\n", " ");
            required.extend(
                text.lines().filter(|line| line.trim().to_lowercase().starts_with("requires")),
            );
            own = own.or((stem == name).then_some(bytes));
        }
        own
    }

    /// The inner error is pkg-config's refusal, and the outer one means that it could not answer.
    fn run(&self, arguments: [&str; 2]) -> Result<Result<Vec<u8>, String>, String> {
        let mut command = Command::new(&self.program);
        command.args(&self.arguments).args(arguments).stdin(Stdio::null());
        // It may be the host's, in a build for another machine.
        command.env_remove("PKG_CONFIG_PATH");
        for (variable, dirs) in DIR_VARIABLES.into_iter().zip(&self.dirs) {
            if !dirs.is_empty()
                && let Ok(list) = std::env::join_paths(dirs)
            {
                command.env(variable, list);
            }
        }
        let output = command.output().map_err(|error| error.to_string())?;
        let complaint = String::from_utf8_lossy(&output.stderr).into_owned();
        match output.status.code() {
            Some(0) => Ok(Ok(output.stdout)),
            Some(1) => Ok(Err(complaint)),
            _ => Err(complaint),
        }
    }

    fn ask_default_dirs(&self, recorder: &Recorder) -> Option<Vec<OsString>> {
        recorder.digest(&self.program);
        let output = self.run(["--variable=pc_path", "pkg-config"]).ok()?.ok()?;
        let dirs = std::env::split_paths(paths::from_bytes(output.trim_ascii()));
        Some(dirs.filter(|dir| dir.is_absolute()).map(OsString::from).collect())
    }

    fn ask_library(&self, name: &str, recorder: &Recorder) -> Result<Answer, String> {
        let file = self.read_files(name, recorder);
        let cflags = match self.run(["--cflags", name])? {
            Ok(cflags) => words::unescape(&cflags),
            Err(complaint) => return Ok(Err(complaint)),
        };
        let libs = words::unescape(&self.run(["--libs", name])??);
        // The crate knows only the stock program and search path, and panics on some text
        // outside ASCII.
        let is_ascii = file.is_some_and(|file| file.is_ascii())
            && cflags.iter().chain(&libs).all(|flag| flag.is_ascii());
        let version = match (self.is_stock && is_ascii).then(|| version_from_crate(name)).flatten()
        {
            Some(version) => version,
            None => String::from_utf8_lossy(&self.run(["--modversion", name])??).trim().to_owned(),
        };
        Ok(Ok(PkgConfigLibrary { version, cflags, libs }))
    }
}

/// It refuses when `HOST` or `TARGET` is set.
fn version_from_crate(name: &str) -> Option<String> {
    let mut config = pkg_config::Config::new();
    config.cargo_metadata(false).env_metadata(false).statik(false);
    Some(config.probe(name).ok()?.version)
}
