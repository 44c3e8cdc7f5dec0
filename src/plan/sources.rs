//! Which files a module compiles, and as what.

use foldhash::HashMap;

use crate::flags::OwnFlags;
use crate::graph::Module;
use crate::toolchain::options::{Language, Opt};
use crate::toolchain::target::Target;

pub struct SourceFile {
    /// The path is relative to the module.
    pub path: String,
    pub language: Language,
    /// Whether an `-x` among the options gives the language.
    pub is_forced: bool,
    /// Whether it is of `shared_c_sources`, which are hidden and only in the library.
    pub is_shared: bool,
    /// The indexes of the source groups whose flags it gets.
    pub groups: Vec<usize>,
}

impl SourceFile {
    fn new(path: &str) -> Self {
        let language = Language::of_path(path).unwrap_or(Language::C);
        Self { path: path.into(), language, is_forced: false, is_shared: false, groups: Vec::new() }
    }
    pub fn options<'a>(&self, flags: &'a OwnFlags) -> impl Iterator<Item = &'a Opt> {
        flags.with_defaults(self.language, &self.groups)
    }
}

/// `c_sources`, then the files of the groups that apply to `target`, then `shared_c_sources`.
pub fn select(
    module: &Module,
    flags: &OwnFlags,
    target: &Target,
    takes_c_for_cxx: bool,
) -> Vec<SourceFile> {
    let manifest = &module.manifest;
    let mut sources = Vec::new();
    for listed in &manifest.sources {
        sources.push(SourceFile::new(&listed.path));
    }
    for listed in &manifest.shared_sources {
        sources.push(SourceFile { is_shared: true, ..SourceFile::new(&listed.path) });
    }
    if !manifest.groups.is_empty() {
        add_groups(&mut sources, module, target);
        sources.sort_by_key(|source| source.is_shared);
    }
    for source in &mut sources {
        if takes_c_for_cxx {
            source.language = source.language.as_cxx();
        }
        if let Some(name) = source.options(flags).filter_map(Opt::language_name).last()
            && name != "none"
        {
            source.is_forced = true;
            source.language = Language::named(name).unwrap_or(source.language);
        }
    }
    sources
}

fn add_groups(sources: &mut Vec<SourceFile>, module: &Module, target: &Target) {
    // Two spellings, or a symlink, must not compile one file twice.
    let real_path = |path: &str| module.recorder.canonical(&module.dir, path.as_ref());
    let mut indexes = HashMap::default();
    for (index, source) in sources.iter().enumerate() {
        indexes.insert(real_path(&source.path), index);
    }
    for (group, files) in module.grouped_files.iter().enumerate() {
        if !module.manifest.groups[group].when.holds_for(target) {
            continue;
        }
        for file in files {
            let index = *indexes.entry(real_path(file)).or_insert(sources.len());
            if index == sources.len() {
                sources.push(SourceFile::new(file));
            }
            if !sources[index].groups.contains(&group) {
                sources[index].groups.push(group);
            }
        }
    }
}
