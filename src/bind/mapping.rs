//! The one table of how C types map to nanolang's. `bind` and the check of externs share it.

use super::c::{CKind, CType};
use crate::nanolang::NanoType;

/// What a value of some C type is in nanolang.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mapped {
    Void,
    Int,
    Bool,
    Float,
    String,
    Handle,
    /// A struct or a union by value, which travels as a handle to it.
    Record,
}

impl Mapped {
    /// `None` for a type that nanolang has nothing for.
    pub fn of(c_type: &CType) -> Option<Self> {
        match &c_type.kind {
            CKind::Void => Some(Self::Void),
            CKind::Bool => Some(Self::Bool),
            CKind::Integer { .. } => Some(Self::Int),
            CKind::Float { .. } => Some(Self::Float),
            CKind::Pointer(target) if target.is_const && target.is_plain_char() => {
                Some(Self::String)
            }
            CKind::Pointer(_) | CKind::Array { .. } | CKind::Function(_) => Some(Self::Handle),
            CKind::Record { bytes: Some(_), .. } => Some(Self::Record),
            CKind::Record { bytes: None, .. } | CKind::VaList | CKind::Other => None,
        }
    }

    pub fn nano_type(self) -> NanoType {
        match self {
            Self::Void => NanoType::Void,
            Self::Int => NanoType::Int,
            Self::Bool => NanoType::Bool,
            Self::Float => NanoType::Float,
            Self::String => NanoType::String,
            Self::Handle | Self::Record => NanoType::Opaque,
        }
    }

    /// The type's name in nanolang, where handles have the type `handle_type`.
    pub fn spelled(self, handle_type: &str) -> &str {
        match self {
            Self::Void => "void",
            Self::Int => "int",
            Self::Bool => "bool",
            Self::Float => "float",
            Self::String => "string",
            Self::Handle | Self::Record => handle_type,
        }
    }
}
