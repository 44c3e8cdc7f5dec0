//! A temporary tree of modules, and ways to build it and look at the result.

mod outcome;
mod watcher;

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

pub use outcome::Outcome;
use serde_json::{Value, json};
use tempfile::TempDir;
pub use watcher::{Watcher, heavy_header};

pub const NANOBUILD: &str = env!("CARGO_BIN_EXE_nanobuild");

/// Logs each call, and runs the tree's hooks around a compile.
const COMPILER_WRAPPER: &str = r#"
echo "$*" >> "$BASE/cc.log"
case " $* " in *" -c "*) compiles=yes ;; esac
if [ "$compiles" ] && [ -f "$BASE/before-compile" ]; then . "$BASE/before-compile"; fi
cc "$@" || exit
if [ "$compiles" ] && [ -f "$BASE/after-compile" ]; then . "$BASE/after-compile"; fi
"#;

pub struct Project {
    _dir: TempDir,
    /// Holds the tree, and beside it the home directory, the cache and the tools.
    pub base: PathBuf,
    pub root: PathBuf,
    pub uses_cache: bool,
    env: BTreeMap<String, OsString>,
}

impl Project {
    pub fn new() -> Self {
        Self::named("tree")
    }

    pub fn named(root_name: &str) -> Self {
        let dir = tempfile::tempdir().unwrap();
        let base = dir.path().canonicalize().unwrap();
        fs::set_permissions(&base, fs::Permissions::from_mode(0o755)).unwrap();
        let root = base.join(root_name);
        for dir in [&root, &base.join(".git"), &base.join("bin"), &base.join("tmp")] {
            fs::create_dir_all(dir).unwrap();
        }
        let mut project =
            Self { _dir: dir, base: base.clone(), root, uses_cache: false, env: BTreeMap::new() };
        static SHIM: OnceLock<PathBuf> = OnceLock::new();
        let compiler = base.join("bin/logging-cc");
        project.tool("logging-cc.sh", COMPILER_WRAPPER);
        Outcome::of(Command::new("cp").arg(SHIM.get_or_init(|| compile("shim"))).arg(&compiler))
            .ok();
        let path = format!("{}/bin:{}", base.display(), std::env::var("PATH").unwrap());
        project
            .set("PATH", path)
            .set("CC", compiler)
            .set("BASE", &base)
            .set("HOME", base.join("home"));
        project.set("NANOBUILD_CACHE_DIR", base.join("cache")).set("TMPDIR", base.join("tmp"));
        project
    }

    pub fn cached() -> Self {
        Self { uses_cache: true, ..Self::new() }
    }

    pub fn set(&mut self, variable: &str, value: impl Into<OsString>) -> &mut Self {
        self.env.insert(variable.into(), value.into());
        self
    }

    pub fn unset(&mut self, variable: &str) -> &mut Self {
        self.env.remove(variable);
        self
    }

    /// zig takes minutes to build its libraries, so all tests share them.
    pub fn share_zig_cache(&mut self) -> &mut Self {
        let cache = Path::new(env!("CARGO_TARGET_TMPDIR")).join("zig");
        self.set("ZIG_GLOBAL_CACHE_DIR", &cache).set("ZIG_LOCAL_CACHE_DIR", cache)
    }

    /// Leaves on `PATH` only the tree's own tools and the named programs.
    pub fn restrict_path(&mut self, programs: &[&str]) {
        for program in programs {
            self.symlink(which::which(program).unwrap(), &format!("../bin/{program}"));
        }
        self.set("PATH", self.base.join("bin"));
    }

