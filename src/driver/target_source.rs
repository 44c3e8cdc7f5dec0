//! Finds out, before modules are loaded, which machine they will be built for.

use std::path::Path;
use std::sync::Arc;

use crate::graph::TargetSource;
use crate::plan::configuration::Machine;
use crate::plan::tools::{KnownTools, Toolchains};
use crate::store::{Answers, Places, Recorder, Store};
use crate::toolchain::options::Language;
use crate::toolchain::target::Target;

/// Without these, the compiler is this machine's own.
const VARIABLES: [&str; 4] = ["NANO_CC", "CC", "CFLAGS", "CPPFLAGS"];

/// Configuring asks the same questions again, and it is that which observes what they rest on.
pub struct MachineTarget {
    pub machine: Machine,
    pub places: Places,
}

impl TargetSource for MachineTarget {
    fn target(&self, root: &Arc<Path>) -> Target {
        let machine = &self.machine;
        if let Some(triple) = &machine.triple {
            return triple.target.clone();
        }
        let recorder = Recorder::default();
        let host = Target::host(&recorder);
        if machine.platform != host.platform() {
            return Target::assumed(machine.platform);
        }
        if VARIABLES.iter().all(|name| recorder.variable(name).is_none()) {
            return host;
        }
        let Ok(defaults) = machine.defaults(root, machine.platform, &recorder) else { return host };
        let store = Store::open_to_read(root, &self.places);
        let answers = Answers { store: &store, cache: None, recorder: &recorder };
        let mut known = KnownTools::new(machine, answers);
        Toolchains::new(&mut known, answers)
            .settle_destination(root, defaults.compile(Language::C));
        known.destination.target().clone()
    }
}
