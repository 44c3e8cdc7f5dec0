//! `nanobuild compile`.

use serde_json::json;

use super::{usual, with_stand_ins, write_program};
use crate::binding::vendor_library;
use crate::support::{Project, returning_long};

/// A program without imports that prints `text`.
fn write_printing(project: &Project, file: &str, text: &str) {
    let c = format!("#c int puts(const char *);\n#c int main(void) {{ puts(\"{text}\"); }}");
    project.write(file, format!("fn main() -> int {{ return 0 }}\n{c}\n"));
}

#[test]
fn an_executable_runs_without_the_tree_the_cache_and_nanolang() {
    let project = usual();
    let kept = project.run("compile main.nano").ok().stdout;
    assert!(kept.starts_with(".nanobuild/programs/"));
    project.shell(&kept).prints_exactly("42\n");
    let shipped = project.path("../dist/game");
    project.run("compile -o ../dist/game main.nano").ok().prints("dist/game\n");
    project.run("compile -n -o ../dist/game main.nano").ok().prints("everything is up to date");
    project.run("compile -n -o other main.nano").ok().prints("/ship/main other\n");
    let modified = || shipped.metadata().unwrap().modified().unwrap();
    let before = modified();
    project.run("compile -o ../dist/game main.nano").ok().says("up to date");
    assert_eq!(modified(), before);
    project
        .shell("cd .. && mv tree moved && rm -rf nanolang cache && dist/game")
        .prints_exactly("42\n");
}

#[test]
fn a_directory_stands_for_its_programs_and_each_keeps_its_path() {
    let project = usual();
    for name in ["one", "deep/one", "deep/two"] {
        write_printing(&project, &format!("apps/{name}.nano"), name);
    }
    project.write("apps/library.nano", "# fn main\nfn helper() {}");
    project.write("apps/uses_a.nano", project.read("main.nano"));
    project
        .run("compile -o out apps")
        .ok()
        .prints_exactly("out/one\nout/uses_a\nout/deep/one\nout/deep/two\n");
    project.shell("out/one; out/deep/one; out/uses_a").prints_exactly("one\ndeep/one\n42\n");
    project
        .run("compile -o out/ apps --exclude apps/deep --exclude a")
        .ok()
        .prints_exactly("out/one\n");
    project
        .run("compile -o out apps --exclude one --exclude apps/uses_a.nano")
        .ok()
        .prints_exactly("out/deep/two\n");
    project.module("base", &returning_long("base", 1), json!({}));
    project.module("a", &returning_long("answer", 42), json!({"dependencies": ["base"]}));
    project
        .run("compile -o out/ apps --exclude apps/deep --exclude modules/base")
        .ok()
        .prints_exactly("out/one\n");
    project.run("clean apps/one.nano").ok();
    assert!(!project.exists(".nanobuild/programs") && !project.exists(".nanobuild/runtime"));
}

#[test]
fn with_keep_going_a_program_that_fails_stops_no_other() {
    let project = usual();
    write_printing(&project, "apps/good.nano", "good");
    project.module("broken", "oops", json!({}));
    project.write("modules/broken/broken.nano", "");
    let faults = [
        ("import", "import \"absent.nano\""),
        ("module", "import broken"),
        ("syntax", "# syntax-error"),
        ("c", "#c oops"),
        ("link", "#c int absent(void); int main(void) { return absent(); }"),
    ];
    for (name, fault) in faults {
        project.write(format!("apps/{name}.nano"), format!("{fault}\nfn main() {{}}\n"));
        project.run(&format!("compile apps/{name}.nano")).exits(1).prints_exactly("");
    }
    project
        .run("compile -k -o out apps")
        .exits(1)
        .prints_exactly("out/good\n")
        .says("built 1 of 6 programs");
    let report = project.run("compile -k --json apps").exits(1).json();
    let programs = report["programs"].as_array().unwrap();
    let statuses =
        Vec::from_iter(programs.iter().map(|program| program["status"].as_str().unwrap()));
    assert_eq!(statuses, ["failed", "up-to-date", "failed", "failed", "skipped", "failed"]);
    assert_eq!(programs[1]["path"], "apps/good.nano");
    project.shell(programs[1]["executable"].as_str().unwrap()).prints_exactly("good\n");
}

