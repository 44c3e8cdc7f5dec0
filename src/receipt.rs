//! The short way through a build that has nothing to do.
//!
//! Such a build leaves a receipt: every file and variable that it looked at, and what it printed.
//! While none of those has changed, the same command needs no manifest, plan or state. A receipt
//! is one frame in `.nanobuild/receipt-N`. Its key covers the format's version.

use std::ffi::OsString;
use std::fs::File;
use std::path::{Path, PathBuf};

use foldhash::HashSet;
use rayon::prelude::*;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::digest::{Digest, Digester};
use crate::evidence::{self, Fact};
use crate::stamp::Stamp;
use crate::{paths, stored, words};

const FORMAT: &str = "1";
/// Commands share a few files, so that ones which take turns each keep a receipt.
const SLOTS: u64 = 16;
/// Below this many files, threads cost more than they save.
const WORTH_THREADS: usize = 4000;

#[derive(Serialize, Deserialize)]
struct Stored<'a, T> {
    key: Digest,
    variables: Vec<(String, Option<OsString>)>,
    /// Relative to the root where they lie below it.
    #[serde(borrow)]
    files: Vec<(&'a serde_bytes::Bytes, Fact)>,
    result: T,
}

/// The place for the receipt of this process's command.
pub struct Receipt<'a> {
    root: &'a Path,
    key: Digest,
    path: PathBuf,
}

impl<'a> Receipt<'a> {
    pub fn new(root: &'a Path) -> Self {
        let mut command = Digester::default();
        command.text(FORMAT).text(root).text(paths::cwd()).texts(std::env::args_os().skip(1));
        let slot = crate::digest::fnv1a(command.finish().to_string().as_bytes()) % SLOTS;
        // These are read as a family, so no note of single names would show a new one.
        let variables =
            std::env::vars_os().filter(|(name, _)| words::starts_with(name, "PKG_CONFIG"));
        command.texts(variables.flat_map(|(name, value)| [name, value]));
        let key = command.bytes(&rustix::process::geteuid().as_raw().to_le_bytes()).finish();
        Self { root, key, path: root.join(paths::STATE_DIR).join(format!("receipt-{slot}")) }
    }

    /// The stored result, if it still holds. A receipt that does not is removed.
    pub fn redeem<T: DeserializeOwned>(&self) -> Option<T> {
        let bytes = std::fs::read(&self.path).ok()?;
        let stored = stored::payload(&bytes)
            .and_then(|(payload, _)| postcard::from_bytes::<Stored<'_, T>>(payload).ok());
        let result = stored.filter(|stored| self.holds(stored)).map(|stored| stored.result);
        if result.is_none() {
            let _ = stored::remove(&self.path);
        }
        result
    }

    fn holds<T>(&self, stored: &Stored<'_, T>) -> bool {
        let Ok(root) = File::open(self.root) else { return false };
        let fits = |(path, fact): &(&serde_bytes::Bytes, Fact)| {
            fact.fits(Stamp::at(&root, paths::from_bytes(path)))
        };
        stored.key == self.key
            && stored.variables.iter().all(|(name, value)| evidence::variable(name) == *value)
            && match stored.files.len() < WORTH_THREADS {
                true => stored.files.iter().all(fits),
                false => stored.files.par_iter().with_min_len(256).all(fits),
            }
    }

    /// `built_from` are the engine's facts, by absolute path. A failure costs only speed.
    pub fn issue(&self, built_from: &[(PathBuf, Fact)], result: impl Serialize) -> Option<()> {
        // Another nanobuild may plan differently.
        evidence::contents(&std::env::current_exe().ok()?);
        let evidence = evidence::take()?;
        let mut listed = HashSet::default();
        let all = built_from
            .iter()
            .chain(&evidence.files)
            .filter(|(path, fact)| listed.insert((path.as_os_str(), *fact)));
        let in_root = |path| {
            Some(paths::seen_from(path, self.root))
                .filter(|path| !path.as_os_str().is_empty())
                .unwrap_or(self.root)
        };
        let files = all.map(|(path, fact)| (paths::bytes(in_root(path)).into(), *fact)).collect();
        let stored = Stored { key: self.key, variables: evidence.variables, files, result };
        stored::replace(&self.path, &stored::frame(&stored)).ok()
    }
}
