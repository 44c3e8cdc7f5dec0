//! C declarations as nanolang sees them: reading them, and making a module of them.
//!
//! `bind` goes through these stages:
//!
//! 1. `headers` finds and preprocesses the headers.
//! 2. `selection` chooses among the names that those declare.
//! 3. `c` asks the compiler what each name stands for, and `exports` the linker which are there.
//! 4. `contents`, `records` and `memory` decide on the wrappers, and `names` names them.
//! 5. `nano_text` and `c_text` write them out, and `files` saves the result.

pub mod c;
mod c_text;
mod contents;
mod exports;
pub mod files;
mod headers;
pub mod mapping;
mod memory;
mod names;
mod nano_text;
mod records;
mod selection;
mod verdict;
mod wrapper;

use contents::ContentsBuilder;
pub use contents::ModuleContents;
use exports::ExportTrial;
use files::{FileNames, GeneratedFile};
use headers::HeaderUnit;
use names::NameTable;
use selection::NameFilter;

use crate::diagnostic::Diagnostic;
use crate::graph::ModuleId;
use crate::plan::inspection::InspectionCommands;

/// A module as `bind` would write it.
pub struct BoundModule {
    pub contents: ModuleContents,
    pub files: Vec<GeneratedFile>,
}

pub struct BindError {
    pub problem: Diagnostic,
    /// A system package may have these.
    pub lacking_headers: Vec<String>,
    pub lacking_libraries: Vec<String>,
}

impl From<Diagnostic> for BindError {
    fn from(problem: Diagnostic) -> Self {
        Self { problem, lacking_headers: Vec::new(), lacking_libraries: Vec::new() }
    }
}

/// Binds what the manifest of the module asks for. Its generated sources must not be listed.
pub fn bind(commands: &InspectionCommands<'_>, id: ModuleId) -> Result<BoundModule, BindError> {
    let module = &commands.context.graph[id];
    let settings = &module.manifest.bind;
    let filter = NameFilter::new(settings)?;
    let command = commands.for_c(id)?;
    let (headers, names_in_nanoc) = rayon::join(
        || HeaderUnit::read(module, &command),
        || names::in_c_of_nanoc(&command, &module.root),
    );
    let headers = headers?;
    let candidates = filter.select(&headers)?;
    let mut probed = selection::probe(&headers, candidates)?;
    let unexported = ExportTrial::new(commands, id, &headers)?.unexported(&probed.functions())?;

    let file_names = FileNames::in_dir(&module.dir);
    let names = NameTable::new(&file_names.identifier, probed.names(), names_in_nanoc);
    let contents = ContentsBuilder::new(&headers, &filter, names, &unexported).build(&mut probed);
    contents.require_any(settings)?;
    let file = |name: &str, text: String| GeneratedFile {
        path: module.dir.join(name),
        bytes: text.into(),
    };
    let files = vec![
        file(&file_names.nano, nano_text::module(&contents, settings)),
        file(&file_names.shim, c_text::shim(&contents, &headers.include_lines)),
        file(&file_names.runtime, c_text::runtime(&contents)),
    ];
    Ok(BoundModule { contents, files })
}
