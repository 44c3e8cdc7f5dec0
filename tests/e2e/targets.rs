//! `--target`, with real cross compilers, and cross compilers that only `CC` names.

use serde_json::json;

use crate::examples::copy_of_examples;
use crate::support::{Project, returning};

const REPORT: &str = "10 words, easy to read, mostly \"The\"";
const TOP: &str = "modules-example/text_report";
const WORDS: &str = "modules-example/tokens/words.c";

/// The example diamond, built for the host.
fn examples() -> Project {
    let mut project = copy_of_examples();
    project.uses_cache = true;
    project.unset("CC").share_zig_cache().write("load.c", include_str!("support/load_report.c"));
    project.build(TOP);
    project
}

/// Builds for `triple`, and shows that the host's outputs and then the target's stay current.
fn build_beside_the_hosts(project: &Project, triple: &str) {
    let target = format!("{TOP} --target {triple}");
    let of_host = |name: &String| !name.contains(triple);
    let host_files = || {
        Vec::from_iter(
            project.files("modules-example").into_iter().filter(|(name, _)| of_host(name)),
        )
    };
    let before = host_files();
    project.build(&target).says("8 compiled").never_says("warning");
    assert!(host_files() == before);
    project.build(TOP).says("up to date");
    project.build(&target).says("up to date");
    assert!(!project.exists(&format!("{TOP}/.build/{triple}/source_hashes.json")));
}

/// An edit inside a function relinks its own module alone, and a new export relinks the rest.
fn relinks_only_for_exports(project: &Project, triple: &str) {
    let target = format!("{TOP} --target {triple}");
    let source = project.read(WORDS);
    project.write(
        WORDS,
        source.clone() + "__attribute__((used)) static int inner(void) { return 1; }",
    );
    project.build(&target).says("1 compiled").says("libtokens").never_says("libtext_report");
    project.write(WORDS, source + &returning("outer", 1));
    project.build(&target).says("libtext_report").says("a dependency exports changed");
}

#[test]
#[ignore = "needs gcc-aarch64-linux-gnu, g++-aarch64-linux-gnu and qemu-user"]
fn aarch64_loads_under_qemu_with_a_library_from_a_sysroot() {
    let mut project = examples();
    build_beside_the_hosts(&project, "aarch64-unknown-linux-gnu");
    let qemu = "qemu-aarch64 -L /usr/aarch64-linux-gnu";
    let library = format!("$PWD/{TOP}/.build/aarch64-unknown-linux-gnu/libtext_report.so");
    project
        .shell(&format!("aarch64-linux-gnu-gcc load.c -o load; {qemu} load {library}"))
        .prints(REPORT);

    project.write("../sysroot/opt/include/seven.h", "int seven(void);");
    project.write("seven.c", returning("seven", 7));
    let fields = "Name: seven\nDescription: 7\nVersion: 1\nCflags: -I/opt/include\nLibs: -L/opt/lib -lseven\n";
    project.write("../sysroot/usr/lib/pkgconfig/seven.pc", fields);
    project.shell(
        "mkdir -p ../sysroot/opt/lib
        aarch64-linux-gnu-gcc -shared -fPIC seven.c -o ../sysroot/opt/lib/libseven.so",
    );
    let source = "#include <seven.h>\n#include \"text_report.h\"\nint f(void) { return seven() + count_words(\"a b\"); }";
    project.module(
        "top",
        source,
        json!({"pkg_config": ["seven"], "dependencies": ["text_report", "anagrams"]}),
    );
    project.set("NANO_MODULE_PATH", "modules-example");
    project.run("top --target aarch64-linux-gnu").exits(3).says("sysroot");
    project.set("PKG_CONFIG_SYSROOT_DIR_aarch64_linux_gnu", project.path("../sysroot"));
    project.build("top --target aarch64-linux-gnu").prints("sysroot/opt/include");
    project.run("top").exits(3);
    project.write("loader.c", include_str!("support/loader.c"));
    project.shell(&format!(
        "aarch64-linux-gnu-gcc loader.c -o load
        {qemu} -E LD_LIBRARY_PATH=../sysroot/opt/lib load modules/top/.build/aarch64-linux-gnu/libtop.so f"
    )).prints_exactly("9\n");
}

