//! How many jobs may run at once.

use std::num::NonZeroUsize;

use crate::engine::EngineOptions;
use crate::store::Cache;

/// Under a jobserver the tokens set the pace, and this only bounds the threads.
const MAX_JOBS_UNDER_MAKE: usize = 256;

/// What a make above us has handed down.
#[derive(Clone)]
pub struct Make {
    jobserver: Option<jobserver::Client>,
    /// Its `-j`. That still tells the user's wish when make has closed the jobserver, as it
    /// does for a recipe without `+`.
    jobs: Option<NonZeroUsize>,
    /// `make -n` still runs a recipe that starts with `+`, and trusts it to do nothing.
    pub is_dry_run: bool,
}

impl Make {
    #[allow(unsafe_code)]
    pub fn from_environment() -> Self {
        // SAFETY: the program has opened nothing yet, so the descriptors that MAKEFLAGS names
        // are either make's or closed, and the crate checks that they are pipes.
        let jobserver = unsafe { jobserver::Client::from_env_ext(true) }.client.ok();
        let flags = std::env::var("MAKEFLAGS").unwrap_or_default();
        let words: Vec<_> = flags.split(' ').take_while(|word| *word != "--").collect();
        // BSD make writes the number as a word of its own.
        let jobs = |(index, word): (usize, &&str)| match word.strip_prefix("-j")? {
            "" => words.get(index + 1)?.parse().ok(),
            joined => joined.parse().ok(),
        };
        // GNU make joins its one-letter options in the first word, without a dash.
        let has_n = words[..words.len().min(1)].iter().any(|letters| {
            letters.contains('n') && letters.bytes().all(|byte| byte.is_ascii_alphabetic())
        });
        Self {
            jobserver,
            jobs: words.iter().enumerate().rev().find_map(jobs),
            is_dry_run: has_n || words.contains(&"-n"),
        }
    }

    pub fn options(
        self,
        jobs: Option<NonZeroUsize>,
        keep_going: bool,
        cache: Option<&Cache>,
    ) -> EngineOptions<'_> {
        let cores = std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
        let default = match self.jobserver {
            Some(_) => MAX_JOBS_UNDER_MAKE,
            // The extra job keeps the cores busy while another starts or ends.
            None => self.jobs.map_or(cores + 1, NonZeroUsize::get),
        };
        EngineOptions {
            jobs: jobs.map_or(default, NonZeroUsize::get),
            local_jobs: cores,
            keep_going,
            cache,
            preambles: None,
            jobserver: self.jobserver,
        }
    }
}
