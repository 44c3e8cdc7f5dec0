//! Decides what each chosen name becomes in the module, or why it is left out.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::{HashMap, HashSet};

use super::c::{
    CDeclaration, CFunction, CKind, CType, DeclaredAs, Finding, Findings, Preprocessed,
};
use super::headers::HeaderUnit;
use super::mapping::Mapped;
use super::memory::{self, ElementTypes};
use super::names::{self, NameTable};
use super::records::{BoundRecord, RecordBinder, RecordQueue};
use super::selection::{NameFilter, ProbedNames};
use super::wrapper::{Section, Wrapper, argument};

/// Each of these depends on its caller's stack frame, which would be the wrapper's.
const FRAME_FUNCTIONS: [&str; 7] =
    ["alloca", "getcontext", "setjmp", "_setjmp", "sigsetjmp", "__sigsetjmp", "vfork"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Omission {
    Variadic,
    Unexported,
    UnmappedType,
    NoPrototype,
    NeedsCallersFrame,
    Unusable,
    Variable,
    MacroWithParameters,
    NotConstant,
    StringWithZero,
    FunctionPointerField,
    InvalidName,
    InternalName,
}

impl Omission {
    pub fn describe(self) -> &'static str {
        match self {
            Self::Variadic => "variadic, or takes a `va_list`",
            Self::Unexported => "not exported by the module's libraries and sources",
            Self::UnmappedType => "has a type that nanolang lacks",
            Self::NoPrototype => "declared without a prototype",
            Self::NeedsCallersFrame => "needs its caller's stack frame",
            Self::Unusable => "refused by the compiler",
            Self::Variable => "a variable",
            Self::MacroWithParameters => "a macro with parameters",
            Self::NotConstant => "a macro without a constant value",
            Self::StringWithZero => "a string with a zero byte in it",
            Self::FunctionPointerField => "a field for a callback",
            Self::InvalidName => "has a name that nanolang cannot spell",
            Self::InternalName => "internal, since it starts with `__`; `--only` can choose it",
        }
    }
}

pub struct LeftOut {
    pub what: String,
    pub reason: Omission,
}

pub struct IntegerConstant {
    pub name: String,
    pub c_name: String,
    pub value: i64,
}

pub enum Entry {
    Function(Section),
    Integer(IntegerConstant),
    /// Any other constant is a function without parameters.
    Constant(Wrapper),
    LeftOut(LeftOut),
}

pub struct ModuleContents {
    /// It starts the name of each function and symbol that the headers do not have.
    pub(super) prefix: String,
    /// They are in the order of the headers.
    pub(super) entries: Vec<Entry>,
    pub(super) records: Vec<BoundRecord>,
    pub(super) memory: Vec<Section>,
    /// The C name of each type, by the name that `size_of` takes.
    pub(super) sized_types: BTreeMap<String, String>,
    /// These macros would replace the name of a field.
    pub(super) hiding_macros: BTreeSet<String>,
}

/// How much a module has.
#[derive(Default)]
pub struct ContentCounts {
    pub functions: usize,
    pub integers: usize,
    pub other_constants: usize,
    pub records: usize,
    pub left_out: BTreeMap<Omission, usize>,
}

impl ModuleContents {
    pub fn counts(&self) -> ContentCounts {
        let mut counts = ContentCounts { records: self.records.len(), ..ContentCounts::default() };
        let mut left_out: Vec<_> =
            self.records.iter().flat_map(|record| &record.left_out).collect();
        for entry in &self.entries {
            match entry {
                Entry::Function(_) => counts.functions += 1,
                Entry::Integer(_) => counts.integers += 1,
                Entry::Constant(_) => counts.other_constants += 1,
                Entry::LeftOut(each) => left_out.push(each),
            }
        }
        for each in left_out {
            *counts.left_out.entry(each.reason).or_default() += 1;
        }
        counts
    }

