//! Follows each call that a program can reach as the interpreter or the VM will, and warns where
//! it would find no function, or another than the one that is meant.

use std::path::PathBuf;

use super::LoadedProgram;
use crate::advice::symbols::{self, Binding, Libraries, LibraryFile, SymbolScope, Unreadable};
use crate::diagnostic::{Diagnostic, first_few};
use crate::graph::ModuleId;
use crate::nanolang::{ReachedExtern, reached_externs};
use crate::os::paths;
use crate::os::platform::Platform;

/// The tools answer externs whose names start so by themselves.
const INTROSPECTION: &str = "___module_";
const MAX_LISTED: usize = 5;

pub struct ExternCheck<'a> {
    program: &'a LoadedProgram<'a>,
    libraries: Libraries<'a>,
    tool_bytes: Vec<u8>,
    /// The tool, with the libraries that it always has.
    host: SymbolScope,
    /// An extern is looked for in each library that the tool has opened, with what that needs.
    opened: SymbolScope,
    /// The whole process. It serves the calls of libraries, and the externs that are left.
    global: SymbolScope,
    warnings: Vec<Diagnostic>,
}

impl<'a> ExternCheck<'a> {
    /// The tool opens the files `opened` by itself, and is given the libraries of `preloaded`.
    pub fn warnings(
        program: &'a LoadedProgram<'a>,
        opened: &[PathBuf],
        preloaded: &[ModuleId],
    ) -> Vec<Diagnostic> {
        let externs = reached_externs(program.sources);
        // Only ELF libraries can be read, and macOS binds symbols in another way.
        if externs.is_empty() || !Platform::HOST.uses_elf() {
            return Vec::new();
        }
        let Some(mut check) = Self::new(program, opened, preloaded) else { return Vec::new() };
        let mut called = Vec::new();
        for reached in &externs {
            check.follow_extern(reached);
            called.extend(program.graph.module_in(reached.file.dir()));
        }
        for id in program.graph.closure(&called) {
            check.follow_calls_of(id);
        }
        for &id in preloaded {
            check.follow_calls_of_tool(id);
        }
        check.warnings
    }

    /// `None` on a system whose own libraries cannot be found.
    fn new(
        program: &'a LoadedProgram<'a>,
        opened: &[PathBuf],
        preloaded: &[ModuleId],
    ) -> Option<Self> {
        let mut libraries = Libraries::new(program.recorder);
        let tool = libraries.scope_of(&program.request.tool).unwrap_or_default();
        let mut host = tool.clone();
        host.append(&libraries.of_host().ok()?);
        let mut this = Self {
            program,
            libraries,
            tool_bytes: program.recorder.read_binary(&program.request.tool).unwrap_or_default(),
            host,
            opened: SymbolScope::default(),
            global: SymbolScope(tool.0.first().cloned().into_iter().collect()),
            warnings: Vec::new(),
        };
        // Preloaded libraries come right after the tool, and what they need after what it needs.
        let mut needed = SymbolScope::default();
        for &id in preloaded {
            if let Some(Ok(scope)) = this.scope_of(id) {
                this.global.0.push(scope.0[0].clone());
                needed.append(&scope);
            }
        }
        for file in opened {
            this.opened.append(&this.libraries.scope_of(file).unwrap_or_default());
        }
        for scope in [&this.host, &needed, &this.opened] {
            this.global.append(scope);
        }
        Some(this)
    }

    /// `None` for a module without a library.
    fn scope_of(&mut self, id: ModuleId) -> Option<Result<SymbolScope, Unreadable>> {
        let library = self.program.config.code.loadable_library(self.program.graph, id)?;
        Some(self.libraries.scope_of(&library))
    }

