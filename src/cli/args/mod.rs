//! The command line's grammar.

mod bind;
mod build;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{Args, ColorChoice, CommandFactory, Parser, Subcommand, ValueHint};

pub use bind::BindArgs;
pub use build::{BuildArgs, CompileArgs, InstallArgs, NanolangArgs, RunArgs, WatchArgs};

use crate::diagnostic::nearest;
use crate::driver::ModuleArguments;
use crate::flags::Profile;
use crate::graph::render::Format;
use crate::manifest::Manager;
use crate::nanolang::Route;
use crate::os::platform::Platform;
use crate::pack::PackageKind;
use crate::toolchain::target::Triple;

const EXAMPLES: &str = "\
Examples:
  nanobuild modules/sdl_helpers             Build a module and what it depends on
  nanobuild run game.nano                   Build what a program imports, and run it
  nanobuild compile -o game game.nano       Make an executable to ship
  nanobuild watch modules/sdl_helpers       Build again after each change
  nanobuild -k modules                      Build every module below a directory
  nanobuild --install modules/sqlite        Install missing system packages, then build
  cc main.c $(nanobuild flags --public sdl) Link a C program against a built module
  nanobuild check                           Report every problem in every manifest

Exit status: 0 done, 1 invalid input or failed build, 2 usage, 3 system packages missing.";

/// Build the C side of nanolang modules
#[derive(Parser)]
#[command(name = "nanobuild", version, after_help = EXAMPLES, args_conflicts_with_subcommands = true, max_term_width = 100)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Option<CliCommand>,
    #[command(flatten)]
    pub build: BuildArgs,
    #[command(flatten)]
    pub global: Global,
}

#[derive(Args)]
#[command(next_help_heading = "Common options")]
pub struct Global {
    /// Show each command as it starts
    #[arg(short, long, global = true)]
    pub verbose: bool,
    /// Show no progress and no summary
    #[arg(short, long, global = true, conflicts_with = "verbose")]
    pub quiet: bool,
    /// When to use colour
    #[arg(long, global = true, value_name = "WHEN", default_value = "auto")]
    pub color: ColorChoice,
    /// Run compilers and keep state here, instead of in the root that is found
    #[arg(long, global = true, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub root: Option<PathBuf>,
    /// Look for modules here too; may be repeated
    #[arg(long, global = true, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub module_path: Vec<PathBuf>,
    /// Use this file instead of the root's packages.json
    #[arg(long, global = true, value_name = "FILE")]
    pub registry: Option<PathBuf>,
    /// Use this package manager instead of the one that is detected
    #[arg(long, global = true, value_name = "NAME")]
    pub package_manager: Option<Manager>,
}

#[derive(Subcommand)]
#[command(defer = true)]
pub enum CliCommand {
    /// Compile modules and their dependencies (the default)
    #[command(after_help = "Example:\n  nanobuild build --explain -j 4 modules/sdl_helpers")]
    Build(BuildArgs),
    /// Build what a nanolang program imports, and run it
    #[command(after_help = "Example:\n  nanobuild run --with interpreter game.nano -- --level 3")]
    Run(RunArgs),
    /// Make executables of nanolang programs, to run without nanobuild
    #[command(after_help = "Example:\n  nanobuild compile --profile release -o game game.nano")]
    Compile(CompileArgs),
    /// Build, and build again whenever an input changes
    #[command(after_help = "Example:\n  nanobuild watch modules -- make test")]
    Watch(WatchArgs),
    /// Make a module from C headers, with no glue to write
    #[command(
        after_help = "Example:\n  nanobuild bind modules/sqlite3 --header sqlite3.h --pkg-config sqlite3"
    )]
    Bind(BindArgs),
    /// Print the flags for compiling and linking against modules
    #[command(after_help = "Example:\n  cc main.c $(nanobuild flags --public sdl_helpers)")]
    Flags(FlagsArgs),
    /// Print the command that installs missing system packages, or run it
    #[command(after_help = "Example:\n  nanobuild deps --install modules")]
    Deps(DepsArgs),
    /// Report every problem in manifests, their graph and their files
    #[command(after_help = "Example:\n  nanobuild check --deny-warnings modules")]
    Check(CheckArgs),
    /// Print the dependency graph
    #[command(
        after_help = "Example:\n  nanobuild graph --format dot modules | dot -Tsvg > modules.svg"
    )]
    Graph(GraphArgs),
    /// Write compile_commands.json in the root, for editors
    Compdb(Outputs),
    /// Remove what builds made
    Clean(Outputs),
    /// Create a module, and a small program that calls it
    Init {
        /// The new directory; the module is named after its last component
        #[arg(value_name = "NAME", value_hint = ValueHint::DirPath)]
        dir: PathBuf,
    },
    /// Bring old field names and per-manager package lists up to date
    Migrate {
        /// Change the files, instead of only showing the difference
        #[arg(long)]
        write: bool,
        #[command(flatten)]
        modules: Modules,
    },
    /// Check a module or package, then write its archive
    #[command(
        after_help = "Example:\n  nanobuild pack modules/sdl_helpers -o ~/.nanolang/modules/"
    )]
    Pack(PackArgs),
    /// Inspect or empty the build cache
    #[command(subcommand)]
    Cache(CacheCommand),
    /// Print a completion script
    #[command(after_help = "Example:\n  source <(nanobuild completions bash)")]
    Completions { shell: clap_complete::Shell },
    /// Print the manual page
    #[command(after_help = "Example:\n  nanobuild man | man -l -")]
    Man,
}

