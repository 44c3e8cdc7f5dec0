//! A seeded property test: random edits to a random tree, each followed by an incremental
//! build that must equal, byte for byte, a clean one with an empty cache.

use fastrand::Rng;
use rustix::process::Signal;
use serde_json::json;

use crate::support::{Project, Watcher, heavy_header, returning};

const MODULES: usize = 4;
const SOURCES: usize = 3;
/// Searched in this order; the last always holds `shared.h`.
const SHARED_DIRS: [&str; 3] = ["inc/first", "inc/second", "inc/last"];

#[derive(Clone, Copy, PartialEq)]
enum Caching {
    Off,
    On,
    Damaged,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Edit {
    Source,
    Header,
    SharedHeader,
    Shadow,
    Flags,
    PrivateFlags,
    ResponseFile,
    SourceList,
    Glob,
    Dependency,
    Module,
    Name,
    Library,
    PcFile,
    Environment,
    Output,
    State,
}

const EDITS: [Edit; 17] = {
    use Edit::*;
    [
        Source,
        Header,
        SharedHeader,
        Shadow,
        Flags,
        PrivateFlags,
        ResponseFile,
        SourceList,
        Glob,
        Dependency,
        Module,
        Name,
        Library,
        PcFile,
        Environment,
        Output,
        State,
    ]
};

#[derive(Default)]
struct Module {
    sources: Vec<usize>,
    dependencies: Vec<usize>,
    cflags: Vec<String>,
    private_cflags: Vec<String>,
    renamed: bool,
}

struct Tree {
    project: Project,
    random: Rng,
    modules: Vec<Module>,
    uses_pkg_config: bool,
}

impl Tree {
    fn new(seed: u64, caching: Caching, uses_pkg_config: bool) -> Self {
        let mut project = if caching == Caching::Off { Project::new() } else { Project::cached() };
        project.unset("CC").set("PKG_CONFIG_PATH", "pc/first:pc/last");
        let mut tree =
            Self { project, random: Rng::with_seed(seed), modules: Vec::new(), uses_pkg_config };
        tree.write_shared(SHARED_DIRS[2]);
        tree.write_library("lib/last");
        tree.write_pc_file("pc/last");
        tree.project
            .write("pc/last/outer.pc", "Name: o\nDescription: o\nVersion: 1\nRequires: inner\n");
        tree.project.write("options", "-DFROM_FILE=0");
        for index in 0..MODULES {
            let dependencies = (0..index).filter(|_| tree.random.bool()).collect();
            tree.modules.push(Module {
                sources: (0..tree.random.usize(1..=2)).collect(),
                dependencies,
                ..Module::default()
            });
            tree.write_header(index);
            for source in 0..SOURCES {
                tree.write_source(index, source);
            }
            tree.write_manifest(index);
        }
        tree
    }

    /// From few values, so that old states come back and the cache has hits to give.
    fn value(&mut self) -> u8 {
        self.random.u8(1..=3)
    }

    fn write_shared(&mut self, dir: &str) {
        let value = self.value();
        self.project.write(format!("{dir}/shared.h"), format!("#define SHARED {value}\n"));
    }

    fn write_library(&mut self, dir: &str) {
        let value = self.value();
        let kind = if self.random.bool() { "T" } else { "" };
        self.project.write(format!("{dir}/v.c"), returning("from_library", value));
        self.project
            .shell(&format!("cd {dir}; rm -f libv.a; cc -fPIC -c v.c; ar rcsD{kind} libv.a v.o"));
    }

    fn write_pc_file(&mut self, dir: &str) {
        let text =
            format!("Name: i\nDescription: i\nVersion: 1\nCflags: -DFROM_PC={}\n", self.value());
        self.project.write(format!("{dir}/inner.pc"), text);
    }

    /// Removes the file if it is there, and says whether it is to be written instead.
    fn toggle_file(&self, file: &str) -> bool {
        let exists = self.project.exists(file);
        if exists {
            self.project.remove(file);
        }
        !exists
    }

    fn write_header(&mut self, index: usize) {
        let value = self.value();
        self.project.write(
            format!("modules/m{index}/m{index}.h"),
            format!("#define M{index} {value}\nint m{index}_0(void);\n"),
        );
    }

    fn write_source(&mut self, index: usize, source: usize) {
        let mut text =
            format!("#include \"shared.h\"\n#include \"m{index}.h\"\nint from_library(void);\n");
        let mut sum = format!("{} + SHARED * M{index} + from_library()", self.value());
        for name in ["FLAG", "PRIVATE", "FROM_FILE", "FROM_PC", "FROM_ENV"] {
            text += &format!("#ifndef {name}\n#define {name} 0\n#endif\n");
            sum = format!("({sum}) * 5 + {name}");
        }
        for other in 0..index {
            text += &format!(
                "#if __has_include(<m{other}.h>)\n#include <m{other}.h>\n#define USE{other} M{other} * m{other}_0()\n"
            );
            text += &format!("#else\n#define USE{other} 0\n#endif\n");
            sum += &format!(" + USE{other}");
        }
        if self.random.bool() {
            text += &format!("int extra{index}_{source}[{}];\n", self.value());
        }
        self.project.write(
            format!("modules/m{index}/s{source}.c"),
            text + &format!("int m{index}_{source}(void) {{ return {sum}; }}\n"),
        );
    }

