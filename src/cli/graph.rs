//! `nanobuild graph`.

use anyhow::Result;

use super::args;
use super::session::Session;
use crate::graph::render::{Format, render};

pub fn run(session: &Session<'_>, args: &args::Graph) -> Result<()> {
    let format = if args.json { Format::Json } else { args.format };
    let graph = session.sound_graph(&args.modules.modules)?;
    session.console.result(render(&graph.modules, &graph.targets, format))
}
