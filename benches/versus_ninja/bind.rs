//! `nanobuild bind` against bindgen, and against itself on a header of a tenth of the size.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::Result;

use crate::{measure, table};

const SQLITE_HEADER: &str = "/usr/include/sqlite3.h";
const FEW_GROUPS: usize = 500;

pub fn compare(runs: usize) -> Result<()> {
    let tree = tempfile::tempdir()?;
    let dir = tree.path();
    let sqlite =
        bind(dir, &["modules/sqlite3", "--header", SQLITE_HEADER, "--pkg-config", "sqlite3"]);
    let mut bindgen = Command::new("bindgen");
    bindgen.args([SQLITE_HEADER, "-o", "sqlite3.rs"]).current_dir(dir);
    table::print_times("sqlite3.h", "Against bindgen", &take_turns(dir, &sqlite, &bindgen, runs)?);

    fs::write(dir.join("few.h"), header(FEW_GROUPS))?;
    fs::write(dir.join("many.h"), header(10 * FEW_GROUPS))?;
    let few = bind(dir, &["modules/few", "--header", "few.h"]);
    let many = bind(dir, &["modules/many", "--header", "many.h"]);
    table::print_times(
        "Generated",
        "Ten times the declarations",
        &take_turns(dir, &many, &few, runs)?,
    );
    Ok(())
}

fn bind(dir: &Path, arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_nanobuild"));
    command.arg("bind").args(arguments).current_dir(dir);
    command.env("NANOBUILD_CACHE_DIR", dir.join(".cache"));
    for variable in crate::trees::CARGO_VARIABLES {
        command.env_remove(variable);
    }
    command
}

/// Each run of `bind` starts without its module, and with an empty cache.
fn take_turns(
    dir: &Path,
    ours: &Command,
    theirs: &Command,
    runs: usize,
) -> Result<Vec<measure::Pair>> {
    let afresh = |command| {
        for name in ["modules", ".cache"] {
            let _ = fs::remove_dir_all(dir.join(name));
        }
        measure::run(command)
    };
    let mut pairs = Vec::new();
    for _ in 0..runs {
        pairs.push(measure::Pair { ours: afresh(ours)?, theirs: afresh(theirs)? });
    }
    Ok(pairs)
}

/// Each group has six declarations: three that are bound, a struct, and two that are left out.
fn header(groups: usize) -> String {
    let mut text = String::new();
    for n in 0..groups {
        text += &format!(
            "#define LIMIT_{n} {n}\n\
             #define STORAGE_{n} extern\n\
             enum {{ KIND_{n} = LIMIT_{n} + 1 }};\n\
             struct item_{n} {{ int count; }};\n\
             static inline int count_{n}(struct item_{n} *item) {{ return item->count; }}\n\
             int absent_{n}(double x);\n"
        );
    }
    text
}