    fn route(&self) -> &'static str {
        self.program.request.route.title()
    }

    fn follow_extern(&mut self, reached: &ReachedExtern<'_>) {
        let name = reached.declared.name.value.as_str();
        let module = self.program.graph.module_in(reached.file.dir());
        let own = match module.and_then(|id| self.scope_of(id)) {
            // `follow_calls_of` tells of that.
            Some(Err(_)) => return,
            Some(Ok(scope)) => scope,
            None => SymbolScope::default(),
        };
        let found = self.opened.exporter_of(name).or_else(|| self.global.exporter_of(name));
        let warning = match (found, own.exporter_of(name)) {
            (None, _) if self.is_built_in(name) => return,
            (None, _) => self.unfound(name, module),
            (Some(found), Some(meant)) if self.is_another(found, meant, name) => {
                self.misdirected(name, found, meant)
            }
            (Some(_), _) => return,
        };
        self.warnings.push(warning.at(&reached.file.outline.source, &reached.declared.name.span));
    }

    /// The tools have functions of their own that they know by name, and export no symbol for.
    fn is_built_in(&self, name: &str) -> bool {
        let whole_string = format!("\0{name}\0");
        name.starts_with(INTROSPECTION)
            || memchr::memmem::find(&self.tool_bytes, whole_string.as_bytes()).is_some()
    }

    /// Nothing is amiss where a module replaces a function of the C library, or where C++ has
    /// left the same inline function in two libraries.
    fn is_another(&self, found: &LibraryFile, meant: &LibraryFile, name: &str) -> bool {
        found.path != meant.path
            && !self.host.holds(meant)
            && meant.exports[name] == Binding::Strong
    }

    fn unfound(&self, name: &str, module: Option<ModuleId>) -> Diagnostic {
        let warning = Diagnostic::warning(format!("{} will not find `{name}`", self.route()))
            .note("no library of the program exports it; the interpreter then gives `void`, and the VM stops");
        if module.is_some_and(|id| self.is_in_header(name, id)) {
            return warning.help("a header has it, perhaps as a macro or `static inline`, so `--with compiler` can call it");
        }
        warning.help(symbols::fix_for_undefined(name, &self.global))
    }

    fn is_in_header(&self, name: &str, id: ModuleId) -> bool {
        let module = &self.program.graph[id];
        module.manifest.headers.iter().any(|header| {
            let bytes =
                self.program.recorder.read(&module.dir.join(&header.path)).unwrap_or_default();
            let mut words = bytes.split(|byte| !byte.is_ascii_alphanumeric() && *byte != b'_');
            words.any(|word| word == name.as_bytes())
        })
    }

    fn misdirected(&self, name: &str, found: &LibraryFile, meant: &LibraryFile) -> Diagnostic {
        let warning = Diagnostic::warning(format!(
            "on {}, `{name}` is taken from {}",
            self.route(),
            paths::shown(&found.path)
        ))
        .note(format!("{} has it too, and is searched later", paths::shown(&meant.path)));
        if self.host.holds(found) {
            return warning.help("rename the function, or use `--with compiler`");
        }
        warning.help("rename one of the two functions")
    }

    /// Follows the calls that the module's library makes to others.
    fn follow_calls_of(&mut self, id: ModuleId) {
        let module = &self.program.graph[id];
        let manifest = &module.manifest.source.path;
        let scope = match self.scope_of(id) {
            None => return,
            Some(Ok(scope)) => scope,
            Some(Err(Unreadable(file))) => {
                let warning = Diagnostic::warning(format!("{} cannot load the library of `{}`", self.route(), module.name()))
                    .in_file(manifest)
                    .note(format!("it needs {}, which the dynamic loader will not find", paths::shown(&file)))
                    .help("name that library in the manifest too, or add its directory to LD_LIBRARY_PATH");
                self.warnings.push(warning);
                return;
            }
        };
        let mut lacking = Vec::new();
        for name in &scope.0[0].imports {
            match (self.global.exporter_of(name), scope.exporter_of(name)) {
                (None, None) => lacking.push(name.as_str()),
                (Some(found), Some(meant)) if self.is_another(found, meant, name) => {
                    let warning = self.misdirected(name, found, meant).in_file(manifest);
                    self.warnings
                        .push(warning.note(format!("the C code of `{}` uses it", module.name())));
                }
                _ => {}
            }
        }
        if !lacking.is_empty() {
            self.warnings.push(symbols::lacks_symbols(module, lacking));
        }
    }

    /// A preloaded library comes before the C library, also for the tool's own calls.
    fn follow_calls_of_tool(&mut self, id: ModuleId) {
        let Some(Ok(scope)) = self.scope_of(id) else { return };
        let Some(tool) = self.host.0.first() else { return };
        let mut taken: Vec<&str> = tool.imports.iter().map(String::as_str).collect();
        taken.retain(|name| scope.0[0].exports.contains_key(*name));
        if taken.is_empty() {
            return;
        }
        let module = &self.program.graph[id];
        let names = first_few(&taken, MAX_LISTED);
        let warning = Diagnostic::warning(format!(
            "{} itself will call {names} of `{}`",
            self.route(),
            module.name()
        ))
        .in_file(&module.manifest.source.path)
        .note(
            "it does not find this library by itself, so the library is loaded before the system's",
        )
        .help("make those functions `static`, rename them, or use `--with compiler`");
        self.warnings.push(warning);
    }
}
