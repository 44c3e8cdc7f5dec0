//! `nanobuild bind`.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, bail};

use super::Console;
use super::args::BindArgs;
use super::session::Session;
use crate::advice::suggest::{Lack, Suggester};
use crate::advice::{package_hint, package_states};
use crate::bind::files::{self, FileNames, GeneratedFile};
use crate::bind::{self, BoundModule, ModuleContents};
use crate::diagnostic::{Diagnostic, counted};
use crate::driver::{Caching, Ending, install};
use crate::graph::{Graph, Loader, likely_root, nano_files};
use crate::manifest::edit::ManifestEditor;
use crate::manifest::json::{self, quote};
use crate::manifest::{self, BindSettings, Field, Manifest};
use crate::os::files::real_path;
use crate::os::{self, paths, words};
use crate::store::Recorder;

pub fn run(session: &Session<'_>, args: &BindArgs) -> Result<()> {
    let dir = paths::of_argument(&args.dir);
    if args.headers.is_empty() && !dir.join(manifest::FILE_NAME).exists() {
        return Err(session.usage_error(&no_headers(&args.dir)));
    }
    // A header's path may lead through the directory, so that has to exist from the start.
    let existing = dir.ancestors().find(|above| above.exists()).unwrap_or(&dir);
    fs::create_dir_all(&dir).with_context(|| format!("cannot create {}", args.dir.display()))?;
    let result = bind_in(session, args, &real_path(&dir)?);
    os::files::remove_empty_dirs(&dir, existing);
    result
}

fn no_headers(dir: &Path) -> Diagnostic {
    Diagnostic::error(format!("there is no header to bind into {}", dir.display()))
        .help("name one with `--header H`")
}

fn bind_in(session: &Session<'_>, args: &BindArgs, dir: &Path) -> Result<()> {
    nano_files::require_importable(dir)?;
    let names = FileNames::in_dir(dir);
    names.require_none_by_hand(dir)?;
    let manifest_file = draft_manifest(session, args, dir, &names)?;
    let (mut manifest, problems) = Manifest::from_bytes(dir, &manifest_file.bytes);
    // They may be absent or out of date.
    manifest.sources.retain(|source| source.path != names.shim && source.path != names.runtime);
    let graph = Loader::of_draft(&session.search, dir, manifest, problems).with_dependencies();
    session.require_none(graph.problems())?;
    let mut module = generate(session, args, &graph)?;
    module.files.push(manifest_file);

    let console = session.console;
    let changed: Vec<_> = module.files.iter().filter(|file| !file.is_saved()).collect();
    if args.check {
        return require_unchanged(console, dir, &changed);
    }
    files::save(&changed)?;
    summarise(console, &module.contents, &dir.join(&names.nano));
    Ok(())
}

/// The manifest as it will be saved.
fn draft_manifest(
    session: &Session<'_>,
    args: &BindArgs,
    dir: &Path,
    names: &FileNames,
) -> Result<GeneratedFile> {
    let path = dir.join(manifest::FILE_NAME);
    let dir_name = dir.file_name().unwrap_or_default().to_string_lossy();
    let bytes = if path.symlink_metadata().is_ok() {
        json::read_limited(&path, &Recorder::unrecorded())?
    } else {
        format!("{{\n  \"name\": {}\n}}\n", quote(&nano_files::module_name(&dir_name))).into()
    };
    let stored = Manifest::from_bytes(dir, &bytes).0.bind;
    let mut editor = ManifestEditor::new(&path, &bytes)?;
    let settings = chosen_settings(
        args,
        &stored,
        dir,
        &likely_root(&session.search, dir.parent().unwrap_or(dir)),
    );
    if settings.headers.is_empty() {
        return Err(session.usage_error(&no_headers(&args.dir)));
    }
    if names.identifier != dir_name {
        editor.add_text_if_absent("source_file", &names.nano)?;
    }
    editor.extend_list(Field::Sources, &[names.shim.clone(), names.runtime.clone()])?;
    editor.extend_list(Field::PkgConfig, &settings.pkg_config)?;
    editor.extend_list(Field::SystemLibs, &settings.libs)?;
    if settings != stored {
        editor.set_bind(&settings)?;
    }
    Ok(GeneratedFile { path, bytes: editor.bytes() })
}

