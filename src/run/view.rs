//! The view of a loaded program.

use std::ffi::OsStr;
use std::path::PathBuf;

use super::LoadedProgram;
use super::libraries;
use crate::graph::Module;
use crate::manifest;
use crate::nanolang::{ProgramView, ShadowTests, ViewedModule};
use crate::os::paths;
use crate::os::platform::Platform;
use crate::plan::layout;

pub fn view_of(program: &LoadedProgram<'_>, shadow_tests: ShadowTests) -> ProgramView {
    let mut modules: Vec<_> =
        program.modules.iter().map(|&id| viewed_module(&program.graph[id])).collect();
    // With a manifest, a tool looks only for the library that the manifest names.
    for dir in libraries::dirs_with_abandoned_library(program) {
        modules.push(ViewedModule {
            dir: dir.to_owned(),
            name: "nano-without-library".into(),
            headers: Vec::new(),
            header_priority: 0,
            build_dir: dir.join(paths::BUILD_DIR),
        });
    }
    ProgramView::new(program.sources, modules, shadow_tests, program.recorder.working_dir())
}

fn viewed_module(module: &Module) -> ViewedModule {
    // The soname is unique and safe in a shell, and `.build` has a link of that name to the library.
    let soname = PathBuf::from(layout::soname(module, Platform::HOST));
    let stem = soname.file_stem().and_then(OsStr::to_str).unwrap_or_default();
    let mut headers: Vec<_> =
        module.manifest.headers.iter().map(|header| header.path.clone()).collect();
    headers.retain(|header| !manifest::is_cxx_header(header));
    ViewedModule {
        dir: module.dir.clone(),
        name: stem.strip_prefix("lib").unwrap_or(stem).to_owned(),
        headers,
        header_priority: module.manifest.header_priority,
        build_dir: module.build_dir.clone(),
    }
}
