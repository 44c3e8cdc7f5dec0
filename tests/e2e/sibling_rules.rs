//! Each rule of the four sibling formats: a fixture that passes, and changes to it that do not.

use serde_json::{Value, json};

use crate::support::Project;

pub const PNG: &[u8] = b"\x89PNG\r\n\x1a\n";

/// A package in `pkg/` that has no error.
pub struct Fixture {
    pub project: Project,
    pub manifest_path: &'static str,
    pub manifest: Value,
}

enum Expect {
    Passes,
    Warning(&'static str),
    Error(&'static str),
}
use Expect::{Error, Passes, Warning};

impl Fixture {
    fn new(manifest_path: &'static str, manifest: Value, files: &[(&str, &[u8])]) -> Self {
        let fixture = Self { project: Project::new(), manifest_path, manifest };
        for (name, contents) in files {
            fixture.project.write(format!("pkg/{name}"), contents);
        }
        fixture.save_with("/unused", Value::Null);
        fixture
    }

    /// Saves the manifest with the value at a JSON pointer replaced, or removed by `null`.
    pub fn save_with(&self, pointer: &str, value: Value) {
        let mut manifest = self.manifest.clone();
        let (parent, key) = pointer.rsplit_once('/').unwrap();
        let object = manifest.pointer_mut(parent).unwrap().as_object_mut().unwrap();
        if value.is_null() {
            object.shift_remove(key)
        } else {
            object.insert(key.into(), value)
        };
        self.project.write(self.manifest_path, format!("{manifest:#}\n"));
    }

    /// Each problem as `severity: message`. The exit status must agree with them.
    fn problems(&self) -> Vec<String> {
        let outcome = self.project.run(&format!("check --json {}", self.manifest_path));
        let result = outcome.json();
        outcome.exits(i32::from(result["errors"] != 0));
        let describe = |problem: &Value| {
            assert!(problem["line"].is_u64() && problem["help"].is_string(), "{problem}");
            format!(
                "{}: {}",
                problem["severity"].as_str().unwrap(),
                problem["message"].as_str().unwrap()
            )
        };
        result["diagnostics"].as_array().unwrap().iter().map(describe).collect()
    }

    fn check_rules(&self, usual_warnings: usize, rules: Vec<(&str, Value, Expect)>) {
        let usual = self.problems();
        assert!(
            usual.len() == usual_warnings
                && usual.iter().all(|problem| problem.starts_with("warning")),
            "{usual:?}"
        );
        for (pointer, value, expect) in rules {
            self.save_with(pointer, value.clone());
            let new: Vec<_> =
                self.problems().into_iter().filter(|problem| !usual.contains(problem)).collect();
            let has = |severity: &str, text: &str| {
                new.iter().any(|problem| problem.starts_with(severity) && problem.contains(text))
            };
            let holds = match expect {
                Passes => new.is_empty(),
                Warning(text) => has("warning", text) && !has("error", ""),
                Error(text) => has("error", text),
            };
            assert!(holds, "{pointer} = {value} gave {new:?}");
        }
    }
}

pub fn nxs() -> Fixture {
    let manifest = json!({
        "name": "my_module-2", "displayName": "Mine", "version": "1.0.0-beta", "specVersion": "0.1.0", "type": "app",
        "files": ["index.html", "./js/app.js", "icon.svg", "other.html", "b.png"], "author": {"name": "A", "email": "a@example.org"},
    });
    let files = [
        "index.html",
        "js/app.js",
        "icon.svg",
        "other.html",
        "b.png",
        "unlisted.html",
        "storage.json",
        "repo_info.json",
    ];
    Fixture::new("pkg/nxs_package.json", manifest, &files.map(|name| (name, &b"x"[..])))
}

#[test]
fn nexus_wallet() {
    let fixture = nxs();
    fixture.project.symlink("index.html", "pkg/link.html");
    fixture.project.symlink("js", "pkg/linked");
    let mut rules = vec![
        ("/name", json!("Upper"), Error("only lowercase")),
        ("/name", json!("123"), Warning("no letter")),
        ("/displayName", json!("a\nb"), Error("newline")),
        ("/version", json!("1.0"), Error("semantic version")),
        ("/specVersion", json!(null), Error("one of")),
        ("/specVersion", json!("x"), Error("semantic version")),
        ("/specVersion", json!("0.0.9"), Error("lowest")),
        ("/targetWalletVersion", json!("3.0.0"), Passes),
        ("/targetWalletVersion", json!("3"), Error("semantic version")),
        ("/type", json!("page"), Warning("today's wallet refuses")),
        ("/type", json!("page-panel"), Warning("today's wallet refuses")),
        ("/type", json!("widget"), Error("unknown type")),
        ("/files", json!("index.html"), Error("must be a list")),
        ("/files", json!(["absent.js"]), Error("does not exist")),
        ("/files", json!(["link.html"]), Error("symlink")),
        ("/files", json!(["linked/app.js"]), Error("symlink")),
        ("/files", json!(["./storage.json"]), Error("reserved")),
        ("/files", json!(["repo_info.json"]), Error("reserved")),
        ("/files", json!(["nxs_package.json"]), Error("reserved")),
        ("/files", json!(["/etc/hostname"]), Error("outside")),
        ("/files", json!(["js/*.js"]), Error("wildcards")),
        ("/files", json!(["js/../index.html"]), Error("`..`")),
        ("/files", json!(["icon.svg"]), Warning("entry `index.html` is not in")),
        ("/files", json!(["index.html"]), Warning("icon `icon.svg` is not in")),
        ("/description", json!("text"), Passes),
        ("/description", json!(1), Error("must be a string")),
        ("/entry", json!("./other.html"), Passes),
        ("/entry", json!("js/app.js"), Error(".html")),
        ("/entry", json!("../index.html"), Error("`..`")),
        ("/entry", json!("unlisted.html"), Warning("not in `files`")),
        ("/icon", json!("b.png"), Passes),
        ("/icon", json!("b.gif"), Error(".svg or .png")),
        ("/icon", json!("/b.png"), Error("outside")),
        ("/author", json!(null), Passes),
        ("/author", json!("A"), Error("must be an object")),
        ("/author/name", json!(null), Error("required")),
        ("/author/email", json!(null), Passes),
        ("/author/email", json!(1), Error("must be a string")),
        ("/options", json!({"wrapInPanel": true}), Passes),
        ("/extra", json!(1), Warning("unknown key")),
    ];
    for key in ["/name", "/displayName", "/version", "/type", "/files"] {
        rules.extend([(key, json!(null), Error("required")), (key, json!(1), Error("must be"))]);
    }
    fixture.check_rules(1, rules);
    fixture.project.write(
        fixture.manifest_path,
        fixture.manifest.to_string().replace("specVersion", "targetWalletVersion"),
    );
    assert!(
        fixture
            .problems()
            .iter()
            .any(|problem| problem.starts_with("warning: today's wallet takes this in place"))
    );
}

pub fn nexus_app() -> Fixture {
    let manifest = json!({
        "name": "My $& Module", "id": "dev.My_Module", "version": "1.2.3", "platforms": ["linux"], "author-id": null,
        "build": {
            "process": "./process/main.js", "build-version": 9, "excluded": ["dev.ts", "./wrapper"], "included": ["./wrapper/built"],
            "replace": [
                {"from": "{ID}", "to": "%id%", "at": ["./process/main.ts", "built/page.html"]},
                {"from": "dev.My_Module!", "to": "%name%", "at": ["process/main.ts"]},
                {"from": "{N}", "to": "%build-version%", "at": ["process/main.ts"]},
                {"from": "{LITERAL}", "to": "is %id%", "at": ["process/main.ts"]},
            ],
        },
    });
    let files: [(&str, &[u8]); 4] = [
        ("src/process/main.ts", b"{ID} {ID}! {N} {LITERAL}"),
        ("src/dev.ts", b""),
        ("src/wrapper/source.ts", b""),
        ("src/wrapper/built/page.html", b"{ID}"),
    ];
    Fixture::new("pkg/src/module-info.json", manifest, &files)
}

#[test]
fn nexus_desktop_app() {
    let mut rules = vec![
        ("/name", json!("  "), Error("blank")),
        ("/id", json!("nodot"), Error("<developer>.<module>")),
        ("/id", json!("a.b.c"), Error("<developer>.<module>")),
        ("/id", json!("a b.c"), Error("<developer>.<module>")),
        ("/id", json!("a-b.c"), Error("<developer>.<module>")),
        ("/id", json!(""), Error("<developer>.<module>")),
        ("/id", json!("a.b2"), Warning("digits")),
        ("/version", json!("1.2"), Error("x.y.z")),
        ("/version", json!("1.2.3-beta"), Error("x.y.z")),
        ("/platforms", json!(["win32", "darwin"]), Passes),
        ("/platforms", json!(["beos"]), Warning("beos")),
        ("/platforms", json!("linux"), Error("must be a list")),
        ("/git-latest", json!({}), Passes),
        ("/build/process", json!(" "), Error("blank")),
        ("/build/process", json!("main.ts"), Warning("`.js`")),
        ("/build/process", json!("../../main.js"), Error("outside")),
        ("/build/build-version", json!(1.5), Error("whole number")),
        ("/build/excluded", json!(null), Passes),
        ("/build/excluded", json!([]), Passes),
        ("/build/excluded", json!([1]), Error("must be a string")),
        ("/build/excluded", json!(["process"]), Error("not among the exported")),
        ("/build/included", json!("x"), Error("must be a list")),
        ("/build/included", json!(["wrapper/built", "absent"]), Warning("left out")),
        ("/build/included", json!(["../../secret"]), Error("outside")),
        ("/build/replace", json!(null), Passes),
        ("/build/replace", json!([]), Passes),
        ("/build/replace", json!({}), Error("must be a list")),
        ("/build/replace", json!(["x"]), Error("must be an object")),
        ("/build/replace/0/from", json!(""), Warning("empty `from`")),
        ("/build/replace/0/to", json!(""), Passes),
        ("/build/replace/0/to", json!("%process%"), Passes),
        ("/build/replace/0/to", json!("%absent%"), Error("unknown property")),
        ("/build/replace/0/at", json!([]), Passes),
        ("/build/replace/0/at", json!(["absent.ts"]), Error("not among the exported")),
        ("/build/replace/0/at", json!(["../package.json"]), Error("outside")),
    ];
    let required = [
        "/name",
        "/id",
        "/version",
        "/build",
        "/build/process",
        "/build/build-version",
        "/build/replace/0/from",
        "/build/replace/0/to",
        "/build/replace/0/at",
    ];
    for key in required {
        rules.extend([(key, json!(null), Error("required")), (key, json!(true), Error("must be"))]);
    }
    for key in ["/author", "/description", "/link"] {
        rules.extend([(key, json!("text"), Passes), (key, json!(1), Error("must be a string"))]);
    }
    nexus_app().check_rules(0, rules);
}

pub fn jetpack() -> Fixture {
    let manifest =
        json!({"name": "addon", "id": "jid1-abc", "dependencies": ["addon-kit", "helper"]});
    let files: [(&str, &[u8]); 9] = [
        ("lib/main.js", b""),
        ("more/start.js", b""),
        ("data/page.html", b""),
        ("test/test-main.js", b""),
        ("icon.png", PNG),
        ("art/big.png", PNG),
        (
            "packages/deep/dir/package.json",
            br#"{"name": "helper", "version": "any text", "dependencies": ["addon", "api-utils"]}"#,
        ),
        ("packages/deep/dir/lib/help.js", b""),
        ("twins/helper/package.json", b"{}"),
    ];
    Fixture::new("pkg/package.json", manifest, &files)
}

#[test]
fn jetpack_package() {
    let mut rules = vec![
        ("/name", json!("two words"), Error("space")),
        ("/name", json!("../up"), Error("path")),
        ("/name", json!(1), Error("must be a string")),
        ("/id", json!(null), Warning("needs an `id`")),
        ("/contributors", json!(["A <a@example.org>"]), Passes),
        ("/contributors", json!("A"), Error("must be a list")),
        ("/description", json!("bell\u{7}"), Error("control character")),
        ("/dependencies", json!("api-utils"), Passes),
        ("/dependencies", json!(["helpr"]), Error("cannot find")),
        ("/dependencies", json!({"npm": "^1"}), Error("jpm finds no main")),
        ("/title", json!("Title"), Warning("`fullName`")),
        ("/data", json!("art"), Warning("cfx takes")),
        ("/data", json!("absent"), Error("does not exist")),
        ("/main", json!("lib/main.js"), Warning("jpm's form")),
        ("/packages", json!("twins"), Passes),
        ("/packages", json!(["packages", "twins"]), Error("two packages")),
        ("/main", json!("main"), Passes),
        ("/main", json!("start"), Error("in no `lib`")),
        ("/harnessClassID", json!("01234567-89ab-cdef-0123-456789ABCDEF"), Passes),
        ("/harnessClassID", json!("01234567-89ab"), Error("GUID")),
    ];
    for key in
        ["/fullName", "/description", "/author", "/url", "/homepage", "/license", "/id", "/version"]
    {
        rules.extend([
            (key, json!("free text"), Passes),
            (key, json!(1), Error("must be a string")),
        ]);
    }
    for key in ["/icon", "/icon64"] {
        rules.extend([
            (key, json!("art/big.png"), Passes),
            (key, json!("absent.png"), Error("does not exist")),
        ]);
        rules.extend([
            (key, json!("lib/main.js"), Warning("PNG")),
            (key, json!("../x.png"), Error("outside")),
        ]);
    }
    for key in ["/lib", "/tests"] {
        rules.extend([
            (key, json!("more"), Passes),
            (key, json!(["lib", "more"]), Passes),
            (key, json!(1), Error("must be")),
        ]);
    }
    for key in ["/lib", "/tests", "/packages"] {
        rules.extend([
            (key, json!("absent"), Error("does not exist")),
            (key, json!(".."), Error("outside")),
        ]);
    }
    let mut fixture = jetpack();
    fixture.check_rules(0, rules);
    fixture.manifest["dependencies"] = json!([]);
    fixture.save_with("/name", json!(null));
    fixture.check_rules(0, vec![("/name", json!("Upper"), Warning("cfx refuses"))]);
}

pub fn jpm() -> Fixture {
    let manifest = json!({"name": "addon", "title": "Title", "version": "0.1.0", "dependencies": {"menu": "^1"}});
    let files: [(&str, &[u8]); 8] = [
        ("index.js", b""),
        ("lib/start/index.js", b""),
        ("locale/en.properties", b""),
        ("data/icon.png", PNG),
        ("test/test-index.js", b""),
        (".travis.yml", b""),
        ("manifest.json", b""),
        ("node_modules/menu/package.json", br#"{"version": "1.2.0"}"#),
    ];
    Fixture::new("pkg/package.json", manifest, &files)
}

#[test]
fn jpm_package() {
    let rules = vec![
        ("/main", json!("./lib/start"), Warning("`main` is a path")),
        ("/name", json!("my.addon"), Passes),
        ("/name", json!("two words"), Error("cannot be an add-on's id")),
        ("/id", json!("{01234567-89ab-cdef-0123-456789abcdef}"), Passes),
        ("/id", json!("jid1-abc"), Warning("jpm refuses")),
        ("/icon", json!({"48": "data/icon.png", "64": "resource://addon/big.png"}), Passes),
        ("/icon", json!("absent.png"), Warning("no icon")),
        ("/author", json!({"name": "A", "email": "a@example.org"}), Passes),
        ("/contributors", json!(["B", {"name": "C"}]), Passes),
        ("/license", json!({"type": "MIT"}), Passes),
        ("/title", json!("bell\u{7}"), Error("control character")),
        ("/dependencies/absent", json!("1"), Warning("not installed")),
    ];
    jpm().check_rules(1, rules);
    let graph = "addon 0.1.0 (pkg)\n└── menu 1.2.0 (pkg/node_modules/menu)\n";
    jpm().project.run("graph pkg/package.json").ok().prints_exactly(graph);
}

pub fn epm() -> Fixture {
    let manifest = json!({
        "manifest_version": 1, "package_name": "token", "version": "1.0.0", "authors": ["A"], "license": "MIT",
        "sources": ["./contracts/**/*.sol", "./docs"], "dependencies": {"owned": "^1.0.0 || 3.x", "safe_Math-2": "ipfs://QmHash"},
    });
    let files: [(&str, &[u8]); 7] = [
        ("contracts/Token.sol", b""),
        ("contracts/deep/Base.sol", b""),
        ("contracts/notes.txt", b""),
        ("docs/guide.md", b""),
        (
            "installed_contracts/owned/ethpm.json",
            br#"{"package_name": "owned", "version": "1.2.0"}"#,
        ),
        (
            "installed_contracts/safe_Math-2/epm.json",
            br#"{"version": "0.1.0", "dependencies": {"owned": "1.2.0"}}"#,
        ),
        (
            "installed_contracts/safe_Math-2/lock.json",
            br#"{"package_name": "safe_Math-2", "version": "0.1.0"}"#,
        ),
    ];
    Fixture::new("pkg/epm.json", manifest, &files)
}

#[test]
fn ethpm_package() {
    let mut rules = vec![
        ("/manifest_version", json!(null), Warning("specification requires")),
        ("/manifest_version", json!("1"), Error("whole number")),
        ("/manifest_version", json!(2), Error("is 1")),
        ("/version", json!(null), Error("required")),
        ("/version", json!("one"), Warning("semantic")),
        ("/license", json!("GPL-3.0 OR Apache-2.0"), Passes),
        ("/license", json!("do as you like"), Warning("SPDX")),
        ("/description", json!("text"), Passes),
        ("/keywords", json!(["a"]), Passes),
        ("/links", json!({"website": "https://example.org"}), Passes),
        ("/links", json!({"website": "example"}), Warning("URI")),
        ("/links", json!({"website": 1}), Error("must be a string")),
        ("/sources", json!(["./contracts/Token.sol"]), Passes),
        ("/sources", json!(["contracts"]), Warning("begin with `./`")),
        ("/sources", json!(["./contract/*.sol"]), Warning("matches no file")),
        ("/sources", json!(["/etc"]), Error("outside")),
        ("/sources", json!(["./../x"]), Error("outside")),
        ("/sources", json!(["./absent.sol"]), Error("cannot read")),
        ("/sources", json!(["./[a"]), Error("not a glob")),
        ("/dependencies/2bad", json!("1.0.0"), Error("valid package name")),
        ("/dependencies/a.b", json!("1.0.0"), Error("valid package name")),
        ("/dependencies/owned", json!(1), Error("must be a string")),
        ("/dependencies/owned", json!("newest"), Error("IPFS URI or")),
        ("/dependencies/owned", json!("https://example.org/lock.json"), Warning("any URI")),
        ("/dependencies/owned", json!("ipfs://"), Error("IPFS URI or")),
        ("/dependencies/owned", json!("2.0.0"), Error("two versions")),
        ("/dependencies/absent", json!("~1.2"), Warning("not installed")),
        ("/x-mine", json!(1), Passes),
        ("/mine", json!(1), Warning("`x-`")),
    ];
    for key in ["/package_name", "/authors", "/license", "/sources"] {
        rules.push((key, json!(null), Warning("should include")));
    }
    for key in [
        "/package_name",
        "/authors",
        "/version",
        "/license",
        "/description",
        "/keywords",
        "/links",
        "/sources",
        "/dependencies",
    ] {
        rules.push((key, json!(1), Error("must be")));
    }
    epm().check_rules(0, rules);
    for (file, text, cause) in [
        ("lock.json", "{}", "required field"),
        ("installed_contracts/owned/epm.json", r#"{"version": "2.0.0"}"#, "1.2.0 and 2.0.0"),
    ] {
        let project = epm().project;
        project.write(format!("pkg/installed_contracts/safe_Math-2/{file}"), text);
        project.run("check pkg").exits(1).says(cause);
    }
}

#[test]
fn formats_are_recognised_by_name_or_by_kind() {
    for fixture in [nxs(), nexus_app(), epm()] {
        for path in ["pkg", fixture.manifest_path, "."] {
            fixture.project.run(&format!("check {path}")).ok().says("Checked 1 manifest:");
        }
        fixture
            .project
            .run("pkg")
            .exits(1)
            .says("no native sources")
            .says("`nanobuild check`")
            .says("`nanobuild pack`");
        fixture.project.write(fixture.manifest_path, "[]");
        fixture.project.run("check pkg").exits(1).says("one JSON object");
    }
    let project = jetpack().project;
    project.run("check pkg").exits(1).says("no module.json");
    project.run("check pkg --kind jetpack").ok();
    project.run("build pkg/package.json").exits(1).says("no native sources");
    project.run("check pkg --kind epm").exits(1).says("not an EthPM package");
    project.run("check pkg/package.json --kind nxs").exits(1).says("`displayName`");
}

#[test]
fn graphs_come_from_what_is_on_disk() {
    let tree = "addon 1.0 (pkg)\n├── addon-kit (comes with the SDK)\n└── helper any text (pkg/packages/deep/dir)\n    ├── addon 1.0 (pkg) (*)\n    └── api-utils (comes with the SDK)\n";
    let project = jetpack().project;
    project.run("graph pkg/package.json").ok().prints_exactly(tree);
    project.shell("mv pkg/packages elsewhere");
    project
        .run("graph pkg/package.json --module-path elsewhere")
        .ok()
        .prints("(elsewhere/deep/dir)");

    let fixture = epm();
    fixture.save_with("/dependencies/absent", json!("1.0.0"));
    fixture
        .project
        .run("graph pkg")
        .ok()
        .says("not installed")
        .prints("└── absent (not installed)");
    fixture.project.run("graph pkg --format dot").ok().prints(r#""safe_Math-2" -> "owned";"#);
}
