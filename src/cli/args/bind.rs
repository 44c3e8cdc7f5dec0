//! The options of `bind`.

use std::path::PathBuf;

use clap::{Args, ValueHint};

use super::InstallArgs;
use crate::toolchain::target::Triple;

#[derive(Args)]
pub struct BindArgs {
    /// The module's directory, which need not exist yet
    #[arg(value_hint = ValueHint::DirPath)]
    pub dir: PathBuf,
    /// A header to bind: a path, or a name as in #include <H> [default: the options of last time]
    #[arg(long = "header", value_name = "H", value_hint = ValueHint::FilePath)]
    pub headers: Vec<String>,
    /// Read this header first, and do not bind it
    #[arg(long = "include", value_name = "H", value_hint = ValueHint::FilePath)]
    pub includes: Vec<String>,
    /// Take the library's flags from this pkg-config package
    #[arg(long, value_name = "PACKAGE")]
    pub pkg_config: Vec<String>,
    /// Link this library, named without -l
    #[arg(long = "lib", value_name = "NAME")]
    pub libs: Vec<String>,
    /// Bind only the names that match, also from the files that the headers include
    #[arg(long, value_name = "GLOB")]
    pub only: Vec<String>,
    /// Do not bind the names that match
    #[arg(long, value_name = "GLOB")]
    pub exclude: Vec<String>,
    /// Write nothing, and fail if the generated files are out of date
    #[arg(long)]
    pub check: bool,
    /// Read the headers as the compiler for this other machine does
    #[arg(long, value_name = "TRIPLE")]
    pub target: Option<Triple>,
    #[command(flatten)]
    pub install: InstallArgs,
}
