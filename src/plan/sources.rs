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
    let source = |path: &str, is_shared| {
        let by_name = Language::of_path(path).unwrap_or(Language::C);
        let language = if takes_c_for_cxx { by_name.as_cxx() } else { by_name };
        SourceFile { path: path.into(), language, is_forced: false, is_shared, groups: Vec::new() }
    };
    let mut sources: Vec<_> = (manifest.sources.iter().map(|listed| source(&listed.path, false)))
        .chain(manifest.shared_sources.iter().map(|listed| source(&listed.path, true)))
        .collect();
    if !manifest.groups.is_empty() {
        // Two spellings, or a symlink, must not compile one file twice.
        let identity = |path: &str| module.recorder.canonical(&module.dir, path.as_ref());
        let mut known: HashMap<_, _> = sources
            .iter()
            .enumerate()
            .map(|(index, source)| (identity(&source.path), index))
            .collect();
        for (group, files) in module.grouped_files.iter().enumerate() {
            if !manifest.groups[group].applies_to(target) {
                continue;
            }
            for file in files {
                let index = *known.entry(identity(file)).or_insert_with(|| {
                    sources.push(source(file, false));
                    sources.len() - 1
                });
                sources[index].groups.push(group);
                sources[index].groups.dedup();
            }
        }
        sources.sort_by_key(|source| source.is_shared);
    }
    for source in &mut sources {
        let forced = source.options(flags).filter_map(Opt::language_name).last();
        let forced = forced.filter(|name| *name != "none");
        source.is_forced = forced.is_some();
        source.language = forced.and_then(Language::named).unwrap_or(source.language);
    }
    sources
}
