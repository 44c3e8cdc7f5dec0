//! Warns of each extern within a program's reach whose types go wrong on the chosen route.

use std::collections::BTreeMap;

use foldhash::HashSet;

use super::LoadedProgram;
use crate::advice::externs::{self, CheckedExtern, ExternGroup};
use crate::diagnostic::Diagnostic;
use crate::nanolang::{Route, reached_externs};
use crate::plan::configuration::Machine;
use crate::plan::inspection::InspectionCommands;
use crate::store::Answers;

pub fn signature_warnings(
    program: &LoadedProgram<'_>,
    machine: &Machine,
    answers: Answers<'_>,
) -> Vec<Diagnostic> {
    let mut reached_places = HashSet::default();
    let mut reached_files = HashSet::default();
    let mut by_module = BTreeMap::new();
    for reached in reached_externs(program.sources) {
        let outline = &reached.file.outline;
        reached_places.insert((&outline.source.path, reached.declared.name.span.start));
        // With all of a file's externs in the question, its answer serves whichever are called.
        if reached_files.insert(&reached.file.place) {
            let module = program.graph.module_in(reached.file.dir());
            let group =
                by_module.entry(module).or_insert_with(|| ExternGroup::new(program.graph, module));
            group.add(outline, program.sources, program.graph);
        }
    }
    let mut groups: Vec<_> = by_module.into_values().collect();
    if groups.iter().all(|group| group.externs.is_empty()) {
        return Vec::new();
    }
    let commands = InspectionCommands::new(program.config.context(program.graph, machine, answers));
    externs::find_prototypes(&mut groups, &commands);
    let mut warnings = Vec::new();
    for each in groups.iter().flat_map(|group| &group.externs) {
        if reached_places.contains(&(&each.source.path, each.name.span.start)) {
            warnings.extend(warning(each, program.request.route));
        }
    }
    warnings
}

fn warning(checked: &CheckedExtern, route: Route) -> Option<Diagnostic> {
    let warning = checked.warning_on(route)?;
    match Route::ALL.into_iter().find(|&other| checked.works_on(other)) {
        Some(other) => Some(warning.note(format!("it works with `--with {}`", other.name()))),
        None => Some(warning),
    }
}
