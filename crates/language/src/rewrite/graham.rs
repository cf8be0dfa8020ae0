//! Graham reduction, qual trees and monotone flow (Van Gelder, §4.1).

use std::cmp::Reverse;
use std::collections::BTreeSet;

use crate::ir::{Literal, Rule, Variable};

/// Whether Graham reduction removes every edge of a hypergraph, given as each edge's vertices.
pub fn is_acyclic(edges: &[Vec<usize>]) -> bool {
    edges.len() <= 2 || qual_tree(edges).is_some()
}

/// Each edge's parent in a tree whose root is edge 0, and in which the edges that hold any one
/// vertex are connected. A cyclic hypergraph has none. The root is its own parent.
///
/// This is maximum cardinality search, which takes about linear time: the next edge is always one with
/// the most vertices that earlier edges hold. The hypergraph is acyclic just if each edge has all those
/// vertices in one earlier edge, and then that is the edge which brought in the latest of them.
pub fn qual_tree(edges: &[Vec<usize>]) -> Option<Vec<usize>> {
    let mut edges = edges.to_vec();
    let mut holders = vec![Vec::new(); edges.iter().flatten().max().map_or(0, |last| last + 1)];
    for (index, edge) in edges.iter_mut().enumerate() {
        edge.sort_unstable();
        edge.dedup();
        edge.iter().for_each(|&vertex| holders[vertex].push(index));
    }
    // For each vertex, the turn and the edge that first held it.
    let mut brought_in: Vec<Option<(usize, usize)>> = vec![None; holders.len()];
    let mut held = vec![0; edges.len()];
    let mut waiting: BTreeSet<_> = (0..edges.len()).map(|edge| (Reverse(0), edge)).collect();
    let mut parents = vec![0; edges.len()];
    for turn in 0..edges.len() {
        let (_, edge) = waiting.pop_first()?;
        let shared = || edges[edge].iter().filter_map(|&vertex| Some((brought_in[vertex]?, vertex)));
        if let Some(((_, parent), _)) = shared().max() {
            if !shared().all(|(_, vertex)| edges[parent].binary_search(&vertex).is_ok()) {
                return None;
            }
            parents[edge] = parent;
        }
        for &vertex in &edges[edge] {
            if brought_in[vertex].is_none() {
                brought_in[vertex] = Some((turn, edge));
                for &other in holders[vertex].iter().filter(|&&other| other != edge) {
                    waiting.remove(&(Reverse(held[other]), other));
                    held[other] += 1;
                    waiting.insert((Reverse(held[other]), other));
                }
            }
        }
    }
    Some(parents)
}

/// The qual tree of a rule whose head has these bound variables, if the rule has monotone flow.
/// Node 0 is the head, and node `i + 1` the body's `i`-th positive atom.
pub fn flow_tree(rule: &Rule, bound: Vec<Variable>) -> Option<Vec<usize>> {
    let subgoals = rule.body.iter().filter(|literal| matches!(literal, Literal::Atom(_))).map(Literal::binds);
    qual_tree(&[bound].into_iter().chain(subgoals).collect::<Vec<_>>())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hypergraph(text: &str) -> Vec<Vec<usize>> {
        text.split(' ').map(|edge| edge.bytes().map(|letter| usize::from(letter - b'A')).collect()).collect()
    }

    #[test]
    fn r1_and_r2_have_monotone_flow_and_r3_does_not() {
        assert_eq!(qual_tree(&hypergraph("X XY YU UZ")), Some(vec![0, 0, 1, 2]));
        // The paper's Example 4.2: b and c hang below a, d below c, and e below b.
        assert_eq!(qual_tree(&hypergraph("X XYV YU VT T UZ")), Some(vec![0, 0, 1, 1, 3, 2]));
        assert_eq!(qual_tree(&hypergraph("X XYV YWU VWT T UZ")), None);
    }

    #[test]
    fn a_covered_triangle_is_acyclic() {
        assert!(!is_acyclic(&hypergraph("AB BC AC")));
        assert!(is_acyclic(&hypergraph("AB BC AC ABC")));
        assert!(is_acyclic(&hypergraph("AB CD EF AAB")));
        assert!(is_acyclic(&[]));
    }

    /// The definition: drop the vertices that one edge holds and the edges that another covers, until none is left.
    fn reduces(mut edges: Vec<Vec<usize>>) -> bool {
        while edges.len() > 1 {
            let is_ear = |ear: usize| {
                let others = || edges.iter().enumerate().filter(move |(other, _)| *other != ear).map(|(_, edge)| edge);
                let shared = || edges[ear].iter().filter(|vertex| others().any(|edge| edge.contains(vertex)));
                others().any(|edge| shared().all(|vertex| edge.contains(vertex)))
            };
            let Some(ear) = (0..edges.len()).find(|&ear| is_ear(ear)) else { return false };
            edges.remove(ear);
        }
        true
    }

    #[test]
    fn trees_connect_each_vertex_whatever_the_root() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut trees = 0;
        for _ in 0..2000 {
            let mut edges: Vec<Vec<usize>> =
                (0..random.usize(1..8)).map(|_| (0..random.usize(..4)).map(|_| random.usize(..6)).collect()).collect();
            let tree = qual_tree(&edges);
            assert_eq!(tree.is_some(), reduces(edges.clone()), "{edges:?}");
            if let Some(parents) = &tree {
                trees += 1;
                for vertex in 0..6 {
                    let holds = |edge: usize| edges[edge].contains(&vertex);
                    let tops = (0..edges.len()).filter(|&edge| holds(edge) && (edge == 0 || !holds(parents[edge])));
                    assert!(tops.count() <= 1, "{edges:?}");
                }
            }
            random.shuffle(&mut edges);
            assert_eq!(qual_tree(&edges).is_some(), tree.is_some(), "{edges:?}");
        }
        assert!((1000..1990).contains(&trees), "{trees}");
    }
}
