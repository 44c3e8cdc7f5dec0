//! Times nanobuild against ninja, which is given the same commands. See `docs/performance.md`.

mod bind;
mod first_compile;
mod generate;
mod measure;
mod ninja;
mod programs;
mod run;
mod table;
mod trees;
mod watch;

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::{Parser, ValueEnum};

use measure::Pair;
use trees::{Side, Trees};

/// Above this many modules, a build from scratch takes too long to be repeated.
const MAX_MODULES_FOR_SLOW_CASES: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
enum Case {
    /// Cold, cache empty
    Cold,
    /// Cold, until the first compile starts; needs --against
    FirstCompile,
    /// Nothing changed
    Noop,
    /// Nothing changed, in the first run after a build that did work
    FirstNoop,
    /// The same, started in another directory than that build
    FirstNoopElsewhere,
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
    /// Compare with this other nanobuild, instead of with ninja
    #[arg(long)]
    against: Option<PathBuf>,
    /// Measure only `run` and `compile`, against the tools of this built checkout of nanolang
    #[arg(long)]
    nanolang: Option<PathBuf>,
    /// Measure only `bind`, which needs bindgen and libsqlite3-dev
    #[arg(long)]
    bind: bool,
    /// Pairs of runs for cold and warm; the quick cases get ten times as many
    #[arg(long, default_value = "3")]
    runs: usize,
    /// Cargo passes this
    #[arg(long, hide = true)]
    bench: bool,
}

fn main() -> Result<()> {
    measure::serve_if_asked()?;
    let args = Args::parse();
    // `cargo test --all-targets` runs this too, without that option.
    if !args.bench {
        return Ok(());
    }
    if args.bind {
        table::print_heading("other");
        return bind::compare(args.runs.max(1));
    }
    if let Some(nanolang) = &args.nanolang {
        let runs = args.runs.max(1);
        if let Some(other) = &args.against {
            table::print_heading("other");
            return run::compare_with_other(nanolang, other, runs);
        }
        table::print_heading("nanolang alone");
        run::compare(nanolang, runs)?;
        return programs::compare(nanolang, runs);
    }
    table::print_heading(if args.against.is_some() { "other" } else { "ninja" });
    if let Some(tree) = &args.tree {
        let name = tree.file_name().unwrap_or_default().to_string_lossy();
        return measure_tree(&args, &name, 0, |root| trees::copy(tree, root));
    }
    for &size in &args.modules {
        measure_tree(&args, &format!("{size} modules"), size, |root| generate::tree(root, size))?;
    }
    Ok(())
}

/// `make` puts a tree of `size` generated modules into the directory that it is given.
fn measure_tree(
    args: &Args,
    name: &str,
    size: usize,
    make: impl Fn(&Path) -> Result<()>,
) -> Result<()> {
    let trees = Trees::prepare(args, make)?;
    for &case in Case::value_variants() {
        if is_wanted(args, case, size) {
            let runs = if case.is_quick() { 10 * args.runs } else { args.runs };
            table::print_rows(name, case, &compare(&trees, case, runs.max(1))?);
        }
    }
    Ok(())
}

fn is_wanted(args: &Args, case: Case, size: usize) -> bool {
    if case == Case::FirstCompile && args.against.is_none() {
        return false;
    }
    if args.cases.is_empty() {
        return case.is_quick() || size <= MAX_MODULES_FOR_SLOW_CASES;
    }
    args.cases.contains(&case)
}

/// The sides take turns, and turns at going first, so that drift hits both alike.
fn compare(trees: &Trees, case: Case, runs: usize) -> Result<Vec<Pair>> {
    if case == Case::Watch {
        return watch::compare(trees, runs);
    }
    if !matches!(case, Case::Cold | Case::FirstCompile) {
        measure::run(&trees.command(Side::Ours, case))?;
        measure::run(&trees.command(Side::Theirs, case))?;
    }
    let mut pairs = Vec::new();
    for round in 0..runs {
        let sample = |side| {
            trees.set_up(side, case, round)?;
            let command = trees.command(side, case);
            if case == Case::FirstCompile {
                first_compile::run(command)
            } else {
                measure::run(&command)
            }
        };
        if round % 2 == 0 {
            let ours = sample(Side::Ours)?;
            pairs.push(Pair { ours, theirs: sample(Side::Theirs)? });
        } else {
            let theirs = sample(Side::Theirs)?;
            pairs.push(Pair { ours: sample(Side::Ours)?, theirs });
        }
    }
    Ok(pairs)
}
