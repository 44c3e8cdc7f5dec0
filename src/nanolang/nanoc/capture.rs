//! Records nanoc's calls of the C compiler, and turns them into a [`Translation`].
//!
//! nanoc is expected to call the compiler with `-c` for each imported file that has function bodies,
//! and then once to compile the main file's C and the runtime and to link them.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;

use super::generated_c::generated_file;
use super::workspace::Workspace;
use super::{GeneratedSource, GeneratedUnit, NanocCommands, NanocRun, Translation};
use crate::os::{OsStrExt, paths, words};
use crate::toolchain::options::{self, Opt};

/// Returns the script that stands in for the compiler. Call N leaves its arguments in `callN`, and a
/// copy of the generated source that is argument I in `callN-I`, because nanoc deletes the source.
pub fn script(workspace: &Workspace<'_>, checkout: &Path) -> Vec<u8> {
    // Both paths are safe in a shell.
    let dir = workspace.path().display();
    let checkout = checkout.display();
    let temporary = workspace.temporary_dir();
    let temporary = temporary.display();
    let text = format!(
        r#"n=0
while [ -e {dir}/call$n ]; do n=$((n + 1)); done
printf '%s\0' "$@" > {dir}/call$n || exit
previous=
index=0
for word; do
    case $previous:$word in
        -o:*) : > "$word" || exit ;;
        *:{temporary}/*.c) command -p cp "$word" {dir}/call$n-$index || exit ;;
        *:{checkout}/* | *:-*) ;;
        *.c) command -p cp "$word" {dir}/call$n-$index || exit ;;
    esac
    previous=$word
    index=$((index + 1))
done
"#
    );
    text.into_bytes()
}

/// One call of the compiler, with its arguments sorted by kind.
#[derive(Default)]
struct CompilerCall {
    is_compile_only: bool,
    output: PathBuf,
    /// Each generated source, with its text.
    generated: Vec<(PathBuf, Vec<u8>)>,
    runtime_sources: Vec<OsString>,
    options: Vec<Opt>,
}

/// Returns `None` if nanoc failed before it called the linker, as it does for a faulty program.
pub fn read(
    run: &NanocRun,
    workspace: &Workspace<'_>,
    status: ExitStatus,
) -> io::Result<Option<Translation>> {
    let mut calls = Vec::new();
    while let Some(call) = read_call(run, workspace, calls.len())? {
        calls.push(call);
    }
    let result = if status.success() {
        let included_files = included_files(run, workspace, &calls)?;
        commands_of(run, workspace, calls, included_files)
    } else if calls.iter().any(|call| !call.is_compile_only) {
        Err("nanoc appears to run the executable after linking it".into())
    } else {
        return Ok(None);
    };
    Ok(Some(match result {
        Ok(commands) => Translation::Captured(commands),
        Err(difference) => Translation::Unexpected(difference),
    }))
}

fn read_call(
    run: &NanocRun,
    workspace: &Workspace<'_>,
    number: usize,
) -> io::Result<Option<CompilerCall>> {
    let list = match fs::read(workspace.path().join(format!("call{number}"))) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        result => result?,
    };
    let list = list.strip_suffix(b"\0").unwrap_or(&list);
    let own_include = words::concat("-I", workspace.path());
    let mut call = CompilerCall::default();
    let mut kept = Vec::new();
    let mut follows_own_include = false;
    let mut all_words = list.split(|&byte| byte == 0).map(OsStr::from_bytes).enumerate();
    while let Some((index, word)) = all_words.next() {
        let path = Path::new(word);
        let is_source = word.as_bytes().ends_with(b".c");
        // nanoc cuts a long list of directories off, even within a word.
        let is_own_include = word.as_bytes().starts_with(own_include.as_bytes())
            || (follows_own_include && own_include.as_bytes().starts_with(word.as_bytes()));
        follows_own_include = is_own_include;
        if word == "-c" {
            call.is_compile_only = true;
        } else if word == "-o" {
            call.output = all_words.next().map(|(_, output)| output.into()).unwrap_or_default();
        } else if is_source
            && let Ok(text) = fs::read(workspace.path().join(format!("call{number}-{index}")))
        {
            call.generated.push((path.to_owned(), text));
        } else if is_source && path.starts_with(&run.checkout) {
            call.runtime_sources.push(word.to_owned());
        } else if !is_own_include {
            kept.push(word.to_owned());
        }
    }
    call.options = options::parse(&kept);
    Ok(Some(call))
}

/// The error says how the calls differ from the expected ones.
fn commands_of(
    run: &NanocRun,
    workspace: &Workspace<'_>,
    mut calls: Vec<CompilerCall>,
    included_files: Vec<GeneratedSource>,
) -> Result<NanocCommands, String> {
    let Some(mut link) = calls.pop() else { return Err("nanoc did not call $NANO_CC".into()) };
    if link.is_compile_only || link.output != workspace.output() || link.generated.is_empty() {
        return Err("nanoc's last command does not link generated C into the executable".into());
    }
    // All the objects are linked, even those that did not fit into nanoc's own list.
    link.options.retain(|option| calls.iter().all(|call| option.file() != Some(&call.output)));
    let options = lasting_words(&link.options, workspace)?;
    let mut units = Vec::new();
    for (path, text) in &link.generated {
        // The name of the main file's C contains nanoc's process ID.
        let name =
            if units.is_empty() { run.view.main_file().with_extension("c") } else { path.clone() };
        let file = generated_file(run, workspace, &name, text);
        units.push(GeneratedUnit { file, imported_file: None, options: options.clone() });
    }
    for (index, call) in calls.iter().enumerate() {
        let ([(_, text)], [], true) =
            (&call.generated[..], &call.runtime_sources[..], call.is_compile_only)
        else {
            return Err(
                "one of nanoc's commands is neither the link nor a compile of one generated file"
                    .into(),
            );
        };
        // nanoc runs each compile twice.
        if calls[index + 1..].iter().any(|later| later.output == call.output) {
            continue;
        }
        let imported = imported_file_of(run, &call.output);
        let name = imported.map_or(call.output.as_path(), |(_, copy)| copy).with_extension("c");
        units.push(GeneratedUnit {
            file: generated_file(run, workspace, &name, text),
            imported_file: imported.map(|(original, _)| original.into()),
            options: lasting_words(&call.options, workspace)?,
        });
    }
    Ok(NanocCommands { units, included_files, runtime_sources: link.runtime_sources, options })
}

/// Fails if an option names a file that disappears with the workspace.
fn lasting_words(options: &[Opt], workspace: &Workspace<'_>) -> Result<Vec<OsString>, String> {
    let names_workspace = |word: &OsString| {
        memchr::memmem::find(word.as_bytes(), paths::bytes(workspace.path())).is_some()
    };
    let all = options::to_words(options, Path::new(""));
    if all.iter().any(names_workspace)
        || options.iter().filter_map(Opt::file).any(Path::is_relative)
    {
        return Err("one of nanoc's commands reads a temporary file that is not C".into());
    }
    Ok(all)
}

/// Returns the original and the copy of the imported file that nanoc names this object after.
fn imported_file_of<'a>(run: &'a NanocRun, object: &Path) -> Option<(&'a Path, &'a Path)> {
    let object_stem = object.file_stem()?.to_str()?;
    run.view.copies().skip(1).find(|(_, copy)| {
        let stem = copy.file_stem().unwrap_or_default().to_string_lossy();
        match run.view.modules().iter().find(|(_, dir)| copy.starts_with(dir)) {
            Some((module, _)) => object_stem == format!("{}_nano_{stem}", module.name),
            None => object_stem == stem,
        }
    })
}

/// The C files and headers that nanoc has left in its TMPDIR without compiling them.
fn included_files(
    run: &NanocRun,
    workspace: &Workspace<'_>,
    calls: &[CompilerCall],
) -> io::Result<Vec<GeneratedSource>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(workspace.temporary_dir())? {
        let path = entry?.path();
        let is_c = path.extension().is_some_and(|extension| extension == "c" || extension == "h");
        let is_compiled =
            calls.iter().flat_map(|call| &call.generated).any(|(source, _)| *source == path);
        if is_c && !is_compiled {
            found.push(generated_file(run, workspace, &path, &fs::read(&path)?));
        }
    }
    found.sort_by(|one, other| one.name.cmp(&other.name));
    Ok(found)
}
