//! Finds the C prototypes of externs, and remembers what each translation unit has told.
//!
//! A definition in one of the module's sources counts most. Then come the listed headers, then any
//! declaration that a source sees, and last the headers of the C library.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::bind::c::{
    CDeclaration, CFunction, CKind, CUnit, DeclaredAs, Preprocessed, Subject, include_line,
};
use crate::diagnostic::Diagnostic;
use crate::flags;
use crate::graph::ModuleId;
use crate::manifest;
use crate::nanolang::reserved;
use crate::os::paths;
use crate::plan::Command;
use crate::plan::inspection::InspectionCommands;
use crate::plan::scratch::Refusal;
use crate::store::digest::Digest;
use crate::store::{Answers, Recorder};

#[derive(Clone, Serialize, Deserialize)]
pub struct Prototype {
    pub function: CFunction,
    pub parameter_names: Vec<Option<String>>,
    /// The absolute path of the file that declares it.
    file: ByteBuf,
    /// Whether nanoc's own C has it too, so that the C compiler converts each value or objects.
    pub is_seen_by_nanoc: bool,
}

impl Prototype {
    pub fn file(&self) -> &Path {
        paths::from_bytes(&self.file)
    }
}

#[derive(Default)]
pub struct Prototypes {
    pub by_name: BTreeMap<String, Prototype>,
    /// Each tells why a unit could not be read.
    pub failures: Vec<String>,
}

/// What a translation unit consists of.
enum UnitText {
    /// The headers are searched for as from a file in `dir`. A missing header is skipped.
    Headers {
        dir: PathBuf,
        names: Vec<String>,
    },
    Source(PathBuf),
}

/// A translation unit, with the command that compiles it in `root`.
struct Unit {
    text: UnitText,
    command: Command,
    root: Arc<Path>,
}

/// Of which functions a unit is asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Wanted {
    /// A source is compiled only if it defines one of the functions, which most sources do not.
    Defined,
    Declared,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct UnitAnswer {
    prototypes: BTreeMap<String, Prototype>,
    /// The requested names that the unit declares or defines.
    declared: BTreeSet<String>,
    refusal: Option<String>,
}

/// The units in which the prototypes of one module's externs may lie.
pub struct PrototypeSearch<'a> {
    answers: Answers<'a>,
    root: Arc<Path>,
    sources: Vec<Unit>,
    listed_headers: Vec<Unit>,
    header_command: Command,
}

impl<'a> PrototypeSearch<'a> {
    pub fn of_module(commands: &InspectionCommands<'a>, id: ModuleId) -> Result<Self, Diagnostic> {
        let module = &commands.context.graph[id];
        let mut sources = Vec::new();
        for (path, command) in commands.for_sources(id) {
            if command.language.is_some_and(|language| !language.is_assembly()) {
                sources.push(Unit {
                    text: UnitText::Source(path),
                    command,
                    root: module.root.clone(),
                });
            }
        }
        Ok(Self {
            answers: commands.context.answers,
            root: module.root.clone(),
            sources,
            listed_headers: Vec::from_iter(listed_headers_of(commands, id)?),
            header_command: commands.for_c(id)?,
        })
    }

    /// For the externs of a file that belongs to no module, in a program that imports `modules`.
    pub fn of_program(
        commands: &InspectionCommands<'a>,
        modules: &BTreeSet<ModuleId>,
    ) -> Result<Self, Diagnostic> {
        let answers = commands.context.answers;
        let mut listed_headers = Vec::new();
        for &id in modules {
            listed_headers.extend(listed_headers_of(commands, id)?);
        }
        Ok(Self {
            answers,
            root: answers.store.root.clone(),
            sources: Vec::new(),
            listed_headers,
            header_command: commands.for_c_without_module()?,
        })
    }

    pub fn find(&self, names: &BTreeSet<String>) -> Prototypes {
        let ask_source = |source: &Unit| self.ask(source, names, Wanted::Defined);
        let of_sources: Vec<_> = self.sources.par_iter().map(ask_source).collect();
        let mut found = Prototypes::default();
        for answer in &of_sources {
            found.add(answer.clone());
        }
        for headers in &self.listed_headers {
            found.add(self.ask(headers, names, Wanted::Declared));
        }
        for (source, answer) in self.sources.iter().zip(&of_sources) {
            let lacking = found.lacking(&answer.declared);
            if !lacking.is_empty() {
                found.add(self.ask(source, &lacking, Wanted::Declared));
            }
        }
        let lacking = found.lacking(names);
        if !lacking.is_empty() {
            // nanoc includes these itself, so an extern can name their functions without a header.
            let names = reserved::LIBRARY_HEADERS.iter().map(ToString::to_string).collect();
            let text = UnitText::Headers { dir: self.root.to_path_buf(), names };
            let headers =
                Unit { text, command: self.header_command.clone(), root: self.root.clone() };
            found.add(self.ask(&headers, &lacking, Wanted::Declared));
        }
        found
    }

