//! Headers that the build makes from templates.

use serde_json::{Value, json};

use crate::support::{Project, Watcher, returning};
use crate::watch::gives;

const TEMPLATE: &str = "modules/a/config.h.in";

fn set_values(project: &Project, values: &Value) {
    let entry =
        json!({"template": "config.h.in", "output": "config.h", "public": true, "values": values});
    let fields =
        json!({"nanobuild": {"configure": [entry], "private": {"include_dirs": ["include"]}}});
    project.module("a", &format!("#include <config.h>\n{}", returning("f", "V")), fields);
}

/// The `f` of module `a` returns the `V` of its configured header.
fn configured(template: &str, values: &Value) -> Project {
    let project = Project::new();
    project.write(TEMPLATE, template);
    project.write("modules/a/include/other.h", "");
    set_values(&project, values);
    project
}

#[track_caller]
fn assert_builds(project: &Project, value: i64) {
    project.build("modules");
    project.settle("modules");
    assert_eq!(project.call("a", "f"), value);
}

#[test]
fn each_change_of_the_template_the_values_or_the_output_is_noticed() {
    let project = configured("#define V @N@\n", &json!({"N": 1}));
    project.module(
        "top",
        &format!("#include <config.h>\n{}", returning("g", "V")),
        json!({"dependencies": ["a"]}),
    );
    project.build("modules").says("1 configured");
    assert_builds(&project, 1);
    set_values(&project, &json!({"N": 2}));
    assert_builds(&project, 2);
    project.write(TEMPLATE, "#define V (${N} + 10)\n");
    assert_builds(&project, 12);
    project.write("modules/a/.build/configured/public/config.h", "#define V 99\n");
    assert_builds(&project, 12);
    assert_eq!(project.call("top", "g"), 12);
    set_values(&project, &json!({"N": 2, "UNUSED": true}));
    project.build("modules").ran(0, 0);

    // The header must not outlive its entry.
    project.manifest("a", json!({"c_sources": ["a.c"]}));
    project.run("modules").exits(1).says("config.h");
}

#[test]
fn a_private_header_is_hidden_from_dependents() {
    let project = Project::new();
    project.write(TEMPLATE, "#define V 1 /* @COPIED@ */\n");
    let fields =
        json!({"nanobuild": {"configure": [{"template": "config.h.in", "output": "config.h"}]}});
    project.module("a", &format!("#include <config.h>\n{}", returning("f", "V")), fields);
    assert_builds(&project, 1);
    project.module("top", "#include <config.h>", json!({"dependencies": ["a"]}));
    project.run("top").exits(1).says("config.h");
}

const PROBED: &str = "#cmakedefine01 H\n#cmakedefine01 F\n#cmakedefine01 NO\n#define V (H + 10 * F + 100 * NO + 1000 * @S@)\n";

fn probes() -> Value {
    json!({"H": {"header": "late.h"}, "F": {"function": "qsort"}, "NO": {"function": "no_such"}, "S": {"size_of": "long"}})
}

#[test]
fn probes_are_remembered_until_a_header_comes_or_goes() {
    let project = configured(PROBED, &probes());
    assert_builds(&project, 8010);
    project.build("modules").says("up to date");
    project.write("modules/a/include/late.h", "");
    assert_builds(&project, 8011);
    project.remove("modules/a/include/late.h");
    assert_builds(&project, 8010);
}

#[test]
fn a_probe_that_cannot_run_is_an_error_and_not_an_absence() {
    let mut project = configured(PROBED, &probes());
    project.set("CFLAGS", "-include no-such-file.h");
    project.run("modules").exits(1).says("this probe could not be run").says("module.json:");
    assert!(!project.exists("modules/a/.build/configured/public/config.h"));
}

#[test]
#[ignore = "needs gcc-mingw-w64-x86-64"]
fn each_target_has_its_own_answers() {
    let mut project = configured("#define V @S@\n", &json!({"S": {"size_of": "long"}}));
    project.unset("CC").build("a --target x86_64-pc-windows-gnu");
    assert_builds(&project, 8);
    assert_eq!(
        project.read("modules/a/.build/x86_64-pc-windows-gnu/configured/public/config.h"),
        "#define V 4\n"
    );
}

#[test]
fn an_out_dir_keeps_the_tree_clean_and_a_dry_run_writes_nothing() {
    let project = configured("#define V @N@\n", &json!({"N": 1}));
    let before = project.files(".");
    project.run("a --dry-run").ok().prints(
        "# configure modules/a/.build/configured/public/config.h from modules/a/config.h.in",
    );
    project.run("compdb a").ok();
    assert!(project.read("compile_commands.json").contains("configured/public"));
    project.remove("compile_commands.json");
    project.build("a --out-dir ../out").says("1 configured");
    assert!(project.files(".") == before);
}

#[test]
fn watch_follows_the_template() {
    let project = configured("#define V @N@\n", &json!({"N": 1}));
    let mut watcher = Watcher::start(&project, "modules");
    gives(&mut watcher, &project, 1);
    project.write(TEMPLATE, "#define V (@N@ + 1)\n");
    gives(&mut watcher, &project, 2);
}

#[test]
fn a_bad_template_or_value_is_an_error_at_its_line() {
    let project = configured("\n#define V @VERSOIN@\n", &json!({"VERSION": 1}));
    project.run("a").exits(1).says("`VERSOIN` has no value").says("config.h.in:2:");
    project.write(TEMPLATE, "#cmakedefine\n");
    project.run("a").exits(1).says("needs a plain name").says("config.h.in:1:");
    project.write(TEMPLATE, "");
    set_values(&project, &json!({"H": {"header": "a.h>\n#error"}}));
    project.run("a").exits(1).says("is not what `header` takes").says("module.json:");
    project.remove(TEMPLATE);
    project.run("a").exits(1).says("config.h.in");
}

#[test]
fn a_system_header_that_has_a_template_in_the_module_gets_a_warning() {
    let project = Project::new();
    project.write("modules/a/vendor/limits.h.in", "");
    project.module("a", "#include \"limits.h\"\nint a;", json!({}));
    project.build("a").says("warning").says(r#""template": "vendor/limits.h.in""#);
}

#[test]
fn a_shipped_header_that_hides_the_configured_one_gets_a_warning() {
    let project = configured("#define V 1\n", &json!({}));
    project.write("modules/a/config.h", "#define V 2\n");
    project.write("modules/a/a.c", format!("#include \"config.h\"\n{}", returning("f", "V")));
    project.build("a").says("hides the configured `config.h`");
}
