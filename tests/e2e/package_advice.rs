//! Every message about a package leads to a build.

use serde_json::{Map, Value, json};

use crate::flags::pc_file;
use crate::packages::with_stand_ins;
use crate::support::{Outcome, Project};

/// Puts into a module's manifest the lines that a failed build has given.
pub fn follow_advice(project: &Project, module: &str, failure: &Outcome) {
    let after = failure
        .stderr
        .split_once("put this in the manifest:\n")
        .unwrap_or_else(|| panic!("{failure:#?}"))
        .1;
    let lines: String = after.lines().take_while(|line| line.trim().starts_with('"')).collect();
    let mut manifest: Map<String, Value> =
        serde_json::from_str(&project.read(&format!("modules/{module}/module.json"))).unwrap();
    manifest.extend(serde_json::from_str::<Map<_, _>>(&format!("{{{lines}}}")).unwrap());
    project.manifest(module, manifest.into());
}

/// Its registry knows `gadget`, which is not installed.
fn with_gadget() -> Project {
    with_stand_ins(json!({"gadget": {
        "detection": {"pkg-config": "gadget-2", "headers": ["gadget.h"]},
        "provides": {"headers": ["gadget/"], "libraries": ["gadget"]},
        "install": {"apt": "libgadget-dev"},
    }}))
}

fn fails(project: &Project) -> Outcome {
    project.run("a --package-manager apt").exits(1)
}

#[test]
fn a_lacking_header_or_library_names_its_package() {
    let project = with_gadget();
    for header in ["<gadget.h>", "\"gadget/parts.h\""] {
        project.module("a", &format!("#include {header}"), json!({}));
        fails(&project)
            .says("\"pkg_config\": [\"gadget-2\"],")
            .says("apt-get install -y libgadget-dev --no-remove\n");
    }
    project.module("a", "", json!({"system_libs": ["m", "gadget"]}));
    fails(&project)
        .says("`-lgadget` belongs to")
        .says("\"system_packages\": [\"gadget\"]")
        .says("-y libgadget-dev --no-remove\n");

    // The module's own header of that name is no reason, nor is one that nobody knows.
    project.write("modules/a/gadget.h", "#error see gadget.h\n");
    for source in ["#include \"gadget.h\"", "#include <unknown.h>"] {
        project.module("a", source, json!({}));
        fails(&project).never_says("belongs to");
    }
}

#[test]
fn the_built_in_registry_knows_more_than_an_entry_that_overrides_it() {
    let project = with_stand_ins(json!({"nng": {"install": {"apt": "our-nng"}}}));
    project.module("a", "#include <nng/protocol/absent.h>", json!({"system_libs": ["m"]}));
    fails(&project).says("\"system_libs\": [\"m\", \"nng\"]").says("-y our-nng --no-remove\n");
}

#[test]
#[ignore = "needs clang, lld, mold, gcc-12-locales and binutils' translations"]
fn any_compiler_linker_and_language_will_do() {
    let mut project = with_gadget();
    project.set("LANG", "C.UTF-8").set("LANGUAGE", "de");
    project.module("a", "#include <gadget.h>", json!({}));
    fails(project.set("CC", "gcc")).says("schwerwiegender Fehler").says("-y libgadget-dev");
    fails(project.set("CC", "clang")).says("-y libgadget-dev");
    project.module("a", "", json!({"ldflags": ["-lgadget"]}));
    for linker in ["bfd", "gold", "lld", "mold"] {
        fails(project.set("LDFLAGS", format!("-fuse-ld={linker}"))).says("-y libgadget-dev");
    }
}

#[test]
#[ignore = "needs pkg-config and libsdl2-dev"]
fn an_installed_package_needs_only_a_line() {
    let project = Project::new();
    project.module("a", "#include <SDL.h>\nint f(void) { return SDL_abs(-3); }", json!({}));
    follow_advice(&project, "a", &fails(&project).never_says("apt-get"));
    project.build("a");
    assert_eq!(project.call("a", "f"), 3);
    project.module("a", "#include <sdl2/sdl.h>", json!({}));
    fails(&project).says("include `SDL2/SDL.h` instead").never_says("apt-get");
}

