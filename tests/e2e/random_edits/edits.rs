//! The ways in which a tree changes between two builds.

use fastrand::Rng;
use serde_json::json;

use super::tree::{MODULES, PC_DIRS, SHARED_DIRS, SOURCES, SPELLINGS, Tree};
use crate::support::Project;
use crate::support::{Outcome, returning};

/// The state of so small a tree is compacted long before this many builds.
const MAX_BUILDS_UNTIL_COMPACTION: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Edit {
    Source,
    Header,
    SharedHeader,
    Shadow,
    Spelling,
    SymlinkedDir,
    SymlinkedFile,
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
    OtherBuild,
    Compaction,
}

const EDITS: [Edit; 22] = [
    Edit::Source,
    Edit::Header,
    Edit::SharedHeader,
    Edit::Shadow,
    Edit::Spelling,
    Edit::SymlinkedDir,
    Edit::SymlinkedFile,
    Edit::Flags,
    Edit::PrivateFlags,
    Edit::ResponseFile,
    Edit::SourceList,
    Edit::Glob,
    Edit::Dependency,
    Edit::Module,
    Edit::Name,
    Edit::Library,
    Edit::PcFile,
    Edit::Environment,
    Edit::Output,
    Edit::State,
    Edit::OtherBuild,
    Edit::Compaction,
];

fn toggle(list: &mut Vec<usize>, item: usize) {
    if list.contains(&item) {
        list.retain(|&other| other != item);
    } else {
        list.push(item);
    }
}

impl Tree {
    /// Makes from one to three edits.
    pub fn edit_some(&mut self) -> Vec<Edit> {
        let mut edits = Vec::new();
        for _ in 0..self.random.usize(1..=3) {
            let edit = EDITS[self.random.usize(..EDITS.len())];
            let index = self.random.usize(..MODULES);
            self.apply(edit, index);
            self.write_manifest(index);
            edits.push(edit);
        }
        edits
    }

    /// `index` is that of the module to edit, if the edit concerns only one.
    fn apply(&mut self, edit: Edit, index: usize) {
        // This picks a source, or else one of three variants of the edit.
        let choice = self.random.usize(..SOURCES);
        let value = self.value();
        match edit {
            Edit::Source => self.write_source(index, choice),
            Edit::Header => self.write_header(index),
            Edit::SharedHeader => self.write_shared(SHARED_DIRS[2]),
            Edit::Shadow => self.toggle_shadow(index, choice),
            Edit::Spelling => {
                self.modules[index].spelling = SPELLINGS[self.random.usize(..SPELLINGS.len())];
            }
            Edit::SymlinkedDir if self.random.bool() => self.write_linked(choice),
            Edit::SymlinkedDir => self.project.symlink(format!("versions/{choice}"), "linked"),
            Edit::SymlinkedFile => {
                self.write_shared(&format!("elsewhere/{choice}"));
                self.project
                    .symlink(format!("../../elsewhere/{choice}/shared.h"), "inc/last/shared.h");
            }
            Edit::Flags => {
                let option = ["-O0", "-O1", "-g"][choice];
                self.modules[index].cflags = vec![format!("-DFLAG={value}"), option.into()];
            }
            Edit::PrivateFlags => {
                self.modules[index].private_cflags = vec![format!("-DPRIVATE={value}")];
            }
            Edit::ResponseFile => self.project.write("options", format!("-DFROM_FILE={value}")),
            Edit::SourceList => toggle(&mut self.modules[index].sources, choice),
            Edit::Glob => {
                let file = format!("modules/m{index}/more/{}g.c", "deeper/".repeat(choice));
                if !self.remove_if_present(&file) {
                    self.project.write(file, returning(&format!("g{index}_{choice}"), value));
                }
            }
            Edit::Dependency if index > 0 => {
                toggle(&mut self.modules[index].dependencies, self.random.usize(..index));
            }
            Edit::Dependency | Edit::Module => {
                if !self.remove_if_present("modules/extra") {
                    let fields = json!({"dependencies": [format!("m{index}")]});
                    self.project.module("extra", &returning("extra", value), fields);
                }
            }
            Edit::Name => self.modules[index].is_renamed ^= true,
            Edit::Library if choice > 0 => self.write_library("lib/last"),
            Edit::Library => {
                if !self.remove_if_present("lib/first") {
                    self.write_library("lib/first");
                }
            }
            Edit::PcFile => self.edit_pc_file(),
            Edit::Environment => self.set_variable(choice, value),
            Edit::Output => self.damage("modules", |name| {
                name.contains("/.build/")
                    && !name.contains("libnano-")
                    && !name.ends_with(".gitignore")
            }),
            Edit::State => self.damage(".nanobuild", |name| {
                !name.starts_with("preambles") && !name.starts_with("tmp")
            }),
            Edit::OtherBuild => {
                let mut build = self.project.build_command(&format!("modules/m{index}"));
                Outcome::of(build.env("CFLAGS", "-DFROM_ENV=4 -O2")).ok();
            }
            Edit::Compaction => self.compact(index),
        }
    }

