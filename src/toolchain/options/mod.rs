//! Whole options. Merging works on these, so that `-framework X` is never torn apart.

#[cfg(test)]
mod help_tests;
mod language;
mod linker;
mod linker_names;
mod linker_table;
mod purpose;
pub mod response_file;

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use foldhash::HashSet;

pub use language::Language;
use linker::LinkerOpt;
pub use linker_table::Operand;
pub use purpose::Scope;

use crate::os::words::{concat, strip_prefix};
use crate::os::{OsStrExt, paths};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum PathFlag {
    Include,
    SystemInclude,
    QuoteInclude,
    LateInclude,
    ForcedInclude,
    ForcedMacros,
    LibraryDir,
    FrameworkDir,
    /// A file given without a flag, such as a static library.
    File,
}

const PATH_FLAGS: [(&str, PathFlag); 8] = [
    ("-I", PathFlag::Include),
    ("-isystem", PathFlag::SystemInclude),
    ("-iquote", PathFlag::QuoteInclude),
    ("-idirafter", PathFlag::LateInclude),
    ("-include", PathFlag::ForcedInclude),
    ("-imacros", PathFlag::ForcedMacros),
    ("-L", PathFlag::LibraryDir),
    ("-F", PathFlag::FrameworkDir),
];

/// Other options whose argument is the next word.
#[rustfmt::skip]
const TAKE_ARGUMENT: &[&str] = &[
    "--config", "--param", "--sysroot", "-B", "-MF", "-MJ", "-MQ", "-MT", "-Xassembler", "-Xclang",
    "-Xpreprocessor", "-arch", "-iframework", "-imultilib", "-include-pch", "-iprefix", "-isysroot",
    "-isystem-after", "-iwithprefix", "-iwithprefixbefore", "-mllvm", "-o", "-specs", "-target",
    "-x", "-aux-info", "--serialize-diagnostics", "--analyzer-output", "--assert", "--define-macro",
    "--dump", "--dumpbase", "--dumpbase-ext", "--dumpdir", "--imacros", "--include",
    "--include-directory", "--include-directory-after", "--include-prefix", "--include-with-prefix",
    "--include-with-prefix-after", "--include-with-prefix-before", "--library-directory",
    "--output", "--specs", "--undefine-macro", "-A", "-G", "-Xanalyzer", "-Xarch_arm64",
    "-Xarch_device", "-Xarch_host", "-Xarch_x86_64", "-Xcuda-fatbinary", "-Xcuda-ptxas",
    "-Xopenmp-target", "-arcmt-migrate-report-output", "-b", "-ccc-arcmt-migrate", "-ccc-gcc-name",
    "-ccc-install-dir", "-ccc-objcmt-migrate", "-cxx-isystem", "-dependency-dot",
    "-dependency-file", "-dsym-dir", "-dumpbase", "-dumpbase-ext", "-dumpdir",
    "-fmodules-user-build-path", "-gen-cdb-fragment-path", "-iframeworkwithsysroot", "-imultiarch",
    "-ivfsoverlay", "-iwithsysroot", "-meabi", "-module-dependency-dir", "-mthread-model",
    "-resource-dir", "-serialize-diagnostics", "-stdlib++-isystem", "-working-directory",
    "-wrapper",
];

static OTHER_FLAGS_WITH_ARGUMENT: LazyLock<HashSet<&OsStr>> =
    LazyLock::new(|| TAKE_ARGUMENT.iter().map(OsStr::new).collect());

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Location {
    /// Passed on as written.
    Given(OsString),
    /// The path is absolute, and is written relative to whoever uses it.
    Resolved(PathBuf),
}

impl Location {
    pub fn as_os_str(&self) -> &OsStr {
        match self {
            Self::Given(path) => path,
            Self::Resolved(path) => path.as_os_str(),
        }
    }

    pub fn seen_from(&self, base: &Path) -> OsString {
        match self {
            Self::Given(path) => path.clone(),
            Self::Resolved(path) => paths::argument(path, base),
        }
    }
}

/// What a path in an option names.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum InputKind {
    Dir,
    File,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Opt {
    Path(PathFlag, Location),
    /// `-DNAME=value` or `-UNAME`, as one word.
    Macro(OsString),
    /// The name after `-l`.
    Library(OsString),
    Framework(OsString),
    Pthread,
    Linker(LinkerOpt),
    Other(Vec<OsString>),
}

pub fn parse<'a>(words: impl IntoIterator<Item = &'a OsString>) -> Vec<Opt> {
    let words: Vec<&OsStr> = words.into_iter().map(OsString::as_os_str).collect();
    let mut options = Vec::with_capacity(words.len());
    let mut rest = words.as_slice();
    while !rest.is_empty() {
        if let Some((passed, length)) = linker::parse(rest) {
            options.extend(passed.into_iter().map(Opt::Linker));
            rest = &rest[length..];
        } else {
            let (option, length) = first_option(rest);
            options.push(option);
            rest = &rest[length..];
        }
    }
    options
}

