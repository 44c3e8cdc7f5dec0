//! Graph walks. None recurses, so a chain of any length is safe.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;

use foldhash::{HashMap, HashSet};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{Dfs, DfsPostOrder, Reversed, Walker};

/// Adds a node's edges so that `neighbors` gives them in the order declared.
pub fn connect<N>(graph: &mut DiGraph<N, ()>, from: NodeIndex, declared: &[NodeIndex]) {
    let mut seen = HashSet::default();
    let distinct: Vec<_> = declared.iter().filter(|to| seen.insert(**to)).collect();
    for &to in distinct.into_iter().rev() {
        graph.add_edge(from, to, ());
    }
}

/// `starts` and all that they reach: dependents first, otherwise in declared order.
pub fn dependents_first<N>(graph: &DiGraph<N, ()>, starts: &[NodeIndex]) -> Vec<NodeIndex> {
    let mut walk = DfsPostOrder::empty(graph);
    let mut order = Vec::new();
    for &start in starts.iter().rev() {
        walk.move_to(start);
        order.extend((&mut walk).iter(graph));
    }
    order.reverse();
    order
}

/// `starts` and all that they reach: dependencies first, otherwise in declared order.
pub fn dependencies_first<N>(graph: &DiGraph<N, ()>, starts: &[NodeIndex]) -> Vec<NodeIndex> {
    let mut seen = vec![false; graph.node_count()];
    let mut order = Vec::new();
    for &start in starts {
        if seen[start.index()] {
            continue;
        }
        seen[start.index()] = true;
        // Each node on the way down has the dependencies that are yet to be visited.
        let mut path = vec![(start, graph.neighbors(start))];
        while let Some((node, dependencies)) = path.last_mut() {
            if let Some(next) = dependencies.find(|next| !seen[next.index()]) {
                seen[next.index()] = true;
                path.push((next, graph.neighbors(next)));
            } else {
                order.push(*node);
                path.pop();
            }
        }
    }
    order
}

/// Says for each node whether it is or reaches one of `goals`.
pub fn reaching<N>(
    graph: &DiGraph<N, ()>,
    goals: impl IntoIterator<Item = NodeIndex>,
) -> Vec<bool> {
    let mut reaches = vec![false; graph.node_count()];
    let mut walk = Dfs::empty(Reversed(graph));
    walk.stack.extend(goals);
    for node in walk.iter(Reversed(graph)) {
        reaches[node.index()] = true;
    }
    reaches
}

/// One shortest cycle from each group of nodes that all reach one another. The last node depends
/// on the first.
pub fn cycles<N>(graph: &DiGraph<N, ()>) -> Vec<Vec<NodeIndex>> {
    let mut cycles = Vec::new();
    for group in kosaraju_scc(graph) {
        let Some(&first) = group.iter().min() else { continue };
        if group.len() > 1 || graph.contains_edge(first, first) {
            cycles.extend(shortest_cycle(graph, first));
        }
    }
    cycles
}

fn shortest_cycle<N>(graph: &DiGraph<N, ()>, start: NodeIndex) -> Option<Vec<NodeIndex>> {
    let mut came_from = HashMap::default();
    let mut queue = VecDeque::from([start]);
    while let Some(node) = queue.pop_front() {
        for next in graph.neighbors(node) {
            if next == start {
                let back = std::iter::successors(Some(node), |node| came_from.get(node).copied());
                let mut cycle: Vec<_> = back.collect();
                cycle.reverse();
                return Some(cycle);
            }
            if let Entry::Vacant(unvisited) = came_from.entry(next) {
                unvisited.insert(node);
                queue.push_back(next);
            }
        }
    }
    None
}
