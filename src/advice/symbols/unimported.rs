//! Dependencies that nanoc does not link. It follows only imports, and never `dependencies`.

use std::path::Path;

use super::{MAX_LISTED, SymbolCheck, SymbolScope};
use crate::diagnostic::{Diagnostic, first_few};
use crate::graph::{Module, ModuleId, nano_files};
use crate::manifest::json::quote;
use crate::nanolang::{ImportResolver, NanoProgram};
use crate::os::paths;
use crate::store::Recorder;
use crate::toolchain::options::Opt;

impl SymbolCheck<'_> {
    /// Warns of each dependency that the module's code needs, and that neither the module's own
    /// files nor `program` import.
    pub fn unimported(
        &mut self,
        id: ModuleId,
        program: Option<&NanoProgram>,
        resolver: &ImportResolver<'_>,
    ) -> Vec<Diagnostic> {
        let graph = self.graph;
        let module = &graph[id];
        let files = nano_files::own_files(module);
        if files.is_empty() || module.manifest.dependencies.is_empty() {
            return Vec::new();
        }
        let mut imported_dirs = program.map(|program| program.dirs.clone()).unwrap_or_default();
        for file in &files {
            imported_dirs.extend(NanoProgram::scan(&file.source.path, resolver, |_| true).dirs);
        }
        let closure = graph.closure(&[id]);
        let (imported, unimported): (Vec<_>, Vec<_>) =
            closure.iter().partition(|&&id| imported_dirs.contains(&graph[id].dir));

        let Ok(scope) = self.visible_to(id) else { return Vec::new() };
        let mut wanted: Vec<&str> = Vec::new();
        if self.config.code.has_library(id) {
            wanted.extend(scope.0[0].imports.iter().map(String::as_str));
        }
        for declared in files.iter().flat_map(|file| &file.externs) {
            wanted.push(&declared.name.value);
        }

        let mut warnings = Vec::new();
        for dependency in unimported {
            let names = self.supplied_only_by(dependency, &imported, &wanted, &scope);
            if !names.is_empty() {
                warnings.push(warning(module, &graph[dependency], &names));
            }
        }
        warnings
    }

    /// The symbols in `wanted` that come from the dependency's own code, or from a library that it names
    /// and none of the `imported` modules does.
    fn supplied_only_by<'n>(
        &self,
        dependency: ModuleId,
        imported: &[ModuleId],
        wanted: &[&'n str],
        scope: &SymbolScope,
    ) -> Vec<&'n str> {
        let libraries_of = |id: ModuleId| {
            self.config.code.flags.own(id).link.iter().flatten().filter_map(Opt::library)
        };
        let mut file_starts = Vec::new();
        for name in libraries_of(dependency) {
            let is_linked_anyway = name == "m"
                || name == "c"
                || imported.iter().any(|&id| libraries_of(id).any(|other| other == name));
            if !is_linked_anyway {
                file_starts.push(format!("lib{}.", name.display()));
                file_starts.push(format!("lib{}-", name.display()));
            }
        }
        let build_dir =
            self.graph.recorder.canonical(Path::new("/"), &self.graph[dependency].build_dir);
        let mut names = Vec::new();
        for &name in wanted {
            let Some(exporter) = scope.exporter_of(name) else { continue };
            let file_name = exporter.path.file_name().unwrap_or_default().to_string_lossy();
            if exporter.path.parent() == build_dir.as_deref()
                || file_starts.iter().any(|start| file_name.starts_with(start))
            {
                names.push(name);
            }
        }
        names.sort_unstable();
        names.dedup();
        names
    }
}

fn warning(module: &Module, dependency: &Module, names: &[&str]) -> Diagnostic {
    let own_file = module.dir.join(module.manifest.entry_file());
    let file = dependency.dir.join(dependency.manifest.entry_file());
    let import = quote(&paths::seen_from(&file, &module.root).to_string_lossy());
    let mut help = format!("add `import {import}` to {}", paths::shown(&own_file));
    if !Recorder::unrecorded().exists(&file) {
        help += &format!(", and create {}, which may be empty", paths::shown(&file));
    }
    let message = format!(
        "nanoc alone will not link `{}`, which `{}` needs",
        dependency.name(),
        module.name()
    );
    Diagnostic::warning(message)
        .in_file(&module.manifest.source.path)
        .note(format!("it supplies {}", first_few(names, MAX_LISTED)))
        .note("nanoc follows imports and not `dependencies`; `nanobuild run` follows both")
        .help(help)
}
