//! Holds each `extern fn` against its C prototype, and against what each route can call.

mod mismatch;
mod prototypes;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rayon::prelude::*;
use serde_json::{Value, json};

use mismatch::Mismatch;
use prototypes::{Prototype, PrototypeSearch, Prototypes};

use crate::bind::c::CKind;
use crate::bind::files;
use crate::diagnostic::{Diagnostic, SourceText, Spanned, counted, first_few};
use crate::graph::{Graph, ModuleId};
use crate::nanolang::reserved;
use crate::nanolang::route_limits::{self, CResult, RouteLimit};
use crate::nanolang::{NanoProgram, Outline, Route, Signature};
use crate::os::paths;
use crate::plan::inspection::InspectionCommands;

const MAX_LISTED: usize = 8;
const USE_BIND: &str = "let `nanobuild bind` write a module that works on all three routes";

/// An extern whose types are resolved, with its prototype if one was found.
pub struct CheckedExtern {
    pub source: Arc<SourceText>,
    pub name: Spanned<String>,
    signature: Signature,
    prototype: Option<Prototype>,
    /// With one, a later nanolang can pass it a function.
    has_adapter: bool,
}

/// The externs whose prototypes are looked for in the same places.
pub struct ExternGroup {
    /// `None` for files that belong to no module.
    module: Option<ModuleId>,
    /// The modules that the programs of such files import, whose headers may declare the externs.
    imported: BTreeSet<ModuleId>,
    pub externs: Vec<CheckedExtern>,
    /// Why some prototypes could not be read.
    failure: Option<String>,
    adapted: Vec<String>,
}

impl ExternGroup {
    pub fn new(graph: &Graph, module: Option<ModuleId>) -> Self {
        let adapted =
            module.map(|id| graph[id].manifest.adapted_externs.clone()).unwrap_or_default();
        Self { module, imported: BTreeSet::new(), externs: Vec::new(), failure: None, adapted }
    }

    /// Adds the externs of a file. `program` declares the types that those name.
    pub fn add(&mut self, file: &Outline, program: &NanoProgram, graph: &Graph) {
        // Those of `bind` are right, and reading its shim again would only cost time.
        if files::is_generated(&file.bytes) {
            return;
        }
        if self.module.is_none() {
            self.imported.extend(program.dirs.iter().filter_map(|dir| graph.module_in(dir)));
        }
        for declared in &file.externs {
            let Some(signature) = &declared.signature else { continue };
            self.externs.push(CheckedExtern {
                source: file.source.clone(),
                name: declared.name.clone(),
                signature: signature.resolved(|name| program.declared_type(name)),
                prototype: None,
                has_adapter: self.adapted.contains(&declared.name.value),
            });
        }
    }

    fn names(&self) -> BTreeSet<String> {
        self.externs.iter().map(|each| each.name.value.clone()).collect()
    }

    fn take_prototypes(&mut self, found: Prototypes) {
        for each in &mut self.externs {
            each.prototype = found.by_name.get(&each.name.value).cloned();
        }
        if self.externs.iter().any(|each| each.prototype.is_none()) {
            self.failure = found.failures.into_iter().next();
        }
    }

    fn owner(&self, graph: &Graph) -> String {
        match self.module {
            Some(id) => format!("`{}`", graph[id].name()),
            None => "the program".into(),
        }
    }

    /// Tells that an extern was passed over, since a unit that may declare it cannot be read.
    pub fn failure_warning(&self, graph: &Graph) -> Option<Diagnostic> {
        let cause = self.failure.as_ref()?;
        let unchecked = self.externs.iter().find(|each| each.prototype.is_none())?;
        let message = format!("some externs of {} are not checked against C", self.owner(graph));
        let warning = Diagnostic::warning(message)
            .at(&unchecked.source, &unchecked.name.span)
            .note(cause)
            .help("fix that, and check again");
        Some(warning)
    }

    /// One warning, at the first of the externs that the route cannot call.
    pub fn route_warning(&self, graph: &Graph, route: Route) -> Option<Diagnostic> {
        let mut names_by_limit = BTreeMap::<_, Vec<&str>>::new();
        let mut limited = Vec::new();
        for each in &self.externs {
            if let Some(limit) = each.limit_on(route) {
                names_by_limit.entry(limit).or_default().push(&each.name.value);
                limited.push(each);
            }
        }
        let first = limited.first()?;
        let count = counted(limited.len(), "extern");
        let message = format!("{} cannot call {count} of {}", route.title(), self.owner(graph));
        let mut warning = Diagnostic::warning(message).at(&first.source, &first.name.span);
        for (limit, names) in names_by_limit {
            warning = warning.note(format!(
                "it {}: {}",
                limit.describe(route),
                first_few(&names, MAX_LISTED)
            ));
        }
        Some(warning.help(USE_BIND))
    }
}

