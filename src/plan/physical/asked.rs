//! Finds the tables of which rules read only the rows that they ask for by a key.
//!
//! A value is *known* if it is a constant, stands in a small table, or stands in a row that was asked for. A table is
//! *asked* if each of its atoms has a column in which only known values can match. By induction on derivations, no
//! other row of it can then take part in one, or make a negation fail.

use loadshare_language::ir::{Merge, RelationId, Source};

use super::clause::{Access, Body, Clause, DomainId, Operation};
use super::stage::Stage;
use crate::plan::Plan;

/// For each relation, the columns by which it is asked, if it is. Tables that are `small` are read whole, and a key's
/// domain must be one that `can_be_key`.
pub(crate) fn asked_columns(
    plan: &Plan,
    is_small: &dyn Fn(RelationId) -> bool,
    can_be_key: &dyn Fn(DomainId) -> bool,
) -> Vec<Vec<usize>> {
    let relations = &plan.program.relations;
    let is_large = |id: RelationId| !matches!(relations[id].source, Source::Rules) && !is_small(id);
    let mut analysis = Analysis {
        is_known: relations.iter().map(|relation| vec![true; relation.columns.len()]).collect(),
        is_asked: (0..relations.len()).map(is_large).collect(),
        keys: Vec::new(),
        has_changed: true,
        can_be_key,
    };
    for stage in &plan.stages {
        // These get facts that are not the heads of clauses, and an algorithm may read its edges in any direction.
        let is_opaque = |id: &RelationId| {
            let head = &plan.heads[*id];
            let keeps_heads = matches!(head.merge, Merge::Set | Merge::Best { .. } | Merge::Choice(_));
            !keeps_heads || head.algorithm.is_some() || !stage.inboxes().is_empty()
        };
        stage.relations.iter().copied().filter(is_opaque).for_each(|id| analysis.give_up(id));
        if stage.graph.is_some() {
            stage.visit_finished(&mut |id| analysis.give_up(id));
        }
    }
    // It starts from the hope that all is known, and takes back what a clause does not bear out.
    while std::mem::take(&mut analysis.has_changed) {
        analysis.keys = vec![Vec::new(); relations.len()];
        plan.stages.iter().flat_map(Stage::clauses).for_each(|clause| analysis.clause(clause));
    }
    analysis.keys
}

struct Analysis<'a> {
    /// By relation and column: whether the rows that matter hold only known values there.
    is_known: Vec<Vec<bool>>,
    /// By relation.
    is_asked: Vec<bool>,
    keys: Vec<Vec<usize>>,
    has_changed: bool,
    can_be_key: &'a dyn Fn(DomainId) -> bool,
}

impl Analysis<'_> {
    fn give_up(&mut self, relation: RelationId) {
        self.is_known[relation].fill(false);
        self.is_asked[relation] = false;
        self.has_changed = true;
    }

    fn clause(&mut self, clause: &Clause) {
        let mut known = vec![false; clause.variables.len()];
        self.body(&clause.body, clause, &mut known);
        for (is_known, &output) in self.is_known[clause.head].iter_mut().zip(&clause.outputs) {
            self.has_changed |= *is_known && !known[output];
            *is_known &= known[output];
        }
    }

    /// Marks the variables that can hold only known values.
    fn body(&mut self, body: &Body, clause: &Clause, known: &mut [bool]) {
        for operation in &body.operations {
            if let Operation::Constant { target, .. } = operation {
                known[*target] = true;
            }
        }
        let (mut waiting, others): (Vec<_>, Vec<_>) = body.atoms.iter().partition(|atom| self.is_asked[atom.relation]);
        others.into_iter().for_each(|atom| self.bind(atom, known));
        while let Some(place) = waiting.iter().position(|atom| self.ask(atom, clause, known)) {
            self.bind(waiting.remove(place), known);
        }
        waiting.into_iter().for_each(|atom| self.give_up(atom.relation));
        for operation in &body.operations {
            match operation {
                Operation::Absent(atom) if self.is_asked[atom.relation] && !self.ask(atom, clause, known) => {
                    self.give_up(atom.relation)
                }
                Operation::Aggregate(aggregation) => {
                    let mut inside = vec![false; known.len()];
                    let twins = aggregation.outer.iter().zip(&aggregation.inner);
                    twins.for_each(|(&outer, &inner)| inside[inner] = known[outer]);
                    self.body(&aggregation.body, clause, &mut inside);
                }
                _ => {}
            }
        }
    }

    fn bind(&self, atom: &Access, known: &mut [bool]) {
        atom.bindings().for_each(|(column, variable)| known[variable] |= self.is_known[atom.relation][column]);
    }

    /// Notes a column by which the atom is asked, if it has one: where there is a choice, one that is noted already.
    fn ask(&mut self, atom: &Access, clause: &Clause, known: &[bool]) -> bool {
        let keys = &mut self.keys[atom.relation];
        let usable =
            atom.bindings().filter(|&(_, variable)| known[variable] && (self.can_be_key)(clause.domains[variable]));
        let Some((column, _)) = usable.min_by_key(|(column, _)| !keys.contains(column)) else { return false };
        if !keys.contains(&column) {
            keys.push(column);
        }
        true
    }
}