/// The words of `options`, with paths that are valid in `base`.
pub fn to_words<'a>(options: impl IntoIterator<Item = &'a Opt>, base: &Path) -> Vec<OsString> {
    let mut words = Vec::new();
    for option in options {
        option.write(base, &mut words);
    }
    words
}

fn takes_argument(word: &OsStr) -> bool {
    let flags = TAKE_ARGUMENT.iter().copied().chain(PATH_FLAGS.map(|(flag, _)| flag));
    flags.chain(["-D", "-U", "-l", "-framework", "-Xlinker"]).any(|flag| word == flag)
}

/// Whether the last word is an option that would take whatever follows it for its argument.
pub fn lacks_last_argument<'a>(
    words: impl DoubleEndedIterator<Item = &'a OsString> + Clone,
) -> bool {
    words.clone().next_back().is_some_and(|last| takes_argument(last))
        && matches!(parse(words).last(), Some(Opt::Other(last)) if last.len() == 1)
}

/// The option that `words` starts with, and how many words it takes.
fn first_option(words: &[&OsStr]) -> (Opt, usize) {
    let first = words[0];
    let next = words.get(1).copied();
    let owned = |length: usize| words[..length].iter().map(|&word| word.to_owned()).collect();
    let argument_of = |flag: &str| match strip_prefix(first, flag)? {
        joined if joined.is_empty() => Some((next?, 2)),
        joined => Some((joined, 1)),
    };
    // Joined to its flag, such an argument would be lost, or would make the option `-I-`.
    let cannot_join =
        next.is_some_and(|next| next.is_empty() || next == "-") && takes_argument(first);
    if cannot_join || (next.is_some() && OTHER_FLAGS_WITH_ARGUMENT.contains(first)) {
        return (Opt::Other(owned(2)), 2);
    }
    for (flag, kind) in PATH_FLAGS {
        if first != "-I-"
            && let Some((path, length)) = argument_of(flag)
        {
            return (Opt::Path(kind, Location::Given(path.to_owned())), length);
        }
    }
    for flag in ["-D", "-U"] {
        if let Some((definition, length)) = argument_of(flag) {
            return (Opt::Macro(concat(flag, definition)), length);
        }
    }
    match (first.as_bytes(), next, argument_of("-l")) {
        (b"-framework", Some(name), _) => (Opt::Framework(name.to_owned()), 2),
        (b"-pthread", ..) => (Opt::Pthread, 1),
        (_, _, Some((name, length))) => (Opt::Library(name.to_owned()), length),
        ([b'-' | b'@', ..] | [], ..) => (Opt::Other(owned(1)), 1),
        _ => (Opt::Path(PathFlag::File, Location::Given(first.to_owned())), 1),
    }
}

impl Opt {
    pub fn write(&self, base: &Path, words: &mut Vec<OsString>) {
        match self {
            Self::Path(kind, location) => {
                let path = location.seen_from(base);
                match PATH_FLAGS.iter().find(|(_, known)| known == kind) {
                    Some((flag, _)) if flag.len() == 2 && !path.is_empty() => {
                        words.push(concat(flag, path));
                    }
                    Some((flag, _)) => words.extend([flag.into(), path]),
                    None => words.push(path),
                }
            }
            Self::Macro(word) => words.push(word.clone()),
            Self::Library(name) => words.push(concat("-l", name)),
            Self::Framework(name) => words.extend(["-framework".into(), name.clone()]),
            Self::Pthread => words.push("-pthread".into()),
            Self::Linker(option) => option.write(base, words),
            Self::Other(written) => words.extend_from_slice(written),
        }
    }

    pub fn macro_name(&self) -> Option<&[u8]> {
        let Self::Macro(word) = self else { return None };
        word.as_bytes()[2..].split(|byte| matches!(byte, b'=' | b'(')).next()
    }

    /// Whether this is an [`Opt::Other`] that matches one of `patterns`. A pattern is an option's
    /// first word, or a prefix of that word followed by `*`.
    pub fn is_one_of(&self, patterns: &[&str]) -> bool {
        let Self::Other(all) = self else { return false };
        let word = all[0].as_bytes();
        patterns.iter().any(|pattern| match pattern.strip_suffix('*') {
            Some(prefix) => word.starts_with(prefix.as_bytes()),
            None => word == pattern.as_bytes(),
        })
    }

