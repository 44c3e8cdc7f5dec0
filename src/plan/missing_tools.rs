//! Compilers, launchers and pkg-config that are not installed, as packages that modules need.

use std::ffi::OsStr;

use super::configuration::CodeConfiguration;
use super::tools::link_language;
use crate::graph::{Graph, ModuleId};
use crate::packages::needs::InstallMethod;
use crate::packages::presence::Prober;
use crate::packages::survey::NeedFinder;
use crate::packages::{PackageState, pkgconfig};
use crate::toolchain::target::Triple;

pub struct MissingTool {
    pub logical: String,
    pub method: InstallMethod,
    pub state: PackageState,
}

enum AbsentProgram {
    /// The registry may know a package of this logical name.
    Stock(String),
    /// The user has named it, in one of the places that `chosen_by` lists.
    Chosen { name: String, chosen_by: &'static str },
}

impl AbsentProgram {
    fn chosen(name: &OsStr, chosen_by: &'static str) -> Self {
        Self::Chosen { name: name.to_string_lossy().into_owned(), chosen_by }
    }
}

pub fn missing_tools(
    graph: &Graph,
    code: &CodeConfiguration,
    id: ModuleId,
    finder: &mut NeedFinder<'_>,
    prober: &mut Prober<'_>,
) -> Vec<MissingTool> {
    let foreign = code.destination.foreign();
    let mut method_of = |logical: &str| {
        finder.for_module(id, |resolver| resolver.tool(logical, &advice_if_unlisted(foreign)))
    };
    let mut missing = Vec::new();
    if let Some(tools) = &code.tools[id.index()]
        && let Some(state) = &tools.cross_compiler
        && let Some(triple) = foreign
    {
        let logical = cross_compiler_package(code, id, triple);
        missing.push(MissingTool { method: method_of(&logical), logical, state: state.clone() });
    }
    for program in absent_programs(graph, code, id, prober) {
        let (method, logical) = match program {
            AbsentProgram::Stock(logical) => (method_of(&logical), logical),
            AbsentProgram::Chosen { name, chosen_by } => {
                (InstallMethod::advice(advice_for_chosen(&name, chosen_by)), name)
            }
        };
        let state = prober.state_of_absent_tool(&method);
        missing.push(MissingTool { logical, method, state });
    }
    missing
}

fn absent_programs(
    graph: &Graph,
    code: &CodeConfiguration,
    id: ModuleId,
    prober: &Prober<'_>,
) -> Vec<AbsentProgram> {
    let mut absent = Vec::new();
    if prober.pkg_config.is_none() && !graph[id].manifest.pkg_config.is_empty() {
        absent.push(match pkgconfig::chosen_command(code.destination.foreign(), &graph.recorder) {
            Some(words) => AbsentProgram::chosen(&words[0], "PKG_CONFIG"),
            None => AbsentProgram::Stock("pkg-config".into()),
        });
    }
    for compiler in code.compilers(id) {
        let driver = &compiler.driver;
        if driver.program.is_none() {
            absent.push(match driver.logical_package() {
                Some(logical) => AbsentProgram::Stock(logical.into()),
                None => {
                    AbsentProgram::chosen(&driver.command[0], "NANO_CC, CC, CXX or `c_compiler`")
                }
            });
        }
        if let Some(launcher) = &driver.launcher
            && launcher.program.is_none()
        {
            absent.push(AbsentProgram::chosen(
                &launcher.words[0],
                "`--launcher`, NANOBUILD_LAUNCHER or CC",
            ));
        }
    }
    absent
}

fn cross_compiler_package(code: &CodeConfiguration, id: ModuleId, triple: &Triple) -> String {
    if triple.target.os() == "wasi" {
        return "wasi-libc".into();
    }
    let is_cxx = link_language(&code.sources[id.index()]).is_cxx();
    let driver = if is_cxx { "g++" } else { "gcc" };
    format!("{}-{driver}", triple.gnu())
}

fn advice_if_unlisted(foreign: Option<&Triple>) -> String {
    let Some(triple) = foreign else { return "install it".into() };
    let suffix = triple.as_str().replace(['-', '.'], "_");
    format!(
        "install a compiler for {triple} with its C library, such as `zig cc`, and name it in CC_{suffix}"
    )
}

fn advice_for_chosen(name: &str, chosen_by: &str) -> String {
    if let Some((variable, _)) = name.split_once('=')
        && is_variable_name(variable)
    {
        return format!(
            "this sets a variable, but no shell reads the command; write `env {name} ...` in {chosen_by}"
        );
    }
    format!("no such program; install it, or correct {chosen_by}")
}

fn is_variable_name(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c == '_' || c.is_ascii_alphanumeric())
}
