//! From the directories of modules to a [`Graph`].

use crate::manifest::template::Template;
use crate::toolchain::target::Target;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use foldhash::{HashMap, HashSet};
use petgraph::graph::DiGraph;
use rayon::prelude::*;

use super::lookup::Lookup;
use super::root::{GIT, Roots};
use super::{Graph, Module, ModuleId, ModuleSearch, Selection, order, scan};
use crate::diagnostic::{Diagnostic, ENOUGH_PROBLEMS};
use crate::manifest::{self, Manifest};
use crate::store::Recorder;

pub struct Loader<'a> {
    search: &'a ModuleSearch,
    roots: Roots,
    graph: Graph,
    /// Holds a module from the moment it is found, before it is in `graph`.
    ids: HashMap<OsString, ModuleId>,
    unread: Vec<PathBuf>,
    target: Option<Target>,
    /// This stands for the manifest of the one module that is asked for.
    draft: Option<(Manifest, Vec<Diagnostic>)>,
}

impl<'a> Loader<'a> {
    pub fn new(search: &'a ModuleSearch, selection: &Selection) -> Self {
        Self::of(search, &Vec::from_iter(selection.dirs()), &Vec::from_iter(selection.named()))
    }

    /// The targets are `dirs` and `named`, which are canonical.
    pub fn of(search: &'a ModuleSearch, dirs: &[&Path], named: &[&Path]) -> Self {
        let modules = DiGraph::new();
        let recorder = Recorder::default();
        let graph = Graph { modules, targets: Vec::new(), named: Vec::new(), recorder };
        let roots = Roots::new(search.root.as_deref());
        let mut this = Self {
            search,
            roots,
            graph,
            ids: HashMap::default(),
            unread: Vec::new(),
            target: None,
            draft: None,
        };
        for dir in dirs {
            this.intern(dir);
        }
        this.graph.named = named.iter().map(|dir| this.intern(dir)).collect();
        this.graph.targets = (0..this.unread.len()).map(ModuleId::new).collect();
        this
    }

    /// The one target is the module in the canonical `dir`, with a manifest that is not saved yet.
    pub fn of_draft(
        search: &'a ModuleSearch,
        dir: &Path,
        manifest: Manifest,
        problems: Vec<Diagnostic>,
    ) -> Self {
        Self { draft: Some((manifest, problems)), ..Self::of(search, &[dir], &[dir]) }
    }

    fn intern(&mut self, dir: &Path) -> ModuleId {
        if let Some(&id) = self.ids.get(dir.as_os_str()) {
            return id;
        }
        let id = ModuleId::new(self.ids.len());
        self.ids.insert(dir.into(), id);
        self.unread.push(dir.into());
        id
    }

    /// Reads the targets and leaves their dependencies alone.
    pub fn targets_only(mut self) -> Graph {
        let recorder = Recorder::default();
        self.read_unread(&recorder);
        Graph { recorder, ..self.graph }
    }

    /// Reads the targets and all that they need. Problems are kept with their modules.
    pub fn with_dependencies(mut self) -> Graph {
        let recorder = Recorder::default();
        let mut edges = Vec::new();
        let mut lookup = Lookup::new(self.search, &recorder);
        while !self.unread.is_empty() {
            self.read_unread(&recorder);
            for index in edges.len()..self.graph.modules.node_count() {
                edges.push(self.find_dependencies(ModuleId::new(index), &mut lookup));
            }
        }
        for (index, declared) in edges.iter().enumerate() {
            let found: Vec<_> = declared.iter().flatten().copied().collect();
            order::connect(&mut self.graph.modules, ModuleId::new(index), &found);
        }
        for cycle in order::cycles(&self.graph.modules) {
            self.report_cycle(&cycle, &edges);
        }
        Graph { recorder, ..self.graph }
    }

