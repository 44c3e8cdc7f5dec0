//! Finds the functions that the headers declare and nothing defines, by linking a program that
//! mentions them all. The linker knows best what it would find, for whichever target.

use std::path::{Path, PathBuf};

use foldhash::HashSet;
use object::{BinaryFormat, Object, ObjectSymbol};
use rayon::prelude::*;

use super::BindError;
use super::c::{CUnit, Preprocessed};
use super::headers::HeaderUnit;
use crate::diagnostic::Diagnostic;
use crate::graph::ModuleId;
use crate::os::paths;
use crate::os::platform::Platform;
use crate::plan::Command;
use crate::plan::inspection::InspectionCommands;
use crate::plan::scratch::Refusal;
use crate::store::Recorder;

/// A symbol follows these words in the messages of GNU's linkers, and of lld, mold and zig.
const UNDEFINED_PHRASES: [&str; 2] = ["undefined reference to ", "undefined symbol: "];
/// In Apple's linker's, it comes before these.
const APPLE_PHRASE: &str = "\", referenced from:";
/// lld says this when it does not name all the symbols.
const CUT_PHRASE: &str = "too many errors";

pub struct ExportTrial<'a> {
    headers: &'a HeaderUnit<'a>,
    root: &'a Path,
    link: Command,
    /// The sources of the module and of its dependencies.
    sources: Vec<(PathBuf, Command, &'a Path)>,
}

impl<'a> ExportTrial<'a> {
    pub fn new<'g: 'a>(
        commands: &InspectionCommands<'g>,
        id: ModuleId,
        headers: &'a HeaderUnit<'a>,
    ) -> Result<Self, Diagnostic> {
        let graph = commands.context.graph;
        let mut sources = Vec::new();
        for other in graph.closure(&[id]) {
            for (path, command) in commands.for_sources(other) {
                sources.push((path, command, &*graph[other].root));
            }
        }
        Ok(Self { headers, root: &graph[id].root, link: commands.for_libraries(id)?, sources })
    }

    /// The result has each function that is absent, or that is inline and calls an absent one.
    pub fn unexported(&self, functions: &[&str]) -> Result<HashSet<String>, BindError> {
        let preprocessed = &self.headers.preprocessed;
        let mut absent = HashSet::default();
        let mut mentioned = functions.to_vec();
        while let Some(refusal) = self.link_program(&mentioned)? {
            let undefined = undefined_symbols(&refusal.0, self.link.tool.platform);
            if undefined.is_empty() {
                return Err(self.cannot_link(&refusal));
            }
            absent.extend(undefined);
            let needing = names_that_need(preprocessed, &absent);
            let count_before = mentioned.len();
            mentioned.retain(|name| !needing.contains(*name));
            if mentioned.len() == count_before || !refusal.0.contains(CUT_PHRASE) {
                break;
            }
        }
        if !absent.is_empty() {
            let defined: Result<Vec<_>, _> = self.sources.par_iter().map(defined_symbols).collect();
            for symbol in defined?.into_iter().flatten() {
                absent.remove(&symbol);
            }
        }
        Ok(names_that_need(preprocessed, &absent))
    }

    /// `None` if the link succeeds.
    fn link_program(&self, functions: &[&str]) -> Result<Option<Refusal>, BindError> {
        if functions.is_empty() {
            return Ok(None);
        }
        let mut text = String::from("void (*nanobuild_functions[])(void) = {\n");
        for name in functions {
            text += &format!("(void (*)(void)){name},\n");
        }
        text += "};\n#undef main\n";
        text += "int main(int count, char **words) { return !nanobuild_functions[count]; }\n";
        let unit = &self.headers.unit;
        let object = unit.compile(&text, &[]).map_err(|refusal| self.headers.explain(&refusal))?;
        let file = unit.scratch.file("trial.o");
        std::fs::write(&file, object).map_err(|error| Diagnostic::cannot_write(&file, &error))?;
        // Each route of nanolang has the maths library.
        Ok(unit.scratch.run(&self.link, vec![file.into()], vec!["-lm".into()]).err())
    }

