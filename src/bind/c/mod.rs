//! Reads C declarations through a module's own compiler and flags. Nothing that is compiled is run.
//!
//! The preprocessor's output tells which names are declared, and where. What a name stands for is
//! left to the compiler: a *probe* is a line of C that mentions the name, and the debug information
//! of the probes holds the types and the values.

mod declarations;
mod dwarf;
mod macros;
mod probes;
mod spelling;
mod tokens;
mod types;
mod unit;

pub use declarations::{CDeclaration, DeclaredAs, Preprocessed};
pub use probes::{Finding, Findings, Subject};
pub use types::{CField, CFunction, CKind, CType, DebugId};
pub use unit::{CUnit, include_line};
