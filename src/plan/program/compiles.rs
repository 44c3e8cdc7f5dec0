//! The compiles of a program: its generated C, and nanolang's runtime.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::options::ProgramOptions;
use super::{PlannedProgram, ProgramPlanner, layout};
use crate::nanolang::nanoc::{GeneratedSource, GeneratedUnit};
use crate::os::paths;
use crate::plan::layout::{OBJECT_DIR, source_object};
use crate::plan::module::compile_command_without_pic;
use crate::plan::{Action, Command, Step, StepIdentity, StepOwner};
use crate::store::StorePath;
use crate::store::digest::Digester;
use crate::toolchain::Tool;
use crate::toolchain::options::{Language, Opt};

/// The sources have a directory to themselves, because a compile depends on that directory's listing.
const SOURCE_DIR: &str = "c";

impl ProgramPlanner<'_> {
    /// Adds the steps that write and compile the generated C, and returns the objects.
    pub(super) fn add_units(
        &mut self,
        program: &PlannedProgram<'_>,
        options: &ProgramOptions,
        units: Vec<GeneratedUnit>,
        included_files: Vec<GeneratedSource>,
    ) -> Vec<StorePath> {
        let dir = program.layout.dir();
        let mut own_files = Vec::new();
        for file in included_files {
            own_files.push(self.add_write(program, dir, file));
        }
        let mut own_units = Vec::new();
        let mut imported_objects = Vec::new();
        for unit in units {
            if unit.imported_file.is_some() {
                imported_objects.push(self.add_imported_unit(program, options, unit));
            } else {
                let source = self.add_write(program, dir, unit.file);
                own_files.push(source.clone());
                own_units.push((source, unit.options));
            }
        }
        let imported_files = program.sources.imported_files();
        let mut objects = Vec::new();
        for (source, of_nanoc) in own_units {
            let all = options.for_unit(
                self,
                &self.parse_from_caller(&of_nanoc),
                &imported_files,
                &program.modules,
            );
            let command = self.compile_command(&options.compiler, &all);
            let mut step = self.unit_step(program, &command, source, dir);
            step.waits_for.clone_from(&own_files);
            objects.push(step.output.clone());
            self.plan.steps.push(step);
        }
        objects.extend(imported_objects);
        objects
    }

    /// The unit gets the flags of the file's own imports only, so that programs can share its object.
    fn add_imported_unit(
        &mut self,
        program: &PlannedProgram<'_>,
        options: &ProgramOptions,
        unit: GeneratedUnit,
    ) -> StorePath {
        let place = unit.imported_file.unwrap_or_default();
        let files = program.sources.files_loaded_for(place.as_ref());
        let mut modules = Vec::new();
        for file in files.iter().rev() {
            if let Some(id) = self.context.graph.module_in(file.dir())
                && !modules.contains(&id)
            {
                modules.push(id);
            }
        }
        let own_dir_first: Vec<_> = files.into_iter().rev().collect();
        let all = options.for_unit(
            self,
            &self.parse_from_caller(&unit.options),
            &own_dir_first,
            &modules,
        );
        let command = self.compile_command(&options.compiler, &all);
        let digest = Digester::default()
            .texts(command.words.iter())
            .text(&unit.file.name)
            .bytes(&unit.file.text)
            .finish();

        let label = self.in_root(place.as_ref());
        let variants = self.imported_units.entry(place).or_default();
        let known = variants.iter().position(|variant| *variant == digest);
        let dir = program.layout.imported_dir(&label, known.unwrap_or(variants.len()));
        if known.is_some() {
            return self.in_root(&object_of(unit.file.name.as_ref(), &dir));
        }
        variants.push(digest);
        let source = self.add_write(program, &dir, unit.file);
        let step = Step { label: Some(label), ..self.unit_step(program, &command, source, &dir) };
        let object = step.output.clone();
        self.plan.steps.push(step);
        object
    }

    /// Writing leaves a file alone if its text is unchanged, so only C that changed is compiled again.
    fn add_write(
        &mut self,
        program: &PlannedProgram<'_>,
        dir: &Path,
        file: GeneratedSource,
    ) -> StorePath {
        let output = self.in_root(&dir.join(SOURCE_DIR).join(&file.name));
        let mut step = Step::writing(
            StepOwner::Program(program.id),
            self.root_id,
            output,
            file.text.into_vec(),
        );
        step.waits_for.push(self.in_root(&program.layout.translation()));
        let output = step.output.clone();
        self.plan.steps.push(step);
        output
    }

    fn unit_step(
        &self,
        program: &PlannedProgram<'_>,
        command: &Command,
        source: StorePath,
        dir: &Path,
    ) -> Step {
        let (action, identity) = self.compile_action(command, &source);
        let output = object_of(&source, dir);
        Step { inputs: vec![source], ..self.step(program, action, identity, &output) }
    }

    /// Adds the compiles of the runtime, unless an earlier program has, and returns the objects.
    pub(super) fn add_runtime(
        &mut self,
        options: &ProgramOptions,
        of_nanoc: &[Opt],
        sources: &[OsString],
    ) -> Vec<StorePath> {
        let command = self.compile_command(&options.compiler, &options.for_runtime(self, of_nanoc));
        let digest = Digester::default().texts(command.words.iter()).texts(sources).finish();
        if let Some(objects) = self.runtimes.get(&digest) {
            return objects.clone();
        }
        let dir = layout::runtime_dir(self.context.answers.store, digest);
        let mut objects = Vec::new();
        for source in sources {
            let source = self.in_root(source.as_ref());
            let output = self.in_root(&dir.join(source_object(&source.to_string_lossy())));
            let (action, identity) = self.compile_action(&command, &source);
            objects.push(output.clone());
            self.plan.steps.push(Step {
                inputs: vec![source],
                ..Step::new(StepOwner::Runtime, self.root_id, action, identity, output)
            });
        }
        self.runtimes.insert(digest, objects.clone());
        objects
    }

    /// The command has no operands yet.
    fn compile_command(&self, tool: &Arc<Tool>, all: &[Opt]) -> Command {
        compile_command_without_pic(
            tool,
            &self.variables,
            Language::C,
            &Vec::from_iter(all),
            self.root,
        )
    }

    fn compile_action(&self, command: &Command, source: &StorePath) -> (Action, StepIdentity) {
        let operands = vec!["-c".into(), paths::as_argument(source)];
        let identity = StepIdentity {
            command: Digester::default().texts(command.words.iter()).texts(&operands).finish(),
            environment: self.variables.for_compiles,
            tools: command.tool.abilities.identity,
        };
        (Action::Run(Command { operands, ..command.clone() }), identity)
    }
}

fn object_of(source: &Path, dir: &Path) -> PathBuf {
    dir.join(OBJECT_DIR).join(source.file_name().unwrap_or_default()).with_extension("o")
}
