//! Asks the compiler what names stand for. Each name gets one line of C. The lines that have errors
//! are dropped, until the rest compile.

use foldhash::HashSet;

use super::dwarf::DebugInfo;
use super::{CField, CKind, CType, CUnit, DebugId, Preprocessed};
use crate::plan::scratch::Refusal;

/// Messages name the probes by this file.
const PROBE_FILE: &str = "nanobuild-probes";

/// The builtin classes 1 to 4 are the kinds of integer. The operands that are not chosen still have
/// to compile, so the macros choose the inner value and not the result.
const MACROS: &str = "\
#define NANOBUILD_IS_INTEGER(x) (__builtin_classify_type(x) >= 1 && __builtin_classify_type(x) <= 4)
#define NANOBUILD_IS_TEXT(x) __builtin_types_compatible_p(__typeof__(x), char[])
#define NANOBUILD_IF(test, x, otherwise) __builtin_choose_expr(!!(test) && __builtin_constant_p(x), x, otherwise)
";

const DEBUG_OPTIONS: [&str; 1] = ["-gdwarf-4"];
/// Quoting the source and suggesting names would make the time grow with the square of the errors.
const CLANG_OPTIONS: [&str; 4] =
    ["-ferror-limit=0", "-fno-caret-diagnostics", "-fno-spell-checking", "-fstandalone-debug"];
const GCC_OPTIONS: [&str; 2] = ["-ftrack-macro-expansion=0", "-fno-diagnostics-show-caret"];

/// What a probe asks about.
#[derive(Clone, Copy)]
pub enum Subject<'a> {
    /// The type of a function or a variable, or a type by its name.
    Type(&'a str),
    /// The type of an enumerator or a macro, and its value if that is constant.
    Value(&'a str),
}

#[derive(Clone)]
pub struct Finding {
    pub of_type: CType,
    pub is_constant: bool,
    /// The value of a constant integer, or the length of a constant string up to its first NUL.
    pub number: i64,
}

pub struct Findings {
    /// There is one for each subject. `None` means that its probe does not compile.
    pub each: Vec<Option<Finding>>,
    info: DebugInfo,
}

impl Findings {
    pub fn fields(&mut self, record: DebugId) -> Vec<CField> {
        self.info.fields(record)
    }

    /// The keyword with the tag.
    pub fn tag(&self, record: DebugId) -> Option<String> {
        self.info.tag(record)
    }
}

impl CUnit<'_> {
    pub fn probe(
        &self,
        preprocessed: &Preprocessed,
        subjects: &[Subject<'_>],
    ) -> Result<Findings, Refusal> {
        let own_options: &[&str] =
            if preprocessed.is_by_clang() { &CLANG_OPTIONS } else { &GCC_OPTIONS };
        let options = [&DEBUG_OPTIONS, own_options].concat();
        let mut dropped = HashSet::default();
        let object = loop {
            let refusal = match self.compile(&probes(subjects, &dropped), &options) {
                Ok(object) => break object,
                Err(refusal) => refusal,
            };
            if dropped.is_empty() && !refusal.first_error().starts_with(PROBE_FILE) {
                // The unit itself may be at fault. Alone, it gets messages that are fit to show.
                self.compile("", &[])?;
            }
            let count_before = dropped.len();
            dropped.extend(refusal.0.lines().filter_map(probe_with_error));
            if dropped.len() == count_before {
                return Err(refusal);
            }
        };
        let Some(mut info) = DebugInfo::of_object(&object) else {
            return Err(Refusal(
                "error: the compiler writes no DWARF that can be read; use gcc or clang".into(),
            ));
        };
        let each = (0..subjects.len()).map(|index| finding(&mut info, index)).collect();
        Ok(Findings { each, info })
    }
}

/// Line N is the probe of subject N - 1.
fn probes(subjects: &[Subject<'_>], dropped: &HashSet<usize>) -> String {
    // Without any variable, a compiler may write no debug information at all.
    let mut text = format!("int nanobuild_anchor;\n{MACROS}#line 1 \"{PROBE_FILE}\"\n");
    for (index, subject) in subjects.iter().enumerate() {
        if !dropped.contains(&index) {
            text += &probe(*subject, index);
        }
        text.push('\n');
    }
    text
}

fn probe(subject: Subject<'_>, index: usize) -> String {
    match subject {
        Subject::Type(name) => format!("__typeof__({name}) *nanobuild_type_{index};"),
        Subject::Value(name) => format!(
            "__typeof__(({name})) *nanobuild_type_{index}; \
             enum {{ nanobuild_is_constant_{index} = __builtin_constant_p({name}), \
             nanobuild_number_{index} = (long long)NANOBUILD_IF(NANOBUILD_IS_INTEGER({name}), {name}, 0) \
             + (long long)__builtin_strlen(NANOBUILD_IF(NANOBUILD_IS_TEXT({name}), {name}, \"\")) \
             }} nanobuild_enum_{index};"
        ),
    }
}

/// The index of the probe that a line of the messages has an error for.
fn probe_with_error(message: &str) -> Option<usize> {
    let rest = message.strip_prefix(PROBE_FILE)?.strip_prefix(':')?;
    let (line, rest) = rest.split_once(':')?;
    if !rest.contains("error") {
        return None;
    }
    line.parse::<usize>().ok()?.checked_sub(1)
}

fn finding(info: &mut DebugInfo, index: usize) -> Option<Finding> {
    let pointer = info.type_of_variable(&format!("nanobuild_type_{index}"))?;
    let CKind::Pointer(of_type) = pointer.kind else { return None };
    Some(Finding {
        of_type: CType::clone(&of_type),
        is_constant: info.enumerator(&format!("nanobuild_is_constant_{index}")) == Some(1),
        number: info.enumerator(&format!("nanobuild_number_{index}")).unwrap_or(0),
    })
}
