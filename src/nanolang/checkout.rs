//! Finds a built checkout of nanolang, and the program in it that a route takes.

use std::path::{Path, PathBuf};

use super::Route;
use crate::diagnostic::Diagnostic;
use crate::os::paths;
use crate::store::Recorder;
use crate::toolchain::target::Triple;

const VARIABLE: &str = "NANOBUILD_NANOLANG";
/// `nanoc` is a link to whichever compiler was built last, so the one written in C is preferred.
const COMPILERS: [&str; 2] = ["nanoc_c", "nanoc"];
const README: &str = "https://github.com/jordanhubbard/nanolang#readme";

pub struct Nanolang {
    /// It is canonical.
    pub dir: PathBuf,
}

impl Nanolang {
    /// `named` is the directory of `--nanolang`.
    pub fn find(named: Option<&Path>, root: &Path) -> Result<Self, Diagnostic> {
        // Every record that depends on the checkout has its path in the key.
        let recorder = Recorder::unrecorded();
        if let Some(dir) = named {
            return Self::named(&paths::of_argument(dir), "--nanolang");
        }
        if let Some(dir) = recorder.dir_in(VARIABLE) {
            return Self::named(&dir, VARIABLE);
        }
        let in_root = Self { dir: root.to_owned() };
        if in_root.is_checkout() {
            return Ok(in_root);
        }
        if let Some(nanoc) = recorder.find_command("nanoc")
            && let Some(real) = recorder.canonical(Path::new("/"), &nanoc)
            && let Some(dir) = real.ancestors().nth(2)
        {
            return Ok(Self { dir: dir.to_owned() });
        }
        Err(Diagnostic::error("cannot find nanolang")
            .note(format!(
                "`--nanolang` and {VARIABLE} are not set, the root is not a checkout of nanolang, and no `nanoc` is on PATH"
            ))
            .help(how_to_get_a_checkout()))
    }

    fn named(dir: &Path, source: &str) -> Result<Self, Diagnostic> {
        let real_dir = Recorder::unrecorded().canonical(Path::new("/"), dir);
        let this = Self { dir: real_dir.unwrap_or_else(|| dir.to_owned()) };
        if this.is_checkout() || is_file(&this.program("nano")) {
            return Ok(this);
        }
        let shown = paths::shown(dir);
        Err(Diagnostic::error(format!("{source} names {shown}, which is no checkout of nanolang"))
            .note("it has no bin/nanoc_c, bin/nanoc, bin/nano or bin/nano_virt")
            .help(how_to_get_a_checkout()))
    }

    /// A `bin/nano` alone proves nothing, because the text editor has that name.
    fn is_checkout(&self) -> bool {
        let mut programs = COMPILERS.into_iter().chain(["nano_virt"]);
        programs.any(|name| is_file(&self.program(name)))
            || is_file(&self.dir.join("src/nanolang.h"))
    }

    fn program(&self, name: &str) -> PathBuf {
        self.dir.join("bin").join(name)
    }

    /// Whether this version keeps a module's outputs in generations, and builds modules on every route.
    pub fn is_later_version(&self, recorder: &Recorder) -> bool {
        recorder.is_file(&self.dir.join("src/runtime/module_build_dir.c"))
    }

    pub fn tool(&self, route: Route) -> Result<PathBuf, Diagnostic> {
        let names: &[&str] = match route {
            Route::Compiler => &COMPILERS,
            Route::Interpreter => &["nano"],
            Route::Vm => &["nano_virt"],
        };
        if let Some(tool) = names.iter().map(|name| self.program(name)).find(|tool| is_file(tool)) {
            return Ok(tool);
        }
        Err(Diagnostic::error(format!("{} is not built in nanolang's checkout", route.title()))
            .note(format!("{} does not exist", paths::shown(&self.program(names[0]))))
            .help(format!(
                "build nanolang's missing tool as {README} explains, or choose another route with `--with`"
            )))
    }
}

/// Refuses another machine for which the C that nanoc generates does not compile.
pub fn require_supported_target(triple: &Triple) -> Result<(), Diagnostic> {
    let cause = match triple.target.os() {
        "windows" | "wasi" | "none" => {
            "includes <sys/wait.h> and <spawn.h>, which that system lacks"
        }
        _ if triple.target.uses_musl() => "includes <execinfo.h>, which musl lacks",
        _ => return Ok(()),
    };
    Err(Diagnostic::error(format!("cannot compile a nanolang program for {triple}"))
        .note(format!("the C that nanoc generates {cause}"))
        .help("choose Linux with glibc, such as aarch64-linux-gnu; `nanobuild build --target` still builds the modules"))
}

fn is_file(path: &Path) -> bool {
    Recorder::unrecorded().is_file(path)
}

fn how_to_get_a_checkout() -> String {
    format!(
        "name a checkout that has bin/nanoc_c, bin/nano or bin/nano_virt with `--nanolang DIR` \
         or {VARIABLE}; {README} explains how to build those programs"
    )
}

/// Where nanoc is installed among the system's programs, the `nano` beside it is the editor.
pub fn refuse_text_editor(tool: &Path, recorder: &Recorder) -> Result<(), Diagnostic> {
    let bytes = recorder.read_binary(tool).unwrap_or_default();
    let is_editor = ["GNU nano", "UW PICO"]
        .iter()
        .any(|mark| memchr::memmem::find(&bytes, mark.as_bytes()).is_some());
    if !is_editor {
        return Ok(());
    }
    let message =
        format!("{} is the text editor, and not nanolang's interpreter", paths::shown(tool));
    Err(Diagnostic::error(message).help(how_to_get_a_checkout()))
}
