//! The join orders that `datalog_explain` shows.

use super::driver::{ClauseRun, JoinPlan};
use crate::Result;
use crate::exec::storage::Database;

/// The order that a run of a clause would start with, as in `delta path, join edge(src)`.
pub(crate) fn describe_joins(run: ClauseRun<'_>, mut database: &Database) -> Result<String> {
    let atoms = &run.clause.body.atoms;
    let JoinPlan { driver, order } = run.plan_joins(&run.incidence(), &mut database)?;
    let relation = |atom: usize| &run.plan.program.relations[atoms[atom].relation];
    let mut steps = Vec::new();
    let mut bound = Vec::new();
    let mut left: Vec<_> = (0..atoms.len()).collect();
    for atom in driver.into_iter().chain(order.joins.iter().map(|join| join.atom)) {
        let name = &relation(atom).name;
        let keys = atoms[atom].bindings().filter(|(_, variable)| bound.contains(variable));
        let keys: Vec<_> = keys.map(|(column, _)| &relation(atom).columns[column].name[..]).collect();
        steps.push(match Some(atom) {
            atom if atom == run.delta => format!("delta {name}"),
            atom if atom == driver => format!("scan {name}"),
            _ => format!("join {name}({})", keys.join(", ")),
        });
        bound.extend(atoms[atom].bindings().map(|(_, variable)| variable));
        left.retain(|&other| other != atom);
        let is_test = |other: &mut usize| atoms[*other].bindings().all(|(_, variable)| bound.contains(&variable));
        steps.extend(left.extract_if(.., is_test).map(|test| format!("test {}", relation(test).name)));
    }
    steps.extend(left.into_iter().map(|test| format!("test {}", relation(test).name)));
    Ok(steps.join(", "))
}
