//! The steps of one module.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use foldhash::HashMap;

use super::configuration::Configuration;
use super::link::{LibraryLink, LinkWords, Linked, searches_sonames};
use super::sources::SourceFile;
use super::tools::{ModuleTools, Probed, link_language};
use super::variables::Variables;
use super::{Action, Command, Role, RootId, Step, StepIdentity, StepOwner, aliases, layout};
use crate::diagnostic::Diagnostic;
use crate::graph::{Graph, Module, ModuleId};
use crate::manifest::ListedPath;
use crate::os;
use crate::os::paths;
use crate::os::platform::Platform;
use crate::plan::Words;
use crate::store::StorePath;
use crate::store::digest::{Digest, Digester};
use crate::toolchain::options::{self, Language, Opt};
use crate::toolchain::{Feature, LinkerInfo, Tool};

/// A stub has no object. Without any input, zig would hand the link to the machine's own linker.
const EMPTY_SOURCE: [&str; 3] = ["-x", "c", os::EMPTY_FILE];

pub struct Planner<'a> {
    graph: &'a Graph,
    config: &'a Configuration,
    /// The library or the stub of each module that has one, indexed by module.
    libraries: Vec<Option<Linked>>,
    variables: Arc<Variables>,
    loader_dirs: OnceLock<Vec<PathBuf>>,
}

/// The steps of one module, and the symlinks that lead to its library.
#[derive(Default)]
pub struct ModulePlan {
    pub steps: Vec<Step>,
    pub alias_links: Vec<(PathBuf, PathBuf)>,
    pub linker_reads_aliases: bool,
}

impl<'a> Planner<'a> {
    /// `modules` are those that will be planned, with all their dependencies.
    pub fn new(graph: &'a Graph, config: &'a Configuration, modules: &[ModuleId]) -> Self {
        let mut libraries: Vec<_> = graph.ids().map(|_| None).collect();
        for &id in modules {
            if config.code.has_library(id) || config.code.has_stub(id) {
                libraries[id.index()] = Some(Linked::new(&graph[id], config.code.platform));
            }
        }
        let variables = Arc::new(Variables::read(&graph.recorder));
        Self { graph, config, libraries, variables, loader_dirs: OnceLock::new() }
    }

    /// A module's steps are its configured headers, its compiles, its libraries, its object and its
    /// hashes, in this order.
    pub fn plan(&self, id: ModuleId, root: RootId) -> Result<ModulePlan, Diagnostic> {
        let code = &self.config.code;
        let mut plan =
            ModulePlan { steps: self.configure_steps(id, root), ..ModulePlan::default() };
        let Some(tools) = &code.tools[id.index()] else { return Ok(plan) };
        let module = &self.graph[id];
        let closure = self.graph.closure(&[id]);
        let mut dependencies = Vec::new();
        for &dependency in &closure[1..] {
            if code.has_library(dependency)
                && let Some(linked) = &self.libraries[dependency.index()]
            {
                dependencies.push((&self.graph[dependency], linked));
            }
        }
        let mut steps = ModuleSteps {
            planner: self,
            id,
            root,
            module,
            sources: &code.sources[id.index()],
            tools,
            closure,
            dependencies,
            steps: Vec::with_capacity(code.sources[id.index()].len() + 3),
        };
        steps.add_compiles();
        if let Some(own) = &self.libraries[id.index()]
            && let Some(linker) = &tools.linker
        {
            steps.add_library(Role::Link, own, linker)?;
            if code.platform == Platform::Windows {
                steps.add_library(Role::ImportLibrary, own, linker)?;
            }
            plan.alias_links = aliases::links(module, own, &steps.dependencies, code.platform);
            plan.linker_reads_aliases = searches_sonames(&linker.tool);
        }
        if code.has_object(id) {
            steps.add_object();
            if code.has_library(id) && module.builds_for_nanoc() {
                steps.add_hashes();
            }
        }
        plan.steps.extend(steps.steps);
        Ok(plan)
    }

    fn configure_steps(&self, id: ModuleId, root: RootId) -> Vec<Step> {
        let module = &self.graph[id];
        let mut steps = Vec::new();
        for (entry, text) in module.manifest.configure.iter().zip(self.config.configured.of(id)) {
            let action = Action::Configure(text.clone());
            let identity = StepIdentity::of_command(Digest::of(text));
            let template = paths::join(&module.dir, &entry.template.path);
            let output = StorePath::new(&module.root, &module.configured_file(entry));
            steps.push(Step {
                inputs: vec![StorePath::new(&module.root, &template)],
                ..Step::new(StepOwner::Module(id), root, action, identity, output)
            });
        }
        steps
    }
}

struct ModuleSteps<'a> {
    planner: &'a Planner<'a>,
    id: ModuleId,
    root: RootId,
    module: &'a Module,
    sources: &'a [SourceFile],
    tools: &'a ModuleTools,
    /// The module, then its dependencies.
    closure: Vec<ModuleId>,
    /// Those of the dependencies that have a library to link against.
    dependencies: Vec<(&'a Module, &'a Linked)>,
    /// The first steps are the compiles, one for each of `sources`.
    steps: Vec<Step>,
}

