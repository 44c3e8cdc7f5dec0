//! Path arithmetic that touches no file.

use std::ffi::{OsStr, OsString};

use std::path::{Component, Path, PathBuf};
use std::sync::OnceLock;

use super::OsStrExt;

/// A module's output directory.
pub const BUILD_DIR: &str = ".build";
/// It holds the configured headers, among a module's outputs.
pub const CONFIGURED_DIR: &str = "configured";
/// A root's state directory.
pub const STATE_DIR: &str = ".nanobuild";
/// Each of those two holds this file.
pub const IGNORE_FILE: &str = ".gitignore";

pub fn from_bytes(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

pub fn bytes(path: &Path) -> &[u8] {
    path.as_os_str().as_bytes()
}

fn is_separator(byte: u8) -> bool {
    std::path::is_separator(byte.into())
}

/// Windows' backslash counts too.
pub fn has_slash(path: &Path) -> bool {
    bytes(path).iter().any(|&byte| is_separator(byte))
}

/// Whether the spelling alone makes it a directory, as in `dist/` and `dist/.`.
pub fn is_written_as_dir(path: &Path) -> bool {
    let last = bytes(path).rsplit(|&byte| is_separator(byte)).next().unwrap_or_default();
    matches!(last, b"" | b"." | b"..")
}

/// The caller's directory, or `/` if that has been deleted.
pub fn cwd() -> &'static Path {
    static CWD: OnceLock<PathBuf> = OnceLock::new();
    // Windows gives it as it was typed, in any letter case.
    let find =
        || if cfg!(windows) { super::files::real_path(".") } else { std::env::current_dir() };
    CWD.get_or_init(|| find().unwrap_or_else(|_| "/".into()))
}

/// The absolute path that an argument names.
pub fn of_argument(argument: impl AsRef<Path>) -> PathBuf {
    join(cwd(), argument)
}

/// Joins onto a canonical `base`. Only a leading `..` is folded, because a later one may
/// follow a symlink.
pub fn join(base: &Path, path: impl AsRef<Path>) -> PathBuf {
    let mut joined =
        PathBuf::with_capacity(base.as_os_str().len() + path.as_ref().as_os_str().len() + 1);
    joined.push(base);
    let mut leading = true;
    for component in path.as_ref().components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir if leading => {
                joined.pop();
            }
            other => {
                leading = false;
                joined.push(other);
            }
        }
    }
    joined
}

/// Drops `.` components and doubled or trailing slashes, so that spellings compare equal. The
/// current directory becomes the empty path.
pub fn tidy(path: &Path) -> PathBuf {
    path.components().filter(|component| *component != Component::CurDir).collect()
}

/// Whether [`tidy`] would leave the path as it is.
pub fn is_tidy(path: &Path) -> bool {
    if cfg!(windows) {
        return tidy(path).as_os_str() == path.as_os_str();
    }
    let text = bytes(path);
    let relative = text.strip_prefix(b"/").unwrap_or(text);
    relative.is_empty()
        || relative.split(|&byte| byte == b'/').all(|part| !matches!(part, b"" | b"."))
}

/// Drops each `..` with the name before it. That is wrong after a symlink, but some tools do it.
pub fn folded(path: &Path) -> PathBuf {
    let mut folded = PathBuf::new();
    for component in path.components() {
        if component == Component::ParentDir && folded.file_name().is_some() {
            folded.pop();
        } else {
            folded.push(component);
        }
    }
    tidy(&folded)
}

/// What follows `dir/` in `path`, compared as bytes, which is much faster than by component.
pub fn below<'a>(path: &'a Path, dir: &Path) -> Option<&'a Path> {
    let dir = match bytes(dir) {
        [start @ .., last] if is_separator(*last) => start,
        whole => whole,
    };
    match bytes(path).split_at_checked(dir.len())? {
        (start, [next, rest @ ..]) if is_separator(*next) && are_spelled_alike(start, dir) => {
            Some(from_bytes(rest))
        }
        _ => None,
    }
}

