//! Two copies of one tree, one for each tool, and the commands that build them.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

use crate::{Args, Case, measure, ninja};

/// Cargo sets these, and they would slow every program's start or limit the jobs.
pub const CARGO_VARIABLES: [&str; 3] = ["LD_LIBRARY_PATH", "CARGO_MAKEFLAGS", "MAKEFLAGS"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Side {
    Ours,
    /// This is ninja, or the other nanobuild that `--against` names.
    Theirs,
}

pub struct Trees {
    dir: TempDir,
    targets: Vec<String>,
    other_nanobuild: Option<PathBuf>,
    /// These paths count from the root.
    edited_source: PathBuf,
    build_dirs: Vec<PathBuf>,
}

pub fn copy(from: &Path, to: &Path) -> Result<()> {
    let status = Command::new("cp").arg("-R").arg(from.join(".")).arg(to).status()?;
    ensure!(status.success(), "cannot copy {}", from.display());
    Ok(())
}

/// What is absent counts as removed.
fn remove(path: &Path) {
    let _ = fs::remove_dir_all(path);
    let _ = fs::remove_file(path);
}

impl Trees {
    pub fn prepare(args: &Args, make: impl Fn(&Path) -> Result<()>) -> Result<Self> {
        let mut trees = Self {
            dir: tempfile::tempdir()?,
            targets: args.targets.clone(),
            other_nanobuild: args.against.as_ref().map(fs::canonicalize).transpose()?,
            edited_source: PathBuf::new(),
            build_dirs: Vec::new(),
        };
        make(&trees.root(Side::Ours))?;
        copy(&trees.root(Side::Ours), &trees.root(Side::Theirs))?;

        let output =
            trees.command(Side::Ours, Case::Cold).args(["--dry-run", "--json"]).output()?;
        ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let plan = ninja::Plan::new(&serde_json::from_slice(&output.stdout)?)?;
        fs::write(trees.root(Side::Theirs).join("build.ninja"), plan.to_ninja("")?)?;
        fs::write(trees.root(Side::Theirs).join("ccache.ninja"), plan.to_ninja("ccache ")?)?;
        trees.build_dirs = plan.build_dirs();
        trees.edited_source = match &args.source {
            Some(source) => source.clone(),
            None => plan.leaf_source().context("the tree has no source")?.into(),
        };
        Ok(trees)
    }

    fn root(&self, side: Side) -> PathBuf {
        self.dir.path().join(format!("{side:?}"))
    }

    fn cache(&self, side: Side) -> PathBuf {
        self.dir.path().join(format!("{side:?}-cache"))
    }

    pub fn command(&self, side: Side, case: Case) -> Command {
        let root = self.root(side);
        // The way from the directory in which the command starts to the root.
        let to_root = Path::new(if case == Case::FirstNoopElsewhere { ".." } else { "" });
        let mut command = match (side, &self.other_nanobuild) {
            (Side::Ours, _) => {
                self.nanobuild(env!("CARGO_BIN_EXE_nanobuild").as_ref(), side, case, to_root)
            }
            (Side::Theirs, Some(other)) => self.nanobuild(other, side, case, to_root),
            (Side::Theirs, None) => ninja(case, to_root),
        };
        if case == Case::FirstNoopElsewhere {
            command.current_dir(root.join("modules"));
        } else {
            command.current_dir(&root);
        }
        command.env("PKG_CONFIG_PATH", root.join("pkgconfig"));
        command.env("NANOBUILD_CACHE_DIR", self.cache(side));
        command.env("CCACHE_DIR", self.cache(side));
        for variable in CARGO_VARIABLES {
            command.env_remove(variable);
        }
        command
    }

    fn nanobuild(&self, program: &Path, side: Side, case: Case, to_root: &Path) -> Command {
        let mut command = Command::new(program);
        let watches = case == Case::Watch && side == Side::Ours;
        command.arg(if watches { "watch" } else { "-k" });
        for target in &self.targets {
            if target.starts_with('-') {
                command.arg(target);
            } else {
                command.arg(to_root.join(target));
            }
        }
        command
    }

    /// Brings a tree into the state that `case` starts from.
    pub fn set_up(&self, side: Side, case: Case, round: usize) -> Result<()> {
        match case {
            Case::Noop => {}
            Case::Edit | Case::Watch => self.edit(side, case, round)?,
            Case::FirstNoop | Case::FirstNoopElsewhere => {
                self.edit(side, case, round)?;
                measure::run(&self.command(side, Case::Edit))?;
            }
            Case::Warm => self.remove_outputs(side)?,
            Case::Cold | Case::FirstCompile => {
                for state in [".nanobuild", ".ninja_log", ".ninja_deps"] {
                    remove(&self.root(side).join(state));
                }
                remove(&self.cache(side));
                self.remove_outputs(side)?;
            }
        }
        Ok(())
    }

    fn edit(&self, side: Side, case: Case, round: usize) -> Result<()> {
        let path = self.root(side).join(&self.edited_source);
        let mut source = fs::File::options().append(true).open(path)?;
        Ok(writeln!(source, "\nint bench_{case:?}_{round} = {round};")?)
    }

    fn remove_outputs(&self, side: Side) -> Result<()> {
        for dir in &self.build_dirs {
            remove(&self.root(side).join(dir));
        }
        // Otherwise the next run pays for writing out what the last one left.
        Command::new("sync").status()?;
        Ok(())
    }
}

fn ninja(case: Case, to_root: &Path) -> Command {
    let mut command = Command::new("ninja");
    command.args(["-f", if case == Case::Warm { "ccache.ninja" } else { "build.ninja" }]);
    if !to_root.as_os_str().is_empty() {
        command.arg("-C").arg(to_root);
    }
    command
}
