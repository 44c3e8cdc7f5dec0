//! The compilers and linker of each module. Each distinct command is probed once.

mod known;

use std::ffi::OsString;
use std::path::Path;
use std::sync::Arc;

pub use known::KnownTools;
use known::{DriverKey, Question};

use super::configuration::Products;
use super::sources::SourceFile;
use crate::diagnostic::Diagnostic;
use crate::flags::{Defaults, OwnFlags};
use crate::graph::{Module, ModuleId};
use crate::os::words;
use crate::packages::PackageState;
use crate::store::Answers;
use crate::store::digest::{Digest, Digester};
use crate::toolchain::destination::{self, Destination};
use crate::toolchain::options::{Language, Opt};
use crate::toolchain::target::Triple;
use crate::toolchain::{
    self, Abilities, Aim, CompilerInfo, Driver, Drivers, LinkerInfo, Probe, Tool, options,
};

pub struct ModuleTools {
    /// One for each source.
    pub compilers: Vec<Arc<Tool>>,
    /// Only a module with a library has one.
    pub linker: Option<Arc<Probed<LinkerInfo>>>,
    /// Only a module whose object is made from several has one.
    pub combiner: Option<Arc<Combiner>>,
    /// The state of the target's own compiler, if clang stands in for it and lacks something.
    pub cross_compiler: Option<PackageState>,
}

/// A relocatable link.
pub struct Combiner {
    pub tool: Arc<Tool>,
    /// The command, up to the objects.
    pub words: Vec<OsString>,
}

/// The tools of one driver, which have passed their trials.
pub struct WorkingTools {
    pub compiler: Arc<Tool>,
    pub linker: Arc<Probed<LinkerInfo>>,
}

/// A tool with what its probe showed, or with what is assumed of it if that failed.
pub struct Probed<I> {
    pub tool: Arc<Tool>,
    pub info: I,
    failure: Option<Diagnostic>,
    /// It tells of a part of the triple that the tool does not honour, or may not.
    triple_problem: Option<Diagnostic>,
}

/// Chooses and probes tools, and adds them to the known ones.
pub struct Toolchains<'a> {
    pub known: &'a mut KnownTools,
    pub answers: Answers<'a>,
    /// The failed probes behind the answers that were given since this was last emptied.
    failures: Vec<Diagnostic>,
}

impl<'a> Toolchains<'a> {
    pub fn new(known: &'a mut KnownTools, answers: Answers<'a>) -> Self {
        Self { known, answers, failures: Vec::new() }
    }

