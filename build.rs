//! Records the target triple, which the `cc` crate needs at run time.

fn main() {
    let target = std::env::var("TARGET").expect("cargo sets TARGET for build scripts");
    println!("cargo::rustc-env=NANOBUILD_TARGET={target}");
    println!("cargo::rerun-if-changed=build.rs");

    // The tests against nanolang's own tools are ignored without it.
    println!("cargo::rerun-if-env-changed=NANOBUILD_NANOLANG");
    println!("cargo::rustc-check-cfg=cfg(has_nanolang)");
    if std::env::var_os("NANOBUILD_NANOLANG").is_some_and(|dir| !dir.is_empty()) {
        println!("cargo::rustc-cfg=has_nanolang");
    }
}
