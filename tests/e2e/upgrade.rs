//! Trees and caches that earlier releases left.

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::json;

use crate::building::diamond;
use crate::support::{Outcome, Project, returning, returning_long};

struct Release {
    commit: &'static str,
    /// Its directory in the cache.
    cache_format: &'static str,
    /// Some files in its `.nanobuild` have names that start in these ways.
    state_files: &'static [&'static str],
}

const CURRENT_CACHE_FORMAT: &str = "v3";

const RELEASES: [Release; 3] = [
    Release {
        commit: "9d882c3",
        cache_format: "v1",
        state_files: &["state", "answers", "receipt"],
    },
    Release { commit: "d78e11f", cache_format: "v2", state_files: &["state"] },
    Release { commit: "c8913f7", cache_format: CURRENT_CACHE_FORMAT, state_files: &["state"] },
];

impl Release {
    /// cargo keeps its intermediate files with those of this build, whose crates it can then reuse.
    fn build(&self) -> PathBuf {
        let top = Path::new(env!("CARGO_TARGET_TMPDIR")).join("releases");
        let program = top.join(format!("nanobuild-{}", self.commit));
        if program.exists() {
            return program;
        }
        let script = r#"mkdir -p "$0/$1" && git archive "$1" | tar -xmC "$0/$1" && cd "$0/$1" &&
            cargo build --locked --target-dir ../target && cp ../target/debug/nanobuild "$2""#;
        let mut command = Command::new("sh");
        command.args(["-c", script]).arg(&top).arg(self.commit).arg(&program);
        command
            .env("CARGO_BUILD_BUILD_DIR", Path::new(env!("CARGO_TARGET_TMPDIR")).parent().unwrap());
        Outcome::of(command.current_dir(env!("CARGO_MANIFEST_DIR"))).ok();
        program
    }

    fn left_behind(&self) -> Project {
        let mut project = Project::cached();
        diamond(&project);
        project.write("modules/thin/v.c", returning("v", 1));
        project.shell("cd modules/thin && cc -fPIC -c v.c && ar csrDT libv.a v.o");
        project.module(
            "thin",
            "int v(void); int f(void) { return v(); }",
            json!({"ldflags": ["libv.a"]}),
        );
        project
            .set("OLD", self.build())
            .shell("for run in 1 2 3; do sleep 0.05; $OLD modules; done");
        let state = project.files(".nanobuild");
        for start in self.state_files {
            assert!(state.keys().any(|name| name.starts_with(start)), "{start}");
        }
        assert!(project.exists(&self.cache_dir()));
        project
    }

    fn cache_dir(&self) -> String {
        format!("../cache/{}", self.cache_format)
    }
}

#[test]
#[ignore = "slow: builds earlier releases from git's history"]
fn what_each_release_left_is_taken_over() {
    for release in &RELEASES {
        a_build_is_right_and_clears_the_old_files_away(release);
        old_libraries_load_on_top_of_a_new_dependency(release);
        clean_removes_everything(release);
        the_old_cache_counts_towards_the_limit(release);
    }
    a_program_is_compiled_anew_and_its_old_executable_goes(&RELEASES[2]);
}

fn a_build_is_right_and_clears_the_old_files_away(release: &Release) {
    let project = release.left_behind();
    // The first release missed this edit, in its state and in its cache.
    project.write("modules/thin/v.c", returning("v", 2));
    project.shell("cd modules/thin && cc -fPIC -c v.c");
    project.build("modules").never_says("warning").never_says("from the cache");
    assert_eq!([project.call("thin", "f"), project.call("top", "top")], [2, 12]);
    project.settle("modules");
    project.assert_same_as_clean_build("after the upgrade");
    assert_eq!(
        Vec::from_iter(project.files(".nanobuild").into_keys()),
        [".gitignore", "lock", "state"]
    );
    assert_eq!(project.exists(&release.cache_dir()), release.cache_format == CURRENT_CACHE_FORMAT);
}

fn old_libraries_load_on_top_of_a_new_dependency(release: &Release) {
    let project = release.left_behind();
    project.build("base");
    assert_eq!(project.call("top", "top"), 12);
}

fn clean_removes_everything(release: &Release) {
    let project = release.left_behind();
    project.run("clean").ok();
    assert!(!project.exists(".nanobuild"));
    assert!(!project.files("modules").keys().any(|name| name.contains(".build")));
}

fn the_old_cache_counts_towards_the_limit(release: &Release) {
    let mut project = release.left_behind();
    let size = |project: &Project| project.files("../cache").values().map(Vec::len).sum::<usize>();
    let old_size = size(&project) - project.files(&release.cache_dir())["usage"].len();
    assert_eq!(project.run("cache stats --json").ok().json()["bytes"], old_size);
    project.set("NANOBUILD_CACHE_SIZE", (old_size / 2).to_string()).build("base");
    assert!(size(&project) <= old_size / 2);
}

fn a_program_is_compiled_anew_and_its_old_executable_goes(release: &Release) {
    let mut project = crate::running::usual();
    project.uses_cache = true;
    project.set("OLD", release.build()).shell("$OLD run main.nano && $OLD run --with vm main.nano");
    let old_files = project.files(".nanobuild/programs");
    assert!(!old_files.is_empty());
    project.write("modules/a/a.c", returning_long("answer", 43));
    project.run("run main.nano").ok().prints_exactly("43\n").never_says("warning");
    project.run("run --with vm main.nano").ok().prints("43\n");
    assert!(project.files(".nanobuild/programs").keys().all(|name| !old_files.contains_key(name)));
    project.run("clean main.nano").ok();
    assert!(!project.exists(".nanobuild"));
}
