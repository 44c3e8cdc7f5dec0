//! The steps of one module.

use std::ffi::OsString;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use foldhash::HashMap;

use super::configuration::Configuration;
use super::link::{LibraryLink, LinkWords, Linked, searches_sonames};
use super::sources::SourceFile;
use super::tools::{ModuleTools, Probed, link_language};
use super::variables::Variables;
use super::{
    Action, Aliases, Command, Interface, Origin, Role, RootId, Step, StepId, StepIdentity, aliases,
    layout,
};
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

/// Where a module's steps go in the plan. It is known beforehand, so modules plan in parallel.
struct StepSlot {
    root: RootId,
    /// The steps that write its configured headers. There are none while it is up to date.
    configures: Range<usize>,
    /// That of its first compile.
    first: usize,
    linked: Option<Linked>,
}

pub struct Planner<'a> {
    graph: &'a Graph,
    config: &'a Configuration,
    slots: Vec<Option<StepSlot>>,
    step_count: usize,
    variables: Arc<Variables>,
    loader_dirs: OnceLock<Vec<PathBuf>>,
}

impl<'a> Planner<'a> {
    pub fn new(graph: &'a Graph, config: &'a Configuration) -> Self {
        Self {
            graph,
            config,
            slots: graph.ids().map(|_| None).collect(),
            step_count: 0,
            variables: Arc::new(Variables::read(&graph.recorder)),
            loader_dirs: OnceLock::new(),
        }
    }

    /// A module's steps are its configured headers, its compiles, its libraries, then its object and
    /// its hashes. One whose `interface` is known is up to date, and gets none.
    pub fn reserve(
        &mut self,
        id: ModuleId,
        root: RootId,
        interface: Option<Interface>,
    ) -> Range<usize> {
        let start = self.step_count;
        let compiles = self.config.code.sources[id.index()].len();
        let has_stub = self.config.code.has_stub(id);
        let headers = self.config.configured.of(id).len();
        if compiles == 0 && !has_stub && headers == 0 {
            return start..start;
        }
        let first = if interface.is_none() { start + headers } else { start };
        let mut linked = None;
        if self.config.code.has_library(id) || has_stub {
            let origin = interface.map_or(Origin::Step(StepId(first + compiles)), Origin::Built);
            linked = Some(Linked::new(&self.graph[id], self.config.code.platform, origin));
        }
        self.slots[id.index()] = Some(StepSlot { root, configures: start..first, first, linked });
        if interface.is_none() {
            self.step_count = first + compiles + self.count_of_other_steps(id);
        }
        start..self.step_count
    }

    fn count_of_other_steps(&self, id: ModuleId) -> usize {
        let has_library = self.config.code.has_library(id) || self.config.code.has_stub(id);
        let has_import_library = has_library && self.config.code.platform == Platform::Windows;
        let others =
            [has_library, has_import_library, self.config.code.has_object(id), self.has_hashes(id)];
        others.into_iter().filter(|&has| has).count()
    }

    /// The module's library, if dependents link against it.
    fn linked(&self, id: ModuleId) -> Option<&Linked> {
        if !self.config.code.has_library(id) {
            return None;
        }
        self.slots[id.index()].as_ref()?.linked.as_ref()
    }

    fn has_hashes(&self, id: ModuleId) -> bool {
        self.config.code.has_object(id)
            && self.config.code.has_library(id)
            && self.graph[id].builds_for_nanoc()
    }

