//! A module's commands for work that builds nothing, such as reading its C declarations.

use std::path::PathBuf;
use std::sync::Arc;

use super::configuration::PlanContext;
use super::configured::{ConfiguredTexts, HeaderStage};
use super::module::compile_command;
use super::variables::Variables;
use super::{Command, Role, Words};
use crate::diagnostic::Diagnostic;
use crate::graph::ModuleId;
use crate::os::paths;
use crate::store::digest::Digest;
use crate::toolchain::options::{self, Language};

/// The commands name no source and no output.
pub struct InspectionCommands<'a> {
    pub context: PlanContext<'a>,
    variables: Arc<Variables>,
    stage: HeaderStage,
}

impl<'a> InspectionCommands<'a> {
    pub fn new(context: PlanContext<'a>) -> Self {
        Self { context, variables: context.variables(), stage: HeaderStage::default() }
    }

    /// Makes the commands read copies of the configured headers that no build has written yet.
    pub fn stage_unbuilt_headers(
        &mut self,
        configured: &ConfiguredTexts,
    ) -> Result<(), Diagnostic> {
        for id in self.context.graph.ids() {
            let module = &self.context.graph[id];
            let texts = configured.of(id);
            let mut headers = module.manifest.configure.iter().zip(texts);
            if !headers.all(|(entry, text)| {
                module.recorder.digest(&module.configured_file(entry)) == Digest::of(text)
            }) {
                self.stage.add(module, texts)?;
            }
        }
        Ok(())
    }

    /// The command of the environment's C compiler, in the store's root.
    pub fn for_c_without_module(&self) -> Result<Command, Diagnostic> {
        let root = &self.context.answers.store.root;
        let tool =
            self.context.with_toolchains(|toolchains| toolchains.for_program(root, &[]))?.compiler;
        Ok(compile_command(&tool, &self.variables, Language::C, &[], root))
    }

    /// The command that would compile one more C file of the module.
    pub fn for_c(&self, id: ModuleId) -> Result<Command, Diagnostic> {
        let module = &self.context.graph[id];
        let tool = self.context.with_toolchains(|toolchains| {
            toolchains.working_c_compiler(module, self.context.code.flags.own(id))
        })?;
        let closure = self.context.graph.closure(&[id]);
        let options = self.context.code.flags.compile_source(&closure, Language::C, &[]);
        let command = compile_command(&tool, &self.variables, Language::C, &options, &module.root);
        Ok(self.stage.redirect(command, &module.root))
    }

    /// The absolute path of each of the module's sources, with its command.
    pub fn for_sources(&self, id: ModuleId) -> Vec<(PathBuf, Command)> {
        let module = &self.context.graph[id];
        let closure = self.context.graph.closure(&[id]);
        let mut commands = Vec::new();
        for (source, tool) in
            self.context.code.sources[id.index()].iter().zip(self.context.code.compilers(id))
        {
            let language = source.language;
            let options =
                self.context.code.flags.compile_source(&closure, language, &source.groups);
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
    pub fn for_libraries(&self, id: ModuleId) -> Result<Command, Diagnostic> {
        let root = &self.context.graph[id].root;
        let compile = self.for_c(id)?;
        let own = self.context.code.flags.own(id);
        let mut options: Vec<_> = own.with_defaults(Language::C, &[]).collect();
        options.retain(|option| option.reaches_linker());
        options.extend(&own.defaults.link);
        options.extend(self.context.code.flags.link_executable(&self.context.graph.closure(&[id])));
        options.retain(|option| option.scope() == options::Scope::Public);
        let linked: Vec<_> = options.iter().copied().cloned().collect();
        let tool = self
            .context
            .with_toolchains(|toolchains| toolchains.c_linker(&self.context.graph[id], &linked))?;
        let words = [tool.driver.words(|_| true), options::to_words(options, root)].concat();
        Ok(Command { role: Role::Link, tool, language: None, words: Words::new(words), ..compile })
    }
}
