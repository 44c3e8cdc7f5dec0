//! `nanobuild run` with nothing changed, against nanolang's tools alone.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::{measure, table};

const PROGRAM: &str = "modules/sum_demo.nano";

pub struct ProgramTree {
    dir: tempfile::TempDir,
    nanolang: PathBuf,
}

impl ProgramTree {
    pub fn new(nanolang: &Path) -> Result<Self> {
        Ok(Self { dir: tempfile::tempdir()?, nanolang: nanolang.canonicalize()? })
    }

    pub fn path(&self) -> &Path {
        self.dir.path()
    }

    pub fn command(&self, program: impl AsRef<Path>, arguments: &[&str]) -> Command {
        let mut command = Command::new(program.as_ref());
        command.args(arguments).current_dir(self.dir.path());
        command.env("NANOBUILD_NANOLANG", &self.nanolang);
        command.env("NANOBUILD_CACHE_DIR", self.dir.path().join(".cache"));
        for variable in crate::trees::CARGO_VARIABLES {
            command.env_remove(variable);
        }
        command
    }

    pub fn nanobuild(&self, arguments: &[&str]) -> Command {
        self.command(env!("CARGO_BIN_EXE_nanobuild"), arguments)
    }

    pub fn tool(&self, name: &str, arguments: &[&str]) -> Command {
        self.command(self.nanolang.join("bin").join(name), arguments)
    }
}

/// On the compiler, `run` is compared with nanoc and its executable. On the other routes it is
/// compared with a build with nothing to do and then the tool.
pub fn compare(nanolang: &Path, runs: usize) -> Result<()> {
    let tree = ProgramTree::new(nanolang)?;
    measure::run(&tree.nanobuild(&["init", "modules/sum"]))?;
    let build = || tree.nanobuild(&[PROGRAM]);
    let executable = tree.dir.path().join("executable");
    let routes = [
        (
            "compiler",
            runs,
            [tree.tool("nanoc_c", &[PROGRAM, "-o", "executable"]), tree.command(executable, &[])],
        ),
        ("interpreter", 10 * runs, [build(), tree.tool("nano", &[PROGRAM])]),
        ("vm", 10 * runs, [build(), tree.tool("nano_virt", &[PROGRAM, "--run"])]),
    ];
    for (route, runs, [first, second]) in routes {
        let run = tree.nanobuild(&["run", "--with", route, PROGRAM]);
        let mut pairs = Vec::new();
        // The first round does the work that the others find done.
        for round in 0..=runs {
            let ours = measure::run(&run)?;
            let mut theirs = measure::run(&first)?;
            theirs.seconds += measure::run(&second)?.seconds;
            if round > 0 {
                pairs.push(measure::Pair { ours, theirs });
            }
        }
        table::print_times("One module", &format!("Run on the {route}"), &pairs);
    }
    Ok(())
}

/// Compares `run` on each route with that of another nanobuild, which has a tree of its own.
pub fn compare_with_other(nanolang: &Path, other: &Path, runs: usize) -> Result<()> {
    let other = other.canonicalize()?;
    let trees = [ProgramTree::new(nanolang)?, ProgramTree::new(nanolang)?];
    for tree in &trees {
        measure::run(&tree.nanobuild(&["init", "modules/sum"]))?;
    }
    for route in ["compiler", "interpreter", "vm"] {
        let arguments = ["run", "--with", route, PROGRAM];
        let mut pairs = Vec::new();
        for round in 0..=10 * runs {
            let ours = measure::run(&trees[0].nanobuild(&arguments))?;
            let theirs = measure::run(&trees[1].command(&other, &arguments))?;
            if round > 0 {
                pairs.push(measure::Pair { ours, theirs });
            }
        }
        table::print_times("One module", &format!("Run on the {route}"), &pairs);
    }
    Ok(())
}
