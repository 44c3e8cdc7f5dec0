//! Reads types and enumerators' values from an object's DWARF.

use std::sync::Arc;

use foldhash::HashMap;
use gimli::{AttributeValue, DwAt, DwTag, EndianSlice, Reader, RelocateReader, RunTimeEndian};
use object::{Object, ObjectSection};

use super::spelling::usual_name;
use super::{CField, CFunction, CKind, CType, DebugId};

/// A type that is nested more deeply counts as unknown, so that it cannot exhaust the stack.
const MAX_DEPTH: usize = 200;
const VA_LIST_NAMES: [&str; 4] =
    ["va_list", "__gnuc_va_list", "__builtin_va_list", "__va_list_tag"];

/// In an object that is not linked yet, relocations give the offsets of strings.
#[derive(Debug, Default)]
struct Relocations(object::read::RelocationMap);

impl gimli::Relocate for &Relocations {
    fn relocate_address(&self, offset: usize, value: u64) -> gimli::Result<u64> {
        Ok(self.0.relocate(offset as u64, value))
    }

    fn relocate_offset(&self, offset: usize, value: usize) -> gimli::Result<usize> {
        Ok(self.0.relocate(offset as u64, value as u64) as usize)
    }
}

/// The attributes of an entry that matter here.
struct DebugEntry {
    tag: DwTag,
    name: Option<String>,
    target: Option<DebugId>,
    bytes: Option<u64>,
    encoding: Option<gimli::DwAte>,
    /// An enumerator's value, or the length of an array's dimension.
    number: Option<i64>,
    is_prototyped: bool,
    is_vector: bool,
    children: Vec<DebugId>,
}

#[derive(Default)]
pub struct DebugInfo {
    entries: HashMap<DebugId, DebugEntry>,
    /// The variables and the enumerators.
    by_name: HashMap<String, DebugId>,
    is_cxx: bool,
    types: HashMap<DebugId, CType>,
}

impl DebugInfo {
    /// `None` unless the object has DWARF 4.
    pub fn of_object(bytes: &[u8]) -> Option<Self> {
        let file = object::File::parse(bytes).ok()?;
        let endian =
            if file.is_little_endian() { RunTimeEndian::Little } else { RunTimeEndian::Big };
        let section = file.section_by_name(".debug_info")?;
        let mut relocations = Relocations::default();
        for (offset, relocation) in section.relocations() {
            // Those that the crate does not know are for addresses, or need no change.
            let _ = relocations.0.add(&file, offset, relocation);
        }
        let none = Relocations::default();
        let reader = |name: &str, relocations| {
            let data = file.section_by_name(name).and_then(|section| section.data().ok());
            RelocateReader::new(EndianSlice::new(data.unwrap_or_default(), endian), relocations)
        };
        let info = gimli::DebugInfo::from(reader(".debug_info", &relocations));
        let abbreviations = gimli::DebugAbbrev::from(reader(".debug_abbrev", &none));
        let strings = gimli::DebugStr::from(reader(".debug_str", &none));
        let unit = info.units().next().ok()??;
        let abbreviations = unit.abbreviations(&abbreviations).ok()?;

        let mut this = Self::default();
        let mut parents: Vec<DebugId> = Vec::new();
        let mut cursor = unit.entries(&abbreviations);
        while let Some(entry) = cursor.next_dfs().ok()? {
            let id = DebugId(entry.offset().0);
            if let Some(AttributeValue::Language(language)) =
                entry.attr_value(gimli::DW_AT_language)
            {
                this.is_cxx =
                    language.static_string().is_some_and(|name| name.contains("plus_plus"));
            }
            parents.truncate(entry.depth().unsigned_abs());
            this.add(id, DebugEntry::of(entry, &strings), parents.last());
            parents.push(id);
        }
        Some(this)
    }

    fn add(&mut self, id: DebugId, entry: DebugEntry, parent: Option<&DebugId>) {
        if matches!(entry.tag, gimli::DW_TAG_variable | gimli::DW_TAG_enumerator)
            && let Some(name) = &entry.name
        {
            self.by_name.insert(name.clone(), id);
        }
        if let Some(parent) = parent.and_then(|parent| self.entries.get_mut(parent)) {
            parent.children.push(id);
        }
        self.entries.insert(id, entry);
    }

