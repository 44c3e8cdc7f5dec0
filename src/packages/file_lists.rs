//! Finding the package for a pkg-config name in the manager's lists of files.

use foldhash::HashMap;

use super::needs::{InstallMethod, Need, Remedy};
use super::pkgconfig::PkgConfig;
use crate::manifest::Manager;
use crate::store::Recorder;

/// Gives a package to each need that has none, if pkg-config lacks what it asks for.
///
/// Nothing is recorded, because a module that lacks a package has no record.
pub fn complete(needs: &mut [&mut Need<'_>], manager: Manager, pkg_config: &PkgConfig<'_>) {
    let Some(search) = manager.file_search() else { return };
    let update = search.update;
    let mut answers = HashMap::default();
    for need in needs {
        let Remedy::Unlisted(advice) = &mut need.method.remedy else { continue };
        let mut names = need.requests.iter().map(|request| request.name.as_str());
        let Some(name) = names.find(|name| pkg_config.library(name).is_none()) else { continue };
        let Some(program) = Recorder::unrecorded().find_command(search.program) else {
            let program = search.program;
            *advice += &format!(
                "\nnanobuild can look that package up if you install {program} and run `{update}`"
            );
            continue;
        };
        let packages = answers.entry(name).or_insert_with(|| manager.packages_with(&program, name));
        let Some((first, others)) = packages.split_first() else {
            *advice += &format!(
                "\nno package in the lists of files has it; `{update}` renews those lists"
            );
            continue;
        };
        need.method = InstallMethod::by_manager(first.clone());
        if !others.is_empty() {
            let others: Vec<_> = others.iter().map(|other| other.as_str()).collect();
            need.method.message = Some(format!("{name}.pc is also in {}", others.join(", ")));
        }
    }
}
