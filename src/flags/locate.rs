//! From a manifest's words to options whose paths are valid anywhere.

use std::path::{Path, PathBuf};

use crate::diagnostic::{Diagnostic, ENOUGH_PROBLEMS, Span};
use crate::graph::Module;
use crate::manifest::{ListedPath, Word};
use crate::os::paths;
use crate::toolchain::options::{InputKind, Location, Opt, PathFlag, parse, response_file};

/// Where a relative path starts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Base {
    /// The first place that has it: the root, the module's directory, then its ancestors.
    RootFirst,
    Module,
}

/// A path of the module's that was passed over for the root's.
struct Hidden {
    own: PathBuf,
    used: PathBuf,
    span: Span,
}

/// What to say of paths that are found from the root although the module has them too.
#[derive(Debug, Default)]
pub struct HiddenPaths {
    pub warnings: Vec<Diagnostic>,
    /// These concern a module's own directory, which its sources search anyway for a quoted name,
    /// so they are shown only if the module fails.
    pub suspicions: Vec<Diagnostic>,
}

pub struct Locator<'a> {
    module: &'a Module,
    base: Base,
    hidden: Vec<Hidden>,
}

impl<'a> Locator<'a> {
    pub fn new(module: &'a Module, base: Base) -> Self {
        Self { module, base, hidden: Vec::new() }
    }

    pub fn find(&self, relative: &Path) -> Option<PathBuf> {
        let Module { root, dir, manifest, .. } = self.module;
        // So `-include config.h` names the header that the build will make.
        if let Some(entry) =
            manifest.configure.iter().find(|entry| relative == Path::new(&entry.output.value))
        {
            return Some(self.module.configured_file(entry));
        }
        let bases = match self.base {
            Base::RootFirst => [&**root].into_iter().chain(dir.ancestors()).collect(),
            Base::Module => vec![dir.as_path()],
        };
        let mut places = bases.into_iter().map(|base| paths::join(base, relative));
        places.find(|path| path == dir || self.module.recorder.exists(path))
    }

    pub fn include_dirs(&mut self, dirs: &[ListedPath]) -> Vec<Opt> {
        let option = |dir: &ListedPath| {
            let option = Opt::Path(PathFlag::Include, Location::Given((&dir.path).into()));
            self.resolve(option, |_| dir.written.span.clone())
        };
        dirs.iter().map(option).collect()
    }

    pub fn options<'w>(&mut self, words: impl IntoIterator<Item = &'w Word>) -> Vec<Opt> {
        let words = Vec::from_iter(words);
        let texts = words.iter().map(|word| word.value.clone());
        let expanded =
            response_file::expand(texts, |file| self.module.recorder.read(&self.find(file)?).ok());
        // A path from a response file is in none of the words.
        let span_of = |path: &Path| {
            let holds =
                |word: &&&Word| word.value.to_string_lossy().contains(&*path.to_string_lossy());
            words.iter().find(holds).unwrap_or(&words[0]).span.clone()
        };
        parse(&expanded).into_iter().map(|option| self.resolve(option, span_of)).collect()
    }

    fn resolve(&mut self, mut option: Opt, span_of: impl Fn(&Path) -> Span) -> Opt {
        let Some((input, location)) = option.input_mut() else { return option };
        let written = Path::new(location.as_os_str());
        // `=` and `$SYSROOT` at the start are the compiler's to replace, and `$ORIGIN` the linker's.
        if written.is_absolute() || matches!(paths::bytes(written), [] | [b'=' | b'$', ..]) {
            return option;
        }
        let own = paths::join(&self.module.dir, written);
        let used = match (self.find(written), input, self.base) {
            (Some(found), ..) => found,
            // The tool may find it on its search path, from any directory.
            (None, InputKind::File, _) => return option,
            (None, InputKind::Dir, Base::RootFirst) => paths::join(&self.module.root, written),
            (None, InputKind::Dir, Base::Module) => own.clone(),
        };
        let is_hidden = used != own
            && !used.starts_with(&self.module.build_dir)
            && (own == self.module.dir || self.module.recorder.exists(&own));
        if is_hidden && self.hidden.len() < ENOUGH_PROBLEMS {
            self.hidden.push(Hidden { own, used: used.clone(), span: span_of(written) });
        }
        *location = Location::Resolved(used);
        option
    }

    /// Describes each hidden path that none of `options` reaches in another way.
    pub fn hidden_paths<'o>(self, options: impl Iterator<Item = &'o Opt> + Clone) -> HiddenPaths {
        let Module { root, dir, manifest, .. } = self.module;
        let mut paths = HiddenPaths::default();
        for Hidden { own, used, span } in self.hidden {
            let reaches_own =
                |option: &Opt| matches!(option, Opt::Path(_, path) if path.as_os_str() == own);
            if options.clone().any(reaches_own) {
                continue;
            }
            let shown = paths::shown(&own);
            let from_root = paths::seen_from(&own, root).display();
            let warning = Diagnostic::warning(format!(
                "this path is found from the root, which hides {shown}"
            ))
            .at(&manifest.source, &span)
            .label(format!("taken as {}", used.display()))
            .help(format!("for the module's own, write `{from_root}`"));
            if own == *dir {
                paths.suspicions.push(warning);
            } else {
                paths.warnings.push(warning);
            }
        }
        paths
    }
}
