//! `compile -o`: copies executables to where the user wants them.

use std::collections::BTreeMap;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::diagnostic::Diagnostic;
use crate::driver::BuildStatus;
use crate::driver::builder::Builder;
use crate::nanolang;
use crate::os::stamp::{FileKind, Stamp};
use crate::os::{files, paths};
use crate::store::digest::Digest;
use crate::store::{Fact, Recorder};
use crate::toolchain::options::Language;

/// Returns the absolute destination of each program, which is given by its main file and its name.
pub fn choose(output: &Path, programs: &[(&Path, &Path)]) -> Result<Vec<PathBuf>, Diagnostic> {
    let path = paths::of_argument(output);
    if programs.len() == 1 && !paths::is_written_as_dir(output) && !path.is_dir() {
        // `compile -o a.nano b.nano` is an easy slip, and `a.nano` is no input of that build.
        if nanolang::has_nano_extension(&path)
            || Language::of_path(&path.to_string_lossy()).is_some()
        {
            return Err(Diagnostic::error(format!(
                "`-o {}` names a source file",
                output.display()
            ))
            .help("give the name of the executable after `-o`"));
        }
        return Ok(vec![path]);
    }
    if path.exists() && !path.is_dir() {
        return Err(Diagnostic::error(format!(
            "`-o {}` must name a directory, and it names a file",
            output.display()
        ))
        .help("choose another path, or remove the file"));
    }
    let mut by_name = BTreeMap::new();
    for &(file, name) in programs {
        if let Some(other) = by_name.insert(name, file) {
            return Err(same_destination(other, file, &path.join(name)));
        }
    }
    // One executable may be named like the directory of another.
    for (name, file) in &by_name {
        if let Some((dir, other)) =
            name.ancestors().skip(1).find_map(|dir| by_name.get_key_value(dir))
        {
            return Err(same_destination(other, file, &path.join(dir)));
        }
    }
    Ok(programs.iter().map(|(_, name)| path.join(name)).collect())
}

fn same_destination(one: &Path, other: &Path, destination: &Path) -> Diagnostic {
    let [one, other, destination] = [one, other, destination].map(paths::shown);
    Diagnostic::error(format!("{one} and {other} both need the path {destination}"))
        .help("compile the two programs with separate commands, or rename one of them")
}

impl Builder<'_> {
    /// Copies each executable to its destination, and makes the launch refer to the copy. Marks a
    /// program as failed if the copy fails.
    pub(super) fn copy_executables(&mut self, output: &Path, recorder: &Recorder) -> Result<()> {
        let programs: Vec<_> =
            self.programs.iter().map(|program| (&*program.file, &*program.name)).collect();
        // After a refusal, no executable is reported.
        let chosen = choose(output, &programs);
        let destinations = chosen.inspect_err(|_| self.programs.clear())?;
        for (index, destination) in destinations.into_iter().enumerate() {
            let Some(mut launch) = self.programs[index].launch.take() else { continue };
            match self.copy_executable(launch.executable(), &destination, recorder) {
                Ok(()) => {
                    launch.invocation.argv[0] = destination.into();
                    self.programs[index].launch = Some(launch);
                }
                Err(problem) => {
                    self.reporter.problem(&problem);
                    self.programs[index].status = BuildStatus::Failed;
                }
            }
        }
        Ok(())
    }

    /// A copy that is up to date is left alone, so that make sees no change in it.
    fn copy_executable(
        &self,
        built: &Path,
        destination: &Path,
        recorder: &Recorder,
    ) -> Result<(), Diagnostic> {
        let bytes = fs::read(built).map_err(|error| Diagnostic::cannot_read(built, &error))?;
        let kind = Stamp::of(destination).map(|stamp| stamp.kind);
        if kind == Some(FileKind::Other) {
            return Err(Diagnostic::error(format!(
                "cannot replace {}, which is not a regular file",
                paths::shown(destination)
            ))
            .help("choose another path with `-o`"));
        }
        if let Ok(existing) = fs::read(destination) {
            if existing == bytes && kind == Some(FileKind::Executable) {
                return Ok(());
            }
            if existing != bytes && self.is_input(destination, &existing, recorder) {
                return Err(Diagnostic::error(format!(
                    "cannot replace {}, which is an input of the build",
                    paths::shown(destination)
                ))
                .help("choose another path with `-o`"));
            }
        }
        replace_executable(destination, &bytes)
            .map_err(|error| Diagnostic::cannot_write(destination, &error))
    }

    /// Whether the build has read the file, which has these `contents`.
    fn is_input(&self, file: &Path, contents: &[u8], recorder: &Recorder) -> bool {
        let Ok(real_file) = files::real_path(file) else { return false };
        let fact = Fact::Bytes(Digest::of(contents));
        let mut recorders = vec![recorder];
        for graph in self.rounds.iter().map(|round| &round.graph) {
            recorders.push(&graph.recorder);
            recorders.extend(graph.modules.node_weights().map(|module| &module.recorder));
        }
        self.stores.all_open().any(|store| {
            let mut versions = store.relied_on().versions;
            versions
                .extend(recorders.iter().flat_map(|recorder| store.intern_observations(recorder)));
            let mut observed = versions.into_iter().map(|version| store.describe_absolute(version));
            observed.any(|(path, read)| {
                read == fact && files::real_path(path).is_ok_and(|real| real == real_file)
            })
        })
    }
}

/// The new file arrives by a rename, so a running program is not disturbed.
fn replace_executable(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let partial =
        path.with_file_name(format!("{}-{:x}", files::TEMPORARY_PREFIX, std::process::id()));
    let result = files::with_parent(path, || {
        files::create(&partial, true)?.write_all(bytes)?;
        fs::rename(&partial, path)
    });
    if result.is_err() {
        let _ = fs::remove_file(&partial);
    }
    result
}
