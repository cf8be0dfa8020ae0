//! From a schedule to what the engine runs.
//!
//! Each rule becomes a DataFusion logical plan ([`lower`]), which is optimised and then read back
//! as one multiway join ([`flatten`]). The order of that join is left to run time.

mod clause;
mod domains;
mod flatten;
mod lanes;
mod lower;
mod nodes;
mod scans;
mod simplify;

use std::collections::HashMap;

pub(crate) use clause::*;
use datafusion_expr::LogicalPlan;
pub(crate) use domains::{DomainId, DomainPlan, Domains};
pub(crate) use lanes::stays_masked;
use loadshare_language::ir::{Merge, Program, RelationId, Source};
use loadshare_language::parallel::{self, Mode, Schedule};
pub use scans::{Condition, Scan};

use crate::Result;

/// Everything about a query that does not depend on the rows of its inputs.
pub(crate) struct Plan {
    pub program: Program,
    pub goals: Vec<RelationId>,
    pub stages: Vec<Stage>,
    pub domains: Domains,
    /// The column of each relation that is kept as masks.
    pub lanes: Vec<Option<usize>>,
    /// The last stage that reads each relation without computing it.
    pub last_reader: Vec<Option<usize>>,
    pub scans: Vec<Scan>,
}

/// Strata that run as one.
pub(crate) struct Stage {
    pub strata: Vec<Stratum>,
    pub mode: Mode,
    /// Whether it is one relation, not a goal, whose rules only put the columns of inputs in some order.
    pub is_union: bool,
    /// The relations of all its strata, and the position of each in that list.
    pub relations: Vec<RelationId>,
    pub positions: HashMap<RelationId, usize>,
}

pub(crate) struct Stratum {
    /// Its number in `datalog_explain` and `datalog_profile`.
    pub number: usize,
    pub scheduled: parallel::Stratum,
    pub logical: LogicalPlan,
    pub clauses: Vec<Clause>,
}

impl Stratum {
    /// The positions of a clause's atoms that read this stratum.
    pub fn recursive_atoms(&self, clause: &Clause) -> Vec<usize> {
        let atoms = clause.body.atoms.iter().enumerate();
        atoms.filter(|(_, atom)| self.scheduled.relations.contains(&atom.relation)).map(|(index, _)| index).collect()
    }

    pub fn is_recursive(&self) -> bool {
        self.clauses.iter().any(|clause| !self.recursive_atoms(clause).is_empty())
    }
}

impl Stage {
    fn lines_up_inputs(&self, program: &Program) -> bool {
        let is_permutation = |clause: &Clause| {
            let [atom] = &clause.body.atoms[..] else { return false };
            !matches!(program.relations[atom.relation].source, Source::Rules)
                && atom
                    .variables
                    .iter()
                    .all(|variable| variable.is_some_and(|variable| clause.outputs.contains(&variable)))
                && clause.body.operations.iter().all(|operation| matches!(operation, Operation::Restrict(_)))
        };
        matches!(self.relations[..], [id] if program.relations[id].merge == Merge::Set)
            && self.clauses().all(is_permutation)
    }

    pub fn inboxes(&self) -> &[parallel::Inbox] {
        if let Mode::Network(network) = &self.mode { &network.inboxes } else { &[] }
    }

    /// The relations of one of its strata, without those that only serve a network.
    pub fn results<'a>(&'a self, stratum: &'a Stratum) -> &'a [RelationId] {
        if let Mode::Network(network) = &self.mode { &network.results } else { &stratum.scheduled.relations }
    }

    pub fn clauses(&self) -> impl Iterator<Item = &Clause> {
        self.strata.iter().flat_map(|stratum| &stratum.clauses)
    }
}

impl Plan {
    pub fn new(schedule: Schedule, goals: Vec<RelationId>) -> Result<Plan> {
        let Schedule { program, stages: scheduled } = schedule;
        let mut lowering = lower::Lowering::new(&program);
        let (mut stages, mut number) = (Vec::new(), 0);
        for stage in scheduled {
            let relations: Vec<_> = stage.strata.iter().flat_map(|stratum| stratum.relations.clone()).collect();
            let positions = relations.iter().enumerate().map(|(position, &relation)| (relation, position)).collect();
            let mut strata = Vec::new();
            for scheduled in stage.strata {
                let logical = lowering.stratum(&scheduled)?;
                let clauses = flatten::stratum(&logical, &program)?;
                strata.push(Stratum { number, scheduled, logical, clauses });
                number += 1;
            }
            let mut stage = Stage { strata, mode: stage.mode, is_union: false, relations, positions };
            stage.is_union = stage.lines_up_inputs(&program) && !goals.contains(&stage.relations[0]);
            stages.push(stage);
        }
        let mut last_reader = vec![None; program.relations.len()];
        for (index, stage) in stages.iter().enumerate() {
            for clause in stage.clauses() {
                clause.body.visit_atoms(&mut |atom| {
                    if !stage.positions.contains_key(&atom.relation) {
                        last_reader[atom.relation] = Some(index);
                    }
                });
            }
        }
        let domains = domains::assign(&program, &mut stages);
        let lanes = lanes::choose(&program, &stages);
        let scans = scans::collect(&program, &stages, &last_reader);
        Ok(Plan { program, goals, stages, domains, lanes, last_reader, scans })
    }

    /// The names of some relations, for a message.
    pub fn names(&self, relations: &[RelationId]) -> String {
        relations.iter().map(|&relation| &self.program.relations[relation].name[..]).collect::<Vec<_>>().join(", ")
    }
}
