//! `--profile`: the options that follow all of a manifest's.

use std::sync::LazyLock;

use clap::ValueEnum;

use crate::toolchain::options::Opt;

static DEBUG: LazyLock<[Opt; 2]> = LazyLock::new(|| ["-O0", "-g"].map(plain));
static RELEASE: LazyLock<[Opt; 1]> = LazyLock::new(|| ["-O2"].map(plain));

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Profile {
    /// -O0 -g
    Debug,
    /// -O2, unless the module has an -O of its own
    Release,
}

impl Profile {
    /// Appends to a module's own options.
    pub fn add_to(self, options: &mut Vec<&Opt>) {
        match self {
            Self::Debug => options.extend(&*DEBUG),
            Self::Release if options.iter().any(|option| option.sets_optimisation()) => {}
            Self::Release => options.extend(&*RELEASE),
        }
    }
}

fn plain(word: &str) -> Opt {
    Opt::Other(vec![word.into()])
}