    fn write_manifest(&self, index: usize) {
        let module = &self.modules[index];
        let fields = json!({
            "name": format!("m{index}{}", if module.renamed { "_renamed" } else { "" }),
            "c_sources": module.sources.iter().map(|source| format!("s{source}.c")).collect::<Vec<_>>(),
            "headers": [format!("m{index}.h")],
            "include_dirs": SHARED_DIRS,
            "cflags": ([&module.cflags[..], &["@options".into()]].concat()),
            "ldflags": ["-Llib/first -Llib/last -lv"],
            "pkg_config": Vec::from_iter((self.uses_pkg_config && index % 2 == 1).then_some("outer")),
            "nanobuild": {"private": {"cflags": module.private_cflags}, "sources": [{"files": ["more/**/*.c"]}]},
            "dependencies": module.dependencies.iter().map(|other| format!("m{other}")).collect::<Vec<_>>(),
        });
        self.project.manifest(&format!("m{index}"), fields);
    }

    /// Deletes, cuts or alters a random one of the files below `dir` that pass `filter`.
    fn damage(&mut self, dir: &str, filter: fn(&str) -> bool) {
        let files: Vec<_> =
            self.project.files(dir).into_iter().filter(|(name, _)| filter(name)).collect();
        let Some((name, mut bytes)) = self.random.choice(files) else { return };
        let path = format!("{dir}/{name}");
        let at = self.random.usize(..bytes.len().max(1));
        match (self.random.u8(..3), bytes.get_mut(at)) {
            (0, _) | (_, None) => return self.project.remove(&path),
            (1, Some(byte)) => *byte ^= 1,
            _ => bytes.truncate(at),
        }
        self.project.write(path, bytes);
    }

