//! Random edits to a program, its `configure` probes and the prototypes of its externs. After each
//! edit, the executable, what the program prints and the warnings must be those of a clean build.
//!
//! Each `.nano` file has its code twice: as nanolang, and as C in comments for the stand-in of nanoc.

use std::fs;

use fastrand::Rng;
use serde_json::json;

use super::edits::damage;
use super::{STEPS_PER_SEED, seeds};
use crate::real_nanolang::with_nanolang;
use crate::running::with_stand_ins;
use crate::support::{Outcome, Project, returning_long};

/// These directories are searched in this order. The last always has each of the `HEADERS`.
const INCLUDE_DIRS: [&str; 3] = ["inc", "inc/nested", "last"];
const HEADERS: [Header; 4] =
    [Header::Inline, Header::Probed, Header::InsideProbed, Header::Prototype];
const NANO_CFLAGS: [&str; 2] = ["", "-DFROM_ENV=7"];

#[derive(Clone, Copy, Debug)]
enum Header {
    /// Only the generated C includes it.
    Inline,
    /// A `size_of` probe includes it.
    Probed,
    InsideProbed,
    /// It decides whether an extern agrees with its prototype.
    Prototype,
}

#[derive(Clone, Copy, Debug)]
enum ProgramEdit {
    MainFile,
    ImportedFile,
    ImportShadow,
    Source,
    Header(Header),
    HeaderShadow(Header),
    OptionalHeader,
    Flags,
    NanoCflags,
    Library,
    Output,
    State,
    OtherBuild,
    OtherProgram,
}

/// All that a user can tell about a build's result.
#[derive(Debug, PartialEq)]
struct Observed {
    printed: Vec<String>,
    warnings: Vec<String>,
    /// A checksum of the executable.
    executable: String,
}

struct ProgramTree {
    project: Project,
    random: Rng,
}

impl ProgramTree {
    fn new(seed: u64, mut project: Project) -> Self {
        project.unset("CC");
        let mut tree = Self { project, random: Rng::with_seed(seed) };
        tree.fill_runtime_cache();
        let project = &tree.project;
        project.write("inc/nested/keep", "");
        project
            .write("modules/m/config.h.in", "#define SIZE @SIZE@\n#cmakedefine01 HAS_OPTIONAL\n");
        project.write(
            "modules/m/m.h",
            "#include <inline.h>\n#ifndef FROM_ENV\n#define FROM_ENV 0\n#endif\n\
             static inline long in_header(void) { return INLINE * 100 + FLAG * 10 + FROM_ENV; }\n",
        );
        project.write(
            "modules/m/m.nano",
            "extern fn answer() -> int\nextern fn narrow() -> int\nextern fn in_header() -> int\n",
        );
        project.write("script.nano", "import \"modules/m/m.nano\"\nfn main() -> int {\nunsafe { (println (answer)) (println (narrow)) }\nreturn 0\n}\nshadow main { assert true }\n");
        for header in HEADERS {
            tree.write_header(header, INCLUDE_DIRS[2]);
        }
        tree.write_imported("modules/lib.nano");
        for edit in
            [ProgramEdit::MainFile, ProgramEdit::Source, ProgramEdit::Flags, ProgramEdit::Library]
        {
            tree.apply(edit);
        }
        tree
    }

    /// Compiling the runtime would take most of each clean build's time. So a clean build starts with a
    /// cache that has the runtime, which was compiled for an empty program in another tree.
    fn fill_runtime_cache(&self) {
        self.project.write(
            "../empty/p.nano",
            "fn main() -> int { return 0 }\nshadow main { assert true }\n#c int main(void) {}\n",
        );
        for flags in NANO_CFLAGS {
            self.project.shell(&format!("cd ../empty && NANO_CFLAGS={flags} NANOBUILD_CACHE_DIR=$BASE/runtime $NANOBUILD run p.nano"));
        }
        self.project.shell("cp -R ../runtime ../cache");
    }

    fn value(&mut self) -> u8 {
        self.random.u8(1..=3)
    }

    fn write_header(&mut self, header: Header, dir: &str) {
        let value = self.value();
        let text = match header {
            Header::Inline => format!("#define INLINE {value}\n"),
            Header::Probed => format!(
                "#include <inside.h>\n#if __has_include(<optional.h>)\n#define MORE 40\n#else\n#define MORE 0\n#endif\n\
                 typedef char probed[{value} + INSIDE * 10 + MORE];\n"
            ),
            Header::InsideProbed => format!("#define INSIDE {value}\n"),
            Header::Prototype => {
                format!("typedef {} result;\n", if value == 1 { "int" } else { "long" })
            }
        };
        self.project.write(header.path_in(dir), text);
    }

