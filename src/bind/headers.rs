//! Finds and preprocesses the headers to bind, and explains why they do not compile.

use crate::manifest;
use crate::os::files::real_path;
use std::path::{Path, PathBuf};

use super::BindError;
use super::c::{CUnit, Preprocessed, include_line};
use crate::diagnostic::{Diagnostic, nearest};
use crate::graph::Module;
use crate::os::paths;
use crate::plan::Command;
use crate::plan::scratch::Refusal;
use crate::toolchain::options::Language;

/// Headers most often take one of these for granted.
const USUAL_HEADERS: [&str; 7] =
    ["stddef.h", "stdint.h", "stdbool.h", "stdarg.h", "stdio.h", "time.h", "sys/types.h"];
const MAX_QUOTED_LINES: usize = 12;

/// The translation unit of all the headers.
pub struct HeaderUnit<'a> {
    module: &'a Module,
    command: &'a Command,
    pub include_lines: String,
    pub unit: CUnit<'a>,
    pub preprocessed: Preprocessed,
    /// The same with optimisation, on which a macro such as `SDL_ASSERT_LEVEL` depends.
    optimised: Preprocessed,
    /// Says of each of the unit's files whether its declarations are meant to be bound.
    pub is_own: Vec<bool>,
}

impl<'a> HeaderUnit<'a> {
    pub fn read(module: &'a Module, command: &'a Command) -> Result<Self, BindError> {
        let settings = &module.manifest.bind;
        let mut dirs = vec![module.dir.clone()];
        dirs.extend(command.header_dirs().iter().map(|dir| paths::join(&module.root, dir)));
        let mut include_lines = String::new();
        let mut files = Vec::new();
        for name in settings.includes.iter().chain(&settings.headers) {
            include_lines += &include_line(name).ok_or_else(|| cannot_be_included(name))?;
            files.push(find(name, &dirs)?);
        }
        let named = files.split_off(settings.includes.len());
        let explain = |refusal: Refusal| explain(module, command, &include_lines, &refusal);
        let new_unit = || CUnit::of_headers(command, &module.root, &module.dir, &include_lines);
        let unit = new_unit().map_err(explain)?;
        let (preprocessed, optimised) =
            rayon::join(|| unit.preprocess(), || new_unit()?.preprocess_as_if_optimising());
        let preprocessed = preprocessed.map_err(explain)?;
        let optimised = optimised.map_err(explain)?;
        let mut is_own = Vec::new();
        for file in &preprocessed.files {
            let real = file.as_ref().and_then(|file| real_path(file).ok());
            is_own.push(real.is_some_and(|real| {
                named.iter().any(|header| belongs_to(&real, header, &module.root))
            }));
        }
        Ok(Self { module, command, include_lines, unit, preprocessed, optimised, is_own })
    }

    pub fn depends_on_optimisation(&self, name: &str) -> bool {
        !self.preprocessed.macros.agrees_on(name, &self.optimised.macros)
    }

    pub fn explain(&self, refusal: &Refusal) -> BindError {
        explain(self.module, self.command, &self.include_lines, refusal)
    }
}

/// An installed library may split its header into parts, as `SDL.h` has `SDL_events.h` and
/// `lzma.h` has `lzma/base.h`.
fn belongs_to(file: &Path, header: &Path, root: &Path) -> bool {
    let stem = header.with_extension("");
    let rest = paths::bytes(file).strip_prefix(paths::bytes(&stem));
    file == header || (!header.starts_with(root) && matches!(rest, Some([b'_' | b'-' | b'/', ..])))
}

fn cannot_be_included(name: &str) -> Diagnostic {
    Diagnostic::error(format!("C cannot include a file called `{name}`"))
        .help("rename it to a name without quotes, backslashes, `??` or control characters")
}

