//! Which modules a build has to load and plan. A record for each module spares it the rest.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use foldhash::HashMap;

use super::PlannedRound;
use super::module_record::{self, ModuleRecord, Observations, Remarks};
use crate::diagnostic::Diagnostic;
use crate::engine::StepResults;
use crate::graph::{Graph, ModuleId};
use crate::os::paths;
use crate::plan::configuration::Configuration;
use crate::plan::{Interface, Role, StepId};
use crate::store::Store;
use crate::store::digest::{Digest, Digester};

/// Variants are ordered by priority: of two that apply to a module, the later variant counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Freshness {
    UpToDate,
    /// The interface of a dependency has changed.
    Relink,
    /// A dependency is stale, or could not be built.
    Waiting,
}

enum ModuleState {
    /// Its own inputs are unchanged, or it was built in this run.
    Current(Box<ModuleRecord>, Freshness),
    Stale,
    /// This run tried it, and it failed or was left out.
    Unbuilt,
}

/// What this run knows of each module that it needs.
pub struct ModuleStates {
    settings: Digest,
    /// Modules keep the order in which they were first met.
    dirs: Vec<PathBuf>,
    states: Vec<ModuleState>,
    indexes: HashMap<OsString, usize>,
}

impl ModuleStates {
    pub fn new(settings: Digest) -> Self {
        Self { settings, dirs: Vec::new(), states: Vec::new(), indexes: HashMap::default() }
    }

    pub fn settings(&self) -> Digest {
        self.settings
    }

    /// Adds those of the modules that are new, and the dependencies that their records list.
    /// Without a store, each is stale.
    pub fn look_up(&mut self, store: Option<&Store>, dirs: &[&Path]) {
        let first_new = self.dirs.len();
        for dir in dirs {
            self.intern(dir);
        }
        if let Some(store) = store {
            let new = self.dirs[first_new..].iter().map(OsString::from).collect();
            let mut records = module_record::holding(store, self.settings, new);
            let mut next = first_new;
            while let Some(dir) = self.dirs.get(next) {
                if let Some(record) = records.remove(dir.as_os_str()) {
                    for (dependency, _) in record.dependencies() {
                        self.intern(dependency);
                    }
                    self.states[next] = ModuleState::Current(record, Freshness::UpToDate);
                }
                next += 1;
            }
        }
        self.judge();
    }

    fn intern(&mut self, dir: &Path) -> usize {
        if let Some(&index) = self.indexes.get(dir.as_os_str()) {
            return index;
        }
        let index = self.dirs.len();
        self.indexes.insert(dir.into(), index);
        self.dirs.push(dir.to_owned());
        self.states.push(ModuleState::Stale);
        index
    }

    fn current(&self, dir: &Path) -> Option<(&ModuleRecord, Freshness)> {
        let &index = self.indexes.get(dir.as_os_str())?;
        match &self.states[index] {
            ModuleState::Current(record, freshness) => Some((record, *freshness)),
            ModuleState::Stale | ModuleState::Unbuilt => None,
        }
    }

    /// Holds each current module against its dependencies, from the bottom up.
    fn judge(&mut self) {
        let mut order = Vec::new();
        for (index, state) in self.states.iter().enumerate() {
            if let ModuleState::Current(record, _) = state {
                order.push((record.height, index));
            }
        }
        order.sort_unstable();
        for (_, index) in order {
            let ModuleState::Current(record, _) = &self.states[index] else { continue };
            let judged = self.freshness_of(record);
            if let ModuleState::Current(_, freshness) = &mut self.states[index] {
                *freshness = judged;
            }
        }
    }

    fn freshness_of(&self, record: &ModuleRecord) -> Freshness {
        let mut worst = Freshness::UpToDate;
        for (dir, interfaces_then) in record.dependencies() {
            let freshness = match self.current(dir) {
                Some((now, Freshness::UpToDate)) if now.all_interfaces != interfaces_then => {
                    Freshness::Relink
                }
                Some((_, freshness)) => freshness,
                None => Freshness::Waiting,
            };
            worst = worst.max(freshness);
        }
        worst
    }

    /// The modules to load next.
    pub fn due(&self) -> Vec<PathBuf> {
        let mut due = Vec::new();
        for (dir, state) in self.dirs.iter().zip(&self.states) {
            if let ModuleState::Stale | ModuleState::Current(_, Freshness::Relink) = state {
                due.push(dir.clone());
            }
        }
        due
    }

    /// The interface of a module's library, if it and its dependencies need no work.
    pub fn interface(&self, dir: &Path) -> Option<Interface> {
        let (record, freshness) = self.current(dir)?;
        if freshness == Freshness::UpToDate { Some(record.interface) } else { None }
    }