    fn read_unread(&mut self, shared: &Recorder) {
        let mut dirs = std::mem::take(&mut self.unread);
        let mut batch = Vec::new();
        if let Some((manifest, problems)) = self.draft.take() {
            batch.push(with_files(dirs.remove(0), manifest, problems, Recorder::default()));
        }
        batch.par_extend(dirs.into_par_iter().map(read_module));
        for mut module in batch {
            let is_target = self.graph.modules.node_count() < self.graph.targets.len();
            let is_work_tree = module.recorder.exists(&module.dir.join(GIT));
            match self.roots.forced_for(&module.dir, is_target) {
                Some(forced) => module.root = forced,
                // The top of a work tree keeps its parent as its root.
                None if is_work_tree => {}
                None => module.root = self.roots.of_children(&module.root, shared),
            }
            if let Some(unpacker) = &self.search.unpacker
                && unpacker.holds(&module.dir)
            {
                module.root = unpacker.root.clone();
            }
            module.build_dir = self.search.places.build_dir(&module.dir, &module.root);
            if module.manifest.depends_on_target() {
                let target =
                    self.target.get_or_insert_with(|| self.search.target.target(&module.root));
                module.manifest.apply_platforms(target);
            }
            self.graph.modules.add_node(module);
        }
    }

    /// One element for each declared dependency: `None` where it was not found.
    fn find_dependencies(
        &mut self,
        id: ModuleId,
        lookup: &mut Lookup<'_>,
    ) -> Vec<Option<ModuleId>> {
        let module = &mut self.graph.modules[id];
        let beside = module.dir.parent().unwrap_or(&module.dir);
        let source = &module.manifest.source;
        let mut missing = HashSet::default();
        let mut dirs = Vec::new();
        for name in &module.manifest.dependencies {
            if missing.len() >= ENOUGH_PROBLEMS || missing.contains(&name.value) {
                dirs.push(None);
                continue;
            }
            match lookup.find(&name.value, beside, &module.root, &module.recorder) {
                Ok(found) => {
                    for warning in found.warnings {
                        module.problems.push(warning.at(source, &name.span));
                    }
                    dirs.push(Some(found.dir));
                }
                Err(problem) => {
                    missing.insert(&name.value);
                    module.problems.push(problem.at(source, &name.span));
                    dirs.push(None);
                }
            }
        }
        dirs.into_iter().map(|dir| Some(self.intern(&dir?))).collect()
    }

    fn report_cycle(&mut self, cycle: &[ModuleId], edges: &[Vec<Option<ModuleId>>]) {
        let graph = &mut self.graph.modules;
        let first = cycle[0];
        let last = cycle[cycle.len() - 1];
        let names: Vec<_> = cycle.iter().chain([&first]).map(|&id| graph[id].name()).collect();
        let closing = edges[last.index()].iter().position(|&to| to == Some(first)).unwrap_or(0);
        let manifest = &graph[last].manifest;
        let problem = Diagnostic::error(format!("dependency cycle: {}", names.join(" -> ")))
            .at(&manifest.source, &manifest.dependencies[closing].span)
            .label("this closes the cycle")
            .help(
                "remove one of these dependencies, or move what the modules share into a new one",
            );
        graph[last].problems.push(problem);
    }
}

fn read_module(dir: PathBuf) -> Module {
    let recorder = Recorder::default();
    let (manifest, problems) = if scan::has_manifest(&dir, &recorder) {
        Manifest::load(&dir, &recorder)
    } else {
        (Manifest::empty(&dir), Vec::new())
    };
    with_files(dir, manifest, problems, recorder)
}

/// The module has its parent for a root, and no build directory yet.
fn with_files(
    dir: PathBuf,
    manifest: Manifest,
    mut problems: Vec<Diagnostic>,
    recorder: Recorder,
) -> Module {
    let mut of_files = manifest::check_sources(&manifest, &dir, &recorder);
    let grouped_files = manifest::expand_groups(&manifest, &dir, &recorder, &mut of_files);
    let mut templates = Vec::new();
    for entry in &manifest.configure {
        templates.push(Template::load(&manifest, entry, &dir, &recorder, &mut of_files));
    }
    problems.extend(of_files.into_iter().map(Diagnostic::about_files));
    let root = dir.parent().unwrap_or(&dir).into();
    Module {
        dir,
        root,
        build_dir: PathBuf::new(),
        manifest,
        grouped_files,
        templates,
        problems,
        recorder,
    }
}
