//! The functions that make a struct or a union, and get and set its fields.

use std::collections::VecDeque;

use foldhash::HashSet;

use super::c::{CField, CKind, CType, DebugId, Findings};
use super::contents::{LeftOut, Omission};
use super::mapping::Mapped;
use super::memory::ElementTypes;
use super::names::{self, NameTable};
use super::wrapper::{Section, Wrapper, argument, item};

/// The structs that are still to be bound. Each is bound once, under the first name that is met.
#[derive(Default)]
pub struct RecordQueue {
    seen: HashSet<DebugId>,
    pending: VecDeque<PendingRecord>,
}

pub struct PendingRecord {
    id: DebugId,
    /// It may start with a keyword.
    pub c_name: String,
}

impl RecordQueue {
    /// Does nothing for any other type than a struct with a name and a known layout.
    pub fn add(&mut self, c_type: &CType) {
        if let CKind::Record { id, bytes: Some(_) } = c_type.kind
            && let Some(c_name) = &c_type.writable_name
            && self.seen.insert(id)
        {
            self.pending.push_back(PendingRecord { id, c_name: c_name.clone() });
        }
    }

    /// Adds the struct that a parameter, a result or a field is, or leads to. One that is only
    /// pointed to and whose tag starts with an underscore, as that of `FILE` does, is private.
    pub fn add_used(&mut self, c_type: &CType, findings: &Findings) {
        let target = c_type.innermost();
        let CKind::Record { id, .. } = target.kind else { return };
        let is_private = findings.tag(id).is_some_and(|tag| tag.contains(" _"));
        if !is_private || !matches!(c_type.kind, CKind::Pointer(_)) {
            self.add(target);
        }
    }

    pub fn pop(&mut self) -> Option<PendingRecord> {
        self.pending.pop_front()
    }
}

impl PendingRecord {
    /// The name in those of its functions.
    pub fn name(&self) -> &str {
        self.c_name.rsplit(' ').next().unwrap_or_default()
    }
}

pub struct BoundRecord {
    pub section: Section,
    pub left_out: Vec<LeftOut>,
    /// Each name by which the shim reaches a field.
    pub field_names: Vec<String>,
}

/// A field, which may lie within fields whose types have no names.
struct FlatField {
    path: Vec<String>,
    of_type: CType,
}

pub struct RecordBinder<'a> {
    pub findings: &'a mut Findings,
    pub names: &'a mut NameTable,
    pub elements: &'a mut ElementTypes,
    pub queue: &'a mut RecordQueue,
}

impl RecordBinder<'_> {
    pub fn bind(&mut self, record: &PendingRecord) -> BoundRecord {
        let c_name = &record.c_name;
        let name = self.names.of_helper(&format!("{}_new", record.name()));
        let new = Wrapper::new(
            name,
            &[("count", Mapped::Int)],
            Mapped::Handle,
            format!("NB_NEW({c_name}, nb_in[0])"),
        );
        let section = Section { comment: c_name.clone(), wrappers: vec![new] };
        let mut bound = BoundRecord { section, left_out: Vec::new(), field_names: Vec::new() };
        for field in self.flat_fields(record.id) {
            match self.accessors(record, &field) {
                Ok(wrappers) => {
                    bound.section.wrappers.extend(wrappers);
                    bound.field_names.extend(field.path);
                }
                Err(reason) => {
                    bound.left_out.push(LeftOut { what: field.path.join("."), reason });
                }
            }
        }
        bound
    }

    fn flat_fields(&mut self, id: DebugId) -> Vec<FlatField> {
        let mut fields = Vec::new();
        for CField { name, of_type } in self.findings.fields(id) {
            let path = Vec::from_iter(name);
            match of_type.kind {
                CKind::Record { id: inner, .. } if path.is_empty() || of_type.name.is_none() => {
                    for mut field in self.flat_fields(inner) {
                        field.path.splice(0..0, path.clone());
                        field.of_type.is_const |= of_type.is_const;
                        fields.push(field);
                    }
                }
                // A bit-field without a name is only padding.
                _ if path.is_empty() => {}
                _ => fields.push(FlatField { path, of_type }),
            }
        }
        fields
    }

    fn accessors(
        &mut self,
        record: &PendingRecord,
        field: &FlatField,
    ) -> Result<Vec<Wrapper>, Omission> {
        let field_name = field.path.join("_");
        if !names::is_identifier(&field_name) {
            return Err(Omission::InvalidName);
        }
        if matches!(field.of_type.innermost().kind, CKind::Function(_)) {
            return Err(Omission::FunctionPointerField);
        }
        let mapped = Mapped::of(&field.of_type).ok_or(Omission::UnmappedType)?;
        self.elements.add_target_of(&field.of_type);
        self.queue.add_used(&field.of_type, self.findings);
        let place = format!("{}.{}", item(&record.c_name, 0, "0"), field.path.join("."));
        let memory = ("memory", Mapped::Handle);
        let getter = self.names.of_helper(&format!("{}_get_{field_name}", record.name()));
        // A struct or an array in a field is changed through a pointer to it.
        if matches!(field.of_type.kind, CKind::Record { .. } | CKind::Array { .. }) {
            return Ok(vec![Wrapper::new(getter, &[memory], Mapped::Handle, format!("&{place}"))]);
        }
        let mut wrappers = vec![Wrapper::new(getter, &[memory], mapped, place.clone())];
        if !field.of_type.is_const {
            let setter = self.names.of_helper(&format!("{}_set_{field_name}", record.name()));
            let assignment = format!("{place} = {}", argument(1, mapped, ""));
            wrappers.push(Wrapper::new(
                setter,
                &[memory, ("value", mapped)],
                Mapped::Void,
                assignment,
            ));
        }
        Ok(wrappers)
    }
}