    /// The wrappers of what the headers declare, and then those for memory.
    pub(super) fn wrappers_without_records(&self) -> Vec<&Wrapper> {
        let mut wrappers = Vec::new();
        for entry in &self.entries {
            match entry {
                Entry::Function(section) => wrappers.extend(&section.wrappers),
                Entry::Constant(wrapper) => wrappers.push(wrapper),
                Entry::Integer(_) | Entry::LeftOut(_) => {}
            }
        }
        wrappers.extend(self.memory.iter().flat_map(|section| &section.wrappers));
        wrappers
    }

    pub(super) fn wrappers_of_records(&self) -> impl Iterator<Item = &Wrapper> {
        self.records.iter().flat_map(|record| &record.section.wrappers)
    }

    pub(super) fn wrappers(&self) -> Vec<&Wrapper> {
        let mut wrappers = self.wrappers_without_records();
        wrappers.extend(self.wrappers_of_records());
        wrappers
    }
}

pub struct ContentsBuilder<'a> {
    headers: &'a HeaderUnit<'a>,
    preprocessed: &'a Preprocessed,
    filter: &'a NameFilter<'a>,
    unexported: &'a HashSet<String>,
    names: NameTable,
    /// The names of each function's parameters, from the declaration that has most of them.
    parameter_names: HashMap<&'a str, &'a [Option<String>]>,
    elements: ElementTypes,
    queue: RecordQueue,
}

impl<'a> ContentsBuilder<'a> {
    pub fn new(
        headers: &'a HeaderUnit<'a>,
        filter: &'a NameFilter<'a>,
        names: NameTable,
        unexported: &'a HashSet<String>,
    ) -> Self {
        let preprocessed = &headers.preprocessed;
        let mut parameter_names = HashMap::<&str, &[Option<String>]>::default();
        for declaration in &preprocessed.declarations {
            let known = parameter_names.entry(&declaration.name).or_default();
            if declaration.parameter_names.iter().flatten().count() > known.iter().flatten().count()
            {
                *known = &declaration.parameter_names;
            }
        }
        Self {
            headers,
            preprocessed,
            filter,
            unexported,
            names,
            parameter_names,
            elements: ElementTypes::default(),
            queue: RecordQueue::default(),
        }
    }

    pub fn build(mut self, probed: &mut ProbedNames<'_>) -> ModuleContents {
        // A struct goes by its typedef where it has one.
        for kind in [DeclaredAs::Typedef, DeclaredAs::Record] {
            for (_, finding) in
                probed.each.iter().filter(|(declaration, _)| declaration.kind == kind)
            {
                if let Some(finding) = finding {
                    self.queue.add(&finding.of_type);
                }
            }
        }
        let mut entries = Vec::new();
        for (declaration, finding) in &probed.each {
            if !declaration.kind.is_type() {
                entries.push(self.entry(declaration, finding.as_ref(), &probed.findings));
            }
        }
        let mut records = Vec::new();
        let mut sized_types = BTreeMap::new();
        while let Some(record) = self.queue.pop() {
            if !self.filter.excludes(&record.c_name) && names::is_identifier(record.name()) {
                let Self { names, elements, queue, .. } = &mut self;
                records.push(
                    RecordBinder { findings: &mut probed.findings, names, elements, queue }
                        .bind(&record),
                );
                sized_types.entry(record.name().to_owned()).or_insert(record.c_name);
            }
        }
        sized_types.extend(self.elements.sized_types());
        let mut hiding_macros: BTreeSet<_> =
            records.iter().flat_map(|record| record.field_names.clone()).collect();
        hiding_macros.retain(|name| self.preprocessed.macros.get(name).is_some());
        let mut memory = memory::general_sections(&mut self.names);
        memory.extend(self.elements.sections(&mut self.names));
        ModuleContents {
            prefix: self.names.prefix,
            entries,
            records,
            memory,
            sized_types,
            hiding_macros,
        }
    }