    fn cannot_link(&self, refusal: &Refusal) -> BindError {
        let problem = Diagnostic::error("cannot link against the module's libraries")
            .note(format!("the linker said:\n{}", refusal.0.trim()))
            .help("check the names after `--lib`, and the libraries in module.json");
        let search = self.link.library_search();
        let mut lacking_libraries = Vec::new();
        for name in self.link.library_names() {
            if search.find(name, self.root, &Recorder::unrecorded()).is_none() {
                lacking_libraries.push(name.to_string_lossy().into_owned());
            }
        }
        BindError { lacking_libraries, ..problem.into() }
    }
}

fn undefined_symbols(messages: &str, platform: Platform) -> Vec<String> {
    let mut symbols = Vec::new();
    for line in messages.lines() {
        let after_phrase =
            UNDEFINED_PHRASES.iter().find_map(|phrase| Some(line.split_once(phrase)?.1));
        let Some(quoted) = after_phrase.or(line.strip_suffix(APPLE_PHRASE)) else { continue };
        let unquoted = quoted.trim().trim_matches(['`', '\'', '"']);
        let symbol =
            unquoted.trim_start_matches("__declspec(dllimport) ").trim_start_matches("__imp_");
        symbols.push(symbol.to_owned());
        if matches!(platform, Platform::Macos | Platform::Windows) {
            symbols.extend(symbol.strip_prefix('_').map(String::from));
        }
    }
    symbols
}

fn defined_symbols(
    (source, command, root): &(PathBuf, Command, &Path),
) -> Result<Vec<String>, Diagnostic> {
    let compiled = CUnit::empty(command, root).and_then(|unit| unit.run_on_file(source, &["-c"]));
    let bytes = compiled.map_err(|refusal| {
        Diagnostic::error(format!("cannot compile {}", paths::shown(source)))
            .note(refusal.first_error())
            .help("fix it; `bind` has to know which functions the module's sources define")
    })?;
    let mut symbols = Vec::new();
    let Ok(file) = object::File::parse(bytes.as_slice()) else { return Ok(symbols) };
    for symbol in file.symbols() {
        if symbol.is_global()
            && !symbol.is_undefined()
            && let Ok(name) = symbol.name()
        {
            symbols.push(name.to_owned());
            if file.format() != BinaryFormat::Elf {
                symbols.extend(name.strip_prefix('_').map(String::from));
            }
        }
    }
    Ok(symbols)
}

/// The symbols, with each name that leads to one by a label, a macro or an inline function.
fn names_that_need(preprocessed: &Preprocessed, symbols: &HashSet<String>) -> HashSet<String> {
    let mut needing = symbols.clone();
    loop {
        let count_before = needing.len();
        for declaration in &preprocessed.declarations {
            let name = &declaration.name;
            let mut used = declaration.symbol.iter().chain(&declaration.mentions);
            if used.any(|word| needing.contains(word))
                || needing.contains(preprocessed.macros.final_word(name))
            {
                needing.insert(name.clone());
            }
        }
        if needing.len() == count_before {
            return needing;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_linker_names_its_undefined_symbols() {
        let messages = "a.o:(.data+0x8): undefined reference to `bfd'\n\
            a.o:x: error: undefined reference to 'gold'\n\
            ld.lld: error: undefined symbol: lld\n>>> referenced by a.o\n\
            a.o: undefined reference to `__imp_mingw'\n\
            collect2: error: ld returned 1 exit status";
        assert_eq!(undefined_symbols(messages, Platform::Linux), ["bfd", "gold", "lld", "mingw"]);
        let apple = "Undefined symbols for architecture arm64:\n  \"_f\", referenced from:\n";
        assert_eq!(undefined_symbols(apple, Platform::Macos), ["_f", "f"]);
    }
}
