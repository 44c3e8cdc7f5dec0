//! How a build or any other command ended.

use std::fmt;

use crate::os::signals::Signal;

/// The outcome of a command, which decides the exit status.
///
/// The cause has been reported by the time an ending exists. An ending is also an error type, so
/// that `?` can end a command early without a second message.
#[derive(Clone, Copy, Debug)]
pub enum Ending {
    Done,
    Failed,
    Usage,
    MissingPackages,
    Signal(Signal),
}

impl Ending {
    pub fn is_done(self) -> bool {
        matches!(self, Self::Done)
    }
}

impl fmt::Display for Ending {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{self:?}")
    }
}

impl std::error::Error for Ending {}
