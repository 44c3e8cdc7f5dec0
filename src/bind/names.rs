//! Gives each thing in a bound module a name that is free in nanolang. C's own names come first.

use std::path::Path;

use foldhash::HashSet;

use super::c::{CUnit, DeclaredAs};
use crate::nanolang::reserved;
use crate::plan::Command;

/// The names in the C that nanoc makes of any module. A `let` or a parameter cannot have one.
#[derive(Default)]
pub struct NanocNames {
    macros: HashSet<String>,
    others: HashSet<String>,
}

/// If the C library's headers cannot be read, nanoc cannot compile anything either.
pub fn in_c_of_nanoc(command: &Command, root: &Path) -> NanocNames {
    let mut text = String::new();
    for header in reserved::LIBRARY_HEADERS {
        text += &format!("#if __has_include(<{header}>)\n#include <{header}>\n#endif\n");
    }
    let mut names = NanocNames::default();
    let preprocessed =
        CUnit::of_headers(command, root, root, &text).and_then(|unit| unit.preprocess());
    for declaration in preprocessed.into_iter().flat_map(|preprocessed| preprocessed.declarations) {
        if declaration.kind == DeclaredAs::Macro {
            names.macros.insert(declaration.name);
        } else {
            names.others.insert(declaration.name);
        }
    }
    names
}

pub struct NameTable {
    /// The prefix of each generated function that has no counterpart in C.
    pub prefix: String,
    taken: HashSet<String>,
    in_nanoc: NanocNames,
}

impl NameTable {
    pub fn new<'n>(
        identifier: &str,
        c_names: impl Iterator<Item = &'n str>,
        in_nanoc: NanocNames,
    ) -> Self {
        let mut prefix = identifier.to_owned();
        if reserved::looks_like_list_function(&format!("{prefix}_")) {
            prefix.insert_str(0, "c_");
        }
        Self { prefix, taken: c_names.map(String::from).collect(), in_nanoc }
    }

    pub fn of_function(&mut self, c_name: &str) -> String {
        if reserved::looks_like_list_function(c_name) {
            return self.claim(format!("c_{c_name}"));
        }
        if is_reserved(c_name) { self.claim(format!("{c_name}_")) } else { c_name.into() }
    }

    pub fn of_integer(&mut self, c_name: &str) -> String {
        let NanocNames { macros, others } = &self.in_nanoc;
        let is_in_nanoc =
            macros.contains(c_name) || others.contains(c_name) || reserved::is_runtime_name(c_name);
        if is_reserved(c_name) || is_in_nanoc {
            self.claim(format!("{c_name}_"))
        } else {
            c_name.into()
        }
    }

    pub fn of_helper(&mut self, name: &str) -> String {
        self.claim(format!("{}_{name}", self.prefix))
    }

    fn claim(&mut self, mut name: String) -> String {
        while is_reserved(&name) || !self.taken.insert(name.clone()) {
            name.push('_');
        }
        name
    }

    /// Gives `count` distinct names, as close to C's as can be.
    pub fn of_parameters(&self, c_names: &[Option<String>], count: usize) -> Vec<String> {
        let mut names = Vec::new();
        for index in 0..count {
            let c_name = c_names.get(index).and_then(Option::as_deref).unwrap_or_default();
            // The C library's start with underscores, and in nanolang that means "unused".
            let mut name = c_name.trim_start_matches('_').to_owned();
            if !is_identifier(&name) {
                name = format!("argument_{}", index + 1);
            }
            while !self.suits_parameter(&name) || names.contains(&name) {
                name.push('_');
            }
            names.push(name);
        }
        names
    }

    fn suits_parameter(&self, name: &str) -> bool {
        !reserved::is_keyword(name)
            && !reserved::is_c_keyword(name)
            && !self.in_nanoc.macros.contains(name)
            && name != RESULT_VARIABLE
    }
}

/// A wrapper keeps what C gave it in a variable of this name.
pub const RESULT_VARIABLE: &str = "from_c";

fn is_reserved(name: &str) -> bool {
    reserved::is_keyword(name) || reserved::is_built_in_function(name)
}

/// Unlike C, nanolang has no `$` and no letters outside ASCII in its names.
pub fn is_identifier(name: &str) -> bool {
    name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}
