//! Writes the two C files of a bound module. The shim includes only the user's headers, and the
//! runtime only the C library's, so that neither's names and macros can disturb the other.

use super::contents::{Entry, ModuleContents};
use super::files::MARK;
use super::mapping::Mapped;
use super::nano_text::DIRECT_ARGUMENTS;
use super::wrapper::Wrapper;

const SHIM_START: &str = include_str!("templates/shim.c");
const RUNTIME: &str = include_str!("templates/runtime.c");
/// Both files have this part.
const INTERFACE: &str = include_str!("templates/interface.h");

pub fn shim(contents: &ModuleContents, include_lines: &str) -> String {
    let prefix = &contents.prefix;
    let mut text = filled(SHIM_START, prefix).replace("@includes@\n", include_lines);
    for entry in &contents.entries {
        if let Entry::Integer(constant) = entry {
            text += &format!("NB_EXPECT({}, {}LL);\n", constant.c_name, constant.value);
        }
    }
    for wrapper in contents.wrappers_without_records() {
        text += &function(wrapper);
    }
    if !contents.hiding_macros.is_empty() {
        text += "\n/* These macros have the names of fields. */\n";
    }
    for name in &contents.hiding_macros {
        text += &format!("#undef {name}\n");
    }
    for wrapper in contents.wrappers_of_records() {
        text += &function(wrapper);
    }

    let mut names: Vec<_> = contents.wrappers().iter().map(|wrapper| &wrapper.name).collect();
    names.sort_unstable();
    text += &format!(
        "\n/* They are sorted by name. */\nconst struct nb_wrapper {prefix}_nb_wrappers[] = {{\n"
    );
    for name in &names {
        text += &format!("    {{\"{name}\", nb_call_{name}}},\n");
    }
    text += &format!("}};\nconst unsigned {prefix}_nb_wrapper_count = {};\n", names.len());
    text += &format!("\nconst struct nb_size {prefix}_nb_sizes[] = {{\n");
    for (name, c_type) in &contents.sized_types {
        text += &format!("    {{\"{name}\", sizeof({c_type})}},\n");
    }
    text + "    {0, 0},\n};\n"
}

pub fn runtime(contents: &ModuleContents) -> String {
    let counts = contents.wrappers().into_iter().map(|wrapper| wrapper.parameters.len());
    let most_arguments = counts.fold(DIRECT_ARGUMENTS, usize::max);
    filled(RUNTIME, &contents.prefix).replace("@most_arguments@", &most_arguments.to_string())
}

fn filled(template: &str, prefix: &str) -> String {
    let text = template.replace("@interface@\n", INTERFACE).replace("@prefix@", prefix);
    format!("/* {MARK}. Do not edit it. */\n\n{text}")
}

fn function(wrapper: &Wrapper) -> String {
    let expression = &wrapper.expression;
    let body = match wrapper.result {
        Mapped::Void => format!("{expression};\n    return 0;"),
        Mapped::Int => format!("return NB_FROM_INTEGER({expression});"),
        Mapped::Bool => format!("return {expression} != 0;"),
        Mapped::Float => format!("return nb_from_double({expression});"),
        Mapped::String | Mapped::Handle => format!("return NB_FROM_POINTER({expression});"),
        Mapped::Record => {
            format!("__auto_type nb_result = {expression};\n    return NB_FROM_STRUCT(nb_result);")
        }
    };
    format!(
        "\nstatic long long nb_call_{}(const long long *nb_in) {{\n    {body}\n}}\n",
        wrapper.name
    )
}
