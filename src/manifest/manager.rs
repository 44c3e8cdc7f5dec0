//! The package managers by name. `packages::managers` knows how to use them.

use clap::ValueEnum;

/// Where a system has several, the earlier is preferred.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, ValueEnum)]
pub enum Manager {
    #[value(alias = "apt-get")]
    Apt,
    Dnf,
    Yum,
    Pacman,
    Zypper,
    Apk,
    Pkg,
    #[value(alias = "homebrew")]
    Brew,
    #[value(alias = "choco")]
    Chocolatey,
    Winget,
    Scoop,
    /// MSYS2's pacman.
    Msys2,
}

impl Manager {
    pub fn all() -> impl Iterator<Item = Self> {
        Self::value_variants().iter().copied()
    }

    /// The manager's name in `packages.json` and on the command line.
    pub fn key(self) -> &'static str {
        match self {
            Self::Apt => "apt",
            Self::Dnf => "dnf",
            Self::Yum => "yum",
            Self::Pacman => "pacman",
            Self::Zypper => "zypper",
            Self::Apk => "apk",
            Self::Pkg => "pkg",
            Self::Brew => "brew",
            Self::Chocolatey => "chocolatey",
            Self::Winget => "winget",
            Self::Scoop => "scoop",
            Self::Msys2 => "msys2",
        }
    }

    pub fn from_key(key: &str) -> Option<Self> {
        Self::all().find(|manager| manager.key() == key)
    }
}
