//! The directories in which a module's compiler would find a package's headers.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::configuration::CodeConfiguration;
use crate::graph::{Graph, ModuleId};
use crate::toolchain::Tool;
use crate::toolchain::options::{Language, Opt};

const HOST_DIRS: [&str; 2] = ["/usr/include", "/usr/local/include"];

/// The paths are absolute.
pub fn header_dirs(
    graph: &Graph,
    code: &CodeConfiguration,
    id: ModuleId,
    compilers: &[Arc<Tool>],
) -> Vec<PathBuf> {
    let root = &graph[id].root;
    let mut dirs = Vec::new();
    for option in code.flags.compile_source(&graph.closure(&[id]), Language::C, &[]) {
        if let Opt::Path(_, location) = option {
            dirs.push(PathBuf::from(location.seen_from(root)));
        }
    }
    let built_in = built_in_dirs(compilers);
    dirs.extend_from_slice(&built_in);
    dirs.extend(graph.recorder.list_in("CPATH"));
    dirs.extend(graph.recorder.list_in("C_INCLUDE_PATH"));
    if built_in.is_empty() {
        dirs.extend(usual_dirs());
    }
    if code.destination.foreign().is_some() {
        // Debian's cross compilers search the host's directories too, after their own.
        dirs.retain(|dir| !is_for_host(dir, &built_in));
    }
    dirs.iter().map(|dir| root.join(dir)).collect()
}

fn built_in_dirs(compilers: &[Arc<Tool>]) -> Vec<PathBuf> {
    let mut distinct = compilers.to_vec();
    distinct.dedup_by(|a, b| Arc::ptr_eq(a, b));
    let mut dirs = Vec::new();
    for compiler in distinct {
        dirs.extend(compiler.abilities.search_dirs.iter().map(PathBuf::from));
    }
    dirs
}

/// These are searched when there is no compiler to ask.
fn usual_dirs() -> [PathBuf; 3] {
    let multiarch = format!("/usr/include/{}-linux-gnu", std::env::consts::ARCH);
    ["/usr/local/include".into(), multiarch.into(), "/usr/include".into()]
}

/// Below the host's directories, only those that the cross compiler itself names are the target's.
fn is_for_host(dir: &Path, built_in: &[PathBuf]) -> bool {
    let is_built_in = built_in.iter().any(|own| own == dir);
    HOST_DIRS.iter().any(|top| dir == Path::new(top) || (dir.starts_with(top) && !is_built_in))
}
