//! `nanobuild cache`.

use anyhow::{Context, Result};
use indicatif::BinaryBytes;
use serde_json::json;

use super::args::CacheCommand;
use super::console::Console;
use crate::store::Cache;

pub fn run(console: &Console, command: &CacheCommand) -> Result<()> {
    let cache = Cache::from_environment()?
        .context("there is no cache directory; set HOME or NANOBUILD_CACHE_DIR")?;
    let dir = cache.dir.display();
    let (outputs, usage) = cache.statistics();
    match command {
        CacheCommand::Stats { json: true } => console.json(&json!({
            "directory": dir.to_string(),
            "outputs": outputs,
            "bytes": usage.bytes,
            "limit": cache.limit,
            "hits": usage.hits,
            "misses": usage.misses,
        })),
        CacheCommand::Stats { json: false } => console.result(format!(
            "directory: {dir}\noutputs:   {outputs}\nsize:      {} of {}\nhits:      {}\nmisses:    {}\n",
            BinaryBytes(usage.bytes),
            BinaryBytes(cache.limit),
            usage.hits,
            usage.misses,
        )),
        CacheCommand::Clear => {
            cache.clear().with_context(|| format!("cannot clear the cache in {dir}"))?;
            console.status("Cleared", format!("{} from {dir}", BinaryBytes(usage.bytes)));
            Ok(())
        }
    }
}
