//! Chooses the names to bind, and asks the compiler what each stands for.

use foldhash::{HashMap, HashSet};

use super::BindError;
use super::c::{CDeclaration, CKind, DeclaredAs, Finding, Findings, Preprocessed, Subject};
use super::headers::HeaderUnit;
use crate::diagnostic::{Diagnostic, nearest};
use crate::manifest::BindSettings;
use crate::manifest::glob::Glob;

/// The globs of `--only` and `--exclude`, each as it was written.
pub struct NameFilter<'a> {
    only: Vec<(&'a str, Glob)>,
    exclude: Vec<(&'a str, Glob)>,
}

impl<'a> NameFilter<'a> {
    pub fn new(settings: &'a BindSettings) -> Result<Self, Diagnostic> {
        let parse = |list: &'a [String]| -> Result<Vec<_>, Diagnostic> {
            list.iter().map(|written| Ok((written.as_str(), Glob::new(written)?))).collect()
        };
        Ok(Self { only: parse(&settings.only)?, exclude: parse(&settings.exclude)? })
    }

    pub fn has_only(&self) -> bool {
        !self.only.is_empty()
    }

    pub fn excludes(&self, name: &str) -> bool {
        self.exclude.iter().any(|(_, glob)| glob.matches(without_keyword(name).as_ref()))
    }

    /// Gives one declaration for each name, in the order of the headers.
    pub fn select<'h>(
        &self,
        headers: &'h HeaderUnit<'_>,
    ) -> Result<Vec<&'h CDeclaration>, Diagnostic> {
        let preprocessed = &headers.preprocessed;
        let visible = effective_declarations(preprocessed);
        for (option, globs) in [("--only", &self.only), ("--exclude", &self.exclude)] {
            for (written, glob) in globs {
                if !visible.iter().any(|declaration| matches(written, glob, declaration)) {
                    return Err(matches_nothing(option, written, &visible));
                }
            }
        }
        let mut own_names = HashSet::default();
        for declaration in &preprocessed.declarations {
            if headers.is_own[declaration.file] {
                own_names.insert(declaration.name.as_str());
            }
        }
        let is_chosen = |declaration: &CDeclaration| {
            if self.only.is_empty() {
                // A macro elsewhere may give a function its everyday name, as zlib's do.
                let name = declaration.name.as_str();
                own_names.contains(name) || own_names.contains(preprocessed.macros.final_word(name))
            } else {
                self.only.iter().any(|(written, glob)| matches(written, glob, declaration))
            }
        };
        let mut chosen = visible;
        chosen.retain(|declaration| is_chosen(declaration) && !self.excludes(&declaration.name));
        Ok(chosen)
    }
}

/// A struct is matched by its tag.
fn without_keyword(name: &str) -> &str {
    name.rsplit(' ').next().unwrap_or(name)
}

/// As with hidden files, a wildcard passes over the names that belong to the implementation.
fn matches(written: &str, glob: &Glob, declaration: &CDeclaration) -> bool {
    let name = without_keyword(&declaration.name);
    (written.starts_with('_') || !name.starts_with('_')) && glob.matches(name.as_ref())
}

fn matches_nothing(option: &str, written: &str, visible: &[&CDeclaration]) -> Diagnostic {
    let help = match nearest(written, visible.iter().map(|declaration| declaration.name.as_str())) {
        Some(similar) => format!("did you mean `{similar}`?"),
        None => "correct or remove it; a name that the module's flags hide may need `-D_DEFAULT_SOURCE` in `cflags`".into(),
    };
    Diagnostic::error(format!("`{option} {written}` matches no name in the headers")).help(help)
}

/// A name means its macro, unless that has parameters. Otherwise it means its first declaration.
fn effective_declarations(preprocessed: &Preprocessed) -> Vec<&CDeclaration> {
    let mut effective = Vec::<&CDeclaration>::new();
    let mut indexes = HashMap::default();
    for declaration in &preprocessed.declarations {
        let definition = preprocessed.macros.get(&declaration.name);
        let is_macro = declaration.kind == DeclaredAs::Macro;
        let is_guard = is_macro && definition.is_some_and(|definition| definition.body.is_empty());
        if is_guard || preprocessed.files[declaration.file].is_none() {
            continue;
        }
        let index = *indexes.entry(&declaration.name).or_insert(effective.len());
        if index == effective.len() {
            effective.push(declaration);
            continue;
        }
        let macro_wins = definition.is_some_and(|definition| !definition.has_parameters);
        let was_macro = effective[index].kind == DeclaredAs::Macro;
        if is_macro != was_macro && is_macro == macro_wins {
            effective[index] = declaration;
        }
    }
    effective
}

/// The chosen declarations, with what the compiler has said of each.
pub struct ProbedNames<'h> {
    /// A name has no finding if it is no expression and no type.
    pub each: Vec<(&'h CDeclaration, Option<Finding>)>,
    pub findings: Findings,
}

impl<'h> ProbedNames<'h> {
    pub fn names(&self) -> impl Iterator<Item = &str> {
        let values = self.each.iter().filter(|(declaration, _)| !declaration.kind.is_type());
        values.map(|(declaration, _)| declaration.name.as_str())
    }

    pub fn functions(&self) -> Vec<&'h str> {
        let mut names = Vec::new();
        for (declaration, finding) in &self.each {
            if let Some(finding) = finding
                && matches!(finding.of_type.kind, CKind::Function(_))
                && !declaration.kind.is_type()
            {
                names.push(declaration.name.as_str());
            }
        }
        names
    }
}

pub fn probe<'h>(
    headers: &HeaderUnit<'_>,
    chosen: Vec<&'h CDeclaration>,
) -> Result<ProbedNames<'h>, BindError> {
    let preprocessed = &headers.preprocessed;
    let subjects: Vec<_> =
        chosen.iter().map(|declaration| subject(declaration, preprocessed)).collect();
    let asked: Vec<_> = subjects.iter().flatten().copied().collect();
    let mut findings =
        headers.unit.probe(preprocessed, &asked).map_err(|refusal| headers.explain(&refusal))?;
    let mut answers = std::mem::take(&mut findings.each).into_iter();
    let mut each = Vec::new();
    for (declaration, subject) in chosen.into_iter().zip(subjects) {
        let finding = if subject.is_some() { answers.next().flatten() } else { None };
        each.push((declaration, finding));
    }
    Ok(ProbedNames { each, findings })
}

fn subject<'d>(declaration: &'d CDeclaration, preprocessed: &Preprocessed) -> Option<Subject<'d>> {
    let name = declaration.name.as_str();
    let macros = &preprocessed.macros;
    match declaration.kind {
        DeclaredAs::Enumerator => Some(Subject::Value(name)),
        DeclaredAs::Macro if macros.get(name)?.has_parameters => None,
        DeclaredAs::Macro if !macros.may_be_constant(name) => None,
        DeclaredAs::Macro => Some(Subject::Value(name)),
        _ => Some(Subject::Type(name)),
    }
}
