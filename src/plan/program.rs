//! What nanoc's own compile and link need in addition, for a program of some modules.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;

use super::configuration::{Configuration, Machine};
use super::named_libraries::LibraryLocator;
use super::variables::Variables;
use super::{Command, Role, StepIdentity, Words, layout, run_paths};
use crate::flags::{Defaults, POSIX_MACRO};
use crate::graph::{Graph, order};
use crate::os::paths;
use crate::store::digest::Digester;
use crate::store::{Answers, Recorder};
use crate::toolchain::options::{self, Language, Location, Opt, PathFlag, Scope};
use crate::toolchain::{self, Feature, Tool, loader};

/// Every path in it is absolute, because nanoc runs in a directory of its own.
pub struct ProgramPlan {
    pub compiler: Arc<Tool>,
    pub linker: Arc<Tool>,
    pub compile_options: Vec<Opt>,
    /// They come dependencies first, which is the order in which their constructors must run.
    pub objects: Vec<PathBuf>,
    /// The objects of `shared_c_sources`. The program takes only those that it has no other for.
    pub spare_objects: Vec<PathBuf>,
    pub link_options: Vec<Opt>,
    variables: Arc<Variables>,
}

impl ProgramPlan {
    /// The program consists of the graph's targets and their dependencies.
    pub fn new(
        graph: &Graph,
        config: &Configuration,
        machine: &Machine,
        answers: Answers<'_>,
    ) -> Result<Self> {
        let root = &*answers.store.root;
        let defaults = machine.defaults(root, config.code.platform, answers.recorder)?;
        let compile_options =
            anchored(compile_options(graph, config, &defaults), root, answers.recorder);
        let link_options = anchored(link_options(graph, config, &defaults), root, answers.recorder);
        let tools = config.context(graph, machine, answers).with_toolchains(|t| {
            t.for_program(root, &[compile_options.as_slice(), &link_options].concat())
        })?;
        let mut this = Self {
            compiler: tools.compiler,
            linker: tools.linker.tool.clone(),
            compile_options,
            objects: Vec::new(),
            spare_objects: Vec::new(),
            link_options,
            variables: Arc::new(Variables::read(answers.recorder)),
        };
        this.add_objects(graph, config);
        this.add_run_paths(graph, config, answers);
        Ok(this)
    }

    fn add_objects(&mut self, graph: &Graph, config: &Configuration) {
        for id in order::dependencies_first(&graph.modules, &graph.targets) {
            let module = &graph[id];
            if config.code.has_object(id) {
                self.objects.push(layout::object(module));
            }
            for source in config.code.sources[id.index()].iter().filter(|source| source.is_shared) {
                let name = layout::source_object(&source.path);
                self.spare_objects.push(module.build_dir.join(layout::OBJECT_DIR).join(name));
            }
        }
    }

    fn add_run_paths(&mut self, graph: &Graph, config: &Configuration, answers: Answers<'_>) {
        if !self.linker.has(Feature::RunPath) {
            return;
        }
        let mut dirs = Vec::new();
        for id in graph.closure(&graph.targets) {
            let flags = config.code.flags.own(id);
            for option in flags.link.iter().flatten().chain(&flags.private_link) {
                dirs.extend(run_paths::dirs_from_origin(option, &graph[id], config.code.platform));
            }
        }
        let recorder = answers.recorder;
        let search = LibraryLocator {
            root: &answers.store.root,
            tool: &self.linker,
            variables: &self.variables,
            dependencies: Vec::new(),
            recorder,
        };
        let named = search.named_by(&self.link_options);
        dirs.extend(named.private_dirs(&loader::own_dirs(recorder), recorder));
        for dir in dirs {
            for option in options::parse(&Feature::RunPath.with_operand(config.code.platform, dir))
            {
                if !self.link_options.contains(&option) {
                    self.link_options.push(option);
                }
            }
        }
    }

    /// The command that calls the compiler, with its own options.
    pub fn driver_words(&self) -> Vec<OsString> {
        let mut words = self.compiler.driver.words(|_| true);
        if let Some(program) = &self.compiler.driver.program {
            words[0] = program.into();
        }
        words
    }

    pub fn compile_words(&self) -> Vec<OsString> {
        absolute_words(&self.compile_options)
    }

