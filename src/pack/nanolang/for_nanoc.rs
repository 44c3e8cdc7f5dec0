//! Rewrites a module for an archive, so that nanoc builds it as nanobuild would. nanoc knows
//! nothing of the manifest's `nanobuild` key.

use std::path::PathBuf;
use std::sync::Arc;

use serde_json::{Map, Value, json};

use super::includes::IncludeRewriter;
use super::places::{PackedOption, in_archive, is_include_dir};
use super::sources::PackedSources;
use super::systems::{self, SystemFlags};
use crate::diagnostic::Diagnostic;
use crate::flags::OwnFlags;
use crate::graph::{Graph, Module, ModuleId};
use crate::manifest::{self, Field, Setting};
use crate::os::platform::Platform;
use crate::os::{paths, words};
use crate::pack::SourcePackage;
use crate::pack::files::{EntryContents, Files};
use crate::toolchain::options::{Language, Location, Opt};

/// nanoc names all of a module's objects in one command of at most this many bytes.
const MAX_COMMAND_BYTES: usize = 8192;
/// Each object's path has the module's name, and about this many bytes more.
const OBJECT_PATH_BYTES: usize = 42;

/// `configured` has the text of each of the module's configured headers.
pub fn rewrite(package: &mut SourcePackage, graph: &Graph, id: ModuleId, configured: &[Vec<u8>]) {
    let module = &graph[id];
    let SourcePackage { files, problems, .. } = package;
    add_configured_headers(module, configured, files, problems);

    let listed_paths = module.manifest.all_sources().map(|source| &source.path);
    let mut all_paths = listed_paths.chain(module.grouped_files.iter().flatten());
    let has_cxx = all_paths.any(|path| Language::of_path(path).is_some_and(Language::is_cxx));
    let systems = SystemFlags::of_each_system(module, has_cxx);
    problems.extend(systems::lost_settings(module, &systems));
    let groups = PackedSources::new(module);
    let sources = groups.list(&systems[0].forced_includes(module), files, problems);
    problems.extend(too_many_sources(module, sources.len()));

    let rewriter = IncludeRewriter { module, dirs: include_dirs(graph, id, &systems, &groups) };
    let mut headers = Vec::new();
    for listed in &module.manifest.headers {
        headers.push(rewriter.listed_header(files, &listed.path).unwrap_or((&listed.path).into()));
    }
    let mut starts = [sources.as_slice(), &headers].concat();
    starts.extend(
        module.manifest.shared_sources.iter().map(|source| paths::folded(source.path.as_ref())),
    );
    problems.extend(rewriter.rewrite(files, starts));

    let Ok(mut object) = serde_json::from_str::<Map<String, Value>>(&module.manifest.source.text)
    else {
        return;
    };
    let settings = object.get(Field::Settings.key()).and_then(Value::as_object);
    let has_settings = settings.is_some_and(|settings| settings.keys().any(|key| key != "bind"));
    if !has_settings && !has_cxx && !systems.iter().any(|system| system.names_packed_path(module)) {
        return;
    }
    object.retain(|key, _| Field::from_key(key) != Some(Field::Sources));
    for (field, list) in [(Field::Sources, &sources), (Field::Headers, &headers)] {
        if !list.is_empty() {
            object.insert(field.key().into(), list.iter().map(paths::portable_text).collect());
        }
    }
    systems::write_fields(module, &systems, &mut object);
    object.insert(Field::Settings.key().into(), remaining_settings(module, &systems[0]));
    let text = format!("{:#}\n", Value::Object(object));
    files.entries.insert(manifest::FILE_NAME.into(), EntryContents::Made(text.into()));
}

fn add_configured_headers(
    module: &Module,
    texts: &[Vec<u8>],
    files: &mut Files,
    problems: &mut Vec<Diagnostic>,
) {
    for (entry, text) in module.manifest.configure.iter().zip(texts) {
        if let Some(name) = in_archive(module, &module.configured_file(entry)) {
            files.entries.insert(name, EntryContents::Made(text.clone()));
        }
        if entry.values.iter().flatten().any(|(_, setting)| matches!(setting, Setting::Probed(_))) {
            let warning = Diagnostic::warning("nanoc cannot run the probes of `configure`")
                .at(&module.manifest.source, &entry.output.span)
                .note("the archive has this header with this machine's answers")
                .help("use the archive only on machines like this one");
            problems.push(warning);
        }
    }
}

fn too_many_sources(module: &Module, count: usize) -> Option<Diagnostic> {
    let most = MAX_COMMAND_BYTES / (OBJECT_PATH_BYTES + module.name().len());
    if count <= most {
        return None;
    }
    let warning = Diagnostic::warning(format!(
        "nanoc can combine about {most} `c_sources`, and the archive has {count}"
    ));
    Some(
        warning
            .in_file(&module.manifest.source.path)
            .help("split the module, or include several sources in one"),
    )
}

/// This machine's come first, then those of other systems, and last the dependencies'.
fn include_dirs(
    graph: &Graph,
    id: ModuleId,
    systems: &[SystemFlags],
    groups: &PackedSources<'_>,
) -> Vec<PathBuf> {
    let own_flags = |id: ModuleId| OwnFlags::new(&graph[id], &[], Arc::default(), Platform::HOST);
    let all_flags: Vec<_> = graph.closure(&[id]).into_iter().map(own_flags).collect();
    let mut options = all_flags[0].of_source(Language::Cxx, &[]);
    options.extend(groups.options());
    options.extend(systems.iter().flat_map(SystemFlags::compile));
    options.extend(all_flags[1..].iter().flat_map(|flags| &flags.exported));
    let mut dirs = Vec::new();
    for option in options.into_iter().filter(|option| is_include_dir(option)) {
        if let Opt::Path(_, Location::Resolved(dir)) = option
            && !dirs.contains(dir)
        {
            dirs.push(dir.clone());
        }
    }
    dirs
}

/// nanobuild still gives the include directories to the unpacked module, and to its dependents.
fn remaining_settings(module: &Module, host: &SystemFlags) -> Value {
    let mut settings = Map::new();
    for (key, is_public, options) in
        [("public", true, &host.shared), ("private", false, &host.private)]
    {
        let mut dirs = Vec::new();
        if module.manifest.configure.iter().any(|entry| entry.is_public == is_public) {
            dirs.extend(in_archive(module, &module.configured_dir(is_public)));
        }
        let mut cflags = Vec::new();
        for option in options {
            match PackedOption::of(module, option) {
                PackedOption::IncludeDir(dir) if dir.as_os_str().is_empty() => {
                    dirs.push(".".into());
                }
                PackedOption::IncludeDir(dir) => dirs.push(dir),
                PackedOption::ForcedInclude(file) if is_public => {
                    cflags.push(words::for_shell(["-include", &paths::portable_text(file)]));
                }
                _ => {}
            }
        }
        settings.insert(key.into(), json!({"include_dirs": Vec::from_iter(dirs.iter().map(paths::portable_text)), "cflags": cflags}));
    }
    settings.into()
}