#[test]
#[ignore = "needs gcc-mingw-w64-x86-64 and wine"]
fn a_windows_program_loads_the_top_dll_under_wine() {
    let mut project = examples();
    build_beside_the_hosts(&project, "x86_64-pc-windows-gnu");
    let dir = format!("{TOP}/.build/x86_64-pc-windows-gnu");
    project.remove(&format!("{dir}/libtext_report.dll.a"));
    project.build("text_report --target x86_64-pc-windows-gnu").says("its output is missing");
    relinks_only_for_exports(&project, "x86_64-pc-windows-gnu");
    project.set("WINEPREFIX", project.path("../wine")).set("WINEDEBUG", "-all");
    // These keep wine from offering to download .NET and a browser.
    project.set("WINEDLLOVERRIDES", "mscoree=;mshtml=");
    let printed = project.shell(&format!(
        "trap 'wineserver -w' EXIT; cc=x86_64-w64-mingw32-gcc; $cc load.c -o load.exe
        wine load.exe \"Z:$(echo $PWD/{dir}/libtext_report.dll | tr / '\\\\')\"
        flags=$($NANOBUILD flags --public --cflags --target x86_64-pc-windows-gnu text_report)
        $cc {TOP}/demo.c $flags {dir}/libtext_report.dll.a -o imports.exe
        WINEPATH=$PWD/{dir} wine imports.exe
        $cc {TOP}/demo.c $($NANOBUILD flags --public --target x86_64-pc-windows-gnu text_report) -o static.exe
        wine static.exe"
    ));
    assert_eq!(printed.stdout.matches(REPORT).count(), 3, "{printed:?}");
    project.run("clean modules-example").ok();
    assert!(project.files("modules-example").keys().all(|name| !name.contains(".build")));
}

#[test]
#[ignore = "needs zig and llvm"]
fn macos_libraries_have_install_names_run_paths_and_exports() {
    let mut project = examples();
    project.set("CC_aarch64_apple_darwin", "zig cc");
    build_beside_the_hosts(&project, "aarch64-apple-darwin");
    let dir = project.path(format!("{TOP}/.build/aarch64-apple-darwin"));
    let dump = |option: &str| {
        let command =
            format!("llvm-objdump --macho {option} {}/libtext_report.dylib", dir.display());
        project.shell(&command).stdout
    };
    assert!(dump("--dylib-id").contains("\n@rpath/libnano-text_report-"));
    assert!(dump("--exports-trie").contains(" _text_report"));
    let run_paths = dump("--rpaths");
    let run_paths: Vec<_> =
        run_paths.lines().filter_map(|line| line.strip_prefix("@loader_path/")).collect();
    let used = dump("--dylibs-used");
    let needed: Vec<_> =
        used.split_whitespace().filter_map(|word| word.strip_prefix("@rpath/")).skip(1).collect();
    assert_eq!(needed.len(), 3, "{used}");
    for name in needed {
        let found = run_paths.iter().find_map(|path| dir.join(path).join(name).canonicalize().ok());
        assert!(found.unwrap().parent().unwrap().ends_with("aarch64-apple-darwin"));
    }
    project.shell(&format!(
        "zig cc -target aarch64-macos {TOP}/demo.c -o demo \
         $($NANOBUILD flags --public --target aarch64-apple-darwin text_report)"
    ));
    relinks_only_for_exports(&project, "aarch64-apple-darwin");
}

