//! The options of the commands that build.

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::{Args, ValueHint};

use super::{ForPlatform, Modules, Variant};
use crate::driver::install::Consent;
use crate::nanolang::Route;

#[derive(Args)]
pub struct InstallArgs {
    /// Install missing system packages, after showing the plan and asking
    #[arg(long)]
    pub install: bool,
    /// With --install, do not ask
    #[arg(short, long, requires = "install")]
    pub yes: bool,
}

impl InstallArgs {
    /// `None` without `--install`.
    pub fn consent(&self) -> Option<Consent> {
        if !self.install {
            return None;
        }
        Some(if self.yes { Consent::Given } else { Consent::ToBeAsked })
    }
}

#[derive(Args)]
pub struct BuildArgs {
    #[command(flatten)]
    pub modules: Modules,
    #[command(flatten)]
    pub settings: BuildSettings,
}

#[derive(Args)]
pub struct BuildSettings {
    /// Run this many jobs at once [default: one more than the cores, or as a calling make allows]
    #[arg(short, long, value_name = "N")]
    pub jobs: Option<NonZeroUsize>,
    /// After a failure, build all that does not depend on it
    #[arg(short, long)]
    pub keep_going: bool,
    /// Show flags, install commands and build commands; run and write nothing
    #[arg(short = 'n', long)]
    pub dry_run: bool,
    /// Say why each step runs
    #[arg(long)]
    pub explain: bool,
    /// Print the result as JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub install: InstallArgs,
    /// Send compiles through this command, such as distcc [default: $NANOBUILD_LAUNCHER]
    #[arg(long, value_name = "CMD")]
    pub launcher: Option<OsString>,
    /// Neither read nor write the build cache
    #[arg(long)]
    pub no_cache: bool,
    /// Write a timeline of the build, which Perfetto opens
    #[arg(long, value_name = "FILE")]
    pub trace: Option<PathBuf>,
    #[command(flatten)]
    pub platform: ForPlatform,
    #[command(flatten)]
    pub variant: Variant,
}

#[derive(Args)]
pub struct WatchArgs {
    #[command(flatten)]
    pub build: BuildArgs,
    /// Look for changes a few times a second, instead of being told of them
    #[arg(long)]
    pub poll: bool,
    /// Run this after each good build, first stopping the one before
    #[arg(last = true, value_name = "COMMAND")]
    pub command: Vec<OsString>,
}

#[derive(Args)]
pub struct RunArgs {
    /// The .nano file with the program's `main`
    #[arg(value_hint = ValueHint::FilePath)]
    pub program: PathBuf,
    /// The route on which nanolang runs it
    #[arg(long = "with", value_name = "ROUTE", default_value = "compiler")]
    pub route: Route,
    #[command(flatten)]
    pub nanolang: NanolangArgs,
    /// Do not start a program if one of its externs will go wrong
    #[arg(long)]
    pub deny_warnings: bool,
    /// Build and run again whenever an input changes
    #[arg(long)]
    pub watch: bool,
    /// With --watch, look for changes a few times a second, instead of being told of them
    #[arg(long, requires = "watch")]
    pub poll: bool,
    #[command(flatten)]
    pub settings: BuildSettings,
    /// The program's own arguments
    #[arg(last = true, value_name = "ARG")]
    pub arguments: Vec<OsString>,
}

#[derive(Args)]
pub struct NanolangArgs {
    /// A built checkout of nanolang [default: $NANOBUILD_NANOLANG, the project root, or the checkout of the `nanoc` on PATH]
    #[arg(long = "nanolang", value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub checkout: Option<PathBuf>,
    /// Pass this argument to nanolang's tool, such as --tco; may be repeated
    #[arg(long = "nanolang-option", value_name = "OPTION", allow_hyphen_values = true)]
    pub options: Vec<OsString>,
}

#[derive(Args)]
pub struct CompileArgs {
    /// A .nano file, or a directory, which stands for every file below it that defines `main`
    #[arg(value_name = "PROGRAM", value_hint = ValueHint::AnyPath)]
    pub programs: Vec<PathBuf>,
    /// Write the executable to PATH, which is a directory if it ends in `/` or there are several programs
    #[arg(short, long, value_name = "PATH", value_hint = ValueHint::AnyPath)]
    pub output: Option<PathBuf>,
    /// Link all libraries statically
    #[arg(long = "static")]
    pub is_static: bool,
    /// Leave out this program, this directory, or the programs that need this module; may be repeated
    #[arg(long, value_name = "PROGRAM", value_hint = ValueHint::AnyPath)]
    pub exclude: Vec<PathBuf>,
    #[command(flatten)]
    pub nanolang: NanolangArgs,
    #[command(flatten)]
    pub settings: BuildSettings,
}
