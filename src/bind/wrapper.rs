//! A function of a bound module. It has a half in nanolang and a half in the C shim.

use super::mapping::Mapped;

pub struct Wrapper {
    pub name: String,
    pub parameters: Vec<(String, Mapped)>,
    pub result: Mapped,
    /// The C expression that does the work. [`argument`] gives its operands.
    pub expression: String,
}

impl Wrapper {
    pub fn new(
        name: String,
        parameters: &[(&str, Mapped)],
        result: Mapped,
        expression: String,
    ) -> Self {
        let parameters =
            parameters.iter().map(|&(name, mapped)| (name.to_owned(), mapped)).collect();
        Self { name, parameters, result, expression }
    }
}

/// Some wrappers below one comment.
pub struct Section {
    pub comment: String,
    pub wrappers: Vec<Wrapper>,
}

/// The C expression for the wrapper's argument at `index`. Only a struct needs its `c_type`. Any
/// other value is converted by C itself, and so stays right when a header changes a type.
pub fn argument(index: usize, mapped: Mapped, c_type: &str) -> String {
    match mapped {
        Mapped::Void | Mapped::Int | Mapped::Bool => format!("nb_in[{index}]"),
        Mapped::Float => format!("nb_to_double(nb_in[{index}])"),
        Mapped::String | Mapped::Handle => format!("NB_TO_POINTER(nb_in[{index}])"),
        Mapped::Record => item(c_type, index, "0"),
    }
}

/// The C expression for an element of the array that the argument at `index` points to.
pub fn item(c_type: &str, index: usize, element: &str) -> String {
    format!("NB_ITEM({c_type}, nb_in[{index}], {element})")
}
