//! Turns source groups into `c_sources`. A source that needs a condition, a macro or a forced
//! include of its own is listed as a small file that sets those up, and then includes it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::places::{ADDED_DIR, PackedOption, quoted_route};
use crate::diagnostic::Diagnostic;
use crate::flags::{Base, Locator};
use crate::graph::Module;
use crate::manifest::{Condition, SourceGroup};
use crate::os::platform::Platform;
use crate::os::{paths, words};
use crate::pack::files::{EntryContents, Files};
use crate::toolchain::options::{self, Language, Opt};
use crate::toolchain::target::Target;

const HEADING: &str = "/* Made by `nanobuild pack`, since nanoc compiles all sources alike. */\n";

#[derive(Default)]
struct PackedSource<'a> {
    is_listed: bool,
    /// The condition and the options of each group that has it.
    groups: Vec<(&'a Condition, &'a [Opt])>,
}

pub struct PackedSources<'a> {
    module: &'a Module,
    /// The options of each group.
    options: Vec<Vec<Opt>>,
}

impl<'a> PackedSources<'a> {
    pub fn new(module: &'a Module) -> Self {
        let mut locator = Locator::new(module, Base::Module);
        Self {
            module,
            options: module
                .manifest
                .groups
                .iter()
                .map(|group| locator.options(&group.cflags))
                .collect(),
        }
    }

    pub fn options(&self) -> impl Iterator<Item = &Opt> {
        self.options.iter().flatten()
    }

    /// Adds the small files, and gives the new `c_sources`. Each source gets `forced` first.
    pub fn list(
        &self,
        forced: &[PathBuf],
        files: &mut Files,
        problems: &mut Vec<Diagnostic>,
    ) -> Vec<PathBuf> {
        let manifest = &self.module.manifest;
        let mut order = Vec::new();
        let mut sources = BTreeMap::<PathBuf, PackedSource<'_>>::new();
        for listed in &manifest.sources {
            order.push(paths::folded(listed.path.as_ref()));
            sources.entry(paths::folded(listed.path.as_ref())).or_default().is_listed = true;
        }
        for (index, group) in manifest.groups.iter().enumerate() {
            problems.extend(self.lost_options(group, &self.options[index]));
            for file in &self.module.grouped_files[index] {
                let name = paths::folded(file.as_ref());
                if !sources.contains_key(&name) {
                    order.push(name.clone());
                }
                sources.entry(name).or_default().groups.push((&group.when, &self.options[index]));
            }
        }
        order.retain(|name| {
            manifest
                .shared_sources
                .iter()
                .all(|shared| paths::folded(shared.path.as_ref()) != *name)
        });
        let mut listed = Vec::new();
        for name in order {
            let source = &sources[&name];
            let outer = Path::new(ADDED_DIR).join("sources").join(&name);
            let can_be_included =
                Language::of_path(&name.to_string_lossy()).is_some_and(Language::runs_preprocessor);
            match self.including_text(source, &name, &outer, forced) {
                None => listed.push(name),
                Some(text) if can_be_included => {
                    files.entries.insert(outer.clone(), EntryContents::Made(text.into()));
                    listed.push(outer);
                }
                Some(_) => listed.extend(self.for_this_machine(source, name, problems)),
            }
        }
        listed
    }

    /// `None` if the source needs no file around it.
    fn including_text(
        &self,
        source: &PackedSource<'_>,
        name: &Path,
        outer: &Path,
        forced: &[PathBuf],
    ) -> Option<String> {
        let include = |file: &Path| format!("#include {}\n", quoted_route(outer, file));
        let mut macros = String::new();
        let mut includes: String = forced.iter().map(|file| include(file)).collect();
        let mut tests = Vec::new();
        for (when, options) in &source.groups {
            tests.push(when.preprocessor_test());
            for option in *options {
                macros += &under(when, macro_lines(option).unwrap_or_default());
                if let PackedOption::ForcedInclude(file) = PackedOption::of(self.module, option) {
                    includes += &under(when, include(&file));
                }
            }
        }
        let setting_up = macros + &includes;
        if source.is_unconditional() {
            return if setting_up.is_empty() {
                None
            } else {
                Some(format!("{HEADING}{setting_up}{}", include(name)))
            };
        }
        Some(format!("{HEADING}#if {}\n{setting_up}{}#endif\n", tests.join(" || "), include(name)))
    }

    /// Plain assembly has no `#if`.
    fn for_this_machine(
        &self,
        source: &PackedSource<'_>,
        name: PathBuf,
        problems: &mut Vec<Diagnostic>,
    ) -> Option<PathBuf> {
        if source.is_unconditional() {
            return Some(name);
        }
        let warning =
            Diagnostic::warning(format!("nanoc cannot follow the `when` of {}", name.display()))
                .in_file(&self.module.manifest.source.path)
                .note("the archive lists the file only if this machine would compile it")
                .help("give the file the extension `.S`");
        problems.push(warning);
        let host = Target::assumed(Platform::HOST);
        if source.groups.iter().any(|(when, _)| when.holds_for(&host)) { Some(name) } else { None }
    }

    fn lost_options(&self, group: &SourceGroup, options: &[Opt]) -> Option<Diagnostic> {
        let is_lost = |option: &&Opt| {
            let packed = PackedOption::of(self.module, option);
            macro_lines(option).is_none()
                && matches!(packed, PackedOption::Portable | PackedOption::Inexpressible(_))
        };
        let lost = options::to_words(options.iter().filter(is_lost), &self.module.dir);
        if lost.is_empty() {
            return None;
        }
        let warning = Diagnostic::warning(format!(
            "nanoc will compile these `sources` without `{}`",
            words::for_shell(lost)
        ))
        .at(&self.module.manifest.source, &group.cflags[0].span)
        .note("it gives all of a module's sources the same options")
        .help("move the options into `private.cflags`, or into a `#pragma` in the sources");
        Some(warning)
    }
}

impl PackedSource<'_> {
    fn is_unconditional(&self) -> bool {
        self.is_listed || self.groups.iter().any(|(when, _)| when.is_empty())
    }
}

fn under(when: &Condition, lines: String) -> String {
    if when.is_empty() || lines.is_empty() {
        lines
    } else {
        format!("#if {}\n{lines}#endif\n", when.preprocessor_test())
    }
}

/// The lines of C that do what a `-D` or a `-U` does.
fn macro_lines(option: &Opt) -> Option<String> {
    let Opt::Macro(word) = option else { return None };
    let word =
        word.to_str().filter(|word| !word.contains(['\n', '\r']) && !word.ends_with('\\'))?;
    let mut lines = format!("#undef {}\n", String::from_utf8_lossy(option.macro_name()?));
    if let Some(definition) = word.strip_prefix("-D") {
        let (head, body) = definition.split_once('=').unwrap_or((definition, "1"));
        lines += &format!("#define {head} {body}\n");
    }
    Some(lines)
}
