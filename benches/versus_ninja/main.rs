//! Times nanobuild against ninja, which is given the same commands. See `docs/performance.md`.

mod generate;
mod measure;
mod ninja;
mod watch;

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use clap::{Parser, ValueEnum};
use measure::Sample;
use serde_json::Value;

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
enum Case {
    /// Cold, cache empty
    Cold,
    /// Nothing changed
    Noop,
    /// Nothing changed, in the first run after a build that did work
    FirstNoop,
    /// One source edited, in a module that no other needs
    Edit,
    /// Save to library under `watch`, from the third edit on
    Watch,
    /// Outputs deleted, cache warm; against ninja with ccache
    Warm,
}

impl Case {
    fn is_quick(self) -> bool {
        !matches!(self, Self::Cold | Self::Warm)
    }
}

#[derive(Parser)]
struct Args {
    /// Sizes of the trees to generate
    #[arg(long, value_delimiter = ',', default_value = "50,1000,10000")]
    modules: Vec<usize>,
    /// Measure a copy of this tree instead
    #[arg(long)]
    tree: Option<PathBuf>,
    /// What to build in the tree. The case `watch` needs all of it to build
    #[arg(long, allow_hyphen_values = true, value_delimiter = ',', default_value = "modules")]
    targets: Vec<String>,
    /// [default: all, but not cold and warm above 1,000 modules]
    #[arg(long, value_delimiter = ',')]
    cases: Vec<Case>,
    /// The source to edit, from the root [default: one in the middle that no module links against]
    #[arg(long)]
    source: Option<PathBuf>,
    /// Pairs of runs for cold and warm; the quick cases get ten times as many
    #[arg(long, default_value = "3")]
    runs: usize,
    /// Cargo passes this
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Tool {
    Nanobuild,
    Ninja,
}

/// Two copies of one tree, one for each tool.
struct Bench<'a> {
    dir: &'a Path,
    targets: &'a [String],
    /// From the root.
    edited_source: PathBuf,
    build_dirs: Vec<PathBuf>,
}

fn main() -> Result<()> {
    measure::serve_if_asked()?;
    let args = Args::parse();
    // `cargo test --all-targets` runs this too, without that option.
    if !args.bench {
        return Ok(());
    }
    println!(
        "| Tree | Case | nanobuild | ninja | Median ratio | Peak memory: nanobuild | ninja |\n|---|---|---|---|---|---|---|"
    );
    let sizes = if args.tree.is_some() { &[0][..] } else { &args.modules };
    for &size in sizes {
        let scratch = tempfile::tempdir()?;
        let ours = scratch.path().join("ours");
        let name = match &args.tree {
            Some(tree) => copy(tree, &ours)
                .map(|()| tree.file_name().unwrap_or_default().display().to_string())?,
            None => generate::tree(&ours, size).map(|()| format!("{size} modules"))?,
        };
        let mut bench = Bench::prepare(scratch.path(), &args.targets)?;
        bench.edited_source = args.source.clone().unwrap_or(bench.edited_source);
        let wanted = |case: &&Case| {
            if args.cases.is_empty() {
                size <= 1000 || case.is_quick()
            } else {
                args.cases.contains(case)
            }
        };
        for &case in Case::value_variants().iter().filter(wanted) {
            let runs = if case.is_quick() { 10 * args.runs } else { args.runs };
            print_row(&name, case, &bench.compare(case, runs.max(1))?);
        }
    }
    Ok(())
}

fn copy(from: &Path, to: &Path) -> Result<()> {
    ensure!(
        Command::new("cp").arg("-R").arg(from.join(".")).arg(to).status()?.success(),
        "cannot copy {}",
        from.display()
    );
    Ok(())
}

impl<'a> Bench<'a> {
    fn prepare(dir: &'a Path, targets: &'a [String]) -> Result<Self> {
        let mut bench =
            Self { dir, targets, edited_source: PathBuf::new(), build_dirs: Vec::new() };
        copy(&bench.root(Tool::Nanobuild), &bench.root(Tool::Ninja))?;
        let output =
            bench.command(Tool::Nanobuild, Case::Cold).args(["--dry-run", "--json"]).output()?;
        ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let plan = ninja::Plan::new(&serde_json::from_slice::<Value>(&output.stdout)?)?;
        for (file, launcher) in [("build.ninja", ""), ("ccache.ninja", "ccache ")] {
            fs::write(bench.root(Tool::Ninja).join(file), plan.to_ninja(launcher)?)?;
        }
        bench.edited_source = plan.leaf_source().context("the tree has no source")?.into();
        bench.build_dirs = plan.build_dirs();
        Ok(bench)
    }

    fn root(&self, tool: Tool) -> PathBuf {
        self.dir.join(if tool == Tool::Ninja { "theirs" } else { "ours" })
    }

