//! The modules in `modules-example`, built from a copy.

use crate::support::Project;

pub fn copy_of_examples() -> Project {
    let project = Project::new();
    let repository = env!("CARGO_MANIFEST_DIR");
    project.shell(&format!("cp -R '{repository}/modules-example' '{repository}/packages.json' . && rm -rf modules-example/*/.build"));
    project
}

#[test]
fn the_diamond_needs_only_a_c_compiler() {
    let mut project = copy_of_examples();
    project.restrict_path(&["cc", "as", "ld"]);
    project
        .build("modules-example/text_report")
        .prints("-Imodules-example/tokens")
        .prints("tokens.o -lm\n")
        .never_says("warning");
    let demo = project.shell(
        "cc modules-example/text_report/demo.c $($NANOBUILD flags --public text_report) -o demo && ./demo",
    );
    demo.prints_exactly("10 words, easy to read, mostly \"The\"\n");
}

#[test]
#[ignore = "needs g++"]
fn a_c_program_uses_the_cxx_module() {
    let project = copy_of_examples();
    project.build("modules-example/anagrams").never_says("warning").never_says("NDEBUG");
    let demo = "cc modules-example/anagrams/demo.c $($NANOBUILD flags --public anagrams) -o demo";
    project.shell(&format!("{demo} && ./demo")).prints_exactly("3\n");
    let library = project.shell("nm -D modules-example/anagrams/.build/libanagrams.so");
    library.prints("T most_anagrams").never_says("ascii_lower");
}

#[test]
fn the_program_needs_one_module() {
    let project = copy_of_examples();
    project.build("modules-example/count.nano").says("1 module ").never_says("warning");
    assert!(project.exists("modules-example/tokens/.build/libtokens.so"));
}

#[test]
fn all_pass_check() {
    copy_of_examples().run("check --deny-warnings").ok().says("12 manifests");
}

#[test]
fn the_bound_module_is_up_to_date() {
    let project = copy_of_examples();
    project.run("bind modules-example/colour --check").ok();
    project.build("modules-example/mix.nano").never_says("warning");
}

#[test]
fn a_dry_run_gives_each_managers_command() {
    let project = copy_of_examples();
    let dry_run = |manager| {
        project
            .run(&format!("modules-example/sdl_helpers --dry-run --package-manager {manager}"))
            .ok()
    };
    dry_run("apt")
        .prints("-Imodules-example/sdl_helpers")
        .prints("apt-get install -y libsdl2-dev --no-remove\n");
    dry_run("dnf").prints("dnf install -y SDL2-devel\n");
}

#[test]
fn frameworks_are_for_macos_alone() {
    let project = copy_of_examples();
    assert!(
        project.run("flags --platform macos glew").ok().stdout.ends_with("-framework OpenGL\n")
    );
    project.run("--dry-run --platform linux glew").ok().never_says("-framework");
}

#[test]
#[ignore = "needs libsdl2-dev, gcc and clang"]
fn a_program_draws_through_sdl_helpers() {
    for compiler in ["gcc", "clang"] {
        let mut project = copy_of_examples();
        project.set("CC", compiler).set("SDL_VIDEODRIVER", "dummy");
        project
            .build("modules-example/sdl_helpers")
            .prints("-lSDL2")
            .prints("sdl2 (libsdl2-dev): installed");
        let demo = project.shell("$CC modules-example/sdl_helpers/demo.c $($NANOBUILD flags --public sdl_helpers) -o demo && ./demo");
        demo.prints_exactly("inside ff8000, outside 000080\n");
    }
}
