//! What one run of nanoc yields: the C that it generated, and the commands that it would have run.

use std::ffi::OsString;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

/// The output of a translation step. Only the nanobuild that wrote the file reads it.
#[derive(Serialize, Deserialize)]
pub enum Translation {
    Captured(NanocCommands),
    /// nanoc's calls of the C compiler did not have the expected shape. The text says how they differ.
    Unexpected(String),
}

#[derive(Serialize, Deserialize)]
pub struct NanocCommands {
    /// The C of the main file comes first.
    pub units: Vec<GeneratedUnit>,
    /// Generated files that units include. They belong beside the C of the main file.
    pub included_files: Vec<GeneratedSource>,
    /// The absolute paths of the sources of nanolang's runtime.
    pub runtime_sources: Vec<OsString>,
    /// The options of the command that compiles the runtime and links, without inputs and output.
    pub options: Vec<OsString>,
}

#[derive(Serialize, Deserialize)]
pub struct GeneratedUnit {
    pub file: GeneratedSource,
    /// The absolute path of the imported `.nano` file that the unit was generated from, if any.
    pub imported_file: Option<OsString>,
    /// The options with which nanoc would have compiled the unit.
    pub options: Vec<OsString>,
}

#[derive(Serialize, Deserialize)]
pub struct GeneratedSource {
    pub name: OsString,
    pub text: ByteBuf,
}

impl Translation {
    pub(super) fn encode(&self) -> Vec<u8> {
        postcard::to_extend(self, Vec::new()).expect("a translation has only strings and lists")
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        postcard::from_bytes(bytes).ok()
    }
}
