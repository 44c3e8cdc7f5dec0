//! Path arithmetic that touches no file.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};
use std::sync::OnceLock;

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

pub fn has_slash(path: &Path) -> bool {
    bytes(path).contains(&b'/')
}

/// Whether the spelling alone makes it a directory, as in `dist/` and `dist/.`.
pub fn is_written_as_dir(path: &Path) -> bool {
    let last = bytes(path).rsplit(|&byte| byte == b'/').next().unwrap_or_default();
    matches!(last, b"" | b"." | b"..")
}

/// The caller's directory, or `/` if that has been deleted.
pub fn cwd() -> &'static Path {
    static CWD: OnceLock<PathBuf> = OnceLock::new();
    CWD.get_or_init(|| std::env::current_dir().unwrap_or_else(|_| "/".into()))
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
    let dir = bytes(dir);
    let dir = dir.strip_suffix(b"/").unwrap_or(dir);
    bytes(path).strip_prefix(dir)?.strip_prefix(b"/").map(from_bytes)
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
        Some(b'-' | b'@' | b'=') => Path::new(".").join(path).into(),
        _ => path.into(),
    }
}

/// The way from the directory `from` to `to`, with as many `..` as it takes.
pub fn route(from: &Path, to: &Path) -> PathBuf {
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
    seen_from(path, cwd()).to_string_lossy().into_owned()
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