#[derive(Args)]
pub struct Modules {
    /// A module's directory, module.json or name; a directory of modules; or a .nano file
    #[arg(value_name = "MODULE", default_value = ".", value_hint = ValueHint::AnyPath)]
    pub modules: Vec<PathBuf>,
    #[command(flatten)]
    pub excluded: Excluded,
}

impl Modules {
    pub fn arguments(&self) -> ModuleArguments {
        ModuleArguments { modules: self.modules.clone(), excluded: self.excluded.exclude.clone() }
    }
}

#[derive(Args, Default)]
pub struct Excluded {
    /// Leave this module out, unless another needs it; may be repeated
    #[arg(long, value_name = "MODULE", value_hint = ValueHint::AnyPath)]
    pub exclude: Vec<PathBuf>,
}

#[derive(Args)]
pub struct ForPlatform {
    /// Plan for another system
    #[arg(long, value_name = "SYSTEM", conflicts_with = "target")]
    pub platform: Option<Platform>,
}

const VARIANT: &str = "What is built, and where";

#[derive(Args, Clone, Default)]
pub struct Variant {
    /// Build for a debugger or for speed, whatever the manifests say
    #[arg(long, help_heading = VARIANT)]
    pub profile: Option<Profile>,
    /// Build for another machine, such as aarch64-linux-gnu, into .build/TRIPLE
    #[arg(long, value_name = "TRIPLE", help_heading = VARIANT)]
    pub target: Option<Triple>,
    /// Keep all outputs and state below this directory, and write nothing in the source tree
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath, help_heading = VARIANT)]
    pub out_dir: Option<PathBuf>,
    /// Make each module's object, and no shared library
    #[arg(long, help_heading = VARIANT)]
    pub no_shared: bool,
}

#[derive(Args)]
pub struct Outputs {
    #[command(flatten)]
    pub modules: Modules,
    #[command(flatten)]
    pub variant: Variant,
}

#[derive(Args)]
pub struct FlagsArgs {
    #[command(flatten)]
    pub modules: Modules,
    /// Only what a program needs, without what shapes the modules' own outputs
    #[arg(long)]
    pub public: bool,
    /// Compiler flags
    #[arg(long)]
    pub cflags: bool,
    /// The modules' objects, then linker flags
    #[arg(long)]
    pub libs: bool,
    /// Headers, in the order to include them
    #[arg(long)]
    pub headers: bool,
    /// Print JSON, one word an element
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub platform: ForPlatform,
    #[command(flatten)]
    pub variant: Variant,
}

#[derive(Args)]
pub struct DepsArgs {
    #[command(flatten)]
    pub modules: Modules,
    /// Include the packages that are present in the printed command
    #[arg(long)]
    pub all: bool,
    #[command(flatten)]
    pub install: InstallArgs,
    /// Print the packages as JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub platform: ForPlatform,
    #[command(flatten)]
    pub variant: Variant,
}

#[derive(Args)]
pub struct CheckArgs {
    /// A module, a manifest, a packages.json, a .nano file, or a directory to search
    #[arg(value_name = "PATH", default_value = ".", value_hint = ValueHint::AnyPath)]
    pub paths: Vec<PathBuf>,
    #[command(flatten)]
    pub excluded: Excluded,
    #[command(flatten)]
    pub kind: OfKind,
    /// Also hold each `extern fn` against its C prototype, the routes' limits and the built libraries
    #[arg(long)]
    pub symbols: bool,
    /// With --symbols, warn only of what this route cannot call
    #[arg(long = "with", value_name = "ROUTE", requires = "symbols")]
    pub route: Option<Route>,
    /// With --symbols, take the prototypes for this other machine, and read no library
    #[arg(long, value_name = "TRIPLE", requires = "symbols")]
    pub target: Option<Triple>,
    /// With --symbols, read the libraries that a build has put below this directory
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub out_dir: Option<PathBuf>,
    /// Fail on warnings too
    #[arg(long)]
    pub deny_warnings: bool,
    /// Print the problems as JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct GraphArgs {
    #[command(flatten)]
    pub modules: Modules,
    #[command(flatten)]
    pub kind: OfKind,
    /// How to print it
    #[arg(long, default_value = "tree")]
    pub format: Format,
    /// The same as `--format json`
    #[arg(long, conflicts_with = "format")]
    pub json: bool,
}

