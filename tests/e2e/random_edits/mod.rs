//! A seeded property test: random edits to a random tree, each followed by an incremental
//! build that must equal, byte for byte, a clean one with an empty cache.

mod edits;
mod programs;
mod tree;
mod under_watch;

use std::ops::Range;

use tree::{Caching, MODULES, Tree};

/// A step is some edits, a build, and the comparison with a clean build.
const STEPS_PER_SEED: usize = 25;

/// `NANOBUILD_SEEDS`, as in `100..300`, takes the place of the seeds that CI runs.
fn seeds(default: Range<u64>) -> Range<u64> {
    let Ok(range) = std::env::var("NANOBUILD_SEEDS") else { return default };
    let (start, end) = range.split_once("..").expect("NANOBUILD_SEEDS is written as in 100..300");
    start.parse().unwrap()..end.parse().unwrap()
}

/// Gives the number of compactions that the edits brought about.
fn check(seed: u64, steps: usize, caching: Caching, uses_pkg_config: bool) -> usize {
    let mut tree = Tree::new(seed, caching, uses_pkg_config);
    tree.project.build("modules");
    for step in 0..steps {
        let edits = tree.edit_some();
        if caching == Caching::Damaged {
            for _ in 0..12 {
                tree.damage("../cache", |_| true);
            }
            tree.project.run(&format!("clean m{}", step % MODULES)).ok();
        }
        // Building a part first must not confuse the build of the whole.
        if tree.random.bool() {
            tree.project.build(&format!("modules/m{}", tree.random.usize(..MODULES)));
        }
        tree.project.build("modules");
        tree.project
            .assert_same_as_clean_build(&format!("seed {seed}, step {step}, after {edits:?}"));
        tree.project.settle("modules");
    }
    tree.compactions
}

#[test]
fn without_the_cache() {
    check(1, 12, Caching::Off, false);
}

#[test]
fn with_the_cache() {
    check(2, 12, Caching::On, false);
}

#[test]
fn with_cache_entries_damaged_at_random() {
    check(3, 12, Caching::Damaged, false);
}

#[test]
#[ignore = "slow, and needs pkg-config"]
fn many_seeds() {
    let mut compactions = 0;
    for seed in seeds(10..13) {
        let caching = [Caching::Off, Caching::On, Caching::Damaged][seed as usize % 3];
        compactions += check(seed, STEPS_PER_SEED, caching, true);
    }
    println!("the edits brought about {compactions} compactions");
}
