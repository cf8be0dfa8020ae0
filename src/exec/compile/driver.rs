//! Chooses the atom that drives a join: the one that is scanned, while the others are looked up.
//!
//! The compiler, the partitioning into versions and `datalog_explain` all ask here, so they agree.

use super::estimates::{Masks, Sizes, estimate};
use super::incidence::Incidence;
use super::order::{Order, Start, order};
use crate::Result;
use crate::exec::storage::Database;
use crate::exec::tuning;
use crate::plan::{Clause, Operation, Plan, Stage, Variable};

/// One way that a clause runs: for the delta of one atom, or once if it is not recursive.
#[derive(Clone, Copy)]
pub(crate) struct ClauseRun<'a> {
    pub plan: &'a Plan,
    pub stage: &'a Stage,
    pub clause: &'a Clause,
    pub delta: Option<usize>,
    /// Whether the stage runs as several versions.
    pub is_split: bool,
    /// The atom that must drive a run without a delta.
    pub driver: Option<usize>,
}

pub(super) struct JoinPlan {
    /// `None` if the clause starts from one empty row.
    pub driver: Option<usize>,
    pub order: Order,
}

impl ClauseRun<'_> {
    /// The atom that will drive it, as far as the finished relations tell.
    pub fn driver(&self, mut database: &Database) -> Result<Option<usize>> {
        match self.possible_drivers()[..] {
            [only] => Ok(Some(only)),
            _ => Ok(self.plan_joins(&self.incidence(), &mut database)?.driver),
        }
    }

    /// Whether driving it from its version's rows, as a split stage must, costs far more than the best order does.
    pub fn suffers_from_split(&self, mut database: &Database) -> Result<bool> {
        let body = &self.clause.body;
        let is_plain = |operation: &Operation| {
            matches!(operation, Operation::NotNull(_) | Operation::Constant { .. } | Operation::Restrict(_))
        };
        if body.atoms.len() < 2 || body.operations.iter().all(is_plain) {
            return Ok(false);
        }
        let incidence = self.incidence();
        let mut cost = |is_split| {
            let JoinPlan { driver, order } = ClauseRun { is_split, ..*self }.plan_joins(&incidence, &mut database)?;
            Ok::<_, crate::Error>(
                order.cost * driver.map_or(1, |atom| database.facts(body.atoms[atom].relation).max(1)) as f64,
            )
        };
        Ok(cost(true)? > cost(false)? * tuning::MOST_PIVOT_PENALTY)
    }

    pub(super) fn incidence(&self) -> Incidence<'_> {
        Incidence::new(&self.clause.body, self.clause.variables.len(), &[], self.stage)
    }

    /// The head's variable that its relation keeps as masks.
    fn head_lane(&self) -> Option<Variable> {
        self.plan.lanes[self.clause.head].map(|column| self.clause.outputs[column])
    }

    /// The head's variables for each value of which a fact must be derived. A relation with one `choice-domain` keeps
    /// only one for each key, and any will do.
    pub(super) fn deciding_outputs(&self) -> Vec<Variable> {
        match self.plan.heads[self.clause.head].merge.choice_keys() {
            [key] if !self.clause.deletes => key.iter().map(|&column| self.clause.outputs[column]).collect(),
            _ => self.clause.kept(),
        }
    }

    fn possible_drivers(&self) -> Vec<usize> {
        let body = &self.clause.body;
        let atoms = 0..body.atoms.len();
        if let Some(atom) = self.delta.or(self.driver) {
            return vec![atom];
        }
        // In a version, the driver must be what confines the rule to it.
        if self.is_split {
            let growing: Vec<_> =
                atoms.clone().filter(|&atom| self.stage.computes(body.atoms[atom].relation)).collect();
            let restricted: Vec<_> = atoms.clone().filter(|&atom| body.atoms[atom].restricted.is_some()).collect();
            if let Some(confined) = [growing, restricted].into_iter().find(|atoms| !atoms.is_empty()) {
                return confined;
            }
        }
        // An input can repeat a row, and only a join leaves the repeats out.
        if body.operations.iter().any(Operation::is_volatile) { Vec::new() } else { atoms.collect() }
    }

    pub(super) fn plan_joins(&self, incidence: &Incidence<'_>, sizes: &mut dyn Sizes) -> Result<JoinPlan> {
        let body = &self.clause.body;
        let mut drivers = self.possible_drivers();
        let runs_once = self.delta.is_none() && !self.is_split;
        let has_choice = body.atoms.len() > 1 + usize::from(drivers.len() == 1 && self.delta.is_some());
        let mut estimates = estimate(body, sizes, runs_once, has_choice)?;
        for (atom, estimate) in body.atoms.iter().zip(&mut estimates).filter(|_| self.delta.is_some()) {
            estimate.masks = sizes.packing(atom.relation).and_then(|(column, packing)| {
                let variable = atom.variables[column]?;
                Some(Masks { variable, packing: packing.max(1.0), is_kept: self.head_lane() == Some(variable) })
            });
        }
        let facts = |atom: usize| estimates[atom].statistics.facts.max(1);
        if drivers.len() > tuning::MOST_SEARCHED_ATOMS {
            // A small driver narrows the join early, and a large one spares the largest index.
            drivers.sort_by_key(|&atom| facts(atom));
            drivers.drain(2..drivers.len() - 1);
        }
        let outputs = self.deciding_outputs();
        let outputs = Some(&outputs[..]).filter(|_| !incidence.is_volatile() && self.clause.counted.is_none());
        let start = |driver| Start { driver, parameters: &[], outputs };
        let plans = drivers.into_iter().map(|driver| {
            let order = order(incidence, &estimates, start(Some(driver)));
            // A driver's rows come one by one, where a later join could bind the head's lane as masks. So do a search's.
            let mut unmasked = order.joins.iter().filter(|join| join.is_search()).map(|join| join.atom).chain([driver]);
            let is_unmasked = self.head_lane().is_some_and(|lane| unmasked.any(|atom| body.atoms[atom].has(lane)));
            let total = order.cost * facts(driver) as f64 * if is_unmasked { tuning::UNMASKED_COST } else { 1.0 };
            (total, JoinPlan { driver: Some(driver), order })
        });
        Ok(match plans.min_by(|left, right| left.0.total_cmp(&right.0)) {
            Some((_, cheapest)) => cheapest,
            None => JoinPlan { driver: None, order: order(incidence, &estimates, start(None)) },
        })
    }
}