    /// The files that this option makes a tool read, and that a depfile may not list.
    pub fn named_inputs(&self) -> Vec<PathBuf> {
        match self {
            Self::Path(PathFlag::File, file) => vec![paths::tidy(file.as_os_str().as_ref())],
            Self::Linker(option) if option.operand_kind() == Operand::InputFile => {
                Vec::from_iter(option.operand().map(|file| paths::tidy(file.as_ref())))
            }
            _ if self.reads_file() => self.operands(),
            _ => Vec::new(),
        }
    }

    /// The parts of this option that are not themselves options.
    pub fn operands(&self) -> Vec<PathBuf> {
        let mut operands = Vec::new();
        for word in to_words([self], Path::new("")) {
            for part in word.as_bytes().split(|byte| b"=,@".contains(byte)) {
                if !matches!(part, [] | [b'-', ..]) {
                    operands.push(paths::tidy(paths::from_bytes(part)));
                }
            }
        }
        operands
    }

    /// The path of the file or directory that this option makes a tool read.
    pub fn input_mut(&mut self) -> Option<(InputKind, &mut Location)> {
        match self {
            Self::Path(PathFlag::ForcedInclude | PathFlag::ForcedMacros | PathFlag::File, path) => {
                Some((InputKind::File, path))
            }
            Self::Path(_, path) => Some((InputKind::Dir, path)),
            Self::Linker(option) => match option.operand_kind() {
                Operand::InputFile => Some((InputKind::File, option.operand.as_mut()?)),
                Operand::InputDir => Some((InputKind::Dir, option.operand.as_mut()?)),
                _ => None,
            },
            _ => None,
        }
    }

    /// The operand, if this is the linker's option of one of these names.
    pub fn linker_operand(&self, names: &[&str]) -> Option<&OsStr> {
        match self {
            Self::Linker(option) if names.contains(&option.name()) => option.operand(),
            _ => None,
        }
    }

    /// A list of directories, separated by colons, that the loader is to search.
    pub fn run_path(&self) -> Option<&OsStr> {
        self.linker_operand(&["rpath", "R"])
    }

    /// The name after `-x`.
    pub fn language_name(&self) -> Option<&OsStr> {
        let Self::Other(all) = self else { return None };
        let joined = strip_prefix(&all[0], "-x")?;
        Some(all.get(1).map_or(joined, OsString::as_os_str))
    }

    /// The name after `-l`.
    pub fn library(&self) -> Option<&OsStr> {
        match self {
            Self::Library(name) => Some(name),
            _ => self.linker_operand(&["l", "library"]),
        }
    }

    pub fn library_dir(&self) -> Option<&OsStr> {
        match self {
            Self::Path(PathFlag::LibraryDir, dir) => Some(dir.as_os_str()),
            _ => self.linker_operand(&["L", "library-path"]),
        }
    }

    pub fn framework(&self) -> Option<&OsStr> {
        match self {
            Self::Framework(name) => Some(name),
            _ => self.linker_operand(&[
                "framework",
                "weak_framework",
                "needed_framework",
                "reexport_framework",
            ]),
        }
    }

    pub fn framework_dir(&self) -> Option<&OsStr> {
        match self {
            Self::Path(PathFlag::FrameworkDir, dir) => Some(dir.as_os_str()),
            Self::Other(all) if all[0] == "-iframework" => all.get(1).map(OsString::as_os_str),
            _ => self.linker_operand(&["F"]),
        }
    }

    /// The name after Apple's `-arch`.
    pub fn architecture(&self) -> Option<&OsStr> {
        match self {
            Self::Other(all) if all[0] == "-arch" => all.get(1).map(OsString::as_os_str),
            _ => None,
        }
    }

    /// A file that is given without a flag, to the driver or to the linker.
    pub fn file(&self) -> Option<&Path> {
        match self {
            Self::Path(PathFlag::File, file) => Some(file.as_os_str().as_ref()),
            Self::Linker(option) if option.is_file() => option.operand().map(Path::new),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn an_empty_argument_does_not_give_way_to_the_next_word() {
        for words in [["-D", "", "-O2"], ["-U", "", "-O2"], ["-l", "", "-lm"], ["-I", "-", "-O2"]] {
            let words = words.map(OsString::from);
            assert_eq!(to_words(&parse(&words), Path::new("/")), words);
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn linker_options_are_written_as_they_were_given(
            options in vec("(-Wl(,(-z|-T|-l|-rpath|--Map|--version-script|-s)?(=?[ab])?){1,3}|-Xlinker (-z|-T|a)|-z a|-T a|b|-la)", 0..6),
        ) {
            let words: Vec<OsString> = options.iter().flat_map(|option| option.split(' ')).map(Into::into).collect();
            prop_assert_eq!(to_words(&parse(&words), Path::new("/")), words);
        }
    }
}
