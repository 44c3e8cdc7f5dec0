//! Probes that a root's first build starts before it knows that it needs them.
//!
//! Configuring asks its questions one after another. These threads put the usual ones to the
//! tools meanwhile, and the store keeps the answers. A wrong guess costs only its own time.

use std::thread::{Builder, Scope};

use super::configuration::Machine;
use super::tools::{KnownTools, Toolchains};
use crate::flags::Defaults;
use crate::graph::{Graph, Module};
use crate::store::{Answers, Recorder};
use crate::toolchain::options::Language;

pub struct EarlyProbes<'scope, 'env, 'g> {
    pub scope: &'scope Scope<'scope, 'env>,
    pub graph: &'g Graph,
    pub machine: &'env Machine,
    pub answers: Answers<'env>,
    pub defaults: &'env Defaults,
}

impl<'env, 'g: 'env> EarlyProbes<'_, 'env, 'g> {
    /// Asks the compiler and the linker of the first module that has a source in `language`.
    pub fn start(&self, language: Language, toolchains: &mut Toolchains<'_>) {
        let mut modules = self.graph.modules.node_weights();
        let Some(module) = modules.find(|module| has_source_in(module, language, toolchains))
        else {
            return;
        };
        let Self { machine, answers, defaults, .. } = *self;
        let probe = move || {
            // The build observes for itself what it turns out to rest on.
            let answers = Answers { recorder: &Recorder::unrecorded(), ..answers };
            let mut known = KnownTools::new(machine, answers);
            let mut toolchains = Toolchains::new(&mut known, answers);
            toolchains.probe_usual_tools(module, language, defaults);
        };
        // Without the thread, the questions are asked in their turn.
        let _ = Builder::new().spawn_scoped(self.scope, probe);
    }
}

fn has_source_in(module: &Module, language: Language, toolchains: &mut Toolchains<'_>) -> bool {
    let takes_c_for_cxx = toolchains.drivers(module).takes_c_for_cxx;
    for source in module.manifest.all_sources() {
        let Some(by_name) = Language::of_path(&source.path) else { continue };
        let compiled_as = if takes_c_for_cxx { by_name.as_cxx() } else { by_name };
        if compiled_as == language {
            return true;
        }
    }
    false
}
