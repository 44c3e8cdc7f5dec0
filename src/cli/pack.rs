//! `nanobuild pack`.

use anyhow::{Result, bail};

use super::args::{Excluded, Modules, PackArgs};
use super::session::Session;
use crate::advice::{lint, package_states};
use crate::diagnostic::{Diagnostic, Severity, counted, first_few, printable};
use crate::driver::Ending;
use crate::graph::{Graph, ModuleId};
use crate::os::paths;
use crate::pack::{Located, Purpose, SourcePackage, archive, nanolang};
use crate::packages::Registries;
use crate::plan::configuration::Depth;

pub fn run(session: &Session<'_>, args: &PackArgs) -> Result<()> {
    let purpose = if args.dev { Purpose::PackForDevelopment } else { Purpose::Pack };
    let mut package = match Located::at(&args.path, args.kind.kind)? {
        Some(located) => SourcePackage::read(&located, &session.search, purpose),
        None => module_package(session, args)?,
    };
    session.report_all(&mut package.problems)?;
    if !package.files.clutter.is_empty() {
        let names = Vec::from_iter(package.files.clutter.iter().map(|name| name.to_string_lossy()));
        let message =
            format!("version-control and backup files are left out: {}", first_few(&names, 6));
        session.console.report(&Diagnostic::new(Severity::Note, message));
    }
    let path = archive::destination(&mut package, args.output.as_deref())?;
    let summary =
        format!("{} with {}", paths::shown(&path), counted(package.files.entries.len(), "file"));
    if args.dry_run {
        let names: String =
            package.files.entries.keys().map(|name| paths::portable_text(name) + "\n").collect();
        session.console.result(printable(&names))?;
        session.console.status("Would write", summary);
        return Ok(());
    }
    if let Some(dir) = &args.output
        && paths::is_written_as_dir(dir)
    {
        // `create_dir_all` cannot make a path that ends in `.`.
        std::fs::create_dir_all(paths::of_argument(dir))
            .map_err(|error| Diagnostic::cannot_write(&path, &error))?;
    }
    archive::write(&package, &path)?;
    session.console.status("Wrote", summary);
    Ok(())
}

fn module_package(session: &Session<'_>, args: &PackArgs) -> Result<SourcePackage> {
    let module = Modules { modules: vec![args.path.clone()], excluded: Excluded::default() };
    let graph = session.select(&module)?.with_dependencies();
    let [id] = graph.named[..] else {
        let kind = if args.path.is_dir() { "a directory of modules" } else { "a program" };
        let problem = Diagnostic::error(format!("`{}` is {kind}", args.path.display()));
        bail!(problem.help("name the one module to pack"));
    };
    let mut package = nanolang::package(&graph, id, &configured_headers(session, &graph, id)?);
    package
        .problems
        .extend(lint::all_problems(&graph, &Registries::new(&graph, session.registry.as_deref())));
    Ok(package)
}

/// Only a module with configured headers needs a toolchain to be packed.
fn configured_headers(session: &Session<'_>, graph: &Graph, id: ModuleId) -> Result<Vec<Vec<u8>>> {
    if graph[id].manifest.configure.is_empty() || graph.problems().any(Diagnostic::stops_build) {
        return Ok(Vec::new());
    }
    let config = session.configure(graph, &session.machine(), Depth::Everything)?;
    session.require_none(config.failed_probes.iter().map(|(_, failure)| failure))?;
    if let Some(missing) = package_states::missing_error(graph, &config) {
        session.console.report(&missing);
        bail!(Ending::MissingPackages);
    }
    Ok(config.configured.of(id).to_vec())
}