/// Windows tells apart neither its two separators nor letter case.
fn are_spelled_alike(one: &[u8], other: &[u8]) -> bool {
    let are_alike =
        |(a, b): (&u8, &u8)| a.eq_ignore_ascii_case(b) || (is_separator(*a) && is_separator(*b));
    one == other || (cfg!(windows) && one.iter().zip(other).all(are_alike))
}

/// The spelling with `/` alone, which archives need, and which no tool takes for an escape.
pub fn with_slashes(path: &Path) -> OsString {
    if !cfg!(windows) {
        return path.into();
    }
    let text: Vec<_> =
        bytes(path).iter().map(|&byte| if is_separator(byte) { b'/' } else { byte }).collect();
    OsStr::from_bytes(&text).to_owned()
}

/// As [`with_slashes`], for a manifest or a message.
pub fn portable_text(path: impl AsRef<Path>) -> String {
    with_slashes(path.as_ref()).to_string_lossy().into_owned()
}

/// A program's name without its directory, and without the `.exe` or the like of Windows.
pub fn program_name(program: &Path) -> &OsStr {
    let has_extension = cfg!(windows) && super::files::program_files(program) == [program];
    let name = if has_extension { program.file_stem() } else { program.file_name() };
    name.unwrap_or(program.as_os_str())
}

/// Whether Windows would hand the program to its shell.
pub fn is_batch_file(program: &Path) -> bool {
    let extension = program.extension().unwrap_or_default();
    cfg!(windows)
        && (extension.eq_ignore_ascii_case("bat") || extension.eq_ignore_ascii_case("cmd"))
}

/// `path` as seen from `base`: relative where it lies below, otherwise absolute.
pub fn seen_from<'a>(path: &'a Path, base: &Path) -> &'a Path {
    if path.as_os_str() == base.as_os_str() {
        Path::new(".")
    } else {
        below(path, base).unwrap_or(path)
    }
}

/// Gives the result of [`seen_from`] in a form that a command line can hold.
pub fn argument(path: &Path, base: &Path) -> OsString {
    as_argument(seen_from(path, base))
}

/// A spelling that is never mistaken for an option or a response file.
pub fn as_argument(path: &Path) -> OsString {
    match bytes(path).first() {
        Some(b'-' | b'@' | b'=') => with_slashes(&Path::new(".").join(path)),
        _ => with_slashes(path),
    }
}

/// The way from the directory `from` to `to`, with as many `..` as it takes.
pub fn route(from: &Path, to: &Path) -> PathBuf {
    // There is no way from one drive to another.
    if matches!(to.components().next(), Some(Component::Prefix(_)))
        && from.components().next() != to.components().next()
    {
        return to.to_owned();
    }
    let mut route = PathBuf::new();
    for ancestor in from.ancestors() {
        if ancestor.as_os_str() == to.as_os_str() {
            break;
        }
        if let Some(rest) = below(to, ancestor) {
            route.push(rest);
            break;
        }
        route.push("..");
    }
    route
}

/// An absolute path as it is printed for the caller.
pub fn shown(path: &Path) -> String {
    portable_text(seen_from(path, cwd()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn join_folds_only_leading_parents() {
        assert_eq!(join(Path::new("/a/b"), "./../c/./d"), Path::new("/a/c/d"));
        assert_eq!(bytes(&join(Path::new("/a"), "link/../d")), b"/a/link/../d");
        assert_eq!(join(Path::new("/a"), "/etc"), Path::new("/etc"));
    }

    #[test]
    fn a_shared_prefix_is_not_a_parent() {
        assert_eq!(seen_from(Path::new("/ab/c"), Path::new("/a")), Path::new("/ab/c"));
        assert_eq!(seen_from(Path::new("/a/c"), Path::new("/")), Path::new("a/c"));
        assert_eq!(argument(Path::new("/a/-c"), Path::new("/a")), "./-c");
    }

    #[test]
    fn routes_climb_as_far_as_needed() {
        assert_eq!(route(Path::new("/m/a/.build"), Path::new("/m/b/x")), Path::new("../../b/x"));
        assert_eq!(route(Path::new("/m/a"), Path::new("/n")), Path::new("../../n"));
        assert_eq!(route(Path::new("/m/a"), Path::new("/m")), Path::new(".."));
    }
}
