//! After a command has run: every file that it read, or would have read had it been there.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use foldhash::HashSet;

use super::depfile;
use super::shadow::{Shadows, is_precompiled};
use crate::os::paths;
use crate::os::platform::Platform;
use crate::plan::{Command, Role, Step};
use crate::store::{Fact, FileState, Start, Store};
use crate::watch::preamble::Preamble;

pub struct Discovery<'a> {
    store: &'a Store,
    start: Start,
    listed: HashSet<OsString>,
    /// The step's declared inputs come first.
    pub inputs: Vec<(PathBuf, FileState)>,
    pub shadows: Shadows,
    pub changed_during_run: Option<PathBuf>,
    /// Whether the command wrote a file that an unknown option names.
    pub has_side_output: bool,
}

enum Expect {
    /// The command read it.
    Present,
    Either,
    /// The command wrote it if it changed during the run, and may have read it if not.
    InputOrOutput,
}

impl<'a> Discovery<'a> {
    pub fn run(
        step: &Step,
        command: &Command,
        store: &'a Store,
        start: Start,
        depfile: &[u8],
        preamble: Option<&Preamble>,
    ) -> Self {
        let mut this = Self {
            store,
            start,
            listed: HashSet::default(),
            inputs: Vec::new(),
            shadows: Shadows::default(),
            changed_during_run: None,
            has_side_output: false,
        };
        // A dependency's library counts by its interface, not by its bytes.
        this.listed.extend(step.links_to.iter().map(|(_, library)| library.into()));
        this.add_all(step.inputs.iter().cloned(), &Expect::Present);
        match command.role {
            Role::Compile => {
                let mut headers = depfile::prerequisites(depfile);
                if let Some(preamble) = &preamble {
                    preamble.correct(&mut headers);
                }
                this.add_headers(command, headers);
            }
            Role::Link | Role::ImportLibrary => this.add_libraries(command, depfile),
            Role::Combine => {}
        }
        this
    }

    fn add_all(&mut self, paths: impl IntoIterator<Item = PathBuf>, expect: &Expect) {
        for path in paths.into_iter().filter(|path| self.listed.insert(path.into())) {
            let (state, has_changed) = self.store.confirm(&path, self.start);
            match (state.fact, has_changed, expect) {
                (Fact::Listing(_), ..) => continue,
                (_, true, Expect::InputOrOutput) => {
                    self.has_side_output = true;
                    continue;
                }
                (_, true, _) | (Fact::Absent, _, Expect::Present) => {
                    self.changed_during_run = Some(path.clone());
                }
                _ => {}
            }
            self.inputs.push((path, state));
        }
    }

    fn add_named_files(&mut self, command: &Command) {
        self.add_all(command.named_inputs(), &Expect::Either);
        self.add_all(command.possible_files(), &Expect::InputOrOutput);
    }

    fn add_headers(&mut self, command: &Command, listed: Vec<PathBuf>) {
        self.add_all(listed, &Expect::Present);
        // Without a list of its headers, no result can be trusted.
        if command.runs_preprocessor() && !command.lists_inputs() {
            self.changed_during_run = self.inputs.first().map(|(source, _)| source.clone());
        }
        self.add_named_files(command);
        let search = command.header_dirs();
        let embedded: Vec<_> =
            self.inputs.iter().flat_map(|(_, state)| self.store.scan(state).embedded).collect();
        let embedded = embedded.iter().map(|name| paths::from_bytes(name));
        let places = |name| {
            [Path::new("")]
                .into_iter()
                .chain(search.iter().map(PathBuf::as_path))
                .map(move |dir| paths::tidy(&dir.join(name)))
        };
        self.add_all(embedded.flat_map(places).collect::<Vec<_>>(), &Expect::Either);

        let mut shadows = Shadows::find(self.store, command, &self.inputs);
        if shadows.found.iter().any(|file| is_precompiled(file)) {
            for file in shadows.found.into_iter().filter(|file| is_precompiled(file)) {
                // A directory of that name holds several, of which gcc takes the one that fits.
                let several =
                    fs::read_dir(self.store.root.join(&file)).into_iter().flatten().flatten();
                let several: Vec<_> = several.map(|entry| file.join(entry.file_name())).collect();
                self.add_all(several.into_iter().chain([file]), &Expect::Either);
            }
            shadows = Shadows::find(self.store, command, &self.inputs);
        }
        // One that appeared while the compiler ran may have come too late for it.
        let late = shadows.found.iter().find(|file| self.store.confirm(file, self.start).1);
        self.changed_during_run = self.changed_during_run.take().or(late.cloned());
        self.shadows = shadows;
    }

    fn add_libraries(&mut self, command: &Command, depfile: &[u8]) {
        let exists = |path: &Path| self.store.stamp(path).is_some();
        let mut read = match command.tool.platform {
            Platform::Macos => depfile::apple_linker_inputs(depfile),
            _ => depfile::linker_inputs(depfile, exists),
        };
        // Link-time optimisation hands the linker objects that are gone by now.
        read.retain(|path| {
            !(path.is_absolute() && path.extension().is_some_and(|end| end == "o")) || exists(path)
        });
        self.add_all(read, &Expect::Present);
        let read: HashSet<_> = self
            .inputs
            .iter()
            .filter_map(|(_, state)| Some((state.stamp?.inode, state.stamp?.size)))
            .collect();
        self.add_named_files(command);

        let (dirs, mut names) = command.library_search();
        names.push("c".into());
        for name in names {
            let file_names = command.tool.platform.library_file_names(&name);
            for candidate in
                dirs.iter().flat_map(|dir| file_names.iter().map(|file_name| dir.join(file_name)))
            {
                self.add_all([candidate.clone()], &Expect::Either);
                if self
                    .store
                    .observe(&candidate)
                    .stamp
                    .is_some_and(|stamp| read.contains(&(stamp.inode, stamp.size)))
                {
                    break;
                }
            }
        }
        // A thin archive holds only the names of its members, which may be thin archives too.
        let mut next = 0;
        while let Some((archive, state)) = self.inputs.get(next) {
            let dir = archive.parent().unwrap_or(archive);
            let members = self.store.scan(state).members;
            let members =
                members.iter().map(|member| paths::tidy(&dir.join(paths::from_bytes(member))));
            self.add_all(Vec::from_iter(members), &Expect::Either);
            next += 1;
        }
    }
}
