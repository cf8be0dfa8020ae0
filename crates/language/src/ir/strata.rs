//! Strata: the sets of mutually recursive relations.

use std::collections::HashSet;

use super::{Program, RelationId, Rule, Source};

impl Program {
    /// The strata of the `Rules` relations that `goals` depend on, each after those it reads.
    pub fn strata(&self, goals: &[RelationId]) -> Vec<Vec<RelationId>> {
        let mut strata = components(&self.reads(), goals);
        strata.retain(|stratum| matches!(self.relations[stratum[0]].source, Source::Rules));
        strata
    }

    /// For each relation, those that its rules read.
    pub(crate) fn reads(&self) -> Vec<Vec<RelationId>> {
        let mut reads = vec![Vec::new(); self.relations.len()];
        for rule in &self.rules {
            reads[rule.head.relation].extend(rule.atoms().iter().map(|atom| atom.relation));
        }
        reads
    }

    /// Those of the [strata](Self::strata) in which some rule derives a fact from another.
    pub(crate) fn recursions(&self, goals: &[RelationId]) -> Vec<Vec<RelationId>> {
        let reads_itself =
            |rule: &&Rule| !rule.deletes && rule.atoms().iter().any(|atom| atom.relation == rule.head.relation);
        let looping: HashSet<_> = self.rules.iter().filter(reads_itself).map(|rule| rule.head.relation).collect();
        let mut strata = self.strata(goals);
        strata.retain(|stratum| stratum.len() > 1 || looping.contains(&stratum[0]));
        strata
    }
}

/// The strongly connected components that `roots` reach, each sorted, and after those it reaches.
///
/// Tarjan's algorithm with its own stack, as a chain of relations can be long.
pub fn components(edges: &[Vec<usize>], roots: &[usize]) -> Vec<Vec<usize>> {
    const UNSEEN: usize = usize::MAX;
    const DONE: usize = usize::MAX - 1;
    let mut low = vec![UNSEEN; edges.len()];
    let mut open = Vec::new();
    let mut found = Vec::new();
    for &root in roots {
        if low[root] != UNSEEN {
            continue;
        }
        low[root] = 0;
        open.push(root);
        let mut path = vec![(root, 0, edges[root].iter())];
        while let Some(&mut (node, depth, ref mut successors)) = path.last_mut() {
            match successors.next() {
                Some(&next) if low[next] == UNSEEN => {
                    low[next] = open.len();
                    path.push((next, open.len(), edges[next].iter()));
                    open.push(next);
                }
                Some(&next) => low[node] = low[node].min(low[next]),
                None => {
                    path.pop();
                    if low[node] == depth {
                        let mut component = open.split_off(depth);
                        component.iter().for_each(|&member| low[member] = DONE);
                        component.sort_unstable();
                        found.push(component);
                    } else if let Some((parent, ..)) = path.last() {
                        low[*parent] = low[*parent].min(low[node]);
                    }
                }
            }
        }
    }
    found
}
