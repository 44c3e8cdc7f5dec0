//! A compiler or linker command, and what its words say about the files that it can read.

use std::ffi::{OsStr, OsString};
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::process;
use std::sync::{Arc, OnceLock};

use super::library_search::LibrarySearch;
use super::variables::Variables;
use crate::os::platform::Platform;
use crate::os::{paths, words};
use crate::store::Recorder;
use crate::toolchain::options::{Language, Location, Opt, PathFlag};
use crate::toolchain::{Feature, MessageReader, Tool, compiler_process, options};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Compile,
    /// A relocatable link of a module's objects.
    Combine,
    Link,
    /// A DLL's link once more, for the import library that it can write.
    ImportLibrary,
    /// The link of an executable.
    LinkProgram,
}

impl Role {
    /// Whether the command searches for libraries.
    pub fn is_final_link(self) -> bool {
        matches!(self, Self::Link | Self::ImportLibrary | Self::LinkProgram)
    }
}

#[derive(Clone)]
pub struct Command {
    pub role: Role,
    pub tool: Arc<Tool>,
    pub variables: Arc<Variables>,
    /// The language of a compile's source.
    pub language: Option<Language>,
    /// Whether it writes further files, which are named after the output or by an option.
    pub has_side_outputs: bool,
    /// The program and its flags, shared among a module's compiles.
    pub words: Arc<Words>,
    pub operands: Vec<OsString>,
    /// These make a link take from archives what only externs call. The module built without them
    /// before, so a link that fails with them is tried again without.
    pub wanted_symbols: Vec<OsString>,
}

/// A command's words, which are parsed at most once.
pub struct Words {
    list: Vec<OsString>,
    options: OnceLock<Vec<Opt>>,
}

impl Words {
    pub fn new(list: Vec<OsString>) -> Arc<Self> {
        Arc::new(Self { list, options: OnceLock::new() })
    }

    /// The options that follow the words by which `tool` is called.
    pub(super) fn options(&self, tool: &Tool) -> &[Opt] {
        self.options.get_or_init(|| options::parse(&self.list[tool.driver.command.len()..]))
    }
}

impl Deref for Words {
    type Target = [OsString];

    fn deref(&self) -> &[OsString] {
        &self.list
    }
}

impl Command {
    /// The command as a person or an editor would run it.
    pub fn plain(&self, output: &Path) -> Vec<OsString> {
        let mut argv = [&self.words[..], &self.operands, &self.wanted_symbols].concat();
        if self.role == Role::ImportLibrary {
            argv.extend(words::for_linker(&["--out-implib".as_ref(), &paths::as_argument(output)]));
            argv.extend(["-o".into(), paths::as_argument(&output.with_extension(""))]);
        } else {
            argv.extend(["-o".into(), paths::as_argument(output)]);
        }
        argv
    }

    pub fn launcher(&self) -> &[OsString] {
        match &self.tool.driver.launcher {
            Some(launcher) if self.role == Role::Compile => &launcher.words,
            _ => &[],
        }
    }

    /// The command as it is run: through its launcher, listing what it reads in `depfile`.
    pub fn argv(&self, output: &Path, depfile: &Path) -> Vec<OsString> {
        let mut argv = [self.launcher(), &self.plain(output)].concat();
        match self.role {
            Role::Compile if self.lists_inputs() => {
                argv.extend(["-MD".into(), "-MF".into(), depfile.into()]);
                argv.extend(self.tool.option(Feature::LiteralHeaderPaths).map(OsString::from));
            }
            Role::Link | Role::ImportLibrary | Role::LinkProgram if self.lists_inputs() => {
                argv.extend(Feature::LinkerDepfile.with_operand(self.tool.platform, depfile));
            }
            _ => {}
        }
        argv
    }

    /// Messages are stored in colour. The option comes early, so that a manifest's own wins.
    pub fn coloured_argv(&self, output: &Path, depfile: &Path) -> Vec<OsString> {
        let mut argv = self.argv(output, depfile);
        let start = self.program_words();
        argv.splice(start..start, self.tool.option(Feature::Colour).map(OsString::from));
        argv
    }

    pub fn program(&self) -> Option<&Path> {
        match &self.tool.driver.launcher {
            Some(launcher) if self.role == Role::Compile => launcher.program.as_deref(),
            _ => self.tool.driver.program.as_deref(),
        }
    }

    /// How many leading words of [`Command::argv`] cannot move into a response file.
    pub fn program_words(&self) -> usize {
        self.launcher().len() + self.tool.driver.command.len()
    }

    pub fn lists_inputs(&self) -> bool {
        match self.role {
            Role::Compile => self.runs_preprocessor() && self.tool.has(Feature::Depfile),
            Role::Combine => false,
            Role::Link | Role::ImportLibrary | Role::LinkProgram => {
                self.tool.has(Feature::LinkerDepfile)
            }
        }
    }

    /// Whether the output holds its own file name, as a DLL and a signed dylib do.
    pub fn embeds_output_name(&self) -> bool {
        self.role.is_final_link()
            && matches!(self.tool.platform, Platform::Windows | Platform::Macos)
    }

