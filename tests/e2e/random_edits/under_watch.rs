//! The same edits under `watch`. They fall during its builds, and whatever it settles on must
//! equal a clean build.

use std::time::Duration;

use rustix::process::Signal;
use serde_json::json;

use super::edits::Edit;
use super::tree::{Caching, SHARED_DIRS, Tree};
use super::{STEPS_PER_SEED, seeds};
use crate::support::{Watcher, heavy_header, returning};

/// A tree with one more module, `last`, whose source is edited at the end of each step.
struct WatchedTree {
    /// It comes first, so that it ends before its tree goes.
    watcher: Option<Watcher>,
    tree: Tree,
    has_extra_include: bool,
}

impl WatchedTree {
    /// The source of `last` includes `header`, which defines `heavy7`.
    fn start(tree: Tree, header: &str) -> Self {
        tree.project.write("modules/last/heavy.h", header);
        tree.project.write("modules/last/own.h", "#define OWN 0\n");
        tree.project.module(
            "last",
            "",
            json!({"include_dirs": SHARED_DIRS, "dependencies": ["m0"]}),
        );
        let watcher = Some(Watcher::start(&tree.project, "modules"));
        Self { watcher, tree, has_extra_include: false }
    }

    /// The library of `last` holds `mark` once this edit is built.
    fn edit_last_module(&mut self, mark: &str) {
        let value = self.tree.value();
        let project = &self.tree.project;
        match self.tree.random.u8(..10) {
            0 => self.has_extra_include ^= true,
            1 => project.write("modules/last/own.h", format!("#define OWN {value}\n")),
            2 => {
                project.shell("touch modules/last/heavy.h");
            }
            _ => {}
        }
        let mut text = String::from("#include \"heavy.h\"\n#include \"shared.h\"\n");
        if self.has_extra_include {
            text += "#define EXTRA 5\n#include <m0.h>\n";
        }
        text += "#include \"own.h\"\n#ifndef EXTRA\n#define EXTRA 0\n#define M0 0\n#endif\n";
        text += &format!("const char mark[] = \"{mark}\";\n");
        text += &returning("last", "heavy7(SHARED + OWN) + EXTRA * M0");
        project.write("modules/last/last.c", text);
    }

    /// Between two saves of the last module, up to `longest_pause` milliseconds pass.
    fn step(&mut self, name: &str, longest_pause: u64) {
        let edits = self.tree.edit_some();
        if edits.contains(&Edit::Environment) {
            self.watcher = None;
            self.watcher = Some(Watcher::start(&self.tree.project, "modules"));
        }
        if self.tree.random.bool() {
            self.edit_last_module("passing");
            std::thread::sleep(Duration::from_millis(self.tree.random.u64(..longest_pause)));
        }
        let mark = format!("{name}.");
        self.edit_last_module(&mark);

        let project = &self.tree.project;
        let watcher = self.watcher.as_mut().unwrap();
        let library = || std::fs::read(project.library("last")).unwrap_or_default();
        watcher.until(|_| String::from_utf8_lossy(&library()).contains(&mark));
        // This fails if `watch` keeps building, even in silence.
        watcher.rest();
        watcher.signal(Signal::STOP);
        let context = format!("{name}, after {edits:?}");
        project.assert_same_as_clean_build(&context);
        let plain = project.run("--explain modules").ok();
        // `watch` cannot notice damage that its state takes during a build. That costs only work.
        if !edits.contains(&Edit::State) {
            assert!(plain.stderr.contains("up to date"), "{context}:\n{}", plain.stderr);
        }
        watcher.signal(Signal::CONT);
    }
}

#[test]
#[ignore = "slow, and needs pkg-config and pgrep"]
fn many_seeds() {
    for seed in seeds(40..42) {
        let caching = if seed % 2 == 0 { Caching::On } else { Caching::Off };
        let mut watched =
            WatchedTree::start(Tree::new(seed, caching, true), "#define heavy7(x) (x)\n");
        for step in 0..STEPS_PER_SEED {
            watched.step(&format!("seed {seed}, step {step}"), 60);
        }
    }
}

/// Here the last module's source is worth a preamble.
fn check_with_preambles(seed: u64, compiler: &str, caching: Caching) {
    let mut tree = Tree::new(seed, caching, true);
    tree.project.set("CC", tree.project.path("../bin/logging-cc"));
    tree.project.symlink(which::which(compiler).unwrap(), "../bin/cc");
    let mut watched = WatchedTree::start(tree, &heavy_header());
    let mut calls = Vec::new();
    for step in 0..20 {
        watched.step(&format!("seed {seed}, step {step}"), 300);
        calls.extend(watched.tree.project.take_log("cc.log"));
    }
    assert!(
        calls.iter().any(|call| call.contains("precompiled.h") && call.contains(".nanobuild/tmp"))
    );
}

#[test]
#[ignore = "slow, and needs gcc, pkg-config and pgrep"]
fn with_the_preambles_of_gcc() {
    check_with_preambles(30, "gcc", Caching::On);
}

#[test]
#[ignore = "slow, and needs clang, pkg-config and pgrep"]
fn with_the_preambles_of_clang() {
    check_with_preambles(31, "clang", Caching::Off);
}
