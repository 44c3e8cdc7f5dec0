//! A nanolang module as a package: `<name>.nano.tar.zst`, which nanoc finds on `NANO_MODULE_PATH`.

mod for_nanoc;
mod includes;
mod places;
mod prototypes;
mod sources;
mod systems;

use std::path::Path;

use super::files::{EntryContents, Gatherer, inside, is_clutter};
use super::{SourcePackage, Whereabouts};
use crate::diagnostic::Diagnostic;
use crate::graph::{Graph, Module, ModuleId};
use crate::nanolang::{ARCHIVE_ENDING, ARCHIVE_ENTRY};
use crate::os::paths;

/// `configured` has the text of each of the module's configured headers.
pub fn package(graph: &Graph, id: ModuleId, configured: &[Vec<u8>]) -> SourcePackage {
    let module = &graph[id];
    let mut package = SourcePackage {
        archive_name: format!("{}{ARCHIVE_ENDING}", module.name()),
        ..SourcePackage::default()
    };
    package.add_node(
        module.name(),
        module.manifest.version.as_deref(),
        Whereabouts::Dir(module.dir.clone()),
    );
    let leave_out = |name: &Path| {
        [paths::BUILD_DIR, paths::STATE_DIR, ".git"].iter().any(|ours| name.ends_with(ours))
    };
    let gatherer = Gatherer { boundary: &module.dir, leave_out: &leave_out };
    let problems = gatherer.add(&mut package.files, &module.dir, Path::new(""));
    package
        .problems
        .extend(problems.into_iter().map(|problem| problem.in_file(&module.manifest.source.path)));
    add_imported_file(&mut package, module);
    let listed = module.manifest.all_sources().map(|source| (&source.path, source));
    let groups = module.manifest.groups.iter().zip(&module.grouped_files);
    let grouped =
        groups.flat_map(|(group, files)| files.iter().map(|file| (file, &group.files[0])));
    for (path, source) in listed.chain(grouped) {
        let fault = match inside(path) {
            None => "lies outside the module's directory",
            Some(path) if path.ancestors().any(|part| leave_out(part) || is_clutter(part)) => {
                "lies in a directory that is not packed"
            }
            Some(_) => continue,
        };
        let problem = Diagnostic::error(format!("the source `{path}` {fault}"))
            .at(&module.manifest.source, &source.written.span)
            .help("move it into the module, or into another module that this one depends on");
        package.problems.push(problem);
    }
    if !module.is_broken() {
        let before = package.files.entries.clone();
        for_nanoc::rewrite(&mut package, graph, id, configured);
        for (name, contents) in before {
            if let EntryContents::File(file) = contents
                && matches!(package.files.entries.get(&name), Some(EntryContents::Made(_)))
            {
                package.rewritten.push(file);
            }
        }
        package.problems.extend(prototypes::add(module, &mut package.files));
    }
    package
}

fn add_imported_file(package: &mut SourcePackage, module: &Module) {
    let files = &mut package.files.entries;
    let entry = module.manifest.entry_file();
    if files.contains_key(Path::new(ARCHIVE_ENTRY)) {
        return;
    }
    match files.get(&entry).cloned() {
        Some(contents) => {
            files.insert(ARCHIVE_ENTRY.into(), contents);
        }
        None => package.problems.push(
            Diagnostic::warning("nanoc cannot import this archive")
                .in_file(&module.manifest.source.path)
                .note(format!("the module has neither `{}` nor `{ARCHIVE_ENTRY}`", entry.display()))
                .help("name the file that programs import in `source_file`"),
        ),
    }
}
