//! Tells when a vendored source has taken another header than the one that its template is for.

use std::path::{Path, PathBuf};

use foldhash::{HashMap, HashSet};

use crate::diagnostic::Diagnostic;
use crate::engine::StepResults;
use crate::graph::{Graph, Module, ModuleId};
use crate::manifest;
use crate::manifest::includes;
use crate::manifest::json::quote;
use crate::os::paths;
use crate::os::stamp::FileKind;
use crate::plan::{Plan, PlannedModule, Role};
use crate::store::{Recorder, Store};

/// Each of these makes a header's name that of its template.
const TEMPLATE_ENDINGS: [&str; 8] =
    [".in", ".cmake", ".cmakein", ".cmake.in", ".meson", ".generic", ".prebuilt", ".template"];
/// Templates are usually near a library's root, and a module may contain a large tree.
const MAX_DEPTH: usize = 4;

pub fn find(
    graph: &Graph,
    plan: &Plan,
    results: &StepResults,
    stores: &[&Store],
) -> Vec<(ModuleId, Diagnostic)> {
    let mut hints = Vec::new();
    for planned in &plan.modules {
        let module = &graph[planned.id];
        let templates = templates_in(&module.dir);
        if templates.is_empty() && module.manifest.configure.is_empty() {
            continue;
        }
        let read = files_read(plan, planned, results, stores[planned.root.0]);
        let mut warnings = hidden_outputs(module, &read);
        warnings.extend(taken_from_system(graph, planned.id, &templates, &read));
        hints.extend(warnings.into_iter().map(|warning| (planned.id, warning)));
    }
    hints
}

/// Each template by the name of its header. This look is not recorded, since every build with
/// nothing to do would have to repeat it.
fn templates_in(top: &Path) -> HashMap<String, PathBuf> {
    let mut templates = HashMap::default();
    let mut pending = vec![(top.to_owned(), 0)];
    while let Some((dir, depth)) = pending.pop() {
        let entries = Recorder::unrecorded().entries(&dir);
        if depth > 0 && entries.iter().any(|(name, _)| name == manifest::FILE_NAME) {
            continue;
        }
        for (name, kind) in entries {
            let text = name.to_string_lossy();
            if kind == FileKind::Directory && depth < MAX_DEPTH {
                pending.push((dir.join(&name), depth + 1));
            }
            for header in TEMPLATE_ENDINGS.iter().filter_map(|ending| text.strip_suffix(ending)) {
                if header.ends_with(".h") || manifest::is_cxx_header(header) {
                    templates.entry(header.to_owned()).or_insert(dir.join(&name));
                }
            }
        }
    }
    templates
}

/// The absolute paths of what each of the module's compiles has read.
fn files_read(
    plan: &Plan,
    planned: &PlannedModule,
    results: &StepResults,
    store: &Store,
) -> Vec<Vec<PathBuf>> {
    let mut lists = Vec::new();
    for index in
        planned.steps.clone().filter(|&index| plan.steps[index].role() == Some(Role::Compile))
    {
        if let Some(record) = &results.done[index] {
            let path_of = |&input| paths::folded(&store.describe_absolute(input).0);
            lists.push(record.inputs.iter().map(path_of).collect());
        }
    }
    lists
}

/// `#include "NAME"` looks beside the including file first, where a library may ship a default.
fn hidden_outputs(module: &Module, read: &[Vec<PathBuf>]) -> Vec<Diagnostic> {
    let mut warnings = Vec::new();
    for entry in &module.manifest.configure {
        let name = &entry.output.value;
        let configured = module.configured_file(entry);
        let template = paths::join(&module.dir, &entry.template.path);
        let without_it = read.iter().filter(|files| !files.contains(&configured));
        let is_namesake = |file: &&PathBuf| file.ends_with(name) && file.starts_with(&module.dir);
        let Some(shipped) = without_it.flatten().find(is_namesake) else { continue };
        if *shipped == template && entry.values.is_none() {
            continue;
        }
        let warning = Diagnostic::warning(format!("{} hides the configured `{name}`", paths::shown(shipped)))
            .at(&module.manifest.source, &entry.output.span)
            .note("an include in quotes looks beside the including file first")
            .help(format!("remove that file, or add \"-include {name}\" to `cflags` so that the configured one is read first"));
        warnings.push(warning);
    }
    warnings
}

fn taken_from_system(
    graph: &Graph,
    id: ModuleId,
    templates: &HashMap<String, PathBuf>,
    read: &[Vec<PathBuf>],
) -> Vec<Diagnostic> {
    let module = &graph[id];
    let closure = graph.closure(&[id]);
    let is_of_a_module = |file: &Path| {
        closure
            .iter()
            .any(|&id| file.starts_with(&graph[id].dir) || file.starts_with(&graph[id].build_dir))
    };
    let mut warnings = Vec::new();
    let mut reported = HashSet::default();
    for files in read {
        for file in files {
            let name = file.file_name().unwrap_or_default().to_string_lossy();
            let Some(template) = templates.get(&*name) else { continue };
            if is_of_a_module(file)
                || reported.contains(template)
                || !module.recorder.exists(template)
            {
                continue;
            }
            // A system's header may include another of that name for itself.
            let includes_it = |own: &&PathBuf| {
                let text = Recorder::unrecorded().read(own).unwrap_or_default();
                includes::find(&text).iter().any(|include| {
                    file.ends_with(&include.name) && !has_namesake(files, &include.name, module)
                })
            };
            if let Some(includer) =
                files.iter().filter(|own| own.starts_with(&module.dir)).find(includes_it)
            {
                reported.insert(template);
                warnings.push(warning(module, includer, file, template, &name));
            }
        }
    }
    warnings
}

/// Whether the compile has also read a header of the module's own by this name.
fn has_namesake(files: &[PathBuf], name: &str, module: &Module) -> bool {
    files.iter().any(|file| {
        file.ends_with(name)
            && (file.starts_with(&module.dir) || file.starts_with(&module.build_dir))
    })
}

fn warning(
    module: &Module,
    includer: &Path,
    taken: &Path,
    template: &Path,
    name: &str,
) -> Diagnostic {
    let from_module = quote(&paths::seen_from(template, &module.dir).to_string_lossy());
    let entry =
        format!("{{\"template\": {from_module}, \"output\": {}, \"values\": {{}}}}", quote(name));
    Diagnostic::warning(format!(
        "`{name}` is taken from outside the module, which has a template for it"
    ))
    .in_file(&module.manifest.source.path)
    .note(format!("{} gets {}", paths::shown(includer), paths::shown(taken)))
    .help(format!("add `\"configure\": [{entry}]` below `\"nanobuild\"`"))
}