    fn write_imported(&mut self, file: &str) {
        let value = self.value();
        let code =
            format!("pub fn in_lib() -> int {{ return {value} }}\nshadow in_lib {{ assert true }}");
        self.project.write(file, format!("{code}\n#c {}\n", returning_long("in_lib", value)));
    }

    fn write_main_file(&mut self) {
        let value = self.value();
        let calls = ["answer", "narrow", "in_header", "in_lib"];
        let mut text =
            String::from("import \"modules/m/m.nano\"\nimport \"lib.nano\"\nfn main() -> int {\n");
        let mut c = String::from(
            "#c #include <stdio.h>\n#c #include \"m.h\"\n#c long answer(void), narrow(void), in_lib(void);\n#c int main(void) {\n",
        );
        for call in calls {
            text += &format!("unsafe {{ (println (+ {value} ({call}))) }}\n");
            c += &format!("#c printf(\"%ld\\n\", {value} + {call}());\n");
        }
        self.project.write(
            "main.nano",
            format!("{text}return 0\n}}\nshadow main {{ assert true }}\n{c}#c }}\n"),
        );
    }

    fn write_manifest(&mut self) {
        let flag = format!("-DFLAG={}", self.value());
        let values = json!({"SIZE": {"size_of": "probed", "header": "probed.h"}, "HAS_OPTIONAL": {"header": "optional.h"}});
        let configure = json!({"template": "config.h.in", "output": "config.h", "values": values});
        let fields = json!({
            "c_sources": ["m.c"],
            "headers": ["m.h"],
            "include_dirs": INCLUDE_DIRS,
            "cflags": [flag],
            "ldflags": ["-Lstatic", "-lv"],
            "nanobuild": {"configure": [configure]},
        });
        self.project.manifest("m", fields);
    }

    /// Removes the file if it exists, and returns whether it did.
    fn remove_if_present(&self, path: &str) -> bool {
        fs::remove_file(self.project.path(path)).is_ok()
    }

    fn choose_edit(&mut self) -> ProgramEdit {
        let header = HEADERS[self.random.usize(..HEADERS.len())];
        let edits = [
            ProgramEdit::MainFile,
            ProgramEdit::ImportedFile,
            ProgramEdit::ImportShadow,
            ProgramEdit::Source,
            ProgramEdit::Header(header),
            ProgramEdit::Header(header),
            ProgramEdit::HeaderShadow(header),
            ProgramEdit::HeaderShadow(header),
            ProgramEdit::HeaderShadow(header),
            ProgramEdit::OptionalHeader,
            ProgramEdit::Flags,
            ProgramEdit::NanoCflags,
            ProgramEdit::Library,
            ProgramEdit::Output,
            ProgramEdit::State,
            ProgramEdit::OtherBuild,
            ProgramEdit::OtherProgram,
        ];
        edits[self.random.usize(..edits.len())]
    }

    fn apply(&mut self, edit: ProgramEdit) {
        let value = self.value();
        let earlier_dir = INCLUDE_DIRS[self.random.usize(..2)];
        match edit {
            ProgramEdit::MainFile => self.write_main_file(),
            ProgramEdit::ImportedFile => self.write_imported("modules/lib.nano"),
            ProgramEdit::ImportShadow => {
                if !self.remove_if_present("lib.nano") {
                    self.write_imported("lib.nano");
                }
            }
            ProgramEdit::Source => {
                let sum =
                    format!("{value} + SIZE * 10 + HAS_OPTIONAL * 1000 + from_library() * 10000");
                let head = "#include <config.h>\n#include <prototype.h>\nlong from_library(void);\nresult narrow(void) { return 1; }";
                self.project
                    .write("modules/m/m.c", format!("{head}\n{}", returning_long("answer", sum)));
            }
            ProgramEdit::Header(header) => self.write_header(header, INCLUDE_DIRS[2]),
            ProgramEdit::HeaderShadow(header) => {
                if !self.remove_if_present(&header.path_in(earlier_dir)) {
                    self.write_header(header, earlier_dir);
                }
            }
            ProgramEdit::OptionalHeader => {
                if !self.remove_if_present("inc/nested/optional.h") {
                    self.project.write("inc/nested/optional.h", "");
                }
            }
            ProgramEdit::Flags => self.write_manifest(),
            ProgramEdit::NanoCflags => {
                self.project
                    .set("NANO_CFLAGS", NANO_CFLAGS[self.random.usize(..NANO_CFLAGS.len())]);
            }
            ProgramEdit::Library => {
                self.project.write("static/v.c", returning_long("from_library", value));
                self.project.shell("cd static; rm -f libv.a; cc -fPIC -c v.c; ar rcsD libv.a v.o");
            }
            ProgramEdit::Output => {
                let dir = [".nanobuild/programs", ".nanobuild/runtime"][self.random.usize(..2)];
                damage(&self.project, &mut self.random, dir, |_| true);
            }
            ProgramEdit::State => {
                damage(&self.project, &mut self.random, ".nanobuild", |name| !name.contains('/'));
            }
            ProgramEdit::OtherBuild => {
                Outcome::of(self.project.command("modules").env("CFLAGS", "-O2")).ok();
            }
            ProgramEdit::OtherProgram => {
                self.project.write("modules/other.nano", self.project.read("main.nano"));
                self.project.run("compile modules/other.nano").ok();
            }
        }
    }

