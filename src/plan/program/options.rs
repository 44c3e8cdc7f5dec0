//! The compiler of a program, and the options with which its generated C and its runtime are compiled.

use std::ffi::OsString;
use std::path::Path;
use std::sync::Arc;

use super::{PlannedProgram, ProgramPlanner, environment_flags};
use crate::diagnostic::Diagnostic;
use crate::flags::POSIX_MACRO;
use crate::graph::ModuleId;
use crate::nanolang::ProgramFile;
use crate::os::{paths, words};
use crate::toolchain::options::{Language, Location, Opt, PathFlag, Scope};
use crate::toolchain::{self, Tool};

/// What all the compiles and the link of one program have in common.
pub struct ProgramOptions {
    pub compiler: Arc<Tool>,
    pub linker: Arc<Tool>,
    /// The options of the modules and of the environment that choose the target or the ABI.
    abi: Vec<Opt>,
    /// All that follows the objects in the link, apart from run paths.
    pub link: Vec<Opt>,
}

impl ProgramPlanner<'_> {
    /// nanoc ran in a mirror of the caller's directory.
    pub(super) fn parse_from_caller(&self, words: &[OsString]) -> Vec<Opt> {
        environment_flags::parse_from_caller(words.to_vec(), self.context.answers.recorder)
    }

    /// `of_nanoc` has the options of nanoc's own link.
    pub(super) fn program_options(
        &self,
        program: &PlannedProgram<'_>,
        of_nanoc: &[Opt],
    ) -> Result<ProgramOptions, Diagnostic> {
        let closure = self.context.graph.closure(&program.modules);
        let flags = &self.config.code.flags;
        let mut abi: Vec<_> = self.defaults.compile(Language::C).collect();
        abi.extend(flags.compile_program(&program.modules, &closure));
        abi.retain(|option| toolchain::is_selected_by(option) || option.changes_abi());
        abi.retain(|option| suits_generated_c(option));

        let mut link = abi.clone();
        let (libraries, others): (Vec<_>, Vec<_>) =
            of_nanoc.iter().partition(|option| option.links_code());
        link.extend(others.into_iter().filter(|option| option.reaches_linker()));
        link.extend(self.environment_flags.iter().filter(|option| {
            option.reaches_linker() || option.links_code() || option.is_only_for_links()
        }));
        link.extend(self.defaults.compile(Language::C).filter(|option| option.is_needed_to_link()));
        link.extend(self.defaults.link.iter().filter(|option| option.scope() == Scope::Public));
        link.extend(flags.link_executable(&closure));
        // nanoc's `-lm` also serves the modules' objects and static libraries.
        link.extend(libraries);
        let link: Vec<_> = link.into_iter().cloned().collect();

        let tools =
            self.context.with_toolchains(|toolchains| toolchains.for_program(self.root, &link))?;
        Ok(ProgramOptions {
            compiler: tools.compiler,
            linker: tools.linker.tool.clone(),
            abi: abi.into_iter().cloned().collect(),
            link,
        })
    }
}

impl ProgramOptions {
    /// The options of a unit that is generated from `files`, which belong to `modules`.
    ///
    /// nanoc alone would add the flags of those modules. This also adds what the modules' headers
    /// need from their dependencies and from the environment.
    pub fn for_unit(
        &self,
        planner: &ProgramPlanner<'_>,
        of_nanoc: &[Opt],
        files: &[&ProgramFile],
        modules: &[ModuleId],
    ) -> Vec<Opt> {
        let mut options = Self::leading(planner, of_nanoc.iter().map(without_tolerated_warning));
        for file in files {
            let dir = Opt::Path(PathFlag::Include, Location::Resolved(file.dir().to_owned()));
            if !options.contains(&dir) {
                options.push(dir);
            }
        }
        let closure = planner.context.graph.closure(modules);
        let of_modules = planner.config.code.flags.compile_program(modules, &closure);
        // nanoc's C defines the macro in its first line, which is too late after a forced include.
        let is_forced_include =
            |option: &&Opt| matches!(option, Opt::Path(PathFlag::ForcedInclude, _));
        let needs_posix_macro = of_modules.iter().any(is_forced_include);
        let mut added = Vec::new();
        for option in planner.defaults.compile(Language::C) {
            let is_posix_macro = matches!(option, Opt::Macro(word) if word == POSIX_MACRO);
            if option.serves_headers() && (needs_posix_macro || !is_posix_macro) {
                added.push(option);
            }
        }
        added.extend(of_modules);
        added.retain(|option| suits_generated_c(option) && !self.abi.contains(option));
        options.extend(added.into_iter().cloned());
        self.complete(planner, options)
    }

    /// The runtime gets no option of a module except those of the ABI, so programs share its objects.
    pub fn for_runtime(&self, planner: &ProgramPlanner<'_>, of_nanoc: &[Opt]) -> Vec<Opt> {
        let is_warning =
            |option: &&Opt| option.is_one_of(&["-W*"]) && !option.is_one_of(&["-Wa,*", "-Wp,*"]);
        let kept = of_nanoc.iter().filter(|option| !is_warning(option)).cloned();
        self.complete(planner, Self::leading(planner, kept))
    }

    /// nanoc's own options, with NANO_CFLAGS before nanoc's include directories.
    fn leading(planner: &ProgramPlanner<'_>, of_nanoc: impl Iterator<Item = Opt>) -> Vec<Opt> {
        let (includes, mut options): (Vec<_>, Vec<_>) =
            of_nanoc.partition(|option| matches!(option, Opt::Path(PathFlag::Include, _)));
        options.extend_from_slice(&planner.environment_flags);
        options.extend(includes);
        options.retain(|option| {
            !option.is_only_for_links() && !option.links_code() && !option.is_for_depfile()
        });
        options
    }

    fn complete(&self, planner: &ProgramPlanner<'_>, options: Vec<Opt>) -> Vec<Opt> {
        let mut all: Vec<_> = options.iter().chain(&self.abi).collect();
        if let Some(profile) = planner.defaults.profile {
            profile.add_to(&mut all);
        }
        all.into_iter().cloned().collect()
    }
}

fn suits_generated_c(option: &Opt) -> bool {
    Language::C.takes(option)
        && !option.is_too_strict_for_others()
        && !option.is_only_for_links()
        && !option.has_side_output()
}

/// nanoc lists the warnings that its own C is known to cause as `-Wno-error=NAME`. The user cannot
/// act on those warnings, so they are turned off.
fn without_tolerated_warning(option: &Opt) -> Opt {
    match option {
        Opt::Other(all) => match words::strip_prefix(&all[0], "-Wno-error=") {
            Some(name) => Opt::Other(vec![words::concat("-Wno-", name)]),
            None => option.clone(),
        },
        _ => option.clone(),
    }
}

/// The words of `options` for a command that runs in another directory than `root`.
pub fn absolute_words(options: &[Opt], root: &Path) -> Vec<OsString> {
    let mut words = Vec::new();
    for mut option in options.iter().cloned() {
        if let Some((_, location)) = option.input_mut() {
            *location = Location::Given(paths::join(root, location.as_os_str()).into());
        }
        option.write(root, &mut words);
    }
    words
}