#[test]
fn a_header_in_a_directory_of_its_own_is_found() {
    let mut project = with_gadget();
    project.write("../installed", "");
    project.write("../include/gadget-2/gadget.h", "#define GADGET 5\n");
    project.shell("mkdir ../lib; ar rc ../lib/libgadget.a");
    project.set("CPATH", project.path("../include"));
    project.set("LIBRARY_PATH", project.path("../lib"));
    project.module("a", "#include <gadget.h>\nint f(void) { return GADGET; }", json!({}));
    follow_advice(&project, "a", &fails(&project).never_says("apt-get"));
    project.build("a --package-manager apt");
    assert_eq!(project.call("a", "f"), 5);
}

#[test]
#[ignore = "needs pkg-config"]
fn what_is_installed_is_never_advised_again() {
    let mut project = with_gadget();
    let advice = |project: &Project, name: &str| {
        project.manifest("a", json!({"pkg_config": [name]}));
        project.run("deps --package-manager apt").ok().prints_exactly("");
        project.run("--install --yes --package-manager apt").exits(3).never_says("apt-get")
    };
    project.write("../installed", "");
    advice(&project, "gadget-2")
        .says("installed, but not found")
        .says("\"system_libs\": [\"gadget\"]");
    pc_file(&mut project, "gadget-2", "1", "");
    advice(&project, "gadget-2 >= 2").says("too old").says("upgrade");

    // It is there, though not from the manager.
    project.remove("../installed");
    for name in ["Gadget-2", "gadget"] {
        advice(&project, name).says(&format!("does not know `{name}`; write `gadget-2`"));
    }
}

#[test]
#[ignore = "needs dpkg"]
fn a_package_that_another_provides_is_present() {
    let mut project = Project::new();
    let status = |state: &str| {
        format!(
            "Package: real\nStatus: {state}\nMaintainer: m\nArchitecture: all\nVersion: 1\n\
                 Provides: first, virtual (= 1)\nDescription: d\n"
        )
    };
    project
        .set("DPKG_ADMINDIR", project.path("../db"))
        .write("../db/status", status("install ok installed"));
    project.module("a", "", json!({"apt_packages": ["virtual"]}));
    project.build("--package-manager apt");
    project.write("../db/status", status("deinstall ok config-files"));
    project.run("--package-manager apt").exits(3);
}

#[test]
#[ignore = "needs pkg-config"]
fn a_pkg_config_name_that_no_registry_has_still_gets_a_command() {
    let project = with_stand_ins(json!({}));
    project.manifest("a", json!({"pkg_config": ["widget-9.0"]}));
    let deps = |manager: &str| project.run(&format!("deps --package-manager {manager}")).ok();
    for manager in ["dnf", "yum", "zypper"] {
        deps(manager).prints(" 'pkgconfig(widget-9.0)'\n");
    }
    deps("apk").prints("apk add pc:widget-9.0\n");

    project.tool("apt-file", "exit 3");
    deps("apt").prints_exactly("").says("apt-file update");
    project.tool(
        "apt-file",
        r#"echo "widget-doc: /usr/share$2.in"; echo "libwidget-mpi-dev: /usr/lib$2"; echo "libwidget-dev: /usr/lib$2""#,
    );
    deps("apt").prints("install -y libwidget-dev --no-remove\n").says("also in libwidget-mpi-dev");
    project.remove("../bin/pacman");
    project.tool("pacman", r#"[ "$*" = "-Fq widget-9.0.pc" ] && echo multilib/lib32-widget && echo extra/widget || exit 127"#);
    deps("pacman").prints("--noconfirm widget\n");
}

#[test]
#[ignore = "needs root and unshare, to stand in for /etc/os-release"]
fn chimera_is_not_given_alpines_names() {
    let project = with_stand_ins(json!({"x": {
        "detection": {"pkg-config": "absent-x"}, "install": {"apk": "x-dev"},
    }}));
    project.manifest("a", json!({"system_packages": ["x"]}));
    for (id, name) in [("alpine", "x-dev"), ("chimera", "pc:absent-x")] {
        project.write("../os-release", format!("ID=\"{id}\"\n"));
        project
            .shell("unshare -m sh -c 'mount --bind ../os-release /etc/os-release; $NANOBUILD deps'")
            .prints_exactly(&format!("apk add {name}\n"));
    }
}

#[test]
#[ignore = "needs pkg-config"]
fn a_pc_file_that_cannot_be_read_is_not_taken_for_a_misspelling() {
    let mut project = Project::new();
    project.symlink("gone", "../pc/thing.pc");
    project.set("PKG_CONFIG_PATH", project.path("../pc"));
    project.manifest("a", json!({"pkg_config": ["thing"]}));
    project
        .run("a")
        .exits(3)
        .says("a `thing.pc` lies in its search path")
        .never_says("did you mean");
}
