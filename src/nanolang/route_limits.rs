//! The declarations that a route cannot call, even if they agree with C.

use serde::Serialize;

use super::{NanoType, Route, Signature, reserved};

/// The VM's limits apply to a whole program, whose `main` counts as one function.
pub const VM_FUNCTIONS: usize = 512;
pub const VM_GLOBALS: usize = 4096;

const MAX_INTERPRETER_ARGUMENTS: usize = 5;
const MAX_VM_ARGUMENTS: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum RouteLimit {
    Float,
    MixedFloat,
    TooManyArguments,
    BoolResult,
    ByteArgument,
    ArrayArgument,
    Struct,
    Callback,
}

impl RouteLimit {
    /// What the route does wrong, as the rest of a sentence about it.
    pub fn describe(self, route: Route) -> String {
        match self {
            Self::Float => "passes and returns no `float`".into(),
            Self::MixedFloat => {
                "takes `float` only if the result and all arguments have that type".into()
            }
            Self::TooManyArguments if route == Route::Vm => {
                format!("passes at most {MAX_VM_ARGUMENTS} arguments")
            }
            Self::TooManyArguments => {
                format!("passes at most {MAX_INTERPRETER_ARGUMENTS} arguments")
            }
            Self::BoolResult => "reads 64 bits of a C `bool`, so false can become true".into(),
            Self::ByteArgument => "passes no `u8`".into(),
            Self::ArrayArgument => "passes no array".into(),
            Self::Struct => "passes and returns no struct".into(),
            Self::Callback => "passes no function".into(),
        }
    }
}

/// What is known about the result type in an extern's C prototype.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CResult {
    Bool,
    OtherOrUnknown,
}

/// Returns the first limit that a call would meet.
pub fn find(
    route: Route,
    name: &str,
    signature: &Signature,
    c_result: CResult,
) -> Option<RouteLimit> {
    if route == Route::Interpreter && reserved::is_answered_by_interpreter(name) {
        return None;
    }
    if has_type(signature, NanoType::Function) {
        return Some(RouteLimit::Callback);
    }
    match route {
        Route::Compiler => None,
        _ if has_type(signature, NanoType::Struct) => Some(RouteLimit::Struct),
        Route::Interpreter => of_interpreter(signature),
        Route::Vm => of_vm(signature, c_result),
    }
}

fn of_interpreter(signature: &Signature) -> Option<RouteLimit> {
    let takes = |kind| signature.parameters.iter().any(|parameter| parameter.written.kind == kind);
    if has_type(signature, NanoType::Float) {
        Some(RouteLimit::Float)
    } else if signature.parameters.len() > MAX_INTERPRETER_ARGUMENTS {
        Some(RouteLimit::TooManyArguments)
    } else if takes(NanoType::Byte) {
        Some(RouteLimit::ByteArgument)
    } else if takes(NanoType::Array) {
        Some(RouteLimit::ArrayArgument)
    } else {
        None
    }
}

fn of_vm(signature: &Signature, c_result: CResult) -> Option<RouteLimit> {
    let is_all_float = signature.types().all(|written| written.kind == NanoType::Float);
    if has_type(signature, NanoType::Float) && !is_all_float {
        Some(RouteLimit::MixedFloat)
    } else if signature.parameters.len() > MAX_VM_ARGUMENTS {
        Some(RouteLimit::TooManyArguments)
    } else if signature.result.kind == NanoType::Bool && c_result == CResult::Bool {
        Some(RouteLimit::BoolResult)
    } else {
        None
    }
}

fn has_type(signature: &Signature, kind: NanoType) -> bool {
    signature.types().any(|written| written.kind == kind)
}
