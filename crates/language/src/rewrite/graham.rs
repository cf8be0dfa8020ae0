//! Graham reduction, qual trees and monotone flow (Van Gelder, §4.1).

use crate::ir::{Literal, Rule, Variable};

/// Whether Graham reduction removes every edge of a hypergraph, given as each edge's vertices.
pub fn is_acyclic(edges: &[Vec<usize>]) -> bool {
    edges.len() <= 2 || qual_tree(edges).is_some()
}

/// Each edge's parent in a tree whose root is edge 0, and in which the edges that hold any one
/// vertex are connected. A cyclic hypergraph has none. The root is its own parent.
pub fn qual_tree(edges: &[Vec<usize>]) -> Option<Vec<usize>> {
    let mut edges = edges.to_vec();
    let mut holders = vec![0usize; edges.iter().flatten().max().map_or(0, |last| last + 1)];
    for edge in &mut edges {
        edge.sort_unstable();
        edge.dedup();
        edge.iter().for_each(|&vertex| holders[vertex] += 1);
    }
    let mut parents = vec![0; edges.len()];
    let mut left: Vec<usize> = (0..edges.len()).collect();
    while left.len() > 1 {
        let before = left.len();
        // An acyclic hypergraph has two ears at least, so the root can always stay.
        for place in (1..before).rev() {
            let ear = left[place];
            edges[ear].retain(|&vertex| holders[vertex] > 1);
            let covers = |other: usize| edges[ear].iter().all(|vertex| edges[other].contains(vertex));
            if let Some(&parent) = left.iter().find(|&&other| other != ear && covers(other)) {
                parents[ear] = parent;
                edges[ear].iter().for_each(|&vertex| holders[vertex] -= 1);
                left.remove(place);
            }
        }
        if left.len() == before {
            return None;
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

    #[test]
    fn trees_connect_each_vertex_whatever_the_root() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut trees = 0;
        for _ in 0..2000 {
            let mut edges: Vec<Vec<usize>> =
                (0..random.usize(1..8)).map(|_| (0..random.usize(..4)).map(|_| random.usize(..6)).collect()).collect();
            let tree = qual_tree(&edges);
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
