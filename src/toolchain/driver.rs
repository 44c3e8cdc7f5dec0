//! A compiler's command as the user wrote it, and what launches it.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use super::options::{self, Opt, response_file};
use super::target::Triple;
use crate::os::platform::Platform;
use crate::os::{OsStrExt, files, paths, words};
use crate::store::Recorder;
use crate::store::digest::{Digest, Digester};

/// These give what the compiler alone would, so using one changes no step's identity.
const TRANSPARENT_LAUNCHERS: [&str; 4] = ["ccache", "sccache", "distcc", "icecc"];
/// The part of a C driver's name that differs in the name of its C++ driver.
const COUNTERPARTS: [(&str, &str); 6] = [
    ("cc", "c++"),
    ("gcc", "g++"),
    ("clang", "clang++"),
    ("emcc", "em++"),
    ("icx", "icpx"),
    ("icc", "icpc"),
];

fn file_name(word: &OsStr) -> &OsStr {
    paths::program_name(word.as_ref())
}

fn is_transparent_launcher(word: &OsStr) -> bool {
    TRANSPARENT_LAUNCHERS.iter().any(|launcher| file_name(word) == *launcher)
}

/// Splits a command that the caller gave. Its program is then valid from any directory.
pub(super) fn command_from_caller(text: &OsStr, recorder: &Recorder) -> Option<Vec<OsString>> {
    let is_one_path = paths::has_slash(text.as_ref())
        && files::program_files(&recorder.absolute(text)).iter().any(|file| recorder.is_file(file));
    let mut command = match words::split_variable(text) {
        Some(words) if !is_one_path => words,
        _ => vec![text.to_owned()],
    };
    let programs = 1 + command.iter().take_while(|word| is_transparent_launcher(word)).count();
    for program in command.iter_mut().take(programs) {
        if paths::has_slash(program.as_ref()) && !words::starts_with(program, "-") {
            *program = recorder.absolute(&*program).into();
        }
    }
    Some(command).filter(|command| !command.is_empty())
}

pub fn command_from_env(variable: &str, recorder: &Recorder) -> Option<Vec<OsString>> {
    command_from_caller(&recorder.variable(variable)?, recorder)
}

/// A command that compiles are sent through.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Launcher {
    pub words: Vec<OsString>,
    pub program: Option<PathBuf>,
    /// A digest of a launcher that might change what the compiler writes.
    pub identity: Digest,
}

impl Launcher {
    pub(super) fn from_words(words: Vec<OsString>, recorder: &Recorder) -> Option<Self> {
        let program = recorder.find_command(words.first()?);
        let mut identity = Digest::default();
        if let Some(program) = &program
            && !words.iter().all(|word| is_transparent_launcher(word))
        {
            identity = Digester::default().texts(&words).digest(recorder.digest(program)).finish();
        }
        Some(Self { words, program, identity })
    }
}

/// A compiler as the user named it.
#[derive(Clone, Debug)]
pub struct Driver {
    /// The words up to the driver's name, with any prefix: `nice gcc`, `zig cc`.
    pub command: Vec<OsString>,
    pub options: Vec<Opt>,
    /// The file that the first word names, or `None` if it is not installed.
    pub program: Option<PathBuf>,
    pub launcher: Option<Launcher>,
}

impl Driver {
    pub(super) fn new(
        mut command: Vec<OsString>,
        launcher: Option<&Launcher>,
        root: &Path,
        recorder: &Recorder,
    ) -> Self {
        let launchers = command.iter().take_while(|word| is_transparent_launcher(word)).count();
        let own_launcher: Vec<_> = command.drain(..launchers).collect();
        // distcc itself reads `CC=distcc` in this way.
        if command.first().is_none_or(|word| words::starts_with(word, "-")) {
            command.insert(0, default_compiler(recorder).into());
        }
        let is_operand = |word: &OsString| !matches!(word.as_bytes(), [b'-' | b'@', ..]);
        let is_driver =
            |word: &OsString| is_operand(word) && (is_cxx_name(word) || cxx_name(word).is_some());
        let last_operand = command.iter().rposition(is_operand).unwrap_or(0);
        let name_index = command.iter().position(is_driver).unwrap_or(last_operand);
        let options = command.split_off(name_index + 1);
        let options = response_file::expand(options, |file| recorder.read(&root.join(file)).ok());
        let mut this = Self {
            program: recorder.find_program(&command[0], root),
            launcher: launcher.cloned().or_else(|| Launcher::from_words(own_launcher, recorder)),
            options: options::parse(&options),
            command,
        };
        // zig sanitizes unoptimised code unasked, and no other linker has the runtime for that.
        if this.is_zig() {
            this.options.insert(0, Opt::Other(vec!["-fno-sanitize=undefined".into()]));
        }
        this
    }

