//! Questions to pkg-config.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::os::{paths, words};
use crate::store::digest::{Digest, Digester};
use crate::store::{Answers, Recorder, Start};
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

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PkgConfigLibrary {
    pub version: String,
    pub cflags: Vec<OsString>,
    pub libs: Vec<OsString>,
    /// The answer of `--static --libs`. It is empty unless a static link is planned.
    pub static_libs: Vec<OsString>,
}

/// How a build's programs are linked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Linkage {
    Dynamic,
    Static,
}

/// A library, or pkg-config's complaint.
type Answer = Result<PkgConfigLibrary, String>;

pub struct PkgConfig<'a> {
    answers: Answers<'a>,
    key: Digest,
    program: PathBuf,
    arguments: Vec<OsString>,
    search: PkgConfigSearch,
    linkage: Linkage,
    /// `None` for a wrapper, which may search anywhere.
    search_path: Option<Vec<PathBuf>>,
    known: BTreeMap<String, Answer>,
}

struct PcFile {
    /// The file's name without `.pc`.
    name: String,
    path: PathBuf,
}

/// The command that `PKG_CONFIG` names, if it is set.
pub fn chosen_command(triple: Option<&Triple>, recorder: &Recorder) -> Option<Vec<OsString>> {
    let command = |name: &String| crate::toolchain::command_from_env(name, recorder);
    variable_names(triple, "PKG_CONFIG").iter().find_map(command)
}

/// Which pkg-config is run, and where it searches. The directories are absolute, because answers
/// repeat them and compilers run elsewhere than the caller.
#[derive(Clone)]
pub struct PkgConfigSearch {
    pub command: Option<Vec<OsString>>,
    pub path: Vec<PathBuf>,
    pub libdir: Vec<PathBuf>,
    pub sysroot: Vec<PathBuf>,
}

impl PkgConfigSearch {
    pub fn from_environment(triple: Option<&Triple>, recorder: &Recorder) -> Self {
        let dirs_in = |base: &str| {
            let mut lists =
                variable_names(triple, base).into_iter().map(|name| recorder.dirs_in(&name));
            lists.find(|dirs| !dirs.is_empty()).unwrap_or_default()
        };
        Self {
            command: chosen_command(triple, recorder),
            path: dirs_in("PKG_CONFIG_PATH"),
            libdir: dirs_in("PKG_CONFIG_LIBDIR"),
            sysroot: dirs_in("PKG_CONFIG_SYSROOT_DIR"),
        }
    }

    fn variables(&self) -> [(&'static str, &[PathBuf]); 3] {
        [
            ("PKG_CONFIG_PATH", &self.path),
            ("PKG_CONFIG_LIBDIR", &self.libdir),
            ("PKG_CONFIG_SYSROOT_DIR", &self.sysroot),
        ]
    }

    /// Whether it is the usual program with its own search path.
    fn is_stock(&self) -> bool {
        self.command.is_none() && self.variables().iter().all(|(_, dirs)| dirs.is_empty())
    }
}

impl<'a> PkgConfig<'a> {
    /// `None` if the program is not installed.
    pub fn find(search: PkgConfigSearch, linkage: Linkage, answers: Answers<'a>) -> Option<Self> {
        let recorder = answers.recorder;
        let (program, arguments) = match &search.command {
            Some(command) => (recorder.find_command(&command[0])?, command[1..].to_vec()),
            None => (STOCK_NAMES.iter().find_map(|name| recorder.find_command(name))?, Vec::new()),
        };
        let mut key = Answers::question("pkg-config");
        key.text(&program).texts(&arguments).digest(recorder.environment(VARIABLES));
        for (_, dirs) in search.variables() {
            key.texts(dirs);
        }
        let key = key.finish();
        let is_wrapper = !arguments.is_empty() || recorder.is_script(&program);
        let mut this = Self {
            answers,
            key,
            program,
            arguments,
            search,
            linkage,
            search_path: None,
            known: BTreeMap::new(),
        };
        if !is_wrapper
            && let Ok(defaults) =
                answers.get(key, |recorder| this.ask_default_dirs(recorder).ok_or(()))
        {
            let mut dirs = [this.search.path.as_slice(), &this.search.libdir].concat();
            dirs.extend(defaults.into_iter().map(PathBuf::from));
            this.search_path = Some(dirs);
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
        self.pc_files(self.answers.recorder).into_iter().map(|file| file.name).collect()
    }

    /// They come in the order of the search.
    fn pc_files(&self, recorder: &Recorder) -> Vec<PcFile> {
        let mut files = Vec::new();
        for dir in self.search_path.iter().flatten() {
            for (file_name, _) in recorder.entries(dir) {
                if let Some(name) = file_name.to_str().and_then(|name| name.strip_suffix(".pc")) {
                    files.push(PcFile { name: name.to_owned(), path: dir.join(&file_name) });
                }
            }
        }
        files
    }

    /// Looks up, in parallel, those of `names` that have no answer yet.
    pub fn ask<'n>(&mut self, names: impl IntoIterator<Item = &'n str>) {
        let mut unanswered = BTreeSet::new();
        for name in names {
            if self.known.contains_key(name) || unanswered.contains(name) {
                continue;
            }
            if let Some(answer) = self.answers.recall(self.key_of(name)) {
                self.known.insert(name.to_owned(), answer);
            } else {
                unanswered.insert(name);
            }
        }
        if unanswered.is_empty() {
            return;
        }
        let start = Start::now();
        let versions = self.ask_versions(&unanswered);
        let answer = |&name: &&str| {
            let ask = |recorder: &Recorder| self.ask_library(name, versions.get(name), recorder);
            let answer = self.answers.ask(self.key_of(name), start, ask).unwrap_or_else(Err);
            (name.to_owned(), answer)
        };
        let answers: Vec<_> = unanswered.par_iter().map(answer).collect();
        self.known.extend(answers);
    }

