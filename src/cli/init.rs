//! `nanobuild init`.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result, bail};

use super::console::Console;
use crate::diagnostic::Diagnostic;
use crate::manifest;
use crate::os::{paths, words};

pub fn run(console: &Console, dir: &Path) -> Result<()> {
    let absolute = paths::of_argument(dir);
    let name = absolute.file_name().unwrap_or_default().to_string_lossy();
    let is_plain = name.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c))
        && name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_');
    if !is_plain || manifest::module_name_fault(&name).is_some() {
        let problem =
            Diagnostic::error(format!("`{name}` cannot name a module and its C functions"));
        bail!(problem.help("use letters, digits, `_` and `-`, and start with a letter"));
    }
    let files = files(&name);
    if let Some((taken, _)) =
        files.iter().find(|(file, _)| dir.join(file).symlink_metadata().is_ok())
    {
        let problem = Diagnostic::error(format!("{} exists already", dir.join(taken).display()));
        bail!(problem.help("choose another name; nothing was changed"));
    }
    fs::create_dir_all(dir).with_context(|| format!("cannot create {}", dir.display()))?;
    for (file, text) in files {
        let path = dir.join(file);
        let written = File::create_new(&path).and_then(|mut file| file.write_all(text.as_bytes()));
        written.with_context(|| format!("cannot write {}", path.display()))?;
    }
    let argument = words::for_shell([Path::new(".").join(dir)]);
    console.status("Created", format!("the module `{name}`; build it with `nanobuild {argument}`"));
    Ok(())
}

fn files(name: &str) -> [(String, String); 4] {
    let function = format!("{}_add", name.replace('-', "_"));
    let guard = format!("NANO_{}_H", name.replace('-', "_").to_uppercase());
    let manifest = format!(
        r#"{{
  "name": "{name}",
  "version": "0.1.0",
  "description": "",
  "c_sources": ["{name}.c"],
  "headers": ["{name}_ffi.h"],
  "cflags": ["-O2", "-Wall"]
}}
"#
    );
    let signature = format!("int64_t {function}(int64_t a, int64_t b)");
    [
        (manifest::FILE_NAME.to_owned(), manifest),
        // The suffix keeps a module named `math` from shadowing <math.h>.
        (
            format!("{name}_ffi.h"),
            format!(
                "#ifndef {guard}\n#define {guard}\n\n#include <stdint.h>\n\n{signature};\n\n#endif\n"
            ),
        ),
        (
            format!("{name}.c"),
            format!("#include \"{name}_ffi.h\"\n\n{signature} {{\n    return a + b;\n}}\n"),
        ),
        (format!("{name}.nano"), format!("extern fn {function}(a: int, b: int) -> int\n")),
    ]
}