    pub fn plan(&self, id: ModuleId) -> Result<(Vec<Step>, Option<Aliases>), Diagnostic> {
        let Some(slot) = &self.slots[id.index()] else {
            return Ok((Vec::new(), None));
        };
        let mut all_steps = self.configure_steps(id, slot.root);
        let Some(tools) = &self.config.code.tools[id.index()] else {
            return Ok((all_steps, None));
        };
        let module = &self.graph[id];
        let build_dir = paths::seen_from(&module.build_dir, &module.root).to_owned();
        let closure = self.graph.closure(&[id]);
        let mut dependencies = Vec::new();
        for &dependency in &closure[1..] {
            if let Some(linked) = self.linked(dependency) {
                dependencies.push((&self.graph[dependency], linked));
            }
        }
        let mut steps = ModuleSteps {
            planner: self,
            id,
            module,
            slot,
            sources: &self.config.code.sources[id.index()],
            tools,
            build_dir,
            closure,
            dependencies,
            steps: Vec::with_capacity(self.config.code.sources[id.index()].len() + 3),
        };
        steps.add_compiles();
        if let Some(own) = &slot.linked
            && let Some(linker) = &tools.linker
        {
            steps.add_library(Role::Link, own, linker)?;
            if self.config.code.platform == Platform::Windows {
                steps.add_library(Role::ImportLibrary, own, linker)?;
            }
        }
        if self.config.code.has_object(id) {
            steps.add_object();
        }
        if self.has_hashes(id) {
            steps.add_hashes();
        }
        let aliases = slot.linked.as_ref().map(|own| Aliases {
            library: StepId(slot.first + steps.sources.len()),
            links: aliases::links(module, own, &steps.dependencies, self.config.code.platform),
            are_read_by_linker: tools
                .linker
                .as_ref()
                .is_some_and(|linker| searches_sonames(&linker.tool)),
            build_dir: steps.build_dir,
        });
        all_steps.extend(steps.steps);
        Ok((all_steps, aliases))
    }

    fn configure_steps(&self, id: ModuleId, root: RootId) -> Vec<Step> {
        let module = &self.graph[id];
        let mut steps = Vec::new();
        for (entry, text) in module.manifest.configure.iter().zip(self.config.configured.of(id)) {
            steps.push(Step {
                module: id,
                root,
                action: Action::Configure(text.clone()),
                identity: StepIdentity { command: Digest::of(text), ..StepIdentity::default() },
                inputs: vec![StorePath::new(
                    &module.root,
                    &paths::join(&module.dir, &entry.template.path),
                )],
                output: StorePath::new(&module.root, &module.configured_file(entry)),
                after: Vec::new(),
                links_to: Vec::new(),
                is_optional: false,
            });
        }
        steps
    }
}

struct ModuleSteps<'a> {
    planner: &'a Planner<'a>,
    id: ModuleId,
    module: &'a Module,
    slot: &'a StepSlot,
    sources: &'a [SourceFile],
    tools: &'a ModuleTools,
    build_dir: PathBuf,
    /// The module, then its dependencies.
    closure: Vec<ModuleId>,
    /// Those of the dependencies that have a library to link against.
    dependencies: Vec<(&'a Module, &'a Linked)>,
    steps: Vec<Step>,
}

