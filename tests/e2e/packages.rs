//! System packages: what is reported, and what `--install` runs.

use serde_json::{Value, json};

use crate::faults::run_unprivileged;
use crate::flags::pc_file;
use crate::package_advice::follow_advice;
use crate::support::{Outcome, Project, returning};

const INSTALLERS: [&str; 11] =
    ["apt-get", "dnf", "yum", "pacman", "zypper", "apk", "pkg", "brew", "choco", "winget", "scoop"];

/// Records each call. A query says "installed" once any install has been recorded.
const STAND_IN: &str = r#"
me=${0##*/}
echo "$me $*" >> "$BASE/managers.log"
case "$me $1" in
    "choco --version") echo "${CHOCO:-2.2.0}" ;;
    "choco list") if [ -f "$BASE/installed" ]; then echo "$4|1.0"; else echo "$4-extras|1.0"; fi ;;
    dpkg-query*) if [ -f "$BASE/installed" ]; then echo installed; else echo config-files; fi ;;
    "pacman -T") [ -f "$BASE/installed" ] || exit 127 ;;
    rpm* | *" info" | *" list" | *" prefix") [ -f "$BASE/installed" ] ;;
    "apt-get update") ;;
    "pkg install") [ "$2" = --dry-run ] || { echo "$me speaks"; : > "$BASE/installed"; } ;;
    *) echo "$me speaks, frontend=$DEBIAN_FRONTEND, no-ask=$HOMEBREW_NO_ASK"; [ "$DO_NOTHING" ] || : > "$BASE/installed"; exit "${STATUS:-0}" ;;
esac"#;

