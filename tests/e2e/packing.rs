//! `nanobuild pack`: what each archive holds, and that a failure changes nothing.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;

use serde_json::json;

use crate::sibling_rules::{Fixture, epm, jetpack, jpm, nexus_app, nxs};
use crate::support::{Project, call_each, returning};

fn unzip(project: &Project, archive: &str) -> BTreeMap<String, String> {
    let mut archive = zip::ZipArchive::new(File::open(project.path(archive)).unwrap()).unwrap();
    let count = archive.len();
    let read = |index| {
        let mut file = archive.by_index(index).unwrap();
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes).unwrap();
        (
            file.enclosed_name().unwrap().display().to_string(),
            String::from_utf8_lossy(&bytes).into_owned(),
        )
    };
    (0..count).map(read).collect()
}

/// Packs, and checks that the archive and a dry run both list `expected`.
fn packed(fixture: &Fixture, archive: &str, expected: &str) -> BTreeMap<String, String> {
    let project = &fixture.project;
    let path = fixture.manifest_path;
    let before = project.files(".");
    assert_eq!(
        project.run(&format!("pack -n {path}")).ok().stdout.trim_end().replace('\n', " "),
        expected
    );
    assert!(project.files(".") == before);
    project.run(&format!("pack {path}")).ok();
    let files = unzip(project, archive);
    assert_eq!(files.keys().cloned().collect::<Vec<_>>().join(" "), expected);
    files
}

fn module() -> Project {
    let project = Project::new();
    project.write("modules/dir/include/v.h", "#define V 8\n");
    project.write("modules/dir/a.nano", "");
    project.symlink("include/v.h", "modules/dir/alias.h");
    project.module(
        "dir",
        &format!("#include <v.h>\n{}", returning("f", "V")),
        json!({"name": "a", "include_dirs": ["include"]}),
    );
    project
}

#[test]
fn a_packed_module_builds_elsewhere() {
    let project = module();
    project.build("modules");
    project
        .run("pack -n a")
        .ok()
        .prints_exactly("a.nano\nalias.h\ndir.c\ninclude/v.h\nmodule.json\n");
    project.run("pack modules/dir").ok();
    let archive = zstd::Decoder::new(File::open(project.path("a.nano.tar.zst")).unwrap()).unwrap();
    tar::Archive::new(archive).unpack(project.path("../far/away")).unwrap();
    project.build("../far/away").ran(1, 1);
    assert_eq!(call_each(&[(&project.path("../far/away/.build/liba.so"), "f")]), [8]);
}

#[test]
fn a_source_outside_the_module_is_named() {
    let project = module();
    project.write("src/x.c", "");
    project.manifest("dir", json!({"c_sources": ["../../src/x.c"]}));
    project.run("pack modules/dir").exits(1).says("`../../src/x.c` lies outside");
    project.run("pack modules").exits(1).says("directory of modules");
}

#[test]
fn an_archive_never_holds_itself_or_replaces_a_source() {
    let project = module();
    let pack_in_place = || {
        project.run_in("modules/dir", "pack").ok();
        project.files("modules/dir")
    };
    let once = pack_in_place();
    assert!(pack_in_place() == once);
    project.run("pack a -o modules/dir/dir.c").exits(1).says("would replace");
    assert!(project.files("modules/dir") == once);
}

#[test]
fn a_wallet_module_has_its_listed_files() {
    packed(
        &nxs(),
        "my_module-2.zip",
        "b.png icon.svg index.html js/app.js nxs_package.json other.html repo_info.json",
    );
}

#[test]
fn an_ethpm_package_has_its_sources() {
    let fixture = epm();
    packed(
        &fixture,
        "token-1.0.0.zip",
        "contracts/Token.sol contracts/deep/Base.sol docs/guide.md epm.json",
    );
    fixture.save_with("/sources", json!(null));
    packed(&fixture, "token-1.0.0.zip", "contracts/Token.sol contracts/deep/Base.sol epm.json");
    fixture.save_with("/package_name", json!("../up"));
    fixture.project.run("pack pkg").exits(1).says("cannot be a file name");
}

