//! Programs that import a packed module.

use serde_json::json;

use super::{with_stand_ins, write_program};
use crate::support::{Project, returning_long};

/// Packs a module into `modules`, and leaves nothing else of it.
fn pack(project: &Project, name: &str, source: &str, dependencies: &[&str]) {
    project.write(format!("../{name}/{name}.c"), source);
    project.write(format!("../{name}/{name}.nano"), "extern fn answer() -> int\n");
    let manifest =
        json!({"name": name, "c_sources": [format!("{name}.c")], "dependencies": dependencies});
    project.write(format!("../{name}/module.json"), manifest.to_string());
    project.run(&format!("pack ../{name} -o modules/")).ok();
}

fn importing_archive() -> Project {
    let project = with_stand_ins(Project::new());
    write_program(&project, "packed.nano");
    project.remove("packed.nano");
    project
}

#[test]
fn each_route_runs_the_archive_as_it_is_now() {
    let project = importing_archive();
    for value in [41, 42] {
        pack(&project, "inner", &returning_long("inner", value), &[]);
        pack(
            &project,
            "packed",
            &format!("long inner(void);\n{}", returning_long("answer", "inner()")),
            &["inner"],
        );
        project.build("main.nano").says("left to nanoc");
        for route in ["compiler", "interpreter", "vm"] {
            let command = format!("run --with {route} main.nano");
            project.run(&command).ok().prints(&format!("{value}\n"));
            assert_eq!(project.run(&command).ok().stderr, "");
        }
    }
    project.shell("ls .nanobuild/unpacked/inner-* | wc -l").prints_exactly("1\n");
    project.run("run --out-dir ../out main.nano").ok().prints_exactly("42\n");
    project.run("clean main.nano").ok();
    assert!(!project.exists(".nanobuild/unpacked"));
    project.run("run main.nano").ok().prints_exactly("42\n");
}

#[test]
fn a_damaged_archive_is_an_error_at_its_import() {
    let project = importing_archive();
    pack(&project, "packed", &returning_long("answer", 1), &[]);
    project.run("run main.nano").ok();
    let bytes = std::fs::read(project.path("modules/packed.nano.tar.zst")).unwrap();
    for damaged in [&bytes[..0], &bytes[..bytes.len() - 2], b"text"] {
        project.write("modules/packed.nano.tar.zst", damaged);
        project
            .run("run main.nano")
            .exits(1)
            .says("modules/packed.nano.tar.zst")
            .says("main.nano:1:")
            .prints_exactly("");
    }
}
