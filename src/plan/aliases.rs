//! The symlinks by which a loader finds a module's library under other names.

use std::path::{Path, PathBuf};

use super::layout;
use super::link::Linked;
use crate::graph::Module;
use crate::os::paths;
use crate::os::platform::Platform;

/// Gives each link's path below the module's build directory, with its target.
///
/// A library is found by its soname in `.build` and in its alias directory. That directory also
/// leads to each dependency, which has no alias of its own after nanoc has rebuilt it.
pub fn links(
    module: &Module,
    own: &Linked,
    dependencies: &[(&Module, &Linked)],
    platform: Platform,
) -> Vec<(PathBuf, PathBuf)> {
    let mut links = Vec::new();
    if platform == Platform::Windows {
        // Windows looks for a DLL's dependencies in one directory, under their own names.
        for (_, linked) in dependencies {
            let name = linked.library.file_name().unwrap_or_default();
            links.push((
                name.into(),
                paths::route(&layout::real_build_dir(module), &linked.library),
            ));
        }
        return links;
    }
    let in_alias_dir = |linked: &Linked| Path::new(layout::ALIAS_DIR).join(&linked.soname);
    links.push((PathBuf::from(&own.soname), paths::route(&module.build_dir, &own.library)));
    links.push((in_alias_dir(own), paths::route(&own.alias_dir, &own.library)));
    if !dependencies.is_empty() {
        let real_alias_dir = layout::real_build_dir(module).join(layout::ALIAS_DIR);
        for (_, linked) in dependencies {
            links.push((in_alias_dir(linked), paths::route(&real_alias_dir, &linked.library)));
        }
    }
    if let Some(name) = layout::library_name_for_vm(module, platform) {
        // A later build recognises nanobuild's own symlinks by this target.
        links.push((name.into(), PathBuf::from(&own.soname)));
    }
    links
}
