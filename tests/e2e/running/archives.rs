//! Programs that import a packed module.

use serde_json::json;
use tar::EntryType;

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

/// Writes an archive with a `module.nano`, followed by links: each has a kind, a name and a target.
fn pack_links(project: &Project, links: &[(EntryType, &str, &str)]) {
    let mut builder = tar::Builder::new(Vec::new());
    let mut header = tar::Header::new_gnu();
    header.set_mode(0o644);
    header.set_size(0);
    builder.append_data(&mut header, "module.nano", std::io::empty()).unwrap();
    for (kind, name, target) in links {
        header.set_entry_type(*kind);
        builder.append_link(&mut header, name, target).unwrap();
    }
    let bytes = zstd::encode_all(builder.into_inner().unwrap().as_slice(), 0).unwrap();
    project.write("modules/packed.nano.tar.zst", bytes);
}

#[test]
fn an_archive_with_a_link_that_leads_outside_is_refused_before_anything_is_written() {
    use EntryType::{Link, Symlink};
    let project = importing_archive();
    let cases: [&[(EntryType, &str, &str)]; 6] = [
        &[(Symlink, "bad", "/outside")],
        &[(Symlink, "dir/bad", "../../outside")],
        &[(Symlink, "here", "."), (Symlink, "bad", "here/..")],
        &[(Symlink, "here", "."), (Symlink, "here/bad", "..")],
        &[(Symlink, "dir/up", ".."), (Link, "bad", "dir/up")],
        &[(Link, "bad", "../outside")],
    ];
    for links in cases {
        pack_links(&project, links);
        project.run("run --with vm main.nano").exits(1).says("is not safe to unpack").says("bad`");
        assert!(project.files(".nanobuild/unpacked").is_empty());
    }
    pack_links(&project, &[(Symlink, "dir/good", "../module.nano"), (Link, "same", "module.nano")]);
    project.run("run --with vm main.nano").ok();
}

#[test]
fn no_tool_is_given_an_archive_to_unpack() {
    let project = with_stand_ins(Project::named("Bob's"));
    write_program(&project, "packed.nano");
    project.remove("packed.nano");
    pack(&project, "packed", &returning_long("answer", 1), &[]);
    for route in ["interpreter", "vm"] {
        project.run(&format!("run --with {route} main.nano")).ok().prints("/view/").prints("\n1\n");
    }
}
