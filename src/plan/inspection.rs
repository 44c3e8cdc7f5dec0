//! A module's commands for work that builds nothing, such as reading its C declarations.

use crate::store::digest::Digest;
use std::path::PathBuf;
use std::sync::Arc;

use super::configuration::{Configuration, Machine};
use super::configured::HeaderStage;
use super::module::compile_command;
use super::tools::Toolchains;
use super::variables::Variables;
use super::{Command, Role, Words};
use crate::diagnostic::Diagnostic;
use crate::graph::{Graph, ModuleId};
use crate::os::paths;
use crate::store::Answers;
use crate::toolchain::options::{self, Language};

/// The commands name no source and no output.
pub struct InspectionCommands<'a> {
    pub graph: &'a Graph,
    pub config: &'a Configuration,
    toolchains: Toolchains<'a>,
    variables: Arc<Variables>,
    stage: HeaderStage,
}

impl<'a> InspectionCommands<'a> {
    pub fn new(
        graph: &'a Graph,
        config: &'a Configuration,
        machine: &Machine,
        answers: Answers<'a>,
    ) -> Self {
        let mut toolchains = Toolchains::new(machine, answers);
        toolchains.destination = config.destination.clone();
        let variables = Arc::new(Variables::read(answers.recorder));
        Self { graph, config, toolchains, variables, stage: HeaderStage::default() }
    }

    /// Makes the commands read copies of the configured headers that no build has written yet.
    pub fn stage_unbuilt_headers(&mut self) -> Result<(), Diagnostic> {
        for id in self.graph.ids() {
            let module = &self.graph[id];
            let texts = self.config.configured.of(id);
            let mut headers = module.manifest.configure.iter().zip(texts);
            if !headers.all(|(entry, text)| {
                module.recorder.digest(&module.configured_file(entry)) == Digest::of(text)
            }) {
                self.stage.add(module, texts)?;
            }
        }
        Ok(())
    }

    pub fn answers(&self) -> Answers<'a> {
        self.toolchains.answers
    }

    /// The command of the environment's C compiler, in the store's root.
    pub fn for_c_without_module(&mut self) -> Result<Command, Diagnostic> {
        let root = &self.answers().store.root;
        let tool = self.toolchains.for_program(root, &[])?.compiler;
        Ok(compile_command(&tool, &self.variables, Language::C, &[], root))
    }

    /// The command that would compile one more C file of the module.
    pub fn for_c(&mut self, id: ModuleId) -> Result<Command, Diagnostic> {
        let module = &self.graph[id];
        let tool = self.toolchains.working_c_compiler(module, self.config.flags.own(id))?;
        let closure = self.graph.closure(&[id]);
        let options = self.config.flags.compile_source(&closure, Language::C, &[]);
        let command = compile_command(&tool, &self.variables, Language::C, &options, &module.root);
        Ok(self.stage.redirect(command, &module.root))
    }

    /// The absolute path of each of the module's sources, with its command.
    pub fn for_sources(&self, id: ModuleId) -> Vec<(PathBuf, Command)> {
        let module = &self.graph[id];
        let closure = self.graph.closure(&[id]);
        let mut commands = Vec::new();
        for (source, tool) in self.config.sources[id.index()].iter().zip(self.config.compilers(id))
        {
            let language = source.language;
            let options = self.config.flags.compile_source(&closure, language, &source.groups);
            let command = compile_command(tool, &self.variables, language, &options, &module.root);
            commands.push((
                paths::join(&module.dir, &source.path),
                self.stage.redirect(command, &module.root),
            ));
        }
        commands
    }

    /// The command that would link a program with the libraries of the module and of its
    /// dependencies, but without their own code.
    pub fn for_libraries(&mut self, id: ModuleId) -> Result<Command, Diagnostic> {
        let root = &self.graph[id].root;
        let compile = self.for_c(id)?;
        let own = self.config.flags.own(id);
        let mut options: Vec<_> = own.with_defaults(Language::C, &[]).collect();
        options.retain(|option| option.reaches_linker());
        options.extend(&own.defaults.link);
        options.extend(self.config.flags.link_executable(&self.graph.closure(&[id])));
        options.retain(|option| option.scope() == options::Scope::Public);
        let linked: Vec<_> = options.iter().copied().cloned().collect();
        let tool = self.toolchains.c_linker(&self.graph[id], &linked)?;
        let words = [tool.driver.words(|_| true), options::to_words(options, root)].concat();
        Ok(Command { role: Role::Link, tool, language: None, words: Words::new(words), ..compile })
    }
}
