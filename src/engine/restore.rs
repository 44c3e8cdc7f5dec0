//! Results that need no command: a duplicate compile's, and the cache's.

use std::fs;

use super::output::Product;
use super::shadow::Shadows;
use super::spelling::Speller;
use super::step_record::{Run, StepRecord};
use crate::os::{OsStrExt, paths};
use crate::plan::{Command, Role, StepIdentity};
use crate::store::digest::{Digest, Digester};
use crate::store::{Cache, Cached, Fact, FileState, Store, source_scan};

/// The digest of the output, and the run that made it.
type CachedRun = Cached<(Digest, Run)>;

pub fn from_duplicate(store: &Store, duplicate: &StepRecord) -> Option<Product> {
    // A copy would escape the check.
    if duplicate.run.owed_check.is_some() {
        return None;
    }
    let (path, fact) = store.describe(duplicate.output);
    let bytes = fs::read(store.absolute(&path)).ok()?;
    let mut product = Product::new(bytes, duplicate.inputs.clone(), duplicate.run.clone());
    if fact != Fact::Bytes(product.digest) {
        return None;
    }
    product.watched.clone_from(&duplicate.watched);
    Some(product)
}

pub fn is_cacheable(command: &Command) -> bool {
    // Such a link counts only by the libraries and files that its options name.
    let hides_inputs = command.role.is_final_link() && !command.lists_inputs();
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
    let mut results = cache.results(key).into_iter();
    let product = results.find_map(|result| restore(result, cache, store, command));
    cache.count(product.is_some());
    product
}

fn restore(cached: CachedRun, cache: &Cache, store: &Store, command: &Command) -> Option<Product> {
    let (output, mut run) = cached.value;
    if run.is_for_another_root(store) {
        return None;
    }
    let mut speller = Speller::new(store);
    let mut inputs = Vec::with_capacity(cached.observed.len());
    for (path, fact) in &cached.observed {
        let path = speller.spell(paths::from_bytes(path));
        if !store.holds_at(&path, *fact) {
            return None;
        }
        let state = store.observe(&path);
        inputs.push((path, state));
    }
    let mut shadows = Shadows::default();
    if command.role == Role::Compile {
        shadows = Shadows::find(store, command, &inputs);
        if shadows.digest() != run.shadows {
            return None;
        }
    }
    if speller.has_named_root || shadows.has_named_root {
        run.root_digest = Some(store.root_digest);
    }
    let inputs = inputs.iter().map(|(_, input)| input.version).collect();
    let product = Product::new(cache.output(output)?, inputs, run);
    if product.digest != output {
        return None;
    }
    Some(Product { watched: shadows.watched, ..product })
}

pub fn add_to_cache(cache: &Cache, key: Digest, store: &Store, product: &Product) {
    if !cache.add_output(product.digest, &product.bytes) {
        return;
    }
    let mut observed = Vec::new();
    for &version in &product.inputs {
        let (path, fact) = store.describe(version);
        observed.push((paths::bytes(&path).to_vec().into(), fact));
    }
    cache.add(key, CachedRun { observed, value: (product.digest, product.run.clone()) });
}
