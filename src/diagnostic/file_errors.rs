//! Errors of the system, each with the fix that fits its cause.

use std::io::{self, ErrorKind};
use std::path::Path;

use super::Diagnostic;
use crate::os::{files, paths, words};

impl Diagnostic {
    pub fn cannot_read(path: &Path, error: &io::Error) -> Self {
        Self::error(format!("cannot read {}: {error}", paths::shown(path)))
            .help("check that it exists and that you may read it")
            .caused_by(error)
    }

    pub fn cannot_write(path: &Path, error: &io::Error) -> Self {
        if files::is_in_use(path, error) {
            return Self::error(format!(
                "cannot replace {}, because a program has it open or loaded",
                paths::shown(path)
            ))
            .help("end that program, and build again");
        }
        let problem = Self::error(format!("cannot write {}: {error}", paths::shown(path)));
        match error.kind() {
            ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem => problem.forbidden(path),
            ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge => {
                problem.help("free some space and build again")
            }
            _ => {
                problem.help("move aside whatever is in the way, and build again").caused_by(error)
            }
        }
    }

    /// Replaces the help where the fault is a limit of the system, and not the file or program.
    pub fn caused_by(self, error: &io::Error) -> Self {
        if !files::are_too_many_open(error) {
            return self;
        }
        self.help("raise the limit on open files with `ulimit -n`, or run fewer jobs with `-j`")
    }

    fn forbidden(self, path: &Path) -> Self {
        let is_named = |path: &Path, name: &str| path.file_name().is_some_and(|last| last == name);
        let is_ours =
            |dir: &&Path| is_named(dir, paths::STATE_DIR) || is_named(dir, paths::BUILD_DIR);
        if let Some(dir) = path.ancestors().find(is_ours)
            && let Some(owner) = files::other_owner(path).or_else(|| files::other_owner(dir))
            && files::other_owner(dir.parent().unwrap_or(dir)).is_none()
        {
            let shown = paths::shown(dir);
            let quoted = words::for_shell([&shown]);
            return self
                .note(format!(
                    "{shown} holds files of another user (uid {owner}), as after a build with sudo"
                ))
                .help(format!("take them over with `sudo chown -R \"$USER\" {quoted}`"));
        }
        if is_named(path, paths::STATE_DIR) && !path.exists() {
            let root = path.parent().unwrap_or(path).display();
            return self
                .note(format!("state is kept in the root, {root}, which is read-only here"))
                .help("choose a writable root with `--root DIR`, or build elsewhere with `--out-dir DIR`");
        }
        self.help(
            "the tree is read-only here; make it writable, or build elsewhere with `--out-dir DIR`",
        )
    }
}