impl ModuleSteps<'_> {
    fn add(
        &mut self,
        action: Action,
        identity: StepIdentity,
        inputs: Vec<StorePath>,
        output: StorePath,
        after: Vec<StepId>,
    ) {
        let module = self.id;
        let root = self.slot.root;
        self.steps.push(Step {
            module,
            root,
            action,
            identity,
            inputs,
            output,
            after,
            links_to: Vec::new(),
            is_optional: self.planner.config.code.has_stub(module),
        });
    }

    fn in_root(&self, path: &Path) -> StorePath {
        StorePath::new(&self.module.root, path)
    }

    /// The first `count` compiles and their objects.
    fn objects(&self, count: usize) -> (Vec<StepId>, Vec<StorePath>) {
        (0..count)
            .map(|index| (StepId(self.slot.first + index), self.steps[index].output.clone()))
            .unzip()
    }

    /// The steps that write a header which the module's sources may include, and the names of all
    /// such headers. Which names exist decides what an include finds.
    fn configured_headers(&self) -> (Vec<StepId>, Vec<&str>) {
        let mut steps = Vec::new();
        let mut names = Vec::new();
        for &id in &self.closure {
            if let Some(slot) = &self.planner.slots[id.index()] {
                steps.extend(slot.configures.clone().map(StepId));
            }
            for entry in &self.planner.graph[id].manifest.configure {
                if entry.is_public || id == self.id {
                    names.push(entry.output.value.as_str());
                }
            }
        }
        (steps, names)
    }

    fn add_compiles(&mut self) {
        let (configure_steps, header_names) = self.configured_headers();
        let header_names = Digester::default().texts(header_names).finish();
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
            let output =
                self.build_dir.join(layout::OBJECT_DIR).join(layout::source_object(&source.path));
            let command = Command { operands, ..shared.clone() };
            self.add(
                Action::Run(command),
                identity,
                vec![input],
                self.in_root(&output),
                configure_steps.clone(),
            );
        }
    }

    fn command_of(&self, source: &SourceFile, tool: &Arc<Tool>) -> Command {
        let language = source.language;
        let options =
            self.planner.config.code.flags.compile_source(&self.closure, language, &source.groups);
        compile_command(tool, &self.planner.variables, language, &options, &self.module.root)
    }

    fn add_link(
        &mut self,
        role: Role,
        tool: &Arc<Tool>,
        LinkWords { words, wanted_symbols }: LinkWords,
        objects: usize,
        output: StorePath,
    ) {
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
        let (after, inputs) = self.objects(objects);
        self.add(Action::Run(command), identity, inputs, output, after);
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
        let index = self.steps.len();
        let library = self.in_root(&own.library);
        let output = if role == Role::Link {
            library
        } else {
            self.in_root(&layout::import_library(&library))
        };
        self.add_link(role, tool, link_words, count, output);
        let mut links_to = Vec::new();
        // The library records its own name and its dependencies' sonames, which no word may hold.
        let mut sonames = vec![&own.soname];
        for (_, linked) in &self.dependencies {
            links_to.push((linked.origin, self.in_root(&linked.library)));
            sonames.push(&linked.soname);
        }
        let step = &mut self.steps[index];
        let mut command = Digester::default();
        command.digest(step.identity.command).texts(step.output.file_name()).texts(sonames);
        step.identity.command = command.finish();
        step.links_to = links_to;
        Ok(())
    }

    fn add_object(&mut self) {
        let output = self.in_root(&layout::object(self.module));
        let count = self.sources.iter().filter(|source| !source.is_shared).count();
        let Some(combiner) = &self.tools.combiner else {
            let (after, inputs) = self.objects(1);
            let identity = StepIdentity {
                command: Digester::default().texts(&inputs).finish(),
                ..StepIdentity::default()
            };
            return self.add(Action::Copy, identity, inputs, output, after);
        };
        let words = combiner.words.iter().cloned().chain(self.object_words(count)).collect();
        let words = LinkWords { words, wanted_symbols: Vec::new() };
        self.add_link(Role::Combine, &combiner.tool, words, count, output);
    }

    /// Last, because this file tells nanoc that the outputs are current.
    fn add_hashes(&mut self) {
        let manifest = &self.module.manifest;
        let key = |source: &ListedPath| source.written.value.clone();
        let keys: Vec<_> = manifest.sources.iter().map(key).collect();
        let inputs = self.steps[..keys.len()].iter().map(|step| step.inputs[0].clone()).collect();
        // Without the file nanoc would go by times, and take another machine's code for its own.
        let manifest = if self.planner.config.code.destination.foreign().is_none() {
            Some(manifest.fnv1a)
        } else {
            None
        };
        let command = Digester::default().bytes(&manifest.unwrap_or(0).to_le_bytes()).finish();
        let after = (self.sources.len()..self.steps.len())
            .map(|index| StepId(self.slot.first + index))
            .collect();
        let action = Action::HashSources { keys, manifest };
        self.add(
            action,
            StepIdentity { command, ..StepIdentity::default() },
            inputs,
            self.in_root(&self.build_dir.join(layout::HASHES_FILE)),
            after,
        );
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
    let mut words = tool.driver.words(|option| language.takes(option));
    words.extend(tool.option(Feature::Pic).map(OsString::from));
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
