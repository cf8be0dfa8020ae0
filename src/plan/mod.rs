//! From a schedule to what the engine runs.
//!
//! Each stratum becomes a DataFusion logical plan ([`logical`]), which holds all that decides its answer. The
//! physical planner ([`physical`]) reads it back as clauses: multiway joins whose order is left to run time.

mod logical;
mod physical;

use loadshare_language::ir::{Program, RelationId};
use loadshare_language::parallel::Schedule;
pub(crate) use logical::Head;
pub(crate) use physical::*;
pub use physical::{Condition, Scan};

use crate::Result;
use crate::stack::Check;

/// Everything about a query that does not depend on the rows of its inputs.
pub(crate) struct Plan {
    pub program: Program,
    pub goals: Vec<RelationId>,
    pub stages: Vec<Stage>,
    /// By relation: what the logical plans say happens to its derived facts.
    pub heads: Vec<Head>,
    /// By relation: what its subsumption amounts to, if it only compares columns.
    pub dominance: Vec<Option<Dominance>>,
    /// The same where it orders only one, so that no rule need run for it.
    pub ties: Vec<Option<Ties>>,
    pub domains: Domains,
    /// The column of each relation that is kept as masks.
    pub lanes: Vec<Option<usize>>,
    /// The last stage that reads each relation without computing it.
    pub last_reader: Vec<Option<usize>>,
    /// By relation: what is kept of it for those stages, if that is not its facts.
    pub early_folds: Vec<Option<EarlyFolds>>,
    pub scans: Vec<Scan>,
}

impl Plan {
    pub fn new(schedule: Schedule, goals: Vec<RelationId>, check: Check<'_>) -> Result<Plan> {
        let Schedule { program, stages: scheduled } = schedule;
        let mut lowering = logical::Lowering::new(&program, check);
        let mut heads = vec![Head::default(); program.relations.len()];
        let mut dominance = vec![None; program.relations.len()];
        let mut ties = vec![None; program.relations.len()];
        let mut stages = Vec::new();
        let mut number = 0;
        for stage in scheduled {
            let mut strata = Vec::new();
            for scheduled in stage.strata {
                let logical = lowering.stratum(&scheduled)?;
                let clauses = flatten_stratum(&logical, &program, &mut heads, check)?;
                for &id in scheduled.relations.iter().filter(|&&id| heads[id].is_subsumed) {
                    dominance[id] = Dominance::of(id, &scheduled, &program);
                    ties[id] = dominance[id].as_ref().and_then(|dominance| Ties::of(dominance, &scheduled));
                }
                strata.push(Stratum::new(number, scheduled, logical, clauses));
                number += 1;
            }
            let mut stage = Stage::new(strata, stage.mode, &program, &heads, &goals);
            stage.graph = GraphPlan::of(&stage.strata[0].clauses, &program, &heads)?;
            stages.push(stage);
        }
        let mut last_reader = vec![None; program.relations.len()];
        for (index, stage) in stages.iter().enumerate() {
            stage.visit_finished(&mut |relation| last_reader[relation] = Some(index));
        }
        let domains = assign_domains(&program, &mut stages);
        let lanes = choose_lanes(&program, &heads, &stages);
        let early_folds = find_early_folds(program.relations.len(), &stages);
        let scans = collect_scans(&program, &stages, &last_reader);
        Ok(Plan { program, goals, stages, heads, dominance, ties, domains, lanes, last_reader, early_folds, scans })
    }

    /// False for a subsumption that its relation's way of merging facts applies by itself.
    pub fn runs(&self, clause: &Clause) -> bool {
        !clause.deletes || self.ties[clause.head].is_none()
    }

    /// The names of some relations, as the plans have them.
    pub fn names(&self, relations: &[RelationId]) -> String {
        relations.iter().map(|&relation| &self.program.relations[relation].name[..]).collect::<Vec<_>>().join(", ")
    }
}
