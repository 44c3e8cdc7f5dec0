//! `nanobuild build`.
//!
//! A build goes in rounds. The first loads the modules whose records do not hold. A further one
//! is needed only if that changed what a library exports, and loads the modules that link to it.

pub mod install;
pub mod jobs;
mod module_record;
pub mod module_states;
mod outcome;
mod round;
mod stores;
pub mod watching;

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::Result;
use jobs::Make;
use module_states::ModuleStates;
use outcome::Summary;
use serde_json::{Map, Value, json};
use stores::Stores;
use watching::Watching;

use crate::cli::args::{BuildArgs, Modules};
use crate::cli::session::Session;
use crate::cli::{Exit, dry_run};
use crate::diagnostic::Diagnostic;
use crate::engine::{Engine, EngineOptions};
use crate::graph::{Loader, Selection, likely_root};
use crate::os::paths;
use crate::os::platform::Platform;
use crate::plan::configuration::Machine;
use crate::store::digest::{Digest, Digester};
use crate::store::{Cache, Recorder, Store};

pub fn run(
    session: &Session<'_>,
    args: &BuildArgs,
    make: Make,
    watching: Option<&Watching>,
) -> Result<Exit> {
    // A script gets its JSON however the build ends.
    let mut details = Map::new();
    let exit = session.console.conclude(build(session, args, make, watching, &mut details));
    if args.json && !watching.is_some_and(|watching| watching.findings.borrow().was_silent) {
        let mut result = json!({"success": matches!(exit, Exit::Done), "diagnostics": session.console.reported_as_json()});
        if let Some(result) = result.as_object_mut() {
            result.append(&mut details);
        }
        session.console.json(&result)?;
    }
    Ok(exit)
}

/// A build while it runs.
struct Builder<'a> {
    session: &'a Session<'a>,
    args: &'a BuildArgs,
    watching: Option<&'a Watching>,
    machine: Machine,
    cache: Option<&'a Cache>,
    engine: Engine<'a>,
    stores: Stores<'a>,
    states: ModuleStates,
    /// The root whose module records are believed. JSON and a trace describe every module, and
    /// an install changes the machine, so with those there is none.
    recorded_root: Option<&'a Path>,
    summary: Summary,
    began: Instant,
    details: &'a mut Map<String, Value>,
}

fn build(
    session: &Session<'_>,
    args: &BuildArgs,
    make: Make,
    watching: Option<&Watching>,
    details: &mut Map<String, Value>,
) -> Result<Exit> {
    let console = session.console;
    let began = Instant::now();
    let launcher = args.launcher.clone().or_else(|| std::env::var_os("NANOBUILD_LAUNCHER"));
    let machine = session.machine(args.platform.platform, launcher);
    if args.dry_run || make.is_dry_run {
        return dry_run::run(session, args, &machine, details).map(|()| Exit::Done);
    }
    if machine.platform != Platform::HOST {
        let problem = Diagnostic::error(format!(
            "cannot build for {} on this system",
            machine.platform.name()
        ));
        return Err(session
            .usage_error(&problem.help(
                "add `--dry-run` to see the plan, or use `--target` with a cross compiler",
            )));
    }
    let cache = if args.no_cache { None } else { Cache::from_environment()? };
    let root = likely_root(&session.search, &args.modules.modules[0]);
    let believes_records = !args.json && args.trace.is_none() && !args.install.install;
    let settings = settings(session, &machine, &root);
    let options = EngineOptions {
        preambles: watching.map(|watching| &*watching.preambles),
        ..make.options(args.jobs, args.keep_going, cache.as_ref())
    };
    let mut builder = Builder {
        engine: Engine::new(options, watching.map(|watching| watching.signals.clone())),
        stores: Stores::new(console, &session.search.places, watching),
        states: ModuleStates::new(
            settings,
            watching.map(|watching| watching.known.take()).unwrap_or_default(),
        ),
        watching,
        recorded_root: believes_records.then_some(&root),
        cache: cache.as_ref(),
        summary: Summary::default(),
        session,
        args,
        machine,
        began,
        details,
    };
    if believes_records && Store::exists_in(&root, &session.search.places) {
        builder.stores.open(std::slice::from_ref(&root));
    }
    let Modules { modules, excluded } = &args.modules;
    let key = Digester::default().digest(settings).texts(modules).texts(&excluded.exclude).finish();
    let result = builder.select_and_build(key);
    builder.stores.close();
    if let Some(watching) = watching {
        watching.findings.borrow_mut().held = builder.states.held();
    }
    if let Some(Err(warning)) = cache.as_ref().map(Cache::close) {
        console.report(&warning);
    }
    result?;
    builder.conclude()
}

