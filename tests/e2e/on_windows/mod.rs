//! `nanobuild.exe` under wine, with a compiler that is a Windows program. `.ci/windows/test` runs
//! these. Each tree's path has a space and an accent.

mod commands;
mod faults;
mod mingw;

use std::process::Command;

use serde_json::{Value, json};

use crate::support::{Outcome, Project, returning};

/// It loads a DLL and prints what its `f` returns. Given a further argument, it keeps the DLL
/// loaded until its input ends.
const CALLER: &str = r#"
#include <stdio.h>
#include <windows.h>
int main(int count, char **words) {
    wchar_t given[MAX_PATH], path[MAX_PATH];
    MultiByteToWideChar(CP_ACP, 0, words[1], -1, given, MAX_PATH);
    GetFullPathNameW(given, MAX_PATH, path, NULL);
    HMODULE library = LoadLibraryExW(path, NULL, LOAD_WITH_ALTERED_SEARCH_PATH);
    if (!library) return 1;
    printf("%d", ((int (*)(void))GetProcAddress(library, "f"))());
    fflush(stdout);
    if (count > 2) getchar();
    return 0;
}"#;

struct Windows {
    project: Project,
}

fn variable(name: &str) -> String {
    std::env::var(name).unwrap_or_else(|_| panic!("{name} is not set; run .ci/windows/test"))
}

impl Windows {
    fn new() -> Self {
        let mut project = Project::named("my café");
        let cache = format!("Z:{}", project.path("../cache").display());
        project
            .unset("CC")
            .unset("TMPDIR")
            .set("NANOBUILD_CACHE_DIR", cache)
            .set("LC_ALL", "C.UTF-8");
        project
            .set("WINEPREFIX", variable("WINEPREFIX"))
            .set("WINEDEBUG", "-all")
            .set("WINEPATH", r"C:\tools\bin");
        project.write("../caller.c", CALLER);
        project.shell("x86_64-w64-mingw32-gcc ../caller.c -o ../caller.exe");
        Self { project }
    }

    /// The `f` of `top` returns 10 more than the `V` of a header of its dependency.
    fn with_two_modules() -> Self {
        let this = Self::new();
        this.set_value(1);
        this.project.module(
            "base",
            &format!("#include \"V.h\"\n{}", returning("g", "V")),
            json!({}),
        );
        this.project.module(
            "top",
            &format!("int g(void);\n{}", returning("f", "g() + 10")),
            json!({"dependencies": ["base"]}),
        );
        this
    }

    fn set_value(&self, value: u32) {
        self.project.write("modules/base/v.h", format!("#define V {value}\n"));
    }

    /// The path as Windows spells it.
    fn path(&self, name: &str) -> String {
        format!("Z:{}", self.project.path(name).display()).replace('/', "\\")
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = self.project.program("wine");
        command.arg(variable("NANOBUILD_WINDOWS_EXE")).args(arguments.split_whitespace());
        command
    }

    fn run(&self, arguments: &str) -> Outcome {
        let outcome = Outcome::of(&mut self.command(arguments));
        assert!(
            !outcome.stdout.contains("?\\") && !outcome.stdout.contains("//?/"),
            "{}",
            outcome.stdout
        );
        outcome.never_says(r"\\?\").never_says("//?/").never_says("panicked")
    }

    fn caller(&self, module: &str) -> Command {
        let mut command = self.project.program("wine");
        command.arg("../caller.exe").arg(format!("modules/{module}/.build/lib{module}.dll"));
        command
    }

    #[track_caller]
    fn assert_gives(&self, module: &str, value: u32) {
        Outcome::of(&mut self.caller(module)).ok().prints_exactly(&value.to_string());
    }

    /// Builds the module `a`, which gives `before`, and then `after` once `header` makes `V` 2.
    #[track_caller]
    fn assert_follows_header(&self, header: &str, before: u32, after: u32) {
        self.run("-q a").ok();
        self.assert_gives("a", before);
        self.run("a").ok().says("up to date");
        self.project.write(header, "#define V 2\n");
        self.run("-q a").ok();
        self.assert_gives("a", after);
    }

    fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.project.read(name)).unwrap()
    }
}

