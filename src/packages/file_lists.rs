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
    let mut answers = HashMap::default();
    for need in needs {
        let lacking =
            need.requests.iter().find(|request| pkg_config.library(&request.name).is_none());
        let Remedy::Unlisted(advice) = &mut need.method.remedy else {
            continue;
        };
        let Some(request) = lacking else {
            continue;
        };
        let Some(program) = Recorder::default().find_command(search.program) else {
            *advice += &format!(
                "\nnanobuild can look that package up if you install {} and run `{}`",
                search.program, search.update
            );
            continue;
        };
        let ask = || manager.packages_with(&program, &request.name);
        let Some((first, others)) = answers.entry(&request.name).or_insert_with(ask).split_first()
        else {
            *advice += &format!(
                "\nno package in the lists of files has it; `{}` renews those lists",
                search.update
            );
            continue;
        };
        let others = Vec::from_iter(others.iter().map(|name| name.as_str())).join(", ");
        let message = if !others.is_empty() {
            Some(format!("{}.pc is also in {others}", request.name))
        } else {
            None
        };
        need.method = InstallMethod { message, ..InstallMethod::by_manager(first.clone()) };
    }
}
