//! What a DLL exports, and what it needs to load.

use serde_json::json;

use crate::support::{Project, returning};

const BUILD: &str = "top --target x86_64-w64-mingw32";
const OUTPUTS: &str = "modules/top/.build/x86_64-w64-mingw32";

#[test]
#[ignore = "needs g++-mingw-w64-x86-64 and wine"]
fn a_dll_loads_with_only_its_own_directory_and_exports_every_function() {
    let mut project = Project::new();
    let thrower = "extern \"C\" int thrown() { try { throw 7; } catch (int n) { return n; } }";
    project.write("modules/inner/inner.cpp", thrower);
    project.manifest("inner", json!({"c_sources": ["inner.cpp"]}));
    let source = format!(
        "int thrown(void);\n__declspec(dllexport) {}{}",
        returning("marked", 1),
        returning("f", "thrown()")
    );
    project.module("top", &source, json!({"dependencies": ["inner"]}));
    project.write(
        "caller.c",
        "#include <stdio.h>\n#include <windows.h>\n\
         int main(void) { return printf(\"%d\", (int)GetProcAddress(LoadLibraryA(\"libtop.dll\"), \"f\")()) < 0; }",
    );
    project.unset("CC").shell("x86_64-w64-mingw32-gcc caller.c -o caller.exe");
    let call = format!(
        "rm -rf ../copy; mkdir ../copy; cp -L caller.exe {OUTPUTS}/*.dll ../copy
        export WINEPREFIX=$BASE/wine WINEDEBUG=-all; wine ../copy/caller.exe; wineserver -w"
    );
    project.build(BUILD);
    project.shell(&call).prints_exactly("7");
    project.build(BUILD).says("up to date");

    project.set("LDFLAGS", "-static").build(BUILD);
    assert!(!project.exists(&format!("{OUTPUTS}/libstdc++-6.dll")));
    project.shell(&call).prints_exactly("7");
}

#[test]
#[ignore = "needs gcc-mingw-w64-x86-64"]
fn a_manifests_own_list_of_exports_is_kept() {
    let mut project = Project::new();
    project.write("modules/top/top.def", "EXPORTS\nlisted\n");
    project.module(
        "top",
        &(returning("listed", 1) + &returning("left_out", 2)),
        json!({"ldflags": ["top.def"]}),
    );
    project.unset("CC").build(BUILD);
    let exports = format!("x86_64-w64-mingw32-objdump -p {OUTPUTS}/libtop.dll");
    assert!(!project.shell(&exports).prints("listed").stdout.contains("left_out"));
}