    /// Says whether it was there.
    fn remove_if_present(&self, path: &str) -> bool {
        let exists = self.project.exists(path);
        if exists {
            self.project.remove(path);
        }
        exists
    }

    fn toggle_shadow(&mut self, index: usize, choice: usize) {
        let own_dir = format!("modules/m{index}");
        let dir = [SHARED_DIRS[0], SHARED_DIRS[1], &own_dir][choice];
        if !self.remove_if_present(&format!("{dir}/shared.h")) {
            self.write_shared(dir);
        }
    }

    fn edit_pc_file(&mut self) {
        let dir = PC_DIRS[self.random.usize(..PC_DIRS.len())];
        let may_go = dir != "pc/last" && self.random.bool();
        if !(may_go && self.remove_if_present(&format!("{dir}/inner.pc"))) {
            self.write_pc_file(dir);
        }
    }

    fn set_variable(&mut self, choice: usize, value: u8) {
        match choice {
            0 => self.project.set("CPPFLAGS", format!("-DFROM_ENV={value}")),
            1 => self.project.set("LDFLAGS", format!("-Wl,--defsym,from_env={value}")),
            _ => self.project.set("LD_RUN_PATH", format!("/nowhere/{value}")),
        };
    }

    /// Builds one module again and again, until the state shrinks.
    fn compact(&mut self, index: usize) {
        let size = |tree: &Self| {
            tree.project.path(".nanobuild/state").metadata().map_or(0, |file| file.len())
        };
        for _ in 0..MAX_BUILDS_UNTIL_COMPACTION {
            let before = size(self);
            self.modules[index].description += 1;
            self.write_manifest(index);
            self.project.build(&format!("modules/m{index}"));
            if size(self) < before {
                self.compactions += 1;
                return;
            }
        }
    }

    pub fn damage(&mut self, dir: &str, filter: fn(&str) -> bool) {
        damage(&self.project, &mut self.random, dir, filter);
    }
}

/// Deletes, cuts or alters a random one of the files below `dir` that pass `filter`.
pub fn damage(project: &Project, random: &mut Rng, dir: &str, filter: fn(&str) -> bool) {
    let mut files = project.files(dir);
    files.retain(|name, _| filter(name));
    let Some((name, mut bytes)) = random.choice(files) else { return };
    let path = project.path(format!("{dir}/{name}"));
    let at = random.usize(..bytes.len().max(1));
    let way = random.u8(..3);
    // Under `watch`, a build may have taken the file or its directory away meanwhile.
    if way == 0 || bytes.is_empty() {
        let _ = std::fs::remove_file(path);
        return;
    }
    if way == 1 {
        bytes[at] ^= 1;
    } else {
        bytes.truncate(at);
    }
    if path.exists() {
        let _ = std::fs::write(path, bytes);
    }
}