/// `--header` discards the stored settings. Without that option, each option that is given replaces its stored list.
fn chosen_settings(
    args: &BindArgs,
    stored: &BindSettings,
    dir: &Path,
    root: &Path,
) -> BindSettings {
    let kept = if args.headers.is_empty() { stored.clone() } else { BindSettings::default() };
    let either = |given: Vec<String>, kept| if given.is_empty() { kept } else { given };
    let from_module =
        |headers: &[String]| headers.iter().map(|header| header_from(dir, root, header)).collect();
    BindSettings {
        headers: either(from_module(&args.headers), kept.headers),
        includes: either(from_module(&args.includes), kept.includes),
        pkg_config: either(args.pkg_config.clone(), kept.pkg_config),
        libs: either(args.libs.clone(), kept.libs),
        only: either(args.only.clone(), kept.only),
        exclude: either(args.exclude.clone(), kept.exclude),
    }
}

/// A path is kept as the way from the module's directory, so that the tree can move. A name, and
/// an absolute path that leads out of the tree, stay as they are.
fn header_from(dir: &Path, root: &Path, header: &str) -> String {
    let file = os::files::in_real_dir(&paths::of_argument(header));
    let is_in_tree = file.starts_with(root) || file.starts_with(paths::cwd());
    if file.is_file() && (is_in_tree || Path::new(header).is_relative()) {
        paths::portable_text(paths::route(dir, &file))
    } else {
        header.to_owned()
    }
}

fn generate(session: &Session<'_>, args: &BindArgs, graph: &Graph) -> Result<BoundModule> {
    let console = session.console;
    let machine = session.machine();
    if let Some(consent) = args.install.consent() {
        install::run(graph, &session.inspector(&machine, Caching::Off), consent)?;
    }
    session.inspector(&machine, Caching::On).with_commands(graph, |config, commands| {
        if let Some(missing) = package_states::missing_error(graph, config) {
            console.report(&missing);
            bail!(Ending::MissingPackages);
        }
        let module = graph.targets[0];
        let error = match bind::bind(commands, module) {
            Ok(bound) => return Ok(bound),
            Err(error) => error,
        };
        console.report(&error.problem);
        let mut lacks: Vec<_> = error.lacking_headers.into_iter().map(Lack::Header).collect();
        lacks.extend(error.lacking_libraries.into_iter().map(Lack::Library));
        let suggester = Suggester {
            graph,
            config,
            machine: &machine,
            answers: commands.context.answers,
            module,
        };
        for suggestion in suggester.suggest(lacks) {
            console.report(&package_hint::describe(graph, config, &suggestion));
        }
        bail!(Ending::Failed)
    })
}

fn require_unchanged(console: &Console, dir: &Path, changed: &[&GeneratedFile]) -> Result<()> {
    if changed.is_empty() {
        console.status("Checked", format!("{}: up to date", paths::shown(dir)));
        return Ok(());
    }
    let mut problem =
        Diagnostic::error(format!("the binding in {} is out of date", paths::shown(dir)));
    for file in changed {
        problem = problem.note(format!("{} would change", paths::shown(&file.path)));
    }
    let argument = words::for_shell([paths::argument(dir, paths::cwd())]);
    bail!(problem.help(format!("run `nanobuild bind {argument}`")))
}

fn summarise(console: &Console, contents: &ModuleContents, nano_file: &Path) {
    let counts = contents.counts();
    let functions = counted(counts.functions, "function");
    let constants = counted(counts.integers + counts.other_constants, "constant");
    let records = counted(counts.records, "struct");
    console.status(
        "Bound",
        format!("{functions}, {constants} and {records} in {}", paths::shown(nano_file)),
    );
    if !counts.left_out.is_empty() {
        let total: usize = counts.left_out.values().sum();
        let mut text = format!("{total}, which that file lists:");
        for (reason, count) in &counts.left_out {
            text += &format!("\n{count:>7}  {}", reason.describe());
        }
        console.status("Left out", text);
    }
    if let Some(warning) = contents.limit_warning() {
        console.report(&warning.in_file(nano_file));
    }
}
