//! The names of the files in a module's `.build` directory.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use crate::graph::Module;
use crate::manifest;
use crate::os::paths;
use crate::os::platform::Platform;
use crate::store::digest::fnv1a;

pub const HASHES_FILE: &str = "source_hashes.json";
/// The extension that is added to an output while it is written.
pub const PARTIAL: &str = "part";
/// Holds one object for each source.
pub const OBJECT_DIR: &str = "obj";
/// Holds symlinks named by soname. Dependents search here, not in `.build`, where the library of
/// a module named `curl` would shadow the system's.
pub const ALIAS_DIR: &str = "link";

/// Where the outputs really lie. If `.build` is a symlink, a `..` leads on from its target.
pub fn real_build_dir(module: &Module) -> PathBuf {
    let Ok(rest) = module.build_dir.strip_prefix(module.dir.join(paths::BUILD_DIR)) else {
        return module.build_dir.clone();
    };
    let recorder = &module.recorder;
    if recorder.link_target(&module.dir.join(paths::BUILD_DIR)).is_some()
        && let Some(target) = recorder.canonical(&module.dir, paths::BUILD_DIR.as_ref())
    {
        return paths::join(&target, rest);
    }
    module.build_dir.clone()
}

fn object_name(module: &Module) -> String {
    format!("{}.o", module.name())
}

pub fn object(module: &Module) -> PathBuf {
    module.build_dir.join(object_name(module))
}

/// What a Windows program links against, in place of the DLL.
pub fn import_library(dll: &Path) -> PathBuf {
    dll.with_added_extension("a")
}

/// The file names of a module's outputs on any system.
pub fn output_names(module: &Module) -> impl Iterator<Item = PathBuf> {
    let mut names = Vec::new();
    for platform in [Platform::Linux, Platform::Macos, Platform::Windows] {
        names.push(PathBuf::from(library_name(module, platform)));
    }
    names.push(object_name(module).into());
    names.push(HASHES_FILE.into());
    names.push(import_library(library_name(module, Platform::Windows).as_ref()));
    names.into_iter()
}

pub fn library_name(module: &Module, platform: Platform) -> String {
    format!("lib{}.{}", module.name(), platform.library_extension())
}

pub fn library(module: &Module, platform: Platform) -> PathBuf {
    module.build_dir.join(library_name(module, platform))
}

/// The VM ignores the manifest, and looks for the library of `modules/a/b` as `liba_b.so`. This
/// gives that name, unless it is the library's own.
pub fn library_name_for_vm(module: &Module, platform: Platform) -> Option<String> {
    if !module.builds_for_nanoc() {
        return None;
    }
    let modules = module.dir.ancestors().skip(1).find(|dir| dir.ends_with("modules"))?;
    let joined = paths::below(&module.dir, modules)?.to_str()?.replace('/', "_");
    // A file system may ignore letter case, and the link would then replace the library.
    let is_own = match platform {
        Platform::Macos => joined.eq_ignore_ascii_case(module.name()),
        _ => joined == module.name(),
    };
    if is_own || manifest::module_name_fault(&joined).is_some() {
        return None;
    }
    Some(format!("lib{joined}.{}", platform.library_extension()))
}

/// The name that dependents load the library by, unlike any system library's or other module's.
pub fn soname(module: &Module, platform: Platform) -> String {
    let name: String =
        module.name().chars().map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect();
    let place = fnv1a(paths::bytes(paths::seen_from(&module.dir, &module.root)));
    format!("libnano-{name}-{:012x}.{}", place >> 16 ^ place & 0xffff, platform.library_extension())
}

/// Whether a symlink of this name leads a loader to a library.
pub fn is_alias(file_name: &OsStr) -> bool {
    let is_dll =
        file_name.to_str().is_some_and(|name| name.starts_with("lib") && name.ends_with(".dll"));
    is_dll || our_stem(file_name).is_some_and(|stem| stem.starts_with("libnano-"))
}

/// The file name of a source's object. The hash tells apart sources that share a base name.
pub fn source_object(listed: &str) -> String {
    let stem = Path::new(listed).file_stem().unwrap_or_default().to_string_lossy();
    format!("{}-{:016x}.o", &stem[..stem.floor_char_boundary(64)], fnv1a(listed.as_bytes()))
}

/// The part up to the hash, if a build made the file of this name in [`OBJECT_DIR`] or
/// [`ALIAS_DIR`]. A compiler's side outputs, such as `.gcno`, share it with their object.
pub fn our_stem(file_name: &OsStr) -> Option<&str> {
    let name = file_name.to_str()?;
    let start = name.rfind('-')? + 1;
    let hash = name[start..].split('.').next()?;
    let is_hash =
        matches!(hash.len(), 12 | 16) && hash.bytes().all(|byte| byte.is_ascii_hexdigit());
    if is_hash { Some(&name[..start + hash.len()]) } else { None }
}

/// The file names of the library and the object that an alias with this target stood for.
pub fn outputs_behind(alias_target: &Path) -> Option<[String; 2]> {
    let library = alias_target.to_str()?.strip_prefix("../").filter(|name| !name.contains('/'))?;
    let (name, _) = library.strip_prefix("lib")?.rsplit_once('.')?;
    Some([library.to_owned(), format!("{name}.o")])
}