#[derive(Args)]
pub struct OfKind {
    /// The manifest's format, where its file name should not decide
    #[arg(long)]
    pub kind: Option<PackageKind>,
}

#[derive(Args)]
pub struct PackArgs {
    /// A module or package: its directory or its manifest
    #[arg(default_value = ".", value_hint = ValueHint::AnyPath)]
    pub path: PathBuf,
    #[command(flatten)]
    pub kind: OfKind,
    /// The archive, or a directory for it that exists or ends in `/` [default: the format's name, in this directory]
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// List the archive's contents and write nothing
    #[arg(short = 'n', long)]
    pub dry_run: bool,
    /// Leave a Nexus app module's build-version as it is
    #[arg(long)]
    pub dev: bool,
}

#[derive(Subcommand)]
pub enum CacheCommand {
    /// Show its place, size and hit counts
    Stats {
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Remove everything in it
    Clear,
}

impl CliCommand {
    pub fn platform(&self) -> Option<Platform> {
        match self {
            Self::Build(args) => args.settings.platform.platform,
            Self::Run(args) => args.settings.platform.platform,
            Self::Compile(args) => args.settings.platform.platform,
            Self::Watch(args) => args.build.settings.platform.platform,
            Self::Flags(args) => args.platform.platform,
            Self::Deps(args) => args.platform.platform,
            _ => None,
        }
    }
    pub fn variant(&self) -> Variant {
        match self {
            Self::Build(args) => args.settings.variant.clone(),
            Self::Run(args) => args.settings.variant.clone(),
            Self::Compile(args) => args.settings.variant.clone(),
            Self::Watch(args) => args.build.settings.variant.clone(),
            Self::Bind(args) => Variant { target: args.target.clone(), ..Variant::default() },
            Self::Check(args) => Variant {
                out_dir: args.out_dir.clone(),
                target: args.target.clone(),
                ..Variant::default()
            },
            Self::Flags(FlagsArgs { variant, .. })
            | Self::Deps(DepsArgs { variant, .. })
            | Self::Compdb(Outputs { variant, .. })
            | Self::Clean(Outputs { variant, .. }) => variant.clone(),
            _ => Variant::default(),
        }
    }
}

impl Cli {
    /// Exits by itself on `--help`, `--version` and bad usage.
    pub fn from_process() -> Self {
        let mut arguments: Vec<_> = std::env::args_os().collect();
        if let Some(index) = late_command(&arguments) {
            arguments[1..=index].rotate_right(1);
        }
        Self::try_parse_from(&arguments).unwrap_or_else(|mut error| {
            // The options of a mistyped command are unknown to a build.
            if error.kind() == ErrorKind::UnknownArgument
                && let Some(tip) = arguments.get(1).and_then(|word| command_tip(word.as_ref()))
            {
                error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
            }
            error.exit()
        })
    }
}

/// Offers the command that an argument, which names no file, may be a slip for.
pub fn command_tip(argument: &Path) -> Option<String> {
    let grammar = Cli::command();
    let word = argument.to_str()?;
    let meant = nearest(word, grammar.get_subcommands().map(clap::Command::get_name))?;
    let is_slip = meant != word && !word.starts_with('-') && !argument.exists();
    if is_slip { Some(format!("did you mean the command `{meant}`?")) } else { None }
}

/// Finds the command in `nanobuild -v check`, which would otherwise be taken for a module.
fn late_command(arguments: &[OsString]) -> Option<usize> {
    let is_command = |word: &OsString| word.to_str().is_some_and(CliCommand::has_subcommand);
    if !crate::os::words::starts_with(arguments.get(1)?, "-")
        || !arguments.iter().skip(2).any(is_command)
    {
        return None;
    }
    let grammar = Cli::command();
    let takes_next = |word: &str| {
        let is_named = |option: &clap::Arg| match word.strip_prefix("--") {
            Some(long) => option.get_long() == Some(long),
            None => option.get_short().is_some_and(|short| word.ends_with(short)),
        };
        grammar.get_arguments().any(|option| option.get_action().takes_values() && is_named(option))
    };
    let mut index = 1;
    while let Some(option) =
        arguments.get(index)?.to_str().filter(|word| word.starts_with('-') && *word != "--")
    {
        index += if takes_next(option) { 2 } else { 1 };
    }
    if is_command(&arguments[index]) { Some(index) } else { None }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_grammar_is_consistent() {
        Cli::command().debug_assert();
    }

    #[test]
    fn a_command_is_found_after_options_but_not_among_their_values() {
        let find =
            |line: &str| late_command(&line.split(' ').map(OsString::from).collect::<Vec<_>>());
        assert_eq!(find("nanobuild -v --root x check"), Some(4));
        assert_eq!(find("nanobuild -kj 2 build"), Some(3));
        assert_eq!(find("nanobuild --root check x"), None);
        assert_eq!(find("nanobuild -k x check"), None);
        assert_eq!(find("nanobuild -k -- check"), None);
    }
}
