//! Everything that is specific to nanolang's tools: how they read source files, where they search,
//! what they refuse, and how they are called. The other folders know only C and files.

mod archive;
mod checkout;
pub mod generations;
mod imports;
pub mod nanoc;
mod program;
pub mod reserved;
mod route;
pub mod route_limits;
mod source;
pub mod source_hashes;
pub mod tool_options;
mod view;
mod view_check;
pub mod vm_libraries;

pub use archive::{ARCHIVE_ENDING, ARCHIVE_ENTRY, Unpacker};
pub use checkout::{Nanolang, refuse_text_editor, require_supported_target};
pub use imports::{ImportResolver, Imported, MODULE_PATH_VARIABLE, listed_module_dirs};
pub use program::{NanoProgram, ProgramFile};
pub use route::Route;
pub use source::{
    NanoParameter, NanoType, Outline, ReachedExtern, Signature, WrittenType, has_nano_extension,
    identifier, is_nano_file, reached_externs,
};
pub use view::{ProgramView, ShadowTests, ViewedModule, require_importable_view};
pub use view_check::{ViewComplaint, check_view};
