//! Where an extern and its C prototype disagree in a way that changes a value.

use serde::Serialize;

use crate::bind::c::{CFunction, CKind, CType};
use crate::bind::mapping::Mapped;
use crate::diagnostic::counted;
use crate::nanolang::NanoParameter;
use crate::nanolang::reserved;
use crate::nanolang::{NanoType, Signature, WrittenType};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum MismatchKind {
    ParameterCount,
    NarrowResult,
    CFloat,
    WrongType,
    StructByValue,
    Variadic,
}

pub struct Mismatch {
    pub kind: MismatchKind,
    pub reason: String,
}

/// How a value is passed, which decides the register that holds it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Passed {
    Nothing,
    AsInteger,
    AsPointer,
    AsDouble,
    AsStruct,
}

impl Passed {
    /// `None` for a type that the program does not declare.
    fn of(nano_type: NanoType) -> Option<Self> {
        Some(match nano_type {
            NanoType::Void => Self::Nothing,
            NanoType::Int | NanoType::Byte | NanoType::Bool | NanoType::Enum => Self::AsInteger,
            NanoType::String | NanoType::Array | NanoType::Function | NanoType::Opaque => {
                Self::AsPointer
            }
            NanoType::Float => Self::AsDouble,
            NanoType::Struct => Self::AsStruct,
            NanoType::Named => return None,
        })
    }
}

pub fn find(signature: &Signature, function: &CFunction) -> Vec<Mismatch> {
    let mut found = Vec::new();
    let declared_count = signature.parameters.len();
    if function.is_variadic {
        let reason = "the function is variadic, and is called as if it were not".into();
        found.push(Mismatch { kind: MismatchKind::Variadic, reason });
    } else if let Some(parameters) = &function.parameters {
        if parameters.len() == declared_count {
            for (declared, c_type) in signature.parameters.iter().zip(parameters) {
                found.extend(compare(&format!("`{}`", declared.name), &declared.written, c_type));
            }
        } else {
            let reason = format!(
                "it is declared with {}, and C takes {}",
                counted(declared_count, "parameter"),
                parameters.len()
            );
            found.push(Mismatch { kind: MismatchKind::ParameterCount, reason });
        }
    }
    found.extend(compare_result(&signature.result, &function.result));
    found
}

/// An argument that is narrower in C is only cut, as C itself would cut it.
fn compare(subject: &str, written: &WrittenType, c_type: &CType) -> Option<Mismatch> {
    let ours = Passed::of(written.kind)?;
    let theirs = match Mapped::of(c_type) {
        _ if matches!(c_type.kind, CKind::Record { .. }) => Some(Passed::AsStruct),
        Some(mapped) => Passed::of(mapped.nano_type()),
        None => None,
    };
    let kind = if matches!(c_type.kind, CKind::Float { bytes: 4 }) {
        MismatchKind::CFloat
    } else if Some(ours) == theirs || is_harmless(written.kind, c_type) {
        return None;
    } else if ours == Passed::AsStruct || theirs == Some(Passed::AsStruct) {
        MismatchKind::StructByValue
    } else {
        MismatchKind::WrongType
    };
    let mut reason =
        format!("{subject} is `{}`, and in C it is `{}`", written.text, c_type.spelled());
    if kind == MismatchKind::CFloat {
        reason += ", which has 32 bits";
    }
    Some(Mismatch { kind, reason })
}

/// Modules often keep an address in an `int`, or a handle in an integer of 64 bits. No bit is lost.
fn is_harmless(nano_type: NanoType, c_type: &CType) -> bool {
    match (nano_type, &c_type.kind) {
        (NanoType::Int, CKind::Pointer(_)) => Mapped::of(c_type) == Some(Mapped::Handle),
        (NanoType::Opaque, CKind::Integer { bytes: 8, .. }) => true,
        _ => false,
    }
}

fn compare_result(written: &WrittenType, c_type: &CType) -> Option<Mismatch> {
    let bytes_read = match written.kind {
        // A result may be ignored, unless the caller has to make room for it.
        NanoType::Void if !matches!(c_type.kind, CKind::Record { .. }) => return None,
        NanoType::Int | NanoType::Enum => 8,
        // Some routes read the lowest byte of a `bool`, and the VM reads all eight.
        NanoType::Bool if !matches!(c_type.kind, CKind::Bool) => 8,
        _ => 0,
    };
    let bytes_set = match c_type.kind {
        CKind::Bool => 1,
        CKind::Integer { bytes, .. } => bytes,
        _ => bytes_read,
    };
    if bytes_set >= bytes_read {
        return compare("the result", written, c_type);
    }
    let reason = format!(
        "the result is read as 64 bits, and C's `{}` sets only {}",
        c_type.spelled(),
        bytes_set * 8
    );
    Some(Mismatch { kind: MismatchKind::NarrowResult, reason })
}

/// The declaration that agrees with the prototype, if nanolang has one.
pub fn corrected(
    name: &str,
    signature: &Signature,
    function: &CFunction,
    c_names: &[Option<String>],
) -> Option<String> {
    let c_types = function.parameters.as_ref()?;
    let has_same_count = c_types.len() == signature.parameters.len();
    let mut parameters = Vec::new();
    for (index, c_type) in c_types.iter().enumerate() {
        let declared = signature.parameters.get(index).filter(|_| has_same_count);
        let parameter_name = match (declared, c_names.get(index)) {
            (Some(declared), _) => declared.name.clone(),
            (None, Some(Some(c_name))) if !reserved::is_keyword(c_name) => c_name.clone(),
            (None, _) => format!("argument_{}", index + 1),
        };
        let written = match declared {
            Some(declared) if compare("", &declared.written, c_type).is_none() => {
                declared.written.clone()
            }
            _ => written_for(c_type)?,
        };
        parameters.push(NanoParameter { name: parameter_name, written });
    }
    let mut result = signature.result.clone();
    if compare_result(&result, &function.result).is_some() {
        result = written_for(&function.result)?;
    }
    let corrected = Signature { parameters, result };
    if !find(&corrected, function).is_empty() {
        return None;
    }
    Some(format!("extern fn {name}{corrected}"))
}

fn written_for(c_type: &CType) -> Option<WrittenType> {
    let mapped = Mapped::of(c_type)?;
    Some(WrittenType { text: mapped.spelled("opaque").into(), kind: mapped.nano_type() })
}