#[test]
#[ignore = "needs clang, lld and llvm"]
fn a_macos_linker_lists_its_inputs_so_its_links_are_cached() {
    let mut project = Project::cached();
    project.module(
        "a",
        "int v(void); int a(void) { return v(); }",
        json!({"ldflags": ["-L.", "-lv"]}),
    );
    // An SDK of one empty library stands in for Apple's.
    let stub = "--- !tapi-tbd\ntbd-version: 4\ntargets: [ arm64-macos ]\ninstall-name: /usr/lib/libSystem.B.dylib\n...\n";
    project.write("libSystem.tbd", stub);
    project.set("CC", "clang -fuse-ld=lld -L.");
    let archive = |value| {
        project.write("v.c", returning("v", value));
        project.shell("clang --target=arm64-apple-macos13 -c v.c; llvm-ar rcs libv.a v.o");
    };
    archive(1);
    let build =
        |profile| project.build(&format!("a --target arm64-apple-macos13 --profile {profile}"));
    build("release").says("1 compiled, 1 linked").never_says("warning");
    build("debug").says("1 compiled, 1 linked");
    build("release").says(": 2 from the cache");
    archive(2);
    build("release").says("libv.a changed");
}

#[test]
#[ignore = "needs zig"]
fn freebsd_libraries_have_sonames_run_paths_and_exports() {
    let mut project = examples();
    project.set("TARGET_CC", "zig cc -target x86_64-freebsd");
    build_beside_the_hosts(&project, "x86_64-unknown-freebsd");
    let library = format!("{TOP}/.build/x86_64-unknown-freebsd/libtext_report.so");
    project
        .shell(&format!("readelf -W -d --dyn-syms {library}"))
        .prints("soname: [libnano-text_report-")
        .prints("library: [libnano-tokens-")
        .prints("library: [libc.so.7]")
        .prints("$ORIGIN/../../../tokens/.build/x86_64-unknown-freebsd/link")
        .prints(" text_report\n");
    relinks_only_for_exports(&project, "x86_64-unknown-freebsd");
}

#[test]
#[ignore = "needs clang, lld, llvm, wasi-libc and libclang-rt-dev-wasm32"]
fn wasi_gets_objects_that_link_into_a_program() {
    let mut project = examples();
    build_beside_the_hosts(&project, "wasm32-wasi");
    project.build("text_report --target wasm32-wasi").says("only objects are made");
    project
        .build("text_report --target wasm32-wasi --no-shared")
        .says("up to date")
        .never_says("only");
    project
        .shell(&format!(
            "clang --target=wasm32-wasi {TOP}/demo.c -o demo.wasm \
         $($NANOBUILD flags --public --target wasm32-wasi text_report); llvm-objdump -d demo.wasm"
        ))
        .prints("<count_words>:");
    assert!(
        project
            .files(&format!("{TOP}/.build/wasm32-wasi"))
            .keys()
            .all(|name| !name.contains("lib"))
    );
    project.set("CC", "clang --target=wasm32-wasi").run(TOP).exits(1).says("--no-shared");
}

#[test]
fn the_hosts_own_triple_gets_a_directory_and_clean_takes_one_target_or_all() {
    let project = Project::new();
    project.module("a", &returning("f", 1), json!({}));
    let triple = env!("NANOBUILD_TARGET");
    let library = format!("modules/a/.build/{triple}/liba.so");
    let build_both =
        || ["a".into(), format!("a --target {triple}")].map(|arguments| project.build(&arguments));
    build_both();
    assert_eq!(crate::support::call_each(&[(&project.path(&library), "f")]), [1]);
    project.run(&format!("clean a --target {triple}")).ok();
    assert!(!project.exists(&format!("modules/a/.build/{triple}")) && project.call("a", "f") == 1);
    build_both();
    project.run("clean a").ok();
    assert!(!project.exists("modules/a/.build") && !project.exists(".nanobuild"));
}

#[test]
fn a_compiler_for_another_machine_is_an_error() {
    let mut project = Project::new();
    project.module("a", &returning("f", 1), json!({}));
    project.set("CC", project.tool("host-only", "for w; do shift; case $w in --target*) ;; *) set -- \"$@\" \"$w\";; esac; done; exec cc \"$@\""));
    let musl = format!("{}-linux-musl", std::env::consts::ARCH);
    for triple in ["s390x-linux-gnu", "x86_64-pc-windows-gnu", &musl] {
        let variable = format!("CC_{}", triple.replace('-', "_"));
        project
            .run(&format!("a --target {triple}"))
            .exits(1)
            .says(&format!("not for {triple}"))
            .says(&variable);
    }
    assert!(!project.exists("modules/a/.build"));
    project.run("a --target arch64-linux").exits(2).says("did you mean `aarch64`");
    project.run("a --target x86_64-pc-windows-msvc").exits(2).says("`gnu`");
    project.run("-n a --target x86_64-linux --platform macos").exits(2);
}

