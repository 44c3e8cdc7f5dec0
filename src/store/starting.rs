//! Programs that `run` has started, and that may not have loaded their files yet.
//!
//! `run` releases the root's lock before the program starts. Another build could then replace an
//! executable or a library, and the program would run that build's code. So `run` lists the files in
//! the state directory, and a build replaces a listed file only once the process has mapped it.

use std::ffi::OsString;
use std::fs;
use std::io::Write;
use std::path::Path;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use super::frame;
use crate::os::files;
use crate::os::process_info::ProcessIdentity;

/// A process that has not mapped a file after this time is assumed not to need the file.
const PATIENCE: Duration = Duration::from_secs(20);
const POLL_INTERVAL: Duration = Duration::from_millis(5);

#[derive(Serialize, Deserialize)]
pub struct StartingProgram {
    process: ProcessIdentity,
    since: SystemTime,
    files: Vec<OsString>,
}

/// Reads the programs in `list` that are still running and have started recently.
pub fn read(list: &Path) -> Vec<StartingProgram> {
    let bytes = fs::read(list).unwrap_or_default();
    let mut programs: Vec<StartingProgram> = postcard::from_bytes(&bytes).unwrap_or_default();
    programs.retain(StartingProgram::may_be_starting);
    programs
}

/// Adds this process to `list`. The caller must hold the root's lock.
pub fn announce(list: &Path, files: &[OsString]) {
    let Some(process) = ProcessIdentity::of_this_process() else { return };
    let mut programs = read(list);
    programs.push(StartingProgram { process, since: SystemTime::now(), files: files.to_vec() });
    // Truncating would make ext4 flush the file, and the reader ignores what follows the list.
    let file = fs::File::options().write(true).create(true).truncate(false).open(list);
    // In a tree that cannot be written, no build replaces the files either.
    let _ = file.and_then(|mut file| file.write_all(&frame::to_bytes(&programs)));
}

impl StartingProgram {
    fn may_be_starting(&self) -> bool {
        self.since.elapsed().is_ok_and(|age| age < PATIENCE) && self.process.is_running()
    }

    /// Returns when the program has no further use for the file's current contents.
    pub fn wait_until_loaded(&self, file: &Path, is_cancelled: impl Fn() -> bool) {
        if !self.files.iter().any(|listed| listed == file) {
            return;
        }
        let real_file = files::in_real_dir(file);
        while self.may_be_starting() && !self.process.has_mapped(&real_file) && !is_cancelled() {
            std::thread::sleep(POLL_INTERVAL);
        }
    }
}
