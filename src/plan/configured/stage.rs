//! Temporary copies of configured headers, for a compiler that runs before the build has made them.

use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::diagnostic::Diagnostic;
use crate::graph::Module;
use crate::os::{files, paths};
use crate::plan::{Command, Words};
use crate::store::digest::{Digest, Digester};
use crate::toolchain::options::{self, Location, Opt};

#[derive(Default)]
pub struct HeaderStage {
    /// Each directory of configured headers, with its copy. Without one it is not to be read.
    copies: Vec<(PathBuf, Option<TempDir>)>,
    digest: Digest,
}

impl HeaderStage {
    pub fn add(&mut self, module: &Module, texts: &[Vec<u8>]) -> Result<(), Diagnostic> {
        if texts.is_empty() {
            return Ok(());
        }
        let unwritable = |error| {
            Diagnostic::error(format!("cannot write a temporary header: {error}"))
                .help("set TMPDIR to a directory where you can write")
        };
        let original = module.build_dir.join(paths::CONFIGURED_DIR);
        let copy = tempfile::Builder::new().prefix("nanobuild-").tempdir().map_err(unwritable)?;
        for (entry, text) in module.manifest.configure.iter().zip(texts) {
            let file =
                copy.path().join(paths::seen_from(&module.configured_file(entry), &original));
            files::with_parent(&file, || fs::write(&file, text)).map_err(unwritable)?;
            self.digest = Digester::default()
                .digest(self.digest)
                .text(&entry.output.value)
                .bytes(text)
                .finish();
        }
        self.copies.push((original, Some(copy)));
        Ok(())
    }

    pub fn leave_out(&mut self, module: &Module) {
        self.copies.push((module.build_dir.join(paths::CONFIGURED_DIR), None));
    }

    /// It stands for the copies in the key of an answer, since their paths never repeat.
    pub fn digest(&self) -> Digest {
        self.digest
    }

    /// The temporary directories that hold the copies.
    pub fn dirs(&self) -> Vec<PathBuf> {
        let copies = self.copies.iter().filter_map(|(_, copy)| copy.as_ref());
        copies.map(|copy| copy.path().to_owned()).collect()
    }

    /// The command, which runs in `root`, with the copies in place of the build's own headers.
    pub fn redirect(&self, command: Command, root: &Path) -> Command {
        if self.copies.is_empty() {
            return command;
        }
        let options: Vec<_> = command
            .options()
            .iter()
            .filter_map(|option| self.redirect_option(option, root))
            .collect();
        let words =
            [command.tool.driver.command.clone(), options::to_words(&options, root)].concat();
        Command { words: Words::new(words), ..command }
    }

    fn redirect_option(&self, option: &Opt, root: &Path) -> Option<Opt> {
        if let Opt::Path(flag, location) = option {
            let path = paths::join(root, location.as_os_str());
            for (original, copy) in &self.copies {
                if let Some(rest) = paths::below(&path, original) {
                    return Some(Opt::Path(
                        *flag,
                        Location::Given(copy.as_ref()?.path().join(rest).into()),
                    ));
                }
            }
        }
        Some(option.clone())
    }
}