    fn entry(
        &mut self,
        declaration: &CDeclaration,
        finding: Option<&Finding>,
        findings: &Findings,
    ) -> Entry {
        let name = declaration.name.as_str();
        let mut what = name.to_owned();
        let is_macro = declaration.kind == DeclaredAs::Macro;
        let has_parameters =
            self.preprocessed.macros.get(name).is_some_and(|found| found.has_parameters);
        let entry = match finding {
            _ if !names::is_identifier(name) => Err(Omission::InvalidName),
            // Such names differ between compilers, and the shim is meant for any.
            _ if name.starts_with("__") && !self.filter.has_only() => Err(Omission::InternalName),
            None if is_macro && has_parameters => Err(Omission::MacroWithParameters),
            None if is_macro => Err(Omission::NotConstant),
            None => Err(Omission::Unusable),
            Some(Finding { of_type: CType { kind: CKind::Function(function), .. }, .. }) => {
                what = function.declaring(name, self.parameter_names_of(name));
                let wrapper = self.function(name, function, findings);
                wrapper.map(|wrapper| {
                    Entry::Function(Section { comment: what.clone(), wrappers: vec![wrapper] })
                })
            }
            Some(_) if declaration.kind == DeclaredAs::Symbol => Err(Omission::Variable),
            Some(finding) => self.constant(name, finding),
        };
        entry.unwrap_or_else(|reason| Entry::LeftOut(LeftOut { what, reason }))
    }

    fn parameter_names_of(&self, name: &str) -> &'a [Option<String>] {
        let meant = self.preprocessed.macros.final_word(name);
        self.parameter_names.get(meant).copied().unwrap_or_default()
    }

    fn function(
        &mut self,
        name: &str,
        function: &CFunction,
        findings: &Findings,
    ) -> Result<Wrapper, Omission> {
        let c_types = function.parameters.as_ref().ok_or(Omission::NoPrototype)?;
        if function.is_variadic || c_types.iter().any(|c_type| matches!(c_type.kind, CKind::VaList))
        {
            return Err(Omission::Variadic);
        }
        if FRAME_FUNCTIONS.contains(&self.preprocessed.macros.final_word(name)) {
            return Err(Omission::NeedsCallersFrame);
        }
        let result = Mapped::of(&function.result).ok_or(Omission::UnmappedType)?;
        let parameter_names =
            self.names.of_parameters(self.parameter_names_of(name), c_types.len());
        let mut parameters = Vec::new();
        let mut arguments = Vec::new();
        for (index, (c_type, parameter_name)) in c_types.iter().zip(parameter_names).enumerate() {
            let mapped = Mapped::of(c_type).ok_or(Omission::UnmappedType)?;
            if mapped == Mapped::Record && c_type.name.is_none() {
                return Err(Omission::UnmappedType);
            }
            arguments.push(argument(index, mapped, &c_type.spelled()));
            parameters.push((parameter_name, mapped));
        }
        if self.unexported.contains(name) {
            return Err(Omission::Unexported);
        }
        for c_type in c_types.iter().chain([&function.result]) {
            self.elements.add_target_of(c_type);
            self.queue.add_used(c_type, findings);
        }
        // The parentheses keep a macro of the same name from taking the call.
        let expression = format!("({name})({})", arguments.join(", "));
        Ok(Wrapper { name: self.names.of_function(name), parameters, result, expression })
    }

    fn constant(&mut self, name: &str, finding: &Finding) -> Result<Entry, Omission> {
        if !finding.is_constant {
            return Err(Omission::NotConstant);
        }
        let value = finding.number;
        let result = match &finding.of_type.kind {
            CKind::Array { element, length } if element.is_plain_char() => {
                if *length != Some(value.cast_unsigned() + 1) {
                    return Err(Omission::StringWithZero);
                }
                Mapped::String
            }
            CKind::Array { .. } => return Err(Omission::UnmappedType),
            _ => Mapped::of(&finding.of_type).ok_or(Omission::UnmappedType)?,
        };
        // nanolang has no literal for the lowest integer.
        let suits_let = value != i64::MIN && !self.headers.depends_on_optimisation(name);
        match result {
            Mapped::Void => Err(Omission::NotConstant),
            Mapped::Int | Mapped::Bool if suits_let => Ok(Entry::Integer(IntegerConstant {
                name: self.names.of_integer(name),
                c_name: name.into(),
                value,
            })),
            _ => Ok(Entry::Constant(Wrapper::new(
                self.names.of_function(name),
                &[],
                result,
                name.into(),
            ))),
        }
    }
}