#[test]
fn a_nexus_app_export_replaces_in_copies_and_counts_the_build() {
    let fixture = nexus_app();
    let project = &fixture.project;
    project.write(
        "pkg/package.json",
        r#"{"dependencies": {"@s/one": "1"}, "devDependencies": {"dev": "1"}}"#,
    );
    project.write("pkg/node_modules/@s/one/package.json", r#"{"dependencies": {"two": "1"}}"#);
    project.write("pkg/node_modules/dev/index.js", "");
    project.run("check pkg").ok().says("`two` is not installed");
    project.run("pack pkg").exits(1).says("`two` is not installed");
    project.write("pkg/node_modules/two/package.json", r#"{"dependencies": {"@s/one": "1"}}"#);

    let mut expected = project.files("pkg");
    let names = "built/page.html module-info.json node_modules/@s/one/package.json node_modules/two/package.json process/main.ts";
    let files = packed(&fixture, "dev.My_Module.zip", names);
    assert_eq!(files["process/main.ts"], "dev.My_Module My $& Module 10 is %id%");
    assert_eq!(files["built/page.html"], "dev.My_Module");
    let counted = format!("{:#}\n", fixture.manifest)
        .replace("\"build-version\": 9", "\"build-version\": 10");
    assert_eq!(files["module-info.json"], counted);
    expected.insert("src/module-info.json".into(), counted.into());
    project.run("pack pkg --dev").ok();
    assert!(project.files("pkg") == expected);
}

#[test]
fn a_failed_pack_changes_nothing() {
    let fixture = nexus_app();
    let project = &fixture.project;
    project.write("old.zip", "old");
    project.write("taken/dev.My_Module.zip/in-the-way", "");
    let before = project.files(".");
    for output in ["absent/out.zip", "taken"] {
        project.run(&format!("pack pkg -o {output}")).exits(1).says("cannot write");
    }
    project.shell("trap '' XFSZ; ulimit -f 0; ! $NANOBUILD pack pkg -o old.zip");
    assert!(project.files(".") == before);
}

#[test]
fn an_add_on_has_its_resources_and_an_escaped_install_manifest() {
    let fixture = jetpack();
    fixture.save_with("/description", json!("<b> & ]]>"));
    let names = "icon.png install.rdf resources/addon/data/page.html resources/addon/lib/main.js resources/helper/lib/help.js";
    let rdf = &packed(&fixture, "addon.xpi", names)["install.rdf"];
    for part in [
        "id>jid1-abc@jetpack<",
        "version>1.0<",
        "name>addon<",
        "description>&lt;b&gt; &amp; ]]&gt;<",
        "{ec8030f7-c20a-464f-9b0e-13a3a9e97384}",
    ] {
        assert!(rdf.contains(part), "{part} in {rdf}");
    }
    let cases = [
        ("/id", json!("a@b"), "id>a@b<"),
        ("/id", json!("{guid}"), "id>{guid}<"),
        ("/fullName", json!("Full Name"), "name>Full Name<"),
        ("/title", json!("Title"), "name>Title<"),
        ("/author", json!("A"), "creator>A<"),
        ("/contributors", json!(["B"]), "contributor>B<"),
        ("/url", json!("u"), "homepageURL>u<"),
    ];
    for (pointer, value, part) in cases {
        fixture.save_with(pointer, value);
        assert!(packed(&fixture, "addon.xpi", names)["install.rdf"].contains(part), "{part}");
    }
    fixture.save_with("/id", json!(null));
    fixture.project.run("pack pkg --kind jetpack").exits(1).says("add `\"id\": \"jid1-");
}

#[test]
fn an_xpi_has_what_cfx_would_pack_or_a_word_about_it() {
    let fixture = jetpack();
    fixture.save_with("/data", json!("art"));
    for name in ["chrome.manifest", "chrome/content/a.xul", "locale/en.properties"] {
        fixture.project.write(format!("pkg/{name}"), "");
    }
    let listed = fixture.project.run("pack -n pkg/package.json").ok();
    let listed = listed
        .prints("resources/addon/data/big.png")
        .prints("chrome/content/a.xul\nchrome.manifest");
    listed.says("`locale` is not packed").says("`bootstrap.js`");
}

#[test]
fn a_jpm_add_on_is_packed_as_its_directory_is() {
    let fixture = jpm();
    let names = "data/icon.png index.js install.rdf lib/start/index.js locale/en.properties node_modules/menu/package.json package.json";
    let rdf = &packed(&fixture, "addon.xpi", names)["install.rdf"];
    assert!(rdf.contains("id>@addon<") && rdf.contains("name>Title<"), "{rdf}");

    fixture.project.write(
        "pkg/.jpmignore",
        "# All but these.\r\n*\r\n!/data/**\r\n!*.js\r\ntest-*\r\n!package.json\r\n",
    );
    let names = "data/icon.png index.js install.rdf lib/start/index.js node_modules/menu/package.json package.json";
    packed(&fixture, "addon.xpi", names);
}

/// Each format: its tree, its argument, and a directory all of whose files are packed.
fn all_formats() -> [(Project, &'static str, &'static str); 5] {
    [
        (module(), "modules/dir", "modules/dir/include"),
        (nxs().project, "pkg", "pkg/js"),
        (nexus_app().project, "pkg --dev", "pkg/src/process"),
        (jetpack().project, "pkg/package.json", "pkg/lib"),
        (epm().project, "pkg", "pkg/docs"),
    ]
}

#[test]
fn archives_are_reproducible() {
    for (project, argument, _) in all_formats() {
        project.shell(&format!(
            "$NANOBUILD pack {argument} -o ../first
            umask 077; cp -R . ../copy; cd ../copy; find . -type f -exec touch -t 200102030405 {{}} +
            TZ=Asia/Tokyo $NANOBUILD pack {argument} -o ../second; cmp ../first ../second"
        ));
    }
}

#[test]
fn no_symlink_leads_outside_or_round() {
    for (project, argument, dir) in all_formats() {
        project.write("../secret", "secret");
        for target in [project.path("../secret"), ".".into()] {
            project.symlink(target, &format!("{dir}/app.js"));
            project.run(&format!("pack {argument} -o out")).exits(1).says("app.js");
            assert!(!project.exists("out"));
        }
    }
}

#[test]
#[ignore = "needs unzip, tar, zstd and xmllint"]
fn other_programs_accept_the_archives() {
    for (project, argument, _) in all_formats() {
        let verify = if argument == "modules/dir" {
            "tar -I zstd -xvf out -C ../tmp"
        } else {
            "unzip -t out"
        };
        assert_eq!(
            project
                .shell(&format!("$NANOBUILD pack -q {argument} -o out 2>/dev/null; {verify}"))
                .stderr,
            ""
        );
    }
    let fixture = jetpack();
    fixture.save_with("/fullName", json!("<é> & \"q\""));
    let query = "string(//*[local-name()='name'])";
    let name = fixture.project.shell(&format!("$NANOBUILD pack pkg/package.json; unzip -p addon.xpi install.rdf | xmllint --xpath \"{query}\" -"));
    assert_eq!(name.stdout.trim_end(), "<é> & \"q\"");
}

#[test]
fn the_entry_file_is_also_stored_as_module_nano() {
    let project = Project::new();
    let imported = |archive: &str| {
        let bytes = std::fs::read(project.path(archive)).unwrap();
        project.write("plain.tar", zstd::decode_all(&bytes[..]).unwrap());
        project.shell("tar -xOf plain.tar module.nano").stdout
    };
    project.manifest("dir", serde_json::json!({"name": "a"}));
    project.run("pack modules/dir").ok().says("nanoc cannot import").says("`dir.nano`");
    project.write("modules/dir/dir.nano", "by directory");
    project.run("pack modules/dir").ok().never_says("warning");
    assert_eq!(imported("a.nano.tar.zst"), "by directory");

    project.manifest("dir", serde_json::json!({"name": "a", "source_file": "./api.nano"}));
    project.run("pack modules/dir").ok().says("`api.nano`");
    project.write("modules/dir/api.nano", "by name");
    project.run("pack modules/dir").ok().never_says("warning");
    assert_eq!(imported("a.nano.tar.zst"), "by name");

    project.write("modules/dir/module.nano", "its own");
    project.run("pack modules/dir").ok();
    assert_eq!(imported("a.nano.tar.zst"), "its own");
}

#[test]
fn no_archive_holds_version_control_or_backups() {
    for (project, argument, dir) in all_formats() {
        let before = project.run(&format!("pack -n {argument}")).ok().stdout;
        for name in [".svn/entries", "deep/.git/config", ".hg/x", "a.js~", "#a.js#", ".a.js.swp"] {
            project.write(format!("{dir}/{name}"), "");
        }
        project.symlink("nowhere", &format!("{dir}/.#a.js"));
        project.run(&format!("pack -n {argument}")).ok().prints_exactly(&before);
    }
    let fixture = epm();
    fixture.project.write("pkg/contracts/Token.sol~", "");
    fixture.save_with("/sources", json!(["./contracts/T*"]));
    let listed = fixture.project.run("pack -n pkg").ok().says("left out: contracts/Token.sol~");
    listed.prints_exactly("contracts/Token.sol\nepm.json\n");
}

#[test]
fn an_output_that_is_written_as_a_directory_becomes_one() {
    let project = Project::new();
    project.module("a", "", json!({}));
    project.write("modules/a/a.nano", "");
    project.run("pack a -n -o dist/").ok();
    assert!(!project.exists("dist"));
    for dir in ["dist/", "deep/er/", "dotted/."] {
        project.run(&format!("pack a -o {dir}")).ok();
        assert!(project.exists(&format!("{dir}/a.nano.tar.zst")), "{dir}");
    }
    project.write("taken", "text");
    project.run("pack a -o taken/").exits(1).says("cannot write taken/a.nano.tar.zst");
    assert_eq!(project.read("taken"), "text");
}