    pub fn enumerator(&self, name: &str) -> Option<i64> {
        self.entries.get(self.by_name.get(name)?)?.number
    }

    pub fn type_of_variable(&mut self, name: &str) -> Option<CType> {
        let target = self.entries.get(self.by_name.get(name)?)?.target;
        Some(self.type_at(target, 0))
    }

    pub fn tag(&self, id: DebugId) -> Option<String> {
        self.entries.get(&id)?.keyword_with_tag()
    }

    pub fn fields(&mut self, id: DebugId) -> Vec<CField> {
        let mut fields = Vec::new();
        for member in self.children(id, gimli::DW_TAG_member) {
            let DebugEntry { name, target, .. } = &self.entries[&member];
            fields.push(CField { name: name.clone(), of_type: self.type_at(*target, 0) });
        }
        fields
    }

    fn children(&self, id: DebugId, tag: DwTag) -> Vec<DebugId> {
        let all = self.entries.get(&id).into_iter().flat_map(|entry| &entry.children);
        all.copied().filter(|child| self.entries[child].tag == tag).collect()
    }

    /// DWARF writes `void` as the absence of a type.
    fn type_at(&mut self, id: Option<DebugId>, depth: usize) -> CType {
        let Some(id) = id else { return CType::unnamed(CKind::Void) };
        if let Some(known) = self.types.get(&id) {
            return known.clone();
        }
        if depth > MAX_DEPTH || !self.entries.contains_key(&id) {
            return CType::unnamed(CKind::Other);
        }
        let found = self.read_type(id, depth + 1);
        self.types.insert(id, found.clone());
        found
    }

    fn read_type(&mut self, id: DebugId, depth: usize) -> CType {
        let entry = &self.entries[&id];
        let target = entry.target;
        if entry.name.as_deref().is_some_and(|name| VA_LIST_NAMES.contains(&name)) {
            return CType::unnamed(CKind::VaList);
        }
        match entry.tag {
            gimli::DW_TAG_base_type => entry.basic_type(),
            gimli::DW_TAG_enumeration_type => {
                let kind = CKind::Integer { bytes: entry.bytes.unwrap_or(4), is_plain_char: false };
                CType::named(kind, entry.keyword_with_tag())
            }
            gimli::DW_TAG_structure_type | gimli::DW_TAG_union_type | gimli::DW_TAG_class_type => {
                let kind = CKind::Record { id, bytes: entry.bytes };
                CType::named(kind, entry.keyword_with_tag())
            }
            gimli::DW_TAG_typedef => {
                let name = entry.name.clone();
                let meant = self.type_at(target, depth);
                if meant.is_const {
                    CType { name, ..meant }
                } else {
                    CType::named(meant.kind, name)
                }
            }
            gimli::DW_TAG_const_type => CType { is_const: true, ..self.type_at(target, depth) },
            gimli::DW_TAG_volatile_type
            | gimli::DW_TAG_restrict_type
            | gimli::DW_TAG_atomic_type => self.type_at(target, depth),
            gimli::DW_TAG_pointer_type | gimli::DW_TAG_reference_type => match self
                .type_at(target, depth)
            {
                // As a parameter, a `va_list` may decay to a pointer.
                CType { kind: CKind::VaList, name: None, .. } if self.is_va_list_tag(target) => {
                    CType::unnamed(CKind::VaList)
                }
                pointee => CType::unnamed(CKind::Pointer(Arc::new(pointee))),
            },
            gimli::DW_TAG_array_type if !entry.is_vector => self.array(id, depth),
            gimli::DW_TAG_subroutine_type => self.function(id, depth),
            _ => CType::unnamed(CKind::Other),
        }
    }

    fn is_va_list_tag(&self, id: Option<DebugId>) -> bool {
        let entry = id.and_then(|id| self.entries.get(&id));
        entry.is_some_and(|entry| entry.name.as_deref() == Some("__va_list_tag"))
    }

