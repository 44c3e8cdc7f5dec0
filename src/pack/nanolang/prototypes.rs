//! Declares a packed module's nanolang functions to the C that nanoc generates.
//!
//! nanoc writes no prototypes for the functions of an archive, and includes none of its `headers`,
//! so a call of one does not compile. It does put the archive first on the include path. So the
//! archive gets a header with the name of a system header that all generated C includes.

use std::path::Path;

use crate::diagnostic::{Diagnostic, first_few};
use crate::graph::Module;
use crate::nanolang::{ARCHIVE_ENTRY, NanoType, Outline, Signature};
use crate::pack::files::{EntryContents, Files};

/// Generated C includes this after nanolang's own headers, and few libraries include it at all.
const HEADER: &str = "libgen.h";

/// Gives a warning if some function cannot be declared.
pub fn add(module: &Module, files: &mut Files) -> Option<Diagnostic> {
    let bytes = files.entries.get(Path::new(ARCHIVE_ENTRY))?.read().ok()?;
    let outline = Outline::of(ARCHIVE_ENTRY.as_ref(), &bytes);
    let prefix = outline.module_name.as_deref().unwrap_or("module");
    let is_name_taken = files.entries.contains_key(Path::new(HEADER));
    let mut prototypes = String::new();
    let mut undeclared = Vec::new();
    for function in &outline.functions {
        let name = &function.name.value;
        let signature = function.signature.as_ref().filter(|_| !is_name_taken);
        match signature.and_then(|it| prototype(&format!("{prefix}__{name}"), it, &outline)) {
            Some(line) => prototypes += &line,
            None => undeclared.push(format!("`{name}`")),
        }
    }
    if !prototypes.is_empty() {
        files.entries.insert(HEADER.into(), EntryContents::Made(header_text(&prototypes).into()));
    }
    if undeclared.is_empty() {
        return None;
    }
    let cause = if is_name_taken {
        format!("`pack` would declare them in `{HEADER}`, and the module has a file of that name")
    } else {
        "from an archive it can call only functions of numbers, strings, arrays and opaque types"
            .into()
    };
    let warning = Diagnostic::warning(format!("nanoc cannot call {}", first_few(&undeclared, 5)))
        .in_file(module.dir.join(module.manifest.entry_file()))
        .note(cause)
        .help("have users start programs that call them with `nanobuild run`");
    Some(warning)
}

fn header_text(prototypes: &str) -> String {
    format!(
        "/* Made by `nanobuild pack`. nanoc's programs include <{HEADER}>, and get these prototypes with it. */\n\
         #include_next <{HEADER}>\n\
         #ifdef NANOLANG_DYN_ARRAY_H\n{prototypes}#endif\n"
    )
}

fn prototype(c_name: &str, signature: &Signature, outline: &Outline) -> Option<String> {
    let signature = signature.resolved(|name| outline.declared_type(name));
    let mut parameters = Vec::new();
    for parameter in &signature.parameters {
        parameters.push(c_type(parameter.written.kind)?);
    }
    if parameters.is_empty() {
        parameters.push("void");
    }
    Some(format!("{} {c_name}({});\n", c_type(signature.result.kind)?, parameters.join(", ")))
}

/// `None` for a type that nanoc defines only after its includes.
fn c_type(kind: NanoType) -> Option<&'static str> {
    match kind {
        NanoType::Void => Some("void"),
        NanoType::Int => Some("int64_t"),
        NanoType::Byte => Some("uint8_t"),
        NanoType::Float => Some("double"),
        NanoType::Bool => Some("bool"),
        NanoType::String => Some("const char*"),
        NanoType::Array => Some("DynArray*"),
        NanoType::Opaque => Some("void*"),
        NanoType::Function | NanoType::Struct | NanoType::Enum | NanoType::Named => None,
    }
}
