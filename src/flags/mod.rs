//! Compiler and linker flags: each module's own, and how they merge across dependencies.

mod defaults;
mod locate;
mod merge;
mod own;
mod profile;

pub use defaults::{Defaults, POSIX_MACRO};
pub use locate::{Base, Locator};
pub use own::OwnFlags;
pub use profile::Profile;

use crate::graph::{Graph, ModuleId};
use crate::toolchain::options::{Language, Opt, Scope};

/// Where an option of a library's link comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LinkOptionSource {
    /// A compile option that also affects the link, such as `-m32`.
    Compiles,
    /// `LDFLAGS`.
    Environment,
    /// The link options of the module or of a dependency.
    Manifests,
}

/// Every module's own flags, by module.
pub struct Flags(Vec<OwnFlags>);

impl Flags {
    pub fn new(own: Vec<OwnFlags>) -> Self {
        Self(own)
    }

    pub fn own(&self, id: ModuleId) -> &OwnFlags {
        &self.0[id.index()]
    }

    /// The compile options of a program that uses `closure`, which comes dependents first. Only
    /// `subjects` give more than their headers need.
    pub fn compile_program(&self, subjects: &[ModuleId], closure: &[ModuleId]) -> Vec<&Opt> {
        let modules = closure.iter().map(|id| {
            if subjects.contains(id) {
                self.own(*id).with_profile(Vec::from_iter(&self.own(*id).compile))
            } else {
                Vec::from_iter(&self.own(*id).exported)
            }
        });
        merge::compile_options(&[], &modules.collect::<Vec<_>>())
    }

    /// The compile options of a source of `closure[0]`.
    pub fn compile_source(
        &self,
        closure: &[ModuleId],
        language: Language,
        groups: &[usize],
    ) -> Vec<&Opt> {
        let own = self.own(closure[0]);
        let mut modules = vec![own.of_source(language, groups)];
        modules.extend(closure[1..].iter().map(|&id| Vec::from_iter(&self.own(id).exported)));
        let mut options =
            merge::compile_options(&Vec::from_iter(own.defaults.compile(language)), &modules);
        options.retain(|option| language.takes(option) && !option.is_for_depfile());
        options
    }

    /// The link options of a program that holds the objects of `closure`. Only `subjects` give
    /// their private options.
    pub fn link_program(&self, subjects: &[ModuleId], closure: &[ModuleId]) -> Vec<&Opt> {
        let mut lists = Vec::new();
        for id in closure {
            if subjects.contains(id) {
                lists.extend(self.own(*id).link_lists().map(Vec::from_iter));
            } else {
                self.inherit(*id, &mut lists, |list| list);
            }
        }
        merge::link_options(lists)
    }

    /// The link options of a program that is made of nothing but the objects of `closure`. Unlike
    /// a dependent's library, it needs their private libraries too.
    pub fn link_executable(&self, closure: &[ModuleId]) -> Vec<&Opt> {
        let mut lists = Vec::new();
        for &id in closure {
            let private = self.own(id).private_link.iter();
            lists.push(private.filter(|option| option.scope() == Scope::Public).collect());
            self.inherit(id, &mut lists, |list| list);
        }
        merge::link_options(lists)
    }

    /// The link options of the library of `closure[0]`, which has sources in `languages` and is
    /// linked against those of the rest that pass `has_library`. Its own runtime is left out.
    pub fn link_library(
        &self,
        closure: &[ModuleId],
        languages: &[Language],
        has_library: impl Fn(ModuleId) -> bool,
    ) -> Vec<(LinkOptionSource, &Opt)> {
        let own = self.own(closure[0]);
        let mut from_compiles = own.defaults.compile_any(languages);
        let widest = languages.iter().find(|language| language.is_cxx()).unwrap_or(&Language::C);
        let written = own.of_source(*widest, &[]).into_iter();
        from_compiles.extend(written.filter(|option| !option.is_only_for_links()));
        from_compiles.retain(|option| option.reaches_linker());
        let mut lists = vec![from_compiles, Vec::from_iter(&own.defaults.link)];
        lists.extend(own.link.iter().chain([&own.private_link]).map(Vec::from_iter));
        for &id in &closure[1..] {
            if has_library(id) {
                self.inherit(id, &mut lists, merge::without_held_code);
            } else {
                self.inherit(id, &mut lists, |list| list);
            }
        }
        let sources = [LinkOptionSource::Compiles, LinkOptionSource::Environment]
            .into_iter()
            .chain(std::iter::repeat(LinkOptionSource::Manifests));
        let mut options = merge::labelled_link_options(sources.zip(lists));
        options.retain(|(_, option)| !option.undoes_shared());
        options
    }

    /// Adds a dependency's public link options to `lists`, after `adjust`.
    fn inherit<'a>(
        &'a self,
        id: ModuleId,
        lists: &mut Vec<Vec<&'a Opt>>,
        adjust: fn(Vec<&'a Opt>) -> Vec<&'a Opt>,
    ) {
        for list in self.own(id).link_lists() {
            // The last choice would win, but a dependent's must.
            let is_overruled = |option: &Opt| {
                option.chooses_linker() && lists.iter().flatten().any(|own| own.chooses_linker())
            };
            let public = list.iter().filter(|option| option.scope() == Scope::Public);
            let public = public.filter(|option| !is_overruled(option)).collect();
            lists.push(adjust(public));
        }
    }
}

/// Headers by `header_priority`, highest first; ties in dependency order.
pub fn headers<'a>(graph: &'a Graph, subjects: &[ModuleId]) -> Vec<&'a str> {
    let mut modules = crate::graph::order::dependencies_first(&graph.modules, subjects);
    modules.sort_by_key(|&id| std::cmp::Reverse(graph[id].manifest.header_priority));
    let mut seen = foldhash::HashSet::default();
    let all = modules.into_iter().flat_map(|id| &graph[id].manifest.headers);
    all.map(|header| header.path.as_str()).filter(|path| seen.insert(*path)).collect()
}
