//! C types, as far as a call from nanolang depends on them.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// An entry of one object's debug information.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct DebugId(pub(super) usize);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CType {
    /// What it is, behind all typedefs.
    pub kind: CKind,
    /// What the declaration calls it: a typedef's name, a basic type, or a keyword with a tag.
    pub name: Option<String>,
    /// The same, unless that is a typedef with `const` in it. Then it is the name behind that.
    pub writable_name: Option<String>,
    pub is_const: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum CKind {
    Void,
    Bool,
    /// An enum counts as one.
    Integer {
        bytes: u64,
        is_plain_char: bool,
    },
    Float {
        bytes: u64,
    },
    Pointer(Arc<CType>),
    Array {
        element: Arc<CType>,
        length: Option<u64>,
    },
    Function(Arc<CFunction>),
    /// A struct or a union. It has no size if its layout is not known.
    Record {
        id: DebugId,
        bytes: Option<u64>,
    },
    VaList,
    /// Such are `long double`, `__int128`, and complex and vector types.
    Other,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CFunction {
    pub result: CType,
    /// `None` for a declaration without a prototype.
    pub parameters: Option<Vec<CType>>,
    pub is_variadic: bool,
}

pub struct CField {
    /// `None` for an anonymous struct or union, whose fields count as the outer one's.
    pub name: Option<String>,
    pub of_type: CType,
}

impl CType {
    pub(super) fn unnamed(kind: CKind) -> Self {
        Self::named(kind, None)
    }

    pub(super) fn named(kind: CKind, name: Option<String>) -> Self {
        Self { kind, writable_name: name.clone(), name, is_const: false }
    }

    /// The type behind all pointers and arrays.
    pub fn innermost(&self) -> &Self {
        match &self.kind {
            CKind::Pointer(inner) | CKind::Array { element: inner, .. } => inner.innermost(),
            _ => self,
        }
    }

    pub fn is_plain_char(&self) -> bool {
        matches!(self.kind, CKind::Integer { is_plain_char: true, .. })
    }
}
