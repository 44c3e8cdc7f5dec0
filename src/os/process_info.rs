//! What Linux's `/proc` reports about a process. On a system without it, no process is known.

use std::fs;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::paths;

/// The index of the start time among the fields of `/proc/PID/stat` that follow the program's name.
const START_TIME_FIELD: usize = 19;

/// Identifies a process even if its ID is reused. `exec` does not change the identity.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct ProcessIdentity {
    id: u32,
    start_time: u64,
}

impl ProcessIdentity {
    pub fn of_this_process() -> Option<Self> {
        Self::of_running(std::process::id())
    }

    fn of_running(id: u32) -> Option<Self> {
        let status = fs::read(format!("/proc/{id}/stat")).ok()?;
        let after_name = &status[memchr::memrchr(b')', &status)? + 1..];
        let fields: Vec<_> = str::from_utf8(after_name).ok()?.split_whitespace().collect();
        if *fields.first()? == "Z" {
            return None;
        }
        Some(Self { id, start_time: fields.get(START_TIME_FIELD)?.parse().ok()? })
    }

    pub fn is_running(self) -> bool {
        Self::of_running(self.id) == Some(self)
    }

    /// Whether the process has the file of this real path in memory, or an earlier file of that path.
    pub fn has_mapped(self, file: &Path) -> bool {
        let maps = fs::read(format!("/proc/{}/maps", self.id)).unwrap_or_default();
        maps.split(|&byte| byte == b'\n').any(|line| {
            line.strip_suffix(b" (deleted)").unwrap_or(line).ends_with(paths::bytes(file))
        })
    }
}