    pub fn count(&self) -> usize {
        self.states.len()
    }

    pub fn count_up_to_date(&self) -> usize {
        let is_up_to_date =
            |state: &&ModuleState| matches!(state, ModuleState::Current(_, Freshness::UpToDate));
        self.states.iter().filter(is_up_to_date).count()
    }

    /// The remarks of the modules that this run did not plan.
    pub fn into_remarks(self) -> Vec<Remarks> {
        let mut remarks = Vec::new();
        for state in self.states {
            if let ModuleState::Current(record, _) = state
                && !record.remarks.is_empty()
            {
                remarks.push(record.remarks);
            }
        }
        remarks
    }

    pub fn mark_unbuilt(&mut self, dir: &Path) {
        let index = self.intern(dir);
        self.states[index] = ModuleState::Unbuilt;
    }

    /// Records each planned module whose steps are done, and whose dependencies are.
    pub fn record(
        &mut self,
        round: PlannedRound<'_>,
        config: &Configuration,
        results: &StepResults,
    ) {
        if !round.plan.modules.is_empty() {
            self.record_planned(round, config, results);
        }
        self.judge();
    }

    fn record_planned(
        &mut self,
        round: PlannedRound<'_>,
        config: &Configuration,
        results: &StepResults,
    ) {
        let graph = round.graph;
        let warnings = warnings_by_module(graph, config);
        let waived = results.waived(round.plan);
        for module in waived.iter().filter_map(|&step| round.plan[step].module()) {
            // The next build has to try it again.
            graph[module].recorder.mark_incomplete();
        }
        for (link, files) in &results.copied {
            let Some(module) = round.plan[*link].module() else { continue };
            for file in files {
                graph[module].recorder.digest(file);
            }
        }
        let observations: Vec<_> =
            round.stores.iter().map(|store| Observations::put(graph, store)).collect();
        for planned in &round.plan.modules {
            let id = planned.id;
            let module = &graph[id];
            let needed = planned.steps.clone().filter(|&index| !waived.contains(&StepId(index)));
            let done = needed.map(|index| results.done[index].as_deref());
            let Some(steps) = done.collect::<Option<Vec<_>>>() else { continue };
            let link = planned
                .steps
                .clone()
                .find(|&index| round.plan.steps[index].role() == Some(Role::Link));
            let linked = link.and_then(|index| results.done[index].as_ref());
            let interface = linked.map(|step| step.run.interface).unwrap_or_default();
            let Some(mut record) = self.new_record(graph, id, interface) else {
                self.mark_unbuilt(&module.dir);
                continue;
            };
            record.remarks = Remarks::new(&warnings[id.index()], &steps, &module.root);
            observations[planned.root.0].put_module(id, module, &steps, &mut record);
            // They were shown as it was built.
            record.remarks = Remarks::default();
            let index = self.intern(&module.dir);
            self.states[index] = ModuleState::Current(Box::new(record), Freshness::UpToDate);
        }
    }

    /// `None` if one of the module's dependencies is not current.
    fn new_record(
        &self,
        graph: &Graph,
        id: ModuleId,
        interface: Interface,
    ) -> Option<ModuleRecord> {
        let mut all_interfaces = Digester::default();
        let mut height = 0;
        let mut dependencies = Vec::new();
        for dependency in graph.modules.neighbors(id) {
            let dir = &graph[dependency].dir;
            let (record, _) = self.current(dir)?;
            all_interfaces.digest(record.all_interfaces);
            height = height.max(record.height + 1);
            dependencies.push((paths::bytes(dir).to_vec().into(), record.all_interfaces));
        }
        all_interfaces.digest(interface.exports).digest(interface.needs);
        Some(ModuleRecord {
            settings: self.settings,
            interface,
            all_interfaces: all_interfaces.finish(),
            height,
            dependencies,
            remarks: Remarks::default(),
            is_reusable: false,
        })
    }
}

fn warnings_by_module<'a>(graph: &'a Graph, config: &'a Configuration) -> Vec<Vec<&'a Diagnostic>> {
    let mut warnings = Vec::new();
    for module in graph.modules.node_weights() {
        warnings.push(Vec::from_iter(&module.problems));
    }
    for (id, problem) in &config.problems {
        match id {
            Some(id) => warnings[id.index()].push(problem),
            // No module's record would show it again.
            None => graph.recorder.mark_incomplete(),
        }
    }
    for (id, failure) in &config.failed_probes {
        warnings[id.index()].push(failure);
    }
    warnings
}
