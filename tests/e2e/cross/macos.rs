//! Links for macOS, in which clang and lld stand in for Apple's tools.

use serde_json::json;

use crate::support::{Project, returning};

const BUILD: &str = "a --target aarch64-apple-darwin";
const LIBRARY: &str = "modules/a/.build/aarch64-apple-darwin/liba.dylib";

fn for_macos() -> Project {
    let mut project = Project::cached();
    let script =
        "exec clang --target=arm64-apple-macos13 -Qunused-arguments -fuse-ld=lld -nostdlib \"$@\"";
    let compiler = project.tool("mac-cc", script);
    project.tool("lipo", "exec \"$(clang -print-prog-name=llvm-lipo)\" \"$@\"");
    project.set("CC", compiler);
    project
}

#[track_caller]
fn assert_library_holds(project: &Project, expected: &str) {
    project.build(BUILD);
    project
        .shell(&format!("grep -aoE 'from-[a-z0-9-]+' {LIBRARY} | sort -u | xargs"))
        .prints_exactly(&format!("{expected}\n"));
}

#[test]
#[ignore = "needs clang, lld and llvm"]
fn a_universal_library_follows_the_headers_of_each_half() {
    let project = for_macos();
    let source = "#ifdef __x86_64__\n#include \"intel.h\"\n#else\n#include \"arm.h\"\n#endif";
    project.module("a", source, json!({"cflags": ["-arch x86_64 -arch arm64"]}));
    let header = |name: &str, number: u32| {
        project.write(
            format!("modules/a/{name}.h"),
            format!("const char *text = \"from-{name}{number}\";"),
        );
    };
    header("arm", 1);
    header("intel", 1);
    assert_library_holds(&project, "from-arm1 from-intel1");
    header("intel", 2);
    assert_library_holds(&project, "from-arm1 from-intel2");
    header("arm", 2);
    assert_library_holds(&project, "from-arm2 from-intel2");
}

#[test]
#[ignore = "needs clang and lld"]
fn a_framework_or_a_header_that_appears_earlier_is_noticed() {
    let project = for_macos();
    project.write("k.c", returning("k", 1));
    let library = |dir: &str| {
        project.shell(&format!("mkdir -p {dir}/K.framework; $CC -dynamiclib k.c -install_name /from-{dir}-library -o {dir}/K.framework/K"))
    };
    let header = |path: &str, name: &str| {
        project.write(path, format!("const char *text = \"from-{name}\"; int k(void);"));
    };
    project.shell("mkdir plain early");
    library("late");
    header("late/K.framework/Headers/K.h", "late");
    let fields = json!({"cflags": ["-Iplain -Fearly -Flate"], "frameworks": ["K"]});
    project.module("a", &format!("#include <K/K.h>\n{}", returning("f", "k()")), fields);
    assert_library_holds(&project, "from-late from-late-library");
    library("early");
    header("early/K.framework/Headers/K.h", "early");
    assert_library_holds(&project, "from-early from-early-library");
    header("plain/K/K.h", "plain");
    assert_library_holds(&project, "from-early-library from-plain");
}

#[test]
#[ignore = "needs clang, lld and llvm"]
fn a_debug_map_holds_no_times_and_an_archive_is_linked_once() {
    let project = for_macos();
    project.write("member.c", returning("g", 1));
    project.shell("$CC -c member.c && llvm-ar rcs libv.a member.o");
    project.module(
        "a",
        &format!("int g(void);\n{}", returning("f", "g()")),
        json!({"cflags": ["-g"], "ldflags": ["libv.a"]}),
    );
    project.build(BUILD);
    project.build(BUILD).says("up to date");
    project.shell(&format!("llvm-nm -a {LIBRARY} | grep OSO")).prints("0000000000000000 ");
}
