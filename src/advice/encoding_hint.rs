//! Tells when a compile failed on a file in UTF-16, of which gcc only reports stray bytes.

use std::io::Read;
use std::path::Path;

use foldhash::HashSet;

use super::messages;
use crate::diagnostic::Diagnostic;
use crate::manifest::json::wide_encoding;
use crate::os::{files, paths};

/// Looks at the source, and at each file that one of the compiler's messages is about.
pub fn find(source: &Path, printed: &[u8], root: &Path) -> Option<Diagnostic> {
    let mut candidates = vec![source.to_owned()];
    candidates.extend(printed.split(|&byte| byte == b'\n').filter_map(messages::named_file));
    let mut seen = HashSet::default();
    for file in candidates {
        let file = root.join(file);
        if seen.insert(file.clone())
            && let Some(encoding) = wide_encoding_of(&file)
        {
            let message = format!(
                "{} is saved as {encoding}, which compilers cannot read",
                paths::shown(&file)
            );
            return Some(Diagnostic::error(message).in_file(file).help("save it as UTF-8"));
        }
    }
    None
}

fn wide_encoding_of(file: &Path) -> Option<&'static str> {
    let mut start = [0; 4];
    files::open_without_blocking(file).ok()?.read_exact(&mut start).ok()?;
    wide_encoding(&start)
}
