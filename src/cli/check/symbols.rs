//! What `check --symbols` adds.

use std::path::{Path, PathBuf};

use anyhow::Result;
use foldhash::HashSet;
use serde_json::Value;

use crate::advice::externs::{self, CheckedExtern, ExternGroup};
use crate::advice::symbols::{SymbolCheck, duplicates};
use crate::advice::vm_layout;
use crate::cli::args::CheckArgs;
use crate::cli::session::Session;
use crate::diagnostic::Diagnostic;
use crate::driver::Caching;
use crate::graph::{Graph, ModuleId, Selector, likely_root, nano_files};
use crate::nanolang::Nanolang;
use crate::nanolang::{self, ImportResolver, NanoProgram, Route};
use crate::os::paths;
use crate::plan::configuration::Configuration;
use crate::store::Recorder;

pub struct SymbolReport {
    pub problems: Vec<Diagnostic>,
    /// What `--json` lists of single externs.
    pub findings: Vec<Value>,
}

/// The arguments. Each program stands alone, and the others are taken as the modules of one.
struct Subjects<'a> {
    programs: Vec<(&'a Path, NanoProgram)>,
    other_modules: Vec<ModuleId>,
}

pub fn check(session: &Session<'_>, args: &CheckArgs, graph: &Graph) -> Result<SymbolReport> {
    let recorder = Recorder::unrecorded();
    let resolver = session.search.import_resolver(&recorder);
    let mut programs = Vec::new();
    let mut others = Selector::new(&session.search, &recorder);
    for argument in &args.paths {
        let file = paths::of_argument(argument);
        if nanolang::is_nano_file(&file, &recorder) {
            programs.push((argument.as_path(), NanoProgram::scan(argument, &resolver, |_| true)));
        } else {
            // Its fault is among the problems already.
            let _ = others.select(argument);
        }
    }
    let (selection, _) = others.finish();
    let subjects = Subjects { programs, other_modules: targets_in(graph, selection.dirs()) };
    let routes = args.route.map_or(Route::ALL.into(), |route| vec![route]);
    let root = likely_root(&session.search, &args.paths[0]);
    let interpreter =
        Nanolang::find(None, &root).and_then(|nanolang| nanolang.tool(Route::Interpreter));

    let machine = session.machine();
    session.inspector(&machine, Caching::On).with_commands(graph, |config, commands| {
        let mut groups = subjects.extern_groups(graph, &resolver);
        externs::find_prototypes(&mut groups, commands);
        let mut report = report_on_externs(graph, &groups, &routes);
        if args.target.is_some() {
            return Ok(report);
        }
        let check = SymbolCheck::new(graph, config, interpreter.ok().as_deref());
        report.problems.extend(subjects.library_problems(graph, config, check, &resolver));
        if routes.contains(&Route::Vm) {
            report.problems.extend(subjects.unfound_by_vm(graph, config));
        }
        Ok(report)
    })
}

impl Subjects<'_> {
    /// The externs of each module's own files, and of the programs' files.
    fn extern_groups(&self, graph: &Graph, resolver: &ImportResolver<'_>) -> Vec<ExternGroup> {
        let mut groups = Vec::new();
        let mut seen = HashSet::default();
        for id in graph.ids() {
            let mut group = ExternGroup::new(graph, Some(id));
            for file in nano_files::own_files(&graph[id]) {
                if !file.externs.is_empty() {
                    group.add(
                        &file,
                        &NanoProgram::scan(&file.source.path, resolver, |_| true),
                        graph,
                    );
                }
                seen.insert(file.source.path.clone());
            }
            groups.push(group);
        }
        let mut loose = ExternGroup::new(graph, None);
        for (_, program) in &self.programs {
            for file in program.files.iter().filter(|file| seen.insert(file.place.clone())) {
                match graph.module_in(file.dir()) {
                    Some(id) => groups[id.index()].add(&file.outline, program, graph),
                    None => loose.add(&file.outline, program, graph),
                }
            }
        }
        groups.push(loose);
        groups
    }

    fn library_problems(
        &self,
        graph: &Graph,
        config: &Configuration,
        mut check: SymbolCheck<'_>,
        resolver: &ImportResolver<'_>,
    ) -> Vec<Diagnostic> {
        let mut problems = Vec::new();
        for id in graph.ids() {
            problems.extend(check.undefined(id));
        }
        let mut sets = Vec::new();
        for (_, program) in &self.programs {
            sets.push((
                Some(program),
                targets_in(graph, program.dirs.iter().map(PathBuf::as_path)),
            ));
        }
        sets.push((None, self.other_modules.clone()));
        for (program, modules) in sets {
            problems.extend(duplicates::find(graph, config, &modules));
            problems.extend(check.unsupplied(&modules));
            for id in modules {
                problems.extend(check.unimported(id, program, resolver));
            }
        }
        problems
    }

    fn unfound_by_vm(&self, graph: &Graph, config: &Configuration) -> Vec<Diagnostic> {
        let mut problems = Vec::new();
        for (argument, program) in &self.programs {
            problems.extend(vm_layout::unfound_by_program(graph, config, program, argument));
        }
        for &id in &self.other_modules {
            problems.extend(vm_layout::unfound_anywhere(graph, config, id));
        }
        problems
    }
}

fn report_on_externs(graph: &Graph, groups: &[ExternGroup], routes: &[Route]) -> SymbolReport {
    let mut problems = Vec::new();
    let mut findings = Vec::new();
    for group in groups {
        problems.extend(group.failure_warning(graph));
        problems.extend(group.externs.iter().filter_map(CheckedExtern::mismatch_warning));
        problems.extend(routes.iter().filter_map(|&route| group.route_warning(graph, route)));
        for each in &group.externs {
            findings.extend(each.findings_as_json(routes));
        }
    }
    SymbolReport { problems, findings }
}

fn targets_in<'a>(graph: &Graph, dirs: impl Iterator<Item = &'a Path>) -> Vec<ModuleId> {
    let dirs: HashSet<_> = dirs.collect();
    graph.targets.iter().copied().filter(|&id| dirs.contains(&*graph[id].dir)).collect()
}