#[test]
#[ignore = "needs g++-aarch64-linux-gnu and clang"]
fn a_targets_own_variables_and_fields_count() {
    let mut project = Project::new();
    let source = "#if LEVEL != 3 || !defined GENERAL || !defined __aarch64__\n#error\n#endif";
    project.module("a", source, json!({"cflags": ["-march=armv8-a"]}));
    project.module("cxx", "template <int> struct S;", json!({"c_compiler": "c++"}));
    project.set("CFLAGS", "-DLEVEL=1 -DGENERAL").set("TARGET_CFLAGS", "-DLEVEL=2");
    project.set("CFLAGS_aarch64_unknown_linux_gnu", "-DLEVEL=3");
    let arguments = "modules -v --target aarch64-linux-gnu";
    project.set("TARGET_CC", "clang").build(arguments).says("clang++ --target=aarch64-linux-gnu");
    project
        .set("CC_aarch64-linux-gnu", "aarch64-linux-gnu-gcc")
        .build(arguments)
        .says("aarch64-linux-gnu-g++ ");
    project.module(
        "apple",
        "",
        json!({"cflags_macos": ["-DMAC"], "cflags_linux": ["-DLINUX"], "frameworks": ["Cocoa"]}),
    );
    project.run("flags apple --target aarch64-apple-darwin").ok().prints_exactly(
        "-DMAC modules/apple/.build/aarch64-apple-darwin/apple.o -framework Cocoa\n",
    );
}

#[test]
#[ignore = "needs gcc-mingw-w64-x86-64 and g++-aarch64-linux-gnu"]
fn a_cross_compiler_in_cc_keeps_its_paths_and_is_told_of_target() {
    let mut project = Project::cached();
    project.module("a", &returning("a", 1), json!({}));
    project.module("b", "int a(void); int b(void) { return a(); }", json!({"dependencies": ["a"]}));
    project.module("cxx", "", json!({"c_compiler": "c++"}));
    project.set("CC", "cc").build("modules");
    project.set("CC", "aarch64-linux-gnu-gcc").build("modules").says("--target aarch64-linux-gnu");
    project.build("modules").says("up to date").says("--target aarch64-linux-gnu");
    project.shell("readelf -h modules/cxx/.build/libcxx.so").prints("AArch64");
    assert_eq!(project.read("modules/a/.build/source_hashes.json"), "{}");

    project.set("CC", "x86_64-w64-mingw32-gcc").build("b").says("--target x86_64-w64-mingw32");
    project
        .shell("x86_64-w64-mingw32-objdump -p modules/b/.build/libb.dll")
        .prints("DLL Name: liba.dll");
    assert!(!project.exists("modules/b/.build/libb.so"));

    project.set("CC", "cc").build("modules").never_says("compiled").never_says("warning");
    assert_eq!(project.call("b", "b"), 1);
    assert!(project.files("modules").keys().all(|name| !name.contains(".dll")));

    project.unset("CC").module("a", "", json!({"c_compiler": "x86_64-w64-mingw32-gcc"}));
    project.run("a").exits(1).says("another kind of library");
}

#[test]
#[ignore = "needs gcc-mingw-w64-x86-64"]
fn two_dlls_of_one_name_are_refused() {
    let mut project = Project::new();
    project.module("a", "", json!({"name": "same", "dependencies": ["b"]}));
    project.module("b", "", json!({"name": "Same"}));
    project
        .unset("CC")
        .run("modules/a --target x86_64-w64-mingw32")
        .exits(1)
        .says("two modules named");
}
