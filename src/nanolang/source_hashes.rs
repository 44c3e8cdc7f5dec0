//! `source_hashes.json`, the file by which nanoc decides whether a module's outputs are up to date.

use crate::store::digest::fnv1a;

/// A file with this text makes nanoc build the module itself.
pub const MATCHES_NOTHING: &[u8] = b"{}";

/// Returns the file's text for sources with these `contents`. `keys` are their names in the manifest.
pub fn text(keys: &[String], contents: &[Vec<u8>], manifest: Option<u64>) -> Vec<u8> {
    let Some(manifest) = manifest else { return MATCHES_NOTHING.to_vec() };
    let mut hashes = serde_json::Map::new();
    for (key, bytes) in keys.iter().zip(contents) {
        hashes.insert(key.clone(), fnv1a(bytes).to_string().into());
    }
    hashes.insert("module.json".into(), manifest.to_string().into());
    serde_json::Value::Object(hashes).to_string().into_bytes()
}
