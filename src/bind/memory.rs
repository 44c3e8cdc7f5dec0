//! The functions by which nanolang allocates, reads and writes memory for C.

use std::collections::BTreeMap;

use super::c::{CKind, CType};
use super::mapping::Mapped;
use super::names::{self, NameTable};
use super::wrapper::{Section, Wrapper, argument, item};

/// The types of elements, each with its C name, by the name that its functions have.
pub struct ElementTypes(BTreeMap<String, (String, Mapped)>);

impl Default for ElementTypes {
    fn default() -> Self {
        let usual = [
            ("byte", "unsigned char", Mapped::Int),
            ("int", "int", Mapped::Int),
            ("float", "float", Mapped::Float),
            ("double", "double", Mapped::Float),
            ("pointer", "void *", Mapped::Handle),
        ];
        Self(usual.map(|(name, c_type, mapped)| (name.into(), (c_type.into(), mapped))).into())
    }
}

impl ElementTypes {
    /// Adds the type of number that `c_type` points to, or is an array of.
    pub fn add_target_of(&mut self, c_type: &CType) {
        let target = c_type.innermost();
        let is_indirect = matches!(c_type.kind, CKind::Pointer(_) | CKind::Array { .. });
        if is_indirect
            && let Some(mapped @ (Mapped::Int | Mapped::Bool | Mapped::Float)) = Mapped::of(target)
            && let Some(c_name) = &target.writable_name
            && !matches!(c_name.as_str(), "char" | "unsigned char")
        {
            let name =
                c_name.trim_start_matches("enum ").replace(' ', "_").replace("_Bool", "bool");
            if names::is_identifier(&name) {
                self.0.entry(name).or_insert((c_name.clone(), mapped));
            }
        }
    }

    /// The name that `size_of` takes for each type, with its name in C.
    pub fn sized_types(&self) -> impl Iterator<Item = (String, String)> {
        self.0.iter().map(|(name, (c_type, _))| (name.clone(), c_type.clone()))
    }

    pub fn sections(&self, names: &mut NameTable) -> Vec<Section> {
        let mut all = Vec::new();
        for (name, (c_type, mapped)) in &self.0 {
            let place = [("memory", Mapped::Handle), ("index", Mapped::Int)];
            let element = item(c_type, 0, "nb_in[1]");
            let get = Wrapper::new(
                names.of_helper(&format!("{name}_get")),
                &place,
                *mapped,
                element.clone(),
            );
            let set = Wrapper::new(
                names.of_helper(&format!("{name}_set")),
                &[place[0], place[1], ("value", *mapped)],
                Mapped::Void,
                format!("{element} = {}", argument(2, *mapped, c_type)),
            );
            let new = Wrapper::new(
                names.of_helper(&format!("{name}_new")),
                &[("count", Mapped::Int)],
                Mapped::Handle,
                format!("NB_NEW({c_type}, nb_in[0])"),
            );
            let comment = format!("Arrays and out-parameters of `{c_type}`");
            all.push(Section { comment, wrappers: vec![new, get, set] });
        }
        all
    }
}

/// The functions that every module has.
pub fn general_sections(names: &mut NameTable) -> Vec<Section> {
    let memory = ("memory", Mapped::Handle);
    let mut all = Vec::new();
    let mut add = |name: &str, parameters: &[(&str, Mapped)], result, comment: &str| {
        let mut arguments = Vec::new();
        for (index, (_, mapped)) in parameters.iter().enumerate() {
            arguments.push(argument(index, *mapped, ""));
        }
        let expression = format!("{}_nb_{name}({})", names.prefix, arguments.join(", "));
        let wrapper = Wrapper::new(names.of_helper(name), parameters, result, expression);
        all.push(Section { comment: comment.into(), wrappers: vec![wrapper] });
    };
    add(
        "memory_free",
        &[memory],
        Mapped::Void,
        "Frees what a `_new` function gave, or a struct that was returned by value.",
    );
    add(
        "memory_offset",
        &[memory, ("bytes", Mapped::Int)],
        Mapped::Handle,
        "A pointer that many bytes further on.",
    );
    add(
        "size_of",
        &[("name", Mapped::String)],
        Mapped::Int,
        "C's `sizeof` for a type that has a `_new` function, such as \"int\".",
    );
    add(
        "text_new",
        &[("text", Mapped::String)],
        Mapped::Handle,
        "New memory with a copy of the text, and a zero byte after it.",
    );
    add(
        "text_get",
        &[memory],
        Mapped::String,
        "The text up to the first zero byte. NULL gives \"\".",
    );
    add("text_null", &[], Mapped::String, "A string that reaches C as NULL.");
    add(
        "text_release",
        &[],
        Mapped::Void,
        "Frees the copies of all the strings that C has been given so far.",
    );
    all
}
