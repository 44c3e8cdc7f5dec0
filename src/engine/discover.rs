//! After a command has run: every file that it read, or would have read had it been there.

use std::fs;
use std::path::{Path, PathBuf};

use foldhash::HashSet;

use super::shadow::{Shadows, is_precompiled};
use super::shortcut::Substitute;
use super::spelling::Speller;
use crate::os;
use crate::os::paths;
use crate::os::stamp::Stamp;
use crate::plan::{Command, Role, Step};
use crate::store::{Fact, FileState, Start, Store, StorePath};
use crate::toolchain::depfile;

pub struct Discovery<'a> {
    store: &'a Store,
    start: Start,
    speller: Speller<'a>,
    listed: HashSet<StorePath>,
    /// The stamps of the libraries that earlier steps made for this one.
    dependency_stamps: Vec<Stamp>,
    /// The step's declared inputs come first.
    pub inputs: Vec<(StorePath, FileState)>,
    pub shadows: Shadows,
    pub changed_during_run: Option<StorePath>,
    /// Whether the command wrote a file that an unknown option names.
    pub has_side_output: bool,
}

/// What is known of a path before it is looked at.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Expect {
    /// The command read it.
    Present,
    Either,
    /// The command wrote it if it changed during the run, and may have read it if not.
    InputOrOutput,
}

impl<'a> Discovery<'a> {
    /// For a step that declares every file that it may read, whether or not the file exists.
    pub fn of_possible_inputs(step: &Step, store: &'a Store, start: Start) -> Self {
        Self::of_declared(step, store, start, Expect::Either)
    }

    fn of_declared(step: &Step, store: &'a Store, start: Start, expect: Expect) -> Self {
        let mut this = Self {
            store,
            start,
            speller: Speller::new(store),
            listed: HashSet::default(),
            dependency_stamps: Vec::new(),
            inputs: Vec::new(),
            shadows: Shadows::default(),
            changed_during_run: None,
            has_side_output: false,
        };
        // A dependency's library counts by its interface, not by its bytes.
        for library in &step.links_to {
            this.listed.insert(library.clone());
            this.dependency_stamps.extend(store.observe(library).stamp);
        }
        this.add_all(&step.inputs, expect);
        this
    }

    pub fn run(
        step: &Step,
        command: &Command,
        store: &'a Store,
        start: Start,
        depfiles: &[Vec<u8>],
        substitute: Option<&Substitute>,
    ) -> Self {
        let mut this = Self::of_declared(step, store, start, Expect::Present);
        match command.role {
            Role::Compile => {
                let mut headers: Vec<_> =
                    depfiles.iter().flat_map(|text| depfile::prerequisites(text)).collect();
                if let Some(substitute) = substitute {
                    headers.retain(|path| !store.root.join(path).starts_with(&substitute.own_dir));
                    headers.extend(substitute.headers.iter().map(|header| header.to_path_buf()));
                }
                this.add_headers(command, &headers);
            }
            Role::Link | Role::ImportLibrary | Role::LinkProgram => {
                let read = |text: &Vec<u8>| {
                    depfile::of_linker(command.tool.platform, text, |path| this.exists(path))
                };
                let listed = depfiles.iter().flat_map(read).collect();
                this.add_libraries(command, listed);
            }
            Role::Combine => {}
        }
        this
    }

    pub fn has_named_root(&self) -> bool {
        self.speller.has_named_root || self.shadows.has_named_root
    }

    fn add_all(&mut self, paths: &[impl AsRef<Path>], expect: Expect) {
        for path in paths {
            self.add(path.as_ref(), expect);
        }
    }

    fn add(&mut self, path: &Path, expect: Expect) {
        let path = self.speller.spell(path);
        if !self.listed.insert(path.clone()) {
            return;
        }
        let look = self.store.confirm(&path, self.start);
        if let Fact::Listing(_) = look.state.fact {
            return;
        }
        // A manifest may reach a dependency's library by another way, just after it was written.
        let is_dependency =
            look.state.stamp.is_some_and(|stamp| self.dependency_stamps.contains(&stamp));
        let has_changed = look.has_changed && !is_dependency;
        if has_changed && expect == Expect::InputOrOutput {
            self.has_side_output = true;
            return;
        }
        if has_changed || (look.state.fact == Fact::Absent && expect == Expect::Present) {
            self.changed_during_run = Some(path.clone());
        }
        self.inputs.push((path, look.state));
    }

    fn add_named_files(&mut self, command: &Command) {
        self.add_all(&command.named_inputs(), Expect::Either);
        self.add_all(&command.possible_files(), Expect::InputOrOutput);
    }

