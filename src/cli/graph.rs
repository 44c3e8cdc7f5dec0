//! `nanobuild graph`.

use anyhow::Result;

use super::args;
use super::session::Session;
use crate::diagnostic::Diagnostic;
use crate::graph::render::{Format, render};
use crate::pack::{Located, Purpose, SourcePackage};

pub fn run(session: &Session<'_>, args: &args::GraphArgs) -> Result<()> {
    let paths = &args.modules.modules;
    let format = if args.json { Format::Json } else { args.format };
    let siblings: Vec<_> =
        paths.iter().map(|path| Located::at(path, args.kind.kind)).collect::<Result<_, _>>()?;
    let text = match siblings.iter().flatten().next() {
        None => {
            let graph = session.select(&args.modules)?.with_dependencies();
            session.require_none(graph.problems().filter(|problem| problem.affects_graph()))?;
            render(&graph.modules, &graph.targets, format)
        }
        Some(located) if paths.len() == 1 => {
            let mut package = SourcePackage::read(located, &session.search, Purpose::Inspect);
            package.problems.retain(Diagnostic::affects_graph);
            session.report_all(&mut package.problems)?;
            render(&package.graph, &[SourcePackage::top()], format)
        }
        Some(located) => {
            let problem =
                Diagnostic::error(format!("{} has a graph of its own", located.kind.title()));
            return Err(
                session.usage_error(&problem.in_file(&located.manifest).help("name it alone"))
            );
        }
    };
    session.console.result(text)
}
