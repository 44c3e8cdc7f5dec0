//! A random tree of modules whose every input shows in the bytes of its outputs.

use fastrand::Rng;
use serde_json::json;

use crate::support::{Project, returning};

pub const MODULES: usize = 4;
pub const SOURCES: usize = 3;
/// They are searched in this order, and the last always holds `shared.h`.
pub const SHARED_DIRS: [&str; 3] = ["inc/first", "inc/second", "inc/last"];
/// The same goes for these and `inner.pc`. All lie in the root, which is one of them.
pub const PC_DIRS: [&str; 4] = [".", "modules/m1", "pc/first", "pc/last"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Caching {
    Off,
    On,
    Damaged,
}

/// How a manifest writes the paths that it searches.
#[derive(Clone, Copy, Default)]
pub enum Spelling {
    #[default]
    Relative,
    Absolute,
    Dotted,
    ThroughSymlink,
}

pub const SPELLINGS: [Spelling; 4] =
    [Spelling::Relative, Spelling::Absolute, Spelling::Dotted, Spelling::ThroughSymlink];

#[derive(Default)]
pub struct Module {
    pub sources: Vec<usize>,
    pub dependencies: Vec<usize>,
    pub cflags: Vec<String>,
    pub private_cflags: Vec<String>,
    pub spelling: Spelling,
    pub description: usize,
    pub is_renamed: bool,
}

pub struct Tree {
    pub project: Project,
    pub random: Rng,
    pub modules: Vec<Module>,
    /// How many compactions of the state the edits have brought about.
    pub compactions: usize,
    uses_pkg_config: bool,
}

impl Tree {
    pub fn new(seed: u64, caching: Caching, uses_pkg_config: bool) -> Self {
        let mut project = if caching == Caching::Off { Project::new() } else { Project::cached() };
        project.unset("CC").set("PKG_CONFIG_PATH", PC_DIRS.join(":"));
        project.write("pc/last/outer.pc", "Name: o\nDescription: o\nVersion: 1\nRequires: inner\n");
        project.write("options", "-DFROM_FILE=0");
        project.symlink(&project.root, "../alias");
        project.symlink("versions/0", "linked");

        let random = Rng::with_seed(seed);
        let mut tree =
            Self { project, random, modules: Vec::new(), compactions: 0, uses_pkg_config };
        tree.write_shared(SHARED_DIRS[2]);
        tree.write_library("lib/last");
        tree.write_pc_file("pc/last");
        for version in 0..SOURCES {
            tree.write_linked(version);
        }
        for index in 0..MODULES {
            tree.add_module(index);
        }
        tree
    }

    fn add_module(&mut self, index: usize) {
        let dependencies = (0..index).filter(|_| self.random.bool()).collect();
        let sources = (0..self.random.usize(1..=2)).collect();
        let spelling = SPELLINGS[self.random.usize(..SPELLINGS.len())];
        self.modules.push(Module { sources, dependencies, spelling, ..Module::default() });
        self.write_header(index);
        for source in 0..SOURCES {
            self.write_source(index, source);
        }
        self.write_manifest(index);
    }

    /// There are few values, so that old states come back and the cache has hits to give.
    pub fn value(&mut self) -> u8 {
        self.random.u8(1..=3)
    }

    pub fn write_shared(&mut self, dir: &str) {
        let value = self.value();
        self.project.write(format!("{dir}/shared.h"), format!("#define SHARED {value}\n"));
    }

    /// The symlink `linked` leads to the directory of one version.
    pub fn write_linked(&mut self, version: usize) {
        let value = self.value();
        self.project
            .write(format!("versions/{version}/linked.h"), format!("#define LINKED {value}\n"));
    }

    /// Makes a static archive, which is a thin one half of the time.
    pub fn write_library(&mut self, dir: &str) {
        let value = self.value();
        let kind = if self.random.bool() { "T" } else { "" };
        self.project.write(format!("{dir}/v.c"), returning("from_library", value));
        self.project
            .shell(&format!("cd {dir}; rm -f libv.a; cc -fPIC -c v.c; ar rcsD{kind} libv.a v.o"));
    }

    pub fn write_pc_file(&mut self, dir: &str) {
        let text =
            format!("Name: i\nDescription: i\nVersion: 1\nCflags: -DFROM_PC={}\n", self.value());
        self.project.write(format!("{dir}/inner.pc"), text);
    }

    pub fn write_header(&mut self, index: usize) {
        let text = format!("#define M{index} {}\nint m{index}_0(void);\n", self.value());
        self.project.write(format!("modules/m{index}/m{index}.h"), text);
    }

    pub fn write_source(&mut self, index: usize, source: usize) {
        let mut text = format!("#include \"shared.h\"\n#include \"m{index}.h\"\n");
        text += "#include <linked.h>\nint from_library(void);\n";
        let mut sum = format!("{} + SHARED * M{index} + from_library()", self.value());
        for name in ["LINKED", "FLAG", "PRIVATE", "FROM_FILE", "FROM_PC", "FROM_ENV"] {
            text += &format!("#ifndef {name}\n#define {name} 0\n#endif\n");
            sum = format!("({sum}) * 5 + {name}");
        }
        for other in 0..index {
            text += &format!("#if __has_include(<m{other}.h>)\n#include <m{other}.h>\n");
            text += &format!("#define USE{other} M{other} * m{other}_0()\n");
            text += &format!("#else\n#define USE{other} 0\n#endif\n");
            sum += &format!(" + USE{other}");
        }
        if self.random.bool() {
            text += &format!("int extra{index}_{source}[{}];\n", self.value());
        }
        text += &returning(&format!("m{index}_{source}"), sum);
        self.project.write(format!("modules/m{index}/s{source}.c"), text);
    }

    pub fn write_manifest(&self, index: usize) {
        let module = &self.modules[index];
        let spell = |path: &str| self.spell(path, module.spelling);
        let suffix = if module.is_renamed { "_renamed" } else { "" };
        let sources: Vec<_> = module.sources.iter().map(|source| format!("s{source}.c")).collect();
        let dependencies: Vec<_> =
            module.dependencies.iter().map(|other| format!("m{other}")).collect();
        let mut include_dirs = Vec::from(SHARED_DIRS.map(spell));
        include_dirs.push(spell("linked"));
        let mut cflags = module.cflags.clone();
        cflags.push(format!("@{}", spell("options")));
        let ldflags = format!("-L{} -L{} -lv", spell("lib/first"), spell("lib/last"));
        let pkg_config =
            if self.uses_pkg_config && index % 2 == 1 { vec!["outer"] } else { Vec::new() };
        let fields = json!({
            "name": format!("m{index}{suffix}"),
            "description": module.description.to_string(),
            "c_sources": sources,
            "headers": [format!("m{index}.h")],
            "include_dirs": include_dirs,
            "cflags": cflags,
            "ldflags": [ldflags],
            "pkg_config": pkg_config,
            "nanobuild": {
                "private": {"cflags": module.private_cflags},
                "sources": [{"files": ["more/**/*.c"]}],
            },
            "dependencies": dependencies,
        });
        self.project.manifest(&format!("m{index}"), fields);
    }

    fn spell(&self, path: &str, spelling: Spelling) -> String {
        match spelling {
            Spelling::Relative => path.into(),
            Spelling::Absolute => format!("{}/{path}", self.project.root.display()),
            Spelling::Dotted => format!("./modules/..//{path}"),
            Spelling::ThroughSymlink => format!("{}/alias/{path}", self.project.base.display()),
        }
    }
}