/// Digest of all that can change a plan and is neither a file nor a variable.
fn settings(session: &Session<'_>, machine: &Machine, root: &Path) -> Digest {
    let mut settings = Digester::default();
    settings.digest(Digest::of_own_program()).text(root).text(paths::cwd());
    settings.texts(&session.search.root).texts(&session.search.module_path);
    settings.texts(&machine.registry).texts(machine.manager.map(|manager| manager.key()));
    settings.text(format!("{:?} {:?}", machine.profile, machine.products));
    settings.texts(&session.search.places.out_dir).texts(&session.search.places.target_dir);
    settings.texts(&machine.launcher).finish()
}

impl Builder<'_> {
    /// `key` is that of the selection's record.
    fn select_and_build(&mut self, key: Digest) -> Result<()> {
        if let Some(selection) = self.recorded_selection(key) {
            self.note_recorded_selection();
            return self.build_in_rounds(&selection);
        }
        let recorder = Recorder::default();
        let selection = self.session.selection(&self.args.modules, &recorder);
        if let Some(watching) = &self.watching {
            watching.add_inputs(recorder.inputs());
        }
        let selection = selection?;
        let result = self.build_in_rounds(&selection);
        if let Some(store) = self.stores.get(self.recorded_root)
            && let Some(versions) = store.versions_in(&recorder)
        {
            store.put(key, &versions, &[], &selection);
            self.note_recorded_selection();
        }
        result
    }

    fn recorded_selection(&self, key: Digest) -> Option<Selection> {
        let store = self.stores.get(self.recorded_root)?;
        let known = self.states.known();
        let (id, selection) = store.get(key)?;
        let verdicts = if known.held_selection {
            store.check_against(&[id], &known.changed)
        } else {
            store.check(&[id])
        };
        if verdicts[0] { Some(selection) } else { None }
    }

    fn note_recorded_selection(&self) {
        if let Some(watching) = &self.watching {
            watching.findings.borrow_mut().holds_selection = true;
        }
    }

    fn build_in_rounds(&mut self, selection: &Selection) -> Result<()> {
        self.states.look_up(self.stores.get(self.recorded_root), &Vec::from_iter(selection.dirs()));
        // These are loaded even if they are up to date, for their flags.
        let mut named =
            if self.watching.is_none() { Vec::from_iter(selection.named()) } else { Vec::new() };
        loop {
            let due = self.states.due();
            let has_failed = !matches!(self.summary.exit(), Exit::Done) && !self.args.keep_going;
            if (due.is_empty() && named.is_empty()) || has_failed || self.engine.signal().is_some()
            {
                return Ok(());
            }
            let due = Vec::from_iter(due.iter().map(PathBuf::as_path));
            let graph = Loader::of(&self.session.search, &due, &std::mem::take(&mut named))
                .with_dependencies();
            let result = self.round(&graph);
            if let Some(watching) = &self.watching {
                watching.add_graph(&graph);
            }
            result?;
        }
    }

    fn conclude(self) -> Result<Exit> {
        let console = self.session.console;
        if let Some(watching) = self.watching.filter(|watching| !watching.is_expected)
            && console.has_pending_heading()
            && matches!(self.summary.exit(), Exit::Done)
        {
            watching.findings.borrow_mut().was_silent = true;
            return Ok(Exit::Done);
        }
        for remarks in self.states.remarks() {
            for warning in &remarks.warnings {
                console.say_once(warning);
            }
            for messages in &remarks.messages {
                console.say(messages);
            }
        }
        let exit = self.engine.signal().map_or(self.summary.exit(), Exit::Signal);
        drop(self.engine);
        self.summary.print(console, exit, self.states.counts(), self.began);
        if self.args.json {
            // With no module selected there was no round to give these.
            for key in ["packages", "modules"] {
                self.details.entry(key).or_insert(json!([]));
            }
            self.details.insert("steps".into(), serde_json::to_value(self.summary.tally)?);
            self.details.insert("seconds".into(), self.began.elapsed().as_secs_f64().into());
        }
        if let Exit::Done = exit
            && let Some(named) = self.summary.named
        {
            named.print(console, self.args.json.then_some(self.details))?;
        }
        Ok(exit)
    }
}
