//! A seeded property test: random edits to a random tree, each followed by an incremental
//! build that must equal a clean one byte for byte.

use fastrand::Rng;
use serde_json::json;

use crate::support::Project;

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

struct Module {
    sources: Vec<usize>,
    dependencies: Vec<usize>,
    cflags: Vec<String>,
    renamed: bool,
}

struct Tree {
    project: Project,
    random: Rng,
    modules: Vec<Module>,
}

impl Tree {
    fn new(seed: u64, caching: Caching) -> Self {
        let mut project = if caching == Caching::Off { Project::new() } else { Project::cached() };
        project.unset("CC");
        let mut tree = Self { project, random: Rng::with_seed(seed), modules: Vec::new() };
        tree.write_shared(SHARED_DIRS[2]);
        for index in 0..MODULES {
            let dependencies = (0..index).filter(|_| tree.random.bool()).collect();
            tree.modules.push(Module {
                sources: (0..tree.random.usize(1..=2)).collect(),
                dependencies,
                cflags: Vec::new(),
                renamed: false,
            });
            tree.write_header(index);
            (0..SOURCES).for_each(|source| tree.write_source(index, source));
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

    fn write_header(&mut self, index: usize) {
        let value = self.value();
        self.project.write(
            format!("modules/m{index}/m{index}.h"),
            format!("#define M{index} {value}\nint m{index}_0(void);\n"),
        );
    }

    fn write_source(&mut self, index: usize, source: usize) {
        let mut text = format!(
            "#include \"shared.h\"\n#include \"m{index}.h\"\n#ifndef FLAG\n#define FLAG 0\n#endif\n"
        );
        let mut sum = format!("{} + SHARED * M{index} + FLAG", self.value());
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
            "cflags": module.cflags,
            "dependencies": module.dependencies.iter().map(|other| format!("m{other}")).collect::<Vec<_>>(),
        });
        self.project.manifest(&format!("m{index}"), fields);
    }

    /// Deletes, cuts or alters a random one of the files below `dir` that pass `filter`.
    fn damage(&mut self, dir: &str, filter: fn(&str) -> bool) {
        let files: Vec<_> =
            self.project.files(dir).into_iter().filter(|(name, _)| filter(name)).collect();
        let Some((name, mut bytes)) = self.random.choice(files) else { return };
        let (path, at) = (format!("{dir}/{name}"), self.random.usize(..bytes.len().max(1)));
        match (self.random.u8(..3), bytes.get_mut(at)) {
            (0, _) | (_, None) => return self.project.remove(&path),
            (1, Some(byte)) => *byte ^= 1,
            _ => bytes.truncate(at),
        }
        self.project.write(path, bytes);
    }

    fn edit(&mut self) -> &'static str {
        let (index, source, value) =
            (self.random.usize(..MODULES), self.random.usize(..SOURCES), self.value());
        let toggle =
            |list: &mut Vec<usize>, item| match list.iter().position(|&other| other == item) {
                Some(place) => drop(list.remove(place)),
                None => list.push(item),
            };
        let kinds = [
            "source",
            "header",
            "shared header",
            "shadow",
            "flags",
            "source list",
            "dependency",
            "name",
            "output",
            "state",
            "environment",
        ];
        let kind = kinds[self.random.usize(..kinds.len())];
        match kind {
            "source" => self.write_source(index, source),
            "header" => self.write_header(index),
            "shared header" => self.write_shared(SHARED_DIRS[2]),
            "shadow" => {
                let dir = SHARED_DIRS[..2]
                    .get(source)
                    .map_or(format!("modules/m{index}"), |dir| dir.to_string());
                match self.project.exists(&format!("{dir}/shared.h")) {
                    true => self.project.remove(&format!("{dir}/shared.h")),
                    false => self.write_shared(&dir),
                }
            }
            "flags" => {
                self.modules[index].cflags =
                    vec![format!("-DFLAG={value}"), ["-O0", "-O1", "-g"][source].into()]
            }
            "source list" => toggle(&mut self.modules[index].sources, source),
            "dependency" if index > 0 => {
                toggle(&mut self.modules[index].dependencies, self.random.usize(..index))
            }
            "name" => self.modules[index].renamed ^= true,
            "output" => {
                self.damage("modules", |name| name.contains("/.build/") && !name.contains("/link/"))
            }
            "state" => self.damage(".nanobuild", |_| true),
            _ => drop(self.project.set("CPPFLAGS", format!("-DFLAG={value}"))),
        }
        self.write_manifest(index);
        kind
    }
}

fn check(seed: u64, rounds: usize, caching: Caching) {
    let mut tree = Tree::new(seed, caching);
    tree.project.build("modules");
    for round in 0..rounds {
        let edits: Vec<_> = (0..tree.random.usize(1..=3)).map(|_| tree.edit()).collect();
        if caching == Caching::Damaged {
            (0..12).for_each(|_| tree.damage("../cache", |_| true));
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
    check(1, 12, Caching::Off);
}

#[test]
fn with_the_cache() {
    check(2, 12, Caching::On);
}

#[test]
fn with_cache_entries_damaged_at_random() {
    check(3, 12, Caching::Damaged);
}

#[test]
#[ignore = "slow: many more seeds"]
fn many_seeds() {
    for seed in 10..22 {
        check(seed, 25, [Caching::Off, Caching::On, Caching::Damaged][seed as usize % 3]);
    }
}