    fn add_headers(&mut self, command: &Command, listed: &[PathBuf]) {
        self.add_all(listed, Expect::Present);
        // Without a list of its headers, no result can be trusted.
        if command.runs_preprocessor() && !command.lists_inputs() {
            self.changed_during_run = self.inputs.first().map(|(source, _)| source.clone());
        }
        self.add_named_files(command);
        self.add_embedded_files(command);

        let mut shadows = Shadows::find(self.store, command, &self.inputs);
        if shadows.found.iter().any(|file| is_precompiled(file)) {
            for file in shadows.found.iter().filter(|file| is_precompiled(file)) {
                self.add_precompiled_header(file);
            }
            shadows = Shadows::find(self.store, command, &self.inputs);
        }
        // One that appeared while the compiler ran may have come too late for it.
        if self.changed_during_run.is_none() {
            let is_late = |file: &&StorePath| self.store.confirm(file, self.start).has_changed;
            self.changed_during_run = shadows.found.iter().find(is_late).cloned();
        }
        self.shadows = shadows;
    }

    /// Adds each place in which the assembler may find an operand of `.incbin` or `.include`.
    fn add_embedded_files(&mut self, command: &Command) {
        let mut names = Vec::new();
        for (_, state) in &self.inputs {
            names.extend(self.store.scan(state).embedded);
        }
        for name in &names {
            let name = paths::from_bytes(name);
            self.add(name, Expect::Either);
            for dir in command.header_dirs() {
                self.add(&dir.join(name), Expect::Either);
            }
        }
    }

    fn add_precompiled_header(&mut self, file: &StorePath) {
        // A directory of that name holds several, of which gcc takes the one that fits.
        if let Ok(entries) = fs::read_dir(self.store.absolute(file)) {
            for entry in entries.flatten() {
                self.add(&file.join(entry.file_name()), Expect::Either);
            }
        }
        self.add(file, Expect::Either);
    }

    fn add_libraries(&mut self, command: &Command, listed: Vec<PathBuf>) {
        let search = command.library_search();
        // zig lists the empty source of a stub, which is no file that could change.
        for path in listed.into_iter().filter(|path| path != os::EMPTY_FILE) {
            if let Some(path) = self.file_behind(path, command, &search.dirs) {
                self.add(&path, Expect::Present);
            }
        }
        let read: Vec<Stamp> = self.inputs.iter().filter_map(|(_, state)| state.stamp).collect();
        self.add_named_files(command);

        for name in command.library_names().into_iter().chain(["c".as_ref()]) {
            self.add_search(search.candidates(name), &read);
        }
        let (search, frameworks) = command.framework_search();
        for name in frameworks {
            let file = Path::new(name).with_added_extension("framework").join(name);
            let file_names = [file.with_added_extension("tbd").into(), file.into()];
            self.add_search(search.files_named(&file_names), &read);
        }
        self.add_members_of_thin_archives();
    }

    fn exists(&self, path: &Path) -> bool {
        self.store.stamp(path).is_some()
    }

    /// The file that a path in the linker's list stands for, or `None` for a temporary one.
    fn file_behind(&self, listed: PathBuf, command: &Command, dirs: &[PathBuf]) -> Option<PathBuf> {
        if self.listed.contains(&self.store.spell(&listed)) || self.exists(&listed) {
            return Some(listed);
        }
        // lld folds `..` without regard to symlinks, and so names a file that it never read.
        let named = command.named_inputs();
        for given in dirs.iter().chain(&named) {
            if let Ok(rest) = listed.strip_prefix(paths::folded(given)) {
                let unfolded = paths::tidy(&given.join(rest));
                if self.exists(&unfolded) {
                    return Some(unfolded);
                }
            }
        }
        // Link-time optimisation hands the linker objects that are gone by now.
        let is_object = listed.extension().is_some_and(|extension| extension == "o");
        if is_object && !named.contains(&listed) {
            return None;
        }
        Some(listed)
    }

    /// Adds each place in which the linker looked for a library, up to the one that it `read`.
    fn add_search(&mut self, candidates: Vec<PathBuf>, read: &[Stamp]) {
        for candidate in candidates {
            self.add(&candidate, Expect::Either);
            let state = self.store.observe(&self.store.spell(candidate));
            if state.stamp.is_some_and(|stamp| read.contains(&stamp)) {
                return;
            }
        }
    }

    /// A thin archive holds only the names of its members, which may be thin archives too.
    fn add_members_of_thin_archives(&mut self) {
        let mut next = 0;
        while let Some((archive, state)) = self.inputs.get(next) {
            let members = self.store.scan(state).members;
            let dir = archive.parent().unwrap_or(archive);
            let members: Vec<_> =
                members.iter().map(|name| dir.join(paths::from_bytes(name))).collect();
            self.add_all(&members, Expect::Either);
            next += 1;
        }
    }
}
