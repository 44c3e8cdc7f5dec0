//! Records the target triple, which the `cc` crate needs at run time.

fn main() {
    let target = std::env::var("TARGET").expect("cargo sets TARGET for build scripts");
    println!("cargo::rustc-env=NANOBUILD_TARGET={target}");
    println!("cargo::rerun-if-changed=build.rs");
}
