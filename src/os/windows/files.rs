//! Files, where Windows has its own ways.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::windows::fs::OpenOptionsExt;
use std::path::{Component, Path, PathBuf, Prefix};

use windows_sys::Win32::Foundation::{
    ERROR_ACCESS_DENIED, ERROR_SHARING_VIOLATION, ERROR_TOO_MANY_OPEN_FILES, GENERIC_READ,
};
use windows_sys::Win32::Storage::FileSystem::FILE_WRITE_ATTRIBUTES;

use super::status;

/// Whether any user may make a symlink. Here that takes a privilege.
pub const HAS_SYMLINKS: bool = false;

/// Of the extensions in `PATHEXT`, a process can be started from only these.
const PROGRAM_EXTENSIONS: [&str; 4] = ["com", "exe", "bat", "cmd"];

pub fn symlink(_: impl AsRef<Path>, _: impl AsRef<Path>) -> io::Result<()> {
    Err(io::Error::new(ErrorKind::Unsupported, "nanobuild makes no symlinks on Windows"))
}

/// The absolute path without symlinks, in its true letter case. It has no `\\?\`, which most tools
/// do not understand.
pub fn real_path(path: impl AsRef<Path>) -> io::Result<PathBuf> {
    let real = fs::canonicalize(path)?;
    let mut components = real.components();
    let Some(Component::Prefix(prefix)) = components.next() else { return Ok(real) };
    let start = match prefix.kind() {
        Prefix::VerbatimDisk(letter) => format!("{}:", char::from(letter)).into(),
        Prefix::VerbatimUNC(server, share) => {
            OsString::from_iter([r"\\".as_ref(), server, r"\".as_ref(), share])
        }
        _ => return Ok(real),
    };
    Ok(Path::new(&start).components().chain(components).collect())
}

/// The files that a program's name may stand for, in order.
pub fn program_files(name: &Path) -> Vec<PathBuf> {
    let extension = name.extension().unwrap_or_default();
    if PROGRAM_EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known)) {
        return vec![name.to_owned()];
    }
    let listed = std::env::var("PATHEXT").unwrap_or_else(|_| PROGRAM_EXTENSIONS.join(";"));
    let mut files = Vec::new();
    for extension in listed.to_ascii_lowercase().split(';').map(|part| part.trim_start_matches('.'))
    {
        if PROGRAM_EXTENSIONS.contains(&extension) {
            files.push(name.with_added_extension(extension));
        }
    }
    files
}

pub(super) fn is_program(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    PROGRAM_EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known))
}

/// A new file takes its permissions from its directory.
pub(in crate::os) fn give_usual_permissions(_: &mut tempfile::Builder<'_, '_>) {}

pub(in crate::os) fn open_foreign_lock(path: &Path) -> io::Result<File> {
    File::options().read(true).write(true).create(true).truncate(false).open(path)
}

/// Whether `path` still names the open `file`.
pub(in crate::os) fn names_file(path: &Path, file: &File) -> bool {
    status::stamp(path).map(|stamp| stamp.inode) == status::of_open(file).map(|stamp| stamp.inode)
}

/// Opens a file to read it and, if that is allowed, to set its time.
pub fn open_to_touch(path: &Path) -> io::Result<File> {
    File::options()
        .access_mode(GENERIC_READ | FILE_WRITE_ATTRIBUTES)
        .open(path)
        .or_else(|_| File::open(path))
}

/// Whether a file could not be replaced because a program has it open or loaded.
pub fn is_in_use(path: &Path, error: &io::Error) -> bool {
    let is_refusal = [ERROR_ACCESS_DENIED, ERROR_SHARING_VIOLATION].contains(&code_of(error));
    // A lack of permission gives the same error as a rename does, but not the same as this.
    let exclusive = || File::options().write(true).share_mode(0).open(path);
    is_refusal && exclusive().is_err_and(|error| code_of(&error) == ERROR_SHARING_VIOLATION)
}

fn code_of(error: &io::Error) -> u32 {
    error.raw_os_error().unwrap_or_default() as u32
}

/// Creates or empties a file. Only its name makes it executable.
pub fn create(path: &Path, _is_executable: bool) -> io::Result<File> {
    File::create(path)
}

/// No pipe can take a file's place here.
pub fn open_without_blocking(path: &Path) -> io::Result<File> {
    File::open(path)
}

/// What lies below the user's profile is private already.
pub fn create_private_dir(path: &Path) -> io::Result<()> {
    fs::create_dir_all(path)
}

/// Users have no numbers here.
pub fn other_owner(_: &Path) -> Option<u32> {
    None
}

pub fn are_too_many_open(error: &io::Error) -> bool {
    code_of(error) == ERROR_TOO_MANY_OPEN_FILES
}

/// There is no limit to raise.
pub fn allow_open(_: u64) {}

/// Whether another machine can change `dir` without this one's kernel hearing of it.
pub fn is_remote(dir: &Path) -> bool {
    matches!(dir.components().next(), Some(Component::Prefix(prefix)) if matches!(prefix.kind(), Prefix::UNC(..)))
}
