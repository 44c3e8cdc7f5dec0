//! `nanobuild init`.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use super::console::Console;
use crate::diagnostic::Diagnostic;
use crate::graph::nano_files;
use crate::manifest;
use crate::nanolang;
use crate::os::platform::Platform;
use crate::os::{paths, words};

pub fn run(console: &Console, dir: &Path) -> Result<()> {
    let module = NewModule::in_dir(dir)?;
    let files = module.files();
    for (path, _) in &files {
        if path.symlink_metadata().is_ok() {
            let problem = Diagnostic::error(format!("{} exists already", paths::shown(path)));
            bail!(problem.help("choose another name; nothing was changed"));
        }
    }
    fs::create_dir_all(&module.dir).with_context(|| format!("cannot create {}", dir.display()))?;
    for (path, text) in files {
        let written = File::create_new(&path).and_then(|mut file| file.write_all(text.as_bytes()));
        written.with_context(|| format!("cannot write {}", paths::shown(&path)))?;
    }
    let program = words::for_shell([paths::argument(&module.program_path(), paths::cwd())]);
    let name = &module.name;
    // nanolang does not run on Windows, but a build of the program makes its modules.
    let command = if Platform::HOST == Platform::Windows { "build" } else { "run" };
    let advice = format!("try it with `nanobuild {command} {program}`");
    console.status("Created", format!("the module `{name}`; {advice}"));
    Ok(())
}

struct NewModule {
    /// The absolute path of the module's directory.
    dir: PathBuf,
    dir_name: String,
    /// The name in the manifest and of the C files. nanoc passes this name to a shell.
    name: String,
    /// The prefix of the functions and the stem of the `.nano` file, whose name nanoc puts into C identifiers.
    identifier: String,
}

impl NewModule {
    fn in_dir(dir: &Path) -> Result<Self, Diagnostic> {
        let dir = paths::folded(&paths::of_argument(dir));
        nano_files::require_importable(&dir)?;
        let dir_name = dir.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let identifier = nanolang::identifier(&dir_name);
        let name = nano_files::module_name(&dir_name);
        Ok(Self { dir, dir_name, name, identifier })
    }

    /// The program goes beside the module's directory, unless the caller is inside that directory.
    fn holds_program(&self) -> bool {
        paths::cwd().starts_with(&self.dir)
    }

    fn program_path(&self) -> PathBuf {
        let name = format!("{}_demo.nano", self.identifier);
        if self.holds_program() { self.dir.join(name) } else { self.dir.with_file_name(name) }
    }

    fn files(&self) -> [(PathBuf, String); 5] {
        let Self { dir, name, identifier, .. } = self;
        let function = format!("{identifier}_add");
        let signature = format!("int64_t {function}(int64_t a, int64_t b)");
        let guard = format!("NANO_{}_H", identifier.to_uppercase());
        let header = format!(
            "#ifndef {guard}\n#define {guard}\n\n#include <stdint.h>\n\n{signature};\n\n#endif\n"
        );
        let source =
            format!("#include \"{name}_ffi.h\"\n\n{signature} {{\n    return a + b;\n}}\n");
        let declaration = format!(
            "# With `extern fn {function}(a: int, b: int)`, nanolang would warn of unused variables.\n\
             # So the parameters of an extern start with `_`.\n\
             extern fn {function}(_a: int, _b: int) -> int\n"
        );
        [
            (dir.join(manifest::FILE_NAME), self.manifest()),
            // The suffix keeps a module named `math` from shadowing <math.h>.
            (dir.join(format!("{name}_ffi.h")), header),
            (dir.join(format!("{name}.c")), source),
            (dir.join(format!("{identifier}.nano")), declaration),
            (self.program_path(), self.program(&function)),
        ]
    }

    fn manifest(&self) -> String {
        let Self { name, identifier, .. } = self;
        let mut source_file = String::new();
        if *identifier != self.dir_name {
            source_file = format!("\n  \"source_file\": \"{identifier}.nano\",");
        }
        format!(
            r#"{{
  "name": "{name}",
  "version": "0.1.0",
  "description": "",{source_file}
  "c_sources": ["{name}.c"],
  "headers": ["{name}_ffi.h"],
  "cflags": ["-O2", "-Wall"]
}}
"#
        )
    }

    fn program(&self, function: &str) -> String {
        let mut import = format!("{}.nano", self.identifier);
        if !self.holds_program() {
            import = format!("{}/{import}", self.dir_name);
        }
        format!(
            r#"unsafe module "{import}"

fn main() -> int {{
    unsafe {{
        (println ({function} 40 2))
    }}
    return 0
}}

shadow main {{
    assert true
}}
"#
        )
    }
}
