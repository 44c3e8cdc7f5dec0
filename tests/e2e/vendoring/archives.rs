//! What `pack` makes of the settings that nanoc does not know.

use std::fs::File;

use serde_json::{Value, json};

use crate::support::{Project, call_each, returning};

/// Its `f` returns 1111 only if every kind of setting has had its effect.
fn vendored() -> Project {
    let project = Project::new();
    project.write("modules/a/include/lib/lib.h", "#include <config.h>\nint other(void);\n");
    project.write("modules/a/config.h.in", "#define CONFIGURED @N@\n");
    project.write(
        "modules/a/src/f.c",
        format!(
            "#include <lib/lib.h>\n{}",
            returning("f", "CONFIGURED + PRIVATE + UNIX + other()")
        ),
    );
    project.write("modules/a/os/unix.c", returning("other", "GROUP"));
    project.write("modules/a/os/windows.c", "#error\n");
    project.write(
        "modules/a/a.nano",
        "opaque type T\nextern fn f() -> int\npub fn twice(t: T, x: float) -> int { return 2 }\n",
    );
    project.manifest("a", json!({"nanobuild": {
        "public": {"include_dirs": ["include"]},
        "private": {"cflags": ["-DPRIVATE=10"]},
        "platforms": [{"when": {"family": "unix"}, "cflags": ["-DUNIX=100"]}],
        "configure": [{"template": "config.h.in", "output": "config.h", "public": true, "values": {"N": 1}}],
        "sources": [
            {"files": ["src/*.c"]},
            {"files": ["os/unix.c"], "cflags": ["-DGROUP=1000"], "when": {"family": "unix"}},
            {"files": ["os/windows.c"], "when": {"family": "windows"}},
        ],
    }}));
    project
}

#[test]
fn the_fields_that_nanoc_reads_are_enough_to_build_the_archive() {
    let project = vendored();
    project.run("pack a").ok().never_says("warning");
    let archive = zstd::Decoder::new(File::open(project.path("a.nano.tar.zst")).unwrap()).unwrap();
    tar::Archive::new(archive).unpack(project.path("../far")).unwrap();

    let manifest: Value = serde_json::from_str(&project.read("../far/module.json")).unwrap();
    let mut command = String::from("cc -shared -fPIC -o bare.so");
    for (key, prefix) in [("cflags", ""), ("cflags_linux", ""), ("c_sources", "../far/")] {
        for element in manifest[key].as_array().into_iter().flatten() {
            command += &format!(" {prefix}{}", element.as_str().unwrap());
        }
    }
    project.shell(&command);
    project.build("../far");
    let libraries = [project.path("bare.so"), project.path("../far/.build/liba.so")];
    assert_eq!(call_each(&[(&libraries[0], "f"), (&libraries[1], "f")]), [1111, 1111]);
    assert!(project.read("../far/libgen.h").contains("int64_t module__twice(void*, double);"));
}

#[test]
fn what_nanoc_cannot_follow_is_named() {
    let project = vendored();
    project.write(
        "modules/a/a.nano",
        "struct P { x: int }\npub fn origin() -> P { return P { x: 0 } }\n",
    );
    project.manifest("a", json!({"nanobuild": {
        "platforms": [{"when": {"arch": "aarch64"}, "cflags": ["-DARM"]}],
        "configure": [{"template": "config.h.in", "output": "config.h", "values": {"N": {"size_of": "int"}}}],
        "sources": [{"files": ["os/unix.c"], "cflags": ["-O3"]}],
    }}));
    let outcome = project.run("pack a").ok();
    outcome
        .says("probes of `configure`")
        .says("without `-O3`")
        .says("entry of `platforms`")
        .says("cannot call `origin`");
}
