//! The time from the command to the end of a program that has to be compiled, against bare nanoc.

use std::fs;
use std::path::Path;

use anyhow::Result;

use crate::measure::{self, Pair, Sample};
use crate::run::ProgramTree;
use crate::table;

const PROGRAM_COUNT: usize = 20;

#[derive(Clone, Copy)]
enum Change {
    MainFile,
    ImportedFile,
    CSource,
    NewProgram,
    NewCheckout,
    FirstRun,
}

const CHANGES: [(Change, &str); 6] = [
    (Change::MainFile, "The main .nano file edited"),
    (Change::ImportedFile, "An imported .nano file edited"),
    (Change::CSource, "One C source edited"),
    (Change::NewProgram, "A new program, runtime built"),
    (Change::NewCheckout, "A new checkout, runtime in the cache"),
    (Change::FirstRun, "The first run ever"),
];

/// Each `value` gives a file that no cache has seen.
impl ProgramTree {
    fn with_program(nanolang: &Path) -> Result<Self> {
        let tree = Self::new(nanolang)?;
        tree.write(
            "modules/sum/module.json",
            r#"{"name": "sum", "c_sources": ["sum.c"], "headers": ["sum.h"]}"#,
        )?;
        tree.write(
            "modules/sum/sum.h",
            "#include <stdint.h>\nint64_t sum(int64_t a, int64_t b);\n",
        )?;
        tree.write("modules/sum/sum.nano", "extern fn sum(_a: int, _b: int) -> int\n")?;
        tree.write_source(0)?;
        tree.write_imported(0)?;
        tree.write_main("main.nano", 0)?;
        Ok(tree)
    }

    fn write(&self, name: &str, text: &str) -> Result<()> {
        let path = self.path().join(name);
        fs::create_dir_all(path.parent().unwrap_or(&path))?;
        Ok(fs::write(path, text)?)
    }

    fn write_source(&self, value: usize) -> Result<()> {
        let text = format!(
            "#include \"sum.h\"\nint64_t sum(int64_t a, int64_t b) {{ return a + b + {value}; }}\n"
        );
        self.write("modules/sum/sum.c", &text)
    }

    fn write_imported(&self, value: usize) -> Result<()> {
        let text = format!(
            "pub fn scaled(n: int) -> int {{ return (* n {value}) }}\nshadow scaled {{ assert true }}\n"
        );
        self.write("scale.nano", &text)
    }

    fn write_main(&self, name: &str, value: usize) -> Result<()> {
        let imports = "import \"modules/sum/sum.nano\"\nimport \"scale.nano\"";
        let body = format!("unsafe {{ (println (scaled (sum 1 {value}))) }}\nreturn 0");
        self.write(
            name,
            &format!("{imports}\nfn main() -> int {{\n{body}\n}}\nshadow main {{ assert true }}\n"),
        )
    }

    fn remove(&self, names: &[&str]) {
        for name in names {
            let _ = fs::remove_dir_all(self.path().join(name));
        }
    }

    /// Returns the program to run.
    fn change(&self, change: Change, value: usize) -> Result<String> {
        let mut program = String::from("main.nano");
        match change {
            Change::MainFile => self.write_main(&program, value)?,
            Change::ImportedFile => self.write_imported(value)?,
            Change::CSource => self.write_source(value)?,
            Change::NewProgram => {
                program = format!("new{value}.nano");
                self.write_main(&program, value)?;
            }
            Change::NewCheckout => {
                self.remove(&[".nanobuild", "modules/sum/.build", "obj"]);
                self.write_main(&program, value)?;
            }
            Change::FirstRun => self.remove(&[".nanobuild", "modules/sum/.build", "obj", ".cache"]),
        }
        Ok(program)
    }

    fn run_with_nanoc(&self, program: &str) -> Result<Sample> {
        let mut sample = measure::run(&self.tool("nanoc_c", &[program, "-o", "executable"]))?;
        sample.seconds += measure::run(&self.command(self.path().join("executable"), &[]))?.seconds;
        Ok(sample)
    }
}

/// Each side has a tree of its own, and gets the same edits.
pub fn compare(nanolang: &Path, runs: usize) -> Result<()> {
    let own_tree = ProgramTree::with_program(nanolang)?;
    let nanocs_tree = ProgramTree::with_program(nanolang)?;
    measure::run(&own_tree.nanobuild(&["run", "main.nano"]))?;
    nanocs_tree.run_with_nanoc("main.nano")?;
    let mut value = 0;
    for (change, title) in CHANGES {
        let mut pairs = Vec::new();
        for _ in 0..runs {
            value += 1;
            let program = own_tree.change(change, value)?;
            let ours = measure::run(&own_tree.nanobuild(&["run", &program]))?;
            let theirs = nanocs_tree.run_with_nanoc(&nanocs_tree.change(change, value)?)?;
            pairs.push(Pair { ours, theirs });
        }
        table::print_times("One program", title, &pairs);
    }
    let pairs: Vec<_> = (0..runs).map(|_| many_programs(nanolang)).collect::<Result<_>>()?;
    table::print_times(
        &format!("{PROGRAM_COUNT} programs"),
        "From scratch, against two nanocs",
        &pairs,
    );
    Ok(())
}

/// Two nanocs cannot share a directory, so each compiles half of the programs in a tree of its own.
fn many_programs(nanolang: &Path) -> Result<Pair> {
    let own_tree = ProgramTree::with_program(nanolang)?;
    let halves = [ProgramTree::with_program(nanolang)?, ProgramTree::with_program(nanolang)?];
    for value in 0..PROGRAM_COUNT {
        let name = format!("p{value}.nano");
        own_tree.write_main(&name, value)?;
        halves[value % 2].write_main(&name, value)?;
    }
    let ours =
        measure::run(&own_tree.nanobuild(&["compile", "-o", "out/", "--exclude", "main", "."]))?;
    let script = r#"half() { cd "$1" && for p in p*.nano; do "$NANOBUILD_NANOLANG/bin/nanoc_c" $p -o ${p%.nano} || exit; done; }
        half "$1" & half . && wait $!"#;
    let mut command = halves[0].command("sh", &["-c", script, "sh"]);
    Ok(Pair { ours, theirs: measure::run(command.arg(halves[1].path()))? })
}