    fn command(&self, tool: Tool, case: Case) -> Command {
        let mut command = Command::new(if tool == Tool::Ninja {
            "ninja"
        } else {
            env!("CARGO_BIN_EXE_nanobuild")
        });
        match tool {
            Tool::Nanobuild if case == Case::Watch => command.arg("watch").args(self.targets),
            Tool::Nanobuild => command.arg("-k").args(self.targets),
            Tool::Ninja => command
                .args(["-f", if case == Case::Warm { "ccache.ninja" } else { "build.ninja" }]),
        };
        command
            .current_dir(self.root(tool))
            .env("PKG_CONFIG_PATH", self.root(tool).join("pkgconfig"));
        command
            .env("NANOBUILD_CACHE_DIR", self.dir.join("cache"))
            .env("CCACHE_DIR", self.dir.join("ccache"));
        // Cargo sets these, and they would slow every program's start or limit the jobs.
        command.env_remove("LD_LIBRARY_PATH").env_remove("CARGO_MAKEFLAGS").env_remove("MAKEFLAGS");
        command
    }

    fn set_up(&self, tool: Tool, case: Case, round: usize) -> Result<()> {
        let root = self.root(tool);
        let remove =
            |path: PathBuf| drop(fs::remove_dir_all(&path).or_else(|_| fs::remove_file(&path)));
        if case == Case::Cold {
            for state in [".nanobuild", ".ninja_log", ".ninja_deps"] {
                remove(root.join(state));
            }
            (tool == Tool::Nanobuild).then(|| remove(self.dir.join("cache")));
        }
        match case {
            Case::Noop => {}
            Case::Edit | Case::FirstNoop | Case::Watch => {
                let mut source =
                    fs::File::options().append(true).open(root.join(&self.edited_source))?;
                writeln!(source, "\nint bench_{case:?}_{round} = {round};")?;
                if case == Case::FirstNoop {
                    measure::run(&self.command(tool, case))?;
                }
            }
            Case::Cold | Case::Warm => {
                for dir in &self.build_dirs {
                    remove(root.join(dir));
                }
                // Or the next run pays for writing out what the last one left.
                Command::new("sync").status()?;
            }
        }
        Ok(())
    }

    /// The tools take turns, and turns at going first, so that drift hits both alike.
    fn compare(&self, case: Case, runs: usize) -> Result<Vec<[Sample; 2]>> {
        let tools = [Tool::Nanobuild, Tool::Ninja];
        if case == Case::Watch {
            // Without all its packages `watch` would wait for ever, and never say that it has finished.
            let status = self.command(Tool::Nanobuild, Case::Noop).output()?.status;
            ensure!(
                status.success(),
                "not all of the tree builds; add `--exclude=MODULE` to `--targets`"
            );
            let commands = tools.map(|tool| self.command(tool, case));
            return watch::compare(commands, runs, |tool, round| {
                self.set_up(tools[tool], case, round)
            });
        }
        for tool in tools.into_iter().filter(|_| case != Case::Cold) {
            measure::run(&self.command(tool, case))?;
        }
        let pair = |round: usize| {
            let mut pair = [Sample::default(); 2];
            for index in [round % 2, 1 - round % 2] {
                self.set_up(tools[index], case, round)?;
                pair[index] = measure::run(&self.command(tools[index], case))?;
            }
            Ok(pair)
        };
        (0..runs).map(pair).collect()
    }
}

fn print_row(tree: &str, case: Case, pairs: &[[Sample; 2]]) {
    let median = |value: &dyn Fn(&[Sample; 2]) -> f64| {
        let mut values: Vec<_> = pairs.iter().map(value).collect();
        values.sort_by(f64::total_cmp);
        values[values.len() / 2]
    };
    let time = |index: usize| match median(&|pair| pair[index].seconds) {
        seconds if seconds < 1.0 => format!("{:.1} ms", seconds * 1000.0),
        seconds => format!("{seconds:.2} s"),
    };
    let memory = |index: usize| {
        pairs.iter().map(|pair| pair[index].peak_bytes).max().unwrap_or(0) / 1_000_000
    };
    let ratio = median(&|[ours, theirs]| ours.seconds / theirs.seconds);
    println!(
        "| {tree} | {case:?} | {} | {} | {ratio:.2} | {} MB | {} MB |",
        time(0),
        time(1),
        memory(0),
        memory(1)
    );
    if case == Case::Cold {
        let [ours, theirs] = [0, 1].map(|index| median(&|pair| pair[index].own_seconds));
        println!(
            "| | Its own processor time | {ours:.2} s | {theirs:.2} s | {:.2} | | |",
            ours / theirs
        );
        let [ours, theirs] = [0, 1].map(|index| median(&|pair| pair[index].processes as f64));
        println!("| | Processes and threads | {ours} | {theirs} | {:.2} | | |", ours / theirs);
    }
}
