//! From one of the linker's words to what is known of that option.

use std::ffi::OsStr;
use std::sync::LazyLock;

use foldhash::HashMap;

use super::Scope::{self, Private, Public};
use super::linker_names::{WITH_AT_MOST_ONE_OPERAND, WITH_SEVERAL_OPERANDS};
use crate::os::OsStrExt;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operand {
    None,
    Text,
    InputFile,
    InputDir,
    OutputFile,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct LinkerRule {
    pub name: &'static str,
    /// What its last operand is.
    pub operand: Operand,
    pub operand_count: usize,
    scope: Scope,
}

pub const FILE: LinkerRule =
    LinkerRule { name: "", operand: Operand::InputFile, operand_count: 1, scope: Public };
const UNKNOWN: LinkerRule =
    LinkerRule { name: "", operand: Operand::None, operand_count: 0, scope: Public };

/// The keywords after `-z` that shape one output.
#[rustfmt::skip]
const PRIVATE_KEYWORDS: &[&str] = &[
    "defs", "undefs", "nodelete", "nodlopen", "nodump", "nodefaultlib", "initfirst", "interpose",
    "global", "loadfltr", "unique",
];

/// The linker's options that compiler drivers take as they are.
#[rustfmt::skip]
const KNOWN_TO_DRIVERS: &[&str] = &[
    "-T", "-z", "-e", "-u", "-s", "-rpath", "-undefined", "-force_load", "-weak_library",
    "-weak_framework", "-install_name", "-compatibility_version", "-current_version", "-dead_strip",
    "-init", "-exported_symbols_list", "-unexported_symbols_list", "-filelist", "-sectcreate",
    "-sectalign", "-segprot", "-segaddr", "-order_file", "-bundle_loader", "-umbrella",
    "-sub_library", "-sub_umbrella", "-allowable_client", "-client_name", "-image_base",
    "-seg1addr", "-pagezero_size", "-multiply_defined", "-read_only_relocs", "-lazy_library",
    "-lazy_framework", "-dylib_file",
];

static RULES: LazyLock<HashMap<&[u8], LinkerRule>> = LazyLock::new(|| {
    let mut rows = Vec::from(WITH_SEVERAL_OPERANDS);
    for &(scope, operand, names) in WITH_AT_MOST_ONE_OPERAND {
        rows.push((scope, usize::from(operand != Operand::None), operand, names));
    }
    let mut rules = HashMap::default();
    for (scope, operand_count, operand, names) in rows {
        for name in names.split(' ') {
            rules.insert(name.as_bytes(), LinkerRule { name, operand, operand_count, scope });
        }
    }
    rules
});

pub fn is_known_to_drivers(word: &str) -> bool {
    let is_private_long_option = |name: &str| {
        let name = name.split('=').next().unwrap_or(name);
        name.len() > 1 && RULES.get(name.as_bytes()).is_some_and(|rule| rule.scope == Private)
    };
    word.starts_with("-T")
        || word.starts_with("-z")
        || (word.starts_with('-') && KNOWN_TO_DRIVERS.contains(&word))
        || word.strip_prefix("--").is_some_and(is_private_long_option)
}

/// The rule for one of the linker's words, and where its operand starts if the word holds it.
pub fn find(word: &[u8]) -> (LinkerRule, Option<usize>) {
    let dashes = word.iter().take(2).take_while(|&&byte| byte == b'-').count();
    if dashes == 0 {
        return if word.is_empty() { (UNKNOWN, None) } else { (FILE, Some(0)) };
    }
    let equals = word.iter().position(|&byte| byte == b'=');
    let name = &word[dashes..equals.unwrap_or(word.len())];
    let named = |name: &[u8]| RULES.get(name).copied();
    // Apple's linker, whose names have underscores, takes no abbreviation.
    let abbreviation = || abbreviated(name).filter(|rule| !rule.name.contains('_'));
    if let Some(rule) = named(name).or_else(abbreviation) {
        return (rule, equals.map(|equals| equals + 1));
    }
    // A one-letter option may be joined to its operand. Many longer ones start with `h`.
    let is_joined = match word {
        [b'-', b'T' | b'z' | b'L' | b'l' | b'R' | b'F', ..] => true,
        [b'-', b'h', rest @ ..] => memchr::memmem::find(rest, b".so").is_some(),
        _ => false,
    };
    if is_joined && let Some(rule) = named(&word[1..2]) {
        return (rule, Some(2));
    }
    (UNKNOWN, None)
}

/// GNU ld takes any start of a name that fits only one option.
fn abbreviated(start: &[u8]) -> Option<LinkerRule> {
    if start.len() < 5 {
        return None;
    }
    let fitting: Vec<_> =
        RULES.values().filter(|rule| rule.name.as_bytes().starts_with(start)).collect();
    let shortest = **fitting.iter().min_by_key(|rule| rule.name.len())?;
    let is_unambiguous = fitting.iter().all(|other| other.name.starts_with(shortest.name));
    if is_unambiguous { Some(shortest) } else { None }
}

pub fn scope(rule: LinkerRule, operand: &OsStr) -> Scope {
    let is_private = match rule.name {
        "z" => PRIVATE_KEYWORDS.iter().any(|keyword| operand == *keyword),
        // To GNU's linker it names a library to filter, and to Apple's a directory of frameworks.
        "F" => memchr::memmem::find(operand.as_bytes(), b".so").is_some(),
        // Apple's spelling of `--no-undefined`.
        "undefined" => operand == "error",
        // A module-definition file is Windows' export list.
        "" => operand.as_bytes().ends_with(b".def"),
        _ => rule.scope == Private,
    };
    if is_private { Private } else { Public }
}
