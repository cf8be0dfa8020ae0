//! The inputs of a graph algorithm, read from the clauses of its stratum.

use loadshare_language::ir::{Algorithm, Program, RelationId};

use super::clause::{Access, Clause};
use super::numeric::Variable;
use crate::plan::logical::Head;
use crate::{Error, Result};

/// Some columns of a finished relation, in any order and perhaps more than once.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct View {
    pub relation: RelationId,
    pub columns: Vec<usize>,
}

/// A relation that an algorithm computes in one go.
pub(crate) struct GraphPlan {
    pub relation: RelationId,
    pub algorithm: Algorithm,
    /// The relation's columns that hold a node, and its remaining one.
    pub node: Vec<usize>,
    pub label: usize,
    /// Each has the node where an edge starts, and then that where it ends.
    pub edges: Vec<View>,
    /// Each has a node, and then a label that it starts with.
    pub seeds: Vec<View>,
}

impl GraphPlan {
    /// The plan for the stratum with these clauses, if an algorithm takes the place of its rounds.
    pub fn of(clauses: &[Clause], program: &Program, heads: &[Head]) -> Result<Option<Self>> {
        let Some(relation) = clauses.first().map(|clause| clause.head) else { return Ok(None) };
        let Some(algorithm) = heads[relation].algorithm.filter(|algorithm| !algorithm.is_incremental()) else {
            return Ok(None);
        };
        let own = &program.relations[relation];
        let best = heads[relation].merge.best();
        let label = best.map_or(own.columns.len() - 1, |best| best.column);
        let node: Vec<_> = (0..own.columns.len()).filter(|&column| column != label).collect();
        let mut plan = GraphPlan { relation, algorithm, node, label, edges: Vec::new(), seeds: Vec::new() };
        for clause in clauses {
            let added = plan.add(clause, best.is_some());
            added.ok_or_else(|| Error::Internal(format!("{} cannot read {}", algorithm.name(), clause.origin)))?;
        }
        Ok(Some(plan))
    }

    fn add(&mut self, clause: &Clause, has_labels: bool) -> Option<()> {
        let (recursive, others): (Vec<_>, Vec<_>) =
            clause.body.atoms.iter().partition(|atom| atom.relation == self.relation);
        let [atom] = others[..] else { return None };
        let head: Vec<_> = self.node.iter().map(|&column| clause.outputs[column]).collect();
        let last = clause.outputs[self.label];
        let (views, variables) = match recursive[..] {
            [] if has_labels => (&mut self.seeds, [&head[..], &[last]].concat()),
            [] => (&mut self.edges, [&head[..], &head[..head.len() - 1], &[last]].concat()),
            [labelled] => {
                let start = self.node.iter().map(|&column| labelled.variables[column]).collect::<Option<Vec<_>>>()?;
                (&mut self.edges, [start, head].concat())
            }
            _ => return None,
        };
        let view = View::of(atom, &variables)?;
        if !views.contains(&view) {
            views.push(view);
        }
        Some(())
    }
}

impl View {
    /// The columns in which the atom has these variables.
    pub fn of(atom: &Access, variables: &[Variable]) -> Option<View> {
        let column = |&variable: &Variable| atom.variables.iter().position(|&other| other == Some(variable));
        Some(View { relation: atom.relation, columns: variables.iter().map(column).collect::<Option<_>>()? })
    }

    /// For a view of edges, that of their reverses.
    pub fn reversed(&self) -> View {
        let mut reversed = self.clone();
        reversed.columns.rotate_left(self.columns.len() / 2);
        reversed
    }
}
