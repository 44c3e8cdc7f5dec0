//! The link of a program's executable.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::options::ProgramOptions;
use super::{ExecutableKind, PlannedExecutable, PlannedProgram, ProgramPlanner};
use crate::diagnostic::Diagnostic;
use crate::graph::order;
use crate::os::{OsStrExt, paths};
use crate::plan::named_libraries::{LibraryLocator, NamedLibraries};
use crate::plan::{Action, Command, Role, Step, StepIdentity, Words, layout, run_paths};
use crate::store::StorePath;
use crate::store::digest::Digester;
use crate::toolchain::options::{self, Opt};
use crate::toolchain::{Feature, loader};

/// What a link takes from the program's modules.
pub struct LinkInputs {
    /// Dependencies come first, which is the order in which their constructors must run.
    objects: Vec<PathBuf>,
    /// The objects of `shared_c_sources`, with the program `ar` that archives them.
    spare: Option<(Vec<PathBuf>, PathBuf)>,
    pub options: Vec<Opt>,
    pub warnings: Vec<Diagnostic>,
}

impl ProgramPlanner<'_> {
    pub(super) fn link_inputs(
        &self,
        program: &PlannedProgram<'_>,
        options: &ProgramOptions,
        kind: ExecutableKind,
    ) -> Result<LinkInputs, Diagnostic> {
        let graph = self.context.graph;
        let code = &self.config.code;
        let mut link = LinkInputs {
            objects: Vec::new(),
            spare: None,
            options: options.link.clone(),
            warnings: Vec::new(),
        };
        let mut spare_objects = Vec::new();
        for id in order::dependencies_first(&graph.modules, &program.modules) {
            let module = &graph[id];
            if code.has_object(id) {
                link.objects.push(layout::object(module));
            }
            for source in code.sources[id.index()].iter().filter(|source| source.is_shared) {
                let name = layout::source_object(&source.path);
                spare_objects.push(module.build_dir.join(layout::OBJECT_DIR).join(name));
            }
        }
        if !spare_objects.is_empty() {
            link.spare = Some((spare_objects, self.find_archiver()?));
        }
        if kind == ExecutableKind::Static {
            self.make_static(program, &mut link.options);
        } else {
            self.add_run_paths(program, options, kind, &mut link);
        }
        Ok(link)
    }

    fn find_archiver(&self) -> Result<PathBuf, Diagnostic> {
        self.context.answers.recorder.find_command("ar").ok_or_else(|| {
            Diagnostic::error("`ar` is not installed")
                .note("a program links the objects of `shared_c_sources` from an archive")
                .help("install binutils")
        })
    }

    fn make_static(&self, program: &PlannedProgram<'_>, link: &mut Vec<Opt>) {
        link.retain(|option| option.run_path().is_none());
        let math = Opt::Library("m".into());
        for id in self.context.graph.closure(&program.modules) {
            for request in &self.context.graph[id].manifest.pkg_config {
                link.extend(options::parse(
                    self.config.static_libs.get(&request.value.name).into_iter().flatten(),
                ));
            }
        }
        link.extend([math, Opt::Other(vec!["-static".into()])]);
    }

    fn add_run_paths(
        &self,
        program: &PlannedProgram<'_>,
        options: &ProgramOptions,
        kind: ExecutableKind,
        link: &mut LinkInputs,
    ) {
        let recorder = self.context.answers.recorder;
        let code = &self.config.code;
        let locator = LibraryLocator {
            root: self.root,
            tool: &options.linker,
            variables: &self.variables,
            dependencies: Vec::new(),
            recorder,
        };
        if options.linker.has(Feature::NoAsNeeded) {
            link.options = locator.without_relative_libraries(std::mem::take(&mut link.options));
        }
        let mut dirs = Vec::new();
        for id in self.context.graph.closure(&program.modules) {
            let flags = code.flags.own(id);
            for option in flags.link.iter().flatten().chain(&flags.private_link) {
                dirs.extend(run_paths::dirs_from_origin(
                    option,
                    &self.context.graph[id],
                    code.platform,
                ));
            }
        }
        let shared = locator.named_by(&link.options).shared;
        let mut loader_dirs = Vec::new();
        if !shared.is_empty() {
            loader_dirs = loader::own_dirs(recorder);
        }
        for library in shared {
            let private = NamedLibraries { shared: vec![library.clone()], has_archive: false }
                .private_dirs(&loader_dirs, recorder);
            if kind == ExecutableKind::ToShip && !private.is_empty() {
                link.warnings.push(self.needs_private_library(program, &library));
            }
            if code.destination.is_this_machine() {
                dirs.extend(private);
            }
        }
        if kind == ExecutableKind::ToShip {
            // A manifest's own run paths are kept only as far as they lead outside the tree.
            for list in link.options.iter().filter_map(Opt::run_path).rev() {
                let listed = list.as_bytes().split(|&byte| byte == b':');
                dirs.splice(0..0, listed.map(|dir| paths::from_bytes(dir).to_owned()));
            }
            link.options.retain(|option| option.run_path().is_none());
            dirs.retain(|dir| !self.stays_behind(program, dir));
        }
        if !options.linker.has(Feature::RunPath) {
            return;
        }
        for dir in dirs {
            for option in options::parse(&Feature::RunPath.with_operand(code.platform, dir)) {
                if !link.options.contains(&option) {
                    link.options.push(option);
                }
            }
        }
    }

    /// Whether `path` is in a place that a shipped executable must not depend on.
    fn stays_behind(&self, program: &PlannedProgram<'_>, path: &Path) -> bool {
        let path = paths::folded(path);
        let modules = self.context.graph.modules.node_weights();
        let mut places = vec![&**self.root, &program.nanoc.checkout];
        places.extend(modules.flat_map(|module| [&*module.root, &module.build_dir]));
        places.into_iter().any(|place| path.starts_with(place))
    }

    fn needs_private_library(&self, program: &PlannedProgram<'_>, library: &Path) -> Diagnostic {
        let message = format!("the executable needs the shared library {}", paths::shown(library));
        let warning = Diagnostic::warning(message).in_file(&program.sources.files[0].place);
        let warning = if self.stays_behind(program, library) {
            warning
                .note("the library is in the source tree, to which the executable has no run path")
        } else {
            warning.note(
                "the library is not in a directory that the dynamic loader searches by default",
            )
        };
        warning.help("ship the library too and name its directory in LD_LIBRARY_PATH, or link a static library with `--static`")
    }

    /// Returns the modules' objects, and adds the step that archives the spare ones. From an archive
    /// the linker takes only what the runtime and the other objects lack.
    pub(super) fn add_module_objects(
        &mut self,
        program: &PlannedProgram<'_>,
        link: &LinkInputs,
    ) -> Vec<StorePath> {
        let mut objects: Vec<_> = link.objects.iter().map(|object| self.in_root(object)).collect();
        if let Some((members, archiver)) = &link.spare {
            let inputs: Vec<_> = members.iter().map(|object| self.in_root(object)).collect();
            let identity = StepIdentity {
                tools: self.context.answers.recorder.digest(archiver),
                ..StepIdentity::of_command(Digester::default().texts(&inputs).finish())
            };
            let step = self.step(
                program,
                Action::Archive(archiver.clone()),
                identity,
                &program.layout.spare_archive(),
            );
            objects.push(step.output.clone());
            self.plan.steps.push(Step { inputs, label: None, ..step });
        }
        objects
    }

    /// `objects` are those of the generated C and of the runtime.
    pub(super) fn add_link(
        &mut self,
        program: &PlannedProgram<'_>,
        options: &ProgramOptions,
        mut objects: Vec<StorePath>,
        link: LinkInputs,
        kind: ExecutableKind,
    ) -> PlannedExecutable {
        objects.extend(self.add_module_objects(program, &link));
        let tool = &options.linker;
        let mut words = tool.driver.words(|_| true);
        // Omit the build ID: hashing the runtime's 8 MB of data would take a third of the link time.
        if kind == ExecutableKind::ToRun {
            words.extend(tool.option(Feature::NoBuildId).map(OsString::from));
        }
        words.extend(objects.iter().map(|object| paths::as_argument(object)));
        words.extend(options::to_words(&link.options, self.root));
        let path = program.layout.executable(kind);
        let identity = StepIdentity {
            command: Digester::default().texts(&words).texts(path.file_name()).finish(),
            environment: self.variables.for_links,
            tools: tool.abilities.identity,
        };
        let command = Command {
            role: Role::LinkProgram,
            tool: tool.clone(),
            variables: self.variables.clone(),
            language: None,
            has_side_outputs: link.options.iter().any(Opt::has_side_output),
            words: Words::new(words),
            operands: Vec::new(),
            wanted_symbols: Vec::new(),
        };
        let step =
            Step { inputs: objects, ..self.step(program, Action::Run(command), identity, &path) };
        self.plan.steps.push(step);
        PlannedExecutable { path, warnings: link.warnings, fallback_note: None }
    }
}
