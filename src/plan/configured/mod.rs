//! Works out the text of each configured header. A step of the build then writes it.

mod probe;
mod stage;

use std::collections::BTreeMap;

use rayon::prelude::*;

use probe::CProber;
pub use stage::HeaderStage;

use super::configuration::PlanContext;
use super::inspection::InspectionCommands;
use crate::diagnostic::{Diagnostic, Span};
use crate::graph::{Module, ModuleId, order};
use crate::manifest::template::TemplateValues;
use crate::manifest::{CProbe, Setting, TemplateValue};
use crate::store::Answers;

type ProbeAnswers<'a> = BTreeMap<&'a CProbe, TemplateValue>;

#[derive(Default)]
pub struct ConfiguredTexts {
    /// Each module has a text for each element of its `configure`.
    by_module: BTreeMap<ModuleId, Vec<Vec<u8>>>,
}

impl ConfiguredTexts {
    /// Also gives an error for each module of which a probe could not be answered. A module that
    /// cannot be built is not probed, so its texts serve only a plan that is shown.
    pub fn new(
        context: PlanContext<'_>,
        unbuildable: impl Iterator<Item = ModuleId>,
    ) -> (Self, Vec<(ModuleId, Diagnostic)>) {
        let graph = context.graph;
        let mut this = Self::default();
        let mut failures = Vec::new();
        let mut modules =
            Vec::from_iter(graph.ids().filter(|&id| !graph[id].manifest.configure.is_empty()));
        if modules.is_empty() {
            return (this, failures);
        }
        modules = order::dependencies_first(&graph.modules, &modules);
        let broken = graph.ids().filter(|&id| graph[id].is_broken());
        let buildable = graph.unaffected_by(unbuildable.chain(broken));
        let commands = InspectionCommands::new(context);
        for id in modules {
            let mut probed = ProbeAnswers::new();
            if buildable.contains(&id) && !context.code.destination.is_assumed() {
                match this.ask_probes(id, &commands) {
                    Ok(answered) => probed = answered,
                    Err(failure) => failures.push((id, failure)),
                }
            }
            this.by_module.insert(id, fill_templates(&graph[id], &probed));
        }
        (this, failures)
    }

    pub fn of(&self, id: ModuleId) -> &[Vec<u8>] {
        self.by_module.get(&id).map_or(&[], Vec::as_slice)
    }

    fn ask_probes<'g>(
        &self,
        id: ModuleId,
        commands: &InspectionCommands<'g>,
    ) -> Result<ProbeAnswers<'g>, Diagnostic> {
        let graph = commands.context.graph;
        let module = &graph[id];
        let probes = probes_of(module);
        if probes.is_empty() {
            return Ok(ProbeAnswers::new());
        }
        // No header of this build exists yet, and an older one must not answer for it.
        let mut stage = HeaderStage::default();
        stage.leave_out(module);
        for &dependency in &graph.closure(&[id])[1..] {
            stage.add(&graph[dependency], self.of(dependency))?;
        }
        let needs_linker = probes.keys().any(|probe| matches!(probe, CProbe::Function { .. }));
        let prober = CProber {
            compile: commands.for_c(id)?,
            link: if needs_linker { Some(commands.for_libraries(id)?) } else { None },
            stage,
            root: &module.root,
            answers: Answers { recorder: &module.recorder, ..commands.context.answers },
        };
        let ask = |(probe, span): (&'g CProbe, &Span)| {
            match prober.ask(probe) {
            Ok(value) => Ok((probe, value)),
            Err(refusal) => Err(Diagnostic::error("this probe could not be run")
                .at(&module.manifest.source, span)
                .note(format!("the compiler said: {}", refusal.0.trim()))
                .help("fix the toolchain or the module's flags, or give the value in place of the probe")),
        }
        };
        let results: Vec<_> = probes.into_par_iter().map(ask).collect();
        results.into_iter().collect()
    }
}

/// Each probe once, with a place at which the manifest has it.
fn probes_of(module: &Module) -> BTreeMap<&CProbe, &Span> {
    let mut probes = BTreeMap::new();
    for entry in &module.manifest.configure {
        for (_, setting) in entry.values.iter().flatten() {
            if let Setting::Probed(probe) = setting {
                probes.entry(&probe.value).or_insert(&probe.span);
            }
        }
    }
    probes
}

fn fill_templates(module: &Module, probed: &ProbeAnswers<'_>) -> Vec<Vec<u8>> {
    let mut texts = Vec::new();
    for (entry, template) in module.manifest.configure.iter().zip(&module.templates) {
        let mut values = TemplateValues::default();
        for (name, setting) in entry.values.iter().flatten() {
            let value = match setting {
                Setting::Fixed(value) => Some(value),
                Setting::Probed(probe) => probed.get(&probe.value),
            };
            if let Some(value) = value {
                values.insert(&name.value, value.clone());
            }
        }
        texts.push(template.fill(&values));
    }
    texts
}
