//! What is known of the options of GNU ld, gold, lld, mold and Apple's ld.

use std::ffi::OsStr;
use std::sync::LazyLock;

use foldhash::HashMap;

use super::Scope::{self, Private, Public};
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
    pub operand: Operand,
    scope: Scope,
}

pub const FILE: LinkerRule = LinkerRule { name: "", operand: Operand::InputFile, scope: Public };
const UNKNOWN: LinkerRule = LinkerRule { name: "", operand: Operand::None, scope: Public };

/// Names go without their dashes, since linkers take one or two. A public option is listed only
/// if nanobuild needs its meaning, or if it could pass for the start of a private one.
const TABLE: &[(Scope, Operand, &str)] = &[
    (
        Private,
        Operand::None,
        "no-undefined no-allow-shlib-undefined error-unresolved-symbols warn-unresolved-symbols \
         Bsymbolic Bsymbolic-functions Bsymbolic-non-weak Bsymbolic-non-weak-functions \
         Bno-symbolic Bgroup s S x X strip-all strip-debug discard-all discard-locals \
         gc-sections no-gc-sections print-gc-sections gc-keep-exported M print-map cref \
         shared Bshareable pie no-pie pic-executable nostdlib fatal-warnings default-symver \
         default-imported-symver undefined-version no-undefined-version dynamic-list-data \
         dynamic-list-cpp-new dynamic-list-cpp-typeinfo export-all-symbols exclude-all-symbols \
         dead_strip dead_strip_dylibs no_exported_symbols dylib bundle",
    ),
    (
        Private,
        Operand::Text,
        "soname h install_name dylib_install_name compatibility_version current_version \
         exclude-libs exclude-symbols export-dynamic-symbol exported_symbol unexported_symbol \
         e entry init fini unresolved-symbols icf filter auxiliary image-base Ttext Tdata Tbss \
         Ttext-segment",
    ),
    (
        Private,
        Operand::InputFile,
        "version-script dynamic-list export-dynamic-symbol-list retain-symbols-file T script dT \
         default-script symbol-ordering-file section-ordering-file exported_symbols_list \
         unexported_symbols_list reexported_symbols_list order_file",
    ),
    (
        Private,
        Operand::OutputFile,
        "Map map out-implib output-def dependency-file why-extract print-archive-stats \
         print-symbol-counts time-trace-file dependency_info object_path_lto",
    ),
    (
        Public,
        Operand::None,
        "start-group end-group ( ) start-lib end-lib whole-archive no-whole-archive Bstatic \
         static dn non_shared Bdynamic dy call_shared push-state pop-state as-needed no-as-needed \
         export-dynamic version dynamic",
    ),
    (
        Public,
        Operand::Text,
        "rpath R l library z u undefined require-defined wrap defsym framework weak_framework",
    ),
    (Public, Operand::InputFile, "force_load weak_library just-symbols plugin"),
    (Public, Operand::InputDir, "L library-path rpath-link"),
];

/// The keywords after `-z` that shape one output.
const PRIVATE_KEYWORDS: &str =
    "defs undefs nodelete nodlopen nodump nodefaultlib initfirst interpose global loadfltr unique";

/// The linker's options that compiler drivers take as they are.
const KNOWN_TO_DRIVERS: &str = "-T -z -e -u -s -rpath -undefined -force_load -weak_library \
    -weak_framework -install_name -compatibility_version -current_version -dead_strip -init \
    -exported_symbols_list -unexported_symbols_list";

static RULES: LazyLock<HashMap<&[u8], LinkerRule>> = LazyLock::new(|| {
    let rules = TABLE.iter().flat_map(|&(scope, operand, names)| {
        names.split(' ').map(move |name| (name.as_bytes(), LinkerRule { name, operand, scope }))
    });
    rules.collect()
});

pub fn is_known_to_drivers(word: &str) -> bool {
    let is_private_long_option = |name: &str| {
        let name = name.split('=').next().unwrap_or(name);
        RULES.get(name.as_bytes()).is_some_and(|rule| rule.scope == Private)
    };
    word.starts_with("-T")
        || word.starts_with("-z")
        || (word.starts_with('-') && KNOWN_TO_DRIVERS.split(' ').any(|known| known == word))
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
    if let Some(rule) = named(name).or_else(|| abbreviated(name)) {
        return (rule, equals.map(|equals| equals + 1));
    }
    // A one-letter option may be joined to its operand. Many longer ones start with `h`.
    let is_joined = match word {
        [b'-', b'T' | b'z' | b'L' | b'l' | b'R', ..] => true,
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
        "z" => PRIVATE_KEYWORDS.split(' ').any(|keyword| operand == keyword),
        // Apple's spelling of `--no-undefined`.
        "undefined" => operand == "error",
        // A module-definition file is Windows' export list.
        "" => operand.as_bytes().ends_with(b".def"),
        _ => rule.scope == Private,
    };
    if is_private { Private } else { Public }
}
