//! A library loads however it is reached.

use serde_json::json;

use crate::building::diamond;
use crate::support::{Project, call_each};

#[test]
fn a_program_that_is_linked_against_a_library_starts() {
    let project = Project::new();
    diamond(&project);
    project.build("top");
    project.write("main.c", "int top(void); int main(void) { return top() != 12; }");
    for run_path in [".build", ".build/link"] {
        let link = format!("-Lmodules/top/.build -ltop -Wl,-rpath,$PWD/modules/top/{run_path}");
        project.shell(&format!("cc main.c {link} -o main && cd / && $OLDPWD/main"));
    }
}

#[test]
fn a_library_loads_after_nanoc_has_remade_its_dependencies() {
    let project = Project::new();
    diamond(&project);
    project.build("top");
    for name in ["base", "left", "right"] {
        project.shell(&format!(
            "cd modules/{name} && rm -r .build && mkdir .build &&
             cc -shared -fPIC -I../base {name}.c -o .build/lib{name}.so"
        ));
        let top = project.library("top");
        let base = project.library("base");
        assert_eq!(call_each(&[(&top, "top"), (&base, "bump")]), [12, 3], "after {name}");
        assert_eq!(call_each(&[(&base, "bump"), (&top, "top")]), [1, 23], "after {name}");
    }
    project.build("top");
    project.assert_same_as_clean_build("after nanoc");
}

#[test]
fn the_alias_of_a_dropped_dependency_goes() {
    let project = Project::new();
    project.module("base", "", json!({}));
    project.module("top", "", json!({"dependencies": ["base"]}));
    project.build("modules");
    project.module("top", "", json!({}));
    project.build("modules");
    project.assert_same_as_clean_build("without the dependency");
    project.run("clean").ok();
    assert!(!project.exists("modules/top/.build") && !project.exists("modules/base/.build"));
}