    pub fn of_program(program: &Path) -> Self {
        let command = vec![program.into()];
        let program = Some(program.to_owned());
        Self { command, options: Vec::new(), program, launcher: None }
    }

    /// The command, with those of its options that pass `keep`.
    pub fn words(&self, keep: impl Fn(&Opt) -> bool) -> Vec<OsString> {
        let options = self.options.iter().filter(|option| keep(option));
        [self.command.clone(), options::to_words(options, Path::new(""))].concat()
    }

    /// The files that the command names, as `env gcc` and `sh wrapper` each name two.
    pub(super) fn programs(&self, root: &Path, recorder: &Recorder) -> Vec<PathBuf> {
        let find = |word: &OsString| {
            let file = || Some(root.join(word)).filter(|file| recorder.is_file(file));
            recorder.find_program(word, root).or_else(file)
        };
        let operands = self.command[1..].iter().filter(|word| !words::starts_with(word, "-"));
        self.program.clone().into_iter().chain(operands.filter_map(find)).collect()
    }

    fn name(&self) -> &OsStr {
        &self.command[self.command.len() - 1]
    }

    /// Whether the driver takes a `.c` file for C++, and links the C++ runtime by itself.
    pub fn is_for_cxx(&self) -> bool {
        is_cxx_name(self.name())
    }

    /// The C++ driver that goes with this C driver.
    pub(super) fn counterpart(&self, root: &Path, recorder: &Recorder) -> Option<Self> {
        let mut command = self.command.clone();
        let name = cxx_name(&command.pop()?)?;
        let exists = self.is_zig() || recorder.find_program(&name, root).is_some();
        command.push(name);
        let driver =
            Self { program: recorder.find_program(&command[0], root), command, ..self.clone() };
        // A stock one that is missing is reported as a package.
        if exists || driver.logical_package().is_some() { Some(driver) } else { None }
    }

    pub(super) fn is_named_like_clang(&self) -> bool {
        self.is_zig() || file_name(self.name()).to_string_lossy().contains("clang")
    }

    pub fn is_zig(&self) -> bool {
        let before = self.command.iter().nth_back(1);
        before.is_some_and(|word| word.to_string_lossy().contains("zig"))
    }

    /// Whether it is the machine's own compiler by a name that says nothing of a target.
    pub fn is_stock(&self) -> bool {
        let [name] = self.command.as_slice() else { return false };
        matches!(name.to_str(), Some("cc" | "gcc" | "c++" | "g++"))
    }

    /// The registry's name for the package that may bring this driver.
    pub fn logical_package(&self) -> Option<&str> {
        match self.command[0].to_str()? {
            "cc" | "gcc" => Some("gcc"),
            "c++" | "g++" => Some("g++"),
            "clang" | "clang++" => Some("clang"),
            cross => {
                let (prefix, name) = cross.rsplit_once('-')?;
                if matches!(name, "gcc" | "g++") && prefix.parse::<Triple>().is_ok() {
                    Some(cross)
                } else {
                    None
                }
            }
        }
    }
}

/// Not every mingw has a `cc`.
fn default_compiler(recorder: &Recorder) -> &'static str {
    if Platform::HOST != Platform::Windows {
        return "cc";
    }
    ["cc", "gcc", "clang"]
        .into_iter()
        .find(|name| recorder.find_command(name).is_some())
        .unwrap_or("gcc")
}

fn is_cxx_name(word: &OsStr) -> bool {
    let name = file_name(word).to_string_lossy();
    name.contains("++") || COUNTERPARTS.iter().any(|(_, cxx)| name == *cxx)
}

/// `/opt/bin/arm-none-eabi-gcc-12` gives `/opt/bin/arm-none-eabi-g++-12`.
fn cxx_name(word: &OsStr) -> Option<OsString> {
    let mut parts: Vec<_> = file_name(word).to_str()?.split('-').map(str::to_owned).collect();
    for index in (0..parts.len()).rev() {
        let without_version = parts[index].trim_end_matches(|c: char| c.is_ascii_digit());
        if let Some((c, cxx)) = COUNTERPARTS.iter().find(|(c, _)| without_version == *c) {
            parts[index] = parts[index].replacen(c, cxx, 1);
            return Some(Path::new(word).with_file_name(parts.join("-")).into());
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cxx_driver_is_named_after_its_c_driver() {
        for (c, cxx) in [
            ("cc", Some("c++")),
            ("clang-14", Some("clang++-14")),
            ("gcc13", Some("g++13")),
            ("/opt/gcc/bin/arm-none-eabi-gcc", Some("/opt/gcc/bin/arm-none-eabi-g++")),
            ("tcc", None),
            ("/opt/clang/wrapper", None),
        ] {
            assert_eq!(cxx_name(c.as_ref()), cxx.map(OsString::from));
        }
    }
}