    fn array(&mut self, id: DebugId, depth: usize) -> CType {
        let mut array = self.type_at(self.entries[&id].target, depth);
        for dimension in self.children(id, gimli::DW_TAG_subrange_type).iter().rev() {
            let length = self.entries[dimension].number.and_then(|number| number.try_into().ok());
            array = CType::unnamed(CKind::Array { element: Arc::new(array), length });
        }
        array
    }

    fn function(&mut self, id: DebugId, depth: usize) -> CType {
        let result = self.type_at(self.entries[&id].target, depth);
        let mut function = CFunction { result, parameters: None, is_variadic: false };
        if self.entries[&id].is_prototyped || self.is_cxx {
            let mut parameters = Vec::new();
            for parameter in self.children(id, gimli::DW_TAG_formal_parameter) {
                // Only clang keeps a `const` that concerns the function's body alone.
                let declared = self.type_at(self.entries[&parameter].target, depth);
                parameters.push(CType { is_const: false, ..declared });
            }
            function.parameters = Some(parameters);
            function.is_variadic =
                !self.children(id, gimli::DW_TAG_unspecified_parameters).is_empty();
        }
        CType::unnamed(CKind::Function(Arc::new(function)))
    }
}

impl DebugEntry {
    fn of<R: Reader<Offset = usize>>(
        entry: &gimli::DebuggingInformationEntry<R>,
        strings: &gimli::DebugStr<R>,
    ) -> Self {
        // Compilers write a negative number in the signed form, and any other in whichever fits.
        let number = |name: DwAt| match entry.attr_value(name)? {
            AttributeValue::Sdata(signed) => Some(signed),
            other => other.udata_value().map(u64::cast_signed),
        };
        let name = entry.attr_value(gimli::DW_AT_name).and_then(|name| name.string_value(strings));
        let last_index = number(gimli::DW_AT_upper_bound);
        Self {
            tag: entry.tag(),
            name: name.and_then(|name| Some(name.to_string_lossy().ok()?.into_owned())),
            target: match entry.attr_value(gimli::DW_AT_type) {
                Some(AttributeValue::UnitRef(offset)) => Some(DebugId(offset.0)),
                _ => None,
            },
            bytes: number(gimli::DW_AT_byte_size).map(i64::cast_unsigned),
            encoding: match entry.attr_value(gimli::DW_AT_encoding) {
                Some(AttributeValue::Encoding(encoding)) => Some(encoding),
                _ => None,
            },
            number: number(gimli::DW_AT_const_value)
                .or(number(gimli::DW_AT_count))
                .or(last_index.map(|index| index.wrapping_add(1))),
            is_prototyped: entry.has_attr(gimli::DW_AT_prototyped),
            is_vector: entry.has_attr(gimli::DW_AT_GNU_vector),
            children: Vec::new(),
        }
    }

    fn keyword_with_tag(&self) -> Option<String> {
        let keyword = match self.tag {
            gimli::DW_TAG_enumeration_type => "enum",
            gimli::DW_TAG_union_type => "union",
            _ => "struct",
        };
        Some(format!("{keyword} {}", self.name.as_ref()?))
    }

    fn basic_type(&self) -> CType {
        let name = usual_name(self.name.as_deref().unwrap_or_default());
        let bytes = self.bytes.unwrap_or(0);
        let kind = match self.encoding {
            Some(gimli::DW_ATE_boolean) => CKind::Bool,
            // A `long double` is left out even where it is short, since the shim is for any machine.
            Some(gimli::DW_ATE_float) if matches!(bytes, 4 | 8) && name != "long double" => {
                CKind::Float { bytes }
            }
            Some(
                gimli::DW_ATE_signed
                | gimli::DW_ATE_unsigned
                | gimli::DW_ATE_signed_char
                | gimli::DW_ATE_unsigned_char
                | gimli::DW_ATE_UTF,
            ) if bytes <= 8 => CKind::Integer { bytes, is_plain_char: name == "char" },
            _ => CKind::Other,
        };
        CType::named(kind, Some(name))
    }
}
