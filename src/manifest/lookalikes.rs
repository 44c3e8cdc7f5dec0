//! Fields that other build systems have, which would look as if they worked here.

use clap::ValueEnum;

use super::Field;
use crate::os::platform::Platform;

/// What to write instead of the unknown field `key`.
pub fn fix(key: &str) -> Option<String> {
    let key = key.to_lowercase().replace('-', "_");
    for_all_systems(&key).map(String::from).or_else(|| for_one_system(&key))
}

fn for_all_systems(key: &str) -> Option<&'static str> {
    Some(match key {
        "cxxflags" | "cxx_flags" | "cpp_flags" | "cflags_cc" | "cxx_std" | "cxx_standard" => {
            r#"write `"nanobuild": {"private": {"cxxflags": [...]}}`"#
        }
        "defines" | "definitions" | "compile_definitions" | "cppflags" => {
            "write each macro in `cflags`, as `-DNAME=value`"
        }
        "std" | "c_std" | "c_standard" => "write it in `cflags`, as `-std=c11`",
        "cxx_sources" | "cpp_sources" | "asm_sources" | "objc_sources" => {
            "list them in `c_sources`; each is compiled as its extension says"
        }
        "cxx_compiler" => "set CXX, or name the C driver that goes with it in `c_compiler`",
        "lib_dirs" | "library_dirs" | "link_dirs" => "write each in `ldflags`, as `-Ldir`",
        "ldlibs" | "libraries" | "link_libs" => "list them in `system_libs`",
        "private" | "public" | "platforms" | "configure" => r#"move it below `"nanobuild"`"#,
        _ => return None,
    })
}

/// Gives the advice for a key such as `system_libs_linux`.
fn for_one_system(key: &str) -> Option<String> {
    let (base, suffix) = key.rsplit_once('_')?;
    let system = match suffix {
        "darwin" | "osx" | "mac" => "macos",
        "win" | "win32" => "windows",
        other => other,
    };
    Platform::from_str(system, false).ok()?;
    let group = format!(
        r#"use a source group: `"nanobuild": {{"sources": [{{"files": [...], "when": {{"os": "{system}"}}}}]}}`"#
    );
    let field = Field::from_key(base).filter(|field| !field.is_documentation());
    Some(match field {
        None => for_all_systems(base)?.into(),
        Some(Field::Sources | Field::SharedSources) => group,
        Some(field @ (Field::Cflags(_) | Field::Ldflags(_))) => {
            format!("did you mean `{}_{system}`?", field.key())
        }
        Some(Field::SystemLibs) => {
            format!("write each in `ldflags_{system}`, as `-lname`")
        }
        Some(Field::IncludeDirs) => {
            format!("write each in `cflags_{system}`, as `-Idir`")
        }
        Some(field @ (Field::PkgConfig | Field::SystemPackages | Field::Dependencies)) => {
            let key = field.key();
            format!(
                r#"write `"nanobuild": {{"platforms": [{{"when": {{"os": "{system}"}}, "{key}": [...]}}]}}`"#
            )
        }
        Some(Field::Frameworks) => "write `frameworks`, which only macOS links".into(),
        Some(field) => format!("`{}` takes no system's name; write it without", field.key()),
    })
}