/// Gives each extern of the groups its prototype.
pub fn find_prototypes(groups: &mut [ExternGroup], commands: &InspectionCommands<'_>) {
    let mut searches = Vec::new();
    for group in groups.iter_mut().filter(|group| !group.externs.is_empty()) {
        let search = match group.module {
            Some(id) => PrototypeSearch::of_module(commands, id),
            None => PrototypeSearch::of_program(commands, &group.imported),
        };
        match search {
            Ok(search) => searches.push((group, search)),
            Err(problem) => group.failure = Some(problem.to_string()),
        }
    }
    searches.into_par_iter().for_each(|(group, search)| {
        let found = search.find(&group.names());
        group.take_prototypes(found);
    });
}

impl CheckedExtern {
    fn mismatches(&self) -> Vec<Mismatch> {
        match &self.prototype {
            Some(prototype) => mismatch::find(&self.signature, &prototype.function),
            None => Vec::new(),
        }
    }

    fn limit_on(&self, route: Route) -> Option<RouteLimit> {
        let c_result = match &self.prototype {
            Some(found) if matches!(found.function.result.kind, CKind::Bool) => CResult::Bool,
            _ => CResult::OtherOrUnknown,
        };
        let limit = route_limits::find(route, &self.name.value, &self.signature, c_result)?;
        if limit == RouteLimit::Callback && self.has_adapter { None } else { Some(limit) }
    }

    /// Whether its disagreement with C, if it has one, gives wrong values on this route.
    fn is_misread_on(&self, route: Route) -> bool {
        let is_unaffected = match route {
            Route::Compiler => self.prototype.as_ref().is_some_and(|found| found.is_seen_by_nanoc),
            Route::Interpreter => reserved::is_answered_by_interpreter(&self.name.value),
            Route::Vm => false,
        };
        !is_unaffected && !self.mismatches().is_empty()
    }

    pub fn works_on(&self, route: Route) -> bool {
        !self.is_misread_on(route) && self.limit_on(route).is_none()
    }

    fn prototype_text(&self) -> Option<String> {
        let prototype = self.prototype.as_ref()?;
        Some(prototype.function.declaring(&self.name.value, &prototype.parameter_names))
    }

    fn corrected(&self) -> Option<String> {
        let Prototype { function, parameter_names, .. } = self.prototype.as_ref()?;
        mismatch::corrected(&self.name.value, &self.signature, function, parameter_names)
    }

    pub fn mismatch_warning(&self) -> Option<Diagnostic> {
        let mismatches = self.mismatches();
        if mismatches.is_empty() {
            return None;
        }
        let file = paths::shown(self.prototype.as_ref()?.file());
        let mut warning =
            Diagnostic::warning(format!("`{}` disagrees with its C prototype", self.name.value))
                .at(&self.source, &self.name.span)
                .note(format!("{file} has `{}`", self.prototype_text()?));
        for mismatch in mismatches {
            warning = warning.note(mismatch.reason);
        }
        Some(warning.help(match self.corrected() {
            Some(declaration) => format!("declare it as `{declaration}`"),
            None => format!("no declaration fits this prototype; change the C, or {USE_BIND}"),
        }))
    }

    /// The warning for a program that calls it on a route on which it does not work.
    pub fn warning_on(&self, route: Route) -> Option<Diagnostic> {
        if self.is_misread_on(route) {
            return self.mismatch_warning();
        }
        let limit = self.limit_on(route)?;
        let warning =
            Diagnostic::warning(format!("{} cannot call `{}`", route.title(), self.name.value))
                .at(&self.source, &self.name.span)
                .note(format!("it {}", limit.describe(route)));
        Some(warning.help(USE_BIND))
    }

    /// One element for a disagreement with C, and one for each of `routes` that cannot call it.
    pub fn findings_as_json(&self, routes: &[Route]) -> Vec<Value> {
        let mut findings = Vec::new();
        let mismatches = self.mismatches();
        if !mismatches.is_empty() {
            let mut finding = self.finding("mismatch");
            finding["causes"] = mismatches.iter().map(|mismatch| json!(mismatch.kind)).collect();
            finding["correction"] = self.corrected().into();
            findings.push(finding);
        }
        for &route in routes {
            if let Some(limit) = self.limit_on(route) {
                let mut finding = self.finding("route");
                finding["causes"] = json!([limit]);
                finding["route"] = route.name().into();
                findings.push(finding);
            }
        }
        findings
    }

    fn finding(&self, kind: &str) -> Value {
        let (line, _) = self.source.position(self.name.span.start);
        json!({
            "kind": kind,
            "name": self.name.value,
            "file": paths::shown(&self.source.path),
            "line": line,
            "prototype": self.prototype_text(),
            "route": null,
            "causes": [],
            "correction": null,
        })
    }
}