impl ModuleSteps<'_> {
    fn step(&self, action: Action, identity: StepIdentity, output: StorePath) -> Step {
        Step {
            is_optional: self.planner.config.code.has_stub(self.id),
            ..Step::new(StepOwner::Module(self.id), self.root, action, identity, output)
        }
    }

    fn in_root(&self, path: &Path) -> StorePath {
        StorePath::new(&self.module.root, path)
    }

    fn hashes_file(&self) -> StorePath {
        self.in_root(&self.module.build_dir.join(layout::HASHES_FILE))
    }

    /// The objects of the first `count` sources.
    fn objects(&self, count: usize) -> Vec<StorePath> {
        self.steps[..count].iter().map(|step| step.output.clone()).collect()
    }

    /// The configured headers of the module and its dependencies, and the names of those that the
    /// module's sources can include. Which names exist decides what an include finds.
    fn configured_headers(&self) -> (Vec<StorePath>, Vec<&str>) {
        let mut files = Vec::new();
        let mut names = Vec::new();
        for &id in &self.closure {
            let module = &self.planner.graph[id];
            for entry in &module.manifest.configure {
                files.push(self.in_root(&module.configured_file(entry)));
                if entry.is_public || id == self.id {
                    names.push(entry.output.value.as_str());
                }
            }
        }
        (files, names)
    }

    fn add_compiles(&mut self) {
        let (headers, header_names) = self.configured_headers();
        let header_names = Digester::default().texts(header_names).finish();
        let object_dir = self.module.build_dir.join(layout::OBJECT_DIR);
        // Sources that are compiled alike share their words.
        let mut alike = HashMap::default();
        for (source, tool) in self.sources.iter().zip(&self.tools.compilers) {
            let (shared, digest) =
                alike.entry((source.language, &source.groups)).or_insert_with(|| {
                    let command = self.command_of(source, tool);
                    let digest = Digester::default()
                        .texts(command.words.iter())
                        .digest(header_names)
                        .finish();
                    (command, digest)
                });
            let input = self.in_root(&paths::join(&self.module.dir, &source.path));
            let operands = compile_operands(source, tool, &input);
            let identity = StepIdentity {
                command: Digester::default().digest(*digest).texts(&operands).finish(),
                environment: self.planner.variables.for_compiles,
                tools: tool.abilities.identity,
            };
            let output = self.in_root(&object_dir.join(layout::source_object(&source.path)));
            let action = Action::Run(Command { operands, ..shared.clone() });
            self.steps.push(Step {
                inputs: vec![input],
                waits_for: headers.clone(),
                ..self.step(action, identity, output)
            });
        }
    }

    fn command_of(&self, source: &SourceFile, tool: &Arc<Tool>) -> Command {
        let language = source.language;
        let options =
            self.planner.config.code.flags.compile_source(&self.closure, language, &source.groups);
        compile_command(tool, &self.planner.variables, language, &options, &self.module.root)
    }

    fn link_step(
        &self,
        role: Role,
        tool: &Arc<Tool>,
        LinkWords { words, wanted_symbols }: LinkWords,
        objects: usize,
        output: StorePath,
    ) -> Step {
        let identity = StepIdentity {
            command: Digester::default().texts(&words).texts(&wanted_symbols).finish(),
            environment: self.planner.variables.for_links,
            tools: tool.abilities.identity,
        };
        let words = Words::new(words);
        let command = Command {
            role,
            tool: tool.clone(),
            variables: self.planner.variables.clone(),
            language: None,
            has_side_outputs: words.options(tool).iter().any(Opt::has_side_output),
            words,
            operands: if objects == 0 {
                EMPTY_SOURCE.map(OsString::from).into()
            } else {
                Vec::new()
            },
            wanted_symbols,
        };
        Step {
            inputs: self.objects(objects),
            invalidates: Some(self.hashes_file()),
            ..self.step(Action::Run(command), identity, output)
        }
    }

    fn object_words(&self, count: usize) -> impl Iterator<Item = OsString> {
        self.steps[..count].iter().map(|step| paths::as_argument(&step.output))
    }

    /// Linked from the sources' objects, so it does not wait for the combined one.
    fn add_library(
        &mut self,
        role: Role,
        own: &Linked,
        linker: &Probed<LinkerInfo>,
    ) -> Result<(), Diagnostic> {
        let planner = self.planner;

        let tool = &linker.tool;
        let count = self.sources.len();
        let language = link_language(self.sources);
        let mut words =
            tool.driver.words(|option| !option.undoes_shared() && !language.is_foreign(option));
        words.extend_from_slice(&linker.info.library_options);
        words.extend(self.object_words(count));
        // With `-flto`, the code is made now.
        if let Some(compiler) = self.tools.compilers.first() {
            words.extend(compiler.option(Feature::Pic).map(OsString::from));
        }
        let link = LibraryLink {
            graph: planner.graph,
            config: planner.config,
            tool,
            variables: &planner.variables,
            loader_dirs: &planner.loader_dirs,
            closure: &self.closure,
            own,
            dependencies: &self.dependencies,
        };
        let mut link_words = link.words()?;
        link_words.words.splice(0..0, words);
        let library = self.in_root(&own.library);
        let output = if role == Role::Link {
            library
        } else {
            self.in_root(&layout::import_library(&library))
        };
        let mut step = self.link_step(role, tool, link_words, count, output);
        // The library records its own name and its dependencies' sonames, which no word may hold.
        let mut sonames = vec![&own.soname];
        for (_, linked) in &self.dependencies {
            step.links_to.push(self.in_root(&linked.library));
            sonames.push(&linked.soname);
        }
        let mut command = Digester::default();
        command.digest(step.identity.command).texts(step.output.file_name()).texts(sonames);
        step.identity.command = command.finish();
        self.steps.push(step);
        Ok(())
    }

    fn add_object(&mut self) {
        let output = self.in_root(&layout::object(self.module));
        let count = self.sources.iter().filter(|source| !source.is_shared).count();
        let Some(combiner) = &self.tools.combiner else {
            let inputs = self.objects(1);
            let identity = StepIdentity::of_command(Digester::default().texts(&inputs).finish());
            let invalidates = Some(self.hashes_file());
            self.steps.push(Step {
                inputs,
                invalidates,
                ..self.step(Action::Copy, identity, output)
            });
            return;
        };
        let words = combiner.words.iter().cloned().chain(self.object_words(count)).collect();
        let words = LinkWords { words, wanted_symbols: Vec::new() };
        self.steps.push(self.link_step(Role::Combine, &combiner.tool, words, count, output));
    }

    /// Last, because this file tells nanoc that the outputs are current.
    fn add_hashes(&mut self) {
        let manifest = &self.module.manifest;
        let key = |source: &ListedPath| source.written.value.clone();
        let keys: Vec<_> = manifest.sources.iter().map(key).collect();
        let inputs = self.steps[..keys.len()].iter().map(|step| step.inputs[0].clone()).collect();
        // Without the file nanoc would go by times, and take another machine's code for its own.
        let manifest_hash = if self.planner.config.code.destination.foreign().is_none() {
            Some(manifest.fnv1a)
        } else {
            None
        };
        let command = Digester::default().bytes(&manifest_hash.unwrap_or(0).to_le_bytes()).finish();
        let outputs = self.steps[self.sources.len()..].iter().map(|step| step.output.clone());
        let manifest_file = self.in_root(&manifest.source.path);
        let action = Action::HashSources { keys, manifest_hash, manifest_file };
        self.steps.push(Step {
            inputs,
            waits_for: outputs.collect(),
            ..self.step(action, StepIdentity::of_command(command), self.hashes_file())
        });
    }
}

