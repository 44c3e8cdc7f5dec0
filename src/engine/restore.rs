//! Results that need no command: a duplicate compile's, and the cache's.

use std::fs;

use super::output::Product;
use super::shadow::Shadows;
use super::step_record::{Run, StepRecord};
use crate::os::{OsStrExt, paths};
use crate::plan::{Command, Role, StepIdentity};
use crate::store::digest::{Digest, Digester};
use crate::store::{Cache, Cached, Fact, FileState, Store, source_scan};

/// The digest of the output, and the run that made it.
type CachedRun = Cached<(Digest, Run)>;

pub fn from_duplicate(store: &Store, duplicate: &StepRecord) -> Option<Product> {
    let (path, fact) = store.describe(duplicate.output);
    let bytes = fs::read(store.root.join(path)).ok()?;
    let mut product = Product::new(bytes, duplicate.inputs.clone(), duplicate.run.clone());
    product.watched.clone_from(&duplicate.watched);
    if fact == Fact::Bytes(product.digest) { Some(product) } else { None }
}

pub fn is_cacheable(command: &Command) -> bool {
    // Such a link counts only by the libraries and files that its options name.
    let hides_inputs = command.role.links_library() && !command.lists_inputs();
    !hides_inputs
        && !command.has_side_outputs
        && !command.words.iter().any(|word| source_scan::uses_clock(word.as_bytes()))
}

/// It leaves out the output's name and the root, so other modules and checkouts share it.
pub fn cache_key(identity: StepIdentity, upstream: Digest, declared: &[FileState]) -> Digest {
    let mut key = Digester::default();
    key.text(env!("CARGO_PKG_VERSION")).digest(upstream);
    key.digest(identity.command).digest(identity.environment).digest(identity.tools);
    for input in declared {
        if let Fact::Bytes(digest) = input.fact {
            key.digest(digest);
        }
    }
    key.finish()
}

/// The newest result that passes the same test as a recorded one.
pub fn from_cache(cache: &Cache, key: Digest, store: &Store, command: &Command) -> Option<Product> {
    let restore = |Cached { observed, value: (output, run) }: CachedRun| {
        if !run.root_digest.is_none_or(|digest| digest == store.root_digest) {
            return None;
        }
        let mut inputs = Vec::with_capacity(observed.len());
        for (path, fact) in &observed {
            let path = paths::from_bytes(path);
            inputs.push((
                path.to_owned(),
                Some(store.observe(path)).filter(|now| now.fact == *fact)?,
            ));
        }
        let mut watched = Vec::new();
        if command.role == Role::Compile {
            let shadows = Shadows::find(store, command, &inputs);
            if shadows.digest() != run.shadows {
                return None;
            }
            watched = shadows.watched;
        }
        let inputs = inputs.iter().map(|(_, input)| input.version).collect();
        let product = Product { watched, ..Product::new(cache.output(output)?, inputs, run) };
        if product.digest == output { Some(product) } else { None }
    };
    let product = cache.results(key).into_iter().find_map(restore);
    cache.count(product.is_some());
    product
}

pub fn add_to_cache(cache: &Cache, key: Digest, store: &Store, product: &Product) {
    let spelled_out = |&version| {
        let (path, fact) = store.describe(version);
        (paths::bytes(&path).to_vec().into(), fact)
    };
    if cache.add_output(product.digest, &product.bytes) {
        let observed = product.inputs.iter().map(spelled_out).collect();
        cache.add(key, CachedRun { observed, value: (product.digest, product.run.clone()) });
    }
}