    fn ask(&self, asked: &Unit, names: &BTreeSet<String>, wanted: Wanted) -> UnitAnswer {
        let Unit { text, command, root } = asked;
        let read = |recorder: &Recorder| {
            let mut unit = match text {
                UnitText::Source(path) => CUnit::of_source(command, root, path)?,
                UnitText::Headers { dir, names } => {
                    let includes = asked.includes(dir, names, recorder);
                    CUnit::of_headers(command, root, dir, &includes)?
                }
            };
            unit.scratch.record_in(recorder, Vec::new());
            let preprocessed = unit.preprocess()?;
            let mut answer = read_prototypes(&unit, &preprocessed, names, wanted);
            for prototype in answer.prototypes.values_mut() {
                prototype.is_seen_by_nanoc = matches!(text, UnitText::Headers { .. });
            }
            Ok::<_, Refusal>(answer)
        };
        match self.answers.get(asked.key(names, wanted), read) {
            Ok(answer) => answer,
            Err(refusal) => {
                UnitAnswer { refusal: Some(refusal.first_error().into()), ..UnitAnswer::default() }
            }
        }
    }
}

impl Unit {
    /// Returns an `#include` line for each of the headers that exists.
    fn includes(&self, dir: &Path, names: &[String], recorder: &Recorder) -> String {
        let mut text = String::new();
        for name in names {
            if self.command.find_header(name.as_ref(), dir, &self.root, recorder).is_some() {
                text.extend(include_line(name));
            }
        }
        text
    }

    fn key(&self, names: &BTreeSet<String>, wanted: Wanted) -> Digest {
        let Self { text, command, root } = self;
        let mut key = Answers::question("prototypes");
        key.text(&**root).texts(command.words.iter()).digest(command.tool.abilities.identity);
        key.digest(command.variables.for_compiles).texts(names).text(format!("{wanted:?}"));
        match text {
            UnitText::Source(path) => key.text(path),
            UnitText::Headers { dir, names } => key.text(dir).texts(names),
        };
        key.finish()
    }
}

/// The unit that includes the C headers that a module and its dependencies list, if there are any.
fn listed_headers_of(
    commands: &InspectionCommands<'_>,
    id: ModuleId,
) -> Result<Option<Unit>, Diagnostic> {
    let module = &commands.context.graph[id];
    let mut names = flags::headers(commands.context.graph, &[id]);
    names.retain(|name| !manifest::is_cxx_header(name));
    if names.is_empty() {
        return Ok(None);
    }
    let names = names.into_iter().map(String::from).collect();
    let text = UnitText::Headers { dir: module.dir.clone(), names };
    Ok(Some(Unit { text, command: commands.for_c(id)?, root: module.root.clone() }))
}

impl Prototypes {
    /// An earlier prototype stays.
    fn add(&mut self, answer: UnitAnswer) {
        for (name, prototype) in answer.prototypes {
            let is_seen_by_nanoc = prototype.is_seen_by_nanoc;
            self.by_name.entry(name).or_insert(prototype).is_seen_by_nanoc |= is_seen_by_nanoc;
        }
        self.failures.extend(answer.refusal);
    }

    fn lacking(&self, names: &BTreeSet<String>) -> BTreeSet<String> {
        names.iter().filter(|name| !self.by_name.contains_key(*name)).cloned().collect()
    }
}

fn read_prototypes(
    unit: &CUnit<'_>,
    preprocessed: &Preprocessed,
    names: &BTreeSet<String>,
    wanted: Wanted,
) -> UnitAnswer {
    let mut answer = UnitAnswer::default();
    let mut chosen = BTreeMap::<&str, &CDeclaration>::new();
    for declaration in &preprocessed.declarations {
        let has_body = declaration.kind == DeclaredAs::FunctionWithBody;
        let is_symbol = has_body || declaration.kind == DeclaredAs::Symbol;
        if !is_symbol || !names.contains(&declaration.name) {
            continue;
        }
        if !declaration.is_static {
            answer.declared.insert(declaration.name.clone());
        }
        if wanted == Wanted::Declared || (has_body && !declaration.is_static) {
            chosen.insert(&declaration.name, declaration);
        }
    }
    if chosen.is_empty() {
        return answer;
    }
    let subjects: Vec<_> = chosen.keys().map(|name| Subject::Type(name)).collect();
    let findings = match unit.probe(preprocessed, &subjects) {
        Ok(findings) => findings,
        Err(refusal) => {
            return UnitAnswer { refusal: Some(refusal.first_error().into()), ..answer };
        }
    };
    for (declaration, finding) in chosen.into_values().zip(findings.each) {
        if let Some(finding) = finding
            && let CKind::Function(function) = finding.of_type.kind
            && let Some(file) = &preprocessed.files[declaration.file]
        {
            let prototype = Prototype {
                function: CFunction::clone(&function),
                parameter_names: declaration.parameter_names.clone(),
                file: paths::bytes(file).to_vec().into(),
                is_seen_by_nanoc: false,
            };
            answer.prototypes.insert(declaration.name.clone(), prototype);
        }
    }
    answer
}