#[test]
#[ignore = "needs what .ci/windows/setup makes"]
fn the_examples_build_and_load() {
    let windows = Windows::new();
    let repository = env!("CARGO_MANIFEST_DIR");
    windows
        .project
        .shell(&format!("cp -R '{repository}/modules-example' modules && rm -rf modules/*/.build"));
    let source = "#include <string.h>\n#include <pages/pages.h>\n#include \"text_report.h\"\n#include \"anagrams.h\"\n".to_owned()
        + &returning("f", "count_words(\"a b c\") + 10 * pages_needed(4097) + 100 * !strncmp(text_report(\"One two.\"), \"2 words\", 7) + 1000 * most_anagrams(\"tea eat ate\")");
    windows.project.module(
        "user",
        &source,
        json!({"dependencies": ["text_report", "pages", "anagrams"]}),
    );
    // The others need SDL2 and GLEW.
    let build = "modules --exclude sdl --exclude sdl_helpers --exclude glew";
    windows.run(build).ok().never_says("warning");
    windows.assert_gives("user", 3123);
    windows.run(build).ok().says("up to date");
    windows.run("check --deny-warnings modules").ok();
    windows
        .run("deps --package-manager msys2 sdl_helpers")
        .prints("pacman -S --needed --noconfirm mingw-w64-ucrt-x86_64-SDL2\n");
}

#[test]
#[ignore = "needs what .ci/windows/setup makes"]
fn an_edit_rebuilds_what_it_must_and_reaches_the_copy_beside_a_dependent() {
    let windows = Windows::with_two_modules();
    windows.run(r"modules\top").ok().says("2 compiled");
    windows.assert_gives("top", 11);
    windows.run("MODULES/Top").ok().says("up to date");
    windows.set_value(2);
    windows.run("top").ok().says("1 compiled");
    windows.assert_gives("top", 12);

    // This edit keeps the file's size and time, and another command builds the dependency alone.
    windows.project.shell("touch -r modules/base/v.h ../then");
    windows.set_value(3);
    windows.project.shell("touch -r ../then modules/base/v.h");
    windows.run("base").ok();
    windows.run("top").ok();
    windows.assert_gives("top", 13);
    windows.project.write("modules/top/.build/libbase.dll", "spoilt");
    windows.run("top").ok();
    windows.assert_gives("top", 13);

    windows.project.write("modules/top/.build/libmine.dll", "");
    windows.run("clean modules").ok();
    assert_eq!(
        Vec::from_iter(windows.project.files("modules/top/.build").into_keys()),
        ["libmine.dll"]
    );
    assert!(!windows.project.exists(".nanobuild"));
    windows.run("top").ok().says("cache");
    windows.assert_gives("top", 13);
}

#[test]
#[ignore = "needs what .ci/windows/setup makes"]
fn variables_hold_paths_as_windows_writes_them_and_a_long_command_goes_into_a_file() {
    let mut windows = Windows::new();
    windows
        .project
        .write("../else where/far/module.json", r#"{"name": "far", "cflags": ["-DFAR=100"]}"#);
    windows.project.write("in clude/v.h", "#define V 1\n");
    windows
        .project
        .write("pc/thing.pc", "Name: thing\nDescription: x\nVersion: 1\nCflags: -DTHING=10\n");
    let padding: Vec<_> = (0..3000).map(|number| format!("-DPADDING_{number}")).collect();
    let fields = json!({"dependencies": ["far"], "pkg_config": ["thing"], "cflags": padding});
    windows.project.module(
        "a",
        &format!("#include <v.h>\n{}", returning("f", "FAR + THING + V")),
        fields,
    );
    for (name, value) in [
        ("NANO_MODULE_PATH", format!(r"C:\absent;{}", windows.path("../else where"))),
        ("PKG_CONFIG_PATH", format!(r"C:\absent;{}", windows.path("pc"))),
        ("CFLAGS", format!("\"-I{}\"", windows.path("in clude"))),
        ("CC", r"c:\TOOLS\bin\cc".to_owned()),
    ] {
        windows.project.set(name, value);
    }
    windows.assert_follows_header("in clude/v.h", 111, 112);
}