    pub fn runs_preprocessor(&self) -> bool {
        self.language.is_some_and(Language::runs_preprocessor)
    }

    pub fn options(&self) -> &[Opt] {
        self.words.options(&self.tool)
    }

    /// The header search path, in order.
    pub fn header_dirs(&self) -> Vec<PathBuf> {
        let options = self.options();
        let given = |kind| given_paths(options, kind);
        let mut dirs = Vec::new();
        // A forced include is looked for in the working directory first.
        if given(PathFlag::ForcedInclude).chain(given(PathFlag::ForcedMacros)).next().is_some() {
            dirs.push(PathBuf::new());
        }
        dirs.extend(given(PathFlag::QuoteInclude));
        // Directories of frameworks are searched in turn with those of `-I`.
        for option in options {
            if let Opt::Path(PathFlag::Include, dir) = option {
                dirs.push(dir.as_os_str().into());
            }
            dirs.extend(option.framework_dir().map(PathBuf::from));
        }
        dirs.extend_from_slice(&self.variables.before_system_headers);
        dirs.extend(given(PathFlag::SystemInclude));
        dirs.extend_from_slice(&self.variables.system_headers);
        dirs.extend(self.tool.abilities.search_dirs.iter().map(PathBuf::from));
        dirs.extend(given(PathFlag::LateInclude));
        dirs.iter().map(|dir| paths::tidy(dir)).collect()
    }

    pub fn forced_includes(&self) -> Vec<PathBuf> {
        given_paths(self.options(), PathFlag::ForcedInclude).collect()
    }

    /// Returns the absolute path of the file that `#include "name"` finds from a file in `dir`.
    pub fn find_header(
        &self,
        name: &Path,
        dir: &Path,
        root: &Path,
        recorder: &Recorder,
    ) -> Option<PathBuf> {
        let dirs = [dir.to_owned()].into_iter().chain(self.header_dirs());
        dirs.map(|dir| paths::join(root, dir).join(name)).find(|file| recorder.is_file(file))
    }

    pub fn library_search(&self) -> LibrarySearch {
        LibrarySearch::of_link(self.options(), &self.tool, &self.variables)
    }

    /// The names after `-l`.
    pub fn library_names(&self) -> Vec<&OsStr> {
        self.options().iter().filter_map(Opt::library).collect()
    }

    /// The search through the directories of `-F`, and the names of the frameworks to link.
    pub fn framework_search(&self) -> (LibrarySearch, Vec<&OsStr>) {
        let options = self.options();
        let dirs =
            options.iter().filter_map(Opt::framework_dir).map(|dir| paths::tidy(dir.as_ref()));
        let search = LibrarySearch { dirs: dirs.collect(), platform: self.tool.platform };
        (search, options.iter().filter_map(Opt::framework).collect())
    }

    /// Returns the process that runs `argv`, which is this command with its output and depfile.
    pub fn process(&self, argv: &[OsString], root: &Path) -> process::Command {
        let program = self.program().unwrap_or(argv[0].as_ref());
        let mut process = compiler_process(program, &argv[1..], root, MessageReader::User);
        // Apple's linker would record each object's time, which a restored object no longer has.
        if self.role != Role::Compile && self.tool.platform == Platform::Macos {
            process.env("ZERO_AR_DATE", "1");
        }
        process
    }

    /// Splits a compile for several of Apple's architectures into one for each but the last.
    /// clang's depfile tells of the last alone.
    pub fn for_earlier_architectures(&self) -> Vec<Self> {
        let mut names: Vec<_> = self.options().iter().filter_map(Opt::architecture).collect();
        names.pop();
        let mut commands = Vec::new();
        for name in names.into_iter().filter(|_| self.runs_preprocessor()) {
            let kept = self
                .options()
                .iter()
                .filter(|option| option.architecture().is_none_or(|other| other == name));
            let words =
                [self.tool.driver.command.clone(), options::to_words(kept, Path::new(""))].concat();
            commands.push(Self { words: Words::new(words), ..self.clone() });
        }
        commands
    }

    /// Files that options name as inputs, which a depfile may not list.
    pub fn named_inputs(&self) -> Vec<PathBuf> {
        self.options().iter().flat_map(Opt::named_inputs).collect()
    }

    /// What other options may name, to read or to write. Most exist nowhere, which is harmless.
    pub fn possible_files(&self) -> Vec<PathBuf> {
        let is_unknown = |option: &&Opt| match option {
            Opt::Linker(option) => option.name().is_empty(),
            _ => {
                matches!(option, Opt::Other(_))
                    && !option.has_side_output()
                    && !option.is_one_of(&["-std=*"])
            }
        };
        self.options().iter().filter(is_unknown).flat_map(Opt::operands).collect()
    }
}

fn given_paths(options: &[Opt], wanted: PathFlag) -> impl Iterator<Item = PathBuf> {
    options.iter().filter_map(move |option| match option {
        Opt::Path(kind, Location::Given(path)) if *kind == wanted => Some(path.into()),
        _ => None,
    })
}
