//! A dependency graph as a tree, as DOT and as JSON.

use clap::ValueEnum;
use petgraph::Direction::Incoming;
use petgraph::graph::{DiGraph, NodeIndex};
use serde_json::json;

use super::order;
use crate::diagnostic::printable;

/// Deeper levels show their depth as a number, or a long chain would print gigabytes.
const MAX_INDENT: usize = 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Tree,
    Dot,
    Json,
}

pub trait Described {
    fn name(&self) -> &str;
    fn version(&self) -> Option<&str>;
    /// Its directory, as the caller sees it.
    fn place(&self) -> String;
}

pub fn render<N: Described>(
    graph: &DiGraph<N, ()>,
    targets: &[NodeIndex],
    format: Format,
) -> String {
    match format {
        Format::Tree => tree(graph, targets),
        Format::Dot => dot(graph),
        Format::Json => format!("{:#}\n", to_json(graph, targets)),
    }
}

fn title(node: &impl Described) -> String {
    let version = node.version().map(|version| format!(" {version}")).unwrap_or_default();
    let title = format!("{}{version} ({})", node.name(), node.place());
    printable(&title).replace('\n', "\\n")
}

fn tree<N: Described>(graph: &DiGraph<N, ()>, targets: &[NodeIndex]) -> String {
    let mut text = String::new();
    let mut expanded = vec![false; graph.node_count()];
    let is_top = |id: &&NodeIndex| graph.neighbors_directed(**id, Incoming).next().is_none();
    // Any target that no top leads to is part of a cycle.
    for &top in targets.iter().filter(is_top).chain(targets) {
        if expanded[top.index()] {
            continue;
        }
        let mut pending = vec![(top, 0_usize, true)];
        let mut indent: Vec<&str> = Vec::new();
        while let Some((id, depth, is_last)) = pending.pop() {
            indent.truncate(depth.saturating_sub(1));
            text.extend(indent.iter().take(MAX_INDENT).copied());
            if indent.len() > MAX_INDENT {
                text += &format!("[{depth}] ");
            }
            if depth > 0 {
                text += if is_last { "└── " } else { "├── " };
                indent.push(if is_last { "    " } else { "│   " });
            }
            text += &title(&graph[id]);
            let children: Vec<_> = graph.neighbors(id).collect();
            if !expanded[id.index()] {
                expanded[id.index()] = true;
                for (from_end, child) in children.into_iter().rev().enumerate() {
                    pending.push((child, depth + 1, from_end == 0));
                }
            } else if !children.is_empty() {
                text += " (*)";
            }
            text.push('\n');
        }
    }
    text
}

fn dot<N: Described>(graph: &DiGraph<N, ()>) -> String {
    let mut uses = foldhash::HashMap::<&str, usize>::default();
    for node in graph.node_weights() {
        *uses.entry(node.name()).or_default() += 1;
    }
    let id = |id: NodeIndex| {
        let node = &graph[id];
        let name = if uses[node.name()] > 1 { title(node) } else { printable(node.name()) };
        // Graphviz reads `&lt;` and the like in any label.
        let name = name.replace('&', "&amp;");
        format!("\"{}\"", name.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
    };
    let mut text = String::from("digraph dependencies {\n");
    for from in graph.node_indices() {
        text += &format!("    {};\n", id(from));
        for to in graph.neighbors(from) {
            text += &format!("    {} -> {};\n", id(from), id(to));
        }
    }
    text + "}\n"
}

fn to_json<N: Described>(graph: &DiGraph<N, ()>, targets: &[NodeIndex]) -> serde_json::Value {
    let describe = |id: NodeIndex| {
        let dependencies = || graph.neighbors(id).map(|dependency| &graph[dependency]);
        json!({
            "name": graph[id].name(),
            "version": graph[id].version(),
            "path": graph[id].place(),
            "dependencies": dependencies().map(N::name).collect::<Vec<_>>(),
            "dependency_paths": dependencies().map(N::place).collect::<Vec<_>>(),
        })
    };
    let modules: Vec<_> =
        order::dependencies_first(graph, targets).into_iter().map(describe).collect();
    json!({ "modules": modules })
}
