//! The temporary directory of one run of nanoc.
//!
//! nanoc passes paths to a shell without quotes, and writes objects in its working directory. So it
//! reads the view from a path that is safe in a shell, and works in a mirror of the caller's
//! directory. The mirror consists of symlinks, through which shadow tests read their data.

use std::ffi::OsStr;
use std::fs;
use std::io;
use std::path::{Component, Path, PathBuf};

use tempfile::TempDir;

use super::{CompilerWords, NanocRun, NanocTask, capture};
use crate::os::{self, files, paths, words};

/// nanoc writes its objects in `obj/nano_modules`.
const OBJECT_PARENT: &str = "obj";
const OBJECT_DIR: &str = "nano_modules";

pub struct Workspace<'a> {
    run: &'a NanocRun,
    dir: TempDir,
    /// Each directory of the mirror, with its original. nanoc's working directory comes last.
    mirrors: Vec<(PathBuf, PathBuf)>,
}

impl<'a> Workspace<'a> {
    pub fn create(run: &'a NanocRun) -> io::Result<Self> {
        let mut this = Self { run, dir: plain_temporary_dir()?, mirrors: Vec::new() };
        this.write_view()?;
        this.mirror_callers_dir()?;
        fs::create_dir(this.temporary_dir())?;
        let script = match &run.task {
            NanocTask::Translate => capture::script(&this, &run.checkout),
            NanocTask::Compile(words) => compiling_script(words),
        };
        fs::write(this.compiler_script(), script)?;
        Ok(this)
    }

    pub fn path(&self) -> &Path {
        self.dir.path()
    }

    pub fn view_dir(&self) -> PathBuf {
        self.path().join("view")
    }

    /// nanoc's TMPDIR.
    pub fn temporary_dir(&self) -> PathBuf {
        self.path().join("tmp")
    }

    pub fn compiler_script(&self) -> PathBuf {
        self.path().join("cc.sh")
    }

    pub fn output(&self) -> PathBuf {
        self.temporary_dir().join(self.run.view.main_file().file_stem().unwrap_or_default())
    }

    pub fn read_output(&self) -> Option<Vec<u8>> {
        fs::read(self.output()).ok()
    }

    pub fn working_dir(&self) -> &Path {
        self.mirrors.last().map_or(self.path(), |(mirror, _)| mirror)
    }

    fn write_view(&self) -> io::Result<()> {
        let top = self.view_dir();
        for (path, text) in self.run.view.files_in(&top) {
            files::with_parent(&path, || fs::write(&path, &text))?;
        }
        // Shadow tests load a module's library from here.
        for (module, copy) in self.run.view.modules() {
            files::symlink(&module.build_dir, top.join(copy).join(paths::BUILD_DIR))?;
        }
        Ok(())
    }

    fn mirror_callers_dir(&mut self) -> io::Result<()> {
        let run = self.run;
        let has_parent =
            |option| Path::new(option).components().any(|part| part == Component::ParentDir);
        // The parents of a directory can have many entries, so they are mirrored only if needed.
        let needs_parents = run.view.may_name_parent_dir() || run.options.iter().any(has_parent);
        let mut originals: Vec<_> = run.caller_dir.ancestors().collect();
        if !needs_parents {
            originals.truncate(1);
        }
        let mut mirror = self.path().join("work");
        while let Some(original) = originals.pop() {
            let next = originals.last().and_then(|next| next.file_name());
            let own_entry = next.unwrap_or(OBJECT_PARENT.as_ref());
            link_entries(original, &mirror, own_entry)?;
            self.mirrors.push((mirror.clone(), original.to_owned()));
            mirror.push(own_entry);
        }
        link_entries(&run.caller_dir.join(OBJECT_PARENT), &mirror, OBJECT_DIR.as_ref())
    }

    /// Moves the files that a shadow test or an option has created to where nanoc alone would have
    /// left them.
    pub fn deliver_new_files(&self) -> io::Result<()> {
        let objects = self.working_dir().join(OBJECT_PARENT);
        for (mirror, original) in &self.mirrors {
            for entry in fs::read_dir(mirror)? {
                let entry = entry?;
                let path = entry.path();
                if !entry.file_type()?.is_symlink() && !objects.starts_with(&path) {
                    // The directory may be read-only, and then nanoc alone could not have written there.
                    let _ = copy_tree(&path, &original.join(entry.file_name()));
                }
            }
        }
        // With `-S`, nanoc saves the C beside the main file.
        if let Some((original, copy)) = self.run.view.copies().next()
            && let Ok(text) = fs::read(self.view_dir().join(copy).with_added_extension("genC"))
        {
            let _ =
                fs::write(original.with_added_extension("genC"), self.with_callers_paths(&text));
        }
        Ok(())
    }

    /// Makes `text` name the user's files in place of their copies.
    pub fn with_callers_paths(&self, text: &[u8]) -> Vec<u8> {
        let spell =
            |path: &Path| paths::bytes(paths::seen_from(path, &self.run.caller_dir)).to_vec();
        let restored = self.run.view.restore_paths(text, &self.view_dir(), spell);
        // nanoc prints such a line after a failed compile, and the file is about to be deleted.
        let lines = restored.split_inclusive(|&byte| byte == b'\n');
        lines.filter(|line| !line.starts_with(b"C file kept at: ")).flatten().copied().collect()
    }
}

/// The script that nanoc takes for its C compiler when it compiles by itself. NANO_CFLAGS would not
/// do: it reaches only one of nanoc's commands, and comes before the objects that need libraries.
fn compiling_script(words: &CompilerWords) -> Vec<u8> {
    let mut compile = b"exec".to_vec();
    compile.extend(words::for_script(&words.driver));
    compile.extend(b" \"$@\"");
    compile.extend(words::for_script(&words.compile));

    let mut script = b"for word; do\n    [ \"$word\" = -c ] && ".to_vec();
    script.extend(&compile);
    script.extend(b"\ndone\n");
    script.extend(&compile);
    script.extend(words::for_script(&words.link));
    script.push(b'\n');
    script
}

/// Creates the directory `mirror`, with a symlink to each entry of `original` except one.
fn link_entries(original: &Path, mirror: &Path, except: &OsStr) -> io::Result<()> {
    fs::create_dir(mirror)?;
    for entry in fs::read_dir(original).into_iter().flatten().flatten() {
        if entry.file_name() != except {
            files::symlink(entry.path(), mirror.join(entry.file_name()))?;
        }
    }
    Ok(())
}

fn copy_tree(from: &Path, to: &Path) -> io::Result<()> {
    let kind = fs::symlink_metadata(from)?.file_type();
    if kind.is_file() {
        fs::copy(from, to)?;
    } else if kind.is_dir() {
        fs::create_dir_all(to)?;
        for entry in fs::read_dir(from)? {
            let name = entry?.file_name();
            copy_tree(&from.join(&name), &to.join(&name))?;
        }
    }
    Ok(())
}

/// TMPDIR is used only if its real path is safe in a shell.
fn plain_temporary_dir() -> io::Result<TempDir> {
    let usual = files::real_path(std::env::temp_dir()).ok();
    let parent = match usual.filter(|dir| words::is_plain_for_shell(dir.as_os_str())) {
        Some(dir) => dir,
        None => files::real_path(Path::new(os::TEMPORARY_DIR))?,
    };
    tempfile::Builder::new().prefix("nanobuild-").tempdir_in(parent)
}
