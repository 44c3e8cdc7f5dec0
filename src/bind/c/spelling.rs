//! Writes C types as C does. Basic types get their usual names, whichever compiler was asked.

use super::{CFunction, CKind, CType};

impl CType {
    /// The declaration of `declarator` with this type. With an empty one it is the type's name.
    pub fn declaring(&self, declarator: &str) -> String {
        let qualifier = if self.is_const { "const " } else { "" };
        match (&self.name, &self.kind) {
            (None, CKind::Pointer(target)) => {
                let pointer = format!("*{qualifier}{declarator}");
                let pointer = pointer.trim_end();
                let has_suffix = matches!(target.kind, CKind::Array { .. } | CKind::Function(_));
                if has_suffix && target.name.is_none() {
                    target.declaring(&format!("({pointer})"))
                } else {
                    target.declaring(pointer)
                }
            }
            (None, CKind::Array { element, length }) => {
                let length = length.map(|length| length.to_string()).unwrap_or_default();
                element.declaring(&format!("{declarator}[{length}]"))
            }
            (None, CKind::Function(function)) => function.declaring(declarator, &[]),
            (name, kind) => {
                let name = name.as_deref().unwrap_or(words_for_unnamed(kind));
                format!("{qualifier}{name} {declarator}").trim_end().to_owned()
            }
        }
    }

    pub fn spelled(&self) -> String {
        self.declaring("")
    }
}

fn words_for_unnamed(kind: &CKind) -> &'static str {
    match kind {
        CKind::Void => "void",
        CKind::Integer { .. } => "enum {...}",
        CKind::Record { .. } => "struct {...}",
        CKind::VaList => "va_list",
        _ => "...",
    }
}

impl CFunction {
    /// The prototype of a function of this type, with those names of parameters that are known.
    pub fn declaring(&self, name: &str, parameter_names: &[Option<String>]) -> String {
        let mut list = Vec::new();
        for (index, parameter) in self.parameters.iter().flatten().enumerate() {
            let name = parameter_names.get(index).and_then(Option::as_deref);
            list.push(parameter.declaring(name.unwrap_or_default()));
        }
        if self.is_variadic {
            list.push("...".into());
        } else if list.is_empty() && self.parameters.is_some() {
            list.push("void".into());
        }
        self.result.declaring(&format!("{name}({})", list.join(", ")))
    }
}

/// gcc says `long unsigned int` where clang and most people say `unsigned long`.
pub(super) fn usual_name(basic_type: &str) -> String {
    let mut words: Vec<_> = basic_type.split(' ').collect();
    if words.contains(&"long") || words.contains(&"short") {
        words.retain(|word| *word != "int");
    }
    words.sort_by_key(|word| *word != "unsigned");
    words.join(" ")
}