    /// Relative to the root; `../` leads to the base.
    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        let name = name.as_ref();
        name.strip_prefix("..").map_or_else(|_| self.root.join(name), |rest| self.base.join(rest))
    }

    fn path_with_parent(&self, name: impl AsRef<Path>) -> PathBuf {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        path
    }

    pub fn write(&self, name: impl AsRef<Path>, contents: impl AsRef<[u8]>) {
        fs::write(self.path_with_parent(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn exists(&self, name: &str) -> bool {
        self.path(name).symlink_metadata().is_ok()
    }

    pub fn remove(&self, name: &str) {
        let path = self.path(name);
        wait_until("the path is removed", || {
            match fs::remove_file(&path).or_else(|_| fs::remove_dir_all(&path)) {
                // A build under `watch` has put a file there meanwhile.
                Err(error) if error.kind() == std::io::ErrorKind::DirectoryNotEmpty => false,
                result => {
                    result.unwrap();
                    true
                }
            }
        });
    }

    pub fn symlink(&self, target: impl AsRef<Path>, name: &str) {
        let path = self.path_with_parent(name);
        let _ = fs::remove_file(&path);
        std::os::unix::fs::symlink(target, path).unwrap();
    }

    /// A shell script on `PATH`. Another process writes it, because a file that this one has
    /// open for writing while a test thread forks cannot be run.
    pub fn tool(&self, name: &str, script: &str) -> PathBuf {
        let draft = self.base.join("draft");
        let path = self.base.join("bin").join(name);
        fs::write(&draft, format!("#!/bin/sh\n{script}\n")).unwrap();
        Outcome::of(Command::new("install").arg("-m755").arg(draft).arg(&path)).ok();
        path
    }

    /// Puts a program on `PATH` that logs its calls in `<name>.log`, and then runs the real one.
    /// Unlike a script's, its answers can be remembered.
    pub fn log_calls_of(&self, name: &str) {
        let real = which::which(name).unwrap();
        self.tool(
            &format!("{name}.sh"),
            &format!("echo \"$*\" >> $BASE/{name}.log; exec {} \"$@\"", real.display()),
        );
        let source = format!("{}/tests/e2e/support/shim.c", env!("CARGO_MANIFEST_DIR"));
        let mut compile = Command::new("cc");
        compile
            .arg(source)
            .arg(format!("-DSCRIPT=\"{name}.sh\""))
            .arg("-o")
            .arg(self.base.join("bin").join(name));
        Outcome::of(&mut compile).ok();
    }

    /// Writes `modules/<name>/module.json`, with `name` added.
    pub fn manifest(&self, name: &str, mut fields: Value) {
        let last = name.rsplit('/').next().unwrap();
        fields.as_object_mut().unwrap().entry("name").or_insert(last.into());
        self.write(format!("modules/{name}/module.json"), format!("{fields:#}\n"));
    }

    /// A module of one source, `<name>.c`.
    pub fn module(&self, name: &str, source: &str, mut fields: Value) {
        let file = format!("{}.c", name.rsplit('/').next().unwrap());
        self.write(format!("modules/{name}/{file}"), format!("{source}\n"));
        fields.as_object_mut().unwrap().entry("c_sources").or_insert(json!([file]));
        self.manifest(name, fields);
    }

    /// Any program, in the root and with the tree's environment.
    pub fn program(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new(program);
        command.current_dir(&self.root).env_clear().envs(&self.env).stdin(Stdio::null());
        command
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = self.program(NANOBUILD);
        command.args(shlex::split(arguments).unwrap());
        command
    }

    pub fn run(&self, arguments: &str) -> Outcome {
        Outcome::of(&mut self.command(arguments))
    }

    pub fn run_in(&self, dir: &str, arguments: &str) -> Outcome {
        Outcome::of(self.command(arguments).current_dir(self.path(dir)))
    }

    /// A script that must succeed. It finds the binary in `$NANOBUILD`.
    pub fn shell(&self, script: &str) -> Outcome {
        Outcome::of(self.program("/bin/sh").env("NANOBUILD", NANOBUILD).args(["-ec", script])).ok()
    }

    pub fn build_command(&self, arguments: &str) -> Command {
        let mut command = self.command(&format!("build --explain {arguments}"));
        command.args((!self.uses_cache).then_some("--no-cache"));
        command
    }

    pub fn spawn(&self, arguments: &str) -> Child {
        self.build_command(arguments).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    }

    /// A build that must succeed. It also tells what the compiler was asked to do.
    pub fn build(&self, arguments: &str) -> Outcome {
        self.take_log("cc.log");
        let mut outcome = Outcome::of(&mut self.build_command(arguments)).ok();
        outcome.compiler_calls = self.take_log("cc.log");
        outcome
    }

    /// Asserts that a build has nothing to do, and knows so from the modules' records. The next
    /// change then has to get past those.
    pub fn settle(&self, arguments: &str) {
        let outcome = self.build(arguments).ran(0, 0).says("up to date");
        // With a script for a compiler, every build plans.
        if self.env.get("CC").is_none_or(|compiler| Path::new(compiler).ends_with("logging-cc")) {
            outcome.never_says("planned");
        }
    }

    /// The lines that tools have logged since the last call.
    pub fn take_log(&self, name: &str) -> Vec<String> {
        let text = fs::read_to_string(self.base.join(name)).unwrap_or_default();
        let _ = fs::remove_file(self.base.join(name));
        text.lines().map(str::to_owned).collect()
    }

    pub fn library(&self, module: &str) -> PathBuf {
        let name = module.rsplit('/').next().unwrap();
        self.path(format!("modules/{module}/.build/lib{name}.so"))
    }

    /// Loads the module's library in a new process and calls `int function(void)`.
    pub fn call(&self, module: &str, function: &str) -> i64 {
        call_each(&[(&self.library(module), function)])[0]
    }

    /// Every file below `dir`, by its path from there, with its bytes or a symlink's target.
    pub fn files(&self, dir: &str) -> BTreeMap<String, Vec<u8>> {
        let top = self.path(dir);
        let mut files = BTreeMap::new();
        let mut pending = vec![top.clone()];
        while let Some(dir) = pending.pop() {
            for entry in fs::read_dir(dir).into_iter().flatten().flatten() {
                let path = entry.path();
                let name = path.strip_prefix(&top).unwrap().to_string_lossy().into_owned();
                if let Ok(target) = fs::read_link(&path) {
                    files.insert(name, target.into_os_string().into_encoded_bytes());
                } else if path.is_dir() {
                    pending.push(path);
                } else if let Ok(bytes) = fs::read(&path) {
                    files.insert(name, bytes);
                } else {
                    // Only a `watch` that is at work may take a file away meanwhile.
                    assert!(!path.exists(), "cannot read {}", path.display());
                }
            }
        }
        files
    }

    /// Asserts that the outputs are, byte for byte, those of a clean build in the same place.
    /// The incremental outputs and state are put back afterwards.
    pub fn assert_same_as_clean_build(&self, context: &str) {
        let incremental = self.files("modules");
        let dirs = fs::read_dir(self.path("modules"))
            .unwrap()
            .map(|entry| entry.unwrap().path().join(".build"));
        let made: Vec<_> = dirs.chain([self.path(".nanobuild")]).collect();
        let aside = |index: usize| self.base.join(format!("aside-{index}"));
        for (index, dir) in made.iter().enumerate() {
            let _ = fs::rename(dir, aside(index));
        }
        self.run("modules --no-cache").ok();
        let clean = self.files("modules");
        for (index, dir) in made.iter().enumerate() {
            let _ = fs::remove_dir_all(dir);
            let _ = fs::rename(aside(index), dir);
        }
        let names = clean.keys().chain(incremental.keys());
        let differing: Vec<_> =
            names.filter(|name| clean.get(*name) != incremental.get(*name)).collect();
        assert!(
            differing.is_empty(),
            "{context}: these differ from a clean build's: {differing:?}"
        );
    }
}

/// Makes one of the programs whose sources lie beside this file.
pub fn compile(name: &str) -> PathBuf {
    let source = format!("{}/tests/e2e/support/{name}.c", env!("CARGO_MANIFEST_DIR"));
    let program = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    let draft = program.with_extension(std::process::id().to_string());
    Outcome::of(Command::new("cc").args([&source, "-rdynamic", "-ldl", "-o"]).arg(&draft)).ok();
    fs::rename(draft, &program).unwrap();
    program
}

/// Calls each function in turn, in one process that runs in `/`.
pub fn call_each(calls: &[(&Path, &str)]) -> Vec<i64> {
    static LOADER: OnceLock<PathBuf> = OnceLock::new();
    let loader = LOADER.get_or_init(|| compile("loader"));
    let arguments =
        calls.iter().flat_map(|(library, function)| [library.as_os_str(), function.as_ref()]);
    let outcome =
        Outcome::of(Command::new(loader).args(arguments).current_dir("/").env_clear()).ok();
    outcome.stdout.lines().map(|line| line.parse().unwrap()).collect()
}

pub fn wait_until(what: &str, mut done: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !done() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// `int name(void)`, which returns `expression`.
pub fn returning(name: &str, expression: impl std::fmt::Display) -> String {
    format!("int {name}(void) {{ return {expression}; }}\n")
}

/// `long name(void)`, which agrees with `extern fn name() -> int`.
pub fn returning_long(name: &str, expression: impl std::fmt::Display) -> String {
    format!("long {name}(void) {{ return {expression}; }}\n")
}
