//! How many jobs may run at once.

use std::num::NonZeroUsize;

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
        Self { jobserver, jobs: jobs_in(&words), is_dry_run: is_dry_run(&words) }
    }

    /// `chosen` is the number that the command line gives.
    pub fn jobs(&self, chosen: Option<NonZeroUsize>) -> Jobs {
        let cores = std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
        let limit = if let Some(chosen) = chosen {
            chosen.get()
        } else if self.jobserver.is_some() {
            MAX_JOBS_UNDER_MAKE
        } else {
            // The extra job keeps the cores busy while another starts or ends.
            self.jobs.map_or(cores + 1, NonZeroUsize::get)
        };
        Jobs { limit, cores, jobserver: self.jobserver.clone() }
    }
}

pub struct Jobs {
    pub(super) limit: usize,
    pub(super) cores: usize,
    pub(super) jobserver: Option<jobserver::Client>,
}

fn jobs_in(words: &[&str]) -> Option<NonZeroUsize> {
    let mut jobs = None;
    for (index, word) in words.iter().enumerate() {
        let number = match word.strip_prefix("-j") {
            None => continue,
            // BSD make writes the number as a word of its own.
            Some("") => words.get(index + 1).copied().unwrap_or_default(),
            Some(joined) => joined,
        };
        if let Ok(number) = number.parse() {
            jobs = Some(number);
        }
    }
    jobs
}

fn is_dry_run(words: &[&str]) -> bool {
    // GNU make joins its one-letter options in the first word, without a dash.
    let first = words.first().copied().unwrap_or_default();
    let is_letters = first.bytes().all(|byte| byte.is_ascii_alphabetic());
    (is_letters && first.contains('n')) || words.contains(&"-n")
}