/// Gives the header's canonical path.
fn find(name: &str, dirs: &[PathBuf]) -> Result<PathBuf, BindError> {
    for dir in dirs {
        if let Ok(file) = real_path(dir.join(name))
            && file.is_file()
        {
            return Ok(file);
        }
    }
    let searched: Vec<_> =
        dirs.iter().filter(|dir| dir.is_dir()).map(|dir| paths::shown(dir)).collect();
    let help = match similar_header(name, dirs) {
        Some(similar) => format!("did you mean `{similar}`?"),
        None => {
            "check the name, or add the library's `--pkg-config` or the manifest's `include_dirs`"
                .into()
        }
    };
    let problem = Diagnostic::error(format!("cannot find the header `{name}`"))
        .note(format!("looked in: {}", searched.join(", ")))
        .help(help);
    Err(BindError { lacking_headers: vec![name.into()], ..problem.into() })
}

fn similar_header(name: &str, dirs: &[PathBuf]) -> Option<String> {
    let parent = Path::new(name).parent()?;
    let mut siblings = Vec::new();
    for dir in dirs.iter().map(PathBuf::as_path).chain([paths::cwd()]) {
        for entry in dir.join(parent).read_dir().into_iter().flatten().flatten() {
            siblings.push(paths::portable_text(parent.join(entry.file_name())));
        }
    }
    siblings.retain(|sibling| sibling != name);
    nearest(name, siblings.iter().map(String::as_str)).map(String::from)
}

/// Tries the headers in other ways, because compilers' messages do not tell the cause.
fn explain(
    module: &Module,
    command: &Command,
    include_lines: &str,
    refusal: &Refusal,
) -> BindError {
    let compiles = |before: &str, language: Language| {
        let text = format!("{before}{include_lines}");
        let Ok(mut unit) = CUnit::of_headers(command, &module.root, &module.dir, &text) else {
            return false;
        };
        unit.scratch.language = language;
        unit.compile("", &[]).is_ok()
    };
    let headers = &module.manifest.bind.headers;
    let names = headers.join("`, `");
    let said: Vec<_> = refusal.0.lines().take(MAX_QUOTED_LINES).collect();
    let error = |fault: &str| {
        Diagnostic::error(format!("`{names}` {fault}"))
            .note(format!("the compiler said:\n{}", said.join("\n")))
    };
    if compiles("", Language::C) {
        return error("cannot be read with this compiler").help("set CC to gcc or clang").into();
    }
    if let Some(needed) = needed_headers(|before| compiles(before, Language::C)) {
        let options: Vec<_> = needed.iter().map(|name| format!("--include {name}")).collect();
        return error("needs another header first")
            .help(format!("add `{}`", options.join(" ")))
            .into();
    }
    if headers.iter().any(|name| manifest::is_cxx_header(name)) || compiles("", Language::Cxx) {
        let help =
            "`bind` reads only C; declare an `extern \"C\"` interface in a C header, and bind that";
        return error("is a C++ header").help(help).into();
    }
    let problem = error("does not compile").help(
        "if it needs another header first, name that with `--include`; flags go into module.json",
    );
    let words = refusal.first_error().split(|c: char| c.is_whitespace() || "':".contains(c));
    let lacking_headers =
        words.filter(|word| word.ends_with(".h")).skip(1).map(String::from).collect();
    BindError { lacking_headers, ..problem.into() }
}

/// The fewest of the usual headers after which the unit compiles.
fn needed_headers(compiles_after: impl Fn(&str) -> bool) -> Option<Vec<&'static str>> {
    let suffice = |names: &[&str]| {
        let lines: String = names.iter().filter_map(|name| include_line(name)).collect();
        compiles_after(&lines)
    };
    let mut needed = Vec::from(USUAL_HEADERS);
    if !suffice(&needed) {
        return None;
    }
    for name in USUAL_HEADERS.into_iter().rev() {
        let mut fewer = needed.clone();
        fewer.retain(|other| *other != name);
        if suffice(&fewer) {
            needed = fewer;
        }
    }
    Some(needed)
}
