//! System packages are judged for the target.

use serde_json::json;

use crate::support::Project;

/// `by_flags` and `by_header` each need SDL2, which the host has.
fn with_sdl() -> Project {
    let mut project = Project::new();
    project.module("by_flags", "", json!({"pkg_config": ["sdl2"]}));
    project.module(
        "by_header",
        "",
        json!({"system_packages": ["sdl2"], "include_dirs": ["/usr/include/SDL2"]}),
    );
    project.unset("CC").build("modules");
    project
}

#[test]
#[ignore = "needs libsdl2-dev, musl-tools, and the aarch64 and mingw compilers"]
fn the_hosts_libraries_never_count() {
    let mut project = with_sdl();
    let hosts = project.shell("pkg-config --variable=pcfiledir sdl2").stdout;
    project.set("PKG_CONFIG_PATH", hosts.trim()).set("PKG_CONFIG", "pkg-config");
    for module in ["by_flags", "by_header"] {
        project
            .unset("CC")
            .run(&format!("{module} --target x86_64-pc-windows-gnu"))
            .exits(3)
            .says("sysroot")
            .never_says("apt-get");
        project
            .run(&format!("{module} --target aarch64-linux-gnu"))
            .exits(3)
            .says("libsdl2-dev:arm64");
        for compiler in ["aarch64-linux-gnu-gcc", "x86_64-w64-mingw32-gcc", "musl-gcc"] {
            project.set("CC", compiler).run(module).exits(3).says("--target");
        }
    }
    project.run("flags by_flags").exits(3).prints_exactly("");
}

#[test]
#[ignore = "needs libsdl2-dev, gcc-aarch64-linux-gnu and apt without the arm64 architecture"]
fn apt_is_advised_only_where_it_can_serve() {
    let mut project = with_sdl();
    let deps = "deps modules --target aarch64-linux-gnu";
    project.run(deps).ok().prints_exactly(
        "dpkg --add-architecture arm64\napt-get update\napt-get install -y libsdl2-dev:arm64 --no-remove\n",
    );
    project.run(&format!("{deps} --package-manager dnf")).ok().prints_exactly("").says("lacks it");
    project.set("PKG_CONFIG_SYSROOT_DIR", "empty");
    project.run(deps).ok().prints_exactly("").says("empty lacks it");
}

#[test]
fn a_missing_cross_compiler_is_a_missing_package() {
    let mut project = Project::new();
    project.module("a", "", json!({}));
    project.module("cxx", "", json!({"c_compiler": "c++"}));
    project.unset("CC").restrict_path(&["cc"]);
    let run = |project: &Project, arguments| {
        project.run(&format!("--package-manager apt {arguments}")).exits(3)
    };
    run(&project, "a --target armv7-unknown-linux-gnueabihf").says("-y gcc-arm-linux-gnueabihf");
    run(&project, "cxx --target x86_64-pc-windows-gnu").says("-y g++-mingw-w64-x86-64");
    run(&project, "a --target aarch64-apple-darwin").says("CC_aarch64_apple_darwin");
    run(project.set("CC", "s390x-linux-gnu-gcc"), "a").says("-y gcc-s390x-linux-gnu");
}

#[test]
#[ignore = "needs clang, and no compiler for s390x"]
fn clang_stands_in_only_as_far_as_it_can() {
    let mut project = Project::new();
    project.module("a", "int a;", json!({}));
    project.unset("CC").run("a --target s390x-linux-gnu").exits(3).says("gcc-s390x-linux-gnu");
    project.build("a --target s390x-linux-gnu --no-shared");
    project.shell("readelf -h modules/a/.build/s390x-linux-gnu/a.o").prints("S/390");
    project.module("a", "#include <stdio.h>", json!({}));
    project.run("a --target s390x-linux-gnu --no-shared").exits(1).says("gcc-s390x-linux-gnu");
}