    /// Asks the environment's compiler, with the environment's `options`, what it builds for.
    pub fn settle_destination<'o>(&mut self, root: &Path, options: impl Iterator<Item = &'o Opt>) {
        if let Destination::Host(host) = self.known.destination.clone() {
            let options: Vec<_> = selecting(Language::C, options).cloned().collect();
            let has_options = !options.is_empty();
            let question = Question {
                drivers: DriverKey::of_environment(root),
                language: Language::C,
                options,
            };
            let compiler = self.probe_compiler(question);
            let driver = &compiler.tool.driver;
            let target = &compiler.info.target;
            let is_plain = driver.is_stock() && driver.options.is_empty() && !has_options;
            if target.fits(&host) || (is_plain && target.platform() == host.platform()) {
                // nanobuild itself may be running under emulation.
                self.known.destination = Destination::Host(target.clone());
            } else {
                let triple = Triple::of(target);
                self.known.remarks.push(destination::foreign_compiler(driver, &triple));
                self.known.destination = Destination::Discovered(triple);
                self.known.choice.take_as_cross_compiler();
                self.known.drivers.clear();
                self.known.compilers.clear();
            }
        }
        if self.known.products == Products::All
            && !self.known.destination.target().has_shared_libraries()
        {
            self.known.remarks.push(destination::without_libraries(&self.known.destination));
            self.known.products = Products::Objects;
        }
    }

    pub fn drivers(&mut self, module: &Module) -> Arc<Drivers> {
        self.drivers_for(DriverKey::of_module(module))
    }

    fn drivers_for(&mut self, key: DriverKey) -> Arc<Drivers> {
        let choose = |key: &DriverKey| {
            let declared = key.declared_compiler.as_deref();
            Arc::new(self.known.choice.drivers(declared, key.root.as_ref(), self.answers.recorder))
        };
        self.known.drivers.entry(key).or_insert_with_key(choose).clone()
    }

    /// `None` where there is nothing to ask: the driver is missing, or the plan is for another
    /// system.
    fn ask<T>(
        &self,
        driver: &Driver,
        question: &Question,
        ask: impl FnOnce(&Probe<'_>) -> Result<T, Diagnostic>,
    ) -> (Option<T>, Option<Diagnostic>) {
        if driver.program.is_none() || self.known.destination.is_assumed() {
            return (None, None);
        }
        let options = question.options.clone();
        let language = question.language;
        let root = Path::new(&question.drivers.root);
        let answers = self.answers;
        match ask(&Probe { driver, options, language, root, answers }) {
            Ok(answer) => (Some(answer), None),
            Err(failure) => (None, Some(failure)),
        }
    }

    fn tool(&self, driver: &Arc<Driver>, abilities: &Abilities, also: Digest) -> Arc<Tool> {
        let identity = Digester::default().digest(abilities.identity).digest(also).finish();
        let abilities = Abilities { identity, ..abilities.clone() };
        Arc::new(Tool {
            driver: driver.clone(),
            abilities,
            platform: self.known.destination.platform(),
        })
    }

    pub fn compiler<'o>(
        &mut self,
        module: &Module,
        language: Language,
        options: impl Iterator<Item = &'o Opt>,
    ) -> Arc<Probed<CompilerInfo>> {
        let language = language.front_end();
        let compiler =
            self.probe_compiler(Question::new(module, language, selecting(language, options)));
        self.failures.extend(compiler.failure.clone());
        self.failures.extend(compiler.triple_problem.clone());
        self.failures
            .extend(self.known.destination.mismatch(&compiler.tool.driver, &compiler.info.target));
        compiler
    }

    /// The module's C compiler, for a module that need not compile. A failure is not reported.
    pub fn c_compiler(&mut self, module: &Module, flags: &OwnFlags) -> Arc<Tool> {
        let options = selecting(Language::C, flags.with_defaults(Language::C, &[]));
        self.probe_compiler(Question::new(module, Language::C, options)).tool.clone()
    }

    /// As `c_compiler`, for work that cannot do without it.
    pub fn working_c_compiler(
        &mut self,
        module: &Module,
        flags: &OwnFlags,
    ) -> Result<Arc<Tool>, Diagnostic> {
        let question = Question::new(module, Language::C, flags.with_defaults(Language::C, &[]));
        Ok(self.working_compiler(&question)?.tool.clone())
    }

    /// The module's C driver as a linker.
    pub fn c_linker(&mut self, module: &Module, options: &[Opt]) -> Result<Arc<Tool>, Diagnostic> {
        let options = options.iter().filter(|option| toolchain::is_selected_by(option));
        Ok(self.working_tools(&Question::new(module, Language::C, options))?.linker.tool.clone())
    }

    /// Asks what a module would that has no options of its own to choose its tools by.
    pub fn probe_usual_tools(&mut self, module: &Module, language: Language, defaults: &Defaults) {
        let compiler = self.compiler(module, language, defaults.compile(language));
        if self.known.products == Products::All {
            let options = defaults.compile(language).chain(&defaults.link);
            let selecting = options.filter(|option| toolchain::is_selected_by(option));
            self.linker(&Question::new(module, language, selecting), &compiler);
        }
    }

    /// The failed probes since the last call, all of which were made for the module `id`.
    pub fn take_failures(&mut self, id: ModuleId) -> impl Iterator<Item = (ModuleId, Diagnostic)> {
        self.failures.drain(..).map(move |failure| (id, failure))
    }

    fn probe_compiler(&mut self, question: Question) -> Arc<Probed<CompilerInfo>> {
        if let Some(known) = self.known.compilers.get(&question) {
            return known.clone();
        }
        let drivers = self.drivers_for(question.drivers.clone());
        let mut driver = drivers.of(question.language).clone();
        let aim = self.aim(&driver, &question);
        if let Some(aim) = &aim {
            driver = Arc::new(aim.applied_to(&driver));
        }
        let target = self.known.destination.target();
        let (info, failure) =
            self.ask(&driver, &question, |probe| CompilerInfo::ask_for(target, probe));
        let triple_problem =
            aim.zip(info.as_ref()).and_then(|(aim, info)| aim.problem(&driver, info));
        let info = info.unwrap_or_else(|| {
            CompilerInfo::assumed(self.known.destination.target(), question.language)
        });
        let launcher = driver.launcher.as_ref().map(|launcher| launcher.identity);
        let tool = self.tool(&driver, &info.abilities, launcher.unwrap_or_default());
        self.known
            .compilers
            .entry(question)
            .or_insert(Arc::new(Probed { tool, info, failure, triple_problem }))
            .clone()
    }

    /// `None` where the compiler needs to be told nothing, and there is nothing to check.
    fn aim(&self, driver: &Driver, question: &Question) -> Option<Aim<'_>> {
        let triple = self.known.destination.triple()?;
        if self.known.destination.is_this_machine()
            && triple.demands().is_empty()
            && triple.unknown_parts().is_empty()
        {
            return None;
        }
        if driver.options.iter().chain(&question.options).any(Opt::chooses_target) {
            return Some(Aim::left_to_user(triple));
        }
        let question = Question { options: Vec::new(), ..question.clone() };
        Some(Aim::find(triple, driver, self.answers.recorder, |driver| {
            self.ask(driver, &question, CompilerInfo::ask).0
        }))
    }

    /// `options` are those of the module's link that can change a probe's answer.
    pub fn for_module(
        &mut self,
        module: &Module,
        sources: &[SourceFile],
        compilers: &[Arc<Probed<CompilerInfo>>],
        options: &[&Opt],
    ) -> ModuleTools {
        let has_fallen_back = self.known.choice.has_fallen_back();
        let lacks_headers = compilers.iter().any(|compiler| !compiler.info.has_c_library);
        let mut tools = ModuleTools {
            compilers: compilers.iter().map(|compiler| compiler.tool.clone()).collect(),
            linker: None,
            combiner: None,
            cross_compiler: None,
        };
        if has_fallen_back && lacks_headers {
            tools.cross_compiler = Some(PackageState::Unknown);
        }
        let has_library = self.known.products == Products::All;
        let combines = sources.iter().filter(|source| !source.is_shared).count() > 1;
        if !has_library && !combines {
            return tools;
        }
        let language = link_language(sources);
        let compiler = self.compiler(module, language, options.iter().copied());
        let question = Question::new(module, language, options.iter().copied());
        let linker = self.linker(&question, &compiler);
        if has_library && has_fallen_back && linker.failure.is_some() {
            tools.cross_compiler = Some(PackageState::MISSING);
        } else if has_library {
            self.failures.extend(linker.failure.clone());
        }
        if combines {
            if !self.known.combiners.contains_key(&question) {
                let works =
                    compiler.failure.is_none() && (linker.failure.is_none() || !has_library);
                self.known
                    .combiners
                    .insert(question.clone(), self.combiner(&question, &linker, works));
            }
            let (combiner, failure) = self.known.combiners[&question].clone();
            self.failures.extend(failure);
            tools.combiner = Some(combiner);
        }
        if has_library {
            tools.linker = Some(linker);
        }
        tools
    }

    /// The tools of a module that only links.
    pub fn for_stub(
        &mut self,
        module: &Module,
        options: &[&Opt],
    ) -> Result<ModuleTools, Diagnostic> {
        let question = Question::new(module, Language::C, options.iter().copied());
        let linker = self.working_tools(&question)?.linker;
        Ok(ModuleTools {
            compilers: Vec::new(),
            linker: Some(linker),
            combiner: None,
            cross_compiler: None,
        })
    }

    /// The environment's C compiler, which is the one that nanoc takes.
    pub fn for_program(
        &mut self,
        root: &Path,
        options: &[Opt],
    ) -> Result<WorkingTools, Diagnostic> {
        let options = options.iter().filter(|option| toolchain::is_selected_by(option));
        self.working_tools(&Question {
            drivers: DriverKey::of_environment(root),
            language: Language::C,
            options: options.cloned().collect(),
        })
    }

    /// Fails unless the question's driver is installed, builds for the destination, and links.
    fn working_tools(&mut self, question: &Question) -> Result<WorkingTools, Diagnostic> {
        let compiler = self.working_compiler(question)?;
        let linker = self.linker(question, &compiler);
        if let Some(failure) = linker.failure.clone() {
            return Err(failure);
        }
        Ok(WorkingTools { compiler: compiler.tool.clone(), linker })
    }

    fn working_compiler(
        &mut self,
        question: &Question,
    ) -> Result<Arc<Probed<CompilerInfo>>, Diagnostic> {
        let options = selecting(question.language, question.options.iter()).cloned().collect();
        let compiler = self.probe_compiler(Question { options, ..question.clone() });
        let driver = &compiler.tool.driver;
        if driver.program.is_none() && !self.known.destination.is_assumed() {
            let name = words::for_shell(&driver.command);
            return Err(Diagnostic::error(format!("the C compiler `{name}` is not installed"))
                .help("install it, or name another in NANO_CC or CC"));
        }
        let mismatch = self.known.destination.mismatch(driver, &compiler.info.target);
        match compiler.failure.clone().or(mismatch) {
            Some(failure) => Err(failure),
            None => Ok(compiler),
        }
    }

    fn linker(
        &mut self,
        question: &Question,
        compiler: &Probed<CompilerInfo>,
    ) -> Arc<Probed<LinkerInfo>> {
        if let Some(known) = self.known.linkers.get(question) {
            return known.clone();
        }
        let driver = &compiler.tool.driver;
        let (info, failure) = match compiler.failure {
            Some(_) => (None, None),
            None => self.ask(driver, question, |probe| LinkerInfo::ask(probe, &compiler.info)),
        };
        // The real link has more options than the trial, and may yet work.
        let mut failure = failure.map(Diagnostic::downgraded);
        let info = info.unwrap_or_else(|| LinkerInfo::assumed(self.known.destination.target()));
        if info.loses_code {
            failure = Some(loses_code(driver, question));
        }
        let tool = self.tool(driver, &info.abilities, compiler.info.abilities.identity);
        let linker = Arc::new(Probed { tool, info, failure, triple_problem: None });
        self.known.linkers.entry(question.clone()).or_insert(linker).clone()
    }

    fn combiner(
        &self,
        question: &Question,
        linker: &Probed<LinkerInfo>,
        works: bool,
    ) -> (Arc<Combiner>, Option<Diagnostic>) {
        let tool = linker.tool.clone();
        if let Some(command) = &linker.info.direct_command {
            let driver = Arc::new(Driver::of_program(command[0].as_ref()));
            let tool = self.tool(&driver, &tool.abilities, Digest::default());
            let words = [command.as_slice(), &["-r".into()]].concat();
            return (Arc::new(Combiner { tool, words }), None);
        }
        let (words, failure) = if works {
            self.ask(&tool.driver, question, LinkerInfo::ask_to_combine)
        } else {
            (None, None)
        };
        let words = words.unwrap_or_else(|| {
            let mut words = tool.driver.words(|option| !option.brings_runtime());
            words.extend(options::to_words(&question.options, question.drivers.root.as_ref()));
            [words, vec!["-r".into(), "-nostdlib".into()]].concat()
        });
        (Arc::new(Combiner { tool, words }), failure)
    }
}

/// Those of a source's options that can change its compiler's answers.
fn selecting<'o>(
    language: Language,
    options: impl Iterator<Item = &'o Opt>,
) -> impl Iterator<Item = &'o Opt> {
    options.filter(move |option| toolchain::is_selected_by(option) && language.takes(option))
}

/// A module with any C++ in it is linked as C++.
pub fn link_language(sources: &[SourceFile]) -> Language {
    if sources.iter().any(|source| source.language.is_cxx()) { Language::Cxx } else { Language::C }
}

fn loses_code(driver: &Driver, question: &Question) -> Diagnostic {
    let options = options::to_words(&question.options, question.drivers.root.as_ref());
    let command = words::for_shell([driver.words(|_| true), options].concat());
    Diagnostic::error(format!("`{command}` links a library without the code that it is given"))
        .note("that happens when the linker cannot read `-flto` objects, as lld cannot read gcc's")
        .help("choose another linker, add `-ffat-lto-objects`, or leave out `-flto`")
}