/// The command has no operands yet.
pub(super) fn compile_command(
    tool: &Arc<Tool>,
    variables: &Arc<Variables>,
    language: Language,
    options: &[&Opt],
    root: &Path,
) -> Command {
    let pic = tool.option(Feature::Pic).map(|word| Opt::Other(vec![word.into()]));
    let all: Vec<_> = pic.iter().chain(options.iter().copied()).collect();
    compile_command_without_pic(tool, variables, language, &all, root)
}

/// As [`compile_command`], for code that goes only into an executable.
pub(super) fn compile_command_without_pic(
    tool: &Arc<Tool>,
    variables: &Arc<Variables>,
    language: Language,
    options: &[&Opt],
    root: &Path,
) -> Command {
    let mut words = tool.driver.words(|option| language.takes(option));
    words.extend(options::to_words(options.iter().copied(), root));
    let mut all_options = tool.driver.options.iter().chain(options.iter().copied());
    Command {
        role: Role::Compile,
        tool: tool.clone(),
        variables: variables.clone(),
        language: Some(language),
        has_side_outputs: all_options.any(Opt::has_side_output),
        words: Words::new(words),
        operands: Vec::new(),
        wanted_symbols: Vec::new(),
    }
}

/// What follows the options in a source's compile.
fn compile_operands(source: &SourceFile, tool: &Tool, input: &Path) -> Vec<OsString> {
    let language = source.language;
    let mut operands = Vec::new();
    if source.is_shared && !language.is_assembly() {
        operands.extend(tool.option(Feature::HiddenVisibility));
    }
    if language.is_assembly() || !language.runs_preprocessor() {
        operands.extend(tool.option(Feature::QuietUnusedOptions));
    }
    // clang++ takes a `.c` file as C++ only with a warning, and editors not at all.
    if !source.is_forced && Language::of_path(&source.path) != Some(language) {
        operands.extend(["-x", language.name()]);
    }
    operands.push("-c");
    operands.into_iter().map(OsString::from).chain([paths::as_argument(input)]).collect()
}
