//! Notices a minimum or a maximum that keeps improving on itself, and has it go on in topological order.

use super::evaluator::Evaluator;
use crate::exec::graph::levels;
use crate::exec::storage::Topological;
use crate::plan::{Stage, Stratum, View};
use crate::{Error, Result};

impl Evaluator<'_> {
    /// The rows of the finished relations that a stratum reads, if it is a single minimum or maximum.
    pub(super) fn edges_of_improving(&self, stratum: usize) -> Option<usize> {
        let stratum = &self.stage.strata[stratum];
        let is_improving = matches!(stratum.positions[..], [position] if self.facts[position].replaces_facts());
        let recursive = stratum.clauses.iter().filter(|clause| !stratum.recursive_atoms(clause).is_empty());
        let finished =
            recursive.flat_map(|clause| &clause.body.atoms).filter(|atom| !self.stage.computes(atom.relation));
        is_improving.then(|| finished.map(|atom| self.database.finished(atom.relation).facts).sum())
    }

    #[cold]
    pub(super) fn order_topologically(&mut self, stratum: usize) -> Result<()> {
        let stratum = &self.stage.strata[stratum];
        let position = stratum.positions[0];
        let mut columns = self.facts[position].keys().into_iter();
        let Some((column, edges)) = columns.find_map(|column| Some((column, edges(self.stage, stratum, column)?)))
        else {
            return Ok(());
        };
        match levels(self.database, &edges) {
            Ok(levels) => self.facts[position].follow(Topological::new(column, levels)),
            // It only saves time.
            Err(Error::Memory(_)) => {}
            Err(error) => return Err(error),
        }
        Ok(())
    }
}

/// The edges along which a stratum of one relation moves its facts in this column, if each recursive rule takes one
/// step over a finished relation.
fn edges(stage: &Stage, stratum: &Stratum, column: usize) -> Option<Vec<View>> {
    let mut views = Vec::new();
    for clause in &stratum.clauses {
        let from = match stratum.recursive_atoms(clause)[..] {
            [] => continue,
            [atom] => clause.body.atoms[atom].variables[column]?,
            _ => return None,
        };
        let ends = [from, clause.outputs[column]];
        let mut finished = clause.body.atoms.iter().filter(|atom| !stage.computes(atom.relation) && ends[0] != ends[1]);
        views.push(finished.find_map(|atom| View::of(atom, &ends))?);
    }
    Some(views)
}