    fn observe(&self, script_route: &str, cache: &str) -> Observed {
        let mut printed = Vec::new();
        let mut warnings = Vec::new();
        for arguments in ["main.nano".to_owned(), format!("--with {script_route} script.nano")] {
            let mut command = self.project.command(&format!("run -q {arguments}"));
            let outcome =
                Outcome::of(command.env("NANOBUILD_CACHE_DIR", self.project.base.join(cache))).ok();
            printed.push(outcome.stdout);
            warnings.push(outcome.stderr);
        }
        let executable = self.project.shell("cksum .nanobuild/programs/main-*/run/main").stdout;
        Observed { printed, warnings, executable }
    }

    /// Builds from nothing in the same place, and puts the incremental outputs back afterwards.
    fn observe_clean_build(&self, script_route: &str) -> Observed {
        self.project.shell(
            "mv .nanobuild ../state && mv modules/m/.build ../outputs && cp -R ../runtime ../fresh",
        );
        let observed = self.observe(script_route, "fresh");
        self.project.shell("rm -r .nanobuild modules/m/.build ../fresh && mv ../state .nanobuild && mv ../outputs modules/m/.build");
        observed
    }
}

impl Header {
    fn path_in(self, dir: &str) -> String {
        let name = match self {
            Self::Inline => "inline.h",
            Self::Probed => "probed.h",
            Self::InsideProbed => "inside.h",
            Self::Prototype => "prototype.h",
        };
        format!("{dir}/{name}")
    }
}

/// Returns the number of steps whose result differs from that of the step before.
fn check(seed: u64, steps: usize, project: Project) -> usize {
    let mut tree = ProgramTree::new(seed, project);
    let mut last = tree.observe("vm", "cache");
    let mut changes = 0;
    for step in 0..steps {
        let mut edits = Vec::new();
        for _ in 0..tree.random.usize(1..=3) {
            let edit = tree.choose_edit();
            tree.apply(edit);
            edits.push(edit);
        }
        let route = ["interpreter", "vm"][tree.random.usize(..2)];
        let context = format!("seed {seed}, step {step}, after {edits:?}");
        let incremental = tree.observe(route, "cache");
        assert_eq!(incremental, tree.observe_clean_build(route), "{context}");
        // The next edits have to get past the records that this run leaves.
        tree.project.run("run main.nano").ok().never_says("Finished");
        changes += usize::from(
            incremental.printed[0] != last.printed[0]
                || incremental.warnings[0] != last.warnings[0],
        );
        last = incremental;
    }
    changes
}

#[test]
fn with_a_stand_in_for_nanoc() {
    assert!(check(1, 10, with_stand_ins(Project::cached())) > 0);
}

/// The name makes `.ci/run` treat the test like the others that need nanolang.
#[test]
#[cfg_attr(not(has_nanolang), ignore = "needs a built nanolang in NANOBUILD_NANOLANG")]
fn with_real_nanolang() {
    let changes: usize = std::thread::scope(|scope| {
        let run_half = |half| {
            let own_seeds = seeds(2..3).filter(move |seed| seed % 2 == half);
            let run = |seed| check(seed, STEPS_PER_SEED, with_nanolang(Project::cached()));
            scope.spawn(move || own_seeds.map(run).sum::<usize>())
        };
        [0, 1].map(run_half).into_iter().map(|half| half.join().unwrap()).sum()
    });
    println!("{changes} steps changed what the program prints or warns of");
    assert!(changes > 0);
}