/// A tree where every package manager, and sudo, is a stand-in.
pub fn with_stand_ins(packages: Value) -> Project {
    let project = Project::new();
    let script = project.tool("stand-in", STAND_IN);
    for name in INSTALLERS.into_iter().chain(["dpkg-query", "rpm"]) {
        project.symlink(&script, &format!("../bin/{name}"));
    }
    project.tool("sudo", r#"echo "$*" >> "$BASE/sudo.log"; shift; exec "$@""#);
    project.write("packages.json", json!({"packages": packages}).to_string());
    project
}

fn calls(project: &Project) -> Vec<String> {
    project.take_log("managers.log").into_iter().filter(|call| call != "apt-get update").collect()
}

/// Two packages that only the manager can tell about, and a module that needs them.
fn two_packages() -> Project {
    let keys = ["linux", "pkg", "brew", "chocolatey", "winget", "scoop", "msys2"];
    let entry = |native: &str| json!({"install": Value::from_iter(keys.map(|key| (key, native)))});
    let project = with_stand_ins(json!({"one": entry("n1"), "two": entry("n2")}));
    project.module("a", &returning("f", 1), json!({"system_packages": ["one", "two"]}));
    project
}

#[test]
fn each_manager_is_asked_then_called_once_then_asked_again() {
    let rpm = "rpm -q --whatprovides n1";
    let cases: [(&str, &str, &[&str]); 12] = [
        (
            "msys2",
            "pacman -T mingw-w64-ucrt-x86_64-n1",
            &["pacman -S --needed --noconfirm mingw-w64-ucrt-x86_64-n1 mingw-w64-ucrt-x86_64-n2"],
        ),
        ("apt", r"dpkg-query -W -f=${db:Status-Status}", &["apt-get install -y n1 n2 --no-remove"]),
        ("dnf", rpm, &["dnf install -y n1 n2"]),
        ("yum", rpm, &["yum install -y n1 n2"]),
        ("pacman", "pacman -T n1", &["pacman -S --needed --noconfirm n1 n2"]),
        ("zypper", rpm, &["zypper --non-interactive install n1 n2"]),
        ("apk", "apk info -e n1", &["apk add n1 n2"]),
        ("pkg", "pkg info -e n1", &["pkg install -y n1 n2"]),
        ("brew", "brew list --formula --versions n1", &["brew install n1 n2"]),
        ("chocolatey", "choco list --exact --limit-output n1", &["choco install -y n1 n2"]),
        (
            "winget",
            "winget list --id n1 --exact",
            &[
                "winget install --id n1 --exact --silent --source winget",
                "winget install --id n2 --exact --silent --source winget",
            ],
        ),
        ("scoop", "scoop prefix n1", &["scoop install n1 n2"]),
    ];
    for (manager, query, installs) in cases {
        let project = two_packages();
        let printed =
            project.run(&format!("deps --package-manager {manager}")).ok().says("missing").stdout;
        assert_eq!(printed.replace("sudo ", "").lines().collect::<Vec<_>>(), installs);
        project.run(&format!("--package-manager {manager}")).exits(3).says(installs[0]);
        assert!(!project.exists("../installed") && !project.exists("modules/a/.build"));
        calls(&project);

        project
            .build(&format!("--install --yes --package-manager {manager}"))
            .says("nanobuild will run")
            .says("speaks");
        assert_eq!(project.call("a", "f"), 1);
        let calls = calls(&project);
        let at = calls
            .iter()
            .position(|call| call == installs[0])
            .unwrap_or_else(|| panic!("{calls:?}"));
        assert_eq!(calls[at..at + installs.len()], *installs);
        for queries in [&calls[..at], &calls[at + installs.len()..]] {
            assert!(
                queries.iter().any(|call| call.starts_with(query))
                    && !queries.contains(&installs[0].to_owned()),
                "{calls:?}"
            );
        }
    }
}

#[test]
fn quirks_of_single_managers() {
    let install = |project: &Project, manager: &str| {
        project.run(&format!("deps --install --yes --package-manager {manager}"))
    };
    install(two_packages().set("STATUS", "102"), "zypper").ok().never_says("warning");
    install(two_packages().set("STATUS", "106"), "zypper").ok().says("there nevertheless");
    install(two_packages().set("STATUS", "102").set("DO_NOTHING", "1"), "dnf")
        .exits(1)
        .says("dnf speaks")
        .says("the install failed");
    install(two_packages().set("DO_NOTHING", "1"), "yum")
        .exits(3)
        .says("the package is still missing")
        .never_says("run this");
    install(&two_packages(), "apt").ok().says("frontend=noninteractive");
    install(&two_packages(), "brew").ok().says("no-ask=1");

    let mut project = two_packages();
    install(project.set("CHOCO", "1.4.0").set("STATUS", "194"), "chocolatey").ok();
    assert!(
        calls(&project).contains(&"choco list --exact --limit-output n1 --local-only".to_owned())
    );

    let project = with_stand_ins(json!({}));
    project.manifest("a", json!({"apt_packages": ["libx.y"]}));
    install(&project, "apt")
        .ok()
        .says("apt-get install -y libx.y --no-remove -oAPT::Cmd::Pattern-Only=true");
}

#[test]
fn only_the_installer_is_elevated() {
    let project = two_packages();
    project.shell("chmod a+w ..");
    run_unprivileged(&project, "deps --package-manager apt")
        .ok()
        .prints_exactly("sudo apt-get install -y n1 n2 --no-remove\n");
    run_unprivileged(&project, "deps --package-manager brew")
        .ok()
        .prints_exactly("brew install n1 n2\n");
    run_unprivileged(&project, "deps --package-manager apt --install --yes").ok();
    let elevated: Vec<_> =
        project.take_log("sudo.log").into_iter().filter(|call| !call.ends_with("update")).collect();
    assert_eq!(
        elevated,
        ["-n env DEBIAN_FRONTEND=noninteractive apt-get install -y n1 n2 --no-remove"]
    );
}

#[test]
fn without_a_terminal_and_without_yes_nothing_is_installed() {
    let project = two_packages();
    for command in ["--install", "deps --install"] {
        project
            .run(&format!("{command} --package-manager dnf"))
            .exits(3)
            .says("dnf install -y n1 n2")
            .says("--yes");
    }
    project.run("--yes").exits(2);
    project.run("-n --install --yes --package-manager dnf").ok();
    assert!(!project.exists("../installed"));
}

#[test]
#[ignore = "needs util-linux's script, for a terminal"]
fn on_a_terminal_it_asks() {
    let project = two_packages();
    let answer = |answer| {
        project.shell(&format!("echo {answer} | script -qec '$NANOBUILD deps --install --package-manager dnf' /dev/null || echo status $?"))
    };
    answer("n").prints("[y/N]").prints("status 3");
    assert!(!project.exists("../installed"));
    answer("y").prints("dnf speaks").never_says("status");
}

#[test]
fn a_registrys_shell_strings_run_only_under_install() {
    let recipe = json!({"package": "sdk", "test_command": "touch tested; test -f sdk/sdk.h", "install_command": "mkdir sdk && touch sdk/sdk.h"});
    let project = with_stand_ins(json!({
        "sdk": {"detection": {"headers": ["sdk.h"]}, "install": {"linux": recipe}},
        "tool": {"detection": {"command": "touch detected"}},
    }));
    project.module(
        "a",
        "#include <sdk.h>",
        json!({"system_packages": ["sdk", "tool"], "cflags": ["-Isdk"]}),
    );
    let before = project.files(".");
    for (command, status) in [
        ("--dry-run", 0),
        ("deps", 0),
        ("deps --all --json", 0),
        ("check", 0),
        ("flags", 0),
        ("", 3),
        ("-k", 3),
        ("--install", 3),
    ] {
        project.run(command).exits(status);
        assert!(project.files(".") == before, "after `{command}`");
    }
    project.run("deps").ok().prints_exactly("").says("mkdir sdk");
    project
        .run_in("modules", "--install --yes")
        .ok()
        .says("to install sdk, in ")
        .says("1 compiled");
    assert!(project.exists("tested") && project.exists("detected") && calls(&project).is_empty());
}

#[test]
fn what_is_usable_is_present_and_no_manager_is_called() {
    let project = with_stand_ins(
        json!({"libc": {"detection": {"headers": ["nowhere.h", "stdio.h"]}, "install": {"linux": "libc-dev"}}}),
    );
    project.module("a", "", json!({"system_packages": ["libc"]}));
    project.module("b", "", json!({"headers": ["stdlib.h"], "apt_packages": ["unlisted"], "dnf_packages": ["unlisted"]}));
    project
        .build("a b --package-manager apt")
        .prints("libc (libc-dev): installed")
        .prints("unlisted: installed");
    project.run("deps --package-manager dnf").ok().prints_exactly("");
    project
        .run("deps --all --package-manager dnf")
        .ok()
        .prints("dnf install -y libc-dev unlisted\n");
    assert!(calls(&project).is_empty());
}

#[test]
#[ignore = "needs pkg-config"]
fn pkg_config_decides_before_the_manager() {
    let mut project = with_stand_ins(
        json!({"lib": {"version": ">=2.0", "detection": {"pkg-config": "p"}, "install": {"linux": "p-dev"}}}),
    );
    project.module("a", "", json!({"system_packages": ["lib"]}));
    project.module("b", "", json!({"pkg_config": ["p >= 2.10"]}));
    project.module("c", "", json!({"pkg_config": ["q"], "apt_packages": ["q-dev"]}));
    pc_file(&mut project, "q", "1", "");
    pc_file(&mut project, "p", "1.9", "");
    project.run("a").exits(3).says("too old (found 1.9, need >= 2.0)");
    pc_file(&mut project, "p", "2.9", "");
    project
        .run("-k")
        .exits(3)
        .says("too old (found 2.9, need >= 2.10); needed by b\n")
        .says("built 2 of 3");
    pc_file(&mut project, "p", "2.10", "");
    calls(&project);
    project.build("--package-manager apt");
    assert!(calls(&project).is_empty());
    pc_file(&mut project, "p", "2.10", "Requires: deeper");
    project.run("b").exits(3).says("deeper");
    project.run("flags b").exits(3).prints_exactly("");
    project.run("-n b").ok().says("the flags of `p` are absent");
}

#[test]
#[ignore = "needs pkg-config"]
fn a_missing_pkg_config_package_is_looked_up_in_the_registry_then_the_manifest() {
    let project = with_stand_ins(
        json!({"known": {"detection": {"pkg-config": "absent1"}, "install": {"apt": "from-registry"}}}),
    );
    let install = json!({"linux": {"apt": "from-manifest", "command": "touch ran"}});
    project.manifest("a", json!({"pkg_config": ["absent1", "absent2"], "install": install}));
    project
        .run("deps --package-manager apt")
        .ok()
        .prints("apt-get install -y from-registry from-manifest --no-remove\n");
    project
        .run("--install --yes --package-manager pkg")
        .exits(3)
        .says("its manifest suggests: touch ran");
    assert!(!project.exists("ran"));
}

#[test]
#[ignore = "needs pkg-config"]
fn homebrews_keg_only_formulae_are_found() {
    let project = with_stand_ins(
        json!({"keg": {"detection": {"pkg-config": "kegged"}, "install": {"brew": "keg@3"}}}),
    );
    project.write(
        "../opt/keg@3/lib/pkgconfig/kegged.pc",
        "Name: k\nDescription: k\nVersion: 3\nCflags: -DKEG\n",
    );
    project.manifest("a", json!({"pkg_config": ["kegged"]}));
    project.run("flags --package-manager brew").ok().prints_exactly("-DKEG\n");
    project.write(
        "../opt/unlisted/lib/pkgconfig/unlisted.pc",
        "Name: u\nDescription: u\nVersion: 3\nCflags: -DU\n",
    );
    project.manifest("a", json!({"pkg_config": ["unlisted"]}));
    project.run("flags --package-manager brew").ok().prints_exactly("-DU\n");
}

#[test]
fn a_missing_compiler_and_pkg_config_are_packages_like_any_other() {
    let mut project = with_stand_ins(json!({}));
    project.module("a", "", json!({"pkg_config": ["sdl2"]}));
    project.module("b", "", json!({"c_compiler": "c++"}));
    project.restrict_path(&[]);
    let missing = project.unset("CC").run("--package-manager apt").exits(3);
    missing.says("apt-get install -y pkg-config gcc g++");
    project.write("../installed", "");
    project.run("--package-manager apt").exits(3).says("not on PATH").never_says("apt-get");
    project
        .set("CC", "/no/such/cc")
        .run("a")
        .exits(3)
        .says("/no/such/cc: missing")
        .says("NANO_CC, CC");
}

#[test]
fn entries_that_the_manager_cannot_serve_say_what_to_do() {
    let undetected = json!({"headers": ["nowhere.h"]});
    let project = with_stand_ins(json!({
        "by-hand": {"detection": undetected, "install": {"apt": {"manual": true, "install_message": "Ask the vendor."}}},
        "elsewhere": {"detection": undetected, "install": {"brew": "x"}},
        "undecidable": {"install": {"brew": "y"}},
    }));
    project.manifest("a", json!({"dependencies": {"system": ["by-hand", {"id": "elsewhere"}]}}));
    project
        .run("a --install --yes --package-manager apt")
        .exits(3)
        .says("Ask the vendor.")
        .says("no entry for apt");
    project.module("b", "", json!({"system_packages": ["undecidable"]}));
    project.run("b").ok().never_says("warning");
    project.write("modules/b/b.c", "#include <nowhere.h>\n");
    project
        .run("b")
        .exits(1)
        .says("could not be checked")
        .says("undecidable: unknown; needed by b");
    assert!(calls(&project).is_empty());
}

#[test]
fn deprecated_lists_count_for_their_own_manager_and_lose_to_system_packages() {
    let project = with_stand_ins(json!({"zlib": {"install": {"linux": "overridden"}}}));
    let mut fields = json!({"apt_packages": ["for-apt"], "dnf_packages": ["for-dnf"], "brew_packages": ["for-brew"]});
    project.manifest("a", fields.clone());
    let deps = |manager: &str| project.run(&format!("deps --all --package-manager {manager}")).ok();
    deps("apt").prints("install -y for-apt --no-remove\n");
    deps("yum").prints("yum install -y for-dnf\n");
    deps("pacman").prints_exactly("");
    project.run("deps --platform macos").ok().prints_exactly("brew install for-brew\n");
    fields["system_packages"] = json!(["zlib", "sqlite3", "not-listed"]);
    project.manifest("a", fields);
    deps("apt")
        .prints("install -y overridden libsqlite3-dev not-listed --no-remove\n")
        .says("unknown system package `not-listed`");
    project.write("other.json", r#"{"packages": {"sqlite3": {"install": {"apt": "other"}}}}"#);
    deps("apt --registry other.json")
        .prints("install -y zlib1g-dev other not-listed --no-remove\n");
}

#[test]
fn system_dependencies_may_be_given_by_platform_and_manager() {
    let project = with_stand_ins(json!({}));
    let system = json!({
        "linux": {"apt": ["for-apt", "too"], "brew": ["linuxbrew"], "nix": ["x"]},
        "macos": {"brew": ["for-brew"]},
    });
    project.manifest("a", json!({"dependencies": {"system": system}}));
    project
        .run("deps --package-manager apt")
        .ok()
        .prints("install -y for-apt too --no-remove\n")
        .never_says("warning");
    project.run("deps --platform macos").ok().prints_exactly("brew install for-brew\n");
    project.run("--package-manager dnf").ok();
    project.run("check").ok().says("unknown package manager `nix`").says("1 warning");
    project.manifest("a", json!({"dependencies": {"system": {"linux": {"apt": ["--purge"]}}}}));
    project.run("check").exits(1).says("taken as an option");
}

#[test]
fn deps_json_has_each_packages_names_state_and_modules() {
    let project = two_packages();
    project.manifest("b", json!({"system_packages": ["two"]}));
    let result = project.run("deps --json --package-manager apk").ok().json();
    let expected = json!({"name": "two", "native_name": "n2", "state": "missing", "version": null, "wanted": null, "modules": ["a", "b"], "notes": []});
    assert_eq!((&result["manager"], &result["packages"][1]), (&json!("apk"), &expected));
}

#[test]
fn a_name_that_is_not_just_a_package_is_an_error() {
    for name in ["--purge", "jq-", "./x.deb", "a; b"] {
        let project = with_stand_ins(json!({"listed": {"install": {"apt": name}}}));
        project.manifest("a", json!({"system_packages": ["listed"]}));
        project.manifest("b", json!({"system_packages": [name]}));
        project.manifest("c", json!({"apt_packages": [name]}));
        for (module, file) in
            [("a", "packages.json:1:"), ("b", "b/module.json:"), ("c", "c/module.json:")]
        {
            project
                .run(&format!("deps --install --yes --package-manager apt {module}"))
                .exits(1)
                .says(file)
                .prints_exactly("");
            project.run(&format!("check {module}")).exits(1).says(file);
        }
        assert!(calls(&project).is_empty());
    }
}

#[test]
#[ignore = "needs root and apt; installs and removes liblmdb-dev"]
fn apt_really_installs_a_missing_library() {
    let mut project = Project::new();
    for (variable, value) in std::env::vars()
        .filter(|(name, _)| name.to_lowercase().ends_with("_proxy") || name == "APT_CONFIG")
    {
        project.set(&variable, value);
    }
    let remove =
        || Outcome::of(std::process::Command::new("dpkg").args(["--remove", "liblmdb-dev"])).ok();
    remove();
    let source = "#include <lmdb.h>\nint f(void) { MDB_env *env; return mdb_env_create(&env) + mdb_env_get_maxkeysize(env); }";
    project.module("a", source, json!({"pkg_config": ["lmdb"], "system_packages": ["lmdb"]}));
    let missing =
        project.run("modules/a").exits(3).says("apt-get install -y liblmdb-dev --no-remove\n");
    assert_eq!(missing.stderr.matches("apt-get").count(), 1);
    project.run("--install --yes modules/a").ok().prints("lmdb (liblmdb-dev): installed");
    assert_eq!(project.call("a", "f"), 511);
    remove();
    project.run("modules/a").exits(3);

    // A module that declares nothing builds after doing only what the messages say.
    project.module("a", source, json!({}));
    let failure = project.run("modules/a").exits(1);
    let command = failure.stderr.lines().find(|line| line.contains("apt-get")).unwrap();
    project.shell(command);
    follow_advice(&project, "a", &failure);
    project.build("modules/a").never_says("warning");
    assert_eq!(project.call("a", "f"), 511);
    remove();
}