    fn key_of(&self, name: &str) -> Digest {
        Digester::default().digest(self.key).text(name).text(format!("{:?}", self.linkage)).finish()
    }

    /// Learns in one call the versions of as many of `names` as that can tell.
    fn ask_versions(&self, names: &BTreeSet<&str>) -> BTreeMap<String, String> {
        // One package that is absent would fail the call.
        let files = self.pc_files(&Recorder::unrecorded());
        let mut arguments = vec!["--print-provides"];
        arguments.extend(names.iter().filter(|name| files.iter().any(|file| file.name == **name)));
        if arguments.len() == 1 {
            return BTreeMap::new();
        }
        match self.run(&arguments) {
            Ok(Ok(output)) => provided_versions(&String::from_utf8_lossy(&output)),
            _ => BTreeMap::new(),
        }
    }

    /// Reads the `.pc` files that can be behind the answer for `name`, and gives its own.
    fn read_files(&self, name: &str, recorder: &Recorder) -> Option<Vec<u8>> {
        if self.search_path.is_none() {
            recorder.mark_incomplete();
            return None;
        }
        recorder.digest(&self.program);
        let mut unread = self.pc_files(recorder);
        let mut required = name.to_owned();
        // Without a file of its own, a package may be in any other's `Provides`.
        let mut needs_all = unread.iter().all(|file| file.name != name);
        let mut own = None;
        loop {
            let is_needed = |file: &PcFile| {
                needs_all || required.contains(file.name.trim_end_matches("-uninstalled"))
            };
            let Some(index) = unread.iter().position(is_needed) else { return own };
            let file = unread.remove(index);
            let bytes = recorder.read(&file.path).unwrap_or_default();
            let requirements = requirement_lines(&bytes);
            // A variable there may stand for any package.
            needs_all |= requirements.contains('$');
            required += &requirements;
            if own.is_none() && file.name == name {
                own = Some(bytes);
            }
        }
    }

    /// The inner error is pkg-config's refusal, and the outer one means that it could not answer.
    fn run(&self, arguments: &[&str]) -> Result<Result<Vec<u8>, String>, String> {
        let mut command = Command::new(&self.program);
        command.args(&self.arguments).args(arguments).stdin(Stdio::null());
        // It may be the host's, in a build for another machine.
        command.env_remove("PKG_CONFIG_PATH");
        for (variable, dirs) in self.search.variables() {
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
        let output = self.run(&["--variable=pc_path", "pkg-config"]).ok()?.ok()?;
        let dirs = std::env::split_paths(paths::from_bytes(output.trim_ascii()));
        Some(dirs.filter(|dir| dir.is_absolute()).map(OsString::from).collect())
    }

    /// `version` is the library's, if that is known already.
    fn ask_library(
        &self,
        name: &str,
        version: Option<&String>,
        recorder: &Recorder,
    ) -> Result<Answer, String> {
        let file = self.read_files(name, recorder);
        let cflags = match self.run(&["--cflags", name])? {
            Ok(cflags) => words::unescape(&cflags),
            Err(complaint) => return Ok(Err(complaint)),
        };
        let libs = words::unescape(&self.run(&["--libs", name])??);
        let mut static_libs = Vec::new();
        if self.linkage == Linkage::Static {
            match self.run(&["--static", "--libs", name])? {
                Ok(libs) => static_libs = words::unescape(&libs),
                Err(complaint) => return Ok(Err(complaint)),
            }
        }
        // The crate knows only the stock program and search path, and panics on some text
        // outside ASCII.
        let suits_crate = self.search.is_stock()
            && file.is_some_and(|file| file.is_ascii())
            && cflags.iter().chain(&libs).all(|flag| flag.is_ascii());
        let version = if let Some(version) = version {
            version.clone()
        } else if suits_crate && let Some(version) = version_from_crate(name) {
            version
        } else {
            let output = self.run(&["--modversion", name])??;
            String::from_utf8_lossy(&output).trim().to_owned()
        };
        Ok(Ok(PkgConfigLibrary { version, cflags, libs, static_libs }))
    }
}

/// It refuses when `HOST` or `TARGET` is set.
fn version_from_crate(name: &str) -> Option<String> {
    let mut config = pkg_config::Config::new();
    config.cargo_metadata(false).env_metadata(false).statik(false);
    Some(config.probe(name).ok()?.version)
}

fn requirement_lines(pc_file: &[u8]) -> String {
    let text = String::from_utf8_lossy(pc_file).replace("\\\n", " ");
    text.lines().filter(|line| line.trim().to_lowercase().starts_with("requires")).collect()
}

/// Reads lines of the form `name = version`. A name that another package also claims, with
/// another version, is left out.
fn provided_versions(output: &str) -> BTreeMap<String, String> {
    let mut versions = BTreeMap::new();
    let mut disputed = Vec::new();
    for line in output.lines() {
        let Some((name, version)) = line.split_once(" = ") else { continue };
        let version = version.trim();
        if versions
            .insert(name.to_owned(), version.to_owned())
            .is_some_and(|other| other != version)
        {
            disputed.push(name);
        }
    }
    for name in disputed {
        versions.remove(name);
    }
    versions
}