#[test]
fn bad_input_is_refused_and_no_input_is_overwritten() {
    let project = usual();
    for file in ["x/app.nano", "y/app.nano", "z/app.nano", "z/app/part.nano"] {
        write_printing(&project, file, "");
    }
    project.write("modules/a/a.c", format!("#include \"own.h\"\n{}", returning_long("answer", 1)));
    project.write("modules/a/own.h", "");
    project.symlink("main.nano", "alias");
    let cases = [
        ("", 2, "needs a program"),
        ("mian.nano", 1, "did you mean `main.nano`?"),
        ("modules", 1, "defines `main`"),
        ("main.nano --exclude nothing", 1, "matches no program"),
        ("-o out x y", 1, "both need the path out/app"),
        ("-o out z", 1, "both need the path out/app"),
        ("-o main.nano x main.nano", 1, "must name a directory"),
        ("-o x/app.nano main.nano", 1, "names a source file"),
        ("-o alias main.nano", 1, "is an input of the build"),
        ("-o modules/a/own.h main.nano", 1, "is an input of the build"),
        ("-o modules/a/module.json main.nano", 1, "is an input of the build"),
        ("-o ../nanolang/src/runtime/gc.c main.nano", 1, "names a source file"),
        ("--target x86_64-w64-mingw32 main.nano", 1, "<sys/wait.h>"),
        ("--target wasm32-wasi main.nano", 1, "<sys/wait.h>"),
        ("--target x86_64-linux-musl main.nano", 1, "<execinfo.h>"),
    ];
    for (arguments, status, text) in cases {
        project.run(&format!("compile {arguments}")).exits(status).says(text).prints_exactly("");
    }
    project.run("run main.nano").prints_exactly("1\n");
}

#[test]
fn a_private_library_gets_a_warning_and_no_run_path_into_the_tree() {
    let project = with_stand_ins(Project::new());
    let source =
        format!("int vendor_answer(void);\n{}", returning_long("answer", "vendor_answer()"));
    write_program(&project, "modules/a/a.nano");
    let in_tree = project.path("lib").display().to_string();
    vendor_library(&project, "lib");
    project.module(
        "a",
        &source,
        json!({"ldflags": ["-Llib", "-lvendor", format!("-Wl,-rpath,{in_tree}")]}),
    );
    project.run("run main.nano").ok().prints_exactly("42\n").never_says("warning");
    for _ in 0..2 {
        project
            .run("compile -o app main.nano")
            .ok()
            .says("needs the shared library lib/libvendor.so");
    }
    project.shell("! ./app && LD_LIBRARY_PATH=lib ./app").prints_exactly("42\n");

    vendor_library(&project, "../prefix");
    project.module(
        "a",
        &source,
        json!({"ldflags": [format!("-L{}/prefix", project.base.display()), "-lvendor"]}),
    );
    project.run("compile -o app main.nano").ok().says("prefix/libvendor.so");
    project.shell("./app").prints_exactly("42\n");
}

#[test]
#[ignore = "needs pkg-config and a static C library"]
fn a_static_executable_has_the_private_libraries_of_pkg_config() {
    let mut project = with_stand_ins(Project::new());
    project.write("lib/inner.c", returning_long("inner", 42));
    project.write(
        "lib/outer.c",
        format!("long inner(void);\n{}", returning_long("answer", "inner()")),
    );
    project.shell(
        "cd lib && cc -c inner.c outer.c && ar rcs libinner.a inner.o && ar rcs libouter.a outer.o",
    );
    let libs = format!("Libs: -L{} -louter\nLibs.private: -linner", project.path("lib").display());
    project.write("lib/outer.pc", format!("Name: o\nDescription: o\nVersion: 1\n{libs}\n"));
    project.set("PKG_CONFIG_PATH", project.path("lib"));
    project.manifest("a", json!({"pkg_config": ["outer"]}));
    write_program(&project, "modules/a/a.nano");
    project.run("compile --no-shared -o app main.nano").exits(1).says("cannot link main.nano");
    project.run("compile --no-shared --static -o app main.nano").ok();
    project.shell("./app && ! readelf -l app | grep INTERP").prints_exactly("42\n");
}

#[test]
#[ignore = "needs a cross compiler for aarch64, and qemu"]
fn an_executable_for_another_processor_runs_there() {
    let mut project = usual();
    project.unset("CC");
    project.run("compile --target aarch64-linux-gnu -o app main.nano").ok();
    project.run("run main.nano").ok().prints_exactly("42\n");
    project.run("compile --target aarch64-linux-gnu -o app main.nano").ok().says("up to date");
    project.shell("qemu-aarch64 -L /usr/aarch64-linux-gnu ./app").prints_exactly("42\n");
}

#[test]
fn a_module_named_compile_is_still_built_by_that_word() {
    let project = Project::new();
    project.module("compile", &returning_long("answer", 1), json!({}));
    project
        .run("-k compile -j1")
        .ok()
        .says("`nanobuild build compile`")
        .says("`nanobuild compile .`");
    assert_eq!(project.call("compile", "answer"), 1);
    project.run_in("modules", "compile").ok().says("`nanobuild ./compile`");
    project.run("compile --static").exits(2);
}

#[test]
fn clean_removes_the_outputs_of_programs_that_have_no_module() {
    let project = with_stand_ins(Project::new());
    write_printing(&project, "main.nano", "");
    project.run("compile .").ok();
    project.run("clean").ok().never_says(" 0 files");
    assert!(!project.exists(".nanobuild"));
}
