//! The one sysroot of a build for another machine, whichever tool it was given to.

use std::path::{Path, PathBuf};

use super::options::{self, Opt};
use super::target::{Triple, variable_names};
use crate::os::words;
use crate::store::Recorder;

/// The variables that reach compiles.
const FOR_COMPILES: [&str; 3] = ["CFLAGS", "CPPFLAGS", "CC"];

/// The first sysroot that the target's variables of these names give.
fn in_variables(triple: &Triple, bases: &[&str], recorder: &Recorder) -> Option<PathBuf> {
    for name in bases.iter().flat_map(|base| variable_names(Some(triple), base)) {
        let words = recorder
            .variable(&name)
            .and_then(|text| words::split_variable(&text))
            .unwrap_or_default();
        if let Some(sysroot) = options::parse(&words).iter().rev().find_map(named_by) {
            return Some(sysroot);
        }
    }
    None
}

/// The sysroot that the compiler or the linker is given. They run in `root`.
pub fn of_tools(triple: &Triple, root: &Path, recorder: &Recorder) -> Option<PathBuf> {
    let given = in_variables(triple, &FOR_COMPILES, recorder)
        .or_else(|| in_variables(triple, &["LDFLAGS"], recorder))?;
    Some(root.join(given))
}

/// The option that tells the compiler of a sysroot that only the linker or pkg-config was given.
pub fn option_for_compiler(triple: &Triple, root: &Path, recorder: &Recorder) -> Option<Opt> {
    if in_variables(triple, &FOR_COMPILES, recorder).is_some() {
        return None;
    }
    let of_pkg_config = || {
        variable_names(Some(triple), "PKG_CONFIG_SYSROOT_DIR")
            .iter()
            .find_map(|name| recorder.dir_in(name))
    };
    let sysroot = of_tools(triple, root, recorder).or_else(of_pkg_config)?;
    // One that only adds some packages would hide the C library that the compiler has elsewhere.
    if !has_c_library(&sysroot, triple, recorder) {
        return None;
    }
    Some(Opt::Other(vec![words::concat("--sysroot=", sysroot)]))
}

fn has_c_library(sysroot: &Path, triple: &Triple, recorder: &Recorder) -> bool {
    let dirs = ["usr/include".into(), "include".into(), format!("usr/{}/include", triple.gnu())];
    dirs.iter().any(|dir| recorder.is_file(&sysroot.join(dir).join("stdio.h")))
}

fn named_by(option: &Opt) -> Option<PathBuf> {
    if let Some(dir) = option.linker_operand(&["sysroot", "syslibroot"]) {
        return Some(dir.into());
    }
    let Opt::Other(all) = option else { return None };
    if option.is_one_of(&["--sysroot", "-isysroot"]) {
        return all.get(1).map(PathBuf::from);
    }
    words::strip_prefix(&all[0], "--sysroot=").map(PathBuf::from)
}
