//! The line that ends a build.

use crate::advice::package_states::MAX_NAMES;
use crate::cli::Console;
use crate::cli::console::{BAD, GOOD, Verbosity};
use crate::diagnostic::{counted, first_few, printable};
use crate::driver::{BuildReport, Ending, Tally};

pub fn print(console: &Console, report: &BuildReport) {
    let Some(summary) = &report.summary else { return };
    if console.verbosity == Verbosity::Quiet {
        return;
    }
    let seconds = report.began.elapsed().as_secs_f64();
    let (total, done) = if summary.programs == 0 {
        (counted(summary.modules, "module"), summary.modules_done)
    } else {
        (counted(summary.programs, "program"), summary.programs_done)
    };
    let total = format!("{total} in {seconds:.2}s");
    let mut line = match report.ending {
        Ending::Done => format!("{GOOD}Finished{GOOD:#} {total}: {}", work_done(summary.tally)),
        Ending::Signal(_) => format!("{BAD}Interrupted:{BAD:#} built {done} of {total}"),
        Ending::Failed | Ending::Usage | Ending::MissingPackages => {
            format!("{BAD}Incomplete:{BAD:#} built {done} of {total}")
        }
    };
    for (names, cause) in
        [(&summary.failed, "failed"), (&summary.lacking_packages, "missing packages")]
    {
        if !names.is_empty() {
            line += &format!("; {cause}: {}", printable(&first_few(names, MAX_NAMES)));
        }
    }
    console.say(line);
}

fn work_done(tally: Tally) -> String {
    let counts = [
        (tally.configured, "configured"),
        (tally.translated, "translated"),
        (tally.compiled, "compiled"),
        (tally.linked, "linked"),
        (tally.cached, "from the cache"),
        (tally.shared, "shared"),
        (tally.failed, "left out"),
    ];
    let mut parts = Vec::new();
    for (count, what) in counts {
        if count > 0 {
            parts.push(format!("{count} {what}"));
        }
    }
    if parts.is_empty() { "up to date".into() } else { parts.join(", ") }
}
