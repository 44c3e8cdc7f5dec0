//! Every part of a triple reaches the code, or is named in a message.

use std::process::Command;

use serde_json::json;

use crate::support::{Outcome, Project};

/// What rustc says of a target, with what must then hold in the preprocessor.
const MEANINGS: [(&str, &str); 23] = [
    ("target_pointer_width=\"32\"", "__SIZEOF_POINTER__ == 4"),
    ("target_pointer_width=\"64\"", "__SIZEOF_POINTER__ == 8"),
    ("target_endian=\"big\"", "__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__"),
    ("target_endian=\"little\"", "__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__"),
    ("target_os=\"linux\"", "__linux__ && !__ANDROID__"),
    ("target_os=\"android\"", "__ANDROID__"),
    ("target_os=\"windows\"", "__MINGW32__"),
    ("target_os=\"macos\"", "__APPLE__ && !__ENVIRONMENT_IPHONE_OS_VERSION_MIN_REQUIRED__"),
    ("target_os=\"ios\"", "__ENVIRONMENT_IPHONE_OS_VERSION_MIN_REQUIRED__"),
    ("target_os=\"freebsd\"", "__FreeBSD__"),
    ("target_os=\"netbsd\"", "__NetBSD__"),
    ("target_os=\"wasi\"", "__wasi__"),
    ("target_os=\"none\"", "!__linux__ && !__unix__"),
    ("target_os=\"nuttx\"", "__NuttX__"),
    ("target_env=\"ohos\"", "__OHOS__"),
    ("target_env=\"uclibc\"", "__UCLIBC__"),
    ("target_abi=\"eabihf\"", "__ARM_PCS_VFP"),
    ("target_abi=\"eabi\"", "!__ARM_PCS_VFP"),
    ("target_abi=\"spe\"", "__SPE__"),
    ("target_arch=\"x86\"", "__i386__"),
    ("target_feature=\"m\"", "__riscv_mul"),
    ("target_feature=\"a\"", "__riscv_atomic"),
    ("target_feature=\"c\"", "__riscv_compressed"),
];

fn rustc(arguments: &[&str]) -> String {
    Outcome::of(Command::new("rustc").args(arguments)).ok().stdout
}

fn demanding(condition: &str) -> String {
    format!("#if !({condition})\n#error ALTERED\n#endif\n")
}

#[test]
#[ignore = "needs clang, and takes a minute"]
fn each_of_rusts_targets_is_honoured_or_gets_a_message() {
    let mut honoured = 0;
    let mut altered = Vec::new();
    // One tree serves all targets, so that clang's large files are read only once.
    let mut project = Project::new();
    project.set("CC", "clang");
    for triple in rustc(&["--print", "target-list"]).lines() {
        let described = rustc(&["--print", "cfg", "--target", triple]);
        let mut source = String::from("int f;\n");
        for (_, condition) in
            MEANINGS.iter().filter(|(line, _)| described.lines().any(|other| other == *line))
        {
            source += &demanding(condition);
        }
        if triple.starts_with("riscv") && triple.split('-').next().unwrap().ends_with("gc") {
            source += &demanding("__riscv_float_abi_double");
        }
        project.module("a", &source, json!({}));
        let outcome = project.run(&format!("a --no-shared --target {triple}"));
        let said = &outcome.stderr;
        assert!(!said.contains("panicked"), "{triple}");
        if said.contains("ALTERED") && !said.contains(&format!("which {triple} names")) {
            altered.push(triple.to_owned());
        } else if !said.contains("error") && !said.contains("warning") {
            outcome.ok();
            honoured += 1;
        }
    }
    assert_eq!(altered, [""; 0]);
    assert!(honoured > 100, "{honoured}");
}

