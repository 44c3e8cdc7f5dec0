//! What a shared library offers to those that link against it, and what it asks of them.

use object::read::elf::{ElfFile, FileHeader, Sym};
use object::{Endianness, ExportTarget, File, Object, ObjectSection, SectionKind, elf, macho};

use super::runtime_dlls;
use crate::os::files;
use crate::plan::Interface;
use crate::store::digest::{Digest, Digester};

/// Covers the symbols and not their code, so an edit inside a function relinks no dependent. For
/// a format that is not understood it covers the whole file.
pub fn of(library: &[u8]) -> Interface {
    let of_elf = of_elf::<elf::FileHeader64<Endianness>>(library)
        .or_else(|| of_elf::<elf::FileHeader32<Endianness>>(library));
    if let Some(interface) = of_elf {
        return interface;
    }
    let exports = exports_of_dylib_or_dll(library).unwrap_or_else(|| Digest::of(library));
    // What lies beside a dependent's DLL follows from this one's imports, and may be a copy of it.
    let needs = if files::HAS_SYMLINKS {
        Digester::default().texts(runtime_dlls::imported_names(library)).finish()
    } else {
        Digest::of(library)
    };
    Interface { exports, needs }
}

fn exports_of_dylib_or_dll(library: &[u8]) -> Option<Digest> {
    let file = File::parse(library).ok()?;
    let mut digester = Digester::default();
    match &file {
        File::Pe32(_) | File::Pe64(_) => {}
        File::MachO64(dylib) => {
            // A dependent records the library's name and versions, and binds to what it re-exports.
            let mut commands = dylib.macho_load_commands().ok()?;
            while let Some(command) = commands.next().ok()? {
                if matches!(command.cmd(), macho::LC_ID_DYLIB | macho::LC_REEXPORT_DYLIB) {
                    digester.bytes(command.raw_data());
                }
            }
        }
        _ => return None,
    }
    let code = file.sections().filter(|section| section.kind() == SectionKind::Text);
    let code: Vec<_> =
        code.map(|section| section.address()..section.address() + section.size()).collect();
    let mut exported = Vec::new();
    for export in file.exports().ok()? {
        let export = export.ok()?;
        let kind = match export.target() {
            ExportTarget::Address { address }
                if code.iter().any(|code| code.contains(&address)) =>
            {
                "code".into()
            }
            ExportTarget::Address { .. } => "data".into(),
            ExportTarget::TlvDescriptor { .. } => "thread-local".into(),
            other => format!("{other:?}"),
        };
        exported.push(format!("{:?} {kind} {}", export.name(), export.is_weak()));
    }
    exported.sort_unstable();
    Some(digester.texts(exported).finish())
}

fn of_elf<Elf: FileHeader>(library: &[u8]) -> Option<Interface> {
    let file = ElfFile::<Elf>::parse(library).ok()?;
    let endian = file.endian();
    let symbols = file.elf_dynamic_symbol_table();
    let versions = file.elf_section_table().versions(endian, library).ok()?;
    let mut described = Vec::new();
    for (index, symbol) in symbols.enumerate() {
        let name = symbols.symbol_name(endian, symbol).ok()?;
        let mut version: &[u8] = &[];
        if let Some(table) = &versions
            && let Ok(Some(found)) = table.version(table.version_index(endian, index).index())
        {
            version = found.name();
        }
        let size: u64 =
            if symbol.st_type() == elf::STT_FUNC { 0 } else { symbol.st_size(endian).into() };
        let kind = [symbol.st_info().0, symbol.st_other().0];
        described.push((symbol.is_undefined(endian), name, version, kind, size));
    }
    described.sort_unstable();
    let mut exports = Digester::default();
    let mut needs = Digester::default();
    for (is_undefined, name, version, kind, size) in described {
        let digester = if is_undefined { &mut needs } else { &mut exports };
        digester.bytes(name).bytes(version).bytes(&kind).bytes(&size.to_le_bytes());
    }
    let table = file.elf_dynamic_table().ok()?;
    for entry in &table {
        if entry.tag == elf::DT_NEEDED {
            needs.bytes(table.string(entry).ok()?);
        }
    }
    Some(Interface { exports: exports.finish(), needs: needs.finish() })
}
