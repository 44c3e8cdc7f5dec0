//! What a source or header depends on that no depfile tells. A plain text search finds it,
//! so a mention in a comment counts too, which costs work and never correctness.

use memchr::memmem::find_iter;
use object::read::archive::ArchiveFile;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

/// Only the first real include can be precompiled, but comments and `#if` may hold others.
const MAX_INCLUDES: usize = 4;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SourceScan {
    /// It uses the clock or embeds a file, so its result must not come from the cache.
    pub is_volatile: bool,
    /// It has includes that are looked for beside it first.
    pub searches_own_dir: bool,
    /// Operands of `__has_include`.
    pub probed: Vec<ByteBuf>,
    /// Operands of `.incbin` and `.include` in assembly.
    pub embedded: Vec<ByteBuf>,
    /// Operands of `#include`, each ended by a zero byte. In a source, one may stand for a precompiled header.
    includes: ByteBuf,
    /// A thin archive's members, by their paths from its directory.
    pub members: Vec<ByteBuf>,
}

/// Whether a file that starts so is a program, a library or an object.
pub fn is_code(start: &[u8]) -> bool {
    start.starts_with(b"\x7fELF") || start.starts_with(b"!<arch>")
}

pub fn uses_clock(text: &[u8]) -> bool {
    find_iter(text, "__DATE__").chain(find_iter(text, "__TIME")).any(|at| {
        [&b"__DATE__"[..], b"__TIME__", b"__TIMESTAMP__"]
            .iter()
            .any(|name| text[at..].starts_with(name))
    })
}

impl SourceScan {
    pub fn includes(&self) -> impl Iterator<Item = &[u8]> {
        self.includes.split(|&byte| byte == 0).filter(|name| !name.is_empty())
    }

    pub fn of(text: &[u8]) -> Self {
        if is_code(text) {
            return Self::default();
        }
        if text.starts_with(b"!<thin>") {
            let members =
                ArchiveFile::parse(text).into_iter().flat_map(|archive| archive.members());
            let members = members.flatten().map(|member| member.name().to_vec().into()).collect();
            return Self { members, ..Self::default() };
        }
        let mut scan = Self { is_volatile: uses_clock(text), ..Self::default() };
        for at in find_iter(text, "include") {
            let before = &text[..at];
            let after = &text[at + "include".len()..];
            let after = after.strip_prefix(b"_next").unwrap_or(after).trim_ascii_start();
            if before.ends_with(b"__has_") {
                let operand = after.strip_prefix(b"(").unwrap_or_default().trim_ascii_start();
                scan.searches_own_dir |= operand.starts_with(b"\"");
                scan.probed.extend(delimited(operand));
            } else if before.trim_ascii_end().ends_with(b"#") {
                scan.searches_own_dir |= !after.starts_with(b"<");
                if scan.includes().count() < MAX_INCLUDES
                    && let Some(name) = delimited(after)
                {
                    scan.includes.extend(name.iter().chain(&[0]));
                }
            } else if before.ends_with(b".") {
                scan.embedded.extend(assembler_operand(after));
            }
        }
        for at in find_iter(text, ".incbin") {
            scan.is_volatile = true;
            scan.embedded.extend(assembler_operand(&text[at + ".incbin".len()..]));
        }
        scan
    }
}

/// Inside a C string, its quotes are escaped.
fn assembler_operand(text: &[u8]) -> Option<ByteBuf> {
    let text = text.trim_ascii_start();
    delimited(text.strip_prefix(b"\\").unwrap_or(text))
}

/// The name in the `<name>` or `"name"` that `text` starts with.
fn delimited(text: &[u8]) -> Option<ByteBuf> {
    let [b'<' | b'"', rest @ ..] = text else { return None };
    let end = rest.iter().take(512).position(|byte| b">\"\\\n\0".contains(byte))?;
    if end > 0 { Some(ByteBuf::from(&rest[..end])) } else { None }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_ordinary_system_header_has_only_its_includes() {
        let scan = SourceScan::of(b"#include <a.h>\n# include_next <b.h>\n#define __TIMESIZE 64");
        assert_eq!(
            scan,
            SourceScan { includes: ByteBuf::from("a.h\0b.h\0"), ..SourceScan::default() }
        );
    }

    #[test]
    fn operands_are_found() {
        let scan = SourceScan::of(
            br#"#if __has_include ( <a/b.h> ) || __has_include("c.h") || __has_include(X)
            asm(".incbin \"d.bin\"\n");"#,
        );
        assert_eq!(scan.probed, [ByteBuf::from("a/b.h"), ByteBuf::from("c.h")]);
        assert_eq!(scan.embedded, [ByteBuf::from("d.bin")]);
        assert!(scan.is_volatile && scan.searches_own_dir);
    }
}
