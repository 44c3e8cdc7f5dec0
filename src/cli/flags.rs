//! `nanobuild flags`, and the same flags as a build prints them.

use std::collections::BTreeMap;
use std::ffi::OsString;

use anyhow::{Result, bail};
use serde_json::{Map, Value};

use super::args;
use super::console::Console;
use super::session::Session;
use crate::advice::package_states;
use crate::diagnostic::{Colours, Diagnostic, printable_bytes};
use crate::driver::Ending;
use crate::flags;
use crate::graph::{Graph, ModuleId, order};
use crate::os::{paths, words};
use crate::plan::configuration::{Configuration, Depth};
use crate::plan::layout;
use crate::toolchain::options;

/// Valid from the caller's directory.
struct PrintedFlags {
    cflags: Vec<OsString>,
    libs: Vec<OsString>,
    headers: Vec<OsString>,
}

/// Which of the named modules' own flags are printed.
#[derive(Clone, Copy)]
enum Extent {
    All,
    /// This leaves only what a dependent would get.
    Public,
}

impl PrintedFlags {
    pub fn new(
        graph: &Graph,
        config: &Configuration,
        subjects: &[ModuleId],
        extent: Extent,
    ) -> Self {
        let closure = graph.closure(subjects);
        let cwd = paths::cwd();
        let in_full = match extent {
            Extent::All => subjects,
            Extent::Public => &[],
        };
        let object_order = match extent {
            Extent::All => closure.clone(),
            // Constructors run in the order of their objects.
            Extent::Public => order::dependencies_first(&graph.modules, subjects),
        };
        let mut libs = Vec::new();
        for id in object_order {
            if config.code.has_object(id) {
                libs.push(paths::argument(&layout::object(&graph[id]), cwd));
            }
        }
        libs.extend(options::to_words(config.code.flags.link_program(in_full, &closure), cwd));
        Self {
            cflags: options::to_words(config.code.flags.compile_program(in_full, &closure), cwd),
            libs,
            headers: flags::headers(graph, subjects).into_iter().map(OsString::from).collect(),
        }
    }

    pub fn to_json(&self) -> Map<String, Value> {
        let lists = [("cflags", &self.cflags), ("libs", &self.libs), ("headers", &self.headers)];
        lists.into_iter().map(|(key, list)| (key.to_owned(), words::lossy(list).into())).collect()
    }
}

/// What a build or a dry run ends by printing about the modules that were named one by one.
pub struct NamedFlags {
    flags: PrintedFlags,
    packages: String,
}

impl NamedFlags {
    pub fn new(graph: &Graph, config: &Configuration) -> Option<Self> {
        if graph.named.is_empty() {
            return None;
        }
        let flags = PrintedFlags::new(graph, config, &graph.named, Extent::All);
        Some(Self { flags, packages: String::new() })
    }

    pub fn with_packages(self, graph: &Graph, config: &Configuration) -> Self {
        Self { packages: package_states::states(config, &graph.closure(&graph.named)), ..self }
    }

    pub fn to_json(&self) -> Map<String, Value> {
        self.flags.to_json()
    }

    pub fn print(&self, console: &Console) -> Result<()> {
        let line =
            |label: &str, list: &[OsString]| words::escaped([&[label.into()], list].concat());
        let cflags = line("cflags:", &self.flags.cflags);
        let libs = line("libs:", &self.flags.libs);
        let text = [cflags, libs, self.packages.clone().into()].join(&b'\n');
        console.result(printable_bytes(&text, Colours::Escaped))
    }
}

pub fn run(session: &Session<'_>, args: &args::FlagsArgs) -> Result<()> {
    let graph = session.sound_graph(&args.modules)?;
    let machine = session.machine();
    let config = session.configure(&graph, &machine, Depth::Flags)?;
    let only_headers = args.headers && !args.cflags && !args.libs;
    if !only_headers {
        if let Some(missing) = package_states::missing_error(&graph, &config) {
            session.console.report(&missing);
            bail!(Ending::MissingPackages);
        }
        warn_of_gaps(session.console, &graph, &config);
    }
    let extent = if args.public { Extent::Public } else { Extent::All };
    let mut printed = PrintedFlags::new(&graph, &config, &graph.targets, extent);
    let by_default = !(args.cflags || args.libs || args.headers);
    if !args.cflags && !by_default {
        printed.cflags.clear();
    }
    if !args.libs && !by_default {
        printed.libs.clear();
    }
    if !(args.headers || (by_default && args.json)) {
        printed.headers.clear();
    }
    if args.json {
        return session.console.result(format!("{}\n", Value::Object(printed.to_json())));
    }
    let mut line = words::escaped([printed.cflags, printed.libs, printed.headers].concat());
    line.push(b'\n');
    session.console.result(line)
}

/// A command that prints flags or a plan only warns, and goes on with what it could learn.
pub fn warn_of_gaps(console: &Console, graph: &Graph, config: &Configuration) {
    for (_, failure) in &config.failed_probes {
        console.report(&failure.clone().downgraded());
    }
    let mut users_by_name = BTreeMap::<_, Vec<_>>::new();
    for (id, name) in &config.absent_flags {
        users_by_name.entry(name).or_default().push(*id);
    }
    for (name, users) in users_by_name {
        let warning = Diagnostic::warning(format!(
            "the flags of `{name}` are absent, because pkg-config does not find it here"
        ));
        console
            .report(&warning.note(format!("needed by {}", package_states::names(graph, &users))));
    }
}
