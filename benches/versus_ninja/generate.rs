//! A tree of modules with three sources each. They come in groups of ten, each a binary tree
//! of dependencies on top of one common module, and one in ten has a `pkg_config` entry.

use std::fs;
use std::path::Path;

use anyhow::Result;
use serde_json::json;

pub fn tree(root: &Path, modules: usize) -> Result<()> {
    fs::create_dir_all(root.join("pkgconfig"))?;
    fs::write(
        root.join("pkgconfig/maths.pc"),
        "Name: maths\nDescription: libm\nVersion: 1\nCflags: -DMATHS\nLibs: -lm\n",
    )?;
    for index in 0..modules {
        module(root, index)?;
    }
    Ok(())
}

fn module(root: &Path, index: usize) -> Result<()> {
    let name = format!("m{index}");
    let in_group = index % 10;
    let dependency = match in_group {
        0 if index == 0 => None,
        0 => Some(0),
        _ => Some(index - in_group + (in_group - 1) / 2),
    };
    let dependency = dependency.map(|other| format!("m{other}"));
    let dir = root.join("modules").join(&name);
    fs::create_dir_all(&dir)?;
    let pkg_config = if in_group == 1 { vec!["maths"] } else { Vec::new() };
    let manifest = json!({
        "name": name,
        "version": "1.0.0",
        "description": "Generated for the benchmark",
        "c_sources": ["a.c", "b.c", "c.c"],
        "headers": [format!("{name}.h")],
        "cflags": ["-O1"],
        "pkg_config": pkg_config,
        "dependencies": Vec::from_iter(&dependency),
    });
    fs::write(dir.join("module.json"), format!("{manifest:#}\n"))?;
    let include =
        dependency.as_ref().map(|other| format!("#include \"{other}.h\"\n")).unwrap_or_default();
    let declarations =
        ["a", "b", "c"].map(|part| format!("int64_t {name}_{part}(int64_t x);\n")).concat();
    fs::write(
        dir.join(format!("{name}.h")),
        format!("#pragma once\n#include <stdint.h>\n{include}{declarations}"),
    )?;
    let inner = dependency.map_or("x".into(), |other| format!("{other}_a(x)"));
    for part in ["a", "b", "c"] {
        let function =
            format!("int64_t {name}_{part}(int64_t x) {{ return {inner} * {index} + 1; }}");
        fs::write(dir.join(format!("{part}.c")), format!("#include \"{name}.h\"\n{function}\n"))?;
    }
    Ok(())
}
