//! What an install may and may not do, with stand-ins for the package managers.

use serde_json::json;

use crate::support::Project;

/// Its module needs the package `wanted`, which is there once `../installed` exists.
fn needing_package() -> Project {
    let project = Project::new();
    project.tool("sudo", "[ \"$1\" = -n ] && shift; exec \"$@\"");
    project.tool("dpkg-query", "[ -e \"$BASE/installed\" ] && echo installed");
    let names = json!({"apt": "wanted", "pkg": "wanted", "brew": "wanted"});
    project.write("packages.json", json!({"packages": {"wanted": {"install": names}}}).to_string());
    project.module("a", "int a;", json!({"system_packages": ["wanted"]}));
    project
}

#[test]
fn a_package_that_conflicts_is_named_and_stays() {
    let project = needing_package();
    project.tool(
        "apt-get",
        r#"case "$*" in update) ;; *--simulate*) echo 'Remv other [1]';; *--no-remove*) exit 100;; *) : > "$BASE/removed";; esac"#,
    );
    project.tool(
        "pkg",
        r#"case "$*" in info*) exit 1;; *--dry-run*) printf 'Installed packages to be REMOVED:\n\tother: 1\n\nMore\n';; *) : > "$BASE/removed";; esac"#,
    );
    for manager in ["apt", "pkg"] {
        let command = format!("deps --install --yes --package-manager {manager} a");
        project.run(&command).exits(1).says("installing wanted would remove other\n");
        assert!(!project.exists("../removed"));
    }
}

#[test]
fn stale_lists_are_renewed_once() {
    let project = needing_package();
    project.tool(
        "apt-get",
        r#"if [ "$1" = update ]; then echo >> "$BASE/updates"; else [ -e "$BASE/updates" ] && : > "$BASE/installed"; fi"#,
    );
    project.run("deps --install --yes --package-manager apt a").ok().says("apt-get update");
    assert_eq!(project.read("../updates"), "\n");
}

#[test]
#[ignore = "needs dpkg"]
fn another_architectures_package_counts_only_if_it_is_marked_to() {
    let mut project = needing_package();
    project.remove("../bin/dpkg-query");
    let database = project.path("../db");
    project.set("DPKG_ADMINDIR", database);
    for (marking, is_missing) in [("same", true), ("foreign", false)] {
        let status = format!(
            "Package: wanted\nStatus: install ok installed\nMaintainer: a\nArchitecture: m68k\nMulti-Arch: {marking}\nVersion: 1\nDescription: x\n\n"
        );
        project.write("../db/status", status);
        let outcome = project.run("deps --package-manager apt a");
        assert_eq!(outcome.stdout.contains("install -y wanted"), is_missing, "{marking}");
    }
}

#[test]
fn brew_is_asked_again_only_when_its_cellar_changes() {
    let project = needing_package();
    project.write("../Cellar/wanted/1.0/file", "");
    project.tool("brew", r#"echo "$*" >> "$BASE/brew.log"; [ -d "$BASE/Cellar/wanted/1.0" ]"#);
    let build = "a --package-manager brew";
    project.build(build);
    project.settle(build);
    project.take_log("brew.log");
    project.build(build).says("up to date");
    assert_eq!(project.take_log("brew.log"), [""; 0]);
    project.shell("rm -r ../Cellar/wanted/1.0");
    project.run(build).exits(3);
}

#[test]
fn msys2_names_have_their_environments_prefix_even_where_a_registry_does_not_know_msys2() {
    let mut project = Project::new();
    project.tool("pacman", "exit 127");
    let entry = json!({"install": {"apt": "libbullet-dev"}});
    project.write("packages.json", json!({"packages": {"bullet": entry}}).to_string());
    project.manifest("a", json!({"system_packages": ["bullet"]}));
    for (environment, prefix) in
        [("CLANG64", "clang-x86_64"), ("MINGW32", "i686"), ("MSYS", "ucrt-x86_64")]
    {
        let outcome =
            project.set("MSYSTEM", environment).run("deps --package-manager msys2 a").ok();
        outcome
            .prints_exactly(&format!("pacman -S --needed --noconfirm mingw-w64-{prefix}-bullet\n"));
    }
}
