//! The system that a plan is for. It is a value, so every system's plan is testable anywhere.

use std::ffi::{OsStr, OsString};

use clap::ValueEnum;

use super::OsStrExt;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Platform {
    Linux,
    Macos,
    Freebsd,
    Windows,
    /// It has no fields of its own in a manifest, and its libraries are made as on Linux.
    #[value(skip)]
    Other,
}

impl Platform {
    pub const HOST: Self = if cfg!(target_os = "macos") {
        Self::Macos
    } else if cfg!(target_os = "freebsd") {
        Self::Freebsd
    } else if cfg!(windows) {
        Self::Windows
    } else {
        Self::Linux
    };

    pub fn name(self) -> &'static str {
        match self {
            Self::Linux => "linux",
            Self::Macos => "macos",
            Self::Freebsd => "freebsd",
            Self::Windows => "windows",
            Self::Other => "other",
        }
    }

    pub fn library_extension(self) -> &'static str {
        match self {
            Self::Linux | Self::Freebsd | Self::Other => "so",
            Self::Macos => "dylib",
            Self::Windows => "dll",
        }
    }

    /// Some `Other` systems use ELF too, but only their compiler can tell.
    pub fn uses_elf(self) -> bool {
        matches!(self, Self::Linux | Self::Freebsd)
    }

    /// What `-l` with this name looks for in each directory, in order.
    pub fn library_file_names(self, name: &OsStr) -> Vec<OsString> {
        if let Some(exact) = name.as_bytes().strip_prefix(b":") {
            return vec![OsStr::from_bytes(exact).to_owned()];
        }
        let patterns: &[&str] = match self {
            Self::Macos => &["lib*.tbd", "lib*.dylib", "lib*.so", "lib*.a"],
            Self::Windows => {
                &["lib*.dll.a", "*.dll.a", "lib*.a", "*.lib", "lib*.lib", "lib*.dll", "*.dll"]
            }
            Self::Linux | Self::Freebsd | Self::Other => &["lib*.so", "lib*.a"],
        };
        let mut names = Vec::new();
        for pattern in patterns {
            if let Some((start, end)) = pattern.split_once('*') {
                names.push(OsString::from_iter([start.as_ref(), name, end.as_ref()]));
            }
        }
        names
    }
}
