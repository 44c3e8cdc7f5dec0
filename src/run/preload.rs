//! Starts a tool of nanolang with libraries that it would not find by itself.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use object::{Object, ObjectSection};

use super::LoadedProgram;
use crate::diagnostic::Diagnostic;
use crate::graph::ModuleId;
use crate::os::paths;
use crate::os::platform::Platform;
use crate::os::program::Invocation;
use crate::plan::layout;
use crate::store::Recorder;

/// Gives an invocation of `argv` in which the libraries of `modules` are loaded first.
pub fn with_libraries(
    program: &LoadedProgram<'_>,
    modules: &[ModuleId],
    argv: Vec<OsString>,
) -> Result<Invocation, Diagnostic> {
    if modules.is_empty() {
        return Ok(Invocation::of(argv));
    }
    let recorder = program.recorder;
    let list = PreloadList::of(program, modules)?;
    let mut library_path = None;
    if !list.dirs.is_empty() {
        library_path = Some(before_inherited(list.dirs, "LD_LIBRARY_PATH", recorder));
    }
    // Unlike a variable, the loader's option does not reach the programs that this one starts.
    if let Some(loader) = loader_that_preloads(argv[0].as_ref(), recorder) {
        let mut words = vec![loader.into(), "--preload".into(), list.names.join(OsStr::new(":"))];
        if let Some(library_path) = library_path {
            words.extend(["--library-path".into(), library_path]);
        }
        words.extend(argv);
        return Ok(Invocation::of(words));
    }
    let variable =
        if Platform::HOST == Platform::Macos { "DYLD_INSERT_LIBRARIES" } else { "LD_PRELOAD" };
    let mut variables = vec![(variable.into(), before_inherited(list.names, variable, recorder))];
    if let Some(library_path) = library_path {
        variables.push(("LD_LIBRARY_PATH".into(), library_path));
    }
    Ok(Invocation { argv, variables })
}

/// What a loader is told to preload.
#[derive(Default)]
struct PreloadList {
    names: Vec<OsString>,
    /// The loader finds those names here that are no paths.
    dirs: Vec<OsString>,
}

impl PreloadList {
    fn of(program: &LoadedProgram<'_>, modules: &[ModuleId]) -> Result<Self, Diagnostic> {
        let platform = program.config.code.platform;
        let mut list = Self::default();
        for &id in modules {
            let module = &program.graph[id];
            let library = layout::library(module, platform);
            if paths::bytes(&library).iter().any(|byte| b":;$".contains(byte)) {
                let route = program.request.route.title();
                return Err(Diagnostic::error(format!(
                    "{route} cannot be given {}",
                    paths::shown(&library)
                ))
                .note(
                    "to the dynamic loader, `:`, `;` and `$` in a path have meanings of their own",
                )
                .help("rename the directory, or build elsewhere with `--out-dir DIR`"));
            }
            // A space separates the libraries in this list, but not the directories in the other.
            if platform != Platform::Macos && paths::bytes(&library).contains(&b' ') {
                list.names.push(layout::soname(module, platform).into());
                list.dirs.push(module.build_dir.join(layout::ALIAS_DIR).into());
            } else {
                list.names.push(library.into());
            }
        }
        Ok(list)
    }
}

/// A list with colons, of `elements` and then what the variable holds already.
fn before_inherited(mut elements: Vec<OsString>, variable: &str, recorder: &Recorder) -> OsString {
    elements.extend(recorder.variable(variable).filter(|inherited| !inherited.is_empty()));
    elements.join(OsStr::new(":"))
}

/// The tool's dynamic loader, if that takes `--preload`, as glibc's has since version 2.30.
fn loader_that_preloads(tool: &Path, recorder: &Recorder) -> Option<PathBuf> {
    let bytes = recorder.read_binary(tool).ok()?;
    let file = object::File::parse(bytes.as_slice()).ok()?;
    let name = file.section_by_name(".interp")?.data().ok()?.strip_suffix(b"\0")?;
    let loader = paths::from_bytes(name);
    memchr::memmem::find(&recorder.read_binary(loader).ok()?, b"--preload")?;
    Some(loader.to_owned())
}