    pub fn link_words(&self) -> Vec<OsString> {
        absolute_words(&self.link_options)
    }

    /// A command that searches for headers as nanoc's compiles will. They start with `leading`.
    pub fn compile_command(&self, leading: &[Opt], source: &Path) -> Command {
        let words = [self.driver_words(), absolute_words(leading), self.compile_words()].concat();
        Command {
            language: Some(Language::C),
            operands: vec![source.into()],
            ..self.command(Role::Compile, &self.compiler, words)
        }
    }

    /// A command that searches for libraries as nanoc's link will.
    pub fn link_command(&self, leading: &[Opt]) -> Command {
        let words = [self.driver_words(), absolute_words(leading), self.link_words()].concat();
        self.command(Role::Link, &self.linker, words)
    }

    fn command(&self, role: Role, tool: &Arc<Tool>, words: Vec<OsString>) -> Command {
        Command {
            role,
            tool: tool.clone(),
            variables: self.variables.clone(),
            language: None,
            has_side_outputs: false,
            words: Words::new(words),
            operands: Vec::new(),
            wanted_symbols: Vec::new(),
        }
    }

    /// All in this plan that decides the executable, apart from the contents of files.
    pub fn identity(&self) -> StepIdentity {
        let mut command = Digester::default();
        command.texts(self.driver_words()).texts(self.compile_words()).texts(self.link_words());
        command.texts(&self.objects).texts(&self.spare_objects);
        let mut environment = Digester::default();
        environment.digest(self.variables.for_compiles).digest(self.variables.for_links);
        StepIdentity {
            command: command.finish(),
            environment: environment.finish(),
            // A linker's identity includes its compiler's.
            tools: self.linker.abilities.identity,
        }
    }
}

/// nanoc alone would use the flags of the modules that are imported. This adds what their
/// dependencies and the environment give their headers, and drops what would break the program.
fn compile_options<'a>(
    graph: &Graph,
    config: &'a Configuration,
    defaults: &'a Defaults,
) -> Vec<&'a Opt> {
    let of_modules =
        config.code.flags.compile_program(&graph.targets, &graph.closure(&graph.targets));
    // nanoc's C defines the macro in its first line, which comes too late after a forced include.
    let is_forced_include = |option: &&Opt| matches!(option, Opt::Path(PathFlag::ForcedInclude, _));
    let needs_posix_macro = of_modules.iter().any(is_forced_include);
    let mut options = Vec::new();
    for option in defaults.compile(Language::C) {
        let is_ours =
            !needs_posix_macro && matches!(option, Opt::Macro(word) if word == POSIX_MACRO);
        if (option.serves_headers() && !is_ours) || toolchain::is_selected_by(option) {
            options.push(option);
        }
    }
    options.extend(of_modules);
    options.retain(|option| {
        Language::C.takes(option)
            && !option.is_too_strict_for_others()
            && !option.is_only_for_links()
            && !option.has_side_output()
    });
    if let Some(profile) = defaults.profile {
        profile.add_to(&mut options);
    }
    options
}

fn link_options<'a>(
    graph: &Graph,
    config: &'a Configuration,
    defaults: &'a Defaults,
) -> Vec<&'a Opt> {
    let mut options = Vec::new();
    options.extend(defaults.compile(Language::C).filter(|option| option.is_needed_to_link()));
    options.extend(defaults.link.iter().filter(|option| option.scope() == Scope::Public));
    options.extend(config.code.flags.link_executable(&graph.closure(&graph.targets)));
    options
}

/// Makes absolute each relative path that exists from `base`.
pub fn anchored(options: Vec<&Opt>, base: &Path, recorder: &Recorder) -> Vec<Opt> {
    let mut anchored = Vec::new();
    for option in options {
        let mut option = option.clone();
        if let Some((_, location)) = option.input_mut()
            && let Location::Given(written) = location
            && Path::new(written).is_relative()
        {
            let path = paths::join(base, written);
            if recorder.exists(&path) {
                *location = Location::Resolved(path);
            }
        }
        anchored.push(option);
    }
    anchored
}

fn absolute_words(options: &[Opt]) -> Vec<OsString> {
    // No path lies below a file, so none is written as a relative one.
    options::to_words(options, Path::new(crate::os::EMPTY_FILE))
}
