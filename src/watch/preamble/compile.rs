//! A finished compile, and the preamble that is made after one.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tempfile::TempDir;

use super::text;
use crate::engine::{Product, Shadows, Substitute};
use crate::os::paths;
use crate::os::stamp::Stamp;
use crate::plan::{Command, Step, StepIdentity};
use crate::store::digest::{Digest, Digester};
use crate::store::{Fact, Store, StorePath};
use crate::toolchain::options::Language;
use crate::toolchain::{Driver, Feature, Tool};

pub struct CompileInput {
    pub path: StorePath,
    fact: Fact,
    pub stamp: Option<Stamp>,
}

/// What must be the same with a preamble and without.
#[derive(PartialEq)]
pub struct CompileResult {
    pub object: Digest,
    pub messages: Vec<u8>,
}

/// It has all that it takes to run the compile again while no build is running.
pub struct Compile {
    /// It has no launcher.
    pub command: Command,
    identity: StepIdentity,
    pub root: Arc<Path>,
    pub preamble_dir: PathBuf,
    /// This is absolute, and identifies the compile.
    pub output: PathBuf,
    /// The source comes first.
    pub inputs: Vec<CompileInput>,
    shadows: Digest,
    /// The source's preamble.
    pub text: Vec<u8>,
    pub result: CompileResult,
}

impl Compile {
    /// `None` if the compile can have no preamble, or cannot be compared with another.
    pub fn describe(step: &Step, store: &Store, product: &Product) -> Option<Self> {
        if product.run.changed_during_run.is_some() {
            return None;
        }
        let mut inputs = Vec::new();
        for &version in &product.inputs {
            let (path, fact) = store.describe(version);
            let state = store.observe(&path);
            // Another job has found it changed since.
            if state.fact != fact {
                return None;
            }
            inputs.push(CompileInput { path, fact, stamp: state.stamp });
        }
        let compile = Self {
            command: without_launcher(step.command()?)?,
            identity: step.identity,
            root: store.root.clone(),
            preamble_dir: store.state_dir.preamble_dir(),
            output: store.absolute(&step.output),
            inputs,
            shadows: product.run.shadows,
            text: read_preamble(step, store)?,
            result: CompileResult {
                object: product.digest,
                messages: product.run.messages.to_vec(),
            },
        };
        if compile.has_message_about_header() { None } else { Some(compile) }
    }

    pub fn headers(&self) -> &[CompileInput] {
        &self.inputs[1..]
    }

    /// Such a message tells how the header was included, which a preamble changes.
    fn has_message_about_header(&self) -> bool {
        let messages = &self.result.messages;
        let is_named = |header: &CompileInput| {
            memchr::memmem::find(messages, paths::bytes(&header.path)).is_some()
        };
        !messages.is_empty() && self.headers().iter().any(is_named)
    }

    fn digest_of_identity(&self) -> Digester {
        let mut digester = Digester::default();
        digester.digest(self.identity.command);
        digester.digest(self.identity.environment);
        digester.digest(self.identity.tools);
        digester
    }

    pub fn preamble_digest(&self) -> Digest {
        self.digest_of_identity().bytes(&self.text).finish()
    }

    /// It stands for the claim that these inputs give this object.
    pub fn check_name(&self) -> Digest {
        let mut digester = self.digest_of_identity();
        digester.text(&self.output).digest(self.result.object).digest(self.shadows);
        for input in &self.inputs {
            if let Fact::Bytes(digest) = input.fact {
                digester.text(&input.path).digest(digest);
            }
        }
        digester.finish()
    }
}

/// It holds while the headers of the plain compile that it was made after do.
pub struct Preamble {
    pub made_after: Compile,
    pub substitute: Substitute,
    dir: TempDir,
}

impl Preamble {
    /// `command` uses the precompiled header in `dir`.
    pub fn new(made_after: Compile, dir: TempDir, command: Command) -> Self {
        let present = made_after.headers().iter().filter(|header| header.fact != Fact::Absent);
        let headers = present.map(|header| header.path.clone()).collect();
        let substitute = Substitute { command, own_dir: dir.path().to_owned(), headers };
        Self { made_after, substitute, dir }
    }

    pub fn holds(&self, step: &Step, store: &Store) -> bool {
        let then = &self.made_after;
        if step.identity != then.identity || !self.dir.path().is_dir() {
            return false;
        }
        // Stamps count too, because clang refuses a precompiled header after a mere `touch`.
        let is_unchanged = |header: &CompileInput| {
            store.holds_at(&header.path, header.fact)
                && store.observe(&header.path).stamp == header.stamp
        };
        if !then.headers().iter().all(is_unchanged)
            || read_preamble(step, store).as_ref() != Some(&then.text)
        {
            return false;
        }
        let inputs: Vec<_> = then
            .inputs
            .iter()
            .map(|input| (input.path.clone(), store.observe(&input.path)))
            .collect();
        Shadows::find(store, &then.command, &inputs).digest() == then.shadows
    }
}

/// `None` if the source has none, or is no longer what this build has seen.
fn read_preamble(step: &Step, store: &Store) -> Option<Vec<u8>> {
    let source = fs::read(store.absolute(step.subject())).ok()?;
    if !store.holds_at(step.subject(), Fact::Bytes(Digest::of(&source))) {
        return None;
    }
    text::of(&source).map(Vec::from)
}

/// `None` if the command cannot use a precompiled header.
fn without_launcher(command: &Command) -> Option<Command> {
    let tool = &command.tool;
    let is_gcc_or_clang =
        tool.has(Feature::LiteralHeaderPaths) || tool.has(Feature::QuietUnusedOptions);
    let is_c_or_cxx = matches!(command.language, Some(Language::C | Language::Cxx));
    let launcher = tool.driver.launcher.as_ref();
    let launcher_matters = launcher.is_some_and(|launcher| launcher.identity != Digest::default());
    if !is_gcc_or_clang
        || !is_c_or_cxx
        || !command.lists_inputs()
        || command.has_side_outputs
        || launcher_matters
    {
        return None;
    }
    let driver = Arc::new(Driver { launcher: None, ..Driver::clone(&tool.driver) });
    let tool = Tool { driver, abilities: tool.abilities.clone(), platform: tool.platform };
    Some(Command { tool: Arc::new(tool), ..command.clone() })
}
