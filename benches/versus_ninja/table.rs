//! The figures as a Markdown table.

use crate::Case;
use crate::measure::{Pair, Sample};

pub fn print_heading(rival: &str) {
    println!(
        "| Tree | Case | nanobuild | {rival} | Median ratio | Peak memory: nanobuild | {rival} |"
    );
    println!("|---|---|---|---|---|---|---|");
}

pub fn print_times(tree: &str, case: &str, pairs: &[Pair]) {
    let times = compared(pairs, |sample| sample.seconds, as_time);
    let ours = peak_megabytes(pairs.iter().map(|pair| pair.ours));
    let theirs = peak_megabytes(pairs.iter().map(|pair| pair.theirs));
    println!("| {tree} | {case} | {times} | {ours} MB | {theirs} MB |");
}

pub fn print_rows(tree: &str, case: Case, pairs: &[Pair]) {
    print_times(tree, &format!("{case:?}"), pairs);
    if case == Case::Cold {
        let own_times = compared(pairs, |sample| sample.own_seconds, as_time);
        println!("| | Its own processor time | {own_times} | | |");
        let processes =
            compared(pairs, |sample| sample.processes as f64, |count| count.to_string());
        println!("| | Processes and threads | {processes} | | |");
    }
}

/// Three cells: each side's median of `figure`, and the median of the pairs' ratios.
fn compared(pairs: &[Pair], figure: fn(Sample) -> f64, show: fn(f64) -> String) -> String {
    let ours = median(pairs.iter().map(|pair| figure(pair.ours)));
    let theirs = median(pairs.iter().map(|pair| figure(pair.theirs)));
    let ratio = median(pairs.iter().map(|pair| figure(pair.ours) / figure(pair.theirs)));
    format!("{} | {} | {ratio:.3}", show(ours), show(theirs))
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn as_time(seconds: f64) -> String {
    if seconds < 1.0 { format!("{:.1} ms", seconds * 1000.0) } else { format!("{seconds:.2} s") }
}

fn peak_megabytes(samples: impl Iterator<Item = Sample>) -> u64 {
    samples.map(|sample| sample.peak_bytes).max().unwrap_or(0) / 1_000_000
}