#[test]
#[ignore = "needs clang, zig and gcc-arm-linux-gnueabihf"]
fn versions_and_processors_reach_each_compiler() {
    for (compiler, triple, condition) in [
        ("clang", "aarch64-apple-ios-sim", "__APPLE_EMBEDDED_SIMULATOR__"),
        (
            "clang",
            "x86_64-apple-darwin20",
            "__ENVIRONMENT_MAC_OS_X_VERSION_MIN_REQUIRED__ == 110000",
        ),
        ("clang", "riscv32imc-unknown-none-elf", "__riscv_mul && !__riscv_atomic"),
        ("clang", "i586-unknown-linux-gnu", "!__SSE2__"),
        ("zig cc", "x86_64-linux-gnu.2.17", "__GLIBC_MINOR__ == 17"),
        ("zig cc", "aarch64-linux-android24", "__ANDROID_API__ == 24"),
        ("zig cc", "thumbv7em-none-eabihf", "__ARM_ARCH_7EM__ && __ARM_PCS_VFP"),
        ("zig cc", "armv5te-unknown-linux-gnueabi", "__ARM_ARCH == 5"),
        ("zig cc", "riscv64gc-unknown-none-elf", "__riscv_float_abi_double"),
        ("arm-linux-gnueabihf-gcc", "armv6-unknown-linux-gnueabihf", "__ARM_ARCH == 6"),
        (
            "arm-linux-gnueabihf-gcc",
            "thumbv7neon-unknown-linux-gnueabihf",
            "__ARM_NEON && __thumb__",
        ),
    ] {
        let mut project = Project::new();
        let include = if triple.contains("gnu.") { "#include <features.h>\n" } else { "" };
        project.module("a", &format!("{include}{}int f;", demanding(condition)), json!({}));
        project.share_zig_cache().set("CC", compiler);
        project.build(&format!("a --no-shared --target {triple}")).never_says("warning");
    }
}

#[test]
fn a_part_that_the_compiler_does_not_honour_is_named() {
    let project = Project::new();
    project.module("a", "int f;", json!({}));
    let arch = std::env::consts::ARCH;
    project.run(&format!("a --target {arch}-linux-gnu.2.5")).exits(1).says("version 2.5 of glibc");
    project.run(&format!("a --target {arch}-unknown-linux-ohos")).exits(1).says("`ohos`");
    project
        .build(&format!("a --target {arch}-unknown-linux-gnuasan"))
        .says("warning")
        .says("`gnuasan`");
}

/// The caller is compiled by the target's gcc, so it has that machine's convention for floats.
#[test]
#[ignore = "needs qemu-user, clang, lld, and gcc for aarch64, armhf and riscv64"]
fn a_double_comes_back_right_under_qemu() {
    let caller = "#include <dlfcn.h>\n#include <stdio.h>\n\
        int main(int count, char **words) {\n\
            double (*scale)(double) = (double (*)(double))dlsym(dlopen(words[1], RTLD_NOW), \"scale\");\n\
            return printf(\"%g\", scale(1.5)) < 0;\n\
        }\n";
    for (triple, gnu, qemu) in [
        ("aarch64-unknown-linux-gnu", "aarch64-linux-gnu", "aarch64"),
        ("armv7-unknown-linux-gnueabihf", "arm-linux-gnueabihf", "arm"),
        ("riscv64gc-unknown-linux-gnu", "riscv64-linux-gnu", "riscv64"),
    ] {
        let mut project = Project::new();
        project.write("caller.c", caller);
        project.module("a", "double scale(double x) { return x * 2.5; }", json!({}));
        project.unset("CC").shell(&format!("{gnu}-gcc caller.c -o caller"));
        let call =
            format!("qemu-{qemu} -L /usr/{gnu} caller $PWD/modules/a/.build/{triple}/liba.so");
        for compiler in [None, Some("clang")] {
            if let Some(compiler) = compiler {
                project.set("CC", compiler);
            }
            project.build(&format!("a --target {triple}")).says("1 compiled").never_says("warning");
            project.shell(&call).prints_exactly("3.75");
        }
    }
}
