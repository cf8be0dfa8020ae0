//! Chooses each relation's lane: the column that rules most often hand on without looking at it.

use loadshare_language::ir::Program;
use loadshare_language::parallel::Mode;

use super::clause::{Clause, Operation};
use super::numeric::Variable;
use super::stage::Stage;
use crate::exec::tuning::RECURSIVE_VOTES;
use crate::plan::logical::Head;

pub(crate) fn choose_lanes(program: &Program, heads: &[Head], stages: &[Stage]) -> Vec<Option<usize>> {
    let mut lanes = vec![None; program.relations.len()];
    for stage in stages.iter().filter(|stage| !stage.is_union) {
        for stratum in &stage.strata {
            for &id in &stratum.scheduled.relations {
                let clauses: Vec<_> = stratum.clauses.iter().filter(|clause| clause.head == id).collect();
                if !heads[id].keeps_all() {
                    continue;
                }
                let score = |column: usize| {
                    let votes = clauses.iter().map(|clause| {
                        let recursive = stratum.recursive_atoms(clause);
                        let weight = if recursive.is_empty() { 1 } else { RECURSIVE_VOTES };
                        weight * vote(clause, clause.outputs[column], &recursive, &lanes)
                    });
                    votes.sum::<usize>()
                };
                // A version's pivot values are neighbours, so they fill masks best.
                let is_pivot = |column| matches!(&stage.mode, Mode::Versions { pivots } if pivots.get(&id).is_some_and(|pivot| pivot[..] == [column]));
                let recursive = stratum.is_recursive();
                // Of two that its own rules treat alike, the better is the one that the stratum's others hand on.
                let handed_on = |column: usize| {
                    let hands_on = |clause: &&Clause| {
                        let read = clause.body.atoms.iter().filter(|atom| atom.relation == id && clause.head != id);
                        read.filter_map(|atom| atom.variables[column]).any(|variable| {
                            clause.body.atoms.iter().filter(|atom| atom.has(variable)).count() == 1
                                && stays_masked(variable, &clause.outputs, clause.body.operations.iter())
                        })
                    };
                    stratum.clauses.iter().filter(hands_on).count()
                };
                let columns = 0..program.relations[id].columns.len();
                lanes[id] =
                    columns.max_by_key(|&column| (score(column), is_pivot(column) == recursive, handed_on(column)));
            }
        }
        stage.inboxes().iter().for_each(|inbox| lanes[inbox.relation] = lanes[inbox.source]);
    }
    lanes
}

/// How much a clause gains if this head variable stays in masks.
fn vote(clause: &Clause, variable: Variable, recursive: &[usize], lanes: &[Option<usize>]) -> usize {
    if !stays_masked(variable, &clause.outputs, clause.body.operations.iter()) {
        return 0;
    }
    let holders: Vec<_> = clause.body.atoms.iter().enumerate().filter(|(_, atom)| atom.has(variable)).collect();
    let arrives_masked = holders.iter().any(|(index, atom)| {
        recursive.contains(index) || lanes[atom.relation].is_some_and(|lane| atom.variables[lane] == Some(variable))
    });
    match (arrives_masked, holders.len()) {
        (true, 1) => 4,
        (true, _) => 2,
        (false, 1) => 1,
        (false, _) => 0,
    }
}

/// Whether a variable can reach the head as masks: it stands there once, and no operation needs its value.
pub(crate) fn stays_masked<'a>(
    variable: Variable,
    outputs: &[Variable],
    mut operations: impl Iterator<Item = &'a Operation>,
) -> bool {
    outputs.iter().filter(|&&output| output == variable).count() == 1
        && operations.all(|operation| match operation {
            Operation::NotNull(_) | Operation::Same { .. } | Operation::Absent(_) | Operation::Restrict(_) => true,
            other => !other.reads().contains(&variable) && !other.writes().contains(&variable),
        })
}
