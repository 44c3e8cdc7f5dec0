//! The observations that a build rests on. Whether one still holds is for its store to say.

use std::path::{Path, PathBuf};

use foldhash::HashSet;

use crate::driver::{BuildReport, Work};
use crate::engine::undone;
use crate::os::{files, paths};
use crate::store::{Fact, Places, Recorder, Start, Store, StorePath, VersionId, places_on_path};

/// One observation in one of the stores.
pub struct Input {
    store: usize,
    version: VersionId,
    /// It is absolute, unless it is the name of a program.
    pub path: PathBuf,
    pub fact: Fact,
}

impl Input {
    /// The files whose coming, going or change can void it.
    pub fn files(&self) -> Vec<PathBuf> {
        match self.fact {
            Fact::Program(_) => places_on_path(&self.path),
            _ => vec![self.path.clone()],
        }
    }
}

#[derive(Default)]
pub struct Inputs {
    stores: Vec<Store>,
    pub list: Vec<Input>,
    listed: HashSet<(usize, VersionId)>,
    /// What the build's own steps left, or would have written.
    outputs: HashSet<(PathBuf, Fact)>,
    /// The indexes of inputs that a step may have read in an older state than they tell of.
    pub changed_meanwhile: Vec<usize>,
}

impl Inputs {
    pub fn of(report: BuildReport, places: &Places) -> Self {
        let mut this = Self { stores: report.stores, ..Self::default() };
        if this.stores.is_empty() {
            // The build stopped before it opened any, and any store can judge what it observed.
            this.stores.push(Store::open_to_read(&paths::cwd().into(), places));
        }
        for store in 0..this.stores.len() {
            this.add_records(store);
        }
        // A module that failed, or that cannot be vouched for, has no record.
        this.add_recorder(&report.recorder);
        for round in &report.rounds {
            this.add_recorder(&round.graph.recorder);
            for module in round.graph.modules.node_weights() {
                this.add_recorder(&module.recorder);
            }
            for work in &round.works {
                this.add_steps(work);
            }
        }
        this
    }

    /// Leaves out what cannot change while `watch` runs.
    fn add(&mut self, store: usize, version: VersionId) {
        if !self.listed.insert((store, version)) {
            return;
        }
        let (path, fact) = self.stores[store].describe_absolute(version);
        if !matches!(fact, Fact::Variable(_) | Fact::WorkingDir(_)) {
            self.list.push(Input { store, version, path, fact });
        }
    }

    fn add_output(&mut self, store: usize, version: VersionId) {
        self.outputs.insert(self.stores[store].describe_absolute(version));
    }

    fn add_records(&mut self, store: usize) {
        let relied_on = self.stores[store].relied_on();
        for version in relied_on.versions {
            self.add(store, version);
        }
        for version in relied_on.outputs {
            self.add_output(store, version);
        }
    }

    fn add_recorder(&mut self, recorder: &Recorder) {
        let newest = self.stores.len() - 1;
        for version in self.stores[newest].intern_observations(recorder) {
            self.add(newest, version);
        }
    }

    /// Adds what no record says of the steps: those that are undone, and those that an edit overtook.
    fn add_steps(&mut self, work: &Work) {
        let Some(start) = work.results.start else { return };
        let reports = work.results.reports.iter();
        let failed: HashSet<_> =
            reports.filter(|report| report.result.is_err()).map(|report| report.step).collect();
        for id in work.plan.ids() {
            let step = &work.plan[id];
            let root = work.plan.root_of(step);
            let Some(index) = self.stores.iter().rposition(|store| *store.root == *root) else {
                continue;
            };
            let store = &self.stores[index];
            if let Some(record) = &work.results.done[id.0] {
                let Some(path) = record.run.changed_input(store) else { continue };
                // A compile that cannot list its headers blames its source every time, and the step
                // for nanoc's hashes repeats that. Neither may start builds for ever.
                let hides_headers = step
                    .command()
                    .is_some_and(|command| command.runs_preprocessor() && !command.lists_inputs());
                if hides_headers || step.vouches_for_outputs() {
                    self.add_unrecorded(index, &path, start);
                } else {
                    self.add_changed(index, &path);
                }
                continue;
            }
            let mut paths = undone::known_inputs(step, store);
            if failed.contains(&id) {
                paths.extend(undone::inputs_of_failed(step, store));
            }
            let output = store.observe(&step.output).version;
            self.add_output(index, output);
            for path in &paths {
                self.add_unrecorded(index, path, start);
            }
        }
    }

    /// Adds a path that a step may have read after `start`.
    fn add_unrecorded(&mut self, store: usize, path: &StorePath, start: Start) {
        let state = self.stores[store].observe(path);
        if matches!(state.fact, Fact::Bytes(_)) && start.precedes(state.stamp) {
            self.add_changed(store, path);
        } else {
            self.add(store, state.version);
        }
    }

    fn add_changed(&mut self, store: usize, path: &StorePath) {
        let state = self.stores[store].observe(path);
        let path = self.stores[store].absolute(path);
        self.changed_meanwhile.push(self.list.len());
        self.list.push(Input { store, version: state.version, path, fact: state.fact });
    }

    /// Whether the input is a file or a directory as the build itself left it.
    pub fn is_output(&self, input: &Input) -> bool {
        let spellings = [input.path.clone(), files::in_real_dir(&input.path)];
        spellings.into_iter().any(|path| self.outputs.contains(&(path, input.fact)))
    }

    /// Looks at the inputs of these indexes again, and gives those that no longer hold.
    pub fn changed_among(&mut self, suspects: &HashSet<usize>) -> Vec<usize> {
        for &index in suspects {
            let input = &self.list[index];
            self.stores[input.store].forget_look_at(input.version);
        }
        let holds = |input: &Input| self.stores[input.store].holds(input.version);
        suspects.iter().copied().filter(|&index| !holds(&self.list[index])).collect()
    }

    /// As `changed_among`, for all inputs. Afterwards the stores know of no other file, so the next
    /// build takes nothing on trust that is not watched.
    pub fn all_changed(&mut self) -> Vec<usize> {
        let mut changed = Vec::new();
        for (number, store) in self.stores.iter_mut().enumerate() {
            let indexes: Vec<_> =
                (0..self.list.len()).filter(|&index| self.list[index].store == number).collect();
            let versions: Vec<_> = indexes.iter().map(|&index| self.list[index].version).collect();
            store.forget_all_looks();
            for (index, holds) in indexes.into_iter().zip(store.which_hold(&versions)) {
                if !holds {
                    changed.push(index);
                }
            }
        }
        changed
    }

    /// The inputs stay, so that their memory is not freed while the user waits for a build.
    pub fn roots(&self) -> impl Iterator<Item = &Path> {
        self.stores.iter().map(|store| &*store.root)
    }

    pub fn take_stores(&mut self) -> Vec<Store> {
        std::mem::take(&mut self.stores)
    }
}