    fn edit(&mut self) -> Edit {
        let index = self.random.usize(..MODULES);
        let source = self.random.usize(..SOURCES);
        let value = self.value();
        let toggle =
            |list: &mut Vec<usize>, item| match list.iter().position(|&other| other == item) {
                Some(place) => {
                    list.remove(place);
                }
                None => list.push(item),
            };
        let kind = EDITS[self.random.usize(..EDITS.len())];
        let is_first = source == 0;
        match kind {
            Edit::Source => self.write_source(index, source),
            Edit::Header => self.write_header(index),
            Edit::SharedHeader => self.write_shared(SHARED_DIRS[2]),
            Edit::Shadow => {
                let dir = SHARED_DIRS[..2]
                    .get(source)
                    .map_or(format!("modules/m{index}"), |dir| dir.to_string());
                if self.toggle_file(&format!("{dir}/shared.h")) {
                    self.write_shared(&dir);
                }
            }
            Edit::Flags => {
                self.modules[index].cflags =
                    vec![format!("-DFLAG={value}"), ["-O0", "-O1", "-g"][source].into()];
            }
            Edit::PrivateFlags => {
                self.modules[index].private_cflags = vec![format!("-DPRIVATE={value}")];
            }
            Edit::ResponseFile => self.project.write("options", format!("-DFROM_FILE={value}")),
            Edit::SourceList => toggle(&mut self.modules[index].sources, source),
            Edit::Glob => {
                let file = format!("modules/m{index}/more/{}g.c", "deeper/".repeat(source));
                if self.toggle_file(&file) {
                    self.project.write(file, returning(&format!("g{index}_{source}"), value));
                }
            }
            Edit::Dependency if index > 0 => {
                toggle(&mut self.modules[index].dependencies, self.random.usize(..index));
            }
            // A module comes or goes, and needs one of the others.
            Edit::Dependency | Edit::Module => {
                if self.toggle_file("modules/extra") {
                    let fields = json!({"dependencies": [format!("m{index}")]});
                    self.project.module("extra", &returning("extra", value), fields);
                }
            }
            Edit::Name => self.modules[index].renamed ^= true,
            Edit::Library if !is_first => self.write_library("lib/last"),
            Edit::Library if self.toggle_file("lib/first") => self.write_library("lib/first"),
            Edit::PcFile if !is_first => self.write_pc_file("pc/last"),
            Edit::PcFile if self.toggle_file("pc/first") => self.write_pc_file("pc/first"),
            Edit::Library | Edit::PcFile => {}
            Edit::Environment => {
                let (variable, text) = [
                    ("CPPFLAGS", format!("-DFROM_ENV={value}")),
                    ("LDFLAGS", format!("-Wl,--defsym,from_env={value}")),
                    ("LD_RUN_PATH", format!("/nowhere/{value}")),
                ][source]
                    .clone();
                self.project.set(variable, text);
            }
            Edit::Output => self.damage("modules", |name| {
                name.contains("/.build/")
                    && !name.contains("libnano-")
                    && !name.ends_with(".gitignore")
            }),
            Edit::State => self.damage(".nanobuild", |name| {
                !name.starts_with("preambles") && !name.starts_with("tmp")
            }),
        }
        self.write_manifest(index);
        kind
    }
}

fn check(seed: u64, rounds: usize, caching: Caching, uses_pkg_config: bool) {
    let mut tree = Tree::new(seed, caching, uses_pkg_config);
    tree.project.build("modules");
    for round in 0..rounds {
        let edits: Vec<_> = (0..tree.random.usize(1..=3)).map(|_| tree.edit()).collect();
        if caching == Caching::Damaged {
            for _ in 0..12 {
                tree.damage("../cache", |_| true);
            }
            tree.project.run(&format!("clean m{}", round % MODULES)).ok();
        }
        // Building a part first must not confuse the build of the whole.
        if tree.random.bool() {
            tree.project.build(&format!("modules/m{}", tree.random.usize(..MODULES)));
        }
        tree.project.build("modules");
        tree.project
            .assert_same_as_clean_build(&format!("seed {seed}, round {round}, after {edits:?}"));
        tree.project.settle("modules");
    }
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
    for seed in 10..22 {
        check(seed, 25, [Caching::Off, Caching::On, Caching::Damaged][seed as usize % 3], true);
    }
}

/// Edits the module `slow`, whose source is worth a preamble. Its last edit leaves `mark` in it.
fn edit_slow_module(tree: &mut Tree, mark: &str, has_extra: &mut bool) {
    let value = tree.value();
    match tree.random.u8(..10) {
        0 => *has_extra ^= true,
        1 => tree.project.write("modules/slow/own.h", format!("#define OWN {value}\n")),
        2 => {
            tree.project.shell("touch modules/slow/heavy.h");
        }
        _ => {}
    }
    let extra = if *has_extra { "#define EXTRA 5\n#include <m0.h>\n" } else { "" };
    let text = format!(
        "#include \"heavy.h\"\n#include \"shared.h\"\n{extra}#include \"own.h\"\n\
         #ifndef EXTRA\n#define EXTRA 0\n#define M0 0\n#endif\nconst char mark[] = \"{mark}\";\n"
    );
    tree.project.write(
        "modules/slow/slow.c",
        text + &returning("slow", "heavy7(SHARED + OWN) + EXTRA * M0"),
    );
}

/// Edits fall during builds, and every settled result must equal a clean build's.
fn check_under_watch(seed: u64, compiler: &str, caching: Caching) {
    let mut tree = Tree::new(seed, caching, true);
    let mut has_extra = false;
    tree.project.set("CC", tree.project.path("../bin/logging-cc"));
    tree.project.symlink(which::which(compiler).unwrap(), "../bin/cc");
    tree.project.write("modules/slow/heavy.h", heavy_header());
    tree.project.write("modules/slow/own.h", "#define OWN 0\n");
    tree.project.module("slow", "", json!({"include_dirs": SHARED_DIRS, "dependencies": ["m0"]}));
    let mut watcher = Watcher::start(&tree.project, "modules");
    for round in 0..20 {
        let edits: Vec<_> = (0..tree.random.usize(1..=3)).map(|_| tree.edit()).collect();
        if edits.contains(&Edit::Environment) {
            drop(watcher);
            watcher = Watcher::start(&tree.project, "modules");
        }
        let mark = format!("round {round}.");
        if tree.random.bool() {
            edit_slow_module(&mut tree, "passing", &mut has_extra);
            std::thread::sleep(std::time::Duration::from_millis(tree.random.u64(..300)));
        }
        edit_slow_module(&mut tree, &mark, &mut has_extra);
        let library = || std::fs::read(tree.project.library("slow")).unwrap_or_default();
        watcher.until(|_| String::from_utf8_lossy(&library()).contains(&mark));
        watcher.rest();
        watcher.signal(Signal::STOP);
        tree.project
            .assert_same_as_clean_build(&format!("seed {seed}, round {round}, after {edits:?}"));
        tree.project.run("modules").ok().says("up to date");
        watcher.signal(Signal::CONT);
    }
    let calls = tree.project.take_log("cc.log");
    assert!(
        calls.iter().any(|call| call.contains("precompiled.h") && call.contains(".nanobuild/tmp"))
    );
}

#[test]
#[ignore = "slow, and needs gcc, pkg-config and pgrep"]
fn under_watch_with_gcc() {
    check_under_watch(30, "gcc", Caching::On);
}

#[test]
#[ignore = "slow, and needs clang, pkg-config and pgrep"]
fn under_watch_with_clang() {
    check_under_watch(31, "clang", Caching::Off);
}
