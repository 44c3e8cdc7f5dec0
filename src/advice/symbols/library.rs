//! What one library file exports, and which others it leads to. Nothing is loaded.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use object::read::archive::ArchiveFile;
use object::read::elf::{ElfFile, FileHeader, Sym};
use object::{Endianness, elf};

use crate::os::{OsStrExt, paths};
use foldhash::HashMap;

#[derive(Clone, Copy, PartialEq)]
pub enum Binding {
    Strong,
    /// It is meant to be defined more than once, as C++'s inline functions are.
    Mergeable,
}

/// A library as another file names it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Reference {
    /// This is a path, or a file name to search for.
    File(PathBuf),
    /// This is the name after `-l`.
    Short(OsString),
}

#[derive(Default)]
pub struct LibraryFile {
    /// It is canonical.
    pub path: PathBuf,
    pub exports: HashMap<String, Binding>,
    /// The symbols that it cannot do without, and does not define.
    pub imports: Vec<String>,
    pub needs: Vec<Reference>,
    /// These are searched first for what it needs.
    pub run_path: Vec<PathBuf>,
}

impl LibraryFile {
    /// Reads an ELF library or program, an archive, or a linker script such as `libc.so`.
    pub fn parse(bytes: &[u8], path: &Path) -> Option<Self> {
        let dir = path.parent().unwrap_or(path);
        let this = Self::of_elf::<elf::FileHeader64<Endianness>>(bytes, dir)
            .or_else(|| Self::of_elf::<elf::FileHeader32<Endianness>>(bytes, dir))
            .or_else(|| Self::of_archive(bytes))
            .or_else(|| Self::of_script(str::from_utf8(bytes).ok()?, dir))?;
        Some(Self { path: path.into(), ..this })
    }

    fn of_elf<Elf: FileHeader>(bytes: &[u8], dir: &Path) -> Option<Self> {
        let file = ElfFile::<Elf>::parse(bytes).ok()?;
        let endian = file.endian();
        let symbols = file.elf_dynamic_symbol_table();
        let mut this = Self::default();
        for symbol in symbols.iter() {
            // The names of symbol versions are absolute symbols.
            if symbol.is_local() || symbol.is_absolute(endian) {
                continue;
            }
            let name = String::from_utf8_lossy(symbols.symbol_name(endian, symbol).ok()?).into();
            let is_strong = symbol.st_bind() == elf::STB_GLOBAL;
            if !symbol.is_undefined(endian) {
                this.exports
                    .insert(name, if is_strong { Binding::Strong } else { Binding::Mergeable });
            } else if is_strong {
                this.imports.push(name);
            }
        }
        let table = file.elf_dynamic_table().ok()?;
        for entry in &table {
            match entry.tag {
                elf::DT_NEEDED => {
                    this.needs
                        .push(Reference::File(paths::from_bytes(table.string(entry).ok()?).into()));
                }
                elf::DT_RUNPATH | elf::DT_RPATH => {
                    let list = OsStr::from_bytes(table.string(entry).ok()?);
                    this.run_path
                        .extend(std::env::split_paths(list).map(|path| with_origin(&path, dir)));
                }
                _ => {}
            }
        }
        Some(this)
    }

    fn of_archive(bytes: &[u8]) -> Option<Self> {
        let symbols = ArchiveFile::parse(bytes).ok()?.symbols().ok()?;
        let names = symbols
            .into_iter()
            .flatten()
            .flatten()
            .map(|symbol| String::from_utf8_lossy(symbol.name()));
        Some(Self {
            exports: names.map(|name| (name.into(), Binding::Mergeable)).collect(),
            ..Self::default()
        })
    }

    fn of_script(text: &str, dir: &Path) -> Option<Self> {
        let start = ["GROUP", "INPUT"].iter().filter_map(|command| text.find(command)).min()?;
        let reference = |word: &str| match word.strip_prefix("-l") {
            Some(name) => Some(Reference::Short(name.into())),
            None => {
                if word.contains(".so") || word.ends_with(".a") {
                    Some(Reference::File(word.into()))
                } else {
                    None
                }
            }
        };
        let words = text[start..].split(|c: char| c.is_whitespace() || "(),\"".contains(c));
        Some(Self {
            needs: words.filter_map(reference).collect(),
            run_path: vec![dir.into()],
            ..Self::default()
        })
    }
}

fn with_origin(path: &Path, origin: &Path) -> PathBuf {
    let rest = path.strip_prefix("$ORIGIN").or_else(|_| path.strip_prefix("${ORIGIN}"));
    rest.map_or_else(|_| path.into(), |rest| origin.join(rest))
}
